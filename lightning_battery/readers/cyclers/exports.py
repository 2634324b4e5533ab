"""Recognising a cycler export, and reading as much of it as is wanted."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.errors import InputError
from lightning_battery.readers.column_map import ColumnMap, map_text
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.cyclers.conversion import Converter, Reading
from lightning_battery.readers.cyclers.headers import Vendor
from lightning_battery.readers.cyclers.vendors import identify
from lightning_battery.readers.formats.binaries import NewareBinary
from lightning_battery.readers.formats.delimited import TextSheet, head_lines
from lightning_battery.readers.formats.detection import file_kind, find_sheet
from lightning_battery.readers.formats.sheets import Sheet
from lightning_battery.readers.formats.text import to_numbers
from lightning_battery.readers.interpretation import Interpretation
from lightning_battery.readers.vocabulary import RECORD_UNITS, Column

BINARY_ADVICE = {
    "res": "is Arbin's binary database. Export it as xlsx or CSV with MITS Pro's Data Pro.",
    "mpr": "is BioLogic's binary file. In EC-Lab, export it with Experiment > Export as Text.",
}

_STARTED = r"(?i)(?:acquisition started on|start of test|started)\s*:\s*(\d[^\n\t,;]{7,30})"


@dataclass(frozen=True, eq=False)
class Export:
    """A file whose vendor and columns are known, and whose rows are not yet read."""

    sheet: Sheet
    vendor: Vendor | ColumnMap
    columns: dict[str, list[Column]]
    day_first: bool | None = None

    @property
    def path(self) -> Path:
        return self.sheet.path

    @property
    def positions(self) -> list[int]:
        """The columns that are read."""
        columns = (x for name, x in self.columns.items() if name != "record" or self.is_levelled)
        levels = [0, 1] if self.is_levelled else []
        return [*(column.position for found in columns for column in found), *levels]

    @property
    def is_levelled(self) -> bool:
        """Whether cycles and steps have rows among the records, as Neware and LAND allow."""
        has_cycle_header = any(row[:1] == ["Cycle"] and len(row) > 2 for row in self.sheet.above)
        return self._is_indented or (
            {"record", "current"} <= set(self.columns) and has_cycle_header
        )

    @property
    def _is_indented(self) -> bool:
        return self.vendor.name in ("Neware", "LAND") and self.sheet.header[:2] == ["", ""]

    def has_one_row_per_cycle(self) -> bool:
        """Whether it is a table of statistics under the headings of records, as Arbin's is."""
        if "cycle" not in self.columns or self.is_levelled or isinstance(self.sheet, NewareBinary):
            return False
        position = self.columns["cycle"][0].position
        cycle = to_numbers(self.sheet.read([position], 50)[position], self.sheet.decimal)
        cycle = cycle[np.isfinite(cycle)]
        return len(cycle) >= 3 and len(set(cycle)) > 0.9 * len(cycle)

    def read(self, max_rows: int | None = None) -> Reading:
        """Parse the file, or its first `max_rows` lines."""
        table = self.sheet.read(self.positions, max_rows)
        return self.convert(table, is_whole=len(table) != max_rows)

    def convert(self, table: pd.DataFrame, is_whole: bool) -> Reading:
        """The rows of some of its lines."""
        is_own = isinstance(self.vendor, ColumnMap)
        converter = Converter(self.sheet, self.columns, table, self.day_first, is_own)
        if self._is_indented:
            converter.flatten()
        elif self.is_levelled:
            converter.keep_records()
        try:
            return converter.convert(self.vendor.discharge_is_positive, is_whole)
        except InputError as error:
            wants_map = str(error).endswith("--column_map.")
            start = f" Correct the units in: {self._as_map()}" if wants_map else ""
            raise InputError(f"{self.path}: {error}{start}") from None

    def _as_map(self) -> str:
        """The map that says what was found, with the usual unit where none was."""
        wanted = "time", "step_time", "voltage", "current", "charge_step", "cycle", "state"
        found = {name: self.columns[name][0] for name in wanted if name in self.columns}
        if not found.keys() & {"time", "step_time"}:
            found["date"] = self.columns["date"][0]
        return map_text({q: (self.sheet.header[place], unit) for q, (place, unit) in found.items()})

    @property
    def interpretation(self) -> Interpretation:
        """The first column of each quantity that has a known unit, or needs none."""
        entries: dict[str, tuple[Any, str | None]] = {}
        for name, found in self.columns.items():
            known = (x for x in found if name not in RECORD_UNITS or x.unit in RECORD_UNITS[name])
            is_clock = name in ("time", "step_time")  # As in `62:42:27`, with no unit.
            if (column := next(known, found[0] if is_clock else None)) and not name.startswith(
                "aux"
            ):
                unit = column.unit if name in RECORD_UNITS else None
                entries[name] = self.sheet.header[column.position], unit
        if self.vendor.discharge_is_positive:
            entries["discharge_is_positive"] = True, None
        used = {heading for heading, _ in entries.values()}
        unused = [f"column {x!r}" for x in self.sheet.header if x and x not in used]
        return Interpretation(self.path, entries, unused)

    def starts(self) -> dict[bool, float]:
        """The date of the first row, under each order of day and month that fits."""
        if self.sheet.started and "date" not in self.columns:
            return clocks.single_date(self.sheet.started, self.day_first)
        if not (found := self.columns.get("date") or self.columns.get("time")):
            return {}
        column = found[0]
        values = self.sheet.read([column.position], 100)[column.position]
        if "date" not in self.columns and np.isfinite(to_numbers(values, self.sheet.decimal)).any():
            return {}
        readings = clocks.date_readings(values, self.sheet.decimal, self.day_first)
        return {order: float(s[np.isfinite(s)][0]) for order, s in readings.items()}

    def began(self) -> dict[bool, float]:
        """The same from the lines above the header, for files whose rows have no dates."""
        if not isinstance(self.sheet, TextSheet):
            return {}
        above = "\n".join(head_lines(self.path)[1][: self.sheet.header_line - 1])
        match = re.search(_STARTED, above)
        return clocks.single_date(match[1], self.day_first) if match else {}


def open_export(path: Path, own: ColumnMap | None = None) -> Export | None:
    """Recognise an export by its content. None means that it has no header that is known."""
    kind = file_kind(path)
    if kind in BINARY_ADVICE:
        raise InputError(f"{path}: {BINARY_ADVICE[kind]}")
    sheet = find_sheet(path, lambda header: identify(header, own) is not None)
    found = identify(sheet.header, own) if sheet else None
    return Export(sheet, *found) if sheet and found else None
