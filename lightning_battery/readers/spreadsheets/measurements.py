"""From one cell's columns to numbers in the project's units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import SPARSE_CYCLES, median
from lightning_battery.cells.signals import CHARGE_CAPACITY, Signal
from lightning_battery.cells.units import AH, DAY_S, PER_AREA, PER_GRAM, PERCENT, SPELLINGS
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.column_map import map_text
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.signals import LARGEST_SHARE, as_signals
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.vocabulary import (
    AGES,
    CAPACITIES,
    CAPACITY_UNITS,
    THROUGHPUTS,
    TIME_UNITS,
    Meaning,
    Quantity,
    parse_label,
)

NO_UNIT = "its capacity has no unit and was taken as Ah"

_TEXTS = (Quantity.CELL, Quantity.KIND, Quantity.STATE)
_THOUSANDS = r"(?i)[x\u00d7*]\s*(1[,.]?000|10\^?[3³])\b|thousand|\(k\)"
_SIZES = {PER_GRAM: "active_mass_g", PER_AREA: "electrode_area_cm2"}
_UNIT_ORDER = (AH, PER_GRAM, PER_AREA, PERCENT)


@dataclass
class Measurements:
    """One cell's rows of a table, as they stand.

    Attributes:
        columns: Those that its name and their headings give it.
        further: Any others that hold its readings.
        rows: The positions of its rows in them.
        options: The user's.
        unit: That of its capacities.
        sizes: Its mass and its area, where capacities in two units show them.
        notes: What is worth saying.
        warnings: What was assumed that could change its life.
    """

    columns: Sequence[Column]
    further: Sequence[Column]
    rows: Array
    options: ReadOptions
    unit: str = AH
    sizes: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def table(self) -> pd.DataFrame:
        """Its readings with their ages, by line number. `Cell`'s names are those of the columns."""
        source, capacity = self._capacity()
        values = {"discharge_capacity_ah": capacity}
        for column in self._of(CHARGE_CAPACITY):
            if column is not source and self._unit(column)[0] == self.unit:
                values.setdefault("charge_capacity_ah", self._amounts(column))
        values |= self._signals() | self._ages(capacity)
        table = pd.DataFrame(values, source.fields.index[self.rows])
        ages = table.filter(["cycle", "equivalent_full_cycles", "days"])
        if ages.columns.empty:
            raise InputError("has no age beside its capacities. Add cycles, days or dates.")
        self._check_capacities(source, ages.notna().any(axis=1).to_numpy())
        return table

    def _of(self, *quantities: Meaning | None) -> list[Column]:
        found = (x for quantity in quantities for x in self.columns if x.label.quantity is quantity)
        return [x for x in found if x.fields.iloc[self.rows].notna().any()]

    def _numbers(self, column: Column) -> Array:
        return column.numbers[self.rows]

    def _unit(self, column: Column) -> tuple[str | None, float]:
        """The unit to which a column of capacity is brought, and the factor."""
        quantity, written, _ = column.label
        is_relative = quantity in (Quantity.HEALTH, Quantity.LOSS)
        is_relative |= column.has_percent_signs or column.has_percent_format
        if written in ("percent", "share") or (is_relative and written is None):
            return PERCENT, 100 if _holds_shares(column) else 1
        return CAPACITY_UNITS.get(written or "ah", (None, np.nan))

    def _amounts(self, column: Column) -> Array:
        amounts = self._numbers(column) * self._unit(column)[1]
        if column.label.quantity is not Quantity.LOSS:
            return np.abs(amounts)
        # A loss is written with either sign.
        return (100 - amounts * (-1 if np.nansum(amounts) < 0 else 1)).clip(min=0)

    def _capacity(self) -> tuple[Column, Array]:
        """The best column, and its values."""
        found = [x for x in self._of(*CAPACITIES) if np.isfinite(self._numbers(x)).any()]
        if not found:
            raise InputError("has a header but no capacities. Export it again.")
        usable = [
            x
            for x in found
            if self._unit(x)[0]
            and (x.label.quantity is not Quantity.LOSS or self._unit(x)[0] == PERCENT)
        ]
        if not usable:
            raise self._needs_unit(found[0], "Ah")
        usable.sort(
            key=lambda x: (
                x.label.quantity is CHARGE_CAPACITY,
                _UNIT_ORDER.index(self._unit(x)[0] or AH),
            )
        )
        best, capacity = usable[0], self._amounts(usable[0])
        self.unit = self._unit(best)[0] or AH
        if best.label.quantity is CHARGE_CAPACITY:
            self.warnings.append("there is no discharge capacity, so that of the charge stands in")
        if best.label.quantity is Quantity.LOSS and (warning := _doubt_of_loss(best)):
            self.warnings.append(warning)
        if best.label.unit is None and self.unit == AH:
            self.notes.append(NO_UNIT)
        if self.unit == PERCENT and parse_label(best.heading)[:2] == (None, None):
            self.notes.append("its heading has no unit, and its readings were taken as health")
        for other in (x for x in usable if x.label.quantity is not CHARGE_CAPACITY):
            if self.unit == AH and (size := _SIZES.get(self._unit(other)[0] or "")):
                both = (self._amounts(other) > 0) & (capacity > 0)
                if both.any():
                    self.sizes.setdefault(
                        size, 1000 * median(capacity[both] / self._amounts(other)[both])
                    )
        return best, capacity

    def _check_capacities(self, column: Column, has_age: Array) -> None:
        """A damaged number is refused. A word, and a number that has no age, are named."""
        is_number = np.isfinite(self._numbers(column))
        if (has_age == is_number).all():
            return
        texts = column.texts.iloc[self.rows]
        words = texts[has_age & ~is_number & (texts != "")]
        _refuse(words[words.str.match(r"[-+]?[\d.,]")], "capacity")
        if len(words):
            self.warnings.append(
                f"line {words.index[0]} says {words.iloc[0]!r} in place of a capacity"
            )
        if len(lines := texts.index[is_number & ~has_age]):
            self.warnings.append(f"left out, with a capacity but no age: line {listed(lines, 3)}")

    def _signals(self) -> dict[str, Array]:
        """All but its capacities and ages. Its own name in a heading says nothing more."""
        own = [x for x in self.columns if x.label.quantity not in (*AGES, *CAPACITIES, *_TEXTS)]
        labels = {x: x.label._replace(name="") for x in own} | {x: x.label for x in self.further}
        for column in self._of(
            *(x.label.quantity for x in own if isinstance(x.label.quantity, Signal))
        ):
            if np.isnan(self._numbers(column)).all():
                self.notes.append(f"column {column.heading!r} holds text; not used")
        return as_signals((x.heading, label, self._numbers(x)) for x, label in labels.items())

    def _ages(self, capacity: Array) -> dict[str, Array]:
        ages: dict[str, Array] = {}
        faults = []
        for column in self._of(*AGES):
            is_needed = not any(len(set(x[np.isfinite(x)])) > 1 for x in ages.values())
            try:
                ages = self._age(column, capacity, is_needed) | ages
            except InputError as error:
                if column.label.quantity is Quantity.CYCLE:
                    raise
                faults.append(error)
        # One age is enough, and a further column that cannot be read does not refuse it.
        if faults and not ages:
            raise faults[0]
        return self._without_check_up_numbers(ages)

    def _age(self, column: Column, capacity: Array, is_needed: bool) -> dict[str, Array]:
        quantity, unit, _ = column.label
        numbers = self._numbers(column)
        if quantity is Quantity.CYCLE or quantity is Quantity.EQUIVALENT_FULL_CYCLES:
            scale = 1000 if re.search(_THOUSANDS, column.heading) else 1
            return {str(quantity): self._checked(column, scale * numbers, capacity)}
        if quantity in THROUGHPUTS:
            return self._full_cycles(column, capacity) if is_needed else {}
        fields = column.fields.iloc[self.rows]
        if (seconds := clocks.durations(fields)) is not None:
            days = seconds / DAY_S
        elif quantity is Quantity.DATE or np.isnan(numbers).all():
            return self._dates(column, is_needed)
        elif unit in TIME_UNITS:
            days = self._checked(column, numbers * TIME_UNITS[unit], capacity)
        else:
            raise self._needs_unit(column, "days")
        # Beside cycles, a time that does not rise is the length of each.
        return (
            {"days": days}
            if is_needed or not (np.diff(days[np.isfinite(days)]) <= 0).mean() > 0.1
            else {}
        )

    def _checked(self, column: Column, ages: Array, capacity: Array) -> Array:
        is_odd = (ages < 0) | (ages >= CYCLE_NUMBER) | (np.isnan(ages) & np.isfinite(capacity))
        if is_odd.any():
            texts = column.texts.iloc[self.rows]
            _refuse(
                texts[is_odd & texts.str.match(r"[-+]?\d")],
                "cycle" if column.label.quantity is Quantity.CYCLE else "age",
            )
        return ages

    def _full_cycles(self, column: Column, capacity: Array) -> dict[str, Array]:
        """Throughput counts both ways, unless its heading says that it is the discharge's."""
        if not (factor := (SPELLINGS["Ah"] | {"kah": 1e3}).get(column.label.unit or "")):
            raise self._needs_unit(column, "Ah")
        first = next(iter(capacity[capacity > 0]), None) if self.unit == AH else None
        if not (rating := self.options.nominal_capacity_ah or first):
            raise InputError("gives throughput, but no capacity in Ah. Give --nominal_capacity_ah.")
        ways = 2 if column.label.quantity is Quantity.THROUGHPUT else 1
        counted = "charge and discharge" if ways == 2 else "discharge"
        self.warnings.append(
            f"throughput was taken as {counted}, at {ways * rating:.4g} Ah a full cycle"
        )
        cycles = self._numbers(column) * factor / (ways * rating)
        return {"equivalent_full_cycles": self._checked(column, cycles, capacity)}

    def _dates(self, column: Column, is_needed: bool) -> dict[str, Array]:
        fields, day_first = column.fields.iloc[self.rows], self.options.day_first
        # A bare number under "End Time" is a count of seconds, not one of Excel's days.
        if "time" in column.heading.lower() and np.isfinite(self._numbers(column)).any():
            raise self._needs_unit(column, "days")
        orders = (False, True) if day_first is None else (day_first,)
        readings = [clocks.dates(fields, order, column.decimal) for order in orders]
        most = max(np.isfinite(seconds).sum() for seconds in readings)
        readings = [x for x in readings if np.isfinite(x).sum() == most > 0]
        readings = [x for x in readings if not (np.diff(x[np.isfinite(x)]) < 0).any()] or readings
        if not is_needed:
            readings = list(clocks.date_readings(fields, column.decimal, day_first).values())
        if not readings:
            raise InputError(f"column {column.heading!r} holds no dates. Write them as 2024-03-14.")
        if not np.array_equal(readings[0], readings[-1], equal_nan=True):
            raise InputError(
                "its dates can be read day first or month first. Say which with --date_order."
            )
        days = {"days": (readings[0] - np.nanmin(readings[0])) / DAY_S} if is_needed else {}
        return {"date_s": readings[0]} | days

    def _without_check_up_numbers(self, ages: dict[str, Array]) -> dict[str, Array]:
        """A cycle that lasts a week, or counts as many full ones, is a check-up."""
        if "cycle" not in ages or median(np.nan_to_num(np.diff(ages["cycle"]))) != 1:
            return ages
        for name in (x for x in ("equivalent_full_cycles", "days") if x in ages):
            if median(np.nan_to_num(np.diff(ages[name]))) > SPARSE_CYCLES:
                self.warnings.append(f"its cycles were taken to count check-ups, by their {name}")
                return {key: values for key, values in ages.items() if key != "cycle"}
        return ages

    def _needs_unit(self, column: Column, example: str) -> InputError:
        """Names the columns in use, with an example in place of this one's unit."""
        age = column if column.label.quantity in AGES else self._of(*AGES)[0]
        capacity = column if column is not age else self._of(*CAPACITIES)[0]
        key = Quantity.TIME if age is column and example == "days" else age.label.quantity
        has_unit = key not in (Quantity.CYCLE, Quantity.EQUIVALENT_FULL_CYCLES, Quantity.DATE)
        age_unit = example if age is column else age.label.unit or "days"
        unit = example if capacity is column else capacity.label.unit or self.unit
        named = {
            str(key): (age.heading, age_unit if has_unit else None),
            "capacity": (capacity.heading, unit.replace(PERCENT, "percent")),
        }
        return InputError(
            f"the unit of column {column.heading!r} is not known. State it with --column_map, "
            f"in a file such as: {map_text(named)}"
        )


def _holds_shares(column: Column) -> bool:
    """Whether a column of health or loss has 0.31 for 31%."""
    if column.has_percent_signs or column.has_percent_format:
        return not column.has_percent_signs
    # A loss may well stay under two percent.
    is_small_loss = column.label[:2] == (Quantity.LOSS, "percent")
    return not is_small_loss and np.nanmax(np.abs(column.numbers), initial=0) <= LARGEST_SHARE


def _doubt_of_loss(column: Column) -> str | None:
    """A loss under 1% may be shares that lost their format, as they do on the way to CSV."""
    largest = np.nanmax(np.abs(column.numbers))
    is_shown = column.has_percent_signs or column.has_percent_format
    if is_shown or largest > 1 or column.label.unit != "percent":
        return None
    return (
        f"its greatest loss was taken as {largest:.3g}%; if it is {largest:.0%}, give its unit as "
        "share in a --column_map"
    )


def _refuse(texts: pd.Series, what: str) -> None:
    if len(texts):
        raise InputError(
            f"line {texts.index[0]} has {texts.iloc[0]!r} as its {what}. "
            "Write a plain number there."
        )
