"""Mending the faults of a real measurement, from the cycles up to the horizon alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from lightning_battery.cells.cell import COLUMNS, Array, Cell, Curves
from lightning_battery.cells.kinds import AGEING

NEIGHBOURS = 4
"""Cycles on each side that say what a reading should have been."""

SPIKE = {
    "discharge_capacity_ah": 0.03,
    "charge_capacity_ah": 0.1,
    "internal_resistance_ohm": 0.5,
    "charge_time_s": 0.5,
}
"""The relative distance from the neighbours' median beyond which a reading is a spike."""

# As shares of the rating. A plateau moves with temperature; the end of a curve barely does.
BROKEN_ANYWHERE, BROKEN_AT_CUTOFF = 0.2, 0.05

FEWEST_SAMPLED, TREND_CYCLES = 4, 30

LONGEST_BLIND_END = 5
"""A signal that stops more than this many cycles before the horizon counts as missing."""


@dataclass(frozen=True)
class Repair:
    """One reading that was replaced by interpolation between its neighbours."""

    cycle: int
    signal: str
    fault: str

    def __str__(self) -> str:
        return f"cycle {self.cycle}: {self.signal} {self.fault}"


def repair(cell: Cell, horizon: int) -> tuple[Cell, list[Repair]]:
    """Cut a cell to `horizon` cycles, then mend spikes, gaps, zero readings and broken curves.

    Cycles of other kinds than ageing are bridged in the same way. The result has a row and a curve
    for each cycle from 1 on; cycles before the first measured one repeat it. After formation the
    first ageing cycle becomes cycle 1. A signal with too few sound readings is left out.
    """
    numbers = np.arange(1, min(horizon, cell.last_cycle) + 1)
    cell = cell.until(horizon)
    table = cell.cycles.reindex(numbers)
    kinds = cell.classified
    is_unlike = (kinds.kind != AGEING) & np.isin(kinds.cycle, numbers)
    unlike = kinds.cycle[is_unlike]
    table = table.mask(pd.Series(np.isin(numbers, unlike), numbers), axis=0)
    measured = table["discharge_capacity_ah"].first_valid_index() or 1
    lead = measured - 1 if measured - 1 in unlike and measured <= len(numbers) / 3 else 0
    columns, repairs = {}, []
    for column in (name for name in COLUMNS if name in table):
        values = table[column].to_numpy(float)
        faults = _faults(column, values)
        if _enough((faults == "")[lead:]):
            columns[column] = _advance(_fill(values, faults == ""), lead)
            repairs += _listed(faults, column, measured)
    spikes = [r.cycle for r in repairs if r.signal == "discharge_capacity_ah" and r.fault != "gap"]
    curves = None
    if cell.curves is not None and len(numbers):
        bad = [*spikes, *unlike]
        curves, faults = _mend_curves(cell.curves, numbers, bad, lead, cell.nominal_capacity_ah)
    if curves:
        repairs += _listed(faults, "discharge_curve", max(measured, 2))
        heat = None if curves.temperature_c is None else _advance(curves.temperature_c, lead)
        curves = replace(curves, capacity_ah=_advance(curves.capacity_ah, lead), temperature_c=heat)
    repairs = [r for r in repairs if r.cycle not in unlike] + [
        Repair(int(cycle), "all signals", f"left out ({kind})")
        for cycle, kind in zip(unlike, kinds.kind[is_unlike], strict=True)
    ]
    cycles = pd.DataFrame({"discharge_capacity_ah": np.nan} | columns, index=numbers)
    traces = {n: trace for n, trace in cell.traces.items() if n not in spikes and n not in unlike}
    mended = replace(cell, cycles=cycles, curves=curves, traces=traces, stated_kinds={})
    return mended, sorted(repairs, key=lambda r: r.cycle)


def _advance(values: Array, lead: int) -> Array:
    """Drop the first rows, and carry the late trend on for as many, as no later one may be read."""
    if not lead:
        return values
    late = values[lead:][-TREND_CYCLES:]
    slope, last = np.polyfit(np.arange(1 - len(late), 1), late, 1)
    ahead = last + np.multiply.outer(np.arange(1, lead + 1), slope)
    return np.concatenate([values[lead:], ahead])


def _faults(column: str, values: Array) -> Array:
    """For each reading, what is wrong with it, or an empty string."""
    faults = np.where(np.isfinite(values), "", "gap").astype(object)
    readings = values[faults == ""]
    zero_is_plausible = column.endswith("_c") and len(readings) and abs(np.median(readings)) < 5
    if not zero_is_plausible:
        faults[values == 0] = "zero reading"
    sound = np.flatnonzero(faults == "")
    if column in SPIKE and len(sound) > NEIGHBOURS:
        expected = _local_median(values[sound])
        for row in sound[np.abs(values[sound] - expected) > SPIKE[column] * np.abs(expected)]:
            faults[row] = f"spike ({values[row]:.4g})"
    return faults


