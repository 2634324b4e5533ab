"""The cycles in a profile, by rainflow counting, each with its rates and its temperature."""

import math

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.stress.factors import DEPTH, RATES, SOC, TEMPERATURE
from lightning_battery.stress.use.charge import HOUR_S

LEAST_DEPTH = 0.0101  # A gauge flickers by up to one percent.

SLICE_DEPTH = 0.02
"""A rate is a median over slices of whole percents, so rests and a gauge's steps drop out."""

MOST_SLICES = 24
COLUMNS = ["time_s", DEPTH, SOC, *RATES, TEMPERATURE]


def count_cycles(time_s: Array, soc: Array, temperature_c: Array) -> tuple[pd.DataFrame, float]:
    """Of a closed profile; and the equivalent full cycles in swings that are too small to count.

    It is counted from its highest point round to that again, so that every cycle closes.
    """
    from rainflow import extract_cycles

    top, period = int(soc.argmax()), time_s[-1]
    time = np.append(time_s[top:-1], time_s[: top + 1] + period)
    soc, heat = (np.append(x[top:-1], x[: top + 1]) for x in (soc, temperature_c))
    turns, rows, ripple = _turning_points(soc), [], 0.0
    for depth, mean, count, first, last in extract_cycles(soc[turns].tolist()):
        start, turn = turns[first], turns[last]
        if depth < LEAST_DEPTH:
            ripple += count * depth
        # The deepest come as two halves, of which the way down stands for both.
        elif count == 1 or soc[turn] < soc[start]:
            legs = [
                _leg(time[x], soc[x], heat[x], depth)
                for x in (slice(start, turn + 1), slice(turn, _return(soc, start, turn) + 1))
            ]
            charge, discharge = legs if soc[turn] > soc[start] else legs[::-1]
            rates, mean_c = (charge[0], discharge[0]), (charge[1] + discharge[1]) / 2
            rows.append((time[turn] % period, depth, mean, *rates, mean_c))
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=float)
    return table.sort_values("time_s", ignore_index=True), ripple


def _turning_points(soc: Array) -> Array:
    moving = np.flatnonzero(np.diff(soc))
    signs = np.sign(soc[moving + 1] - soc[moving])
    return np.append(moving[np.diff(signs, prepend=0) != 0], len(soc) - 1)


def _return(soc: Array, start: int, turn: int) -> int:
    """The first row after the turn that is back at the start's level."""
    sign, reach = np.sign(soc[start] - soc[turn]), 64
    while not (is_back := sign * (soc[turn : turn + reach] - soc[start]) >= -1e-12).any():
        if turn + reach >= len(soc):
            return len(soc) - 1
        reach *= 4
    return turn + int(is_back.argmax())


def _leg(time: Array, soc: Array, heat: Array, depth: float) -> tuple[float, float]:
    """The C-rate and the mean temperature, from when it first passes each of some levels."""
    gone = np.abs(soc - soc[0])
    width = min(SLICE_DEPTH * math.ceil(depth / SLICE_DEPTH / MOST_SLICES), 0.99 * depth)
    slices = int(0.995 * depth / width)
    levels = depth / 2 + width * (np.arange(slices + 1) - slices / 2)
    after = np.searchsorted(np.maximum.accumulate(gone), levels).clip(1, len(gone) - 1)
    share = (levels - gone[after - 1]) / (gone[after] - gone[after - 1])
    passed = time[after - 1] + share * (time[after] - time[after - 1])
    seconds = max(np.sort(np.diff(passed))[(slices - 1) // 2], 1e-3)
    return HOUR_S * width / seconds, heat[after - 1].mean()
