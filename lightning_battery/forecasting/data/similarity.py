"""Which cells are of one kind, and how alike they are."""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.packed import PROFILE_AGES, PackedHistories

SAME_SIZE = np.log(1.5)
"""Ratings that differ by less than half are one size. Coin cells of one build differ that much."""

AHEAD = 0.004
"""How much further a reference must have faded to say anything new."""


def same_kind(packed: PackedHistories, cells: Array, others: Array) -> Array:
    """Whether two cells have one size and, as far as is known, one chemistry."""
    own, theirs = packed.labels[cells, 0], packed.labels[others, 0]
    same_size = np.abs(packed.log_rating[cells] - packed.log_rating[others]) < SAME_SIZE
    return same_size & ((own == theirs) | (own < 0) | (theirs < 0))


def dissimilarity(
    packed: PackedHistories, cells: Array, rows: Array, others: Array, ends: Array
) -> Array:
    """(cells, others): a quick measure by which the network's references are shortlisted.

    It is infinite for a cell that has come no further, and so has nothing to tell.

    Args:
        packed: Holds them all.
        cells: (cells, 1)
        rows: (cells, 1), the last row that is known of each.
        others: (cells or 1, others)
        ends: The last row that is known of each of those.
    """
    age = packed.cycle[rows]
    seen = np.searchsorted(PROFILE_AGES, age.max(), "right")
    own = np.where(age[..., None] >= PROFILE_AGES[:seen], packed.profile[cells, :seen], np.nan)
    theirs = packed.profile[others, :seen]
    apart = np.abs(own - theirs) / (np.abs(own) + np.abs(theirs) + np.float32(0.01))
    weights = np.isfinite(apart) * np.sqrt(PROFILE_AGES[:seen], dtype=np.float32)
    history = (np.fmax(apart, 0) * weights).sum(axis=-1) / (weights.sum(axis=-1) + 1e-6)

    conditions = np.fmax(np.abs(packed.conditions[cells] - packed.conditions[others]), 0)
    labels = packed.labels[cells] != packed.labels[others]
    start = np.abs(packed.start[cells] - packed.start[others])
    distance = 4 * history + 10 * start + conditions.sum(axis=-1) + labels @ [1.0, 0.3, 0.3]

    lost = packed.start[cells] - packed.level[rows]
    further = packed.start[others] - packed.lasting[ends] - np.maximum(lost, 0)
    is_finished = (
        np.isfinite(life := packed.cycle_life[others])
        & (life > age)
        & (ends == packed.last[others])
    )
    tells = (further > AHEAD) | (packed.cycle[ends] > 1.05 * age) | is_finished
    return np.where(tells, distance + (1 - further / 0.1).clip(0, 1) * ~is_finished, np.inf)
