"""From one cell's readings to a `Cell`, or to several where its counter starts again."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.ending import low_end
from lightning_battery.cells.health.kinds import AGEING, CHECK_UP
from lightning_battery.cells.health.life import is_sparse, median
from lightning_battery.cells.signals import SIGNALS, TIMES
from lightning_battery.cells.units import AGE_COLUMNS, AH, PERCENT
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.ages import MOST_REPEATED, age_column, by_age, first_is_zero
from lightning_battery.readers.facts import stated_facts, with_facts
from lightning_battery.readers.formats.grids import Grid
from lightning_battery.readers.joining import OF_CHECK_UPS
from lightning_battery.readers.kinds import kind_of
from lightning_battery.readers.options import ReadOptions, Role, Unreadable
from lightning_battery.readers.spreadsheets.ages import NO_AGE, SHORTEST_GAP_DAYS, UnitError
from lightning_battery.readers.spreadsheets.columns import Column, Table
from lightning_battery.readers.spreadsheets.layouts import Layout
from lightning_battery.readers.spreadsheets.measurements import NO_CAPACITY, Measurements
from lightning_battery.readers.spreadsheets.stacks import MOST_RUN_AGAIN
from lightning_battery.readers.spreadsheets.uses import Uses
from lightning_battery.readers.vocabulary import AGES, STAND_INS, Quantity, without_unit

_AMOUNTS = [signal.name for signal in SIGNALS.values() if signal.unit in ("Ah", "Wh")]
_MASS = (
    r"(?i)(?:active\s*(?:mass|material)|\bmass)[^\d\n]{0,12}?(\d+(?:[.,]\d+)?)\s*(m?g)\b(?!\s*/)"
)


class NotFadeError(Exception):
    """The table turns out to hold a cycler's records."""


@dataclass(frozen=True, eq=False)
class Found:
    """A cell of a table, with what its `Link` will say of it."""

    cell: Cell | Unreadable
    role: Role = Role.CYCLES
    name: str = ""
    health: str = ""


def layout_cells(
    layout: Layout, table: Table, grid: Grid, options: ReadOptions, where: str
) -> tuple[list[Found], Uses]:
    """The cells of a block, and what each of its columns was taken for."""
    alike, ages = layout.alike_in_rows(), layout.of(*AGES)
    facts = stated_facts(alike, grid.decimal, where)
    is_alike = dict(zip(alike.index, (alike != "").to_numpy(bool), strict=True))
    sizes, uses, found = _stated_mass(table.preamble), Uses(layout, list(alike)), []
    for (own, columns), (stacked, rows) in itertools.product(
        layout.cells, layout.stack.cells.items()
    ):
        name, stated = f"{stacked} {own}".strip(), set(alike.columns[is_alike[stacked]])
        readings = [x for x in columns if x.heading not in stated and x not in layout.stack.naming]
        if not any(x.is_entered[rows].any() for x in readings) and stacked:
            continue
        measured = Measurements(own, rows, options, grid.delimiter, warnings=list(layout.warnings))
        try:
            cells = _cells(
                name, measured.table(readings or columns, ages), measured, layout.of(Quantity.KIND)
            )
        except InputError as error:
            reason = f"{error} {uses.advice(error)}" if isinstance(error, UnitError) else error
            found.append(
                Found(
                    Unreadable(
                        name, f"{where}: for {name}, {reason}" if name else f"{where}: {reason}"
                    )
                )
            )
            continue
        uses.ages |= dict.fromkeys(measured.ages)
        heading = (
            without_unit(measured.health.heading.replace(own, ""))[0] if measured.health else ""
        )
        for cell in cells:
            cell = with_facts(with_facts(cell, measured.sizes | sizes), facts[stacked])
            found.append(
                Found(cell, _role(cell, measured.health), name or _only_name(layout), heading)
            )
    return found, uses


def _stated_mass(preamble: str) -> dict[str, Any]:
    if not (found := re.search(_MASS, preamble)):
        return {}
    grams = float(found[1].replace(",", ".")) * (1e-3 if found[2].lower() == "mg" else 1)
    return {"active_mass_g": grams} if grams else {}


def _only_name(layout: Layout) -> str:
    """That which a column gives in every row, if one does."""
    names = (set(x.texts) - {""} for x in layout.of(Quantity.CELL))
    return next((x.pop() for x in names if len(x) == 1), "")


def _role(cell: Cell, health: Column | None) -> Role:
    if health is None:
        return Role.SIGNALS
    if health.label.quantity in STAND_INS:
        return Role.SECONDARY
    return Role.SPARSE if is_sparse(cell.discharge_capacity_ah.index.to_numpy()) else Role.CYCLES


