"""Filling the HTML templates."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from lightning_battery.output.terminal import chance, number


def script(name: str, folder: str = "output") -> str:
    """One of the scripts among the templates of a folder of the package."""
    return files("lightning_battery").joinpath(f"{folder}/templates/{name}.js").read_text("utf-8")


def render_page(folder: str, template: str, scripts: Sequence[str] = (), **values: Any) -> str:
    """A page in which every name and note is escaped, and that may run only these scripts."""
    loaders = [PackageLoader(f"lightning_battery.{name}") for name in (folder, "output")]
    environment = Environment(
        loader=ChoiceLoader(loaders), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {"number": number, "chance": chance}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    digests = [
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts
    ]
    page = environment.get_template(f"{template}.html.jinja")
    return page.render(scripts=scripts, digests=digests, **values)
