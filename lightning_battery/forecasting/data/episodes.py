"""An episode: one cell at one age, and what became of its references from a like point on."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.features import fade_features
from lightning_battery.forecasting.data.knots import KNOTS
from lightning_battery.forecasting.data.packed import PackedHistories

CURVE_BINS = 48
"""A reference's record is averaged in so many stretches, which puts a life within 1%."""

CLEAR_LOSS = 0.006
"""Until a cell has lost this much, its age says more of where it stands than its loss does."""

LIKE_AGE = (0.7, 0.95)
"""Between these shares of the cell's age, a reference comes to count as being of its age."""

CONDITIONS = 9  # The offsets and the labels of `Episodes` together.
ALWAYS_KNOWN = slice(4, 6)  # Size and first health.


class Episodes(NamedTuple):
    """The network's input.

    Point 0 is the cell. Then comes each reference at the cell's age, and then each reference where
    it had lost as much health as the cell.

    Attributes:
        health: (episodes,), the cell's.
        limit: (episodes,), the health at which its life ends.
        features: (episodes, points, features), of the record up to that point.
        log_depth: (episodes, points), of the recorded discharges.
        drops: (episodes, points, knots), `KNOTS` as far as the record went on to lose that much.
        durations: (episodes, points, knots), the cycles that this took, over the age at the point.
        weights: (episodes, points), from 0 for an empty place to 1.
        at_age: (episodes, 1 + references), from 0 to 1: whether each has reached the cell's age.
        offsets: (episodes, points, 6), conditions, size and first health, less the cell's own.
        labels: (episodes, points, 3), codes of the chemistry, the batch and the charge policy.
        unknown: (episodes, 9), which of the offsets and labels the cell lacks.
    """

    health: Tensor
    limit: Tensor
    features: Tensor
    log_depth: Tensor
    drops: Tensor
    durations: Tensor
    weights: Tensor
    at_age: Tensor
    offsets: Tensor
    labels: Tensor
    unknown: Tensor


class EpisodeIndices(NamedTuple):
    """The cells of each episode, as positions in `PackedHistories`.

    Attributes:
        cells: (episodes, 1)
        rows: (episodes, 1), the last row that is known of the cell.
        references: (episodes, references)
        cuts: (episodes, references), the cycle up to which each is known; infinite if it is whole.
        weights: (episodes, references), from 0 for an empty place to 1.
    """

    cells: Array
    rows: Array
    references: Array
    cuts: Array
    weights: Array

    @classmethod
    def alone(cls, cells: Array, rows: Array) -> "EpisodeIndices":
        """Without references."""
        return cls(cells, rows, cells[:, :0], *np.empty((2, len(cells), 0)))


def collate(
    packed: PackedHistories,
    indices: EpisodeIndices,
    depth: Array | float = 1,
    pace: Array | float = 1,
) -> Episodes:
    """Gather the network's input. It reads no row after a cell's own, nor after a reference's cut.

    Args:
        packed: Holds the cells.
        indices: The cells and their references.
        depth: (episodes, 1), multiplies every change of health.
        pace: (episodes, 1), multiplies every age.
    """
    cells, rows, others, cuts, weights = indices
    age, lost = packed.cycle[rows], packed.start[cells] - packed.level[rows]
    ends = packed.row_at(others, cuts)
    cycle, health = _fade_curves(packed, others, ends, cuts)
    same_loss = _cycle_at(cycle, health, (packed.start[others] - lost)[..., None])[..., 0]
    found = packed.row_at(others, age), packed.row_at_time(others, same_loss)
    points = [np.minimum(row, ends) for row in found]

    scale = np.asarray(depth)[..., None]
    drops, durations = (
        [np.zeros((len(cells), 1, len(KNOTS)))],
        [np.zeros((len(cells), 1, len(KNOTS)))],
    )
    for point in points:
        now, time = packed.level[point][..., None], packed.time[point][..., None]
        lived = (now - health[..., -1:]).clip(min=0)
        passed = _cycle_at(cycle, health, now - KNOTS / scale) - time
        drops.append(np.minimum(KNOTS, lived * scale))
        durations.append(passed.clip(min=0) * (KNOTS > 0) / packed.cycle[point][..., None])

    who, one = np.hstack([cells, others, others]), np.ones(cells.shape)
    at_age = np.interp(packed.cycle[points[0]] / age, LIKE_AGE, (0, 1))
    numbers = np.column_stack([packed.conditions, packed.log_rating, 30 * packed.start])
    unknown = np.concatenate([np.isnan(numbers[cells]), packed.labels[cells] < 0], -1)[:, 0]
    return Episodes(
        _floats(packed.level[rows][:, 0]),
        _floats(packed.limit[cells][:, 0]),
        _floats(fade_features(packed, who, np.hstack([rows, *points]), depth, pace)),
        _floats(packed.log_depth[who]),
        _floats(np.hstack(drops)),
        _floats(np.hstack(durations)),
        _floats(np.hstack([one, weights, weights * (lost / CLEAR_LOSS).clip(0, 1)])),
        _floats(np.hstack([one, at_age])),
        _floats(np.nan_to_num(numbers[who] - numbers[cells])),
        torch.from_numpy(packed.labels[who]),
        torch.from_numpy(unknown),
    )


def _fade_curves(
    packed: PackedHistories, cells: Array, ends: Array, cuts: Array
) -> tuple[Array, Array]:
    """Cycles and health, each (..., bins + 2), of records up to `ends`. Health never rises."""
    first, last = packed.time[packed.first[cells]], packed.time[ends]
    centres = (np.arange(CURVE_BINS) + 0.5) / CURVE_BINS
    cycle = first[..., None] + (last - first)[..., None] * centres
    health, now = packed.mean_levels(cells, ends, CURVE_BINS), packed.level[ends]
    # A record may stop short of its life, which is then its last point.
    life, limit = packed.cycle_life[cells], packed.limit[cells]
    is_ahead = np.isfinite(life) & (life <= cuts) & (life > packed.cycle[packed.last[cells]] + 1)
    is_ahead &= now > limit
    cycle = np.dstack([cycle, last, np.where(is_ahead, life, last)])
    health = np.dstack([health, now, np.where(is_ahead, limit, now)])
    return cycle, np.maximum.accumulate(health[..., ::-1], axis=-1)[..., ::-1]


def _cycle_at(cycle: Array, health: Array, levels: Array) -> Array:
    """(..., levels): where each curve passes them, or else where it ends."""
    after = (health[..., None, :] > levels[..., None]).sum(axis=-1)
    rows = (after - 1).clip(min=0), after.clip(max=health.shape[-1] - 1)
    (early, high), (late, low) = (
        [np.take_along_axis(values, row, -1) for values in (cycle, health)] for row in rows
    )
    return early + (late - early) * ((high - levels) / np.maximum(high - low, 1e-12)).clip(0, 1)


def _floats(values: Array) -> Tensor:
    return torch.from_numpy(values.astype(np.float32, copy=False))
