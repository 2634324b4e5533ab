"""What a spreadsheet would say of a cell. The forecasts are scored beside it."""

from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.basis import first_capacity
from lightning_battery.early_life.features.fade_laws import LONGEST_LIFE
from lightning_battery.forecasting.data.history import History


def retention(history: History) -> float:
    """Health now over that at the start. It ranks cells, and gives no life."""
    return history.state_of_health / first_capacity(history.cycle, history.health)


def _extend(x: Array, health: Array, level: float) -> float:
    """Where a line through the points meets the level; infinite if it does not fall."""
    slope, intercept = np.polyfit(x, health, 1) if len(x) > 1 else (0, 0)
    return (level - intercept) / slope if slope < 0 else np.inf


def _bounded(life: float, history: History) -> float:
    return float(max(min(life, LONGEST_LIFE), history.age + 1))


def straight_line(history: History, level: float) -> float:
    """A line through the last half of the record."""
    late = min(np.searchsorted(history.cycle, history.age / 2), max(len(history) - 2, 0))
    return _bounded(_extend(history.cycle[late:], history.settled[late:], level), history)


def square_root(history: History, level: float) -> float:
    """Health that falls with the root of the cycle number, as when a surface film grows."""
    root = _extend(np.sqrt(history.cycle), history.settled, level)
    return _bounded(max(root, 0) ** 2, history)


def median_of(references: Sequence[History], history: History, level: float) -> float:
    """The median life of the finished references; NaN if there is none."""
    lives = [life for reference in references if (life := reference.life(level))]
    return _bounded(float(np.median(lives)), history) if lives else np.nan
