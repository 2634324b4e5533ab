"""The factors of a campaign: what was tested, and whether other conditions lie within that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.units import ZERO_C
from lightning_battery.errors import InputError
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.spreadsheets.headers import as_text

TEMPERATURE = "temperature_c"
SOC = "soc"
DEPTH = "depth_of_discharge"
RATES = ("charge_c_rate", "discharge_c_rate")

LIMITS = {
    TEMPERATURE: (-100, 200, "degrees Celsius, not kelvin"),
    SOC: (0, 1, "a share, such as 0.5 for 50%"),
    DEPTH: (1e-6, 1.2, "a share, such as 0.8 for 80%"),
    **dict.fromkeys(RATES, (1e-6, 1000, "a rate above zero")),
}
"""Of the factors that have a meaning of their own, and what to write."""

SAME_CONDITION = 0.04
"""Cells that differ by under this share of each factor's range are replicates."""

CLEARLY_OTHER = 5
"""Times what a measured setting wanders by: 5 degrees, or a tenth of the highest rate."""

MOST_CONDITIONS = 300  # With more, neighbours are pooled, as the cost of a fit grows with the cube.
IN_STEP_CORRELATION = 0.985  # Factors that correlate so closely cannot be told apart.
OFF_STEP_SDS = 0.35  # Conditions that break their relation by more cannot be answered.

OWN_LENGTH = 0.2
"""A condition's own departure reaches so far, so that no answer jumps beside a tested one."""

Row = Mapping[Any, Any]


def factor_table(cells: Sequence[Cell], factors: Sequence[str]) -> pd.DataFrame:
    """(cells, factors), with NaN where one is missing."""
    rows = []
    for cell in cells:
        facts = {column_name(name): text for name, text in cell.labels.items()}
        known = vars(cell.conditions) | {
            x: getattr(cell, x) for x in ("batch", "charge_policy", "cell_id")
        }
        facts |= {name: value for name, value in known.items() if value is not None}
        rows.append([facts.get(column_name(name)) for name in factors])
    return typed(pd.DataFrame(rows, columns=list(factors), dtype=object))


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """With each column as numbers if all of it is, and else as text. A batch is always a name."""
    columns = {}
    for name, values in table.items():
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        is_numeric = np.isfinite(numbers).sum() == values.notna().sum() and name != "batch"
        columns[name] = numbers if is_numeric else values.astype(TEXT)
    return pd.DataFrame(columns, table.index)


def is_blank(value: Any) -> bool:
    """Whether a table gives nothing here."""
    return bool(pd.isna(value)) or value == ""


def number(name: str, value: Any) -> float:
    """A factor's value, within the limits of its meaning."""
    low, high, wanted = LIMITS.get(column_name(name), (-1e100, 1e100, "a number"))
    try:
        if low <= float(value) <= high:
            return float(value)
    except (TypeError, ValueError):
        wanted = "a number, with no unit"
    raise InputError(f"its {name} is {value}; write {wanted}")


@dataclass(frozen=True)
class Factor:
    """One of them, as it was tested.

    Attributes:
        name: Its column.
        tested: The distinct values, rising.
        is_numeric: Otherwise they are categories.
    """

    name: str
    tested: tuple[Any, ...]
    is_numeric: bool

    @property
    def is_temperature(self) -> bool:
        return self.is_numeric and column_name(self.name) == TEMPERATURE

    def linear(self, values: Any) -> Array:
        """On the scale along which log life is nearest to a line: 1/T, or the log of a rate."""
        values = np.asarray(values, float)
        if self.is_temperature:
            return -1 / (values + ZERO_C)
        return np.log(values) if column_name(self.name) in (DEPTH, *RATES) else values

    def encode(self, values: Any) -> Array:
        """(values, columns). What was tested runs from -1 to 1, and each category has a column."""
        if not self.is_numeric:
            return np.asarray(values, object)[:, None] == np.array(self.tested, object)
        low, high = self.linear([self.tested[0], self.tested[-1]])
        return (2 * (self.linear(values) - low) / (high - low) - 1)[:, None]

    def parse(self, value: Any) -> Any:
        """A wanted value as a number, or as the tested category that it names."""
        if is_blank(value):
            raise InputError(f"it has no {self.name}")
        if self.is_numeric:
            return number(self.name, value)
        names = {str(level).casefold(): level for level in self.tested}
        if (level := names.get(as_text(value).casefold())) is None:
            raise InputError(f"no cell had {value} as its {self.name}")
        return level

    def describe(self) -> str:
        """What was tested."""
        if not self.is_numeric:
            return ", ".join(self.tested)
        return " to ".join(dict.fromkeys(f"{x:.3g}" for x in (self.tested[0], self.tested[-1])))


