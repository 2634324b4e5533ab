"""From a cell's readings and their ages, in any order and unit, to its per-cycle table."""

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.columns import as_table
from lightning_battery.cells.health.life import is_sparse, median
from lightning_battery.cells.units import AGE_COLUMNS, CYCLES
from lightning_battery.errors import InputError, listed

MOST_REPEATED = 0.05
"""With more of its ages given twice, a table holds half cycles or several cells."""

AGREEING_SHARE = 0.02  # Check-ups at one age that differ by less were run twice.

FEWEST_MERGED = 20  # Merged into fewer, readings would lose their fade.


def _as_columns(readings: pd.DataFrame) -> dict[str, Array]:
    return dict(zip(readings.columns.tolist(), readings.to_numpy(float).T, strict=True))


def age_column(readings: pd.DataFrame) -> str | None:
    """The first of `AGE_COLUMNS` that counts on. A stored cell's cycles may all be zero."""
    columns = _as_columns(readings)
    ages = {name: columns[name] for name in AGE_COLUMNS if name in columns}
    known = {name: x[~np.isnan(x)] for name, x in ages.items() if not np.isnan(x).all()}
    return next((name for name, x in known.items() if np.ptp(x)), next(iter(known), None))


def first_is_zero(readings: pd.DataFrame) -> bool:
    """Whether every cycle was read, and they count from 0. They are then numbered from 1."""
    table = _as_columns(readings)
    is_read = ~np.isnan(table["discharge_capacity_ah"])
    cycle = np.unique(table["cycle"][is_read] if is_read.any() else table["cycle"])
    return bool(cycle[0] == 0 and not (cycle % 1).any() and (1 in cycle or not is_sparse(cycle)))


def by_age(readings: pd.DataFrame, column: str) -> tuple[pd.DataFrame, list[str]]:
    """The readings under rising whole numbers, and warnings. Each must have an age in `column`.

    Days and equivalent full cycles stay beside those numbers as they were given.
    """
    unit = AGE_COLUMNS[column]
    warnings: list[str] = []
    columns = _as_columns(readings)
    if not (np.diff(columns[column]) > 0).all():
        readings, warnings = _without_repeats(readings.sort_values(column, kind="stable"), column)
        columns = _as_columns(readings)
    ages = columns[column]
    numbers = np.floor(ages + 0.5).astype(int)
    if numbers[0] == 0 and 1 not in numbers and (is_sparse(numbers) or len(numbers) == 1):
        numbers[0] = 1  # The check-up before the first cycle.
    if unit != CYCLES or (ages % 1).any():
        numbers = numbers.clip(min=1)
        if median(np.diff(ages)) >= 1:
            # The first check-ups may lie within a day of each other, and each is kept.
            places = np.arange(len(numbers))
            numbers = np.maximum.accumulate(numbers - places) + places
    columns.pop("cycle", None)
    table = as_table(numbers, np.column_stack(list(columns.values())), tuple(columns))
    if not np.diff(numbers).all():
        table = table.groupby("cycle").median()
        if len(table) < min(FEWEST_MERGED, len(numbers) / 2):
            raise InputError(
                f"has readings that span only {np.ptp(ages):.3g} {unit}, and lives are whole "
                f"{unit}. Add a column that counts the cycles."
            )
        warnings.append(f"its {len(numbers)} readings were merged into {len(table)} whole {unit}")
    return table, warnings


def _without_repeats(readings: pd.DataFrame, column: str) -> tuple[pd.DataFrame, list[str]]:
    """One row for each age. Rows with no capacity only add signals to it."""
    if readings[column].is_unique:
        return readings, []
    readings = readings.drop_duplicates()
    has_capacity = readings["discharge_capacity_ah"].notna()
    kept, warnings = _with_check_ups_averaged(readings[has_capacity], column)
    kept, more = _with_one_of_each(kept, column)
    signals = readings[~has_capacity].groupby(column).first()
    merged = kept.set_index(column).combine_first(signals).sort_index().reset_index()
    return merged[readings.columns], warnings + more


def _with_check_ups_averaged(readings: pd.DataFrame, column: str) -> tuple[pd.DataFrame, list[str]]:
    """Those that were run again, and agree."""
    if column == "cycle" and not is_sparse(readings[column].unique()):
        return readings, []
    capacity = readings.groupby(column)["discharge_capacity_ah"]
    agree = capacity.transform("min") >= (1 - AGREEING_SHARE) * capacity.transform("max")
    if not (is_again := agree & readings[column].duplicated(keep=False)).any():
        return readings, []
    means = readings[is_again].groupby(column, as_index=False).mean()
    differ = is_again & (capacity.transform("min") < capacity.transform("max"))
    ages = listed((f"{age:g}" for age in readings[column][differ].unique()), 3)
    merged = pd.concat([readings[~is_again], means]).sort_values(column, kind="stable")
    return merged, [
        f"its check-ups at {column} {ages} were repeated, and their means are used"
    ] * bool(ages)


def _with_one_of_each(readings: pd.DataFrame, column: str) -> tuple[pd.DataFrame, list[str]]:
    """A resumed test often gives one number twice, and may then skip the next."""
    ages = readings[column].to_numpy(copy=True)
    repeats = np.flatnonzero(np.diff(ages) == 0) + 1
    twice = f"{column} {listed((f'{age:g}' for age in dict.fromkeys(ages[repeats])), 3)}"
    if len(repeats) > max(1, MOST_REPEATED * len(ages)):
        raise InputError(
            f"has several rows for {twice}. Keep one discharge for each, or add a column that "
            "names the cells."
        )
    is_kept, capacity = np.ones(len(ages), bool), readings["discharge_capacity_ah"].to_numpy()
    for row in repeats.tolist():
        if column == "cycle" and ages[row + 1 : row + 2].sum() == ages[row] + 2:
            ages[row] += 1
        else:
            is_kept[_odd_one(capacity, is_kept, row)] = False
    kept = readings.assign(**{column: ages})[is_kept]
    outcome = (
        "the next number was free" if is_kept.all() else "the reading out of line was left out"
    )
    return kept, [f"{twice} stands twice; {outcome}"] if len(repeats) else []


def _odd_one(capacity: Array, is_kept: Array, row: int) -> int:
    """Of this row and the last kept one, that which is further from the readings around them."""
    pair = np.array([np.flatnonzero(is_kept[:row])[-1], row])
    around = capacity[max(row - 4, 0) : row + 3]
    distance = np.abs(capacity[pair] - median(around[np.isfinite(around)]))
    return int(pair[np.nan_to_num(distance, nan=np.inf).argmax()])
