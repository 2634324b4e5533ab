"""A user's own declaration of a table's columns and units."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from lightning_battery.cells.signals import SIGNALS, Signal
from lightning_battery.cells.units import SPELLINGS
from lightning_battery.errors import InputError, choose
from lightning_battery.files import StrPath
from lightning_battery.readers.formats.text import read_yaml
from lightning_battery.readers.vocabulary import (
    AGES,
    CAPACITIES,
    CAPACITY_UNITS,
    RECORD_UNITS,
    THROUGHPUTS,
    TIME_UNITS,
    Column,
    Label,
    Meaning,
    Quantity,
    is_complete,
    parse_label,
    unit_name,
)

EVERY_OTHER = "*"  # As a column, it stands for all that the map does not name.

ROW_NUMBER = "row number"  # As a column of cycles, it counts each cell's rows.
FURTHER = "further"  # The key of columns that are signals or labels, as their headings say.

_NAMES = Quantity.CELL, Quantity.STATE, Quantity.KIND, Quantity.MEASUREMENT
_MEANINGS: dict[str, Meaning] = {
    **{x: x for x in (*AGES, *CAPACITIES, *_NAMES) if isinstance(x, Quantity)},
    **{signal.key: signal for signal in SIGNALS.values()},
    FURTHER: Quantity.OTHER,
}
_UNITS: dict[Meaning, Mapping[str, Any]] = {
    **{signal: SPELLINGS[signal.unit] for signal in SIGNALS.values()},
    **dict.fromkeys(CAPACITIES, CAPACITY_UNITS),
    **dict.fromkeys(THROUGHPUTS, SPELLINGS["Ah"]),
    Quantity.TIME: TIME_UNITS,
}
_BY_CYCLE = {key: _UNITS.get(meaning) for key, meaning in _MEANINGS.items()} | {"sheets": None}
_IN_RECORDS = {
    **RECORD_UNITS,
    **dict.fromkeys(
        ["date", "cycle", "step", "state", "kind", "record", "channel", "discharge_is_positive"]
    ),
}
_SYMBOLS = "V", "mV", "A", "mA", "µA", "Ah", "mAh", "µAh", "Wh", "mWh", "mAh/g", "mAh/cm2", "C", "K"
_AS_WRITTEN = {unit_name(symbol): symbol for symbol in _SYMBOLS}
_USUAL_UNITS = {"voltage": "V", "current": "A", "time": "s", "step_time": "s"}

Entries = Mapping[str, tuple[Any, str | None]]  # For each key of a map, its columns and its unit.


@dataclass(frozen=True)
class ColumnMap:
    """It overrules every heading. Of a spreadsheet, columns that it does not name are not read.

    Attributes:
        name: Of its file.
        entries: For each quantity its columns and its unit. A column is a heading in lower case,
            or a number from 1.
        is_of_records: Whether it names a voltage or a current, and so no table by cycle.
        sheets: The only ones that are read, if any are named.
        discharge_is_positive: Whether the sign of the current must be turned.
        cell_names: By column, where it gives a cell another name than that.
    """

    name: str
    entries: Mapping[str, tuple[list[str], str | None]]
    is_of_records: bool
    sheets: Sequence[str]
    discharge_is_positive: bool
    cell_names: Mapping[str, str]

    @classmethod
    def read(cls, path: StrPath) -> "ColumnMap":
        """From lines such as `cycle: N` and `capacity: {column: [A, B], unit: mAh/g}`."""
        lines = {str(key).strip().lower(): value for key, value in read_yaml(Path(path)).items()}
        is_of_records = bool(lines.keys() & {"voltage", "current", "charge_step"})
        units = _IN_RECORDS if is_of_records else _BY_CYCLE
        try:
            entries = {
                key: _entry(key, x, choose(units, key, "quantity")) for key, x in lines.items()
            }
            for setting in ("sheets", "discharge_is_positive"):
                entries.pop(setting, None)
            if not isinstance(is_turned := lines.get("discharge_is_positive", False), bool):
                raise InputError("discharge_is_positive takes true or false.")
            named = set(map(_MEANINGS.get, entries))
            if is_of_records and not is_complete(entries):
                raise InputError("It must name the columns of voltage, current and time.")
            if not (is_of_records or (named & set(AGES) and named & set(CAPACITIES))):
                raise InputError(
                    "It must name an age and a capacity, or time, voltage and current."
                )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        columns = (x["column"] for x in lines.values() if isinstance(x, dict))
        pairs = (pair for x in columns if isinstance(x, dict) for pair in x.items())
        names = {str(column).strip().casefold(): str(name) for name, column in pairs}
        sheets = _texts(lines.get("sheets", []))
        return cls(Path(path).name, entries, is_of_records, sheets, is_turned, names)

    @cached_property
    def _keys(self) -> dict[str, str]:
        """By column. Of two that name it, the first counts."""
        return {name: key for key, (names, _) in list(self.entries.items())[::-1] for name in names}

    @property
    def is_by_number(self) -> bool:
        """Whether it can describe a table that has no header."""
        return all(re.fullmatch(r"\d+|\*", x) for names, _ in self.entries.values() for x in names)

    def locate(self, header: list[str]) -> dict[str, list[Column]]:
        """Where each quantity stands in a header of records; nothing if one is missing."""
        places = {text.strip().casefold(): n for n, text in reversed(list(enumerate(header)))}
        found = {
            key: [Column(places[name], unit) for name in names if name in places]
            for key, (names, unit) in self.entries.items()
        }
        return found if self.is_of_records and all(found.values()) else {}

    def label(self, texts: Sequence[str], position: int, is_by_number: bool = False) -> Label:
        """Of a column with these headings. Several columns of capacity are cells of their names."""
        heading = " ".join(texts)
        written = [str(position + 1)] if is_by_number else [x.casefold() for x in (heading, *texts)]
        if (text := next((x for x in (*written, EVERY_OTHER) if x in self._keys), None)) is None:
            return Label(Quantity.UNWANTED)
        if (key := self._keys[text]) == FURTHER:
            label = parse_label(heading)
            is_signal = isinstance(label.quantity, Signal) and label.quantity not in CAPACITIES
            return label if is_signal else label._replace(quantity=Quantity.OTHER)
        names, unit = self.entries[key]
        is_cell = _MEANINGS[key] in CAPACITIES and (text == EVERY_OTHER or len(names) > 1)
        return Label(_MEANINGS[key], unit, self.cell_names.get(text, heading if is_cell else ""))


def key_of(meaning: Meaning) -> str:
    """Its name in a map."""
    return meaning.key if isinstance(meaning, Signal) else str(meaning)


def as_list(value: Any) -> list[Any]:
    """What a line of a map names: one thing, a list of them, or each under a name."""
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else [value]


def _texts(value: Any) -> list[str]:
    return [str(item).strip() for item in as_list(value)]


def _entry(key: str, line: Any, units: Mapping[str, Any] | None) -> tuple[list[str], str | None]:
    """The columns that one line names, and their unit if the quantity has one."""
    entry = line if isinstance(line, dict) else {"column": line}
    if entry.keys() != ({"column", "unit"} if units else {"column"}):
        raise InputError(
            f"Write it as `{key}: {'{column: NAME, unit: UNIT}' if units else 'NAME'}`."
        )
    unit = unit_name(unicodedata.normalize("NFKC", str(entry.get("unit", ""))))
    if units:
        choose(units, unit, f"unit of {key}")
    return [name.casefold() for name in _texts(entry["column"])], unit or None


def as_written(unit: str) -> str:
    """`mah` is `mAh`."""
    return _AS_WRITTEN.get(unit, unit)


def map_text(columns: Entries) -> str:
    """A map in one line of YAML."""
    return f"{{{', '.join(map_lines(columns))}}}"


def map_lines(columns: Entries) -> list[str]:
    """A line of YAML for each quantity."""
    lines = []
    for quantity, (column, unit) in columns.items():
        name = json.dumps(column, ensure_ascii=False)
        if quantity in _USUAL_UNITS and "voltage" in columns and unit not in RECORD_UNITS[quantity]:
            unit = _USUAL_UNITS[quantity]
        lines.append(
            f"{quantity}: " + (f"{{column: {name}, unit: {as_written(unit)}}}" if unit else name)
        )
    return lines
