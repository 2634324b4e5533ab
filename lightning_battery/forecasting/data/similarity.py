"""Which cells are of one kind, and which of them are most alike."""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.packed import PROFILE_AGES, PackedHistories

MOST_REFERENCES = 16
"""How many of a cell's references the network sees. Its cost grows with their square."""

SAME_SIZE = np.log(1.5)
"""Ratings that differ by less than half are one size. Coin cells of one build differ that much."""

SAME_WINDOW_V = 0.25
"""Measured windows of one protocol differ by less. A discharge begins under the charge's limit, by
a drop that grows with the rate."""

FAR_AHEAD, NOT_AHEAD = 0.1, 0.5
"""A reference that has lost the first more than the cell is as useful as a finished one, and one
that has not is the second further away. With more, the fastest cells of a large study crowd out a
cell's own replicates, and its life is forecast short."""

FULL_WEIGHT_SHARE = 0.5
"""Of the way from the nearest reference to the first that is left out, the part at full weight."""


def same_kind(packed: PackedHistories, cells: Array, others: Array) -> Array:
    """Whether two cells have one size and, as far as is known, one chemistry and voltage window."""
    same_size = np.abs(packed.log_rating[cells] - packed.log_rating[others]) < SAME_SIZE
    other_window = np.abs(packed.window_v[cells] - packed.window_v[others]) > SAME_WINDOW_V
    same_chemistry = packed.may_be_one_chemistry[packed.chemistry[cells], packed.chemistry[others]]
    same_units = packed.units[cells] == packed.units[others]
    return same_size & same_units & same_chemistry & ~other_window.any(axis=-1)


def dissimilarity(
    packed: PackedHistories, cells: Array, rows: Array, others: Array, ends: Array
) -> Array:
    """(cells, others): a quick measure by which the network's references are shortlisted.

    One unit is a step in one condition, or a quarter's difference in the loss so far.

    Args:
        packed: Holds them all.
        cells: (cells, 1)
        rows: (cells, 1), the last row that is known of each.
        others: (cells or 1, others)
        ends: The last row that is known of each of those.
    """
    age = packed.cycle[rows]
    ages = PROFILE_AGES[: np.searchsorted(PROFILE_AGES, age.max(), "right")].astype(np.float32)
    own, theirs = packed.profile[cells, : len(ages)], packed.profile[others, : len(ages)]
    apart = np.abs(own - theirs) / (np.abs(own) + np.abs(theirs) + np.float32(0.01))
    # Each age comes in gradually once both have passed it, and later ones count for more.
    shared = np.minimum(age, packed.cycle[ends]).astype(np.float32)[..., None]
    weights = (4 * (shared / ages - 1)).clip(0, 1) * np.sqrt(ages)
    history = (np.fmax(apart, 0) * weights).sum(axis=-1) / (weights.sum(axis=-1) + 1)

    conditions = np.fmax(np.abs(packed.conditions[cells] - packed.conditions[others]), 0)
    labels = packed.labels[cells] != packed.labels[others]
    start = np.abs(packed.start[cells] - packed.start[others])
    distance = 4 * history + 10 * start + conditions.sum(axis=-1) + labels @ [1.0, 0.3, 0.3]

    lost = np.maximum(packed.start[cells] - packed.level[rows], 0)
    further = packed.start[others] - packed.level[ends] - lost
    has_life = np.isfinite(packed.cycle_life[others]) & (ends == packed.last[others])
    return distance + NOT_AHEAD * (1 - further / FAR_AHEAD).clip(0, 1) * ~has_life


def shortlist(distance: Array, most: int) -> tuple[Array, Array]:
    """The columns of the `most` nearest in each row of (cells, others), and their weights.

    A weight falls to zero as a reference nears the first that is left out, so that none enters or
    leaves with a jump. An infinite distance is an empty place.
    """
    padded = np.pad(distance, ((0, 0), (0, 1)), constant_values=np.inf)
    order = np.argsort(padded, axis=1, kind="stable")[:, : most + 1]
    nearest = np.take_along_axis(padded, order, 1)
    kept, limit = nearest[:, :-1].clip(max=1e9), nearest[:, -1:].clip(max=1e9)
    span = (1 - FULL_WEIGHT_SHARE) * (limit - kept[:, :1])
    # The small term lets references that are all equally near count in full.
    weights = ((limit - kept + 1e-3) / (span + 1e-3)).clip(0, 1) * np.isfinite(nearest[:, :-1])
    return order[:, :-1].clip(max=max(distance.shape[1] - 1, 0)), weights
