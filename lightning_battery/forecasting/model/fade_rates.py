"""The family of fade curves that a forecast chooses from.

A curve is its fade rate r(d) > 0, in health per age, as a function of the further loss d. log r is
linear between `KNOTS`, so the curve has no corner, and the time to lose D is

    t(D) = integral from 0 to D of dd / r(d)

which grows with D whatever the rates are. A forecast is a family of such curves, one for each value
of a standard logistic variable z, and a larger z is slower at every d:

    log r_z = log_rate - fast * (log 2 - softplus(-z)) - slow * (softplus(z) - log 2)

So the curve of z is the quantile sigmoid(z) of the life to every threshold at once.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.knots import KNOTS

LOGISTIC_VARIANCE = math.pi**2 / 3


def knot_basis(drops: Array) -> Array:
    """(drops, knots): the weights that interpolate between the knots."""
    return np.column_stack([np.interp(drops, KNOTS, row) for row in np.eye(len(KNOTS))])


_EDGES = np.interp(np.arange(3 * len(KNOTS) - 2) / 3, np.arange(len(KNOTS)), KNOTS)
_BASIS = torch.from_numpy(knot_basis((_EDGES[1:] + _EDGES[:-1]) / 2))
_STARTS = torch.from_numpy(_EDGES[:-1])
_WIDTHS = torch.from_numpy(np.diff([*_EDGES[:-1], 9]))


def step_widths(drop: Tensor) -> Tensor:
    """(..., steps): how much of each step of the integral lies between 0 and `drop`."""
    return torch.minimum((drop[..., None] - _STARTS.to(drop)).clamp(min=0), _WIDTHS.to(drop))


def at_steps(values: Tensor) -> Tensor:
    """Map (..., knots) to (..., steps)."""
    return values @ _BASIS.to(values).T


def to_knots(weights: Tensor) -> Tensor:
    """Map weights on (..., steps) to weights on (..., knots)."""
    return weights @ _BASIS.to(weights)


class FadeRates(NamedTuple):
    """A forecast's family of curves, each (episodes, knots).

    Attributes:
        log_rate: Of the median curve.
        fast: How fast log r rises as z falls.
        slow: How fast it falls as z rises.
    """

    log_rate: Tensor
    fast: Tensor
    slow: Tensor

    def at(self, z: Tensor) -> Tensor:
        """(episodes, curves, knots): the log rates of the curves (episodes, curves)."""
        log_rate, fast, slow = (values[:, None] for values in self)
        z = z[..., None]
        return log_rate - fast * (math.log(2) - softplus(-z)) - slow * (softplus(z) - math.log(2))

    def log_duration(self, z: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        """Log t and its derivative by z, each (episodes, curves), given `step_widths`."""
        times = widths * (-at_steps(self.at(z))).clamp(-30, 30).exp()
        total, share = times.sum(-1), z.sigmoid()[..., None]
        spread = at_steps(self.fast)[:, None] * (1 - share) + at_steps(self.slow)[:, None] * share
        return total.log(), (times * spread).sum(-1) / total

    def times_by_knot(self, drop: Tensor) -> Tensor:
        """(episodes, knots): each knot's part of the median time to lose (episodes,) `drop`."""
        widths = step_widths(drop.clamp(min=KNOTS[1]))
        return to_knots(widths * (-at_steps(self.log_rate)).clamp(-30, 30).exp())

    def standardised(self, drop: Tensor, log_duration: Tensor) -> tuple[Tensor, Tensor]:
        """The z whose curve loses `drop` in that time, and d log t / dz there."""
        z, widths = torch.zeros_like(drop), step_widths(drop)
        # log t is nearly linear in z, so Newton's method needs few steps.
        with torch.no_grad():
            for _ in range(3):
                value, slope = self.log_duration(z, widths)
                z = (z + (log_duration - value) / slope).clamp(-12, 12)
        value, slope = self.log_duration(z, widths)
        z = z + (log_duration - value) / slope.detach()
        return z, self.log_duration(z.clamp(-12, 12), widths)[1]
