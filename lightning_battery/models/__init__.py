"""One LightningModule per method."""

from typing import TYPE_CHECKING

from lightning_battery.lazy import on_first_use

if TYPE_CHECKING:
    from lightning_battery.models.methods import (
        GRNN,
        PFFN,
        Ensemble,
        HybridCNN,
        LifeModel,
        ParticleFilter,
        Regressor,
        VGG16Extractor,
        VGGRegressor,
    )

__all__ = [
    "GRNN",
    "PFFN",
    "Ensemble",
    "HybridCNN",
    "LifeModel",
    "ParticleFilter",
    "Regressor",
    "VGG16Extractor",
    "VGGRegressor",
]

# Imported on first use, so that the installed ensembles do not wait for Lightning.
__getattr__ = on_first_use(__name__, dict.fromkeys(__all__, "methods"))
