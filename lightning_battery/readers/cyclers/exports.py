"""Recognising a cycler export, and reading as much of it as is wanted."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lightning_battery.errors import InputError
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.cyclers.conversion import Converter, Reading
from lightning_battery.readers.cyclers.vendors import Column, Vendor, identify
from lightning_battery.readers.formats.detection import file_kind, find_sheet
from lightning_battery.readers.formats.sheets import Sheet
from lightning_battery.readers.formats.text import to_numbers

BINARY_ADVICE = {
    "res": "is Arbin's binary database. Export it as xlsx or CSV with MITS Pro's Data Pro.",
    "mpr": "is BioLogic's binary file. In EC-Lab, export it with Experiment > Export as Text.",
    "old_matlab": "is a MATLAB file older than version 7.3. Export its table as CSV.",
}


@dataclass(frozen=True, eq=False)
class Export:
    """A file whose vendor and columns are known, and whose rows are not yet read."""

    sheet: Sheet
    vendor: Vendor
    columns: dict[str, list[Column]]
    day_first: bool | None = None

    @property
    def path(self) -> Path:
        return self.sheet.path

    def read(self, max_rows: int | None = None) -> Reading:
        """Parse the file, or its first `max_rows` lines."""
        positions = [column.position for found in self.columns.values() for column in found]
        levelled = self.vendor.name == "Neware" and self.sheet.header[:2] == ["", ""]
        table = self.sheet.read([*positions, *([0, 1] if levelled else [])], max_rows)
        converter = Converter(self.sheet, self.columns, table, self.day_first)
        if levelled:
            converter.flatten()
        try:
            return converter.convert(self.vendor.discharge_is_positive, len(table) != max_rows)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def starts(self) -> dict[bool, float]:
        """The date of the first row, under each order of day and month that fits."""
        if not (found := self.columns.get("date") or self.columns.get("time")):
            return {}
        column = found[0]
        values = self.sheet.read([column.position], 100)[column.position]
        if "date" not in self.columns and np.isfinite(to_numbers(values, self.sheet.decimal)).any():
            return {}
        readings = clocks.date_readings(values, self.sheet.decimal, self.day_first)
        return {order: float(s[np.isfinite(s)][0]) for order, s in readings.items()}


def open_export(path: Path, own: Vendor | None = None) -> Export | None:
    """Recognise an export by its content. None means that it has no header that is known."""
    kind = file_kind(path)
    if kind in BINARY_ADVICE:
        raise InputError(f"{path}: {BINARY_ADVICE[kind]}")
    sheet = find_sheet(path, lambda header: identify(header, own) is not None)
    found = identify(sheet.header, own) if sheet else None
    return Export(sheet, *found) if sheet and found else None
