"""The LightningModule that every method shares."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from lightning_battery import checkpoints
from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError, brief, choose
from lightning_battery.features.recipe import Recipe
from lightning_battery.features.table import FeatureTable
from lightning_battery.files import StrPath
from lightning_battery.models import saved
from lightning_battery.models.metrics import life_metrics
from lightning_battery.models.record import KnownCells, Record

Batch = tuple[Tensor, Tensor, Tensor]
"""Cycle statistics or images, domain vectors, and log10 of cycle life."""

MODELS: dict[str, type["LifeModel"]] = {}
"""The only classes that a checkpoint can name: those that have already been imported."""


class LifeModel(pl.LightningModule):
    """Maps a cell's unscaled inputs to log10 of its cycle life.

    Selection and scaling are part of the model. They are fitted by `prepare`, which the Trainer
    calls with the training cells, and they travel in the checkpoint.

    Attributes:
        recipe: The inputs that the fitted model takes.
        selected: The columns that selection kept, deep features among them.
        record: The cells behind it, and its calibration.
    """

    learns_by_gradient: ClassVar[bool] = False
    recipe: Recipe
    selected: list[str]
    record: Record

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        MODELS[cls.__name__] = cls

    def __init__(self) -> None:
        super().__init__()
        self.seed = 0
        self.split_metrics = nn.ModuleDict()

    def _fit(self, train: FeatureTable) -> list[str]:
        """Fit all that needs no gradient, and return the columns that the model uses."""
        raise NotImplementedError

    def _log_life(self, sequence: Tensor, domain: Tensor) -> Tensor:
        """(cells,), before any correction for a new batch."""
        raise NotImplementedError

    def _fitted(self) -> dict[str, Any]:
        """What `_restore` needs to rebuild the model before its state dict is loaded."""
        raise NotImplementedError

    def _restore(self, fitted: dict[str, Any]) -> None:
        """Rebuild from `_fitted`, and from `self.recipe`."""
        raise NotImplementedError

    @property
    def uses_sequence(self) -> bool:
        """Whether the model reads the cycle statistics or images."""
        return False

    @property
    def is_prepared(self) -> bool:
        """Whether `prepare` has run, or a checkpoint was loaded."""
        return hasattr(self, "record")

    def prepare(self, train: FeatureTable, seed: int) -> None:
        """Fit selection, scaling and any closed-form part on the training cells."""
        self.seed = seed
        self.selected = self._fit(train)
        recipe = train.recipe
        if not self.selected and not (self.uses_sequence and recipe.channels):
            raise InputError(
                "None of the model's inputs is left. The training cells lack their signals, or "
                "data.features does not offer what model.selection asks for."
            )
        features = tuple(name for name in self.selected if name in recipe.features)
        self.recipe = replace(recipe, features=features)
        if not self.uses_sequence:
            self.recipe = replace(self.recipe, sequence="none", channels=())
        sequence, domain = train.inputs(self.recipe)
        self.record = Record(
            KnownCells.of(train, self.recipe.watched), np.median(domain, axis=0), sequence.mean(0)
        )

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        """Predict log10 of cycle life.

        Args:
            sequence: (cells, channels, cycles), or (cells, 3, cycles, 100) images.
            domain: (cells, features), in the order of `recipe.features`.
        """
        adaptation = self.record.adaptation
        return self._log_life(sequence, domain) + (adaptation.bias if adaptation else 0.0)

    @torch.no_grad()
    def log_lives(self, sequence: Array, domain: Array) -> Array:
        """`forward` on arrays, with dropout off."""
        training = self.training
        dtype = next(self.parameters()).dtype if self.learns_by_gradient else torch.float64
        tensors = (torch.tensor(x, dtype=dtype, device=self.device) for x in (sequence, domain))
        result = self.eval()(*tensors)
        self.train(training)
        return result.double().cpu().numpy()

    def setup(self, stage: str) -> None:
        if stage == "fit" and not self.is_prepared:
            datamodule = self.trainer.datamodule  # type: ignore[attr-defined]
            self.prepare(datamodule.subset("train"), torch.initial_seed() % 2**31)

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._evaluate(batch, "val")

    def test_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> None:
        self._evaluate(batch, str(dataloader_idx))

    def predict_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> Tensor:
        """Lives in cycles."""
        return 10 ** self(*batch[:2])

    def on_validation_epoch_end(self) -> None:
        self._log_metrics(["val"])

    def on_test_epoch_end(self) -> None:
        loaders = self.trainer.test_dataloaders
        self._log_metrics(list(loaders if isinstance(loaders, dict) else self.split_metrics))

    def _evaluate(self, batch: Batch, key: str) -> None:
        if key not in self.split_metrics:
            self.split_metrics[key] = life_metrics().to(self.device)
        # A rank can be left with no cell of a small split, and must still join the reduction.
        if len(batch[2]):
            lives = 10 ** self(*batch[:2]).float()
            self.split_metrics[key].update(lives, 10 ** batch[2].float())  # type: ignore[operator]

    def _log_metrics(self, splits: list[str]) -> None:
        for split, metrics in zip(splits, self.split_metrics.values(), strict=False):
            values = metrics.compute()  # type: ignore[operator]
            self.log_dict({f"{split}/{k}": v for k, v in values.items()}, add_dataloader_idx=False)
        self.split_metrics.clear()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[checkpoints.KEY] = saved.pack(
            {
                "format": checkpoints.FORMAT,
                "model": type(self).__name__,
                "seed": self.seed,
                "selected": self.selected,
                "recipe": self.recipe,
                "signals": sorted(self.recipe.signals),
                "record": self.record,
                "fitted": self._fitted(),
            }
        )

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        state = saved.unpack(checkpoint[checkpoints.KEY])
        self.seed, self.selected = state["seed"], state["selected"]
        self.recipe, self.record = state["recipe"], state["record"]
        self._restore(state["fitted"])

    def save(self, path: StrPath, resume_from: dict[str, Any] | None = None) -> None:
        """Write a checkpoint, with the loop and optimiser state of `resume_from` if given."""
        checkpoints.write_module(self, path, resume_from)

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: StrPath,
        map_location: str | torch.device | None = None,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **overrides: Any,
    ) -> Self:
        """Load a model in evaluation mode. `LifeModel.load_from_checkpoint` opens any method.

        Lightning's own loader imports whatever a file names as its instantiator. This one takes
        the class from `MODELS`, and loads with `weights_only=True` whatever the caller asks.
        """
        checkpoint = checkpoints.read_checkpoint(checkpoint_path)
        if checkpoint[checkpoints.KEY].get("model") == checkpoints.FORECASTER:
            raise InputError(f"{checkpoint_path}: holds a forecaster. Use it with `forecast`.")
        try:
            kind = choose(MODELS, checkpoint[checkpoints.KEY]["model"], "model")
            if not issubclass(kind, cls):
                raise InputError(f"It holds a {kind.__name__}, not a {cls.__name__}.")
            model = kind(**(checkpoint["hyper_parameters"] | overrides))
            model.on_load_checkpoint(checkpoint)
            model.load_state_dict(checkpoint["state_dict"], strict=strict is not False)
        except (AttributeError, KeyError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"{checkpoint_path}: refused, because it does not describe a model that this "
                f"version can build ({brief(error)}). Use a checkpoint from `fit`."
            ) from error
        return model.to(map_location or "cpu").eval()
