"""Running a Trainer: the user's own, or a quiet one for seeds and folds."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment

from lightning_battery.threads import one_thread

_IGNORED_WARNINGS = (
    # Advice for large data sets, or about choices that are made here on purpose.
    r".*defined a `validation_step` but have no `val_dataloader`",
    r".*number of training batches .* is smaller than the logging interval",
    r".*configure_optimizers` returned `None`",
    r".*recommended to use `self.log\(.*sync_dist=True",
    r".*isinstance\(treespec, LeafSpec\)",
    r".*Found \d+ module\(s\) in eval mode",
    r".*GPU available but not used",
    r".*is not supported by the model summary",
    r".*Total length of `list` across ranks is zero",
)

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def quiet_single_thread() -> Iterator[None]:
    """Hush Lightning's banners, and compute on one thread.

    These networks are too small to gain from a second thread. With one, a result does not depend
    on the process that computed it, and the other cores are free for other fits. Threads, as a
    Dask worker has them, take turns: they share these settings and torch's random generator.
    """
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    with _ONE_AT_A_TIME, warnings.catch_warnings(), one_thread():
        levels, threads = [logger.level for logger in loggers], torch.get_num_threads()
        for message in _IGNORED_WARNINGS:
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


def no_cluster() -> LightningEnvironment:
    """For a Trainer that works alone, whatever Slurm or another launcher says of tasks."""
    environment = LightningEnvironment()
    environment.set_global_rank(0)
    return environment


def quiet_trainer(options: dict[str, Any], *callbacks: pl.Callback) -> pl.Trainer:
    """A Trainer on one device that shows and writes nothing."""
    options = {"accelerator": "cpu", "devices": 1, **options}
    return pl.Trainer(
        plugins=[no_cluster()],
        logger=False,
        callbacks=list(callbacks),
        enable_checkpointing=False,
        enable_model_summary=False,
        enable_progress_bar=False,
        **options,
    )


@dataclass(frozen=True)
class TrainerRun:
    """A Trainer, its DataModule or batches, and any checkpoint from which it resumes."""

    trainer: pl.Trainer
    data: Any
    resume_from: str | None = None

    def train(self, model: pl.LightningModule) -> None:
        """Train the model, and leave it in evaluation mode and free of the Trainer."""
        self.trainer.fit(model.train(), self.data, ckpt_path=self.resume_from)
        # From here on one process works alone, and must not wait for the other ranks.
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
        model.trainer = None
        model.eval()
