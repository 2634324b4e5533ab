"""Scaling of the domain vector, fitted on training cells and kept as plain arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array

Kind = Literal["standard", "minmax", "shared"]


@dataclass(frozen=True, eq=False)
class Projection:
    """A map from scaled features to fewer components: `x @ weight + bias`, then perhaps tanh."""

    weight: Array
    bias: Array
    tanh: bool = False


@dataclass(frozen=True, eq=False)
class Scaling:
    """Picks columns, holds them within bounds, scales them, and perhaps projects them."""

    columns: tuple[str, ...]
    low: Array
    high: Array
    shift: Array
    scale: Array
    projection: Projection | None = None

    @classmethod
    def fit(cls, table: pd.DataFrame, kind: Kind = "standard", margin: float = np.inf) -> "Scaling":
        """Fit to the training cells.

        Args:
            table: Their features.
            kind: `shared` centres each column but gives all one scale, as suits a curve.
            margin: How far beyond the training range a value may go, as a share of that range.
        """
        values = table.to_numpy(float)
        low, high = values.min(axis=0), values.max(axis=0)
        shift, scale = (low, high - low) if kind == "minmax" else (values.mean(0), values.std(0))
        if kind == "shared":
            scale = np.full_like(scale, scale.max(initial=0))
        # A column that is constant but for rounding must not be blown up to unit size.
        varies = high - low > 1e-9 * np.abs(shift)
        reach = margin * (high - low) if np.isfinite(margin) else np.inf
        return cls(tuple(table), low - reach, high + reach, shift, np.where(varies, scale, np.inf))

    @property
    def width(self) -> int:
        """The number of values that `transform` gives for a cell."""
        return len(self.projection.bias) if self.projection else len(self.columns)

    def transform(self, table: pd.DataFrame, bounded: bool = True) -> Array:
        """(cells, width)."""
        values = table[list(self.columns)].to_numpy(float)
        values = (
            (values.clip(self.low, self.high) if bounded else values) - self.shift
        ) / self.scale
        if self.projection is None:
            return values
        values = values @ self.projection.weight + self.projection.bias
        return np.tanh(values) if self.projection.tanh else values
