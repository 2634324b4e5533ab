"""What each cycled cell shows: its age at some shares of the loss that ends its life."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import LOWEST_LEVEL
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import CYCLES, DAYS
from lightning_battery.forecasting.details import cell_forecasts
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.forecasting.model.distribution import LifeDistribution

SHARES = np.array([0.15, 0.3, 0.5, 0.75, 1, 1.4])
LIFE = 4  # The place of the life itself among them.
ONE_SPREAD = 0.6827  # The share of a normal distribution within one standard deviation.
UNFORESEEN_LOG_AGE_SD = 0.3  # Of an age that is only carried on in a line.


def log_ages(cells: Sequence[Cell], limit: Limit, forecaster: Forecaster) -> Array:
    """(2, cells, shares): as measured or else forecast, and the spreads of the forecasts."""
    # The forecaster is nearly free of the time scale, so days of cycling can stand for cycles.
    counted = [replace(cell, age_unit=CYCLES) for cell in cells]
    result = forecaster.forecast(counted, limits={limit.name: limit.share}, crossing=limit.crossing)
    distributions = (cell.by_limit[0].distribution for cell in cell_forecasts(result))
    pairs = zip(map(limit.series, cells), distributions, strict=True)
    return np.stack([_of_cell(*pair, limit.level) for pair in pairs], axis=1)


def _of_cell(series: HealthSeries, forecast: LifeDistribution | None, threshold: float) -> Array:
    found = np.zeros((2, len(SHARES)))
    levels = threshold + (1 - SHARES) * (series.peak - threshold)
    for place, level in enumerate(levels):
        if age := series.life(level):
            found[0, place] = np.log(age)
        elif forecast and level >= LOWEST_LEVEL - 0.2:
            middle, lower, upper = np.log(forecast.lives(level, ONE_SPREAD))
            found[:, place] = middle, (upper - lower) / 2
        else:
            step = np.log(SHARES[place] / SHARES[place - 1])
            found[:, place] = found[0, place - 1] + step, UNFORESEEN_LOG_AGE_SD
    return found


def measured_pace(cell: Cell) -> float:
    """The days that one unit of its age took; NaN if it has no dates."""
    if cell.age_unit == DAYS:
        return 1
    days = pd.Series() if cell.days is None else cell.days.loc[: cell.arrays["cycle"][-1]]
    if len(days) > 1 and days.iloc[-1] > days.iloc[0]:
        return float((days.iloc[-1] - days.iloc[0]) / (days.index[-1] - days.index[0]))
    return np.nan
