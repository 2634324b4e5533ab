"""One cell's future: the distribution of the cycle at which its health passes each level.

The life at any threshold, its range and the fade curve are all read from that one table.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.life import END_OF_LIFE
from lightning_battery.forecasting.model.calibration import LOGITS, MEDIAN, PROBABILITIES

LOWEST, HIGHEST = 0.6, 0.95
"""The ends of life that can be asked for."""

LONGEST_LIFE = 1e6
TAIL_FREEDOM = 4
"""A likelihood is a Student's t, so that it gives way once the record contradicts it."""

COUPLING = 0.15
"""How fast the tie between two levels' errors weakens, per e-fold of the health between."""


class Likelihood(NamedTuple):
    """The log of a life to 80% from another source, and its spread. Zero means that it is known."""

    log_life: float
    spread: float


class Band(NamedTuple):
    """A forecast and the two ends of its range."""

    best: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class LifeDistribution:
    """What is to come after a cell's last cycle.

    Attributes:
        age: That cycle.
        health: The cell's health then.
        levels: (levels,) falling, and all under `health`.
        log_remaining: (levels, logits), quantiles of the log of the cycles left to each level.
        is_alone: Whether it rests on the cell's own fade, and nothing else.
    """

    age: int
    health: float
    levels: Array
    log_remaining: Array
    is_alone: bool

    def running_at(self, cycle: int) -> "LifeDistribution":
        """The distribution of a cell that has run on to `cycle` with no reading of its health."""
        if cycle <= self.age:
            return self
        remaining = np.exp(self.log_remaining.clip(max=np.log(LONGEST_LIFE))) + self.age - cycle
        return replace(self, age=cycle, log_remaining=np.log(remaining.clip(1)))

    def update(
        self, likelihood: Likelihood, prior_weight: float = 1
    ) -> tuple["LifeDistribution", float]:
        """The distribution given more evidence, and that evidence's share in it from 0 to 1.

        The two densities are multiplied, this one to the power of `prior_weight`.
        """
        if END_OF_LIFE not in self.levels:
            return self, 0.0
        quantiles = self.log_remaining
        prior = quantiles[self.levels == END_OF_LIFE][0]
        if likelihood.spread:
            edges = np.linspace(LOGITS[0], LOGITS[-1], 600)
            values = np.interp(edges, LOGITS, prior)
            miss = (np.log(self.age + np.exp(values)) - likelihood.log_life) / likelihood.spread
            likelihood = (1 + miss**2 / TAIL_FREEDOM) ** (-(TAIL_FREEDOM + 1) / 2)
            mass = np.cumsum(likelihood / np.cosh(edges / 2) ** (2 * prior_weight))
            low, median, high = np.interp([0.05, 0.5, 0.95], mass / mass[-1], values)
            narrowing = (high - low) / np.ptp(np.interp([0.05, 0.95], PROBABILITIES, prior))
        else:
            median, narrowing = np.log(max(np.exp(likelihood.log_life) - self.age, 1)), 0.0
        drops = (self.health - self.levels) / (self.health - END_OF_LIFE)
        tie = np.exp(-COUPLING * np.abs(np.log(drops)))[:, None]
        shift = (median - prior[MEDIAN]) * np.where(drops[:, None] < 1, tie, 1)
        centre = quantiles[:, MEDIAN, None]
        spread = np.sqrt(1 - tie**2 * (1 - narrowing**2))
        moved = centre + shift + spread * (quantiles - centre)
        updated = replace(self, log_remaining=moved, is_alone=False)
        return updated, max(1 - narrowing**2, min(abs(median - prior[MEDIAN]), 1))

    @property
    def _lives(self) -> Array:
        """(levels, logits), later for each lower level. Where two disagree, 80% has the say."""
        remaining = np.exp(self.log_remaining.clip(0, np.log(LONGEST_LIFE)))
        anchor = int(np.abs(self.levels - END_OF_LIFE).argmin())
        remaining[anchor::-1] = np.minimum.accumulate(remaining[anchor::-1])
        remaining[anchor:] = np.maximum.accumulate(remaining[anchor:])
        return self.age + remaining

    def _knots(self, coverage: float) -> Band:
        """Each (levels,), in cycles.

        The forecast is the median. Alone, a range can span a factor of ten, and missing a short
        life costs far more percent than missing a long one. There it is the life with the least
        expected percentage error.
        """
        lives = self._lives
        best = lives[:, MEDIAN]
        if self.is_alone:
            weights = np.gradient(PROBABILITIES) / lives
            shares = (weights.cumsum(axis=1) - weights / 2) / weights.sum(axis=1, keepdims=True)
            pairs = zip(shares, lives, strict=True)
            best = np.maximum.accumulate([np.interp(0.5, *pair) for pair in pairs])
        edge = np.log((1 + coverage) / (1 - coverage))
        lower, upper = np.array([np.interp([-edge, edge], LOGITS, row) for row in lives]).T
        return Band(best, np.minimum(lower, best), np.maximum(upper, best))

    def lives(self, levels: Array | float, coverage: float) -> Band:
        """The cycles at which health passes some levels under `health`."""
        known = -np.append(self.health, self.levels)
        return Band(
            *(
                np.interp(-np.asarray(levels), known, np.append(self.age + 1, knots))
                for knots in self._knots(coverage)
            )
        )

    def life_quantiles(self, level: float) -> Array:
        """(logits,): the whole distribution of the life to a level under `health`."""
        known = -np.append(self.health, self.levels)
        lives = np.vstack([np.full(len(LOGITS), self.age + 1), self._lives])
        return np.array([np.interp(-level, known, column) for column in lives.T])

    def fade(self, cycles: Array, coverage: float) -> Band:
        """Health at some cycles from `age` on. Under the last level each curve runs straight on."""
        levels = np.append(self.health, self.levels)
        curves = []
        for knots in self._knots(coverage):
            known = np.append(self.age + 1, knots)
            back = max(len(known) - 3, 0)
            slope = (levels[back] - levels[-1]) / max(known[-1] - known[back], 1)
            beyond = slope * np.maximum(cycles - known[-1], 0)
            curves.append((np.interp(cycles, known, levels) - beyond).clip(0))
        best, lower, upper = curves
        return Band(best, np.minimum(lower, best), np.maximum(upper, best))

    def curve_cycles(self, end_of_life: float, coverage: float) -> Array:
        """Whole cycles at which to give the curves: where each passes each point of health."""
        levels = np.concatenate([np.arange(LOWEST, self.health, 0.01), self.levels, [end_of_life]])
        lives = np.concatenate(self.lives(levels[levels < self.health], coverage))
        return np.unique(np.append(self.age, np.floor(lives) + 1)).astype(int)
