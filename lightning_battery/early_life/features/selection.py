"""Choosing a model's features among the candidates, and scaling them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.catalog import FEATURE_LISTS, expand
from lightning_battery.early_life.features.scaling import Bounds, Kind, Projection, Scaler, Values
from lightning_battery.early_life.features.steps import STEPS, Problem, Scorer
from lightning_battery.errors import InputError, choose


class Columns(NamedTuple):
    """Features by name: `values` is (cells, names)."""

    names: Sequence[str]
    values: Array

    def pick(self, names: Sequence[str]) -> Array:
        """(cells, these names)."""
        place = {name: number for number, name in enumerate(self.names)}
        return self.values[:, [place[name] for name in names]]


@dataclass(frozen=True, eq=False)
class Selection:
    """The columns that were kept, their scaler, and any compression after it."""

    columns: tuple[str, ...]
    scaler: Scaler
    projection: Projection | None = None

    @property
    def width(self) -> int:
        """The number of values that it gives for a cell."""
        return len(self.projection.bias) if self.projection else len(self.columns)

    def __call__(self, x: Values, bounded: bool = True) -> Values:
        """Map (cells, columns) to (cells, width)."""
        x = self.scaler(x, bounded)
        return self.projection(x) if self.projection else x


@dataclass(frozen=True)
class Selector:
    """The settings from which a `Selection` is fitted.

    Attributes:
        selection: A step of `STEPS`, a published list, or names of features.
        size: How many features or components a step keeps.
        scaling: How they are scaled.
        margin: As for `Scaler.fit`.
        bounds: The same.
    """

    selection: str | list[str]
    size: int = 8
    scaling: Kind = "standard"
    margin: float | None = None
    bounds: Bounds = "hard"

    def __post_init__(self) -> None:
        if isinstance(self.selection, str):
            choose({**STEPS, **FEATURE_LISTS}, self.selection, "selection")

    def fit(
        self,
        candidates: Columns,
        labels: Array,
        make_scorer: Callable[[Array, Array], Scorer],
        seed: int,
    ) -> Selection:
        """Run the step, or take the list, and fit the scaler to the result."""
        from sklearn.exceptions import ConvergenceWarning

        names, asked = candidates.names, self.selection
        if isinstance(asked, str) and asked in STEPS and names:
            if self.size < 1:
                raise InputError("model.selection_size must be at least 1.")
            standard = Scaler.fit(candidates.values, "standard", self.margin, self.bounds)
            problem = Problem(standard(candidates.values), labels, self.size, seed, make_scorer)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                result = STEPS[asked](problem)
            if isinstance(result, Projection):
                return Selection(tuple(names), standard, result)
            kept = [names[number] for number in result]
        else:
            listed = [asked] if isinstance(asked, str) else asked
            kept = expand([name for name in listed if name not in STEPS], names)
        scaler = Scaler.fit(candidates.pick(kept), self.scaling, self.margin, self.bounds)
        return Selection(tuple(kept), scaler)
