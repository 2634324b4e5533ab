"""The settings of one run of a method."""

import copy
from collections.abc import Sequence
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.callbacks import EarlyStopping
from pytorch_lightning.cli import LightningArgumentParser, LRSchedulerTypeTuple
from torch.optim import Optimizer

from lightning_battery.early_life.models.base import MODELS
from lightning_battery.early_life.models.methods import LifeModel
from lightning_battery.early_life.models.networks.optimizers import OF_OPTIMIZER, Optimization
from lightning_battery.early_life.training.datamodule import CellDataModule
from lightning_battery.early_life.training.fitting import Fitter, Weighting
from lightning_battery.early_life.training.snapshots import SnapshotEnsemble
from lightning_battery.errors import InputError, listed
from lightning_battery.runs.configs import flags_of, is_forecaster_config
from lightning_battery.runs.settings import Settings


class Experiment(Settings):
    """The settings of one run of a method, from the arguments that `fit` takes.

    Example:
        `fit(Experiment(["--config", "pffn.yaml", "--data.cells", "cells/"]))`
    """

    model_kind, data_kind = LifeModel, CellDataModule
    methods = MODELS
    model: LifeModel
    datamodule: CellDataModule

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_lightning_class_args(SnapshotEnsemble, "snapshots")
        parser.add_optimizer_args((Optimizer,))
        parser.add_lr_scheduler_args(LRSchedulerTypeTuple)
        add = parser.add_argument
        add("--fine_tune", type=str | None, help="A checkpoint whose network is trained on.")
        add("--seeds", type=int, default=1, help="Runs of a network that are averaged.")
        add("--weighting", type=Weighting, default="equal", help="How those runs are weighted.")
        add("--further_length", type=float, default=1.0, help="Of seeds and folds, as a share.")
        add("--fold_length", type=float | None, help="The same of the folds alone.")
        add("--search_space", type=dict[str, Any] | None, help="What `tune` varies.")
        super().add_arguments_to_parser(parser)

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        if any(map(is_forecaster_config, self.config_paths)):
            raise InputError(
                f"{listed(self.config_paths)}: the forecaster has no `{self.command}` of this "
                "kind. Score it by itself, with `benchmark --config forecaster.yaml`."
            )
        super().parse_arguments(parser, args)
        if self.config.fine_tune and self.command in ("tune", "benchmark"):
            raise InputError("--fine_tune is a flag of `fit` alone. Leave it out.")
        names = (x.removeprefix("--model.").removeprefix("init_args.") for x in flags_of(args))
        if self.config.get("optimizer") and (idle := [x for x in names if x in OF_OPTIMIZER]):
            raise InputError(
                f"With --optimizer, model.{idle[0]} does nothing. Give or search "
                f"optimizer.{idle[0]} in its place."
            )
        for name in ("further_length", "fold_length"):
            if self.config[name] is not None and not 0 < self.config[name] <= 1:
                raise InputError(f"--{name} must be above 0 and at most 1, such as 0.3.")

    @property
    def optimization(self) -> Optimization:
        """What `--optimizer` and `--lr_scheduler` ask for."""
        chosen = (self.config.get(name) for name in Optimization._fields)
        return Optimization(*(x.as_dict() if x else None for x in chosen))

    @property
    def monitored(self) -> list[str]:
        """The metrics without which early stopping or the schedule would fail."""
        names = [x.monitor for x in self.callbacks if isinstance(x, EarlyStopping) and x.strict]
        return list(filter(None, [*names, self.optimization.monitor]))

    def fitter(self) -> Fitter:
        """How to fit this experiment's model on any cells, in any process."""
        data, snapshots = self.datamodule, copy.copy(self.config_init.snapshots)
        lengths = data.passes_per_epoch, self.config.further_length, self.config.fold_length
        if any(self.optimization) and not self.model.learns_by_gradient:
            name = type(self.model).__name__
            raise InputError(f"{name} takes no --optimizer or --lr_scheduler. Leave them out.")
        how = self.optimization, bool(self.config.fine_tune)
        return Fitter(self.model, self.fold_options, snapshots, data.batch_size, *lengths, *how)

    def build_trainer(self, callbacks: Sequence[pl.Callback] = (), **overrides: Any) -> pl.Trainer:
        """The Trainer of the config, with the snapshot callback."""
        if not self.model.learns_by_gradient:
            # There is nothing to repeat, to share out or to clip, and NumPy does the work.
            overrides |= {
                "accelerator": "cpu",
                "devices": 1,
                "num_nodes": 1,
                "strategy": "auto",
                "gradient_clip_val": None,
                "max_epochs": 1,
            }
        return super().build_trainer([self.config_init.snapshots, *callbacks], **overrides)
