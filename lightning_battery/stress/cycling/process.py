"""A Gaussian process over test conditions, averaged over its own settings.

    log life = constant + linear(x) + Matern52(x) + the condition's own + the cell's own

With a dozen conditions, fitted length scales overfit and ranges are too narrow. So the amplitudes
and length scales have log-normal priors, and are sampled by elliptical slice sampling (Murray et
al. 2010). scikit-learn's process has no place for the error that forecast lives share.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.model.shared_error import (
    REPLICATE_LOG_LIFE_SD,
    error_correlation,
)
from lightning_battery.stress.factors import nearness

SAMPLES = 20
STEPS_PER_SAMPLE = 8
BURN_IN_STEPS = 40

PRIOR_SLOPE_SHARE = 0.6  # These four are medians. This is a share of the lives' spread,
PRIOR_CURVATURE_SHARE = 0.5  # and so is this.
PRIOR_LENGTH_HALF_RANGES = 2.0  # Of a factor's tested values.
PRIOR_CONDITION_LOG_LIFE_SD = 0.12  # A condition's own scatter.

PRIOR_LOG_SD = 0.8  # Of each of those priors.
LEAST_LOG_LIFE_SD = 0.25  # Lives that happen to agree do not prove that nothing matters.


USUAL_SCATTER_CELLS = 3  # The usual scatter among replicates counts for so many cells.
RANGE_SPREADS = 2 * 1.645  # The width of a normal distribution's 90% range.


class Observations(NamedTuple):
    """The mean log life of each condition.

    Attributes:
        mean: (conditions,)
        variance: (conditions,), of its own error.
        shared: (conditions,), the size of the error that all forecasts share.
        scatter: Of one cell about its condition.
    """

    mean: Array
    variance: Array
    shared: Array
    scatter: float

    @classmethod
    def of(cls, condition: Array, values: Array, spreads: Array) -> "Observations":
        """From each cell's condition, value, and the spread of that if it is a forecast."""
        counts = np.bincount(condition)
        squares = ((values - (np.bincount(condition, values) / counts)[condition]) ** 2).sum()
        freedom = len(values) - len(counts) + USUAL_SCATTER_CELLS
        scatter = np.sqrt((squares + USUAL_SCATTER_CELLS * REPLICATE_LOG_LIFE_SD**2) / freedom)
        shared = error_correlation(RANGE_SPREADS * spreads)
        # Weights by precision would favour a condition's first cells to end, which are its worst.
        mean, own, spread = (
            np.bincount(condition, x) / counts for x in (values, (1 - shared) * spreads**2, spreads)
        )
        return cls(mean, scatter**2 / counts + own, np.sqrt(shared) * spread, float(scatter))

    @property
    def noise(self) -> Array:
        """(conditions, conditions). The shared error is left out, and added to the answers.

        The cells that have finished are the shortest-lived. Were it fitted, it would explain the
        others' longer forecasts away.
        """
        return np.diag(self.variance)


@dataclass(frozen=True, eq=False)
class Kernel:
    """One sample of the settings.

    Attributes:
        slopes: (columns,) the spread of each one's slope.
        lengths: (columns,)
        curvature: The amplitude of the Matern part.
        own: The scatter of a condition about the smooth surface.
    """

    slopes: Array
    lengths: Array
    curvature: float
    own: float

    @classmethod
    def of(cls, normal: Array, owners: Array, spread: float) -> "Kernel":
        """From (2 * factors + 2,) standard normal numbers."""
        scales = np.exp(PRIOR_LOG_SD * normal)
        slopes, lengths = scales[2:].reshape(2, -1)[:, owners]
        return cls(
            PRIOR_SLOPE_SHARE * spread * slopes,
            PRIOR_LENGTH_HALF_RANGES * lengths,
            PRIOR_CURVATURE_SHARE * spread * scales[0],
            PRIOR_CONDITION_LOG_LIFE_SD * scales[1],
        )

    def __call__(self, one: Array, other: Array) -> Array:
        """(len(one), len(other)). The 9 leaves the constant free."""
        from scipy.spatial.distance import cdist

        r = np.sqrt(5) * cdist(one / self.lengths, other / self.lengths)
        matern = self.curvature**2 * (1 + r + r**2 / 3) * np.exp(-r)
        return 9 + (one * self.slopes**2) @ other.T + matern + self.own**2 * nearness(one, other)


def _slice_samples(log_likelihood: Callable[[Array], float], size: int) -> list[Array]:
    """From a standard normal prior times a likelihood."""
    random, state, samples = np.random.default_rng(0), np.zeros(size), []
    value = log_likelihood(state)
    for _ in range(BURN_IN_STEPS + SAMPLES * STEPS_PER_SAMPLE):
        other, least = random.normal(size=size), value + np.log(random.random())
        angle = random.uniform(0, 2 * np.pi)
        low, high = angle - 2 * np.pi, angle
        while (
            value := log_likelihood(moved := state * np.cos(angle) + other * np.sin(angle))
        ) < least:
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = random.uniform(low, high)
        samples.append(state := moved)
    return samples[BURN_IN_STEPS::STEPS_PER_SAMPLE]


def sample_kernels(points: Array, owners: Array, observed: Observations) -> list[Kernel]:
    """`SAMPLES` from the posterior."""
    from scipy.linalg import cholesky, solve_triangular

    spread, noise = max(float(observed.mean.std()), LEAST_LOG_LIFE_SD), observed.noise
    centred = observed.mean - observed.mean.mean()

    def log_likelihood(normal: Array) -> float:
        factor = cholesky(Kernel.of(normal, owners, spread)(points, points) + noise, lower=True)
        whitened = solve_triangular(factor, centred, lower=True)
        return float(-whitened @ whitened / 2 - np.log(factor.diagonal()).sum())

    samples = _slice_samples(log_likelihood, 2 * (int(owners.max()) + 1) + 2)
    return [Kernel.of(normal, owners, spread) for normal in samples]


class Process:
    """The posterior under each of some kernels."""

    def __init__(self, kernels: list[Kernel], points: Array, observed: Observations) -> None:
        self.kernels, self.points, self.observed = kernels, points, observed
        self._centre = observed.mean.mean()
        self._inverses = np.linalg.inv(
            [kernel(points, points) + observed.noise for kernel in kernels]
        )
        self._weights = self._inverses @ (observed.mean - self._centre)

    def posterior(self, points: Array) -> tuple[Array, Array]:
        """The means (kernels, points) and their covariances (kernels, points, points)."""
        cross = np.array([kernel(points, self.points) for kernel in self.kernels])
        prior = np.array([kernel(points, points) for kernel in self.kernels])
        means = self._centre + (cross @ self._weights[..., None])[..., 0]
        gains = cross @ self._inverses
        shared = gains @ self.observed.shared[:, None]
        return means, prior - gains @ cross.mT + shared @ shared.mT

    def left_out(self) -> tuple[Array, Array]:
        """The mean and the variance at each condition, (kernels, conditions), without its cells."""
        precision = self._inverses.diagonal(axis1=1, axis2=2)
        variance = (1 / precision - self.observed.noise.diagonal()).clip(min=0)
        shared = self.observed.shared - self._inverses @ self.observed.shared / precision
        return self.observed.mean - self._weights / precision, variance + shared**2
