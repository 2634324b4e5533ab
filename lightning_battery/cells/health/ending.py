"""The one rule for a record that ends low. Bad news is never the default thing to drop.

The *low end* is the run of last readings that lie under the trend of those before them.

- A check-up counts as health at once, and so do enough zeros.
- What follows a single step is set aside until it has lasted, as it may be a dip.
- Anything else counts as far as the running median shows it.

In the last two cases the cell may have failed and gets no verdict, unless only one cycle is low.
"""

from typing import NamedTuple

import numpy as np

from lightning_battery.cells.health.life import DIP, LASTING_READINGS, Array, is_sparse, median

SUDDEN_FALL_SHARE = 0.05
"""No fade leaves its own trend by this within `LASTING_READINGS`. The last reading of a low end
lies so far under it, and the others at least half as far."""

LEAST_STEP_SHARE = 0.03
"""The least jump from one cycle to the next that marks a change of conditions."""

STEP_TO_SCATTER = 6  # Such a jump is also so many times the median one.
FEWEST_DEAD_CYCLES = 5
FEWEST_DEAD_CHECK_UPS = 2
"""A record that ends in so many zeros is of a dead cell. Fewer may be a lost contact."""


class LowEnd(NamedTuple):
    """The last readings of a record, if they are low.

    Attributes:
        cycle: Their numbers.
        share: Each over the level before them.
        dead: The numbers of the last zeros, if those are enough.
        set_aside: How many of them follow a single step.
        is_check_up: Whether it is one that counts as health.
        may_be_cut_short: Whether it is one cycle, as when a running test is exported.
    """

    cycle: Array
    share: Array
    dead: Array
    set_aside: int
    is_check_up: bool
    may_be_cut_short: bool


def low_end(cycle: Array, capacity: Array, is_like: Array) -> LowEnd | None:
    """Of all cycles but planned tests. `is_like` marks the ageing ones, and NaN is no discharge."""
    recent = capacity[is_like][-3 * LASTING_READINGS :]
    if not len(recent) or capacity[-1] >= (1 - SUDDEN_FALL_SHARE) * recent.max():
        return None
    if sparse := is_sparse(cycle[capacity >= 0]):
        cycle, capacity, is_like = (x[capacity >= 0] for x in (cycle, capacity, is_like))
    values, like = np.nan_to_num(capacity), np.flatnonzero(is_like)
    # The run may take in the last like readings, but no more than stand before it.
    most = min(int(is_like[-1]) if sparse else LASTING_READINGS, len(like) // 2)
    for taken in range(most, -1, -1):
        before = like[: len(like) - taken]
        level, slope = (values[before[-1]], 0) if sparse else _trend(values[before])
        run = values[(first := before[-1] + 1) :]
        under = 1 - run / (level - slope * np.arange(1, len(run) + 1).clip(max=taken))
        if len(run) and under[-1] > SUDDEN_FALL_SHARE and under.min() > SUDDEN_FALL_SHARE / 2:
            break
    else:
        return None
    zeros = cycle[(capacity == 0) & (cycle > cycle[values > 0][-1])]
    is_dead = len(zeros) >= (FEWEST_DEAD_CHECK_UPS if sparse else FEWEST_DEAD_CYCLES)
    return LowEnd(
        cycle[first:],
        run / level,
        dead=zeros if is_dead else zeros[:0],
        set_aside=0 if sparse else _after_single_step(values[like], taken),
        is_check_up=sparse and bool(is_like[-1]),
        may_be_cut_short=not sparse and len(run) == 1,
    )


def least_step(jumps: Array) -> float:
    """The size from which one of these log ratios of successive readings is a step."""
    return max(LEAST_STEP_SHARE, STEP_TO_SCATTER * median(np.abs(jumps)))


def _trend(values: Array) -> tuple[float, float]:
    """The level at the last reading and the fall per reading, from the medians of two stretches."""
    if not (width := min(LASTING_READINGS, len(values) // 2)):
        return float(values[-1]), 0
    earlier, later = median(values[-2 * width : -width]), median(values[-width:])
    slope = float(np.clip((earlier - later) / width, 0, later / (2 * LASTING_READINGS)))
    return later - slope * (width - 1) / 2, slope


def _after_single_step(values: Array, low: int) -> int:
    """How many of the last `low` readings follow a fall of `DIP`, if that is their only step."""
    jumps = np.diff(np.log(values))
    late = jumps[len(jumps) - min(low, LASTING_READINGS - 1) :]
    steps = np.flatnonzero(np.abs(late) > least_step(jumps))
    return len(late) - int(steps[0]) if len(steps) == 1 and late[steps[0]] < -DIP else 0
