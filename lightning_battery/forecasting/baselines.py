"""Simple forecasts of a life, which the forecaster must beat."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.life import settle
from lightning_battery.forecasting.history import History

LONGEST_LIFE = 10_000
"""What a baseline says of a cell that it sees no end for."""

PARTICLES, UPDATES = 1000, 25


def _extend(x: Array, health: Array, level: float) -> float:
    """Where a line through the points meets the level; infinite if it does not fall."""
    slope, intercept = np.polyfit(x, health, 1) if len(x) > 1 else (0, 0)
    return (level - intercept) / slope if slope < 0 else np.inf


def _bounded(life: float, history: History) -> float:
    return float(max(min(life, LONGEST_LIFE), history.age + 1))


def straight_line(history: History, level: float) -> float:
    """A line through the last half of the record."""
    late = min(np.searchsorted(history.cycle, history.age / 2), max(len(history) - 2, 0))
    health = settle(history.cycle, history.health)
    return _bounded(_extend(history.cycle[late:], health[late:], level), history)


def square_root(history: History, level: float) -> float:
    """Health that falls with the root of the cycle number, as when a surface film grows."""
    root = _extend(np.sqrt(history.cycle), settle(history.cycle, history.health), level)
    return _bounded(max(root, 0) ** 2, history)


def median_of(references: Sequence[History], history: History, level: float) -> float:
    """The median life of the finished references; NaN if there is none."""
    lives = [life for reference in references if (life := reference.life(level))]
    return _bounded(float(np.median(lives)), history) if lives else np.nan


def _health(parameters: Array, cycle: Array) -> Array:
    """(particles, cycles): a exp(b k) + c k^2 + d."""
    a, b, c, d = parameters.T[:, :, None]
    return a * np.exp((b * cycle).clip(max=50)) + c * cycle**2 + d


@lru_cache(maxsize=4096)
def _whole_curve(history: History) -> Array:
    """(4,) by least squares, which is linear once the rate is fixed."""
    every = max(1, len(history) // 100)
    health = settle(history.cycle, history.health)[::every]
    x = history.cycle[::every] / history.age
    fits = []
    for rate in (-30, -10, -3, -1, 1, 2, 3, 4.5, 6.5, 9):
        terms = np.column_stack([np.exp(rate * x), x**2, np.ones_like(x)])
        (a, c, d), *_ = np.linalg.lstsq(terms, health)
        error = np.square(terms @ [a, c, d] - health).sum()
        fits.append((error, a, rate / history.age, c / history.age**2, d))
    return np.array(min(fits)[1:])


def particle_filter(known: Sequence[History], history: History, level: float) -> float:
    """The exponential-plus-polynomial model of Xing et al. 2013, as Fei et al. 2022 run it.

    Particles start from fits to the whole curves of the `known` cells, and are updated along the
    record. Fei gives no settings. Here a particle's walk is relative to its own parameters, it
    starts at the cell's own health, and the life is the median over the particles.
    """
    random = np.random.default_rng(0)
    particles = np.array(
        [_whole_curve(known[i]) for i in random.integers(len(known), size=PARTICLES)]
    )

    def walk(size: float) -> None:
        pace, depth = random.lognormal(0, size, (2, PARTICLES))
        start = _health(particles, history.cycle[:1])[:, 0]
        particles[:, :3] *= np.column_stack([depth, pace, pace**2])
        particles[:, 3] += start - _health(particles, history.cycle[:1])[:, 0]
        particles[:, 3] += random.normal(0, 0.015 * size, PARTICLES)

    health = settle(history.cycle, history.health)
    particles[:, 3] += health[0] - _health(particles, history.cycle[:1])[:, 0]
    walk(0.25)
    for row in np.unique(np.linspace(0, len(history) - 1, UPDATES).astype(int)):
        walk(0.03)
        misfit = ((_health(particles, history.cycle[[row]])[:, 0] - health[row]) / 0.005) ** 2 / 2
        weights = np.exp(misfit.min() - misfit).cumsum()
        marks = (np.arange(PARTICLES) + random.random()) / PARTICLES
        particles[:] = particles[np.searchsorted(weights / weights[-1], marks)]
    future = np.geomspace(history.age + 1, max(LONGEST_LIFE, history.age + 2), 150)
    under = _health(particles[::5], future) < level
    return float(np.median(np.where(under.any(axis=1), future[under.argmax(axis=1)], future[-1])))
