"""From one cell's columns to numbers in the project's units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import median
from lightning_battery.cells.signals import CHARGE_CAPACITY, Signal
from lightning_battery.cells.units import AH, PER_AREA, PER_GRAM, PERCENT
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.column_map import ROW_NUMBER
from lightning_battery.readers.joining import STANDS_IN
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.signals import as_signals
from lightning_battery.readers.spreadsheets.ages import Ages, UnitError, refuse
from lightning_battery.readers.spreadsheets.amounts import amounts, best_first, doubts, unit_of
from lightning_battery.readers.spreadsheets.checks import is_multiple
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.vocabulary import (
    CAPACITIES,
    STAND_INS,
    Label,
    Quantity,
    parse_label,
    without_unit,
)

NO_CAPACITY = "has a header but no capacities. Export it again."
NO_UNIT = "its capacity has no unit and was taken as Ah"


_SIZES = {PER_GRAM: "active_mass_g", PER_AREA: "electrode_area_cm2"}


@dataclass
class Measurements:
    """One cell's rows of a table, as they stand.

    Attributes:
        name: What its headings have in common, and so says nothing of any one.
        rows: The positions of its rows.
        options: The user's.
        delimiter: Of its file.
        health: The column that shows it, if there is one.
        unit: That of its capacities.
        sizes: Its mass and its area, where capacities in two units show them.
        ages: The columns that gave them.
        notes: What is worth saying.
        warnings: What was assumed that could change its life.
    """

    name: str
    rows: Array
    options: ReadOptions
    delimiter: str
    health: Column | None = None
    unit: str = AH
    sizes: dict[str, float] = field(default_factory=dict)
    ages: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def table(self, columns: Sequence[Column], ages: Sequence[Column]) -> pd.DataFrame:
        """Its readings with their ages, by line number. `Cell`'s names are those of the columns."""
        own = [x for x in columns if x.label.quantity in CAPACITIES]
        own = best_first(x for x in own if x.label.name == columns[0].label.name and self._has(x))
        if not own and columns[0].label.quantity in CAPACITIES and not any(map(self._has, columns)):
            raise InputError(NO_CAPACITY)
        capacity = self._capacity(own) if own else np.full(len(self.rows), np.nan)
        clock = Ages(self.rows, capacity, self.unit == AH, self.options)
        times = clock.read(ages)
        self.ages, self.warnings = clock.used, self.warnings + clock.warnings
        values, taken = {"discharge_capacity_ah": capacity}, own[:1]
        for column in own:
            name = next((x.name for x in STAND_INS if x is column.label.quantity), None)
            if name and name not in values and unit_of(column)[0] == self.unit:
                values[name] = amounts(column)[self.rows]
                taken.append(column)
        taken += [x for x in own if any(_restates(x, other) for other in taken)]
        further = [x for x in (*columns, *ages) if x not in (*taken, *self.ages)]
        values |= as_signals(self._labelled(further), values) | times
        if self.health:
            self._check_capacities(self.health, np.isfinite(list(times.values())).sum(axis=0) > 0)
        return pd.DataFrame(values, columns[0].fields.index[self.rows])

    def _has(self, column: Column) -> bool:
        return bool(np.isfinite(column.numbers[self.rows]).any())

    def _capacity(self, columns: Sequence[Column]) -> Array:
        """From the first column, which is the best."""
        self.health = best = columns[0]
        if (unit := unit_of(best)[0]) is None:
            raise UnitError(best, "Ah")
        self.unit, capacity = unit, amounts(best)[self.rows]
        if best.label.quantity is CHARGE_CAPACITY:
            self.warnings.append(STANDS_IN)
        self.warnings += doubts(best, self.delimiter)
        if best.label.unit is None and unit == AH:
            self.notes.append(NO_UNIT)
        said = parse_label(best.heading)
        if unit == PERCENT and said[:2] == (None, None) and not self.options.column_map:
            self.notes.append("its heading has no unit, and its readings were taken as health")
        if {said.quantity, best.label.quantity} == {Quantity.HEALTH, Quantity.LOSS}:
            taken = "what is lost" if best.label.quantity is Quantity.LOSS else "what is left"
            self.warnings.append(f"by its values, {best.heading!r} was taken as {taken}")
        for other in (x for x in columns if x.label.quantity not in STAND_INS and unit == AH):
            if size := _SIZES.get(unit_of(other)[0] or ""):
                specific = amounts(other)[self.rows]
                if (both := (specific > 0) & (capacity > 0)).any():
                    self.sizes.setdefault(size, 1000 * median(capacity[both] / specific[both]))
        return capacity

    def _check_capacities(self, column: Column, has_age: Array) -> None:
        """A damaged number is refused. A word, and a number that has no age, are named."""
        is_number = np.isfinite(column.numbers[self.rows])
        if not ((has_age != is_number) & column.is_entered[self.rows]).any():
            return
        texts = column.texts.iloc[self.rows]
        words = texts[has_age & ~is_number & (texts != "")]
        refuse(words[words.str.match(r"[-+]?[\d.,]")], "capacity")
        if len(words):
            self.warnings.append(
                f"line {words.index[0]} says {words.iloc[0]!r} in place of a capacity"
            )
        if len(lines := texts.index[is_number & ~has_age]):
            self.warnings.append(f"left out, with a capacity but no age: line {listed(lines, 3)}")

    def _labelled(self, columns: Sequence[Column]) -> Iterator[tuple[str, Label, Array]]:
        """The heading, label and numbers of each, without the cell's own name."""
        for column in (x for x in columns if x.heading != ROW_NUMBER):
            heading = column.measures or column.heading.replace(self.name, "").strip()
            label = column.label
            values = column.numbers[self.rows]
            if column.durations is not None:
                values, heading = column.durations[self.rows], f"{without_unit(heading)[0]} (s)"
                label = parse_label(heading)
            elif label.quantity is not Quantity.UNWANTED and not isinstance(label.quantity, Signal):
                label = parse_label(heading)._replace(unit=label.unit)
            elif isinstance(signal := label.quantity, Signal) and label.name == self.name:
                label = label._replace(name="")
                heading = (
                    heading
                    if re.search(r"\w", without_unit(heading)[0])
                    else f"{signal.key} {heading}"
                )
            if label.quantity is CHARGE_CAPACITY and self.unit != AH:
                # Under its own name it would have the cell's unit.
                label = label._replace(name=heading)
            if (
                isinstance(label.quantity, Signal)
                and np.isnan(values).all()
                and (column.texts.iloc[self.rows] != "").any()
            ):
                self.notes.append(f"column {column.heading!r} holds text; not used")
            is_shown = column.has_percent_format and not column.has_percent_signs
            yield heading, label, 100 * values if is_shown and label.unit == "percent" else values


def _restates(column: Column, other: Column) -> bool:
    """Whether it is the same capacity again, in other terms."""
    kinds = {x.label.quantity if x.label.quantity in STAND_INS else None for x in (column, other)}
    return len(kinds) == 1 and (
        unit_of(column)[0] != unit_of(other)[0] or is_multiple(column, other)
    )
