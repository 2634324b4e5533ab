"""Fade in storage against conditions."""

from lightning_battery.stress.storage.model import StorageModel

__all__ = ["StorageModel"]
