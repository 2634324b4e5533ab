"""Random episodes with known outcomes, from which the network learns."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import LOWEST_LEVEL
from lightning_battery.errors import InputError
from lightning_battery.forecasting.data.augmentation import logged_less_often
from lightning_battery.forecasting.data.episodes import (
    ALWAYS_KNOWN,
    CONDITIONS,
    EpisodeIndices,
    Episodes,
    collate,
)
from lightning_battery.forecasting.data.features import FEATURES, LOG_AGE, LOST, RATES
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.similarity import Traits, dissimilarity, shortlist

CANDIDATES = 48
"""A cell's references are a few of its study at random, or else the most alike of this many."""

MEDIAN_AGE_CYCLES = 120  # Some ages are log-normal.
LOG_AGE_SD = 1.9  # That covers the first cycle as well as a few thousand.

WEEKLY_SHARE = 0.7  # These ages are spread evenly over a campaign, as weekly looks are.
CAMPAIGN_MEDIAN_LIVES = 1.2  # The length of that campaign.

LOG_DEPTH_SD = 0.25  # Training varies the depth of fade,
FEATURE_NOISE_SD = 0.15  # and the features.

LOG_PACE_SDS = (0.3, 0.3, 0.3, 0.3, 1.3)
"""Each episode's time scale is varied by one of these. Most labs' cells last about as long as the
public ones, but a range must also hold those that last 100 cycles or 10,000."""

LATER = 1.02  # A forecast at so many times the age should be nearly the same.
LEVELS = 3  # Each episode is asked for its life to its limit, and to other levels at random.

STOPPED_ABOVE_LIMIT = 0.025
"""A record that ends less far above its limit was stopped for its health. That its life to a lower
level is longer then says nothing, and to count it as censored would stretch all such lives."""

REPLICATES_SHARE = 0.35  # Episodes whose references are replicates.
OTHER_STUDY_SHARE = 0.03  # Those where a user has named the wrong ones.

NO_CONDITIONS_SHARE = 0.25  # Users often state no conditions,
LOST_CONDITION_SHARE = 0.15  # or only some.

_PRIMES = [10_007, 10_009, 10_037, 10_039, 10_061, 10_067, 10_069]


class NoEpisodesError(InputError):
    """The records are too short to hold an episode."""


class Cut(Enum):
    """How much is known of an episode's references."""

    WHOLE = auto()
    SAME_AGE = auto()
    STAGGERED = auto()


class Batch(NamedTuple):
    """Episodes and their outcomes, each of those (episodes, levels).

    Attributes:
        episodes: The input.
        drop: The health that is still to be lost to each level.
        log_duration: log(the cycles that this took / age).
        observed: Where it is false the record ended first, and the true duration is longer.
        valid: Whether the outcome says anything.
        later: For training, the same cells a few cycles later and logged less often, if any
            references are of their age.
    """

    episodes: Episodes
    drop: Tensor
    log_duration: Tensor
    observed: Tensor
    valid: Tensor
    later: Episodes | None = None


