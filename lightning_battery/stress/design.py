"""The conditions at which some cells were tested, and whether others lie within them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError
from lightning_battery.stress.factors import LIMITS, Factor, Row, is_blank, number

SAME_CONDITION = 0.04
"""Cells that differ by under this share of each factor's range are replicates."""

CLEARLY_OTHER = 5
"""Times what a measured setting wanders by: 5 degrees, or a tenth of the highest rate."""

MOST_CONDITIONS = 300  # With more, neighbours are pooled, as the cost of a fit grows with the cube.
IN_STEP_CORRELATION = 0.985  # Factors that correlate so closely cannot be told apart.
OFF_STEP_SDS = 0.35  # Conditions that break their relation by more cannot be answered.

OWN_LENGTH = 0.2
"""A condition's own departure reaches so far, so that no answer jumps beside a tested one."""

Values = dict[str, Any]
"""A row's conditions, parsed."""


@dataclass(frozen=True, eq=False)
class Design:
    """The conditions of the cycled cells, or of the stored ones.

    Attributes:
        cells: (cells, factors) their values.
        condition: (cells,) the number of each one's condition.
        others: All else that they state. It has no effect, but wanted rows are checked against it.
    """

    cells: pd.DataFrame
    condition: Array
    others: tuple[Factor, ...] = ()

    @classmethod
    def of(cls, cells: pd.DataFrame, others: pd.DataFrame | None = None) -> "Design":
        """From two `factor_table`s."""
        cells = cells.reset_index(drop=True)
        stated = () if others is None else others.dropna(axis=1, how="all").items()
        encoded = cls(cells, np.zeros(0)).encode(cells)
        return cls(cells, _conditions(encoded), tuple(Factor.of(*x) for x in stated))

    def of_cells(self, is_kept: Array) -> "Design":
        """Without some cells. Each condition must keep one."""
        cells = self.cells[is_kept].reset_index(drop=True)
        return Design(cells, self.condition[is_kept], self.others)

    def __len__(self) -> int:
        return int(self.condition.max()) + 1

    @cached_property
    def _columns(self) -> list[Factor]:
        return [Factor.of(*column) for column in self.cells.items()]

    @cached_property
    def factors(self) -> list[Factor]:
        """Those that vary."""
        return [factor for factor in self._columns if factor.varies]

    @cached_property
    def without_effect(self) -> list[Factor]:
        """Those that do not, and the `others`."""
        return [*(factor for factor in self._columns if not factor.varies), *self.others]

    @cached_property
    def stated(self) -> dict[str, Factor]:
        """Both kinds, by name."""
        return {factor.name: factor for factor in (*self.factors, *self.without_effect)}

    @cached_property
    def owners(self) -> Array:
        """(columns,) the factor to which each belongs."""
        widths = [1 if x.is_numeric else len(x.tested) for x in self.factors]
        return np.repeat(np.arange(len(self.factors)), widths)

    @cached_property
    def points(self) -> Array:
        """(conditions, columns), encoded."""
        members = self.condition == np.arange(len(self))[:, None]
        return members @ self.encode(self.cells) / members.sum(axis=1, keepdims=True)

    @cached_property
    def _in_step(self) -> list[tuple[int, int]]:
        """The pairs of factors that cannot be told apart."""
        pairs = combinations(range(len(self.factors)), 2)
        return [pair for pair in pairs if self._are_in_step(*pair)]

    def encode(self, rows: pd.DataFrame | list[Values]) -> Array:
        """(rows, columns)."""
        columns = (
            x.encode(rows[x.name] if isinstance(rows, pd.DataFrame) else [y[x.name] for y in rows])
            for x in self.factors
        )
        return np.hstack([np.empty((len(rows), 0)), *columns]).astype(float)

    def _relation(self, one: int, other: int, points: Array) -> Array:
        """How far points are from where the first factor puts the second, in its spreads."""
        x, y = (
            np.column_stack([np.ones(len(p)), p[:, self.owners == one]])
            for p in (self.points, points)
        )
        target = self.points[:, self.owners == other]
        line = np.linalg.lstsq(x, target)[0]
        return (points[:, self.owners == other] - y @ line) / (target.std(axis=0) + 1e-12)

    def _are_in_step(self, one: int, other: int) -> bool:
        both_ways = (self._relation(*pair, self.points) for pair in ((one, other), (other, one)))
        return all((left**2).mean() < 1 - IN_STEP_CORRELATION**2 for left in both_ways)

    def unknown(self) -> dict[str, str]:
        """The factors whose own effect the cells cannot show, and why."""
        reasons = {x.name: f"it was always {x.describe()}" for x in self._columns if not x.varies}
        for pair in self._in_step:
            one, other = (self.factors[n].name for n in pair)
            reasons |= {
                one: f"it moves in step with {other}",
                other: f"it moves in step with {one}",
            }
        return reasons

    @cached_property
    def usual(self) -> Values:
        """The median of each test condition that has no effect, for rows that do not state it."""
        known = (x for x in self.without_effect if x.name in LIMITS and x.is_numeric)
        return {factor.name: float(np.median(factor.tested)) for factor in known}

    def parse(self, row: Row) -> Values:
        """If a value is missing, cannot be meant, or is a new category, `InputError` says so."""
        given = [name for name, value in row.items() if not is_blank(value)]
        values = {name: number(name, row[name]) for name in given if name in LIMITS}
        values |= {x.name: x.parse(row[x.name]) for x in self.without_effect if x.name in given}
        return self.usual | values | {x.name: x.parse(row.get(x.name)) for x in self.factors}

    def untested(self, rows: list[Values]) -> list[str]:
        """A phrase for each condition without effect in which some of the rows lie outside."""
        return [
            f"{x.name} is no factor and was only {x.describe()}"
            if x.varies
            else f"{x.name} was always {x.describe()}"
            for x in self.without_effect
            if not all(x.holds(row[x.name]) for row in rows if x.name in row)
        ]

    def off_step(self, rows: list[Values]) -> list[str]:
        """The same for each pair of factors that moved in step, and in some of the rows do not."""
        return [
            f"{self.factors[one].name} and {self.factors[other].name} moved in step"
            for one, other in self._in_step
            if np.abs(self._relation(one, other, self.encode(rows))).max() > OFF_STEP_SDS
        ]

    def answerable(self, row: Row) -> Values:
        """The same as `parse`, for a row that must need no effect that is unknown."""
        values = self.parse(row)
        if reasons := self.untested([values]):
            raise InputError(f"{reasons[0]}, so its effect is unknown")
        if reasons := self.off_step([values]):
            raise InputError(f"{reasons[0]}, so the effect of one alone is unknown")
        return values

    def unknown_effect_sd(self, values: Values) -> float:
        """What taking those factors as without effect adds to the doubt in log life."""
        each = [
            x.unknown_effect_sd(values[x.name]) for x in self.without_effect if x.name in values
        ]
        return float(np.linalg.norm(each))

    def hidden_factors(self, others: pd.DataFrame) -> list[str]:
        """Those of (cells, numeric factors) in which the cells of one condition clearly differ."""
        hidden = []
        for name, values in others.dropna(axis=1, how="all").select_dtypes(float).items():
            replicates, factor = values.groupby(self.condition), Factor.of(name, values)
            if (replicates.max() - replicates.min() > CLEARLY_OTHER * factor.tolerance).any():
                hidden.append(str(name))
        return hidden

    @cached_property
    def cell_rows(self) -> list[Values]:
        """The values of each cell."""
        columns = {str(name): values.tolist() for name, values in self.cells.items()}
        cells = range(len(self.condition))
        return [self.usual | {name: x[n] for name, x in columns.items()} for n in cells]

    @cached_property
    def rows(self) -> list[Values]:
        """Those of each condition's first cell."""
        return [self.cell_rows[n] for n in np.unique(self.condition, return_index=True)[1]]

    @cached_property
    def typical(self) -> Values:
        """The tested condition that is nearest to all the others."""
        distances = np.abs(self.points[:, None] - self.points).sum(axis=(1, 2))
        return self.rows[distances.argmin()]


def _conditions(encoded: Array) -> Array:
    """(cells,) numbered from 0."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist

    distinct, place = np.unique(encoded, axis=0, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(encoded), int)
    tree = linkage(pdist(distinct, "chebyshev"), "complete")
    numbers = fcluster(tree, 2 * SAME_CONDITION, "distance")
    if numbers.max() > MOST_CONDITIONS:
        numbers = fcluster(tree, MOST_CONDITIONS, "maxclust")
    return numbers[place] - 1


def nearness(one: Array, other: Array, length: float = OWN_LENGTH) -> Array:
    """(len(one), len(other)): the correlation of departures that reach so far."""
    from scipy.spatial.distance import cdist

    return np.exp(-cdist(one, other, "sqeuclidean") / (2 * length**2))
