"""Every method and branch. Importing this module fills the closed lists of names."""

from lightning_battery.models.base import LifeModel
from lightning_battery.models.closed_form.ensemble import Ensemble
from lightning_battery.models.closed_form.grnn import GRNN
from lightning_battery.models.closed_form.particles import ParticleFilter
from lightning_battery.models.closed_form.regressor import Regressor
from lightning_battery.models.closed_form.vgg import VGG16Extractor, VGGRegressor
from lightning_battery.models.networks import eca, recurrent  # noqa: F401 (they declare branches)
from lightning_battery.models.networks.hybrid import HybridCNN
from lightning_battery.models.networks.pffn import PFFN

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
