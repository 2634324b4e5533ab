"""Say how long a battery cell will last, as early as that can be said."""

from typing import TYPE_CHECKING

from lightning_battery.compat import MovedModules
from lightning_battery.lazy import on_first_use

if TYPE_CHECKING:
    from lightning_battery.cells.cell import Cell
    from lightning_battery.cells.conditions import Conditions
    from lightning_battery.errors import InputError
    from lightning_battery.forecasting.evaluation.replay import backtest
    from lightning_battery.forecasting.forecaster import Forecaster
    from lightning_battery.inference.predictor import Predictor
    from lightning_battery.readers.sources import read_cells
    from lightning_battery.stress.model import StressModel
    from lightning_battery.workflows.estimator import LifeEstimator
    from lightning_battery.workflows.python import fit

__all__ = [
    "Cell",
    "Conditions",
    "Forecaster",
    "InputError",
    "LifeEstimator",
    "Predictor",
    "StressModel",
    "backtest",
    "fit",
    "read_cells",
]
__version__ = "0.3.0"

# Imported on first use, so that `--help` and the data commands do not wait for torch.
_HOMES = {
    "Cell": "cells.cell",
    "Conditions": "cells.conditions",
    "Forecaster": "forecasting.forecaster",
    "InputError": "errors",
    "LifeEstimator": "workflows.estimator",
    "StressModel": "stress.model",
    "backtest": "forecasting.evaluation.replay",
    "fit": "workflows.python",
    "Predictor": "inference.predictor",
    "read_cells": "readers.sources",
}
__getattr__ = on_first_use(__name__, _HOMES)
MovedModules.install()
