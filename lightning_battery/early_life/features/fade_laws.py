"""Health as a exp(b k) + c k^2 + d in the cycle k, and a particle filter that follows it.

With c this is the exponential-plus-polynomial model of Xing et al. 2013. Without it, it is the
coulombic-efficiency model of Yang et al. 2019, whose efficiency is exp(b).
"""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import settle

LONGEST_LIFE = 10_000  # What is said of a cell for which no end is seen.
PARTICLES = 1000
FILTER_UPDATES = 25


def _health(parameters: Array, cycle: Array) -> Array:
    """(particles, cycles)."""
    a, b, c, d = parameters.T[:, :, None]
    return a * np.exp((b * cycle).clip(max=50)) + c * cycle**2 + d


def fit_law(cycle: Array, health: Array, quadratic: bool) -> Array:
    """(4,) for a whole fade curve by least squares, which is linear once the rate is fixed."""
    every, age = max(1, len(cycle) // 100), cycle[-1]
    x, health = cycle[::every] / age, settle(cycle, health)[::every]
    fits = []
    for rate in (-30, -10, -3, -1, 1, 2, 3, 4.5, 6.5, 9):
        terms = np.column_stack([np.exp(rate * x), quadratic * x**2, np.ones_like(x)])
        (a, c, d), *_ = np.linalg.lstsq(terms, health)
        error = np.square(terms @ [a, c, d] - health).sum()
        fits.append((error, a, rate / age, c / age**2, d))
    return np.array(min(fits)[1:])


def filtered_life(known: Array, cycle: Array, health: Array, level: float) -> float:
    """Start particles from the `known` cells' laws, and update them along a cell's record.

    This is how Fei et al. 2022 run both models; they give no settings. Here a particle's walk is
    relative to its own parameters, it starts at the cell's own health, and the life is the median
    over the particles.
    """
    random = np.random.default_rng(0)
    particles = known[random.integers(len(known), size=PARTICLES)]

    def walk(size: float) -> None:
        pace, depth = random.lognormal(0, size, (2, PARTICLES))
        start = _health(particles, cycle[:1])[:, 0]
        particles[:, :3] *= np.column_stack([depth, pace, pace**2])
        particles[:, 3] += start - _health(particles, cycle[:1])[:, 0]
        particles[:, 3] += random.normal(0, 0.015 * size, PARTICLES)

    health = settle(cycle, health)
    particles[:, 3] += health[0] - _health(particles, cycle[:1])[:, 0]
    walk(0.25)
    for row in np.unique(np.linspace(0, len(cycle) - 1, FILTER_UPDATES).astype(int)):
        walk(0.03)
        misfit = ((_health(particles, cycle[[row]])[:, 0] - health[row]) / 0.005) ** 2 / 2
        weights = np.exp(misfit.min() - misfit).cumsum()
        marks = (np.arange(PARTICLES) + random.random()) / PARTICLES
        particles[:] = particles[np.searchsorted(weights / weights[-1], marks)]
    future = np.geomspace(cycle[-1] + 1, max(LONGEST_LIFE, cycle[-1] + 2), 150)
    under = _health(particles[::5], future) < level
    return float(np.median(np.where(under.any(axis=1), future[under.argmax(axis=1)], future[-1])))