def _mend_curves(
    curves: Curves, numbers: Array, bad: list[int], lead: int, nominal_ah: float
) -> tuple[Curves | None, Array]:
    keep = np.isin(curves.cycle, numbers)
    rows = curves.cycle[keep] - 1

    def spread(values: Array) -> Array:
        full = np.full((len(numbers), values.shape[1]), np.nan)
        full[rows] = values[keep]
        return full

    capacity = spread(curves.capacity_ah)
    faults = np.full(len(numbers), "gap", dtype=object)
    faults[rows] = "broken"
    sound = np.isfinite(capacity).all(axis=1) & (capacity[:, -1] > 0) & ~np.isin(numbers, bad)
    if sound.sum() > NEIGHBOURS:
        present = capacity[sound]
        # The shape is compared at every 20th voltage; the extremes catch what lies between.
        probes = np.column_stack([present[:, ::20], present.min(1), present.max(1), present[:, -1]])
        distance = np.abs(probes - _local_median(probes)) / nominal_ah
        sound[sound] = (distance.max(1) < BROKEN_ANYWHERE) & (distance[:, -1] < BROKEN_AT_CUTOFF)
    faults[sound] = ""
    if _is_sampled(rows, sound):
        return _between(curves, sound), np.where(faults == "gap", "", faults)
    if not _enough(sound[lead:]):
        return None, faults
    temperature = None
    if curves.temperature_c is not None:
        temperature = spread(curves.temperature_c)
        warm = sound & np.isfinite(temperature).all(axis=1) & temperature.any(axis=1)
        temperature = _fill(temperature, warm) if _enough(warm[lead:]) else None
    return Curves(curves.voltage_v, numbers, _fill(capacity, sound), temperature), faults


def _is_sampled(rows: Array, sound: Array) -> bool:
    """Whether curves were kept only at every few cycles, and span the horizon all the same."""
    good = np.flatnonzero(sound)
    if len(good) < FEWEST_SAMPLED or (every := np.median(np.diff(rows))) < 2:
        return False
    return bool(good[0] < max(10, every + 1) and len(sound) - good[-1] <= every + 1)


def _between(curves: Curves, sound: Array) -> Curves:
    """A curve for each cycle, on lines through the sound ones at their true cycle numbers."""
    from scipy.interpolate import make_interp_spline

    numbers = np.arange(1, len(sound) + 1)
    kept = np.isin(curves.cycle, numbers[sound])

    def lines(values: Array | None) -> Any:
        if values is None or not np.isfinite(values[kept]).all():
            return None
        return make_interp_spline(curves.cycle[kept], values[kept], k=1)(numbers)

    return Curves(curves.voltage_v, numbers, lines(curves.capacity_ah), lines(curves.temperature_c))


def _local_median(values: Array) -> Array:
    """The running median along the first axis, mirrored at both ends."""
    padding = [(NEIGHBOURS, NEIGHBOURS)] + [(0, 0)] * (values.ndim - 1)
    windows = sliding_window_view(np.pad(values, padding, "reflect"), 2 * NEIGHBOURS + 1, axis=0)
    return np.sort(windows, axis=-1)[..., NEIGHBOURS]


def _enough(sound: Array) -> bool:
    ends = sound[: 2 * LONGEST_BLIND_END].any() and sound[-LONGEST_BLIND_END - 1 :].any()
    return bool(ends and sound.mean() >= 0.5)


def _fill(values: Array, sound: Array) -> Array:
    """Replace the rows that are not sound, linearly in the cycle number."""
    good, bad = np.flatnonzero(sound), np.flatnonzero(~sound)
    position = np.interp(bad, good, np.arange(len(good)))
    before, after = good[np.floor(position).astype(int)], good[np.ceil(position).astype(int)]
    weight = (position % 1).reshape(-1, *[1] * (values.ndim - 1))
    filled = values.copy()
    filled[bad] = values[before] * (1 - weight) + values[after] * weight
    return filled


def _listed(faults: Array, signal: str, first_cycle: int) -> list[Repair]:
    """The faults as repairs. Only a missing first cycle is too common to mention."""
    return [
        Repair(cycle, signal, fault)
        for cycle, fault in enumerate(faults, start=1)
        if fault and not (fault == "gap" and cycle == 1 < first_cycle)
    ]
