"""Weibull and log-normal distributions of some lives, of which some have not ended.

    log life = location + scale * z,    z standard Gumbel (of minima) or standard normal

SciPy fits them by maximum likelihood. The usual bounds on such a fit, by Fisher's matrix or the
likelihood ratio, are too narrow for a handful of cells. These are the conditional ones (Lawless
1978): quantiles of the posterior under the prior 1 / scale. They are exact if all cells have ended,
or if the test was stopped at a failure, and nearly so if it was stopped at an age.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array

WEIBULL = "weibull"
LOG_NORMAL = "lognormal"
FAMILIES = (WEIBULL, LOG_NORMAL)

FEWEST_ENDED = 3  # Two lives show next to nothing of a spread.

LOG_SCALES = np.log([0.01, 30])  # Cells that agree better than a percent do so by chance.
OFFSETS = np.array([-12, 20])  # Of the location from the ended lives' mean, in scales.

GRID_POINTS = 70
REFINEMENTS = 3  # Each narrows the grid to where the posterior lies,
NEGLIGIBLE_LOG_DENSITY = 13  # which is less than this under its peak.


class Lives(NamedTuple):
    """(cells,) each one's life, or its age where it has not `ended`."""

    ages: Array
    ended: Array

    @property
    def can_be_fitted(self) -> bool:
        """Lives that are all equal show only how seldom they were read."""
        return bool(self.ended.sum() >= FEWEST_ENDED and np.ptp(self.ages[self.ended]) > 0)

    def plotting_positions(self) -> tuple[Array, Array]:
        """The ended lives in order, and the share that had ended at each, by median ranks.

        Johnson's adjustment spreads a running cell's rank over the lives that come after it.
        """
        order, count, rank, ranks = np.lexsort([~self.ended, self.ages]), len(self.ages), 0.0, []
        for place in np.flatnonzero(self.ended[order]):
            rank += (count + 1 - rank) / (count + 1 - place)
            ranks.append(rank)
        return np.sort(self.ages[self.ended]), (np.array(ranks) - 0.3) / (count + 0.4)


def standard(family: str) -> Any:
    """SciPy's distribution of z."""
    from scipy import stats

    return stats.gumbel_l if family == WEIBULL else stats.norm


@dataclass(frozen=True)
class Fit:
    """Of one family, by maximum likelihood.

    Attributes:
        family: One of `FAMILIES`.
        location: The log of a Weibull's characteristic life, or of a log-normal's median.
        scale: One over a Weibull's shape, or the SD of log life.
    """

    family: str
    location: float
    scale: float

    @classmethod
    def of(cls, lives: Lives, family: str) -> "Fit":
        """At least two of the lives must have ended, and differ."""
        from scipy.optimize import fmin
        from scipy.stats import CensoredData

        logs = np.log(lives.ages)
        data = CensoredData.right_censored(logs, ~lives.ended)
        optimizer = partial(fmin, xtol=1e-6, ftol=1e-8)
        start = {"loc": logs.max(), "scale": np.ptp(logs)}
        return cls(family, *map(float, standard(family).fit(data, **start, optimizer=optimizer)))

    def life(self, ended_share: Array | float) -> Any:
        """By which so many have ended."""
        return np.exp(self.location + self.scale * standard(self.family).ppf(ended_share))

    def surviving(self, age: float) -> float:
        """The share that outlives an age."""
        return float(standard(self.family).sf((np.log(age) - self.location) / self.scale))


class Posterior:
    """Of one family's location and scale, on a grid."""

    def __init__(self, lives: Lives, family: str) -> None:
        self._standard, logs = standard(family), np.log(lives.ages)
        centre, edges = logs[lives.ended].mean(), [LOG_SCALES, OFFSETS]
        running, counts = np.unique(logs[~lives.ended] - centre, return_counts=True)
        for _ in range(REFINEMENTS):
            axes = [np.linspace(low, high, GRID_POINTS) for low, high in edges]
            scale, offset = np.exp(axes[0])[:, None, None], axes[1][:, None]
            with np.errstate(over="ignore"):
                density = self._standard.logpdf((logs[lives.ended] - centre) / scale - offset).sum(
                    -1
                )
                density += (self._standard.logsf(running / scale - offset) * counts).sum(-1)
            # The prior, in these coordinates, gives back one of the lives' factors of 1 / scale.
            density -= (lives.ended.sum() - 1) * axes[0][:, None]
            places = np.nonzero(density > density.max() - NEGLIGIBLE_LOG_DENSITY)
            edges = [
                axis.take([own.min() - 1, own.max() + 1], mode="clip")
                for axis, own in zip(axes, places, strict=True)
            ]
        self._scales = np.exp(axes[0][places[0]])
        self._locations = centre + self._scales * axes[1][places[1]]
        self._weights = np.exp(density[places] - density.max())

    def share_with_shape_over(self, shape: float) -> float:
        """The chance that one over the scale exceeds this."""
        return float(self._weights[self._scales < 1 / shape].sum() / self._weights.sum())

    def bound(self, ended_share: float, chance: float) -> float:
        """An age that the life by which so many have ended lies under, with this chance."""
        logs = self._locations + self._scales * self._standard.ppf(ended_share)
        order = logs.argsort()
        weights = self._weights[order] / self._weights.sum()
        return float(np.exp(np.interp(chance, weights.cumsum() - weights / 2, logs[order])))
