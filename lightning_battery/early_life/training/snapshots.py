"""Snapshot ensembles (Huang et al. 2017), as Xu's equation 5 uses them."""

from typing import Any

import pytorch_lightning as pl
from torch.optim.lr_scheduler import CosineAnnealingWarmRestarts

from lightning_battery.early_life.models.networks.module import NetworkModel
from lightning_battery.errors import InputError


class SnapshotEnsemble(pl.Callback):
    """Cosine warm restarts, with a snapshot of the network at the end of each period.

    The schedule follows from the epoch alone, and the snapshots live in the model, so a resumed
    run needs no state from here. It starts from the optimiser's own learning rate, and a model's
    own scheduler takes its place.
    """

    def __init__(self, period: int = 20, keep: int = 10, min_lr: float = 1e-6) -> None:
        """Set up the schedule.

        Args:
            period: Trainer epochs from one restart to the next.
            keep: How many of the last snapshots are averaged.
            min_lr: The learning rate at the end of a period.
        """
        if period < 1 or keep < 1:
            raise InputError("snapshots.period and snapshots.keep must be at least 1.")
        self.period, self.keep, self.min_lr = period, keep, min_lr
        self._schedule: CosineAnnealingWarmRestarts | None = None
        self._rates: list[float] = []

    def on_fit_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        # By the start of training, a resumed optimiser has the rates at which it was stopped.
        self._rates = [group["lr"] for x in trainer.optimizers[:1] for group in x.param_groups]

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if isinstance(pl_module, NetworkModel) and not trainer.lr_scheduler_configs:
            optimizer = trainer.optimizers[0]
            for group, rate in zip(optimizer.param_groups, self._rates, strict=True):
                group["initial_lr"] = rate
            self._schedule = CosineAnnealingWarmRestarts(optimizer, self.period, 1, self.min_lr)

    def on_train_batch_start(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, batch: Any, batch_idx: int
    ) -> None:
        if self._schedule:
            self._schedule.step(trainer.current_epoch + batch_idx / trainer.num_training_batches)

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if isinstance(pl_module, NetworkModel) and (trainer.current_epoch + 1) % self.period == 0:
            pl_module.take_snapshot(self.keep)

    def on_train_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self._schedule = None
