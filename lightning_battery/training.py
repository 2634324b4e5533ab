"""The DataModule and the callback that train the methods."""

from lightning_battery.early_life.training.datamodule import CellDataModule
from lightning_battery.early_life.training.snapshots import SnapshotEnsemble

__all__ = ["CellDataModule", "SnapshotEnsemble"]
__path__: list[str] = []  # See `moved_modules`.
