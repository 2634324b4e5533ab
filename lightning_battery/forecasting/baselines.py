"""What a spreadsheet would say of a cell. Those that give a life are `Rival`s like any other."""

from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.basis import first_capacity
from lightning_battery.early_life.features.fade_laws import LONGEST_LIFE
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.rivals import FadeRecord, Rival

LINE = "straight line"
SQUARE_ROOT = "square root"
MEDIAN = "references' median"


def retention(history: History) -> float:
    """Health now over that at the start. It ranks cells, and gives no life."""
    return history.state_of_health / first_capacity(history.cycle, history.health)


def _extend(x: Array, health: Array, level: float) -> float:
    """Where a line through the points meets the level; infinite if it does not fall."""
    slope, intercept = np.polyfit(x, health, 1) if len(x) > 1 else (0, 0)
    return (level - intercept) / slope if slope < 0 else np.inf


def straight_line(record: FadeRecord, references: Sequence[FadeRecord]) -> float:
    """A line through the last half of the record."""
    late = min(np.searchsorted(record.cycle, record.age / 2), max(len(record.cycle) - 2, 0))
    return min(_extend(record.cycle[late:], record.health[late:], record.end_of_life), LONGEST_LIFE)


def square_root(record: FadeRecord, references: Sequence[FadeRecord]) -> float:
    """Health that falls with the root of the cycle number, as when a surface film grows."""
    root = _extend(np.sqrt(record.cycle), record.health, record.end_of_life)
    return min(max(root, 0) ** 2, LONGEST_LIFE)


def references_median(record: FadeRecord, references: Sequence[FadeRecord]) -> float | None:
    """Of those that have finished. A life of one cycle is that of a cell that never worked."""
    lives = [x.life for x in references if x.life and x.life > 1]
    return float(np.median(lives)) if lives else None


BASELINES: dict[str, Rival] = {
    LINE: straight_line,
    SQUARE_ROOT: square_root,
    MEDIAN: references_median,
}
