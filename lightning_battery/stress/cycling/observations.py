"""What the cells of each condition say together, with finished and running cells told apart.

A forecast is no measurement with noise: it is drawn towards what is typical until the record shows
otherwise. So a young cell's life is its forecast plus an error that may follow any factor, and no
number of such cells averages that away.
"""

from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.model.shared_error import (
    REPLICATE_LOG_LIFE_SD,
    error_correlation,
)
from lightning_battery.stress.design import nearness
from lightning_battery.stress.draws import Scatter

RANGE_SPREADS = 2 * 1.645  # The width of a normal distribution's 90% range.

UNSEEN_SLOPE_SHARE = 0.7
"""Of a forecast's spread: how far its error may change over half of a factor's tested range.

With less, the ranges of effects hold under 80% in the first fifth of the public campaigns' lives.
"""

UNSEEN_CURVATURE_SHARE = 0.4  # The same for the part that is no line.


class Observations(NamedTuple):
    """The mean log age of each condition.

    Attributes:
        mean: (conditions,)
        variance: (conditions,), of its own error.
        spread: (conditions,), the mean of its cells' forecasts' spreads.
        correlation: Of the errors of any two forecasts.
        scatter: Of one cell about its condition.
    """

    mean: Array
    variance: Array
    spread: Array
    correlation: float
    scatter: Scatter

    @classmethod
    def of(
        cls, condition: Array, values: Array, spreads: Array, weights: Array | float = 1.0
    ) -> "Observations":
        """From each cell's condition, value, its spread if it is a forecast, and robust weight."""
        weights = weights * np.ones(len(values))
        counts, correlation = (
            np.bincount(condition, weights),
            error_correlation(RANGE_SPREADS * spreads),
        )
        # Weights by precision would favour a condition's first cells to end, which are its worst.
        mean, square, spread = (
            np.bincount(condition, weights * x) / counts for x in (values, spreads**2, spreads)
        )
        # Young replicates are forecast alike, which says nothing of their lives.
        shown = REPLICATE_LOG_LIFE_SD**2 / (REPLICATE_LOG_LIFE_SD**2 + spreads**2)
        squares = (shown * weights) @ (values - mean[condition]) ** 2
        freedom = float(shown @ (1 - 1 / np.bincount(condition)[condition]))
        scatter = Scatter.pooled(squares, freedom, REPLICATE_LOG_LIFE_SD)
        variance = scatter.sd**2 / counts + (1 - correlation) * square
        return cls(mean, variance, spread, correlation, scatter)

    def shared_errors(self, points: Array) -> Array:
        """(conditions, conditions): the covariance of the errors that forecasts have in common.

        It is left out of the fit, and added to the answers. The cells that have finished are the
        shortest-lived, so a fit would use it to explain the others' longer forecasts away.
        """
        unseen = UNSEEN_SLOPE_SHARE**2 * points @ points.T
        unseen += UNSEEN_CURVATURE_SHARE**2 * nearness(points, points, length=1)
        return np.outer(self.spread, self.spread) * (self.correlation + unseen)
