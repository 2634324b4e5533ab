"""The progress bar and the checkpoints of a run."""

from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.callbacks import Checkpoint, ProgressBar
from pytorch_lightning.plugins.io import TorchCheckpointIO
from rich.progress import Progress

from lightning_battery.files import StrPath
from lightning_battery.runs.checkpoints import read_checkpoint, write_checkpoint


class EpochBar(ProgressBar):
    """One bar for the whole run. A bar for each epoch would be redrawn twenty times a second."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self.progress = progress

    def disable(self) -> None:
        self.progress.disable = True

    def enable(self) -> None:
        self.progress.disable = False

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        epochs = trainer.max_epochs if (trainer.max_epochs or 0) > 0 else None
        self.task = self.progress.add_task(
            "Training", total=epochs, completed=trainer.current_epoch
        )

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        losses = getattr(getattr(pl_module, "record", pl_module), "losses", [])
        text = f"Training, loss {losses[-1]:.5f}" if losses else "Training"
        self.progress.update(self.task, advance=1, description=text)


class ResumePoint(Checkpoint):
    """Keeps one file from which an interrupted run can go on."""

    def __init__(self, path: Path, every_n_epochs: int) -> None:
        self.path, self.every_n_epochs = path, every_n_epochs

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if (trainer.current_epoch + 1) % self.every_n_epochs == 0:
            trainer.save_checkpoint(self.path, weights_only=False)

    def on_fit_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        trainer.save_checkpoint(self.path, weights_only=False)


class SafeCheckpointIO(TorchCheckpointIO):
    """Makes the Trainer write checkpoints whole, and read them without running code."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: StrPath, storage_options: Any = None
    ) -> None:
        write_checkpoint(checkpoint, path)

    def load_checkpoint(
        self, path: StrPath, map_location: Any = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        return read_checkpoint(path)
