"""Putting features on one scale, so that a bad sensor or a slip of unit harms no other cell."""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import MAD_TO_SD, median

MOST_SDS = 4  # No feature lies further out, so that one odd cell cannot tilt a fit.

IMPLAUSIBLE_SDS = 15  # A value so far from the others is a fault, or of another kind of cell.
LEAST_IMPLAUSIBLE_SHARE = 0.05  # And by this share of their size, however alike they are.
FEWEST_TO_JUDGE = 5


def robust_sd(values: Array) -> float:
    """Of finite values, from their median absolute deviation."""
    return MAD_TO_SD * median(np.abs(values - median(values)))


def _compressed(values: Array, sample: slice) -> tuple[Array, Array]:
    """All values, and the sample's known ones in order. What spans decades becomes like its log."""
    known = np.sort(values[sample][np.isfinite(values[sample])])
    size = 2 * (median(np.abs(known)) or np.abs(known).max() or 1)
    return np.arcsinh(values / size), np.arcsinh(known / size)


def _spread(known: Array) -> float:
    """Like the SD of values in order, but for the outer tenths."""
    edge = -(-len(known) // 10) if len(known) >= FEWEST_TO_JUDGE else 0
    inner = known.clip(known[edge], known[-1 - edge]).std()
    return max(robust_sd(known), 0.8 * inner)


def implausible(values: Array, sample: slice) -> Array:
    """Which of (cells,) values lie far outside those of a sample of them."""
    if np.isfinite(values[sample]).sum() < FEWEST_TO_JUDGE:
        return np.zeros(len(values), bool)
    values, known = _compressed(values, sample)
    spread = _spread(known) or known.std()
    return np.abs(values - median(known)) > max(IMPLAUSIBLE_SDS * spread, LEAST_IMPLAUSIBLE_SHARE)


def standardised(values: Array, sample: slice) -> Array:
    """(cells,) in SDs from the mean of a sample that has some of them."""
    values, known = _compressed(values, sample)
    sds = (values - median(known)) / (_spread(known) or known.std() or 1)
    bounded = MOST_SDS * np.tanh(sds / MOST_SDS)
    return bounded - np.nanmean(bounded[sample])
