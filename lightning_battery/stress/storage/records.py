"""The readings of stored cells, averaged by condition."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.limits import USUAL, Limit

READINGS = 16  # A condition's record is averaged to these.
INDEPENDENT_READINGS = 5  # Their errors run together, so they count as fewer.
CLEAR_LOSS = 0.02  # A smaller one is too near the noise to be compared as a ratio.


class Records(NamedTuple):
    """Each condition's readings, (conditions, readings). An empty place has no weight."""

    days: Array
    loss: Array
    weight: Array

    @classmethod
    def of(cls, curves: Sequence[tuple[Array, Array]], condition: Array) -> "Records":
        days, loss, weight = np.zeros((3, condition.max() + 1, READINGS))
        for number in range(len(days)):
            own = np.hstack([curves[cell] for cell in np.flatnonzero(condition == number).tolist()])
            own = own[:, own[0].argsort()]
            parts = np.array_split(own, min(len(np.unique(own[0].round())), READINGS), axis=1)
            days[number, : len(parts)], loss[number, : len(parts)] = np.transpose(
                [x.mean(axis=1) for x in parts]
            )
            weight[number, : len(parts)] = min(1, INDEPENDENT_READINGS / len(parts))
        return cls(days, loss, weight)


def storage_curve(cell: Cell, limit: Limit = USUAL.lead) -> tuple[Array, Array]:
    """The days of a cell's check-ups after its first, and the health lost since that."""
    assert cell.days is not None
    series = limit.series(cell)
    days = cell.days.reindex(series.cycle).to_numpy()
    return days[1:] - days[0], series.health[0] - series.health[1:]


def rough_log_life(cell: Cell, limit: Limit) -> float:
    """Of a stored cell, by the square root of time through its last reading."""
    days, loss = (values[-1] for values in storage_curve(cell, limit))
    return float(np.log(max(days, 1)) + 2 * np.log((1 - limit.level) / max(loss, CLEAR_LOSS)))
