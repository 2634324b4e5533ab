"""From one cell's readings to a `Cell`, or to several where its counter starts again."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.ending import low_end
from lightning_battery.cells.health.kinds import KINDS
from lightning_battery.cells.health.life import is_sparse, median
from lightning_battery.cells.signals import CAPACITY_COLUMNS, SIGNALS
from lightning_battery.cells.units import AGE_COLUMNS, AH, PERCENT
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.ages import MOST_REPEATED, age_column, by_age
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.spreadsheets.layouts import Part
from lightning_battery.readers.spreadsheets.measurements import Measurements
from lightning_battery.readers.vocabulary import Quantity

SHORTEST_GAP_DAYS = 0.005  # Rows that typically follow each other sooner are a cycler's records.
_AMOUNTS = [signal.name for signal in SIGNALS.values() if signal.unit in ("Ah", "Wh")]
_MASS = (
    r"(?i)(?:active\s*(?:mass|material)|\bmass)[^\d\n]{0,12}?(\d+(?:[.,]\d+)?)\s*(m?g)\b(?!\s*/)"
)


class NotFadeError(Exception):
    """The table turns out to hold a cycler's records."""


def part_cells(part: Part, preamble: str, options: ReadOptions) -> list[Cell]:
    """Its cells, under its name. There is more than one if a counter and a capacity start anew."""
    measured = Measurements(part.columns, part.further, part.rows, options)
    readings = measured.table()
    column = age_column(readings) or "cycle"
    if column not in readings or (readings := readings.dropna(subset=column)).empty:
        raise InputError("has no age beside its capacities. Add cycles, days or dates.")
    if (readings := readings[readings.filter(CAPACITY_COLUMNS).notna().any(axis=1)]).empty:
        raise InputError("has a header but no capacities. Export it again.")
    steps = np.abs(np.diff(readings[column]))
    if column == "days" and len(steps) and median(steps) < SHORTEST_GAP_DAYS:
        raise NotFadeError
    runs, warnings = _runs(readings, column)
    sizes = measured.sizes
    if found := re.search(_MASS, preamble):
        grams = float(found[1].replace(",", ".")) * (1e-3 if found[2].lower() == "mg" else 1)
        sizes = {"active_mass_g": grams} | sizes if grams else sizes
    blank = Cell(
        part.name,
        readings,
        stated_capacity_ah=100.0 if measured.unit == PERCENT else None,
        notes=tuple(measured.notes),
        age_unit=AGE_COLUMNS[column],
        capacity_unit=measured.unit,
        active_mass_g=sizes.get("active_mass_g"),
        electrode_area_cm2=sizes.get("electrode_area_cm2"),
        warnings=(*measured.warnings, *warnings),
    )
    return [_with_readings(blank, run, column, _kinds(part, run)) for run in runs]


def _runs(readings: pd.DataFrame, column: str) -> tuple[list[pd.DataFrame], list[str]]:
    """The readings as one record, or as one for each start of the counter, and a warning."""
    ages = readings[column].to_numpy()
    steps = np.diff(ages)
    if not len(starts := _restarts(readings, ages)):
        return [readings], []
    runs = [readings.iloc[rows] for rows in np.split(np.arange(len(ages)), starts)]
    where = f"its {column} starts again at line {listed(readings.index[starts], 3)}"
    if np.mean([_goes_on(*pair) for pair in itertools.pairwise(runs)]) <= 0.5:
        return runs, [
            f"{where}, and so does its capacity, so these were taken as {len(runs)} cells"
        ]
    steps[starts - 1] = np.maximum(ages[starts], 1 if column == "cycle" else 0)
    joined = readings.assign(**{column: ages[0] + np.append(0, steps.cumsum())})
    return [joined], [f"{where} while its fade goes on, so it was numbered on as one cell"]


def _restarts(readings: pd.DataFrame, ages: Array) -> Array:
    """The rows at which the ages begin anew. Rows that are only out of order have none."""
    steps = np.diff(ages)
    starts = np.flatnonzero((steps < 0) & (ages[1:] <= np.quantile(ages, 0.25))) + 1
    if not len(starts) or (steps < 0).sum() > len(starts) + MOST_REPEATED * len(steps):
        return starts[:0]
    before, after = ages[: starts[0]], ages[starts[0] :]
    is_pasted_twice = readings.duplicated().sum() == pd.Series(ages).duplicated().sum() > 0
    # One row that was entered late, or an earlier stretch below a later one, repeats no age.
    among = (after >= before.min()) & (after <= before.max())
    overlaps = np.isin(after, before).any() or among.sum() > max(2, len(before) / 2)
    return starts if overlaps and not is_pasted_twice else starts[:0]


def _goes_on(earlier: pd.DataFrame, later: pd.DataFrame) -> bool:
    """Whether a run begins nearer to where the one before ended than to where that began."""
    before, after = (x["discharge_capacity_ah"].dropna().to_numpy() for x in (earlier, later))
    count = int(np.clip(min(len(before), len(after)) // 4, 1, 5))
    start = median(after[:count])
    return abs(start - median(before[-count:])) < abs(start - median(before[:count]))


def _kinds(part: Part, readings: pd.DataFrame) -> dict[int, str]:
    stated = (
        x.texts.reindex(readings.index) for x in part.columns if x.label.quantity is Quantity.KIND
    )
    if (words := next(stated, None)) is None or "cycle" not in readings:
        return {}
    pairs = zip(readings["cycle"], words.map(column_name), strict=True)
    return {int(number): word for number, word in pairs if word in KINDS and number >= 0}


def _with_readings(cell: Cell, readings: pd.DataFrame, column: str, kinds: dict[int, str]) -> Cell:
    is_whole = column == "cycle" and not (readings[column] % 1).any()
    if is_whole and readings.dropna(subset="discharge_capacity_ah")[column].min() == 0:
        readings = readings.assign(cycle=readings["cycle"] + 1)
        kinds = {number + 1: kind for number, kind in kinds.items()}
    cycles, warnings = by_age(readings, column)
    cycles = cycles.drop(index=0, errors="ignore")  # A first charge, with no discharge.
    notes = list(cell.notes)
    for name in cycles.filter(_AMOUNTS) if cell.capacity_unit == AH else ():
        if _accumulates(values := cycles[name].to_numpy()) and not is_sparse(
            cycles.index.to_numpy()
        ):
            cycles[name] = np.diff(values, prepend=0)
            notes.append(f"{name} adds up over the cycles, and was taken apart")
    capacity = cycles["discharge_capacity_ah"].to_numpy()
    end = low_end(cycles.index.to_numpy(), capacity, capacity > 0)
    if (is_lost := (capacity == 0) & ~cycles.index.isin(end.dead if end else [])).any():
        cycles["discharge_capacity_ah"] = np.where(is_lost, np.nan, capacity)
        notes.append(
            f"left out, with a capacity of zero: {column} {listed(cycles.index[is_lost], 4)}"
        )
    return replace(
        cell,
        cycles=cycles,
        stated_kinds=kinds,
        notes=tuple(notes),
        warnings=(*cell.warnings, *warnings),
    )


def _accumulates(values: Array) -> bool:
    steps = np.diff(values, prepend=0)
    return len(values) > 2 and bool(
        (steps >= 0).all()
        and np.median(steps) > values[-1] / len(values) / 1.5
        and values[-1] > 2.5 * values[0]
    )
