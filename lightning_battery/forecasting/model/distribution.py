"""One cell's future, as a family of fade curves.

Its life at any threshold, its range, its curve, its chance of a target and its share in a group are
all read from that one family. `model/fade_rates.py` gives the form of the curves.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import LOWEST_LEVEL
from lightning_battery.forecasting.data.knots import KNOTS
from lightning_battery.forecasting.model.calibration import BAND, LOGITS, MEDIAN, PROBABILITIES

TAIL_FREEDOM = 4
"""A likelihood is a Student's t, so that it gives way once the record contradicts it."""

EVIDENCE_REACH = 0.08
"""Evidence of a life says little of the fade rate this much further down than its end."""

LOG_RATES = (np.log(1e-13), np.log(0.5))
"""In health per cycle. Wider than any real fade, and narrow enough for a life to stay finite."""

_WIDTHS = np.diff(KNOTS, append=2)
_CURVE_DROPS = np.append(np.geomspace(1e-5, 0.01, 30), np.linspace(0.011, 2, 2000))


class Likelihood(NamedTuple):
    """The log of a life from another source, its spread, and the health at which it ends."""

    log_life: float
    spread: float
    level: float


class Band(NamedTuple):
    """A median and the two ends of its range."""

    median: Array
    lower: Array
    upper: Array


def cycles_to_lose(log_rates: Array, drops: Array) -> Array:
    """(curves, drops), from (curves, knots). It is the integral of 1 / rate, in closed form."""
    from scipy.special import exprel

    slopes = np.diff(log_rates, append=log_rates[:, -1:]) / _WIDTHS
    widths = (drops[:, None] - KNOTS).clip(0, _WIDTHS)
    return (np.exp(-log_rates)[:, None] * widths * exprel(-slopes[:, None] * widths)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class LifeDistribution:
    """What is to come after a cell's last reading of health.

    Cycles that it has run since then do not count as survived.

    Attributes:
        age: The cycle of that reading.
        health: The cell's health then.
        log_rates: (logits, knots), in health per cycle: the curve of each quantile, shortest first.
    """

    age: int
    health: float
    log_rates: Array

    def _curves_at(self, logits: Array) -> Array:
        """(len(logits), knots). Beyond `LOGITS` they go on as they end."""
        place = (logits - LOGITS[0]) / (LOGITS[1] - LOGITS[0])
        below = place.astype(int).clip(0, len(LOGITS) - 2)
        low, high = self.log_rates[below], self.log_rates[below + 1]
        return (low + (place - below)[:, None] * (high - low)).clip(*LOG_RATES)

    def _band_curves(self, coverage: float) -> Array:
        edge = np.log((1 + coverage) / (1 - coverage))
        return self._curves_at(np.array([0, -edge, edge]))

    def _lives(self, log_rates: Array, level: float) -> Array:
        remaining = cycles_to_lose(log_rates, np.array([self.health - level]))[:, 0]
        return self.age + remaining.clip(min=1)

    def life_quantiles(self, level: float) -> Array:
        """(logits,): the whole distribution of the life to a level under `health`."""
        return self._lives(self.log_rates, level)

    def lives(self, level: float, coverage: float) -> Band:
        """The cycle at which health passes a level under `health`."""
        return Band(*self._lives(self._band_curves(coverage), level))

    def log_band(self, level: float) -> Array:
        """(`BAND`,): the logarithms of the median life to a level, and of the ends of a range."""
        return np.log(self._lives(self.log_rates[BAND], level))

    def passing(self, levels: Array, coverage: float) -> Band:
        """The cycles at which health passes some levels up to `health`."""
        return Band(*(self.age + cycles_to_lose(self._band_curves(coverage), self.health - levels)))

    def fade(self, cycles: Array, coverage: float) -> Band:
        """Health at some cycles from `age` on."""
        drops = np.append(0, _CURVE_DROPS)
        passed = self.age + cycles_to_lose(self._band_curves(coverage), drops)
        return Band(*((self.health - np.interp(cycles, row, drops)).clip(0) for row in passed))

    def curve_cycles(self, end_of_life: float, coverage: float) -> Array:
        """Whole cycles at which to give the curves.

        They are where each passes each point of health, and on both sides of each of its lives.
        """
        levels = np.append(np.arange(LOWEST_LEVEL, min(self.health, 1.5), 0.01), end_of_life)
        passed = np.array(self.passing(levels, coverage))
        return np.unique(
            [self.age, *np.floor(passed[:, -1]), *np.floor(passed).ravel() + 1]
        ).astype(int)

    def update(
        self, likelihood: Likelihood, prior_weight: float = 1
    ) -> tuple["LifeDistribution", float]:
        """The distribution given more evidence, and that evidence's share in it from 0 to 1.

        The two densities are multiplied, this one to the power of `prior_weight`.
        """
        if self.health <= likelihood.level:
            return self, 0.0
        log_lives = np.log(self.life_quantiles(likelihood.level))
        logits = np.linspace(LOGITS[0], LOGITS[-1], 2000)
        miss = (np.interp(logits, LOGITS, log_lives) - likelihood.log_life) / likelihood.spread
        density = (1 + miss**2 / TAIL_FREEDOM) ** (-(TAIL_FREEDOM + 1) / 2)
        mass = np.cumsum(density / np.cosh(logits / 2) ** (2 * prior_weight))
        moved = np.interp(PROBABILITIES, mass / mass[-1], logits)
        narrowing = np.ptp(np.interp([-3, 3], LOGITS, moved)) / 6
        share = max(1 - narrowing**2, min(abs(moved[MEDIAN]) / 3, 1))
        return self._with_quantiles_at(moved, likelihood.level), float(share)

    def moved(self, log_life: float, stretch: float, level: float) -> "LifeDistribution":
        """With another median life to a level, and its range stretched about that."""
        middle = np.interp(log_life, np.log(self.life_quantiles(level)), LOGITS)
        return self._with_quantiles_at(middle + stretch * LOGITS, level)

    def stretched(self, shift: float, stretch: float) -> "LifeDistribution":
        """With each quantile's curve taken from the logit `shift + stretch * logit`."""
        return replace(self, log_rates=self._curves_at(shift + stretch * LOGITS))

    def _with_quantiles_at(self, logits: Array, level: float) -> "LifeDistribution":
        """Under the level, the rates follow the new median but keep their own spread."""
        beyond = (KNOTS - (self.health - level + EVIDENCE_REACH / 2)).clip(min=0)
        tie, updated = np.exp(-beyond / EVIDENCE_REACH), self._curves_at(logits)
        shifted = self.log_rates - self.log_rates[MEDIAN] + updated[MEDIAN]
        return replace(self, log_rates=tie * updated + (1 - tie) * shifted)
