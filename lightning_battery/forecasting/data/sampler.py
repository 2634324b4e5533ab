"""Random episodes with known endings, from which the network learns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lightning_battery.cells.cell import Array
from lightning_battery.cells.life import END_OF_LIFE
from lightning_battery.errors import InputError
from lightning_battery.forecasting.data.episodes import (
    ALWAYS_KNOWN,
    CONDITIONS,
    LEVELS,
    EpisodeIndices,
    Episodes,
    collate,
)
from lightning_battery.forecasting.data.features import FEATURES, RATES
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.similarity import dissimilarity

CANDIDATES = 48
"""A cell's references are a few of its study at random, or else the most alike of this many."""

TYPICAL_AGE, AGE_SPREAD = 150, 1.7
"""Ages are log-normal, and so cover a few cycles as well as a few thousand."""

FIRST_CYCLES_SHARE, FIRST_CYCLES = 0.08, 30
"""Episodes of the very first cycles, which that distribution would seldom give."""

DEPTH_SPREAD, PACE_SPREAD, FEATURE_NOISE = 0.25, 0.6, 0.15
"""How far the depth of fade, the time scale and the features are varied, as logarithms."""

USUAL_LEVEL_SHARE, NEIGHBOURS_SHARE = 0.4, 0.35
"""The episodes that ask for 80%, as most users do, and those whose references are replicates."""

OTHER_STUDY_SHARE = 0.03
"""So many episodes have references from another study, as when a user names the wrong ones."""

NO_CONDITIONS_SHARE, LOST_CONDITION_SHARE = 0.25, 0.15
"""Users often state no conditions, or only some."""

_PRIMES = [10_007, 10_009, 10_037, 10_039, 10_061, 10_067, 10_069]


class NoEpisodesError(InputError):
    """The records are too short to hold an episode."""


class Batch(NamedTuple):
    """Episodes at one level each, and how they ended.

    Attributes:
        episodes: The input.
        outcome: (episodes, 1), log(remaining cycles / age).
        finished: (episodes, 1). Where it is false the record ended first, and the true outcome
            is larger.
    """

    episodes: Episodes
    outcome: Tensor
    finished: Tensor


