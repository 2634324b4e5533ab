"""The life to the first of several limits, from the life to each.

    P(all lives > t) = E_u[ prod_i Phi((sqrt(rho) u - z_i(t)) / sqrt(1 - rho)) ]

with z_i(t) the normal score of t in the i-th life, and u the standard normal error that they share.
"""

from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.model.calibration import LOGITS

CORRELATION = 0.7
"""Of the errors of one cell's lives to two limits: one that fades early gains resistance early."""

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


def first_of(quantiles: Sequence[Array], correlation: float = CORRELATION) -> Array:
    """(logits,) of the shortest, from the (logits,) quantiles of each."""
    from scipy.special import expit, logit, ndtr, ndtri

    if len(quantiles) == 1:
        return quantiles[0]
    ages = np.unique(quantiles)
    ended = np.array([expit(np.interp(ages, x, LOGITS, -30, 30)) for x in quantiles])
    own = (np.sqrt(correlation) * _NODES - ndtri(ended)[..., None]) / np.sqrt(1 - correlation)
    surviving = ndtr(own).prod(axis=0) @ _WEIGHTS / _WEIGHTS.sum()
    found = np.interp(LOGITS, logit((1 - surviving).clip(1e-12, 1 - 1e-12)), ages)
    return np.minimum(found, np.min(quantiles, axis=0))
