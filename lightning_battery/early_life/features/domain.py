"""Scalar features of a repaired cell, in physical units.

N is the horizon, and dQ is Q(V) at cycle N minus Q(V) at cycle 10.
"""

from collections.abc import Iterable

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.compat import family  # noqa: F401 (the first release's docs named it here)
from lightning_battery.early_life.features.declarations import Feature, declare, log_size
from lightning_battery.early_life.features.statistics import curves_of, dq_dv, moments, traces_of


def since(cell: Cell, column: str, cycle: int = 2) -> Array:
    """A per-cycle column from `cycle` to N."""
    return cell.arrays[column][max(cycle, 1) - 1 :]


def slope(x: Array, y: Array) -> Array:
    """Of the least-squares line through each column of `y`."""
    centred = x - x.mean()
    return centred @ y / (centred @ centred)


def line(x: Array, y: Array) -> tuple[Array, Array]:
    """Its slope and its intercept."""
    rise = slope(x, y)
    return rise, y.mean(axis=0) - rise * x.mean()


def delta_q(cell: Cell) -> Array:
    """Q(V) at cycle N minus Q(V) at cycle 10."""
    capacity = curves_of(cell).capacity_ah
    return capacity[-1] - capacity[9]


@declare(
    "discharge_curves",
    delta_q_variance=Feature("dQ variance", log_size),
    delta_q_skewness=Feature("dQ skewness", log_size),
    delta_q_kurtosis=Feature("peakedness of the change (dQ kurtosis)", log_size),
    delta_q_min=Feature("dQ minimum", log_size),
    delta_q_mean=Feature("dQ mean", log_size),
    delta_q_max=Feature("dQ maximum", log_size),
    delta_q_at_cutoff=Feature("dQ at the cut-off", log_size),
)
def _delta_q(cell: Cell) -> Iterable[float]:
    change = delta_q(cell)
    return *map(float, moments(change)), change.min(), change.mean(), change.max(), change[-1]


@declare("discharge_curves", delta_q_curve=Feature("dQ curve", points=100))
def _delta_q_curve(cell: Cell) -> Iterable[float]:
    return delta_q(cell)[::10]


@declare(
    "discharge_capacity",
    fade_slope=Feature("capacity trend"),
    fade_intercept=Feature("capacity trend's start"),
    late_fade_slope=Feature("late capacity trend"),
    late_fade_intercept=Feature("late capacity trend's start"),
    capacity_first=Feature("capacity in cycle 2"),
    capacity_last=Feature("capacity at the horizon"),
    capacity_rise=Feature("rise in capacity"),
)
def _fade(cell: Cell) -> Iterable[float]:
    capacity = since(cell, "discharge_capacity_ah")
    cycle = np.arange(len(capacity)) + 2.0
    lines = map(float, (*line(cycle, capacity), *line(cycle[-10:], capacity[-10:])))
    return *lines, capacity[0], capacity[-1], capacity.max() - capacity[0]


@declare(
    "charge_time",
    charge_time_early=Feature("early charge time"),
    charge_time_change=Feature("change in charge time"),
    charge_time_mean=Feature("mean charge time"),
)
def _charge_time(cell: Cell) -> Iterable[float]:
    return _charge_times(_time_to_80(cell))


@declare(
    "charge_time",
    listed_charge_time_early=Feature("early charge time"),
    listed_charge_time_change=Feature("change in charge time"),
    listed_charge_time_mean=Feature("mean charge time"),
)
def _listed_charge_time(cell: Cell) -> Iterable[float]:
    """Whatever the per-cycle table holds, for the first edition of recipes."""
    return _charge_times(since(cell, "charge_time_s", 1))


def _charge_times(seconds: Array) -> Iterable[float]:
    minutes = seconds / 60
    return minutes[1:6].mean(), minutes[-1] - minutes[9], minutes[9:].mean()


