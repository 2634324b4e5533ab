"""A Gaussian process over test conditions, averaged over its own settings.

    log life = constant + linear(x) + Matern52(x) + the condition's own + the cell's own

With a dozen conditions, fitted length scales overfit and ranges are too narrow. So the amplitudes
and length scales have log-normal priors, and are sampled by elliptical slice sampling (Murray et
al. 2010). scikit-learn's process has no place for the error that forecast lives share.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.stress.cycling.observations import Observations
from lightning_battery.stress.design import nearness
from lightning_battery.stress.draws import DRAWS, Sampler, Source

SAMPLES = 20
STEPS_PER_SAMPLE = 8
BURN_IN_STEPS = 40

PRIOR_SLOPE_SHARE = 0.6  # These four are medians. This is a share of the lives' spread,
PRIOR_CURVATURE_SHARE = 0.5  # and so is this.
PRIOR_LENGTH_HALF_RANGES = 2.0  # Of a factor's tested values.
PRIOR_CONDITION_LOG_LIFE_SD = 0.12  # A condition's own scatter.

PRIOR_LOG_SD = 0.8  # Of each of those priors.
LEAST_LOG_LIFE_SD = 0.25  # Lives that happen to agree do not prove that nothing matters.

NORMAL_WITHIN_SDS = 2.5
"""A cell's likelihood is normal so far from its condition, and beyond has a power law's tails."""

ROBUST_ROUNDS = 12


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


def _prior_spread(observed: Observations) -> float:
    """Of the conditions' log lives, with the part that their forecasts cannot show yet."""
    return max(float(np.sqrt(observed.mean.var() + (observed.spread**2).mean())), LEAST_LOG_LIFE_SD)


def _settings(owners: Array) -> int:
    return 2 * len(set(owners)) + 2


def sample_kernels(points: Array, owners: Array, observed: Observations) -> tuple[Kernel, ...]:
    """`SAMPLES` from the posterior."""
    from scipy.linalg import cholesky, solve_triangular

    spread, noise = _prior_spread(observed), np.diag(observed.variance)
    centred = observed.mean - observed.mean.mean()

    def log_likelihood(normal: Array) -> float:
        factor = cholesky(Kernel.of(normal, owners, spread)(points, points) + noise, lower=True)
        whitened = solve_triangular(factor, centred, lower=True)
        return float(-whitened @ whitened / 2 - np.log(factor.diagonal()).sum())

    samples = _slice_samples(log_likelihood, _settings(owners))
    return tuple(Kernel.of(normal, owners, spread) for normal in samples)


def robust_weights(
    points: Array, owners: Array, condition: Array, values: Array, spreads: Array
) -> Array:
    """(cells,): under 1 for those that lie far from the process, by iterated reweighting."""
    weights = np.ones(len(values))
    for _ in range(ROBUST_ROUNDS):
        observed = Observations.of(condition, values, spreads, weights)
        kernel = Kernel.of(np.zeros(_settings(owners)), owners, _prior_spread(observed))
        misses = values - Process((kernel,), points, observed).posterior(points)[0][0, condition]
        reach = NORMAL_WITHIN_SDS**2 * (observed.scatter.sd**2 + spreads**2)
        weights = reach / np.maximum(misses**2, reach)
    return weights


class Process:
    """The posterior under each of some kernels."""

    def __init__(self, kernels: tuple[Kernel, ...], points: Array, observed: Observations) -> None:
        self.kernels, self.points, self.observed = kernels, points, observed
        self._centre, self._shared = observed.mean.mean(), observed.shared_errors(points)
        noise = np.diag(observed.variance)
        self._inverses = np.linalg.inv([kernel(points, points) + noise for kernel in kernels])
        self._weights = self._inverses @ (observed.mean - self._centre)

    def posterior(self, points: Array) -> tuple[Array, Array]:
        """The means (kernels, points) and their covariances (kernels, points, points)."""
        cross = np.array([kernel(points, self.points) for kernel in self.kernels])
        prior = np.array([kernel(points, points) for kernel in self.kernels])
        means = self._centre + (cross @ self._weights[..., None])[..., 0]
        gains = cross @ self._inverses
        return means, prior - gains @ cross.mT + gains @ self._shared @ gains.mT

    def draws(self, points: Array, sampler: Sampler, nearer: Array | None = None) -> Array:
        """(points, draws), jointly, by the kernels in turn. `nearer` points lend their errors."""
        means, covariances = self.posterior(points if nearer is None else nearer)
        if nearer is not None:
            means = means + (self.posterior(points)[0] - means).mean(axis=0)
        if Source.CYCLING not in sampler.sources:
            return np.tile(means.mean(axis=0)[:, None], DRAWS)
        factors = np.linalg.cholesky(covariances + 1e-6 * np.eye(len(points)))
        normal = sampler.normal(Source.CYCLING, len(points)).reshape(len(points), -1, len(means))
        by_kernel = means[..., None] + factors @ normal.transpose(2, 0, 1)
        return by_kernel.transpose(1, 2, 0).reshape(len(points), DRAWS)

    def left_out(self) -> tuple[Array, Array]:
        """The mean and the variance at each condition, (kernels, conditions), without its cells."""
        precision = self._inverses.diagonal(axis1=1, axis2=2)
        variance = (1 / precision - self.observed.variance).clip(min=0)
        gains = np.eye(len(self.points)) - self._inverses / precision[..., None]
        shared = ((gains @ self._shared) * gains).sum(axis=-1)
        return self.observed.mean - self._weights / precision, variance + shared
