"""One cell's ages, from the columns that may hold them.

An age runs on with the test. A column that does not is of each interval, or is a signal.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import SPARSE_CYCLES, median
from lightning_battery.cells.units import DAY_S, SPELLINGS
from lightning_battery.errors import InputError
from lightning_battery.readers.column_map import ROW_NUMBER
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.vocabulary import CYCLE_COUNTS, THROUGHPUTS, TIME_UNITS, Quantity

SHORTEST_GAP_DAYS = 0.005  # Rows that typically follow each other sooner are a cycler's records.
MOST_STEPS_BACK = 0.1  # As a share of a running age's steps: a counter may start again.
CLEAR_FADE = 0.7  # The correlation from which readings show in which order they were taken.

NO_AGE = "has no age beside its capacities. Add cycles, days or dates."
_THOUSANDS = r"(?i)[x\u00d7*]\s*(1[,.]?000|10\^?[3³])\b|thousand|\(k\)"


class UnitError(InputError):
    """A column's unit is not known, and a map must state it."""

    def __init__(self, column: Column, example: str) -> None:
        super().__init__(f"the unit of column {column.heading!r} is not known.")
        self.column, self.example = column, example


def refuse(texts: pd.Series, what: str) -> None:
    """Stop at the first of these fields, if there is one."""
    if len(texts):
        raise InputError(
            f"line {texts.index[0]} has {texts.iloc[0]!r} as its {what}. "
            "Write a plain number there."
        )


