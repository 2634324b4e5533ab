"""The one scaler: fitted on training cells, kept as arrays, and applied to arrays or tensors."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from lightning_battery.cells.cell import Array

Kind = Literal["standard", "minmax", "shared"]
SequenceKind = Literal["relative", "minmax"]
Bounds = Literal["hard", "soft", "none"]

FENCE = 3  # Interquartile ranges beyond the quartiles.
TAIL = 1  # The percent of a channel's training values that lie beyond each of its bounds.
OVERSHOOT = 0.5  # A value can pass a soft bound by this share of the range between the bounds.

Values = TypeVar("Values", bound=Any)
"""An array or a tensor. So the same scaling follows a network to its device, and to ONNX."""


def like(x: Any, constant: Array) -> Any:
    """A fitted constant, of the type and on the device of `x`."""
    return getattr(x, "new_tensor", np.asarray)(constant)


@dataclass(frozen=True, eq=False)
class Scaler:
    """Bounds and scales each column of (cells, columns) or (cells, columns, cycles).

    If it is `relative`, a cell's own level in cycles 6 to 15 is taken off first. If it is `soft`,
    a value goes on beyond a bound, and levels off as tanh does.
    """

    low: Array
    high: Array
    shift: Array
    scale: Array
    relative: bool = False
    soft: bool = False

    @classmethod
    def fit(
        cls, values: Array, kind: Kind, margin: float | None = None, bounds: Bounds = "hard"
    ) -> "Scaler":
        """Fit to the training cells' features.

        Args:
            values: (cells, columns).
            kind: `shared` centres each column but gives all one scale, as suits a curve.
            margin: How far beyond the training range a value may go, as a share of that range. By
                default it may go to Tukey's outer fences, which one odd cell does not move.
            bounds: Soft ones begin at the training range, whatever the margin.
        """
        least, most = values.min(axis=0), values.max(axis=0)
        if bounds != "hard":
            low, high = least, most
        elif margin is None:
            first, third = np.percentile(values, [25, 75], axis=0)
            reach = FENCE * (third - first)
            low, high = np.minimum(least, first - reach), np.maximum(most, third + reach)
        else:
            low, high = least - margin * (most - least), most + margin * (most - least)
        return cls(low, high, *_shift_and_scale(values, kind))._with(bounds)

    @classmethod
    def fit_sequences(cls, values: Array, kind: SequenceKind, bounds: Bounds = "hard") -> "Scaler":
        """Fit to (cells, channels, cycles).

        A glitch in one cycle sets neither bounds nor scale, but for `minmax` without hard bounds,
        which spans all training values as in the papers.
        """
        values = values.astype(float)
        values = _from_own_level(values) if kind == "relative" else values
        rows = np.concatenate(values, axis=1).T
        tail = 0 if kind == "minmax" and bounds != "hard" else TAIL
        low, high = np.percentile(rows, [tail, 100 - tail], axis=0) if rows.size else (rows[0],) * 2
        scaling = _shift_and_scale(rows.clip(low, high), "standard" if kind == "relative" else kind)
        low, high, shift, scale = (x[:, None] for x in (low, high, *scaling))
        return cls(low, high, shift, scale, relative=kind == "relative")._with(bounds)

    def _with(self, bounds: Bounds) -> "Scaler":
        if bounds == "none":
            far = np.full_like(self.low, np.inf)
            return replace(self, low=-far, high=far)
        return replace(self, soft=bounds == "soft")

    def __call__(self, x: Values, bounded: bool = True) -> Values:
        if self.relative:
            x = _from_own_level(x)
        if bounded:
            x = self._bound(x)
        return (x - like(x, self.shift)) / like(x, self.scale)

    def _bound(self, x: Values) -> Values:
        inside = x.clip(like(x, self.low), like(x, self.high))
        if not self.soft:
            return inside
        reach = like(x, np.maximum(OVERSHOOT * (self.high - self.low), 1e-20))
        return inside + reach * _tanh((x - inside) / reach)


def _tanh(x: Values) -> Values:
    tanh: Any = getattr(type(x), "tanh", np.tanh)
    return tanh(x)


def _from_own_level(x: Values) -> Values:
    return x - x[:, :, 5:15].mean(2)[:, :, None]


def _shift_and_scale(rows: Array, kind: Kind) -> tuple[Array, Array]:
    span = np.ptp(rows, axis=0)
    shift, scale = (rows.min(0), span) if kind == "minmax" else (rows.mean(0), rows.std(0))
    if kind == "shared":
        scale = np.full_like(scale, scale.max(initial=0))
    # A column that is constant but for rounding must not be blown up to unit size.
    return shift, np.where(span > 1e-9 * np.abs(shift), scale, np.inf)


@dataclass(frozen=True, eq=False)
class Projection:
    """A map from scaled features to fewer components: `x @ weight + bias`, then perhaps tanh."""

    weight: Array
    bias: Array
    tanh: bool = False

    def __call__(self, x: Values) -> Values:
        x = x @ like(x, self.weight) + like(x, self.bias)
        return _tanh(x) if self.tanh else x
