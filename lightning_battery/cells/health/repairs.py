"""Mending the faults of a real measurement, from the cycles up to the horizon alone."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lightning_battery.cells.cell import Array, Cell, Curves
from lightning_battery.cells.columns import as_table
from lightning_battery.cells.health.kinds import AGEING
from lightning_battery.cells.health.life import median
from lightning_battery.cells.signals import INPUTS

NEIGHBOURS = 4  # Cycles on each side that say what a reading should have been.

SPIKE = {
    "discharge_capacity_ah": 0.03,
    "charge_capacity_ah": 0.1,
    "internal_resistance_ohm": 0.5,
    "charge_time_s": 0.5,
}
"""The relative distance from the neighbours' median beyond which a reading is a spike."""

BROKEN_RATING_SHARE = 0.2  # A plateau moves far with temperature.
BROKEN_CUTOFF_RATING_SHARE = 0.05  # The end of a curve barely does.

FEWEST_SAMPLED_CURVES = 4  # Fewer show no trend to interpolate.
TREND_CYCLES = 30  # Their line is carried on to the horizon after formation.

MOST_MISSING_AT_END = 5
"""A signal that stops more than this many cycles before the horizon counts as missing."""

Faults = dict[int, str]  # What is wrong with a signal, by cycle number.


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
    kinds, table = cell.classified, cell.arrays
    others = zip(kinds.unlike.tolist(), kinds.kind[kinds.kind != AGEING].tolist(), strict=True)
    unlike = {cycle: kind for cycle, kind in others if cycle >= 1}
    cycle = table["cycle"].astype(int)
    is_read = (cycle >= 1) & (cycle <= len(numbers)) & ~np.isin(cycle, kinds.unlike)
    discharged = cycle[is_read & ~np.isnan(table["discharge_capacity_ah"])]
    measured = int(discharged[0]) if len(discharged) else 1
    lead = measured - 1 if measured - 1 in unlike and measured <= len(numbers) / 3 else 0
    columns, repairs = {"discharge_capacity_ah": np.full(len(numbers), np.nan)}, []
    for column in (name for name in INPUTS if name in table):
        values = _spread(table[column][is_read], cycle[is_read], len(numbers))
        sound, faults = _faults(column, values)
        if _enough(sound[lead:]):
            columns[column] = _advance(_fill(values, sound), lead)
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
    repairs = [r for r in repairs if r.cycle not in unlike]
    repairs += [Repair(n, "all signals", f"left out ({kind})") for n, kind in unlike.items()]
    cycles = as_table(numbers, np.column_stack(list(columns.values())), tuple(columns))
    traces = {n: trace for n, trace in cell.traces.items() if n not in spikes and n not in unlike}
    mended = replace(cell, cycles=cycles, curves=curves, traces=traces, stated_kinds={})
    return mended, sorted(repairs, key=lambda r: r.cycle)


def _spread(values: Array, cycle: Array, last: int) -> Array:
    """A row for each cycle from 1 to `last`, with NaN for those that have none."""
    full = np.full((last, *values.shape[1:]), np.nan)
    full[cycle - 1] = values
    return full


def _advance(values: Array, lead: int) -> Array:
    """Drop the first rows, and carry the late trend on for as many, as no later one may be read."""
    if not lead:
        return values
    late = values[lead:][-TREND_CYCLES:]
    slope, last = np.polyfit(np.arange(1 - len(late), 1), late, 1)
    ahead = last + np.multiply.outer(np.arange(1, lead + 1), slope)
    return np.concatenate([values[lead:], ahead])


def _where(is_faulty: Array, fault: str) -> Faults:
    return dict.fromkeys((is_faulty.nonzero()[0] + 1).tolist(), fault)


def _faults(column: str, values: Array) -> tuple[Array, Faults]:
    """Which readings are sound, and what is wrong with the others."""
    sound, is_zero = np.isfinite(values), values == 0
    faults = _where(~sound, "gap")
    if is_zero.any() and not (column.endswith("_c") and abs(median(values[sound])) < 5):
        faults |= _where(is_zero, "zero reading")
        sound &= ~is_zero
    rows = sound.nonzero()[0]
    if column in SPIKE and len(rows) > NEIGHBOURS:
        expected = _local_median(values[rows])
        for row in rows[np.abs(values[rows] - expected) > SPIKE[column] * np.abs(expected)]:
            sound[row], faults[int(row) + 1] = False, f"spike ({values[row]:.4g})"
    return sound, faults


