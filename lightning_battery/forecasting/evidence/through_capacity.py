"""A second estimate of a life to a resistance, from the forecast of capacity.

Resistance is read seldom, and its knee comes with that of capacity. So the line of one against the
other is carried on to the limit, and the capacity forecast says when the cell will get there.
"""

import numpy as np

from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.model.distribution import LifeDistribution

WEIGHT = 0.5  # Beside the resistance's own forecast, in the log of the life.

FEWEST_READINGS = 3  # The first rise is mostly a break-in, and says little of what follows.
LEAST_FALL_HEALTH = 0.002  # Of capacity. A smaller one gives no slope.
LOWEST_HEALTH = 0.5


def life_through_capacity(
    resistance: History, capacity: History, forecast: LifeDistribution
) -> float | None:
    """By the line through the last half of the readings; None if they show none."""
    if len(resistance) < FEWEST_READINGS:
        return None
    ends = [len(resistance) // 2 - 1, -1]
    own = resistance.settled[ends]
    other = np.interp(resistance.cycle[ends], capacity.cycle, capacity.settled)
    if own[0] <= own[1] or other[0] - other[1] <= LEAST_FALL_HEALTH:
        return None
    level = other[1] - (own[1] - resistance.limit) * np.ptp(other) / np.ptp(own)
    if level >= forecast.health:
        return capacity.life(level) or capacity.age
    return float(np.exp(forecast.log_band(max(level, LOWEST_HEALTH))[0]))