class EpisodeSampler:
    """Draws episodes from studies. A cell's references nearly always come from its own."""

    def __init__(self, studies: Sequence[Sequence[History]], weights: Sequence[float]) -> None:
        self.packed = packed = PackedHistories([history for study in studies for history in study])
        self._studies, self.sizes = studies, np.array([len(study) for study in studies])
        self.offsets = self.sizes.cumsum() - self.sizes
        self.weights = np.array(weights) / np.sum(weights)
        is_finished = np.isfinite(packed.cycle_life)
        self._ends = np.where(is_finished, packed.cycle_life, packed.cycle[packed.last])
        self._median_lives = np.array(
            [np.median(x) for x in np.split(self._ends, self.offsets[1:])]
        )

    @cached_property
    def _thinned(self) -> PackedHistories:
        random = np.random.default_rng(0)
        return PackedHistories([x for y in self._studies for x in logged_less_often(y, random)])

    def draw(
        self,
        random: np.random.Generator,
        count: int,
        references: int = 0,
        cut: Cut = Cut.WHOLE,
        augmented: bool = False,
    ) -> Batch:
        """`count` episodes with up to so many references each, `augmented` for training."""
        packed, indices = self.packed, self.draw_indices(random, count, references, cut)
        depth = random.lognormal(0, LOG_DEPTH_SD * augmented, (count, 1))
        pace = random.lognormal(0, random.choice(LOG_PACE_SDS, (count, 1)))
        episodes, later = collate(packed, indices, depth, pace), None
        if augmented:
            noise = _Noise.draw(random, count)
            episodes = noise.added_to(episodes)
            if not references or cut is Cut.SAME_AGE:
                age = packed.cycle[indices.rows] * LATER + 0.5
                rows, cuts = self._thinned.row_at(indices.cells, age), np.maximum(indices.cuts, age)
                moved = indices._replace(rows=rows, cuts=cuts)
                later = noise.added_to(collate(self._thinned, moved, depth, pace))

        cells, now, age = indices.cells, packed.level[indices.rows], packed.cycle[indices.rows]
        level = now - (now - LOWEST_LEVEL + 0.01) * random.random((count, LEVELS)) ** 1.5
        level[:, :1] = packed.limit[cells]
        life, last = packed.life(cells, level), packed.last[cells]
        observed = np.isfinite(life)
        duration = np.where(observed, life, packed.cycle[last]) / age - 1
        is_informative = observed | (
            packed.lasting[last] > packed.limit[cells] + STOPPED_ABOVE_LIMIT
        )
        valid = is_informative & (duration > 0) & (level < now)
        drop = np.where(valid, now - level, 0.1) * depth
        log_duration = np.log(np.where(valid, duration, 1))
        drops, durations = (torch.from_numpy(x).float() for x in (drop, log_duration))
        return Batch(episodes, drops, durations, torch.tensor(observed), torch.tensor(valid), later)

    def draw_indices(
        self, random: np.random.Generator, count: int, references: int, cut: Cut
    ) -> EpisodeIndices:
        """The cells of `count` episodes, their ages and their references."""
        packed, (study, cells, rows) = self.packed, self._running_cells(random, count)
        if not references:
            return EpisodeIndices.alone(cells, rows)
        other_study = random.choice(len(self.sizes), study.shape, p=self.weights)
        study = np.where(random.random(study.shape) < OTHER_STUDY_SHARE, other_study, study)
        others = self._candidates(random, study, cells)
        factor = {
            Cut.WHOLE: np.full(others.shape, np.inf),
            Cut.SAME_AGE: np.ones(others.shape),
            Cut.STAGGERED: random.lognormal(0.5, 0.8, others.shape),
        }[cut]
        cuts = packed.cycle[rows] * factor
        ends = packed.row_at(others, cuts)
        distance = dissimilarity(Traits.of(packed, cells, rows), Traits.of(packed, others, ends))
        offered = np.where(random.random((count, 1)) < 0.5, references, CANDIDATES)
        distance[np.arange(CANDIDATES) >= np.minimum(offered, self.sizes[study] - 1)] = np.inf
        distance[packed.cycle[packed.first[others]] > cuts] = np.inf
        best, weights = shortlist(distance, references)
        others, cuts = (np.take_along_axis(values, best, 1) for values in (others, cuts))
        return EpisodeIndices(cells, rows, others, cuts, weights)

    def _running_cells(self, random: np.random.Generator, count: int) -> list[Array]:
        """Each (count, 1): a study, a cell of it, and a row at which it has fade ahead.

        The age is drawn without regard to the cell. A share of its life would give the life away.
        """
        packed, shape = self.packed, (3 * count + 200, 1)
        study = random.choice(len(self.sizes), shape, p=self.weights)
        cells = self.offsets[study] + random.integers(self.sizes[study])
        weekly = self._median_lives[study] * random.uniform(0, CAMPAIGN_MEDIAN_LIVES, shape)
        age = random.lognormal(np.log(MEDIAN_AGE_CYCLES), LOG_AGE_SD, shape)
        age = np.where(random.random(shape) < WEEKLY_SHARE, weekly, age)
        rows = packed.row_at(cells, age)
        # One in four may be past its limit, for the sake of lower thresholds.
        end = np.where(
            random.random(shape) < 0.25, packed.cycle[packed.last[cells]], self._ends[cells]
        )
        running = np.flatnonzero(end > np.maximum(age, packed.cycle[rows]) + 1)
        if not len(running):
            raise NoEpisodesError("The records are too short to learn from. Add older cells.")
        return [values[np.resize(running, count)] for values in (study, cells, rows)]

    def _candidates(self, random: np.random.Generator, study: Array, cells: Array) -> Array:
        """(count, CANDIDATES) other cells of the study. None comes twice before all have come."""
        size, offset, turns = self.sizes[study], self.offsets[study], np.arange(CANDIDATES)
        scattered = random.integers(size) + random.choice(_PRIMES, study.shape) * turns
        # In a large study a cell would seldom meet its replicates, which stand next to it.
        around = (turns // 2 + 1) * (-1) ** turns - (turns % 2 == 0)
        is_local = (size > CANDIDATES) & (random.random(study.shape) < REPLICATES_SHARE)
        steps = np.where(is_local, around, scattered) % np.maximum(size - 1, 1)
        return offset + (cells - offset + 1 + steps) % size


class _Noise(NamedTuple):
    """Blurs all by which the network could recognise a study, alike for a whole episode."""

    features: Tensor
    forgotten: Tensor

    @classmethod
    def draw(cls, random: np.random.Generator, count: int) -> "_Noise":
        features = random.normal(0, FEATURE_NOISE_SD, (count, 1, len(FEATURES)))
        features[..., [LOG_AGE, LOST, *RATES]] /= 5
        forgotten = random.random((count, CONDITIONS)) < LOST_CONDITION_SHARE
        forgotten |= random.random((count, 1)) < NO_CONDITIONS_SHARE
        forgotten[:, ALWAYS_KNOWN] = False
        return cls(torch.from_numpy(features).float(), torch.from_numpy(forgotten))

    def added_to(self, episodes: Episodes) -> Episodes:
        features, unknown = episodes.features + self.features, episodes.unknown | self.forgotten
        return episodes._replace(features=features, unknown=unknown)
