"""Tables with one row for each cycle, as cyclers and people write them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.errors import InputError
from lightning_battery.readers.cyclers.clocks import date_readings
from lightning_battery.readers.cyclers.exports import Export
from lightning_battery.readers.cyclers.headers import UNITS, Column, Vendor
from lightning_battery.readers.formats.detection import find_sheet
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.formats.sheets import Sheet
from lightning_battery.readers.formats.text import is_blank, to_numbers

_CYCLE = "cycles?(index|number|num|count|id|no)? cyc"
_NAMES = Vendor(
    "per-cycle table",
    _CYCLE.replace(" ", "|"),
    {
        "cycle": _CYCLE,
        "discharge_capacity": "(cycle)?discharg(e|ing)cap(acity)? dchgcap(acity)? capacitancedchg "
        "ahout=ah mahout=mah qd(ischarge)? cap(acity)?",
        "charge_capacity": "(cycle)?charg(e|ing)cap(acity)? chgcap(acity)? capacitancechg ahin=ah "
        "mahin=mah qc(harge)?",
        "current": "mincurrent dischargecurrent",
        "voltage": "minvoltage",
        "top": "maxvoltage",
        "resistance": "internalresistance=ohm dcir=ohm",
        "date": "(end)?date(time)? endtime starttime",
        "cell": "cell(id|name)? battery(id|name)? barcode channel(id)?",
    },
)
_UNITS = UNITS | {"top": UNITS["voltage"]}
_COLUMNS = {
    "charge_capacity": "charge_capacity_ah",
    "current": "discharge_current_a",
    "voltage": "discharge_end_v",
    "top": "discharge_start_v",
    "resistance": "internal_resistance_ohm",
}


@dataclass(frozen=True, eq=False)
class Summary:
    """A per-cycle table whose columns are known, and whose rows are not yet read."""

    sheet: Sheet
    columns: dict[str, list[Column]]

    def read(self) -> Cell:
        """The cell, with no curves."""
        path, first = self.sheet.path, {name: found[0] for name, found in self.columns.items()}
        table = self.sheet.read([column.position for column in first.values()])
        written = {name: table[column.position] for name, column in first.items()}
        numbers = {name: to_numbers(values, self.sheet.decimal) for name, values in written.items()}
        is_row = self._rows(written, numbers)
        notes, unit = (
            [f"read from {path.name} (a per-cycle table)"],
            first["discharge_capacity"].unit,
        )
        if unit is None:
            notes.append("its capacity has no unit and was taken as Ah")
        elif unit not in UNITS["capacity"]:
            name = self._name("discharge_capacity")
            raise InputError(f"{path}: column {name!r} is not in Ah, mAh or µAh. Convert it.")
        capacity = np.abs(numbers["discharge_capacity"]) * UNITS["capacity"][unit or "ah"]
        columns = {"discharge_capacity_ah": capacity}
        for name in (name for name in _COLUMNS if name in first):
            factor = _UNITS[name].get(first[name].unit or "")
            if factor and not (is_row & np.isnan(numbers[name]) & ~is_blank(written[name])).any():
                columns[_COLUMNS[name]] = numbers[name] * factor
            else:
                notes.append(
                    f"column {self._name(name)!r} has no known unit or holds text; not used"
                )
        # A bare number under "End Time" is a count of seconds, not one of Excel's days.
        if "date" in written and (
            written["date"].dtype.kind == "M" or np.isnan(numbers["date"]).all()
        ):
            readings = list(date_readings(written["date"], self.sheet.decimal).values())
            if readings and np.array_equal(readings[0], readings[-1], equal_nan=True):
                columns["date_s"] = readings[0]
        cycles = _in_order(path, pd.DataFrame(columns, numbers["cycle"])[is_row])
        for name in cycles.filter(like="capacity"):
            if _accumulates(values := cycles[name].to_numpy()):
                cycles[name] = np.diff(values, prepend=0)
                notes.append(f"{name} adds up over the cycles, and was taken apart")
        cycles["discharge_capacity_ah"] = cycles["discharge_capacity_ah"].where(lambda x: x > 0)
        return Cell(path.stem, cycles, notes=tuple(notes), read_repairs=tuple(self.sheet.notes))

    def _name(self, quantity: str) -> str:
        return self.sheet.header[self.columns[quantity][0].position]

    def _rows(self, written: dict[str, pd.Series], numbers: dict[str, Array]) -> Array:
        """Which lines are cycles. Titles and totals are not, and damaged lines are refused."""
        path, cycle, capacity = self.sheet.path, numbers["cycle"], numbers["discharge_capacity"]
        is_row, text = np.isfinite(cycle), written["discharge_capacity"]
        self._refuse(text, is_row & np.isnan(capacity) & ~is_blank(text), "capacity")
        has_digit = written["cycle"].astype("str").str.contains(r"\d").to_numpy(bool)
        is_odd = (cycle % 1 > 0) | (cycle < 0) | (cycle >= CYCLE_NUMBER) | (has_digit & ~is_row)
        self._refuse(written["cycle"], is_odd & (is_row | np.isfinite(capacity)), "cycle")
        if not np.isfinite(capacity[is_row]).any():
            raise InputError(f"{path}: has a header but no capacities. Export it again.")
        if "cell" in written and written["cell"][is_row].nunique() > 1:
            raise InputError(
                f"{path}: holds several cells. Name its columns cell_id, cycle and "
                "discharge_capacity_ah, or give each cell a file."
            )
        return is_row

    def _refuse(self, written: pd.Series, bad: Array, what: str) -> None:
        if bad.any():
            raise InputError(
                f"{self.sheet.path}: line {written.index[bad][0]} has "
                f"{str(written[bad].iloc[0])!r} as its {what}. Write a plain number there."
            )


def _in_order(path: Path, cycles: pd.DataFrame) -> pd.DataFrame:
    """Numbered from 1 or later, and on across a restart of the counter."""
    cycles = cycles[~cycles.reset_index().duplicated().to_numpy()]
    number = cycles.index.to_numpy().astype(int)
    steps = np.diff(number)
    if not cycles.index.has_duplicates:
        cycles, number = cycles.sort_index(), np.sort(number)
    elif (steps == 0).any() or (steps < 0).mean() > 0.2:
        raise InputError(f"{path}: has several rows for one cycle. Export one row for each cycle.")
    else:
        number = number[0] + np.append(0, steps.clip(1).cumsum())
    return cycles.set_axis(pd.Index(number + (number[0] == 0), name="cycle"))


def _accumulates(values: Array) -> bool:
    steps = np.diff(values, prepend=0)
    return len(values) > 2 and bool(
        (steps >= 0).all()
        and np.median(steps) > values[-1] / len(values) / 1.5
        and values[-1] > 2.5 * values[0]
    )


def open_summary(path: Path) -> Summary | None:
    """Recognise a per-cycle table by its header."""

    def is_header(header: list[str]) -> bool:
        return {"cycle", "discharge_capacity"} <= set(_NAMES.candidates(header))

    sheet = find_sheet(path, is_header, summaries=True)
    if sheet is None:
        return None
    columns = _NAMES.candidates(sheet.header)
    return Summary(sheet, columns) if _one_row_each(sheet, columns, 0.5) else None


def is_summary(export: Export) -> bool:
    """Whether a file with the columns of records has one row for each cycle, as Arbin's has."""
    if re.search("(?i)statistic", export.path.stem):
        return True
    can_peek = export.sheet.can_stop_early and {"cycle", "discharge_capacity"} <= set(
        export.columns
    )
    return can_peek and _one_row_each(export.sheet, export.columns, share=1, fewest=3)


def _one_row_each(
    sheet: Sheet, columns: dict[str, list[Column]], share: float, fewest: int = 0
) -> bool:
    position = columns["cycle"][0].position
    cycle = to_numbers(sheet.read([position], 50)[position], sheet.decimal)
    cycle = cycle[np.isfinite(cycle)]
    return len(cycle) >= fewest and len(set(cycle)) >= share * len(cycle)
