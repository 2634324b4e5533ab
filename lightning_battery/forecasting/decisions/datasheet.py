"""What a data sheet asks beside the life: health at a given age, and the knee."""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.knee import Knee, find_knee
from lightning_battery.cells.health.life import LOWEST_LEVEL
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.evidence.limit_forecast import LimitForecast
from lightning_battery.forecasting.model.distribution import LifeDistribution

LEVELS = 40  # A forecast curve is fitted at so many levels of health.
_UNKNOWN = (np.nan, np.nan, np.nan)


def health_at(forecast: LimitForecast, age: int, coverage: float) -> Array:
    """As a share of 100%, with its range. It is measured where the record has come that far."""
    history = forecast.history
    if age <= history.age:
        return np.full(3, np.interp(age, history.cycle, history.share(history.settled)))
    if forecast.distribution is None:
        return np.array(_UNKNOWN)
    return history.share_band(np.ravel(forecast.distribution.fade(np.array([age]), coverage)))


def knee(
    history: History, distribution: LifeDistribution | None, coverage: float
) -> tuple[float, float, float, bool]:
    """The knee, its range, and whether the record alone shows it.

    Where a knee falls depends on how far a curve is followed, so that is always to its limit.
    Only a record that has none by then is followed further.
    """
    if not len(history):
        return *_UNKNOWN, False
    cycle, health = history.cycle, history.settled
    observed = None
    for end in np.unique(
        np.searchsorted(-history.lasting, [-history.limit, -LOWEST_LEVEL], "right")
    ):
        observed = observed or find_knee(cycle[: end + 1], health[: end + 1])
    if history.life() or distribution is None or distribution.health <= history.limit:
        return *(observed or _UNKNOWN), observed is not None

    levels = np.linspace(distribution.health, history.limit, LEVELS)[1:]
    curves = distribution.passing(levels, coverage)
    knees = (find_knee(np.append(cycle, x), np.append(health, levels)) for x in curves)
    if (median := next(knees)) is None:
        return *(observed or _UNKNOWN), observed is not None
    # An edge of the band that has no knee of its own has it at the median's share of the life.
    scaled = median.cycle * np.array([curves.lower[-1], curves.upper[-1]]) / curves.median[-1]
    lower, upper = (edge or Knee(x, x, x) for edge, x in zip(knees, scaled, strict=True))
    is_seen = observed is not None and median.cycle <= history.age
    return median.cycle, min(lower.lower, median.lower), max(upper.upper, median.upper), is_seen
