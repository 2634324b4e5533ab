"""Which cells are of one kind, and which of them are most alike."""

from typing import NamedTuple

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

FAR_AHEAD_HEALTH = 0.1  # A reference so far beyond the cell is as useful as a finished one.
NOT_AHEAD_DISTANCE = 0.5
"""Added for one that is not beyond it. With more, the fastest cells of a large study crowd out a
cell's own replicates, and its life is forecast short."""

FULL_WEIGHT_SHARE = 0.5
"""Of the way from the nearest reference to the first that is left out, the part at full weight."""


def same_kind(packed: PackedHistories, cells: Array, others: Array | slice) -> Array:
    """Whether two cells have one size and, as far as is known, one chemistry and voltage window."""
    same_size = np.abs(packed.log_rating[cells] - packed.log_rating[others]) < SAME_SIZE
    low, high = (np.abs(end[cells] - end[others]) > SAME_WINDOW_V for end in packed.window_v.T)
    same_chemistry = packed.may_be_one_chemistry[packed.chemistry[cells], packed.chemistry[others]]
    same_units = packed.units[cells] == packed.units[others]
    return same_size & same_units & same_chemistry & ~(low | high)


def kinds(packed: PackedHistories) -> Array:
    """(cells,) a number for each kind: all that are of the `same_kind` as one cell of it.

    That cell is of middling size, among those of which most is known.
    """
    known = -packed.may_be_one_chemistry.sum(axis=1)[packed.chemistry]
    known = 2 * known + np.isfinite(packed.window_v[:, 0])
    order = np.lexsort([*packed.window_v.T, packed.chemistry, packed.log_rating])
    found = np.full(len(packed), -1)
    while len(left := order[found[order] < 0]):
        best = left[known[left] == known[left].max()]
        found[left[same_kind(packed, best[[len(best) // 2]], left)]] = found.max() + 1
    return found


class Traits(NamedTuple):
    """What `dissimilarity` compares. The cells' axes come last, which makes its sums fast.

    Attributes:
        profile: (ages, ...) the health lost by each of `PROFILE_AGES`.
        weights: (ages, ...) each comes in gradually once it is passed, and later ones count more.
        conditions: (4, ...)
        labels: (3, ...)
        start: Health in the first cycles.
        lost: Since then.
        has_life: Whether that is known.
    """

    profile: Array
    weights: Array
    conditions: Array
    labels: Array
    start: Array
    lost: Array
    has_life: Array

    @classmethod
    def of(cls, packed: PackedHistories, cells: Array, rows: Array) -> "Traits":
        """Of `cells` as they were at `rows`."""
        weights = (4 * (packed.cycle[rows][..., None] / PROFILE_AGES - 1)).clip(0, 1)
        vectors = (
            np.nan_to_num(packed.profile[cells]),
            (weights * np.sqrt(PROFILE_AGES)).astype(np.float32),
            packed.conditions[cells],
            packed.labels[cells],
        )
        profile, weights, conditions, labels = (np.moveaxis(x, -1, 0).copy() for x in vectors)
        has_life = np.isfinite(packed.cycle_life[cells]) & (rows == packed.last[cells])
        start = packed.start[cells]
        return cls(
            profile, weights, conditions, labels, start, start - packed.level[rows], has_life
        )


def dissimilarity(own: Traits, others: Traits) -> Array:
    """(cells, others), of (cells, 1) and (cells or 1, others): by it references are shortlisted.

    One unit is a step in one condition, or a quarter's difference in the loss so far.
    """
    ages = slice(own.weights.any(axis=(1, 2)).sum())
    mine, theirs = own.profile[ages], others.profile[ages]
    apart = np.abs(mine - theirs) / (np.abs(mine) + np.float32(0.01) + np.abs(theirs))
    weights = np.minimum(own.weights[ages], others.weights[ages])
    history = (apart * weights).sum(axis=0) / (weights.sum(axis=0) + 1)

    conditions = np.fmax(np.abs(own.conditions - others.conditions), 0).sum(axis=0)
    chemistry, batch, policy = own.labels != others.labels
    distance = 4 * history + 10 * np.abs(own.start - others.start) + conditions
    distance += chemistry + 0.3 * batch + 0.3 * policy

    further = others.lost - np.maximum(own.lost, 0)
    return (
        distance
        + NOT_AHEAD_DISTANCE * (1 - further / FAR_AHEAD_HEALTH).clip(0, 1) * ~others.has_life
    )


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
