"""Last rows whose cycle numbers cannot be right."""

import numpy as np

from lightning_battery.cells.health.life import Array, median

STRAY_TO_USUAL_GAP = 100
"""A last few cycles are misnumbered if they follow a gap of so many usual ones. After a gap of so
many times the whole record before it, any number of cycles are."""

MOST_STRAY_CYCLES = 3

USUAL_GAP_READINGS = 20
"""The usual gap is the median of so many. In a shorter record, a gap must be ten times as long."""


def sound_rows(cycle: Array) -> int:
    """How many rows lie before a jump of the counter; all if there is none."""
    if (
        len(cycle) <= 2 * MOST_STRAY_CYCLES
        or cycle[-1] - cycle[0] < len(cycle) + STRAY_TO_USUAL_GAP - 1
    ):
        return len(cycle)
    gaps, last = np.diff(cycle), slice(-MOST_STRAY_CYCLES, None)
    usual = median(gaps[-USUAL_GAP_READINGS:]) * (1 if len(cycle) > USUAL_GAP_READINGS else 10)
    is_jump = gaps > STRAY_TO_USUAL_GAP * np.maximum(cycle[:-1], usual)
    is_jump[: USUAL_GAP_READINGS - 1] = False
    is_jump[last] = gaps[last] > STRAY_TO_USUAL_GAP * usual
    # Several long gaps are check-ups, after a first stretch in which every cycle was read.
    return int(is_jump.argmax()) + 1 if is_jump.sum() == 1 else len(cycle)
