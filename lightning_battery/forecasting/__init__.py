"""Fade curves and lives for any cell at any age, from its capacity and its references."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lightning_battery.forecasting.datamodule import StudyDataModule
    from lightning_battery.forecasting.module import FadeModel

__all__ = ["FadeModel", "StudyDataModule"]

# Imported on first use, so that `forecast` does not wait for Lightning.
_HOMES = {"FadeModel": "module", "StudyDataModule": "datamodule"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
