"""Filling the HTML templates."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from lightning_battery.reporting.console import number


def render_page(template: str, **values: Any) -> str:
    """A page in which every name and note is escaped."""
    environment = Environment(
        loader=PackageLoader("lightning_battery.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    environment.filters["number"] = number
    return environment.get_template(f"{template}.html.jinja").render(**values)
