"""Simple forecasts of a life, which the forecaster must beat."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.fade_laws import filtered_life, fit_law
from lightning_battery.forecasting.baselines import median_of, square_root, straight_line
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.fitting.protocols import (
    CAMPAIGN,
    CYCLE_100,
    HALFWAY,
    Trial,
    true_life,
)


@lru_cache(maxsize=4096)
def _whole_curve(history: History) -> Array:
    return fit_law(history.cycle, history.health, quadratic=True)


def particle_filter(known: Sequence[History], history: History, level: float) -> float:
    """The exponential-plus-polynomial model of Xing et al. 2013, as Fei et al. 2022 run it."""
    laws = np.array([_whole_curve(cell) for cell in known])
    return filtered_life(laws, history.cycle, history.health, level)


def baseline_forecasts(trial: Trial, training: Sequence[History]) -> Iterator[dict[str, Any]]:
    """The same rows for each baseline. Without references the filter starts from `training`."""
    finished = [history for history in trial.references if true_life(history, trial.level) > 1]
    for whole, age in trial.cells:
        history, level = whole.until(age), trial.level
        lives = {}
        if trial.moment in (CYCLE_100, HALFWAY, CAMPAIGN) and (known := finished or training):
            lives["particle filter"] = particle_filter(known, history, level)
        if trial.references:
            lives["references' median"] = median_of(finished, history, level)
        else:
            lives["straight line"] = straight_line(history, level)
            lives["square root"] = square_root(history, level)
        for method, life in lives.items():
            yield trial.row(whole, age, method, life)
