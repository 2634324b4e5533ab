"""Which rows of a table are one cell."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import is_sparse
from lightning_battery.readers.ages import AGREEING_SHARE, MOST_REPEATED
from lightning_battery.readers.column_map import ColumnMap
from lightning_battery.readers.cyclers.conversion import DISCHARGING
from lightning_battery.readers.fact_headings import names_a_fact
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.vocabulary import AGES, CAPACITIES, Quantity

MOST_ROWS_PER_AGE = 4  # With more, a table holds a cycler's records.

MOST_RUN_AGAIN = 1 / 3
"""With more of a named cell's rows at an age that it has had, the name stands for several."""

CHECKED_CELLS = 20

_NO_CELL = r"(?i)mean|average|avg|total"


@dataclass(frozen=True, eq=False)
class Stack:
    """The cells that stand under each other in some columns.

    Attributes:
        block: The columns.
        naming: Those that tell the cells apart; none if there is one cell.
        rows: The positions of the rows that are read.
    """

    block: list[Column]
    naming: list[Column]
    rows: Array

    @cached_property
    def cells(self) -> dict[str, Array]:
        """The positions of each one's rows, by its name."""
        if not self.naming:
            return {"": self.rows}
        first, *rest = (_filled(column).iloc[self.rows] for column in self.naming)
        names = first.str.cat(rest, sep=" ") if rest else first
        places = names.groupby(names.array, sort=False).indices
        return {
            str(k): self.rows[x] for k, x in places.items() if not re.fullmatch(_NO_CELL, str(k))
        }

    @cached_property
    def ages(self) -> Array:
        """Of all rows: the first that is a number in most of them, or else their positions."""
        columns = (x for age in AGES for x in self.block if x.label.quantity is age)
        found = (x.numbers for x in columns if not x.is_since_last)
        places = np.arange(len(self.block[0].fields), dtype=float)
        return next((x for x in found if np.isfinite(x).mean() > 0.9), places)

    @property
    def is_sparse(self) -> bool:
        """Whether its rows are check-ups."""
        return is_sparse(np.unique(self.ages[np.isfinite(self.ages)]))

    def curves(self, column: Column, values: Array | None = None) -> list[Array]:
        """Its numbers, or `values` in their place, for the first cells and in order of age."""
        values = column.numbers if values is None else values
        ordered = (x[np.argsort(self.ages[x], kind="stable")] for x in self.cells.values())
        curves = (values[rows][np.isfinite(values[rows])] for rows in ordered)
        return list(itertools.islice((x for x in curves if len(x) > 1), CHECKED_CELLS))


def find_stack(block: list[Column], own: ColumnMap | None) -> Stack | None:
    """None if the rows are a cycler's records, or each is another cell."""
    measured = [x for x in block if x.label.quantity in CAPACITIES]
    measured = measured or [x for x in block if x.label.quantity not in AGES and len(x.known)]
    if not measured:
        return None
    is_read = np.any([x.is_entered for x in measured], axis=0)
    is_note = np.sum([x.is_entered for x in block], axis=0) < 2
    is_note &= np.isnan([x.numbers for x in measured]).all(axis=0)
    rows = np.flatnonzero((_discharges(block) | ~is_read) & ~is_note)
    columns = [x for x in block if x.label.quantity in AGES]
    running = (x.fields.index.to_series() if x.is_since_last else x.fields for x in columns)
    ages = pd.concat([x.iloc[rows] for x in running], axis=1, ignore_index=True)
    ages = ages[is_read[rows]].dropna(how="all")
    named = [x for x in block if x.label.quantity is Quantity.CELL]
    is_list = len(ages) > 2 and any(x.texts.iloc[rows].is_unique for x in named)
    is_check_up = is_list and any(x.label.quantity in AGES and not x.label.name for x in columns)
    if is_check_up and not any(map(_counts_up, columns)):
        return Stack(block, named[:1], rows) if measured[0].label.quantity in CAPACITIES else None
    if is_list and not any(map(_runs_on, columns)):
        return None
    if own and named[1:]:
        order = own.entries["cell"][0]
        naming = sorted(
            named, key=lambda x: [*order, x.heading.casefold()].index(x.heading.casefold())
        )
    else:
        naming = _naming_columns(block, ages, measured[0])
    is_fade = naming or len(ages) <= MOST_ROWS_PER_AGE * len(ages.drop_duplicates())
    return Stack(block, naming, rows) if is_fade or _runs_on(columns[0]) else None


