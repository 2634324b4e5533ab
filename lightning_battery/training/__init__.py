"""The DataModule, callbacks, cross-validation and searches."""

from lightning_battery.training.datamodule import CellDataModule
from lightning_battery.training.snapshots import SnapshotEnsemble

__all__ = ["CellDataModule", "SnapshotEnsemble"]