def _cells(
    name: str, readings: pd.DataFrame, measured: Measurements, kinds: list[Column]
) -> list[Cell]:
    """There is more than one if a counter and a capacity start anew."""
    column = age_column(readings) or "cycle"
    if column not in readings or (readings := readings.dropna(subset=column)).empty:
        raise InputError(NO_AGE)
    if (
        readings := readings.dropna(
            how="all", subset=readings.columns.difference(["cycle", *TIMES])
        )
    ).empty:
        raise InputError(NO_CAPACITY)
    steps = np.diff(np.unique(readings[column]))
    if column == "days" and len(steps) and median(steps) < SHORTEST_GAP_DAYS:
        raise NotFadeError
    stated = _kinds(kinds, readings)
    readings, stated = _with_check_ups_apart(readings, stated)
    runs, warnings = _runs(readings, column)
    blank = Cell(
        name,
        readings,
        stated_capacity_ah=100.0 if measured.unit == PERCENT else None,
        notes=tuple(measured.notes),
        age_unit=AGE_COLUMNS[column],
        capacity_unit=measured.unit,
        warnings=(*measured.warnings, *warnings),
    )
    return [_with_readings(blank, run, column, stated) for run in runs]


def _runs(readings: pd.DataFrame, column: str) -> tuple[list[pd.DataFrame], list[str]]:
    """The readings as one record, or as one for each start of the counter, and a warning."""
    whole, readings = readings, readings[readings["discharge_capacity_ah"].notna()]
    ages = readings[column].to_numpy()
    steps = np.diff(ages)
    if len(ages) < 2 or not len(starts := _restarts(readings, ages)):
        return [whole], []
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
    # Runs at other ages than each other still begin alike, as shuffled rows do not.
    begin_alike = np.ptp(ages[[0, *starts]]) < np.ptp(ages) / len(ages)
    is_repeated = pd.Series(ages).duplicated().mean() > (
        0 if steps.max() <= 1 else MOST_RUN_AGAIN / 2
    )
    overlaps = is_repeated or (begin_alike and among.sum() > max(2, len(before) / 2))
    return starts if overlaps and not is_pasted_twice else starts[:0]


def _goes_on(earlier: pd.DataFrame, later: pd.DataFrame) -> bool:
    """Whether a run begins nearer to where the one before ended than to where that began."""
    before, after = (x["discharge_capacity_ah"].dropna().to_numpy() for x in (earlier, later))
    count = int(np.clip(min(len(before), len(after)) // 4, 1, 5))
    start = median(after[:count])
    return abs(start - median(before[-count:])) < abs(start - median(before[:count]))


def _kinds(columns: list[Column], readings: pd.DataFrame) -> pd.Series:
    """By line, where one is stated."""
    if not columns or "cycle" not in readings:
        return pd.Series()
    words = columns[0].texts.reindex(readings.index[readings["cycle"] >= 0])
    return words.map({word: kind_of(word) for word in words.unique()}).dropna()


def _with_check_ups_apart(
    readings: pd.DataFrame, kinds: pd.Series
) -> tuple[pd.DataFrame, pd.Series]:
    """One that has the number of an ageing cycle becomes a signal of that cycle."""
    if kinds.empty:
        return readings, kinds
    cycle = readings["cycle"][kinds.index]
    lines = kinds.index[(kinds == CHECK_UP) & cycle.isin(cycle[kinds == AGEING])]
    if lines.empty:
        return readings, kinds
    results = readings.loc[lines].filter(["cycle", *OF_CHECK_UPS]).rename(columns=OF_CHECK_UPS)
    return pd.concat([readings.drop(lines), results]), kinds.drop(lines)


def _with_readings(cell: Cell, readings: pd.DataFrame, column: str, stated: pd.Series) -> Cell:
    if column == "cycle" and first_is_zero(readings):
        readings = readings.assign(cycle=readings["cycle"] + 1)
    lines = stated.index.intersection(readings.index)
    kinds = {max(int(readings["cycle"][line]), 1): stated[line] for line in lines}
    cycles, warnings = by_age(readings, column)
    cycles = cycles.drop(index=0, errors="ignore")  # A first charge, with no discharge.
    notes, are_check_ups = list(cell.notes), is_sparse(cycles.index.to_numpy())
    for name in cycles.filter(_AMOUNTS) if cell.capacity_unit == AH else ():
        if _accumulates(values := cycles[name].to_numpy()) and not are_check_ups:
            cycles[name] = np.diff(values, prepend=0)
            notes.append(f"{name} adds up over the cycles, and was taken apart")
    capacity = cycles["discharge_capacity_ah"].to_numpy()
    end = low_end(cycles.index.to_numpy(), capacity, capacity > 0)
    if (is_lost := (capacity == 0) & ~cycles.index.isin(end.dead if end else [])).any():
        cycles["discharge_capacity_ah"] = np.where(is_lost, np.nan, capacity)
        is_last_check_up = is_lost[-1] and are_check_ups
        (warnings if is_last_check_up else notes).append(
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
