"""One LightningModule per method. Importing this package fills the closed lists of names."""

from lightning_battery.models import eca, recurrent  # noqa: F401 (they declare branches)
from lightning_battery.models.base import LifeModel
from lightning_battery.models.ensemble import Ensemble
from lightning_battery.models.grnn import GRNN
from lightning_battery.models.hybrid import HybridCNN
from lightning_battery.models.pffn import PFFN
from lightning_battery.models.regressor import Regressor
from lightning_battery.models.vgg import VGG16Extractor, VGGRegressor

__all__ = [
    "GRNN",
    "PFFN",
    "Ensemble",
    "HybridCNN",
    "LifeModel",
    "Regressor",
    "VGG16Extractor",
    "VGGRegressor",
]
