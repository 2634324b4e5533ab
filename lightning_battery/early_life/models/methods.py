"""Every method and branch. Importing this module fills the closed lists of names."""

# ruff: noqa: F401

from lightning_battery.early_life.models.base import LifeModel
from lightning_battery.early_life.models.closed_form.ensemble import Ensemble
from lightning_battery.early_life.models.closed_form.grnn import GRNN
from lightning_battery.early_life.models.closed_form.heads import HEADS
from lightning_battery.early_life.models.closed_form.module import ClosedFormModel
from lightning_battery.early_life.models.closed_form.particles import ParticleFilter
from lightning_battery.early_life.models.closed_form.regressor import Regressor
from lightning_battery.early_life.models.closed_form.vgg import VGG16Extractor, VGGRegressor
from lightning_battery.early_life.models.networks import eca, recurrent
from lightning_battery.early_life.models.networks.branches import (
    CYCLE_BRANCHES,
    DOMAIN_BRANCHES,
    Branch,
    Sizes,
    branch,
)
from lightning_battery.early_life.models.networks.fusions import FUSIONS
from lightning_battery.early_life.models.networks.hybrid import HybridCNN
from lightning_battery.early_life.models.networks.module import NetworkModel
from lightning_battery.early_life.models.networks.pffn import PFFN
from lightning_battery.early_life.models.saved import saveable

# Configs that a run writes, and the digests of studies, name a method by its module.
for _method in (PFFN, GRNN, Ensemble, HybridCNN, ParticleFilter, Regressor, VGGRegressor):
    _method.__module__ = "lightning_battery.models"
