"""The inputs of PSR-SVR (Chen et al. 2020), as Xu et al. 2023 describe them.

Two series over the cycles are smoothed by ensemble empirical mode decomposition, and embedded in
phase space. Which modes are dropped, and the interval of the voltage difference, are our choices.
"""

from collections.abc import Iterable

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.early_life.features.declarations import Feature, declare
from lightning_battery.early_life.features.domain import since
from lightning_battery.early_life.features.statistics import curves_of
from lightning_battery.errors import import_extra

EMBEDDING_DIMENSION = 6
DELAY_SAMPLES = 3
NOISY_MODES = 2
EEMD_TRIALS = 20

INTERVAL = (0.1, 0.8)
"""As shares of the rating. At a constant current, equal charges are equal times."""


def smoothed(series: Array) -> Array:
    """The series without its fastest modes."""
    if not (spread := np.ptp(series)):
        return series
    eemd = import_extra("PyEMD", "eemd", "PSR-SVR").EEMD(EEMD_TRIALS, parallel=False)
    eemd.noise_seed(0)
    # Its thresholds are absolute, so the series goes in at unit size.
    modes = eemd((series - series.mean()) / spread, max_imf=NOISY_MODES)
    return series - spread * modes[:-1][:NOISY_MODES].sum(axis=0)


def _last_point(series: Array) -> Array:
    """Its place in phase space at the horizon."""
    return smoothed(series)[::-DELAY_SAMPLES][:EMBEDDING_DIMENSION]


@declare(
    "discharge_capacity", capacity_phase=Feature("recent capacities", points=EMBEDDING_DIMENSION)
)
def _capacity(cell: Cell) -> Iterable[float]:
    return _last_point(since(cell, "discharge_capacity_ah"))


@declare(
    "discharge_curves",
    voltage_drop_phase=Feature("recent voltage drops", points=EMBEDDING_DIMENSION),
)
def _voltage_drop(cell: Cell) -> Iterable[float]:
    curves, charges = curves_of(cell), np.multiply(INTERVAL, cell.nominal_capacity_ah)
    rising = np.maximum.accumulate(curves.capacity_ah[1:], axis=1)
    first, last = np.transpose([np.interp(charges, row, curves.voltage_v) for row in rising])
    return _last_point(first - last)
