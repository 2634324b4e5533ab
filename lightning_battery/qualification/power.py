"""The sizes of tests. Lives are log-normal in a comparison, and Weibull in a demonstration.

Two groups of n cells are compared by a two-sided t test of their log lives, whose statistic is

    noncentral t(2 n - 2 degrees of freedom, log(1 + difference) / spread * sqrt(n / 2))

A demonstration is passed if n cells all last to an age t. For that to show a target T,

    n (t / T)^shape >= log(1 - confidence) / log(reliability)
"""

import math
from bisect import bisect_left

import numpy as np

from lightning_battery.errors import InputError
from lightning_battery.qualification.bounds import Specification

MOST_CELLS = 100_000


def power_of(cells: int, difference: float, spread: float, confidence: float) -> float:
    """The chance that so many cells in each group show a difference."""
    from scipy.stats import nct, t

    freedom, centre = 2 * cells - 2, abs(math.log1p(difference)) / spread * math.sqrt(cells / 2)
    edge = t.isf((1 - confidence) / 2, freedom)
    return float(nct.sf(edge, freedom, centre) + np.nan_to_num(nct.sf(edge, freedom, -centre)))


def cells_per_group(difference: float, spread: float, power: float, confidence: float) -> int:
    """The fewest that have this power."""

    def suffices(cells: int) -> bool:
        return power_of(cells, difference, spread, confidence) >= power

    if not suffices(MOST_CELLS):
        raise InputError(
            f"A difference of {difference:g} at a spread of {spread:.3g} takes over {MOST_CELLS:,} "
            "cells a group. Ask for a larger --difference."
        )
    return bisect_left(range(MOST_CELLS), True, lo=2, key=suffices)


def detectable_difference(cells: int, spread: float, power: float, confidence: float) -> float:
    """The least that so many cells in each group show with this power."""
    from scipy.optimize import brentq

    def shortfall(spreads: float) -> float:
        return power_of(cells, math.expm1(spreads), 1, confidence) - power

    widest = 200 / math.sqrt(cells)
    return math.expm1(spread * brentq(shortfall, 0, widest)) if shortfall(widest) > 0 else math.nan


def cells_for(length: float, wanted: Specification, shape: float) -> int:
    """The fewest that show a specification by all lasting so long."""
    needed = math.log(wanted.success_run) + shape * math.log(wanted.target_life / length)
    if needed > math.log(MOST_CELLS):
        raise InputError(
            f"A test of {length:g} cycles takes over {MOST_CELLS:,} cells to show "
            f"{wanted.target_life:g}, at a Weibull shape of {shape:.3g}. Allow a longer "
            "--test_length, or ask for less --reliability."
        )
    return math.ceil(math.exp(needed))


def length_for(cells: int, wanted: Specification, shape: float) -> int:
    """The shortest test in which so many cells show it."""
    return math.ceil(wanted.target_life * (wanted.success_run / cells) ** (1 / shape))