def _mend_curves(
    curves: Curves, numbers: Array, bad: list[int], lead: int, nominal_ah: float
) -> tuple[Curves | None, Faults]:
    keep = (curves.cycle >= 1) & (curves.cycle <= len(numbers))
    cycle, present = curves.cycle[keep], curves.capacity_ah[keep]
    # The shape is compared at every 20th voltage; the extremes catch what lies between.
    probes = np.column_stack([present[:, ::20], present.min(1), present.max(1), present[:, -1]])
    is_whole = np.isfinite(probes).all(axis=1) & (probes[:, -1] > 0) & ~np.isin(cycle, bad)
    sound = np.zeros(len(numbers), bool)
    sound[cycle - 1] = is_whole
    if sound.sum() > NEIGHBOURS:
        sound[sound] = _is_like_neighbours(_spread(probes, cycle, len(numbers))[sound] / nominal_ah)
    broken = dict.fromkeys(cycle[~sound[cycle - 1]].tolist(), "broken")
    if _is_sampled(cycle, sound):
        return _between(curves, sound), broken
    faults = _where(~sound, "gap") | broken
    if not _enough(sound[lead:]):
        return None, faults
    temperature = None
    if curves.temperature_c is not None:
        temperature = _spread(curves.temperature_c[keep], cycle, len(numbers))
        warm = sound & np.isfinite(temperature).all(axis=1) & temperature.any(axis=1)
        temperature = _fill(temperature, warm) if _enough(warm[lead:]) else None
    capacity = _fill(_spread(present, cycle, len(numbers)), sound)
    return Curves(curves.voltage_v, numbers, capacity, temperature), faults


def _is_like_neighbours(probes: Array) -> Array:
    """For each row of (curves, probes), which are shares of the rating and end at the cut-off."""
    limits = np.append(
        np.full(probes.shape[1] - 1, BROKEN_RATING_SHARE), BROKEN_CUTOFF_RATING_SHARE
    )
    # No reading lies further from a median than its probe's whole range, and most ranges are small.
    wide = ~(np.ptp(probes, axis=0) < limits)
    return (np.abs(probes[:, wide] - _local_median(probes[:, wide])) < limits[wide]).all(axis=1)


def _is_sampled(cycle: Array, sound: Array) -> bool:
    """Whether curves were kept only at every few cycles, and span the horizon all the same."""
    good = np.flatnonzero(sound)
    if len(good) < FEWEST_SAMPLED_CURVES or (every := median(np.diff(cycle))) < 2:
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


@lru_cache(256)
def _neighbourhoods(count: int) -> Array:
    """(rows, 9): the rows around each, mirrored at both ends."""
    mirrored = np.pad(np.arange(count), NEIGHBOURS, "reflect")
    return mirrored[np.add.outer(np.arange(count), np.arange(2 * NEIGHBOURS + 1))]


def _local_median(values: Array) -> Array:
    """The running median along the first axis."""
    return np.sort(values.T[..., _neighbourhoods(len(values))])[..., NEIGHBOURS].T


def _enough(sound: Array) -> bool:
    ends = sound[: 2 * MOST_MISSING_AT_END].any() and sound[-MOST_MISSING_AT_END - 1 :].any()
    return bool(ends and 2 * np.count_nonzero(sound) >= len(sound))


def _fill(values: Array, sound: Array) -> Array:
    """Replace the rows that are not sound, linearly in the cycle number and in place."""
    good, bad = sound.nonzero()[0], (~sound).nonzero()[0]
    if len(bad):
        position = np.interp(bad, good, np.arange(len(good)))
        before, after = good[np.floor(position).astype(int)], good[np.ceil(position).astype(int)]
        weight = (position % 1).reshape(-1, *[1] * (values.ndim - 1))
        values[bad] = values[before] * (1 - weight) + values[after] * weight
    return values


def _listed(faults: Faults, signal: str, first_cycle: int) -> list[Repair]:
    """The faults as repairs. Only a missing first cycle is too common to mention."""
    return [
        Repair(cycle, signal, fault)
        for cycle, fault in faults.items()
        if not (fault == "gap" and cycle == 1 < first_cycle)
    ]
