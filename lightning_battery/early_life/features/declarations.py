"""How a feature is declared: once, with its signal, its transform and its label."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from lightning_battery.cells.cell import Cell

Compute = Callable[[Cell], Iterable[float]]


def log_size(value: float) -> float:
    """log10 of the absolute value."""
    return math.log10(max(abs(value), 1e-30))


@dataclass(frozen=True)
class Feature:
    """One number of a cell, or with `points` a curve of so many, named `name[0]` and so on.

    Attributes:
        label: What reports and notes call it.
        transform: From physical units to what a model takes.
        points: The length of a curve.
        signal: What a cell must have for it.
        family: The columns that `compute` gives, in order.
        compute: From a repaired cell.
    """

    label: str
    transform: Callable[[float], float] = float
    points: int = 0
    signal: str = ""
    family: tuple[str, ...] = ()
    compute: Compute = lambda cell: ()


FEATURES: dict[str, Feature] = {}  # Every feature, by its column.


def declare(signal: str, **features: Feature) -> Callable[[Compute], Compute]:
    """Declare a function that returns these features, in order. They share its work."""
    columns = {
        column: feature
        for name, feature in features.items()
        for column in [f"{name}[{point}]" for point in range(feature.points)] or [name]
    }

    def register(compute: Compute) -> Compute:
        for column, feature in columns.items():
            FEATURES[column] = replace(feature, signal=signal, family=(*columns,), compute=compute)
        return compute

    return register


def compute_features(cell: Cell, names: Iterable[str]) -> dict[str, float]:
    """The named features in physical units, and any others of their families."""
    values: dict[str, float] = {}
    for name in names:
        if name not in values:
            feature = FEATURES[name]
            values.update(zip(feature.family, map(float, feature.compute(cell)), strict=True))
    return values
