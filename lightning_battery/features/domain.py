"""Scalar features of a repaired cell, in physical units.

Each family is a function of the cell, declared with the signals that it needs and the names of
what it returns. N is the horizon, and dQ is Q(V) at cycle N minus Q(V) at cycle 10.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.features.statistics import curves_of, dq_dv, moments, traces_of

Compute = Callable[[Cell], Iterable[float]]


class Family(NamedTuple):
    """Features that are computed together."""

    signal: str
    names: tuple[str, ...]
    compute: Compute


FAMILIES: dict[str, Family] = {}
"""The family of each feature, by the feature's name."""


def family(signal: str, names: str | Sequence[str]) -> Callable[[Compute], Compute]:
    """Declare a function that returns the named features, in order."""
    columns = tuple(names.split() if isinstance(names, str) else names)

    def register(compute: Compute) -> Compute:
        FAMILIES.update(dict.fromkeys(columns, Family(signal, columns, compute)))
        return compute

    return register


def compute_features(cell: Cell, names: Iterable[str]) -> dict[str, float]:
    """The named features, and any others of their families."""
    values: dict[str, float] = {}
    for name in names:
        if name not in values:
            kin = FAMILIES[name]
            values.update(zip(kin.names, map(float, kin.compute(cell)), strict=True))
    return values


def since(cell: Cell, column: str, cycle: int = 2) -> Array:
    """A per-cycle column from `cycle` to N."""
    return cell.cycles[column].to_numpy()[max(cycle, 1) - 1 :]


def line(x: Array, y: Array) -> tuple[Array, Array]:
    """Slope and intercept of the least-squares line through each column of `y`."""
    centred = x - x.mean()
    slope = centred @ y / (centred @ centred)
    return slope, y.mean(axis=0) - slope * x.mean()


def delta_q(cell: Cell) -> Array:
    """Q(V) at cycle N minus Q(V) at cycle 10."""
    capacity = curves_of(cell).capacity_ah
    return capacity[-1] - capacity[9]


@family(
    "discharge_curves",
    "delta_q_variance delta_q_skewness delta_q_kurtosis "
    "delta_q_min delta_q_mean delta_q_max delta_q_at_cutoff",
)
def _delta_q(cell: Cell) -> Iterable[float]:
    change = delta_q(cell)
    return *map(float, moments(change)), change.min(), change.mean(), change.max(), change[-1]


@family("discharge_curves", [f"delta_q_curve[{point}]" for point in range(100)])
def _delta_q_curve(cell: Cell) -> Iterable[float]:
    return delta_q(cell)[::10]


@family(
    "discharge_capacity",
    "fade_slope fade_intercept late_fade_slope late_fade_intercept "
    "capacity_first capacity_last capacity_rise",
)
def _fade(cell: Cell) -> Iterable[float]:
    capacity = since(cell, "discharge_capacity_ah")
    cycle = np.arange(len(capacity)) + 2.0
    lines = map(float, (*line(cycle, capacity), *line(cycle[-10:], capacity[-10:])))
    return *lines, capacity[0], capacity[-1], capacity.max() - capacity[0]


@family("charge_time", "charge_time_early charge_time_change charge_time_mean")
def _charge_time(cell: Cell) -> Iterable[float]:
    minutes = since(cell, "charge_time_s", 1) / 60
    return minutes[1:6].mean(), minutes[-1] - minutes[9], minutes[9:].mean()


@family(
    "temperature",
    "temperature_max temperature_min temperature_integral "
    "temperature_peak_change temperature_min_change temperature_mean_change",
)
def _temperature(cell: Cell) -> Iterable[float]:
    low, mean, high = (since(cell, f"temperature_{kind}_c") for kind in ("min", "mean", "max"))
    return (
        high.max(),
        low.min(),
        mean.sum(),
        high[-1] - high[0],
        low[-1] - low[0],
        mean[-1] - mean[0],
    )


@family("temperature_series", "temperature_time_integral temperature_peak_time_change")
def _temperature_over_time(cell: Cell) -> Iterable[float]:
    integral, peak_times = 0.0, []
    for time, _, current, temperature in traces_of(cell, with_temperature=True)[1:]:
        assert temperature is not None
        integral += float(np.trapezoid(temperature, time / 60))
        peak_times.append(time[np.where(current < 0, temperature, -np.inf).argmax()] / 60)
    return integral, peak_times[-1] - peak_times[0]


@family("resistance", "resistance_first resistance_min resistance_change resistance_mean")
def _resistance(cell: Cell) -> Iterable[float]:
    ohm = since(cell, "internal_resistance_ohm")
    return ohm[0], ohm.min(), ohm[-1] - ohm[0], ohm.mean()


@family("time_series", "cv_time_change")
def _constant_voltage_time(cell: Cell) -> Iterable[float]:
    traces = traces_of(cell)
    minutes = []
    for time, voltage, current, _ in (traces[9], traces[-1]):
        held = (current > 0) & (voltage > voltage.max() - 0.005)
        minutes.append(np.diff(time)[held[1:] & held[:-1]].sum() / 60)
    return [minutes[1] - minutes[0]]


@family("discharge_curves", "ic_peak_area_change")
def _incremental_capacity_peak(cell: Cell) -> Iterable[float]:
    """The area under dQ/dV over the voltages where cycle 10's peak is above half its height."""
    height = -dq_dv(cell)[[9, -1]]
    voltage = curves_of(cell).voltage_v
    peak = height[0] > height[0].max() / 2
    return [(height[1, peak] - height[0, peak]).sum() * (voltage[0] - voltage[1])]


@family(
    "discharge_capacity", "tail_fade_slope tail_fade_intercept tail_root_slope tail_root_intercept"
)
def _tail_fade(cell: Cell) -> Iterable[float]:
    """A line and a square-root law through cycles N - 20 to N."""
    capacity = since(cell, "discharge_capacity_ah")[-21:]
    cycle = cell.cycles.index.to_numpy(float)[-len(capacity) :]
    return map(float, (*line(cycle, capacity), *line(np.sqrt(cycle), capacity)))