def _counts_up(age: Column) -> bool:
    """Whether it rises through the table, as it does where an `ID` only numbers the rows."""
    values = age.known if len(age.known) else pd.factorize(age.fields)[0]
    return bool((np.diff(values) > 0).all() and values[-1] > 2 * values[0])


def _runs_on(age: Column) -> bool:
    """Whether an age mostly rises from row to row, as it does not within a cycle's records."""
    return len(age.known) > 1 and bool((np.diff(age.known) > 0).mean() > 0.5)


def _discharges(block: list[Column]) -> Array:
    """All rows, or those of the discharges if each half cycle has one."""
    for column in (x for x in block if x.label.quantity is Quantity.STATE):
        if (is_discharge := column.texts.str.contains(DISCHARGING).to_numpy(bool)).any():
            return is_discharge
    return np.ones(len(block[0].fields), bool)


def _filled(column: Column) -> pd.Series:
    """A name may be written in the first of its rows alone."""
    return column.texts.where(column.texts != "").ffill().fillna("")


def _naming_columns(block: list[Column], ages: pd.DataFrame, health: Column) -> list[Column]:
    """The fewest columns, up to three, under whose names each age stands about once."""

    def keys(columns: Sequence[Column]) -> pd.DataFrame:
        return ages.assign(**{f"name{n}": _filled(x) for n, x in enumerate(columns)})

    def repeats(columns: Sequence[Column]) -> float:
        return float(keys(columns).duplicated().mean())

    def may_name(column: Column) -> bool:
        most = max(len(ages) / 2, 2)
        return (
            column.fields.nunique() <= most + 1
            and 1 < _filled(column)[ages.index].nunique() <= most
        )

    named = [x for x in block if x.label.quantity is Quantity.CELL and may_name(x)]
    named.sort(key=lambda x: not re.match("(?i)cell", x.heading))
    if ages.duplicated().sum() <= max(1, MOST_REPEATED * len(ages)):
        # A cell may move to another channel.
        return [x for x in named if not re.search("(?i)channel", x.heading)][:1]
    shares = {x: repeats([x]) for x in named}
    if alone := [x for x in named if shares[x] <= MOST_REPEATED]:
        return alone[:1]
    unlikely = *AGES, *CAPACITIES, Quantity.STATE, Quantity.KIND, Quantity.CELL
    others = [x for x in block if x.label.quantity not in unlikely and may_name(x)]
    others.sort(key=lambda x: (bool(len(x.known)), x.texts.nunique()))
    if named and (shares[named[0]] < MOST_RUN_AGAIN or _agree(keys(named[:1]), health)):
        # Only a condition, or another name, splits a cell that has just run some check-ups again.
        others = [x for x in others if names_a_fact(x.heading) or _is_lasting(x, named[0])]
    for count in (1, 2, 3):
        for columns in itertools.combinations([*named, *others][:8], count):
            if repeats(columns) <= MOST_REPEATED:
                return list(columns)
    # A cell whose own rows are at fault is then refused by its name.
    return named[:1] if named and shares[named[0]] < 1 - 1 / MOST_ROWS_PER_AGE else []


def _agree(keys: pd.DataFrame, health: Column) -> bool:
    """Whether rows with the same keys all have nearly the same reading."""
    readings = pd.Series(health.numbers, health.fields.index)[keys.index]
    alike = readings.groupby([keys[name] for name in keys], dropna=False)
    return not (alike.min() < (1 - AGREEING_SHARE / 2) * alike.max()).any()


def _is_lasting(column: Column, named: Column) -> bool:
    """Whether it is text that each name keeps for several rows, as a group's name is kept."""
    rows = column.texts.groupby([_filled(named), _filled(column)]).size()
    return not len(column.known) and bool(rows.min() > 2)
