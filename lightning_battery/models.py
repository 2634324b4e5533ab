"""One LightningModule per method."""

from typing import TYPE_CHECKING

from lightning_battery.lazy import on_first_use

if TYPE_CHECKING:
    from lightning_battery.early_life.models.methods import *  # noqa: F403

# ruff: noqa: F405
__all__ = [
    "CYCLE_BRANCHES",
    "DOMAIN_BRANCHES",
    "FUSIONS",
    "GRNN",
    "HEADS",
    "PFFN",
    "Branch",
    "ClosedFormModel",
    "Ensemble",
    "HybridCNN",
    "LifeModel",
    "NetworkModel",
    "ParticleFilter",
    "Regressor",
    "Sizes",
    "VGG16Extractor",
    "VGGRegressor",
    "branch",
    "saveable",
]

# Imported on first use, so that the installed ensembles do not wait for Lightning.
__getattr__ = on_first_use(__name__, dict.fromkeys(__all__, "early_life.models.methods"))
__path__: list[str] = []  # See `moved_modules`.