def _time_to_80(cell: Cell) -> Array:
    """Seconds under current until 80% of the rating has gone in, as the A123 files define it.

    Cell tables list that. An export's table has the whole charge, so its time series decides.
    """
    from scipy.ndimage import median_filter

    listed = since(cell, "charge_time_s", 1)
    if not cell.traces:
        return listed
    seconds = []
    for time, _, current, _ in traces_of(cell):
        is_charging = current[1:] > 0.01 * np.abs(current).max()
        elapsed = np.append(0, np.diff(time) * is_charging)
        charged = np.cumsum(elapsed * current) / 3600
        seconds.append(np.interp(0.8 * cell.nominal_capacity_ah, charged, elapsed.cumsum()))
    if np.isclose(np.median(seconds), np.median(listed), rtol=0.1):
        return listed
    # A cycle that was resumed in a new file lacks some of its charge.
    return median_filter(seconds, 5, mode="mirror")


@declare(
    "temperature",
    temperature_max=Feature("highest temperature"),
    temperature_min=Feature("lowest temperature"),
    temperature_integral=Feature("temperature integral"),
    temperature_peak_change=Feature("change in peak temperature"),
    temperature_min_change=Feature("change in lowest temperature"),
    temperature_mean_change=Feature("change in mean temperature"),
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


@declare(
    "temperature_series",
    temperature_time_integral=Feature("temperature integral"),
    temperature_peak_time_change=Feature("shift of the temperature peak"),
    discharge_peak_change=Feature("change in peak temperature"),
)
def _temperature_over_time(cell: Cell) -> Iterable[float]:
    integral, peaks = 0.0, []
    for time, _, current, temperature in traces_of(cell, with_temperature=True)[1:]:
        assert temperature is not None
        integral += float(np.trapezoid(temperature, time / 60))
        peak = np.where(current < 0, temperature, -np.inf).argmax()
        peaks.append((time[peak] / 60, temperature[peak]))
    return integral, *np.subtract(peaks[-1], peaks[0])


@declare(
    "resistance",
    resistance_first=Feature("resistance in cycle 2"),
    resistance_min=Feature("lowest resistance"),
    resistance_change=Feature("change in resistance"),
    resistance_mean=Feature("mean resistance"),
    resistance_last=Feature("resistance at the horizon"),
)
def _resistance(cell: Cell) -> Iterable[float]:
    ohm = since(cell, "internal_resistance_ohm")
    return ohm[0], ohm.min(), ohm[-1] - ohm[0], ohm.mean(), ohm[-1]


@declare("time_series", cv_time_change=Feature("change in time at constant voltage"))
def _constant_voltage_time(cell: Cell) -> Iterable[float]:
    traces = traces_of(cell)
    minutes = []
    for time, voltage, current, _ in (traces[9], traces[-1]):
        held = (current > 0) & (voltage > voltage.max() - 0.005)
        minutes.append(np.diff(time)[held[1:] & held[:-1]].sum() / 60)
    return [minutes[1] - minutes[0]]


@declare("discharge_curves", ic_peak_area_change=Feature("change in the dQ/dV peak's area"))
def _incremental_capacity_peak(cell: Cell) -> Iterable[float]:
    """The area under dQ/dV over the voltages where cycle 10's peak is above half its height."""
    height = -dq_dv(cell)[[9, -1]]
    voltage = curves_of(cell).voltage_v
    peak = height[0] > height[0].max() / 2
    return [(height[1, peak] - height[0, peak]).sum() * (voltage[0] - voltage[1])]


@declare(
    "discharge_capacity",
    tail_fade_slope=Feature("slope of the last capacities"),
    tail_fade_intercept=Feature("intercept of the last capacities"),
    tail_root_slope=Feature("square-root slope of the last capacities"),
    tail_root_intercept=Feature("square-root intercept of the last capacities"),
)
def _tail_fade(cell: Cell) -> Iterable[float]:
    """A line and a square-root law through cycles N - 20 to N."""
    capacity = since(cell, "discharge_capacity_ah")[-21:]
    cycle = cell.cycles.index.to_numpy(float)[-len(capacity) :]
    return map(float, (*line(cycle, capacity), *line(np.sqrt(cycle), capacity)))
