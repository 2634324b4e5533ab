"""Filling the HTML templates."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from lightning_battery.reporting.console import chance, number


def script(name: str) -> str:
    """One of the scripts beside the templates."""
    return files(__package__).joinpath("templates", f"{name}.js").read_text("utf-8")


def render_page(template: str, scripts: Sequence[str] = (), **values: Any) -> str:
    """A page in which every name and note is escaped, and that may run only these scripts."""
    environment = Environment(
        loader=PackageLoader("lightning_battery.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    environment.filters |= {"number": number, "chance": chance}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    digests = [
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts
    ]
    page = environment.get_template(f"{template}.html.jinja")
    return page.render(scripts=scripts, digests=digests, **values)
