"""Every method and branch. Importing this module fills the closed lists of names."""

from lightning_battery.models.base import LifeModel
from lightning_battery.models.closed_form.ensemble import Ensemble
from lightning_battery.models.closed_form.grnn import GRNN
from lightning_battery.models.closed_form.heads import HEADS
from lightning_battery.models.closed_form.module import ClosedFormModel
from lightning_battery.models.closed_form.particles import ParticleFilter
from lightning_battery.models.closed_form.regressor import Regressor
from lightning_battery.models.closed_form.vgg import VGG16Extractor, VGGRegressor
from lightning_battery.models.networks import eca, recurrent  # noqa: F401 (they declare branches)
from lightning_battery.models.networks.branches import (
    CYCLE_BRANCHES,
    DOMAIN_BRANCHES,
    Branch,
    Sizes,
    branch,
)
from lightning_battery.models.networks.fusions import FUSIONS
from lightning_battery.models.networks.hybrid import HybridCNN
from lightning_battery.models.networks.module import NetworkModel
from lightning_battery.models.networks.pffn import PFFN
from lightning_battery.models.saved import saveable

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
