"""The thin LightningModule that puts a plain estimator behind the Trainer and the checkpoint."""

import warnings
from typing import Protocol, cast

from torch import Tensor

from lightning_battery import compat
from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.selection import Columns
from lightning_battery.early_life.models.base import Batch, LifeModel
from lightning_battery.early_life.models.bundle import Fitted


class Estimator(Fitted, Protocol):
    """A saveable dataclass of arrays, which needs no torch."""

    def predict(self, inputs: Columns) -> Array:
        """(cells,) log lives."""


class ClosedFormModel(compat.ClosedFormAliases, LifeModel):
    """A method whose `_fit` gives an `Estimator`. The Trainer only records its loss."""

    def __init__(self) -> None:
        super().__init__()
        self.automatic_optimization = False

    def _inputs(self, sequence: Array, domain: Columns) -> Columns:
        """What the estimator reads."""
        return domain

    def log_lives(self, sequence: Array, domain: Array) -> Array:
        inputs = self._inputs(sequence, Columns(self.recipe.features, domain.astype(float)))
        return cast(Estimator, self.bundle.fitted).predict(inputs) + self.record.bias

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        """`log_lives` on the Trainer's batches."""
        arrays = (x.cpu().double().numpy() for x in (sequence, domain))
        return domain.new_tensor(self.log_lives(*arrays))

    def configure_optimizers(self) -> None:
        return None

    def on_fit_start(self) -> None:
        known = self.record.training.fingerprints
        if self._data and tuple(self._data.training_cells().cells["fingerprint"]) != known:
            text = f"This {type(self).__name__} was fitted on other cells, and learns nothing more."
            warnings.warn(f"{text} Fit a new one, or use `Predictor.adapt`.", stacklevel=1)

    def training_step(self, batch: Batch, batch_idx: int) -> None:
        loss = (self(*batch[:2]) - batch[2]).square().mean()
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=len(batch[2]))
        self.trainer.should_stop = True
