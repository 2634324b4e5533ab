"""Features that pool many cycles, for the recommended model and the shift check.

The papers' dQ is the difference of two single curves, so it carries the chamber's temperature
swing on those two cycles. These use only discharge curves and capacity.
"""

from collections.abc import Iterable

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import median
from lightning_battery.early_life.features.declarations import Feature, declare, log_size
from lightning_battery.early_life.features.domain import since, slope
from lightning_battery.early_life.features.statistics import curves_of

BANDS = 100


def _trend(cell: Cell, first_cycle: int) -> Array:
    """The dQ that a line through each voltage's capacity, from `first_cycle` on, implies."""
    capacity = curves_of(cell).capacity_ah[first_cycle - 1 :]
    return slope(np.arange(len(capacity), dtype=float), capacity) * (len(cell.cycles) - 10)


def _late_trend(cell: Cell) -> Array:
    return _trend(cell, len(cell.cycles) // 2 + 1)


def _averaged(cell: Cell) -> Array:
    """The mean of the last six curves minus that of cycles 7 to 12."""
    capacity = curves_of(cell).capacity_ah
    return capacity[-6:].mean(axis=0) - capacity[6:12].mean(axis=0)


@declare(
    "discharge_curves",
    trend_variance=Feature("change of the discharge curve", log_size),
    trend_min=Feature("deepest loss along the curve", log_size),
    late_trend_variance=Feature("late change of the curve", log_size),
)
def _trends(cell: Cell) -> Iterable[float]:
    trend = _trend(cell, 10)
    return trend.var(), trend.min(), _late_trend(cell).var()


@declare(
    "discharge_capacity",
    capacity_early=Feature("early capacity"),
    relative_rise=Feature("early gain in capacity"),
)
def _capacity(cell: Cell) -> Iterable[float]:
    """The mean of cycles 2 to 6, and the best five-cycle mean relative to it."""
    means = np.convolve(since(cell, "discharge_capacity_ah"), np.full(5, 0.2), "valid")
    return means[0], means.max() / means[0] - 1


@declare("discharge_curves", averaged_curve=Feature("shape of dQ", points=BANDS))
def _averaged_curve(cell: Cell) -> Iterable[float]:
    return _averaged(cell).reshape(BANDS, -1).mean(axis=1).tolist()


@declare("discharge_curves", late_trend_curve=Feature("shape of late dQ", points=BANDS))
def _late_trend_curve(cell: Cell) -> Iterable[float]:
    """Compressed like a logarithm beyond half a percent of the rating, but finite at zero."""
    bands = _late_trend(cell).reshape(BANDS, -1).mean(axis=1)
    return np.arcsinh(bands / (0.005 * cell.nominal_capacity_ah)).tolist()


@declare(
    "discharge_curves",
    early_onset_voltage=Feature("voltage at the start of discharge"),
    early_mean_voltage=Feature("mean discharge voltage"),
    early_knee_voltage=Feature("voltage near the end of discharge"),
    early_plateau_share=Feature("flatness of the voltage plateau"),
    plateau_loss_share=Feature("shape of the curve's change"),
    averaged_gain=Feature("gain in part of the discharge curve"),
    curve_jitter=Feature("cycle-to-cycle scatter", log_size),
)
def _shape(cell: Cell) -> Iterable[float]:
    """What tells batches apart: the young cell's curve, where it changes, and how steadily."""
    curves = curves_of(cell)
    early = np.maximum.accumulate(curves.capacity_ah[4:14].mean(axis=0))
    depth = early / early[-1]
    onset, knee = np.interp([0.02, 0.97], depth, curves.voltage_v)
    low, high = curves.window_v
    trend = _trend(cell, 10)
    return (
        onset,
        low + (high - low) * depth.mean(),
        knee,
        np.max(depth[20:] - depth[:-20]),
        np.interp(0.2, depth, trend) / (np.abs(trend).max() or 1),
        _averaged(cell).max(),
        median(np.abs(np.diff(curves.capacity_ah[9:].mean(axis=1), 2))),
    )
