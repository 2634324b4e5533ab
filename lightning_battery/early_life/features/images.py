"""A cell's early cycles as a three-channel picture.

Every scale is fixed by the voltage window and the rating, never fitted, so a picture's deep
features can be computed once and shared by all folds.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.early_life.features.statistics import Channels, curves_of, dq_dv, over_time

STEPS = 100


def _voltage(cell: Cell) -> Array:
    low, high = curves_of(cell).window_v
    return (over_time(cell, "voltage_v", STEPS) - low) / (high - low)


def _current(cell: Cell) -> Array:
    """From -8C to 8C."""
    return 0.5 + over_time(cell, "current_a", STEPS) / cell.nominal_capacity_ah / 16


def _temperature(cell: Cell) -> Array:
    """From 20 to 45 degrees C."""
    return (over_time(cell, "temperature_c", STEPS) - 20) / 25


def _relative(rows: Callable[[Cell], Array]) -> Callable[[Cell], Array]:
    return lambda c: rows(c).reshape(len(c.cycles), STEPS, -1).mean(-1) / c.nominal_capacity_ah


def _loss(cell: Cell) -> Array:
    """A loss of a tenth of the rating since cycle 10 is 1."""
    capacity = curves_of(cell).capacity_ah
    return 10 * (capacity[9] - capacity)


def _steepness(cell: Cell) -> Array:
    """Ten times the window's mean slope is 1."""
    low, high = curves_of(cell).window_v
    return -dq_dv(cell) * (high - low) / 10


PLANES = {
    "voltage": Channels("time_series", _voltage),
    "current": Channels("time_series", _current),
    "temperature": Channels("temperature_series", _temperature),
    "q_of_v": Channels("discharge_curves", _relative(lambda c: curves_of(c).capacity_ah)),
    "delta_q": Channels("discharge_curves", _relative(_loss)),
    "dq_dv": Channels("discharge_curves", _relative(_steepness)),
}


def image(cell: Cell, planes: Sequence[str]) -> Array:
    """(3, cycles, 100) of a repaired cell. A plane that was dropped stays zero, like padding."""
    picture = np.zeros((3, len(cell.cycles), STEPS))
    for channel, name in enumerate(planes):
        picture[channel] = PLANES[name].compute(cell)
    return picture
