"""End of life from a capacity record."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lightning_battery.errors import InputError

Array = NDArray[Any]

END_OF_LIFE = 0.8
LOWEST_LEVEL, HIGHEST_LEVEL = 0.6, 0.95
"""The ends of life that can be forecast."""

STOPPED_WITHIN, TREND_WITHIN = 0.005, 0.008
"""Tests are often stopped this close above the threshold, with their trend this close."""

STOPPED_EARLY, STOPPED_CYCLES = 0.01, 5
"""That holds only if the trend gets there within this share of the age, or so many cycles. A slow
fade takes weeks for its last half point, and such a cell may well be still on test."""

MEDIAN_CYCLES = 11
LASTING_READINGS = 10
"""A fall or a recovery counts once it has held for this many readings."""

DIP = 0.06
"""Health that later rises by this much was in a dip. A rest brings back less."""

RISEN, AT_PEAK = 0.005, 0.002
"""A cell is rising if it has gained the first, and is within the second of its best."""

STEEP_FADE = 0.02
"""Readings that each lose this share are no bad ones, and a median would lag far behind them."""

SPARSE_CYCLES = 5
"""Readings that are typically this far apart are check-ups, and each one counts."""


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
        if _falls_steeply(values[end]):
            settled[end] = values[end]
    return settled


def _falls_steeply(values: Array) -> bool:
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


def present_health(cycle: Array, health: Array) -> float:
    """Health at the last reading, with single bad ones passed over; NaN if there is none."""
    return float(settle(cycle[-20:], health[-20:])[-1]) if len(cycle) else math.nan


def is_rising(cycle: Array, health: Array, lasting: Array) -> bool:
    """Whether capacity is still on its way up, as it is for weeks in some new cells."""
    now = present_health(cycle, health)
    return bool(now >= max(lasting[0] - AT_PEAK, median(health[:3]) + RISEN))


def end_of_life(
    cycle: Array,
    health: Array,
    threshold: float = END_OF_LIFE,
    stated: int | None = None,
    lasting: Array | None = None,
) -> int | None:
    """The cycle from which health stays under the threshold, or None if there is none.

    This is the one rule, for every command. A `stated` life is one to 80%. Tests are often stopped
    on reaching that, so a record whose fade is just about to has a life of its last cycle plus
    one. A cell that is still rising towards the threshold has none. `lasting` is the record's
    `lasting_health`, if that is at hand.
    """
    is_usual = math.isclose(threshold, END_OF_LIFE)
    if stated and is_usual:
        return stated
    if len(cycle) < 5 and not (is_sparse(cycle) or _falls_steeply(health)):
        return None
    lasting = lasting_health(settle(cycle, health)) if lasting is None else lasting
    if lasting[0] < threshold and is_rising(cycle, health, lasting):
        return None
    if (life := first_under(cycle, lasting, threshold)) is not None:
        return life
    if not is_usual or is_sparse(cycle) or health[-1] > threshold + STOPPED_WITHIN:
        return None
    # One low reading, or a discharge that a running test cut short, is not where the fade has led.
    before = slice(-MEDIAN_CYCLES, -1)
    trend = np.polyfit(cycle[before] - cycle[-1], health[before], 1)[1]
    is_stopped = trend <= threshold + TREND_WITHIN and lasting[-1] - health[-1] < 0.02
    return int(cycle[-1]) + 1 if is_stopped and _is_about_to_pass(cycle, health) else None


def _is_about_to_pass(cycle: Array, health: Array) -> bool:
    """Whether a line through the last twentieth of the record soon reaches the end of life."""
    last = slice(-max(MEDIAN_CYCLES, len(cycle) // 20), None)
    line = np.polyfit(cycle[last] - cycle[-1], health[last], 1)
    return bool(np.polyval(line, max(STOPPED_EARLY * cycle[-1], STOPPED_CYCLES)) <= END_OF_LIFE)


def stated_by(cycle: int, life: int | None, is_whole: bool) -> int | None:
    """A stated life as far as it was known after `cycle`: only if the test had ended by then."""
    return life if is_whole and (life or 0) <= cycle + 1 else None


def check_end_of_life(level: float) -> None:
    """Refuse what is not a share of health."""
    if not 0 < level < 1:
        raise InputError(f"end_of_life is {level:g}. Give a share between 0 and 1, such as 0.8.")


def in_percent(share: float) -> str:
    """Such as `80%` and `72.5%`."""
    return f"{100 * share:g}%"
