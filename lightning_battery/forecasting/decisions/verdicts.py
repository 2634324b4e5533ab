"""From a cell's forecast to what can be done with it: its chance of a target, and its end date."""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.model.calibration import PROBABILITIES

REACHES, FALLS_SHORT, KEEP_TESTING = "reaches", "falls short", "keep testing"

PACE_CYCLES = 50
"""A cell's pace is the median length of so many of its last cycles."""


def chance_of_reaching(quantiles: Array, target: int, last_cycle: int, finished: bool) -> float:
    """The chance that the life is at least `target`."""
    if finished:
        return float(quantiles[0] >= target)
    if last_cycle + 1 >= target:
        return 1.0
    return float(1 - np.interp(target, quantiles, PROBABILITIES))


def verdict(chance: float, coverage: float) -> str:
    """A cell is settled once the target lies outside its range."""
    if abs(chance - 0.5) < coverage / 2:
        return KEEP_TESTING
    return REACHES if chance > 0.5 else FALLS_SHORT


def end_date(dates: Array, life: float) -> str | None:
    """The day of cycle `life`, from (cycles, 2) cycle numbers and seconds since 1970."""
    if len(dates) < 3:
        return None
    cycle, seconds = dates.T
    pace = np.median((np.diff(seconds) / np.diff(cycle))[-PACE_CYCLES:])
    if pace <= 0:
        return None
    end = np.interp(life, cycle, seconds) + pace * max(life - cycle[-1], 0)
    return str(np.datetime64(int(end), "s").astype("datetime64[D]"))
