"""The level that a record of health has fallen to, and where that passes a threshold."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lightning_battery.errors import InputError

Array = NDArray[Any]

END_OF_LIFE = 0.8
LOWEST_LEVEL = 0.6  # The ends of life that can be forecast run from this
HIGHEST_LEVEL = 0.95  # to this.

MEDIAN_CYCLES = 11
LASTING_READINGS = 10  # A fall or a recovery counts once it has held for this many readings.
DIP = 0.06  # Health that later rises by this much was in a dip. A rest brings back less.

STEEP_FADE = 0.02
"""Readings that each lose this share are no bad ones, and a median would lag far behind them."""

MAD_TO_SD = 1.4826  # For a normal distribution.

SPARSE_CYCLES = 5  # Readings that are typically this far apart are check-ups, and each one counts.


def median(values: Array) -> float:
    """`np.median` of some finite values. On a record's few hundred it is five times faster."""
    ordered, count = np.sort(values), len(values)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else math.nan


def is_sparse(cycle: Array) -> bool:
    """Whether a record has only check-ups."""
    # Half of the gaps would span more than most records do, which spares them the median.
    is_spread = len(cycle) > 1 and cycle[-1] - cycle[0] >= SPARSE_CYCLES * (len(cycle) - 1) / 2
    return bool(is_spread) and median(np.diff(cycle)) >= SPARSE_CYCLES


def settle(cycle: Array, values: Array) -> Array:
    """The centred running median, which passes over single bad readings."""
    if not len(values):
        return values
    if is_sparse(cycle):
        return np.median(sliding_window_view(np.pad(values, 1, "edge"), 3), axis=1)
    blank = np.full(MEDIAN_CYCLES // 2, np.nan)
    padded = np.concatenate([blank, values, blank])
    settled = median_of_known(sliding_window_view(padded, MEDIAN_CYCLES))
    for end in (slice(len(blank) + 1), slice(-len(blank) - 1, None)):
        if falls_steeply(values[end]):
            settled[end] = values[end]
    return settled


def falls_steeply(values: Array) -> bool:
    """Whether each reading is `STEEP_FADE` under the one before."""
    return len(values) > 2 and bool((values[1:] < (1 - STEEP_FADE) * values[:-1]).all())


def median_of_known(rows: Array) -> Array:
    """`np.nanmedian` of each row, several times faster."""
    ordered, width = np.sort(rows, axis=1), rows.shape[1]
    medians = (ordered[:, (width - 1) // 2] + ordered[:, width // 2]) / 2
    short = np.flatnonzero(~np.isfinite(ordered[:, -1]))
    count = np.isfinite(ordered[short]).sum(axis=1)
    medians[short] = (ordered[short, (count - 1) // 2] + ordered[short, count // 2]) / 2
    return medians


def lasting_health(settled: Array) -> Array:
    """The level that `settle`d health has fallen to for good, at each reading. It never rises.

    Neither a slow start nor a dip that recovers lowers it.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    def ahead(running: Any, values: Array, count: int) -> Array:
        return running(values, count, mode="nearest", origin=-(count // 2))

    def best_later(values: Array) -> Array:
        return np.maximum.accumulate(values[::-1])[::-1]

    level = ahead(maximum_filter1d, settled, LASTING_READINGS)
    recovery = best_later(ahead(minimum_filter1d, settled, LASTING_READINGS))
    level = np.where(recovery > level + DIP, recovery, level)
    # A smaller recovery counts too if it holds for an eighth of the record.
    long = max(LASTING_READINGS, len(settled) // 8)
    level = np.maximum(level, best_later(ahead(minimum_filter1d, settled, long)))
    peak = int(np.flatnonzero(settled > level.max() - 1e-12).max(initial=0))
    level[:peak] = level.max()
    return np.minimum.accumulate(level)


def first_under(cycle: Array, lasting: Array, threshold: float) -> int | None:
    """The first cycle at which `lasting` is under the threshold, on a line between readings."""
    row = int(np.searchsorted(-lasting, -threshold, "right"))
    if row == len(cycle):
        return None
    if row == 0:
        return int(cycle[0])
    return int(crossing(cycle, lasting, np.array(row), threshold))


def crossing(cycle: Array, lasting: Array, row: Array, threshold: Array | float) -> Array:
    """The first whole cycle under the threshold, on the line that ends at the reading `row`."""
    fall = np.maximum(lasting[row - 1] - lasting[row], 1e-12)
    share = ((lasting[row - 1] - threshold) / fall).clip(0, 1)
    return cycle[row - 1] + np.floor(share * (cycle[row] - cycle[row - 1])) + 1


def check_end_of_life(level: float) -> None:
    """Refuse what is not a share of health."""
    if not 0 < level < 1:
        raise InputError(f"end_of_life is {level:g}. Give a share between 0 and 1, such as 0.8.")


def in_percent(share: float) -> str:
    """Such as `80%` and `72.5%`."""
    return f"{100 * share:g}%"
