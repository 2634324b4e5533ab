"""Say how long a battery cell will last, as early as that can be said."""

from typing import TYPE_CHECKING

from lightning_battery.lazy import on_first_use
from lightning_battery.moved_modules import MovedModules

if TYPE_CHECKING:
    from lightning_battery.cells.cell import Cell
    from lightning_battery.cells.conditions import Conditions
    from lightning_battery.early_life.estimator import LifeEstimator, fit
    from lightning_battery.early_life.predictor import Predictor
    from lightning_battery.errors import InputError
    from lightning_battery.forecasting.forecaster import Forecaster
    from lightning_battery.forecasting.replay import backtest
    from lightning_battery.qualification.plan import plan
    from lightning_battery.qualification.qualify import qualify
    from lightning_battery.readers.sources import read_cells
    from lightning_battery.stress.model import StressModel
    from lightning_battery.stress.use.profile import UseProfile

__all__ = [
    "Cell",
    "Conditions",
    "Forecaster",
    "InputError",
    "LifeEstimator",
    "Predictor",
    "StressModel",
    "UseProfile",
    "backtest",
    "fit",
    "plan",
    "qualify",
    "read_cells",
]
__version__ = "0.3.0"

# Imported on first use, so that `--help` and the data commands do not wait for torch.
_HOMES = {
    "Cell": "cells.cell",
    "Conditions": "cells.conditions",
    "Forecaster": "forecasting.forecaster",
    "InputError": "errors",
    "LifeEstimator": "early_life.estimator",
    "StressModel": "stress.model",
    "UseProfile": "stress.use.profile",
    "backtest": "forecasting.replay",
    "fit": "early_life.estimator",
    "Predictor": "early_life.predictor",
    "plan": "qualification.plan",
    "qualify": "qualification.qualify",
    "read_cells": "readers.sources",
}
__getattr__ = on_first_use(__name__, _HOMES)
MovedModules.install()
