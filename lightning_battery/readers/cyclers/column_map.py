"""A user's own declaration of a table's columns and units."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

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


def read_column_map(path: Path) -> ColumnMap:
    """Read lines such as `current: {column: I, unit: mA}` and `cycle: Loop`."""
    entries = {str(key).strip().lower(): value for key, value in read_yaml(path).items()}
    turned = entries.pop("discharge_is_positive", False)
    columns, units = {}, {}
    try:
        if not isinstance(turned, bool):
            raise InputError("discharge_is_positive takes true or false.")
        for quantity, entry in entries.items():
            choose(dict.fromkeys([*UNITS, *PLAIN, "discharge_is_positive"]), quantity, "quantity")
            entry = entry if isinstance(entry, dict) else {"column": entry}
            if entry.keys() != ({"column", "unit"} if quantity in UNITS else {"column"}):
                form = "{column: NAME, unit: UNIT}" if quantity in UNITS else "NAME"
                raise InputError(f"Write it as `{quantity}: {form}`.")
            columns[quantity] = str(entry["column"]).strip().casefold()
            if quantity in UNITS:
                units[quantity] = squeeze(unicodedata.normalize("NFKC", str(entry["unit"])))
                choose(UNITS[quantity], units[quantity], f"unit of {quantity}")
        if not is_complete(columns):
            raise InputError("It must name the columns of voltage, current and time.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return ColumnMap(path.name, "", columns, turned, units)
