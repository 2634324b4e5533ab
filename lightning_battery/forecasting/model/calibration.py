"""The shape of the forecaster's errors, as measured on studies that it had not seen."""

from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array

LOGITS = np.linspace(-6, 6, 49)
"""A distribution is kept as its quantiles at the probabilities with these logits."""

PROBABILITIES = 1 / (1 + np.exp(-LOGITS))
MEDIAN = len(LOGITS) // 2

SETTINGS = ("alone", "running references", "finished references")
FEWEST_ERRORS = 200
"""With fewer, the outer quantiles are noise, and the logistic distribution stays."""


class HeldOutErrors(NamedTuple):
    """Errors over their scales. Where a record ended first, the true error is larger."""

    error: Array
    finished: Array
    setting: Array


def error_quantiles(parts: list[HeldOutErrors]) -> Array:
    """(settings, logits), by Kaplan and Meier's estimate, about a median of zero.

    The median is not moved: with a dozen studies it would follow their luck.
    """
    from scipy.stats import CensoredData, ecdf

    quantiles = np.tile(LOGITS, (len(SETTINGS), 1))
    if not parts:
        return quantiles
    errors, finished, settings = map(np.concatenate, zip(*parts, strict=True))
    for setting, row in enumerate(quantiles):
        own = settings == setting
        if finished[own].sum() < FEWEST_ERRORS:
            continue
        curve = ecdf(CensoredData.right_censored(errors[own], ~finished[own])).cdf
        # The outermost ten errors are too few, so the tails go on as a logistic's do.
        edge = 10 / own.sum()
        known = (edge < PROBABILITIES) & (curve.probabilities[-1] - edge > PROBABILITIES)
        if not known[MEDIAN]:
            continue
        measured = curve.quantiles[np.searchsorted(curve.probabilities, PROBABILITIES[known])]
        stretch = np.ptp(measured) / np.ptp(LOGITS[known])
        beyond = LOGITS - LOGITS.clip(*LOGITS[known][[0, -1]])
        row[:] = np.interp(LOGITS, LOGITS[known], measured) + stretch * beyond
        row[:MEDIAN] = np.minimum(row[:MEDIAN], 0.5 * LOGITS[:MEDIAN])
        row[MEDIAN:] = np.maximum(row[MEDIAN:], 0.5 * LOGITS[MEDIAN:])
        row[MEDIAN] = 0
    return quantiles
