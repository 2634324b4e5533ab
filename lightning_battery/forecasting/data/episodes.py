"""An episode: one cell at one age, and what became of its references from a like point on."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.features import fade_features
from lightning_battery.forecasting.data.packed import PackedHistories

LEVELS = np.round(np.arange(1.2, 0.59, -0.025), 3)
"""The levels of health to which the remaining cycles are predicted."""

LEAST_DROP = 0.003
"""A reference is uninformative unless it goes on to lose this much health."""

CONDITIONS = 9
"""The offsets and the labels of `Episodes` together."""

ALWAYS_KNOWN = slice(4, 6)
"""Size and first health."""


class Episodes(NamedTuple):
    """The network's input. Point 0 is the cell; each of its references gives two more points.

    Attributes:
        features: (episodes, points, features)
        drops: (episodes, points, levels), the health that is still to be lost.
        shortfalls: (episodes, points, levels), how far above the level a reference's record ends.
        outcomes: (episodes, points, levels), log(remaining cycles / age); zero for the cell.
        usable: (episodes, points, levels), whether a reference's outcome is known.
        offsets: (episodes, points, 6), conditions, size and first health, less the cell's own.
        labels: (episodes, points, 3), codes of the chemistry, the batch and the charge policy.
        unknown: (episodes, 9), which of the offsets and labels the cell lacks.
    """

    features: Tensor
    drops: Tensor
    shortfalls: Tensor
    outcomes: Tensor
    usable: Tensor
    offsets: Tensor
    labels: Tensor
    unknown: Tensor


class EpisodeIndices(NamedTuple):
    """The cells of each episode, as positions in `PackedHistories`.

    Attributes:
        cells: (episodes, 1)
        rows: (episodes, 1), the last row that is known of the cell.
        references: (episodes, references), with -1 for an empty place.
        ends: (episodes, references), the last row that is known of each.
    """

    cells: Array
    rows: Array
    references: Array
    ends: Array


def collate(
    packed: PackedHistories,
    indices: EpisodeIndices,
    levels: Array,
    depth: Array | float = 1,
    pace: Array | float = 1,
) -> Episodes:
    """See each reference at the cell's age, and where it had lost as much health as the cell.

    A reference that has not reached a level counts down to the lowest level that it has reached.

    Args:
        packed: Holds the cells.
        indices: The cells and their references.
        levels: (episodes or 1, levels) of health.
        depth: (episodes, 1), multiplies every change of health.
        pace: (episodes, 1), multiplies every age.
    """
    cells, rows = indices.cells, indices.rows
    is_filled = indices.references >= 0
    others = np.where(is_filled, indices.references, cells)
    ends = np.where(is_filled, indices.ends, rows)
    lost = packed.start[cells] - packed.level[rows]
    same_age = packed.row_at(others, packed.cycle[rows])
    same_loss = packed.row_under(others, packed.start[others] - lost)
    # Before a cell has lost anything, only its age says where it stands.
    has_faded = np.broadcast_to(lost > LEAST_DROP, others.shape)

    who = np.hstack([cells, others, others])
    ends = np.hstack([rows, ends, ends])
    when = np.minimum(np.hstack([rows, same_age, same_loss]), ends)
    present = np.hstack([np.zeros_like(cells, bool), is_filled, is_filled & has_faded])

    age, now = packed.cycle[when][..., None], packed.level[when][..., None]
    wanted = levels[:, None, :]
    life = packed.life(who[..., None], wanted)
    is_whole = (ends == packed.last[who])[..., None]
    reached = np.isfinite(life) & (is_whole | (life <= packed.cycle[ends][..., None]))
    reached[:, 0] = True
    lowest = packed.lasting[ends] + 1e-6
    level = np.where(reached, wanted, np.maximum(lowest[..., None], wanted))
    life = np.where(reached, life, packed.life(who, lowest)[..., None])
    usable = present[..., None] & (now - level > LEAST_DROP) & (life > age + 1) & np.isfinite(life)
    outcomes = np.log(np.where(usable, life / age - 1, 1))

    numbers = np.column_stack([packed.conditions, packed.log_rating, 30 * packed.start])
    own_labels, labels = packed.labels[cells], packed.labels[who]
    scale = np.asarray(depth)[..., None]
    return Episodes(
        torch.from_numpy(fade_features(packed, who, when, depth, pace)),
        _floats(((now - level) * scale).clip(-1, 1)),
        _floats(((level - wanted) * scale).clip(0, 1)),
        _floats(outcomes),
        torch.from_numpy(usable),
        _floats(np.nan_to_num(numbers[who] - numbers[cells])),
        torch.from_numpy(labels),
        torch.from_numpy(np.concatenate([np.isnan(numbers[cells]), own_labels < 0], -1)[:, 0]),
    )


def _floats(values: Array) -> Tensor:
    return torch.from_numpy(values.astype(np.float32))
