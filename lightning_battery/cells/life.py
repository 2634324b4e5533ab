"""End of life from a capacity record."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lightning_battery.errors import InputError

Array = NDArray[Any]

END_OF_LIFE = 0.8
STOPPED_WITHIN = 0.005
"""Tests are often stopped this close above the threshold."""

MEDIAN_CYCLES = 11
LASTING_READINGS = 10
"""A fall or a recovery counts once it has held for this many readings."""

DIP = 0.06
"""Health that later rises by this much was in a dip. A rest brings back less."""

SPARSE_CYCLES = 5
"""Readings that are typically this far apart are check-ups, and each one counts."""


def median(values: Array) -> float:
    """`np.median` of some finite values. On a record's few hundred it is five times faster."""
    ordered, count = np.sort(values), len(values)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else math.nan


def is_sparse(cycle: Array) -> bool:
    """Whether a record has only check-ups."""
    return len(cycle) > 1 and median(np.diff(cycle)) >= SPARSE_CYCLES


def settle(cycle: Array, values: Array) -> Array:
    """The centred running median, which passes over single bad readings."""
    if not len(values):
        return values
    if is_sparse(cycle):
        return np.median(sliding_window_view(np.pad(values, 1, "edge"), 3), axis=1)
    blank = np.full(MEDIAN_CYCLES // 2, np.nan)
    padded = np.concatenate([blank, values, blank])
    return median_of_known(sliding_window_view(padded, MEDIAN_CYCLES))


def median_of_known(rows: Array) -> Array:
    """`np.nanmedian` of each row, several times faster."""
    ordered, count = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1)
    row = np.arange(len(rows))
    return (ordered[row, (count - 1) // 2] + ordered[row, count // 2]) / 2


def lasting_health(cycle: Array, health: Array) -> Array:
    """The level that health has fallen to for good, at each reading. It never rises.

    Neither a slow start nor a dip that recovers lowers it.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    def ahead(running: Any, values: Array, count: int) -> Array:
        return running(values, count, mode="nearest", origin=-(count // 2))

    def best_later(values: Array) -> Array:
        return np.maximum.accumulate(values[::-1])[::-1]

    settled = settle(cycle, health)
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
    share = (lasting[row - 1] - threshold) / (lasting[row - 1] - lasting[row])
    return int(cycle[row - 1]) + math.floor(share * (cycle[row] - cycle[row - 1])) + 1


def end_of_life(cycle: Array, health: Array, threshold: float = END_OF_LIFE) -> int | None:
    """The cycle from which health stays under the threshold, or None if there is none.

    Tests are often stopped on reaching 80%, so a record that ends within half a point of that has
    a life of its last cycle plus one.
    """
    if len(cycle) < 5 and not is_sparse(cycle):
        return None
    lasting = lasting_health(cycle, health)
    if (life := first_under(cycle, lasting, threshold)) is not None:
        return life
    # A last discharge that a running test cut short lies far under its neighbours.
    stopped = health[-1] <= threshold + STOPPED_WITHIN and lasting[-1] - health[-1] < 0.02
    is_usual = threshold == END_OF_LIFE and not is_sparse(cycle)
    return int(cycle[-1]) + 1 if stopped and is_usual else None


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
