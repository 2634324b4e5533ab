"""Gaps in a log, during which the test stood still and no charge flowed."""

import numpy as np

from lightning_battery.cells.cell import Array

SHORTEST_PAUSE_S = 1800
LONGER_THAN_NEIGHBOURS = 8
LONGEST_SILENT_STEP_S = 6 * 3600
"""A step that is logged only at its end looks like a gap. A longer one is taken for a pause."""


def _neighbours(time: Array, rows: Array) -> Array:
    """The longest of the two intervals on each side of those that end at `rows`."""
    near = (rows[:, None] + [-2, -1, 1, 2]).clip(1, len(time) - 1)
    return np.where(near == rows[:, None], 0, time[near] - time[near - 1]).max(axis=1, initial=0)


def find_pauses(time: Array, current: Array, moved_ah: Array | None = None) -> tuple[Array, Array]:
    """The rows that follow a pause, and its length in seconds.

    Args:
        time: Never falls.
        current: Of each row.
        moved_ah: What the cycler counted since the row before, if it counts.
    """
    rows = np.flatnonzero(np.diff(time) > SHORTEST_PAUSE_S) + 1
    gap, usual = time[rows] - time[rows - 1], _neighbours(time, rows)
    is_long = gap > LONGER_THAN_NEIGHBOURS * usual
    goes_on = current[rows] * current[rows - 1] > 0
    is_pause = is_long & (goes_on | (gap > LONGEST_SILENT_STEP_S))
    if moved_ah is not None:
        expected = np.minimum(np.abs(current[rows]), np.abs(current[rows - goes_on])) * gap / 3600
        uncounted = moved_ah[rows] < 0.3 * expected
        is_pause = np.where(expected > 0, uncounted & (gap > 3 * usual), is_pause)
    return rows[is_pause], (gap - _own_interval(time, current, rows, gap))[is_pause]


def _own_interval(time: Array, current: Array, rows: Array, gap: Array) -> Array:
    """How much of each gap was cycling: one interval, if the same step goes on across it."""
    before = time[rows - 1] - time[(rows - 2).clip(0)]
    return np.minimum(before, gap) * (current[rows] * current[rows - 1] > 0)


def without_pauses(time: Array, rows: Array, seconds: Array) -> Array:
    """A clock that stands still whenever the test does."""
    if not len(rows):
        return time
    skipped = np.zeros(len(time))
    skipped[rows] = seconds
    return time - skipped.cumsum()
