"""What counts as 100% health."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from lightning_battery.cells.health.life import Array, is_sparse, median, settle

HealthBasis = Literal["rating", "first", "peak"]  # What a user can choose.

BASES = {
    "rating": "the rating",
    "first": "the capacity of the first ageing cycle",
    "peak": "the peak capacity",
    "basis_capacity": "the stated basis capacity",
    "percent": "as the table gives it",
}
"""What it can turn out to be, and how that is said."""

EARLY_CYCLES = 10
"""The cycles from which a cell's window, and its rating if none is stated, are taken."""

EARLY_FADE = 0.005
"""Early cycles that lose under this share by their middle are level, and their median is surer."""


def first_capacity(cycle: Array, capacity: Array) -> float:
    """That of the first of some like discharges, with single bad readings passed over."""
    early = capacity[: 1 if is_sparse(cycle) else EARLY_CYCLES]
    early = early[early > 0]
    level = median(early)
    if len(early) < 3 or early[0] <= level:
        return level
    half = len(early) // 2
    slope = median(np.log(early[-half:] / early[:half])) / (len(early) - half)
    on_trend = min(median(early * np.exp(-slope * np.arange(len(early)))), float(early[0]))
    return on_trend if on_trend > (1 + EARLY_FADE) * level else level


def peak_capacity(cycle: Array, capacity: Array) -> float:
    """The most that some like discharges gave, with single bad readings passed over."""
    best = capacity if is_sparse(cycle) else settle(cycle, capacity)
    return float(best.max(initial=first_capacity(cycle, capacity)))


def basis_sentence(bases: Iterable[object]) -> str:
    """Says what 100% is for some cells, given the `health_basis` of each."""
    given = set(bases)
    words = [text for name, text in BASES.items() if name in given]
    if len(words) > 1:
        return f"100% is {' or '.join(words)}, by cell."
    return f"100% is {words[0]}." if words else ""