class Design:
    """The conditions at which some cells were tested.

    Attributes:
        factors: Those that vary.
        fixed: Those that do not.
        condition: (cells,) the number of each one's condition.
        cells: (cells, factors) their values.
        points: (conditions, columns), encoded.
        owners: (columns,) the factor to which each belongs.
        in_step: The pairs of factors that cannot be told apart.
    """

    def __init__(self, cells: pd.DataFrame) -> None:
        self.cells = cells.reset_index(drop=True)
        every = [
            Factor(str(name), tuple(sorted(set(values))), values.dtype.kind == "f")
            for name, values in cells.items()
        ]
        self.factors = [factor for factor in every if _varies(factor)]
        self.fixed = [factor for factor in every if not _varies(factor)]
        encoded = self.encode(self.cells)
        self.owners = np.repeat(
            np.arange(len(self.factors)),
            [1 if x.is_numeric else len(x.tested) for x in self.factors],
        )
        self.condition = _conditions(encoded)
        self.points = pd.DataFrame(encoded).groupby(self.condition).mean().to_numpy()
        pairs = combinations(range(len(self.factors)), 2)
        self.in_step = [pair for pair in pairs if self._are_in_step(*pair)]

    def __len__(self) -> int:
        return int(self.condition.max()) + 1

    def encode(self, rows: pd.DataFrame) -> Array:
        """(rows, columns)."""
        columns = (factor.encode(rows[factor.name]) for factor in self.factors)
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
        reasons = {x.name: f"it was always {x.describe()}" for x in self.fixed}
        for pair in self.in_step:
            one, other = (self.factors[n].name for n in pair)
            reasons |= {
                one: f"it moves in step with {other}",
                other: f"it moves in step with {one}",
            }
        return reasons

    def parse(self, row: Row) -> dict[str, Any]:
        """The values of a wanted row. If the cells cannot answer it, `InputError` says why."""
        for factor in (x for x in self.fixed if not is_blank(row.get(x.name))):
            if not _is_within(factor, factor.parse(row[factor.name])):
                raise InputError(
                    f"{factor.name} was always {factor.describe()}, so its effect is unknown"
                )
        values = {factor.name: factor.parse(row.get(factor.name)) for factor in self.factors}
        for pair in self.in_step:
            if np.abs(self._relation(*pair, self.point(values))).max() > OFF_STEP_SDS:
                one, other = (self.factors[n].name for n in pair)
                raise InputError(
                    f"{one} and {other} moved in step, so the effect of one alone is unknown"
                )
        return values

    def point(self, values: Row) -> Array:
        """(1, columns), of parsed values."""
        return np.hstack([factor.encode([values[factor.name]]) for factor in self.factors]).astype(
            float
        )

    def outside(self, values: Row) -> list[str]:
        """A phrase for each factor that lies outside what was tested."""
        return [
            f"{factor.name} of {values[factor.name]:g} is outside the tested {factor.describe()}"
            for factor in self.factors
            if not _is_within(factor, values[factor.name])
        ]

    def hidden_factors(self, others: pd.DataFrame) -> list[str]:
        """Those of (cells, numeric factors) in which the cells of one condition clearly differ."""
        hidden = []
        for name, values in others.dropna(axis=1, how="all").select_dtypes(float).items():
            tolerance = _tolerance(Factor(str(name), tuple(values.dropna()), True))
            replicates = values.groupby(self.condition)
            if (replicates.max() - replicates.min() > CLEARLY_OTHER * tolerance).any():
                hidden.append(str(name))
        return hidden

    def rows(self) -> list[Row]:
        """The values of each condition's first cell."""
        first = np.unique(self.condition, return_index=True)[1]
        return list(self.cells.iloc[first].to_dict("records"))

    def typical(self) -> dict[str, Any]:
        """The tested condition that is nearest to all the others."""
        distances = np.abs(self.points[:, None] - self.points).sum(axis=(1, 2))
        cell = np.flatnonzero(self.condition == distances.argmin())[0]
        return {factor.name: self.cells[factor.name][cell] for factor in self.factors}


def _tolerance(factor: Factor) -> float:
    """What a measured value of one setting wanders by."""
    if factor.is_temperature:
        return 1
    return 0.02 * max(map(abs, factor.tested)) if column_name(factor.name) in LIMITS else 0


def _varies(factor: Factor) -> bool:
    if not factor.is_numeric:
        return len(factor.tested) > 1
    return bool(factor.tested[-1] - factor.tested[0] > 2 * _tolerance(factor))


def _is_within(factor: Factor, value: Any) -> bool:
    if not factor.is_numeric:
        return True
    return bool(
        factor.tested[0] - _tolerance(factor) <= value <= factor.tested[-1] + _tolerance(factor)
    )


def _conditions(encoded: Array) -> Array:
    """(cells,) numbered from 0."""
    from scipy.cluster.hierarchy import fcluster, linkage

    distinct, place = np.unique(encoded, axis=0, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(encoded), int)
    tree = linkage(distinct, "complete", "chebyshev")
    numbers = fcluster(tree, 2 * SAME_CONDITION, "distance")
    if numbers.max() > MOST_CONDITIONS:
        numbers = fcluster(tree, MOST_CONDITIONS, "maxclust")
    return numbers[place] - 1


def nearness(one: Array, other: Array) -> Array:
    """(len(one), len(other)): the correlation of conditions' own departures."""
    from scipy.spatial.distance import cdist

    return np.exp(-cdist(one, other, "sqeuclidean") / (2 * OWN_LENGTH**2))
