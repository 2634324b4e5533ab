"""The LightningModule that every method shares."""

import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import pytorch_lightning as pl
import torch
from torch import Tensor
from torchmetrics import MetricCollection

from lightning_battery import compat
from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.recipe import Recipe
from lightning_battery.early_life.features.selection import Columns
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models import saved
from lightning_battery.early_life.models.bundle import Bundle, Fitted, Record
from lightning_battery.early_life.models.metrics import life_metrics
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.runs import checkpoints

Batch = tuple[Tensor, Tensor, Tensor]
"""Cycle statistics or images, domain vectors, and log10 of cycle life."""

MODELS: dict[str, type["LifeModel"]] = {}
"""The only classes that a checkpoint can name: those that have already been imported."""


class LifeModel(compat.LifeModelAliases, pl.LightningModule):
    """Maps a cell's unscaled inputs to log10 of its cycle life.

    All that is fitted, but for a network's weights, lies in `bundle`. `prepare` makes it from the
    training cells, and it travels in the checkpoint.
    """

    learns_by_gradient: ClassVar[bool] = False
    uses_sequence = False
    bundle: Bundle

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        MODELS[cls.__name__] = cls

    def __init__(self) -> None:
        super().__init__()
        self.seed = 0
        # They last for one loop, so they are no submodules.
        self._metrics: dict[str, MetricCollection] = {}

    def _fit(self, train: FeatureTable) -> Fitted:
        """Fit all that needs no gradient."""
        raise NotImplementedError

    def _build(self) -> None:
        """Make any torch modules that the bundle calls for."""

    def candidates(self, cells: FeatureTable) -> Columns:
        """The features among which it selects."""
        return cells.candidates

    def log_lives(self, sequence: Array, domain: Array) -> Array:
        """`forward` on arrays, with dropout off."""
        raise NotImplementedError

    @property
    def is_prepared(self) -> bool:
        """Whether `prepare` has run, or a checkpoint was loaded."""
        return hasattr(self, "bundle")

    @property
    def recipe(self) -> Recipe:
        """The inputs that the fitted model takes."""
        return self.bundle.recipe

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        compat.replace_in_bundle(self, recipe=recipe)

    @property
    def selected(self) -> list[str]:
        """The columns that selection kept, deep features among them."""
        return list(self.bundle.fitted.columns)

    @property
    def record(self) -> Record:
        """The cells behind it, and its calibration."""
        return self.bundle.record

    @record.setter
    def record(self, record: Record) -> None:
        compat.replace_in_bundle(self, record=record)

    @property
    def end_of_life(self) -> float:
        """The health at which the predicted lives end."""
        return self.bundle.end_of_life

    def prepare(self, train: FeatureTable, seed: int) -> None:
        """Fit selection, scaling and any closed-form part on the training cells."""
        self.seed = seed
        self.bundle = Bundle.of(train, self._fit(train), self.uses_sequence)
        self._build()

    def with_record(self, **changes: Any) -> Self:
        """A copy of the model with other `errors`, or another `adaptation`."""
        model = copy.deepcopy(self)
        model.bundle = replace(self.bundle, record=replace(self.record, **changes))
        return model

    @property
    def _data(self) -> Any:
        """The Trainer's `CellDataModule`, if there is one."""
        data = getattr(self._trainer, "datamodule", None)
        return data if hasattr(data, "serve") else None

    def _ask_for_inputs(self) -> None:
        if self._data and self.is_prepared:
            self._data.serve(self.bundle.adapted_recipe)

    def setup(self, stage: str) -> None:
        if stage == "fit" and not self.is_prepared:
            if not self._data:
                raise InputError(
                    "A new model must first choose and scale its inputs, which batches cannot "
                    "tell. Give `fit` a CellDataModule. Or before taking its loaders, call "
                    "`model.prepare(data.subset('train'), 0)` and `data.serve(model.recipe)`."
                )
            self.prepare(self._data.subset("train"), torch.initial_seed() % 2**31)
        self._ask_for_inputs()

    def _require_prepared(self) -> None:
        if not self.is_prepared:
            raise InputError("The model is not fitted. Fit it, or give a `ckpt_path`.")

    on_validation_start = on_test_start = on_predict_start = _require_prepared

    def _require_own_features(self, batch: Batch) -> None:
        if (given := batch[1].shape[1]) != len(self.recipe.features):
            raise InputError(
                f"These batches have {given} features, and the model takes "
                f"{len(self.recipe.features)}. Give the Trainer the CellDataModule itself, or call "
                "`data.serve(model.recipe)` before taking its loaders."
            )

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        self._require_own_features(batch)

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._evaluate(batch, "val")

    def test_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> None:
        self._evaluate(batch, str(dataloader_idx))

    def predict_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> Tensor:
        """Lives in cycles."""
        self._require_own_features(batch)
        return 10 ** self(*batch[:2])

    def on_validation_epoch_end(self) -> None:
        self._log_metrics(["val"])

    def on_test_epoch_end(self) -> None:
        loaders = self.trainer.test_dataloaders
        self._log_metrics(list(loaders if isinstance(loaders, dict) else self._metrics))

    def _evaluate(self, batch: Batch, key: str) -> None:
        self._require_own_features(batch)
        if key not in self._metrics:
            self._metrics[key] = life_metrics(self.device)
        metrics, (*inputs, labels) = self._metrics[key], batch
        # A rank can be left with no cell of a small split, and must still join the gathering.
        predicted = self(*inputs) if len(labels) else labels
        metrics.update(*(10 ** x.to(metrics["score"].dtype) for x in (predicted, labels)))

    def _log_metrics(self, splits: list[str]) -> None:
        for split, metrics in zip(splits, self._metrics.values(), strict=False):
            figures = {f"{split}/{name}": float(x) for name, x in metrics.compute().items()}
            self.log_dict(figures, add_dataloader_idx=False)
        self._metrics.clear()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[checkpoints.KEY] = {
            "format": checkpoints.FORMAT,
            "model": type(self).__name__,
            "seed": self.seed,
            "signals": sorted(self.recipe.signals),
            "bundle": saved.pack(self.bundle),
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        header = checkpoint[checkpoints.KEY]
        kind = MODELS.get(header["model"], type(self))
        if not (isinstance(self, kind) or issubclass(kind, type(self))):
            raise InputError(
                f"The checkpoint holds a {kind.__name__}, and not a {type(self).__name__}. Open it "
                "with `LifeModel.load_from_checkpoint`."
            )
        self.seed, self.bundle = header["seed"], saved.unpack(header["bundle"])
        self._build()
        # A Trainer loads its `ckpt_path` only after `setup`.
        self._ask_for_inputs()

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
        model = saved.load(checkpoint_path, MODELS, cls, overrides, strict is not False)
        return model.to(map_location or "cpu").eval()
