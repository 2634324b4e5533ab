"""Quiet, single-device fits of one recipe on parts of the training cells: folds and seeds."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pytorch_lightning as pl
import torch
from threadpoolctl import threadpool_limits

from lightning_battery.cells.cell import Array
from lightning_battery.features.table import FeatureTable
from lightning_battery.models.base import LifeModel
from lightning_battery.training.batches import Batches
from lightning_battery.training.snapshots import SnapshotEnsemble

_BESIDE_THE_POINT = (
    # Advice for large data sets, or about choices that are made here on purpose.
    r".*defined a `validation_step` but have no `val_dataloader`",
    r".*number of training batches .* is smaller than the logging interval",
    r".*configure_optimizers` returned `None`",
    r".*recommended to use `self.log\(.*sync_dist=True",
    r".*isinstance\(treespec, LeafSpec\)",
    r".*Found \d+ module\(s\) in eval mode",
    r".*GPU available but not used",
    r".*was called before the ``update`` method",
    r".*is not supported by the model summary",
    r".*Total length of `list` across ranks is zero",
    # joblib replaces a worker whose memory has grown, and loses no job by it.
    r"A worker stopped while some jobs were given to the executor",
)


@contextmanager
def quiet_single_thread() -> Iterator[None]:
    """Hush Lightning's banners, and compute on one thread.

    These networks are too small to gain from a second thread. With one, a result does not depend
    on the process that computed it, and the other cores are free for other fits.
    """
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels, threads = [logger.level for logger in loggers], torch.get_num_threads()
    with warnings.catch_warnings(), threadpool_limits(1):
        for message in _BESIDE_THE_POINT:
            warnings.filterwarnings("ignore", message)
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def quiet_trainer(options: dict[str, Any], *callbacks: pl.Callback) -> pl.Trainer:
    """A Trainer on one device that shows and writes nothing."""
    return pl.Trainer(
        devices=1,
        logger=False,
        callbacks=list(callbacks),
        enable_checkpointing=False,
        enable_model_summary=False,
        enable_progress_bar=False,
        **options,
    )


@dataclass(frozen=True)
class Plan:
    """All that it takes to train a model, in a form that can be sent to another process."""

    model: LifeModel
    trainer_options: dict[str, Any] = field(default_factory=dict)
    snapshots: SnapshotEnsemble = field(default_factory=SnapshotEnsemble)
    batch_size: int | None = None
    passes_per_epoch: int = 10

    def fit(self, train: FeatureTable, seed: int) -> LifeModel:
        """Train a copy of the model. One that is already prepared keeps its selection."""
        model = copy.deepcopy(self.model)
        with quiet_single_thread():
            if not model.is_prepared:
                model.prepare(train, seed)
            if model.learns_by_gradient:
                model.reinitialise(seed)  # type: ignore[operator]
                arrays = *train.inputs(model.recipe), train.labels
                batches = Batches(*arrays, self.batch_size, self.passes_per_epoch, shuffle=True)
                quiet_trainer(self.trainer_options, self.snapshots).fit(model, batches)
                model.trainer = None
        return model

    def held_out_errors(self, table: FeatureTable, held: Array, seed: int) -> Array:
        """Fit anew without the `held` cells, and give their predicted minus true log life."""
        model = self.fit(table[~held], seed)
        with quiet_single_thread():
            return model.log_lives(*table[held].inputs(model.recipe)) - table[held].labels
