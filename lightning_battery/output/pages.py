"""Filling the HTML templates."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from datetime import datetime
from importlib.resources import files
from typing import Any

from lightning_battery import __version__
from lightning_battery.errors import listed
from lightning_battery.output.terminal import chance, number


def script(name: str, folder: str = "output") -> str:
    """One of the scripts among the templates of a folder of the package."""
    return files("lightning_battery").joinpath(f"{folder}/templates/{name}.js").read_text("utf-8")


def made_by(when: datetime | None = None) -> str:
    """The time, which is now by default, and the version."""
    when = when or datetime.now().astimezone()
    return f"{when:%Y-%m-%d %H:%M %Z}, by lightning_battery {__version__}"


def made_from(paths: Iterable[object], at_cycle: int | None = None) -> str:
    """What a result was made from, in words."""
    return (listed(paths) or "cells given in Python") + f", cut at age {at_cycle}" * bool(at_cycle)


def render_page(
    folder: str,
    template: str,
    inputs: str,
    scripts: Sequence[str] = (),
    when: datetime | None = None,
    **values: Any,
) -> str:
    """A page that says when and from what it was made.

    Every name and note in it is escaped, and it may run only these scripts.
    """
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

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
    made = f"Made {made_by(when)}, from {inputs}."
    return page.render(scripts=scripts, digests=digests, made=made, **values)
