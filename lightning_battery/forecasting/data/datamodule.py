"""The forecaster's LightningDataModule: studies, and an endless supply of episodes from them."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from lightning_battery.errors import InputError
from lightning_battery.forecasting.data.augmentation import augment
from lightning_battery.forecasting.data.sampler import Batch, Cut, EpisodeSampler
from lightning_battery.forecasting.data.similarity import MOST_REFERENCES
from lightning_battery.forecasting.data.simulation import simulate
from lightning_battery.forecasting.data.studies import Provenance, Studies, read_studies
from lightning_battery.readers.options import DateOrder, Folders, ReadOptions

REFERENCE_PLAN = (
    *((1, Cut.WHOLE), (12, Cut.SAME_AGE), (5, Cut.WHOLE), (4, Cut.STAGGERED)),
    *((5, Cut.SAME_AGE), (12, Cut.WHOLE), (3, Cut.WHOLE), (MOST_REFERENCES, Cut.SAME_AGE)),
)
"""Successive steps give their cells up to so many references, known so far."""

AUGMENTED_COPIES = 6  # Of each study.
AUGMENTED_CELLS = 40  # The most in a copy: enough variety, and quick to make.

SIMULATED_STUDIES = 600
SIMULATED_CELLS = (48, 10, 10, 10, 10, 10)
"""Mostly small ones, because studies differ far more than their cells do. Only a large one shows
that the references which are ahead of a cell are not typical of it."""

SIMULATED_SIZE_POWER = 0.7  # Gives the large ones over a third of the simulated episodes.

TYPICAL_RECORDS = 20_000  # Half of them give the prototypes, and half how far those reach.

SIZE_POWER = 0.3
"""A study's weight is this power of its number of cells: a large one is still one kind of cell."""


class StudyDataModule(pl.LightningDataModule):
    """Gives, at each step, one batch of cells alone and one of cells with references."""

    def __init__(
        self,
        cells: str | list[str] = "simulated",
        steps_per_epoch: int = 100,
        batch_size: int = 192,
        retold_share: float = 0.8,
        invented_share: float = 0.6,
        nominal_capacity_ah: float | None = None,
        column_map: str | None = None,
        folders: Folders = "auto",
        date_order: DateOrder = "auto",
    ) -> None:
        """Say which studies to read, and how to vary them.

        Args:
            cells: A folder with one folder of cell tables per study, or one path per study.
            steps_per_epoch: Steps in one Trainer epoch.
            batch_size: Episodes in a batch of cells alone. One with references has fewer.
            retold_share: The share of the real episodes that are warped in time, or made noisier
                or sparser.
            invented_share: The share of all episodes that come from simulated fade curves.
            nominal_capacity_ah: The rating of cells whose source states none.
            column_map: A YAML file that names the columns and units of an unknown table.
            folders: Whether the exports in a folder are one `cell`, or a `fleet` of one each.
            date_order: How to read 01/02/2024, where the files leave it open.
        """
        super().__init__()
        if steps_per_epoch < 1 or batch_size < 1:
            raise InputError("data.steps_per_epoch and data.batch_size must be at least 1.")
        if not (0 <= retold_share <= 1 and 0 <= invented_share <= 1):
            raise InputError("data.retold_share and data.invented_share must lie from 0 to 1.")
        self.cells, self.steps_per_epoch, self.batch_size = cells, steps_per_epoch, batch_size
        self.retold_share, self.invented_share = retold_share, invented_share
        self.options = ReadOptions(nominal_capacity_ah, None, column_map, folders, date_order, 1)

    @cached_property
    def studies(self) -> Studies:
        """The cells to train on."""
        return read_studies(self.cells, self.options)

    def limited_to(self, studies: Studies) -> Self:
        """A copy that trains on other cells."""
        limited = copy.copy(self)
        limited.studies, limited.trainer = studies, None
        return limited

    @property
    def provenance(self) -> Provenance:
        """What a checkpoint remembers of the cells."""
        histories = [history for study in self.studies.values() for history in study]
        return Provenance(
            {name: len(study) for name, study in self.studies.items()},
            tuple(history.fingerprint for history in histories),
            any(history.simulated for history in histories),
        )

    def train_dataloader(self) -> "_Epochs":
        assert self.trainer is not None
        seed = torch.initial_seed()
        return _Epochs(self._sampler(np.random.default_rng(seed)), self, self.trainer, seed)

    def typical_features(self) -> Tensor:
        """(records, features) of the training cells and their augmented copies, at all ages."""
        random = np.random.default_rng(0)
        sampler = self._sampler(random, real_only=True)
        return sampler.draw(random, TYPICAL_RECORDS, 0).episodes.features[:, 0]

    def _sampler(self, random: np.random.Generator, real_only: bool = False) -> EpisodeSampler:
        invented_share = 0 if real_only else self.invented_share
        sizes = np.array([len(study) for study in self.studies.values()]) ** SIZE_POWER
        weighted = []
        for study, size in zip(self.studies.values(), sizes, strict=True):
            weight = (1 - invented_share) * size / sizes.sum()
            weighted.append((study, weight * (1 - self.retold_share)))
            for _ in range(AUGMENTED_COPIES if self.retold_share else 0):
                # Neighbours in a study are often replicates, so they are kept together.
                first = random.integers(max(1, len(study) - AUGMENTED_CELLS))
                augmented = augment(study[first : first + AUGMENTED_CELLS], random)
                weighted.append((augmented, weight * self.retold_share / AUGMENTED_COPIES))
        # A short run would never meet most of them.
        count = min(SIMULATED_STUDIES, 6 * self.steps_per_epoch) if invented_share else 0
        cells = np.resize(SIMULATED_CELLS, count)
        shares = cells**SIMULATED_SIZE_POWER / (cells**SIMULATED_SIZE_POWER).sum()
        for size, share in zip(cells, shares, strict=True):
            weighted.append((simulate(random, int(size)), invented_share * share))
        return EpisodeSampler(*zip(*weighted, strict=True))


@dataclass(frozen=True)
class _Epochs:
    """An epoch's batches follow from the seed, the epoch and the rank, so a resumed run repeats."""

    sampler: EpisodeSampler
    data: StudyDataModule
    trainer: pl.Trainer
    seed: int

    def __len__(self) -> int:
        return self.data.steps_per_epoch

    def __iter__(self) -> Iterator[list[Batch]]:
        size, trainer = self.data.batch_size, self.trainer
        random = np.random.default_rng([self.seed, trainer.current_epoch, trainer.global_rank])
        for step in range(len(self)):
            references, cut = REFERENCE_PLAN[step % len(REFERENCE_PLAN)]
            informed = 1 + size // 16 + int(2 * size / (2 * references + 1))
            yield [
                self.sampler.draw(random, size, augmented=True),
                self.sampler.draw(random, informed, references, cut, augmented=True),
            ]
