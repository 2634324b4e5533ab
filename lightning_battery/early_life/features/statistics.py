"""Per-cycle statistics: the sequence that the networks read."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array, Cell, Curves, Trace


def curves_of(cell: Cell) -> Curves:
    """The curves of a cell that was checked to have them."""
    assert cell.curves is not None
    return cell.curves


def traces_of(cell: Cell, with_temperature: bool = False) -> list[Trace]:
    """One trace for each row of a repaired cell: its own, or else the nearest one."""
    numbers = np.array(
        [n for n, t in cell.traces.items() if t.temperature_c is not None or not with_temperature]
    )
    nearest = np.abs(cell.cycles.index.to_numpy()[:, None] - numbers).argmin(axis=1)
    return [cell.traces[number] for number in numbers[nearest]]


def over_time(cell: Cell, signal: str, steps: int) -> Array:
    """(cycles, steps): a field of the traces at equal steps through each cycle."""
    return np.stack(
        [
            np.interp(np.linspace(0, t.time_s[-1], steps), t.time_s, getattr(t, signal))
            for t in traces_of(cell, with_temperature=signal == "temperature_c")
        ]
    )


def dq_dv(cell: Cell) -> Array:
    """(cycles, voltages) in Ah/V."""
    curves = curves_of(cell)
    return np.gradient(curves.capacity_ah, curves.voltage_v[1] - curves.voltage_v[0], axis=1)


def moments(values: Array) -> tuple[Array, Array, Array]:
    """Variance, skewness and kurtosis (not the excess form) along the last axis."""
    centred = values - values.mean(axis=-1, keepdims=True)
    squared = centred * centred
    variance = squared.mean(axis=-1)
    safe = np.where(variance > 0, variance, 1)
    third, fourth = (squared * centred).mean(axis=-1), (squared * squared).mean(axis=-1)
    return variance, third / safe**1.5, fourth / safe**2


def summarise(rows: Array, step: float | Array) -> Array:
    """(7, cycles): minimum, maximum, mean, variance, median, skewness and area of each row."""
    variance, skewness, _ = moments(rows)
    ordered = np.sort(rows, axis=1)
    count = rows.shape[1]
    median = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
    area = (rows.sum(axis=1) - (rows[:, 0] + rows[:, -1]) / 2) * step
    return np.stack([ordered[:, 0], ordered[:, -1], rows.mean(1), variance, median, skewness, area])


def _over_voltage(cell: Cell, rows: Array | None) -> Array:
    assert rows is not None
    voltage = curves_of(cell).voltage_v
    return summarise(rows, voltage[0] - voltage[1])


def _over_time(cell: Cell, signal: str) -> Array:
    steps, traces = 500, traces_of(cell, with_temperature=signal == "temperature_c")
    durations = np.array([trace.time_s[-1] for trace in traces])
    return summarise(over_time(cell, signal, steps), durations / (steps - 1))


def _temperatures(cell: Cell) -> Array:
    return cell.cycles[[f"temperature_{kind}_c" for kind in ("min", "mean", "max")]].to_numpy().T


def _column(name: str) -> Callable[[Cell], Array]:
    return lambda cell: cell.cycles[name].to_numpy()[None]


class Channels(NamedTuple):
    """Something that gives channels, and the signal that it needs."""

    signal: str
    compute: Callable[[Cell], Array]


STATISTICS = {
    "q_of_v": Channels("discharge_curves", lambda c: _over_voltage(c, curves_of(c).capacity_ah)),
    "t_of_v": Channels(
        "temperature_curves", lambda c: _over_voltage(c, curves_of(c).temperature_c)
    ),
    "dq_dv": Channels("discharge_curves", lambda c: _over_voltage(c, dq_dv(c))),
    "v_of_t": Channels("time_series", lambda c: _over_time(c, "voltage_v")),
    "i_of_t": Channels("time_series", lambda c: _over_time(c, "current_a")),
    "t_of_t": Channels("temperature_series", lambda c: _over_time(c, "temperature_c")),
    "temperature": Channels("temperature", _temperatures),
    "cycle": Channels("discharge_capacity", lambda c: c.cycles.index.to_numpy()[None]),
    "resistance": Channels("resistance", _column("internal_resistance_ohm")),
    "charge_capacity": Channels("charge_capacity", _column("charge_capacity_ah")),
    "discharge_capacity": Channels("discharge_capacity", _column("discharge_capacity_ah")),
}


def cycle_statistics(cell: Cell, sources: Sequence[str]) -> Array:
    """(channels, cycles) of a repaired cell."""
    empty = np.empty((0, len(cell.cycles)))
    return np.concatenate([empty, *(STATISTICS[name].compute(cell) for name in sources)])
