"""Every answer is a set of draws, each one a fade curve that a new cell might follow.

A draw has two parts: what the model is unsure of, and the cell's own departure from the median
cell, in standard deviations. A warranty needs them apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.scores import in_range

DRAWS = 1000  # With so many, the ends of a range repeat to about 3% of its width.
LONGEST = 1e6  # A longer life is given as this, in cycles or in days.

USUAL_SCATTER_CELLS = 3  # The usual scatter among replicates counts for so many cells.
EXPLAINS = 0.9
"""The factors explain nothing unless they bring the plain median's error under this share."""

Loss = Callable[[Array, Array | float], Array]
"""The health lost by some ages, (..., draws), by a cell that lasts so many SDs over the median."""


class Source(Enum):
    """What a range is owed to. Each has random numbers of its own, so the order must stay."""

    CELLS = "the spread between cells"
    CYCLING = "the fit to the cycled cells"
    STORAGE = "the fit to the stored cells"
    TIME = "ageing beyond the longest storage test"
    CONDITIONS = "conditions that were not tested"


@lru_cache(maxsize=4096)
def _normal_row(*seed: int) -> Array:
    """Evenly spaced quantiles. The second half mirrors the first, which steadies a median."""
    from scipy.special import ndtri

    half = np.random.default_rng(seed).permutation(ndtri((np.arange(0, DRAWS, 2) + 1) / DRAWS))
    return np.concatenate([half, -half])


@dataclass(frozen=True)
class Sampler:
    """Gives the same numbers at each call, so that one row's answer depends on no other.

    Attributes:
        sources: Those that vary. The others are held at their medians.
    """

    sources: tuple[Source, ...] = tuple(Source)

    def normal(self, source: Source, rows: int, stream: int = 0) -> Array:
        """(rows, draws). Asking for more rows leaves the first ones as they were."""
        if source not in self.sources:
            return np.zeros((rows, DRAWS))
        return np.array([_normal_row(list(Source).index(source), stream, n) for n in range(rows)])

    def correlated(self, source: Source, covariance: Array, stream: int = 0) -> Array:
        """The same with a covariance, which may be singular."""
        factor = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(covariance)))
        return factor @ self.normal(source, len(covariance), stream)

    @property
    def cell(self) -> Array:
        """(draws,): a new cell's departure. It is the same in storage and in cycling."""
        return self.normal(Source.CELLS, 1)[0]


EVERY_SOURCE = Sampler()


class Scatter(NamedTuple):
    """The standard deviation among replicates, and the degrees of freedom behind it."""

    sd: float
    freedom: float

    @classmethod
    def pooled(cls, squares: float, freedom: float, usual_sd: float) -> "Scatter":
        """From the replicates' sum of squares and its freedom, drawn towards the usual scatter."""
        freedom += USUAL_SCATTER_CELLS
        return cls(float(np.sqrt((squares + USUAL_SCATTER_CELLS * usual_sd**2) / freedom)), freedom)

    @property
    def draws(self) -> Array:
        """(draws,) of the true one. Mirrored draws share theirs."""
        return _scatter_draws(self)


@lru_cache(maxsize=64)
def _scatter_draws(scatter: Scatter) -> Array:
    from scipy.special import chdtri, ndtr

    shares = ndtr(EVERY_SOURCE.normal(Source.CELLS, 1, stream=1)[0, : DRAWS // 2])
    return np.tile(scatter.sd * np.sqrt(scatter.freedom / chdtri(scatter.freedom, shares)), 2)


class HeldOut(NamedTuple):
    """A run's own error, with each condition left out in turn.

    Attributes:
        conditions: How many could be scored.
        error: The mean of their errors, in `unit`.
        median_error: The same for the median of the other conditions.
        shares: For each result, the share of its predicted distribution that lay under it.
        unit: Of the errors.
    """

    conditions: int
    error: float
    median_error: float
    shares: Array
    unit: str

    @property
    def explains_nothing(self) -> bool:
        """Whether it was scored, and did little better than the median."""
        return self.error >= EXPLAINS * self.median_error

    def in_range(self, coverage: float) -> float:
        """The percentage that their ranges held."""
        ends = (1 - coverage) / 2, (1 + coverage) / 2
        return in_range(self.shares, *ends) if self.conditions else np.nan


def ages_at(loss: Loss, level: float, cell: Array | float) -> Array:
    """(..., draws): when each curve has lost so much, by bisection."""
    low, high = np.full(DRAWS, np.log(0.1)), np.full(DRAWS, np.log(LONGEST))
    for _ in range(20):
        middle = (low + high) / 2
        is_past = loss(np.exp(middle), cell) >= level
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return np.exp(high)


def band(draws: Array, coverage: float) -> Array:
    """(3, ...): the median and the ends of the range, of (..., draws)."""
    return np.quantile(draws, [0.5, (1 - coverage) / 2, (1 + coverage) / 2], axis=-1)
