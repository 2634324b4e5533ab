"""From time series that come already cut into cycles to a `Cell`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.readers.cyclers.cycles import cut_cycles
from lightning_battery.readers.cyclers.pauses import find_pauses, without_pauses
from lightning_battery.readers.cyclers.rows import Rows, integrate
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.options import ReadOptions


@dataclass(frozen=True)
class Series:
    """One cycle, or one step of it, with a clock of its own.

    Attributes:
        cycle: Its number.
        time_s: From any start.
        voltage_v: Of the cell.
        current_a: Positive when charging.
        temperature_c: None, or all zero, where it was not measured.
        capacity_ah: The discharge capacity that the data set gives for it, if any.
    """

    cycle: int
    time_s: Any
    voltage_v: Any
    current_a: Any
    temperature_c: Any = None
    capacity_ah: float = np.nan

    def rows(self) -> Rows:
        """Its sound rows, with time from zero, and scaled to the capacity that is given."""
        columns = np.array(
            [np.ravel(np.asarray(x, float)) for x in (self.time_s, self.voltage_v, self.current_a)]
        )
        heat = np.ravel(np.asarray(self.temperature_c, float))
        if heat.shape != columns[0].shape or not np.nan_to_num(heat).any():
            heat = np.full(columns.shape[1], np.nan)
        sound = np.isfinite(columns).all(axis=0)
        (time, voltage, current), heat = columns[:, sound], heat[sound]
        time = np.diff(time, prepend=time[:1]).clip(0).cumsum()
        moved = (
            integrate(without_pauses(time, *find_pauses(time, current)), current)
            if len(time)
            else time
        )
        discharged = (-moved).clip(0)
        # Some data sets give minutes as seconds. Their own capacity sets the scale.
        scale = (
            self.capacity_ah / discharged.sum() if discharged.any() and self.capacity_ah > 0 else 1
        )
        counter, unknown = np.full(len(time), float(self.cycle)), np.full(len(time), np.nan)
        return Rows.of(
            time,
            voltage,
            current,
            moved.clip(0) * scale,
            discharged * scale,
            counter,
            heat,
            unknown,
        )


def cell_of(name: str, series: Sequence[Series], options: ReadOptions) -> Cell:
    """Join the series. Cycles keep the data set's numbers and capacities."""
    if not all(0 <= part.cycle < CYCLE_NUMBER for part in series):
        raise ValueError("a cycle number is out of range")
    parts, elapsed = [], 0.0
    for rows in filter(len, (part.rows() for part in series)):
        parts.append(replace(rows, time_s=rows.time_s + elapsed))
        elapsed += rows.time_s[-1] + 1
    if not parts:
        raise ValueError("it has no rows")
    rows = Rows.join(parts)
    cell = cut_cycles(name, rows, options.voltage_window_v, options.keep_cycles, is_counted=True)
    given = pd.Series(
        {part.cycle: part.capacity_ah for part in series if part.capacity_ah > 0}, dtype=float
    )
    capacity = given.reindex(cell.cycles.index).fillna(cell.cycles["discharge_capacity_ah"])
    return replace(cell, cycles=cell.cycles.assign(discharge_capacity_ah=capacity))
