"""Fade curves and lives for any cell at any age, from its capacity and its references."""

from typing import TYPE_CHECKING

from lightning_battery.lazy import on_first_use

if TYPE_CHECKING:
    from lightning_battery.forecasting.data.datamodule import StudyDataModule
    from lightning_battery.forecasting.model.module import FadeModel
    from lightning_battery.forecasting.rivals import FadeRecord

__all__ = ["FadeModel", "FadeRecord", "StudyDataModule"]

# Imported on first use, so that `forecast` does not wait for Lightning.
_HOMES = {
    "FadeModel": "forecasting.model.module",
    "FadeRecord": "forecasting.rivals",
    "StudyDataModule": "forecasting.data.datamodule",
}
__getattr__ = on_first_use(__name__, _HOMES)