class EpisodeSampler:
    """Draws episodes from studies. A cell's references nearly always come from its own."""

    def __init__(self, studies: Sequence[Sequence[History]], weights: Sequence[float]) -> None:
        self.packed = PackedHistories([history for study in studies for history in study])
        self.sizes = np.array([len(study) for study in studies])
        self.offsets = self.sizes.cumsum() - self.sizes
        self.weights = np.array(weights) / np.sum(weights)

    def draw(
        self, random: np.random.Generator, count: int, references: int, augmented: bool = False
    ) -> Batch:
        """`count` episodes with up to so many references each, `augmented` for training."""
        packed = self.packed
        indices, level = self.draw_indices(random, count, references)
        cells, rows = indices.cells, indices.rows
        episodes = (
            self._augmented(random, indices, level)
            if augmented
            else collate(packed, indices, level)
        )
        life, age = packed.life(cells, level), packed.cycle[rows]
        finished = np.isfinite(life)
        outcome = np.log(np.where(finished, life, packed.cycle[packed.last[cells]]) / age - 1)
        return Batch(episodes, torch.tensor(outcome, dtype=torch.float32), torch.tensor(finished))

    def draw_indices(
        self, random: np.random.Generator, count: int, references: int
    ) -> tuple[EpisodeIndices, Array]:
        """The cells of `count` episodes, and the (count, 1) levels that they are asked about."""
        study, cells, rows, level = self._targets(random, count)
        others = self._references(random, study, cells, rows, references)
        return EpisodeIndices(cells, rows, *others), level

    def _augmented(
        self, random: np.random.Generator, indices: EpisodeIndices, level: Array
    ) -> Episodes:
        """Blur all by which the network could recognise a study, alike for a whole episode."""
        count = len(level)
        depth, pace = (random.lognormal(0, s, (count, 1)) for s in (DEPTH_SPREAD, PACE_SPREAD))
        episodes = collate(self.packed, indices, level, depth, pace)
        noise = random.normal(0, FEATURE_NOISE, (count, 1, FEATURES))
        noise[..., : RATES.stop] /= 5
        forgotten = random.random((count, CONDITIONS)) < LOST_CONDITION_SHARE
        forgotten |= random.random((count, 1)) < NO_CONDITIONS_SHARE
        forgotten[:, ALWAYS_KNOWN] = False
        return episodes._replace(
            features=episodes.features + torch.from_numpy(noise).float(),
            unknown=episodes.unknown | torch.from_numpy(forgotten),
        )

    def _targets(self, random: np.random.Generator, count: int) -> list[Array]:
        """Each (count, 1): a study, a cell of it, a row, and a level that is still to be passed.

        The age is drawn without regard to the cell. A share of its life would give the life away.
        """
        packed, shape = self.packed, (3 * count + 200, 1)
        study = random.choice(len(self.sizes), shape, p=self.weights)
        cells = self.offsets[study] + random.integers(self.sizes[study])
        age = random.lognormal(np.log(TYPICAL_AGE), AGE_SPREAD, shape)
        age = np.where(
            random.random(shape) < FIRST_CYCLES_SHARE, FIRST_CYCLES ** random.random(shape), age
        )
        rows = packed.row_at(cells, age)
        top = packed.level[rows] + 0.01
        level = top - (top - LEVELS[-1] + 0.01) * random.random(shape) ** 1.3
        level[random.random(shape) < USUAL_LEVEL_SHARE] = END_OF_LIFE
        end = np.minimum(packed.life(cells, level), packed.cycle[packed.last[cells]])
        running = np.flatnonzero(end > np.maximum(age, packed.cycle[rows]) + 1)
        if not len(running):
            raise NoEpisodesError("The records are too short to learn from. Add older cells.")
        return [values[np.resize(running, count)] for values in (study, cells, rows, level)]

    def _references(
        self, random: np.random.Generator, study: Array, cells: Array, rows: Array, most: int
    ) -> tuple[Array, Array]:
        """References and the last known row of each: whole, of the cell's age, or of any age."""
        packed, count = self.packed, len(cells)
        if not most:
            return cells[:, :0], rows[:, :0]
        other_study = random.choice(len(self.sizes), study.shape, p=self.weights)
        study = np.where(random.random(study.shape) < OTHER_STUDY_SHARE, other_study, study)
        others, size = self._candidates(random, study, cells), self.sizes[study]
        offered = np.where(random.random((count, 1)) < 0.55, most, CANDIDATES)

        age, setting = packed.cycle[rows], random.random((count, 1))
        staggered = age * random.lognormal(0.5, 0.8, others.shape)
        cut = np.select([setting < 0.55, setting < 0.85], [1e7, age], staggered)
        ends = packed.row_at(others, np.broadcast_to(cut, others.shape))
        distance = dissimilarity(packed, cells, rows, others, ends)
        distance[np.arange(CANDIDATES) >= np.minimum(offered, size - 1)] = np.inf
        best = np.argsort(distance, axis=1)[:, :most]
        others, ends, distance = (np.take_along_axis(x, best, 1) for x in (others, ends, distance))
        return np.where(np.isfinite(distance), others, -1), ends

    def _candidates(self, random: np.random.Generator, study: Array, cells: Array) -> Array:
        """(count, CANDIDATES) other cells of the study. None comes twice before all have come."""
        size, offset, turns = self.sizes[study], self.offsets[study], np.arange(CANDIDATES)
        scattered = random.integers(size) + random.choice(_PRIMES, study.shape) * turns
        # In a large study a cell would seldom meet its replicates, which stand next to it.
        around = (turns // 2 + 1) * (-1) ** turns - (turns % 2 == 0)
        is_local = (size > CANDIDATES) & (random.random(study.shape) < NEIGHBOURS_SHARE)
        steps = np.where(is_local, around, scattered) % np.maximum(size - 1, 1)
        return offset + (cells - offset + 1 + steps) % size
