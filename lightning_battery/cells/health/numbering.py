"""Last rows whose cycle numbers cannot be right."""

import numpy as np

from lightning_battery.cells.health.life import LASTING_READINGS, Array, median

STRAY_TO_USUAL_GAP = 100
"""A gap of so many usual ones is a jump of the counter, if only a few cycles follow it or if the
cell did not age across it."""

MOST_STRAY_CYCLES = 3

USUAL_GAP_READINGS = 20
"""The usual gap is the median of so many. In a shorter record, a gap must be ten times as long."""

SHORTEST_JUMP_AGES = 2
LEAST_LOSS_SHARE = 0.1
"""Across a gap of twice its age, even a square root loses 70% of what it had lost before. A cell
that loses under this share did not age."""


def sound_rows(cycle: Array, capacity: Array) -> int:
    """How many rows lie before a jump of the counter; all if there is none."""
    if (
        len(cycle) <= 2 * MOST_STRAY_CYCLES
        or cycle[-1] - cycle[0] < len(cycle) + STRAY_TO_USUAL_GAP - 1
    ):
        return len(cycle)
    gaps, last = np.diff(cycle), slice(-MOST_STRAY_CYCLES, None)
    usual = median(gaps[-USUAL_GAP_READINGS:]) * (1 if len(cycle) > USUAL_GAP_READINGS else 10)
    is_jump = gaps > np.maximum(STRAY_TO_USUAL_GAP * usual, SHORTEST_JUMP_AGES * cycle[:-1])
    is_jump[: USUAL_GAP_READINGS - 1] = False
    for gap in np.flatnonzero(is_jump).tolist():
        is_jump[gap] = gaps[gap] > STRAY_TO_USUAL_GAP * cycle[gap] or not _aged(capacity, gap + 1)
    is_jump[last] = gaps[last] > STRAY_TO_USUAL_GAP * usual
    # Several long gaps are check-ups, after a first stretch in which every cycle was read.
    return int(is_jump.argmax()) + 1 if is_jump.sum() == 1 else len(cycle)


def _aged(capacity: Array, row: int) -> bool:
    """Whether capacity moved across the gap before a row, as far as the readings show."""
    before, after = (x[x > 0] for x in (capacity[:row], capacity[row:]))
    if not (len(before) and len(after)):
        return True
    first, last = median(before[:LASTING_READINGS]), median(before[-3:])
    return abs(last - median(after[:3])) >= LEAST_LOSS_SHARE * (first - last)
