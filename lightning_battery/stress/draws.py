"""Every answer is a set of draws, each one a fade curve that a new cell might follow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array

DRAWS = 1000  # With so many, the ends of a range repeat to about 2% of its width.
LONGEST = 1e6  # A longer life is given as this, in cycles or in days.

Loss = Callable[[Array], Array]
"""The health lost by some ages. Both are (..., draws), and it never falls with age."""


class HeldOut(NamedTuple):
    """A run's own error, with each condition left out in turn.

    Attributes:
        conditions: How many could be scored.
        error: The mean of their errors, in `unit`.
        median_error: The same for the median of the other conditions.
        in_range: The percentage that their ranges held.
        unit: Of the errors.
    """

    conditions: int
    error: float
    median_error: float
    in_range: float
    unit: str


def normal_draws(stream: int, *shape: int) -> Array:
    """(*shape, draws), the same at each call, so that one row's answer depends on no other.

    Each row holds the same evenly spaced quantiles in an order of its own.
    """
    from scipy.special import ndtri

    quantiles = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    return np.random.default_rng(stream).permuted(np.tile(quantiles, (*shape, 1)), axis=-1)


def ages_at(loss: Loss, level: float) -> Array:
    """(draws,): when each curve has lost so much, by bisection."""
    low, high = np.full(DRAWS, np.log(0.1)), np.full(DRAWS, np.log(LONGEST))
    for _ in range(20):
        middle = (low + high) / 2
        is_past = loss(np.exp(middle)) >= level
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return np.exp(high)


def band(draws: Array, coverage: float) -> Array:
    """(3, ...): the median and the ends of the range, of (..., draws)."""
    return np.quantile(draws, [0.5, (1 - coverage) / 2, (1 + coverage) / 2], axis=-1)
