"""A user's own declaration of a table's columns and units."""

import json
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lightning_battery.errors import InputError, choose
from lightning_battery.readers.cyclers.headers import (
    PLAIN,
    UNITS,
    Column,
    Vendor,
    is_complete,
    squeeze,
)
from lightning_battery.readers.formats.text import read_yaml

_USUAL_UNITS = {"voltage": "V", "current": "A", "time": "s", "step_time": "s"}


@dataclass(frozen=True)
class ColumnMap(Vendor):
    """A user's own declaration. Its names are whole headers, and its units overrule theirs."""

    units: Mapping[str, str] = field(default_factory=dict)

    def locate(self, header: list[str]) -> dict[str, list[Column]]:
        names = [text.strip().casefold() for text in header]
        if not set(self.columns.values()) <= set(names):
            return {}
        return {
            q: [Column(names.index(name), self.units.get(q))] for q, name in self.columns.items()
        }


def map_entries(path: Path) -> dict[str, Any]:
    """The lines of a map, by quantity."""
    return {str(key).strip().lower(): value for key, value in read_yaml(path).items()}


def parse_entry(quantity: str, entry: Any, with_units: Collection[str]) -> tuple[Any, str]:
    """The column that one line names, and its unit if the quantity has one."""
    entry = entry if isinstance(entry, dict) else {"column": entry}
    if entry.keys() != ({"column", "unit"} if quantity in with_units else {"column"}):
        form = "{column: NAME, unit: UNIT}" if quantity in with_units else "NAME"
        raise InputError(f"Write it as `{quantity}: {form}`.")
    return entry["column"], unicodedata.normalize("NFKC", str(entry.get("unit", "")))


def records_map(name: str, entries: Mapping[str, Any]) -> ColumnMap:
    """From lines such as `current: {column: I, unit: mA}` and `cycle: Loop`."""
    if not isinstance(turned := entries.get("discharge_is_positive", False), bool):
        raise InputError("discharge_is_positive takes true or false.")
    columns, units = {}, {}
    for quantity in (key for key in entries if key != "discharge_is_positive"):
        choose(dict.fromkeys([*UNITS, *PLAIN, "discharge_is_positive"]), quantity, "quantity")
        column, unit = parse_entry(quantity, entries[quantity], UNITS)
        columns[quantity] = str(column).strip().casefold()
        if quantity in UNITS:
            units[quantity] = squeeze(unit)
            choose(UNITS[quantity], units[quantity], f"unit of {quantity}")
    if not is_complete(columns):
        raise InputError("It must name the columns of voltage, current and time.")
    return ColumnMap(name, "", columns, turned, units)


def map_text(columns: Mapping[str, tuple[Any, str | None]]) -> str:
    """A map in one line of YAML, from each quantity's column and unit."""
    lines = []
    for quantity, (column, unit) in columns.items():
        name = json.dumps(column, ensure_ascii=False)
        if quantity in _USUAL_UNITS and unit not in UNITS[quantity]:
            unit = _USUAL_UNITS[quantity]
        lines.append(f"{quantity}: " + (f"{{column: {name}, unit: {unit}}}" if unit else name))
    return f"{{{', '.join(lines)}}}"