@dataclass
class Ages:
    """Reads them.

    Attributes:
        rows: The positions of the cell's rows.
        capacity: (rows,)
        is_in_ah: Whether that is in ampere-hours.
        options: The user's.
        used: The columns that gave an age.
        warnings: What was assumed.
    """

    rows: Array
    capacity: Array
    is_in_ah: bool
    options: ReadOptions
    used: list[Column] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def read(self, columns: Sequence[Column]) -> dict[str, Array]:
        """(rows,) under the names of `Cell.cycles`. The columns come in the order of `AGES`."""
        columns = [x for x in columns if x.is_entered[self.rows].any()]
        columns.sort(key=lambda x: bool(x.label.name))
        found: dict[Column, Array] = {}
        faults = []
        for column in columns:
            try:
                found[column] = self._values(column, is_only=not any(map(_varies, found.values())))
            except InputError as error:
                # One age is enough, and a further column that cannot be read does not refuse it.
                if column.label.is_plain(Quantity.CYCLE):
                    raise
                faults.append(error)
        if not found:
            raise faults[0] if faults else InputError(NO_AGE)
        ages: dict[str, Array] = {}
        for column, values in self._running(found).items():
            is_needed = not any(map(_varies, ages.values()))
            try:
                named = self._named(column, values, is_needed)
            except InputError as error:
                faults.append(error)
                continue
            for name, age in named.items():
                if name not in ages or (is_needed and not _varies(ages[name])):
                    ages[name] = age
                    self.used.append(column)
        if not ages:
            raise faults[0]
        return self._without_check_up_numbers(ages)

    def _running(self, found: dict[Column, Array]) -> dict[Column, Array]:
        """Those that run on in the order of the test; failing any, the running sum of the first."""
        varying = [
            x
            for x, values in found.items()
            if x.is_since_last or (_varies(values) and not _is_flag(values))
        ]
        leader = next((x for x in varying if not self._is_of_intervals(x, found[x])), None)
        if leader is None and varying:
            self.warnings.append(
                f"{varying[0].heading!r} was taken as that of each interval, and summed"
            )
            return {varying[0]: np.nancumsum(found[varying[0]])}
        order = (
            np.arange(len(self.rows))
            if leader is None or _runs(found[leader])
            else np.argsort(found[leader], kind="stable")
        )
        others = (
            x
            for x in found
            if x is not leader and (not _varies(found[x]) or _runs(found[x][order]))
        )
        kept = [
            x for x in others if not x.label.name or not leader or _keeps_pace(x, found[x][order])
        ]
        return {x: found[x] for x in found if x is leader or x in kept}

    def _is_of_intervals(self, column: Column, values: Array) -> bool:
        """Whether it goes up and down, while capacity falls row by row and not with it."""
        both = np.isfinite(values + self.capacity)
        if column.is_since_last:
            return True
        is_counter = column.label.is_plain(Quantity.CYCLE) or column.label.quantity is Quantity.DATE
        if is_counter or _runs(values) or both.sum() < 4:
            return False
        if not (values[both] > 0).sum() >= both.sum() - 1 or not _varies(self.capacity[both]):
            return False
        ranks = pd.DataFrame(
            {"row": np.arange(both.sum()), "age": values[both], "left": self.capacity[both]}
        )
        by_row, by_age, _ = ranks.corr("spearman")["left"]
        return bool(by_row < -CLEAR_FADE and by_age > -CLEAR_FADE)

    def _values(self, column: Column, is_only: bool) -> Array:
        """Cycles, ampere-hours, days, or for dates seconds."""
        quantity, unit, _ = column.label
        numbers = column.numbers[self.rows]
        if column.heading == ROW_NUMBER:
            self.warnings.append("it has no cycles or times, so its rows were counted as cycles")
            return np.isfinite(self.capacity).cumsum().clip(1).astype(float)
        if quantity in CYCLE_COUNTS:
            return self._checked(
                column, numbers * (1000 if re.search(_THOUSANDS, column.heading) else 1)
            )
        if quantity in THROUGHPUTS:
            if not (factor := (SPELLINGS["Ah"] | {"kah": 1e3}).get(unit or "")):
                raise UnitError(column, "Ah")
            return numbers * factor
        if _holds_dates(column):
            return self._dates(column, is_only)
        if column.durations is not None:
            return column.durations[self.rows] / DAY_S
        if unit not in TIME_UNITS:
            raise UnitError(column, "days")
        return self._checked(column, numbers * TIME_UNITS[unit])

    def _named(self, column: Column, values: Array, is_needed: bool) -> dict[str, Array]:
        quantity = column.label.quantity
        if quantity in THROUGHPUTS:
            return (
                {"equivalent_full_cycles": self._full_cycles(column, values)} if is_needed else {}
            )
        if _holds_dates(column):
            days = {"days": (values - np.nanmin(values)) / DAY_S} if is_needed else {}
            return {"date_s": values} | days if _varies(values) or is_needed else {}
        if quantity is Quantity.TIME:
            return {"days": values} if is_needed or _varies(values) else {}
        return {str(quantity): values}

    def _checked(self, column: Column, ages: Array) -> Array:
        is_odd = (ages < 0) | (ages >= CYCLE_NUMBER) | (np.isnan(ages) & np.isfinite(self.capacity))
        if is_odd.any():
            texts = column.texts.iloc[self.rows]
            what = "cycle" if column.label.quantity is Quantity.CYCLE else "age"
            refuse(texts[is_odd & texts.str.match(r"[-+]?\d")], what)
        return ages

    def _full_cycles(self, column: Column, throughput: Array) -> Array:
        """Throughput counts both ways, unless its heading says that it is the discharge's."""
        by_age = self.capacity[np.argsort(throughput, kind="stable")]
        first = next(iter(by_age[by_age > 0]), None) if self.is_in_ah else None
        if not (rating := self.options.nominal_capacity_ah or first):
            raise InputError("gives throughput, but no capacity in Ah. Give --nominal_capacity_ah.")
        ways = 2 if column.label.quantity is Quantity.THROUGHPUT else 1
        counted = "charge and discharge" if ways == 2 else "discharge"
        self.warnings.append(
            f"throughput was taken as {counted}, at {ways * rating:.4g} Ah a full cycle"
        )
        return self._checked(column, throughput / (ways * rating))

    def _dates(self, column: Column, is_only: bool) -> Array:
        fields, day_first = column.fields.iloc[self.rows], self.options.day_first
        # A bare number under "End Time" is a count of seconds, not one of Excel's days.
        if "time" in column.heading.lower() and len(column.known):
            raise UnitError(column, "days")
        orders = (False, True) if day_first is None else (day_first,)
        readings = [clocks.dates(fields, order, column.decimal) for order in orders]
        most = max(np.isfinite(seconds).sum() for seconds in readings)
        readings = [x for x in readings if np.isfinite(x).sum() == most > 0]
        readings = [x for x in readings if not (np.diff(x[np.isfinite(x)]) < 0).any()] or readings
        if not is_only:
            readings = list(clocks.date_readings(fields, column.decimal, day_first).values())
        if not readings:
            raise InputError(f"column {column.heading!r} holds no dates. Write them as 2024-03-14.")
        if not np.array_equal(readings[0], readings[-1], equal_nan=True):
            raise InputError(
                "its dates can be read day first or month first. Say which with --date_order."
            )
        return readings[0]

    def _without_check_up_numbers(self, ages: dict[str, Array]) -> dict[str, Array]:
        """A cycle that lasts a week, or counts as many full ones, is a check-up."""
        if "cycle" not in ages or _usual_step(ages["cycle"]) != 1:
            return ages
        for name in (x for x in ("equivalent_full_cycles", "days") if x in ages):
            if np.isfinite(ages[name]).mean() > 0.5 and _usual_step(ages[name]) > SPARSE_CYCLES:
                self.warnings.append(f"its cycles were taken to count check-ups, by their {name}")
                return {key: values for key, values in ages.items() if key != "cycle"}
        return ages


def _holds_dates(column: Column) -> bool:
    if column.label.quantity not in (Quantity.TIME, Quantity.DATE) or column.durations is not None:
        return False
    return column.label.quantity is Quantity.DATE or not len(column.known)


def _varies(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and np.ptp(known))


def _is_flag(values: Array) -> bool:
    return len(values) > 2 and bool(np.isin(values, (0, 1)).all())


def _runs(values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return not len(steps) or bool((steps < 0).mean() <= MOST_STEPS_BACK)


def _keeps_pace(column: Column, values: Array) -> bool:
    """Whether one with a name of its own, such as `CV time`, grows as an age does."""
    known = values[np.isfinite(values)]
    is_growing = known[-1] > 2 * known[0] and _usual_step(known) > SHORTEST_GAP_DAYS
    return _holds_dates(column) or bool(is_growing and (np.diff(known) >= 0).all())


def _usual_step(values: Array) -> float:
    return median(np.diff(np.unique(values[np.isfinite(values)])))
