"""Q(V) from a discharge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lightning_battery.cells.cell import GRID_POINTS, Array
from lightning_battery.readers.cyclers.rows import Rows

SAME_CURRENT = 0.05
STEADY_SHARE = 0.97
"""A discharge is at constant current if so much of its charge leaves at the main one."""

SHORT_OF_CUTOFF = 0.15
"""A discharge that ends this share of the window above the cut-off gives no curve."""

SMOOTHING_POINTS = 21


@dataclass(frozen=True, eq=False)
class Discharge:
    """The samples of one discharge, with strictly falling voltage."""

    voltage_v: Array
    capacity_ah: Array
    temperature_c: Array

    @property
    def drop_v(self) -> float:
        """How far the voltage falls."""
        return float(self.voltage_v[0] - self.voltage_v[-1])

    def reaches(self, grid: Array) -> bool:
        """Whether it runs down to the end of the grid."""
        lowest = grid[-1] + SHORT_OF_CUTOFF * (grid[0] - grid[-1])
        return len(self.voltage_v) >= 4 and self.voltage_v[-1] <= lowest

    def temperature_on(self, grid: Array) -> Array:
        """T(V)."""
        return np.interp(grid, self.voltage_v[::-1], self.temperature_c[::-1])


def main_current(current_a: Array, moved_ah: Array) -> float:
    """The current at which most of the charge flows: a median weighted by charge."""
    middle = float(current_a[len(current_a) // 2])
    if current_a.max() - current_a.min() < 0.1 * SAME_CURRENT * abs(middle):
        return middle
    order = np.argsort(current_a)
    moved = moved_ah[order].cumsum()
    return float(current_a[order[np.searchsorted(moved, moved[-1] / 2)]])


def before_cutoff(rows: Rows) -> Array:
    """The rows under load, up to the first that reaches the lowest voltage."""
    loaded = rows.current_a < 0.01 * rows.current_a.min()
    voltage = rows.voltage_v[loaded]
    lowest = voltage.min() + 0.003 * np.ptp(voltage)
    return loaded & (np.arange(len(rows)) <= np.argmax(loaded & (rows.voltage_v <= lowest)))


def sample_discharge(rows: Rows) -> Discharge:
    """Drop rests and the constant-voltage tail, and pool samples that are out of order.

    At constant power or in several steps there is no one current, and every row under load counts.
    On a plateau a fraction of a millivolt is worth more capacity than a hundred cycles of fade.
    Isotonic regression averages such samples where a running minimum would bias them.
    """
    from scipy.optimize import isotonic_regression

    current = main_current(rows.current_a, rows.discharged_ah)
    steady = np.abs(rows.current_a - current) <= SAME_CURRENT * abs(current)
    falling = before_cutoff(rows)
    if (
        rows.discharged_ah[steady & falling].sum()
        < STEADY_SHARE * rows.discharged_ah[falling].sum()
    ):
        steady = falling
    fit = isotonic_regression(rows.voltage_v[steady], increasing=False)
    first = fit.blocks[:-1]
    capacity, temperature = (
        np.add.reduceat(column[steady], first) / fit.weights
        for column in (rows.discharged_ah.cumsum(), rows.temperature_c)
    )
    return Discharge(fit.x[first], capacity, temperature)


def voltage_grid(early: Sequence[Discharge], window_v: tuple[float, float] | None) -> Array:
    """The user's window, or the median ends of the first discharges to the nearest 10 mV."""
    low, high = window_v or np.median([d.voltage_v[[-1, 0]] for d in early], axis=0).round(2)
    return np.linspace(high, low, GRID_POINTS)


def capacity_curves(discharges: Sequence[Discharge], grid: Array) -> Array:
    """(discharges, voltages): interpolated, then smoothed by a cubic over 2% of the window."""
    from scipy.ndimage import correlate1d

    if not discharges:
        return np.empty((0, len(grid)), np.float32)
    rows = np.array([_interpolate(discharge, grid) for discharge in discharges])
    half = SMOOTHING_POINTS // 2
    weights = np.linalg.pinv(np.vander(np.arange(-half, half + 1), 4))[-1]
    # Mirroring through the end points leaves them where they were measured.
    padded = np.pad(rows, [(0, 0), (half, half)], "reflect", reflect_type="odd")
    return correlate1d(padded, weights, axis=1)[:, half:-half].astype(np.float32)


def _interpolate(discharge: Discharge, grid: Array) -> Array:
    """Straight lines between dense samples; a monotone cubic where that would show as ripple."""
    voltage, capacity = discharge.voltage_v[::-1], discharge.capacity_ah[::-1]
    if len(voltage) >= GRID_POINTS / 4:
        return np.interp(grid, voltage, capacity)
    from scipy.interpolate import PchipInterpolator

    voltage, first = np.unique(voltage, return_index=True)
    return PchipInterpolator(voltage, capacity[first])(grid.clip(voltage[0], voltage[-1]))
