"""Drawing the lives of a campaign's cells together, with the errors that their forecasts share."""

from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.model.calibration import BAND, BAND_SDS, LOGITS
from lightning_battery.forecasting.model.shared_error import error_correlation

LEAST_OWN_SD = 0.08
"""The errors of one kind's log lives differ about as much as its forecasts do, and at least so."""

MOST_OWN_SHARE = 0.72  # Of the variance of an error. Even near their ends, cells share the rest.

GROUP_SHARE = 0.5  # Of what its kind does not share, a cell's group shares so much.


class KindErrors(NamedTuple):
    """What all running cells of a kind get wrong together. It cancels when they are compared.

    Attributes:
        draws: (kinds, draws), standard normal.
        kinds: (cells,) each one's row of those.
        shares: (cells,) of the variance of its error.
    """

    draws: Array
    kinds: Array
    shares: Array

    @classmethod
    def draw(
        cls, quantiles: Array, kinds: Array, count: int, random: np.random.Generator
    ) -> "KindErrors":
        """From the (cells, logits) quantiles of their lives."""
        middle, lower, upper = np.log(quantiles[:, BAND]).T
        variance, shares = ((upper - lower) / BAND_SDS) ** 2, np.zeros(len(kinds))
        distinct, rows = np.unique(kinds, return_inverse=True)
        for kind in distinct:
            if (running := (kinds == kind) & (variance > 0)).any():
                own = middle[running].var() + LEAST_OWN_SD**2
                shares[running] = 1 - (own / variance[running]).clip(max=MOST_OWN_SHARE)
        return cls(random.normal(size=(len(distinct), count)), rows, shares)

    def take(self, cells: Array) -> "KindErrors":
        """Of some of the cells."""
        return KindErrors(self.draws, self.kinds[cells], self.shares[cells])


def draw_lives(
    quantiles: Array, shared: KindErrors, random: np.random.Generator, is_group: bool = False
) -> Array:
    """(draws, cells) from (cells, logits). The cells of a group share more than their kind does."""
    from scipy.special import logit, ndtr

    count, together = shared.draws.shape[1], shared.shares
    if is_group:
        _, lower, upper = quantiles[:, BAND].T
        least = error_correlation(np.log(upper / lower))
        together = np.maximum(together + GROUP_SHARE * (1 - together), least)
    group = random.normal(size=count)
    lives = np.empty((count, len(quantiles)), np.float32)
    for cell, own in enumerate(quantiles):
        error = np.sqrt(shared.shares[cell]) * shared.draws[shared.kinds[cell]]
        error += np.sqrt(together[cell] - shared.shares[cell]) * group
        error += np.sqrt(1 - together[cell]) * random.normal(size=count)
        lives[:, cell] = np.interp(logit(ndtr(error)), LOGITS, own)
    return lives
