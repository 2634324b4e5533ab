"""From rows to a `Cell`: each cycle's totals, its discharge curve and its trace."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell, Curves, Trace
from lightning_battery.cells.columns import as_arrays
from lightning_battery.cells.health.basis import EARLY_CYCLES
from lightning_battery.cells.health.kinds import AGEING, classify
from lightning_battery.errors import listed
from lightning_battery.readers.cyclers import curves, signals
from lightning_battery.readers.cyclers.numbering import (
    Runs,
    as_counted,
    find_discharges,
    number_cycles,
)
from lightning_battery.readers.cyclers.pauses import find_pauses, without_pauses
from lightning_battery.readers.cyclers.rows import Rows

FULL_DROP_V = 0.05  # The least by which a full discharge lowers the voltage.
UNFINISHED_DROP_V = 0.5  # The same for one that the file cuts off.

WINDOW_CYCLES = 20
"""The voltage window is sought in so many cycles first, which any horizon includes."""

_MEASURED = (
    *("discharge_capacity_ah", "discharge_current_a", "charge_current_a"),
    *("discharge_start_v", "discharge_end_v", "mean_discharge_v"),
    "discharge_energy_wh",
)


def cut_cycles(
    cell_id: str,
    rows: Rows,
    window_v: tuple[float, float] | None = None,
    keep_cycles: int | None = None,
    is_counted: bool = False,
    last_date_s: float = np.nan,
    kinds: Mapping[float, str] | None = None,
) -> Cell:
    """Make a cell of rows, with curves and traces up to cycle `keep_cycles`.

    With `is_counted` the counter is taken as it stands, as a data set's own numbers should be.
    Cycles are dated back from the last row's date, if that is known. `kinds` are by the counter.
    """
    paused = find_pauses(rows.time_s, rows.current_a, rows.charged_ah + rows.discharged_ah)
    clock = rows.time_s
    rows = replace(rows, time_s=without_pauses(rows.time_s, *paused))
    runs = Runs.of(rows)
    starts, numbers, notes = as_counted(rows) if is_counted else number_cycles(rows, runs)
    bounds = np.append(starts, len(rows))
    totals = signals.of_cycles(rows, runs, starts)
    measured = np.full((len(starts), len(_MEASURED)), np.nan)
    parts: dict[int, curves.Discharge] = {}
    spans, traces, set_aside, unfinished = {}, {}, [], None
    for i, span, has_more in find_discharges(rows, runs, starts):
        number, whole = int(numbers[i]), totals["discharge_capacity_ah"][i]
        cycle, discharge = rows[bounds[i] : bounds[i + 1]], rows[span]
        capacity = discharge.discharged_ah.sum() if has_more else whole
        *currents_and_ends, mean_v = _conditions(cycle, discharge)
        measured[i], spans[number] = (capacity, *currents_and_ends, mean_v, capacity * mean_v), span
        if whole - capacity > 0.01 * whole:
            set_aside.append(f"cycle {number} ({whole - capacity:.4g} Ah)")
        if keep_cycles is None or number <= keep_cycles or len(parts) < WINDOW_CYCLES:
            parts[number], traces[number] = curves.sample_discharge(discharge), _trace(cycle)
            unfinished = number if span.stop == len(rows) else None
    if set_aside:
        notes.append(f"further discharge after the main one is not counted: {listed(set_aside, 3)}")

    totals |= dict(zip(_MEASURED, measured.T, strict=True))
    totals["date_s"] = last_date_s - (clock[-1] - clock[bounds[1:] - 1])
    if len(paused[0]):
        totals["pause_s"] = np.bincount(
            starts.searchsorted(paused[0], "right") - 1, paused[1], len(starts)
        )
    table = pd.DataFrame(totals, index=pd.Index(numbers, name="cycle"))
    table = table[(np.isfinite(measured[:, 0]) | (table["charge_capacity_ah"] > 0)) & (numbers > 0)]
    unlike = _early_unlike(_without_empty_columns(table))
    sampled, remarks = _sample(parts, unfinished, unlike, window_v)
    if sampled:
        table = table.join(signals.delta_q(rows, spans, unlike, sampled.window_v))
    table = _without_empty_columns(table)
    counted = zip(numbers.tolist(), rows.counter[starts].tolist(), strict=True)
    stated = {number: kinds[own] for number, own in counted if own in kinds} if kinds else {}
    notes += [*remarks, *_holes(numbers)]
    cell = Cell(cell_id, table, sampled, traces, notes=tuple(notes), stated_kinds=stated)
    return cell.trimmed(keep_cycles)


def _without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, table.notna().any() | (table.columns == "discharge_capacity_ah")]


def _conditions(cycle: Rows, discharge: Rows) -> tuple[float, ...]:
    """All but the first and the last of `_MEASURED`."""
    charging = (cycle.current_a > 0) & (cycle.charged_ah > 0)
    charge_a = np.nan
    if charging.any():
        charge_a = curves.main_current(cycle.current_a[charging], cycle.charged_ah[charging])
    loaded = discharge.current_a < 0
    discharge_a = curves.main_current(discharge.current_a[loaded], discharge.discharged_ah[loaded])
    voltage = discharge.voltage_v[loaded]
    moved = discharge.discharged_ah.sum()
    mean_v = discharge.mean_v @ discharge.discharged_ah / moved if moved else np.nan
    return discharge_a, charge_a, voltage[0], voltage.min(), mean_v


def _early_unlike(table: pd.DataFrame) -> set[int]:
    """The first cycles that must not set the window. A long rate test takes more to see through."""
    early = classify(as_arrays(table.iloc[:WINDOW_CYCLES]), {}, has_basis=False)
    if 2 * (early.kind == AGEING).sum() < len(early.kind):
        early = classify(as_arrays(table.iloc[: 3 * WINDOW_CYCLES]), {}, has_basis=False)
    return set(early.unlike)


def _sample(
    parts: dict[int, curves.Discharge],
    unfinished: int | None,
    unlike: set[int],
    window_v: tuple[float, float] | None,
) -> tuple[Curves | None, list[str]]:
    """The curves of the discharges that reach the cut-off, and notes on those that do not."""
    ended = {n: part for n, part in parts.items() if n != unfinished and part.drop_v >= FULL_DROP_V}
    full = [part for n, part in ended.items() if n not in unlike] or list(ended.values())
    full = full or [part for part in parts.values() if part.drop_v >= UNFINISHED_DROP_V]
    if not full:
        return None, ["there is no full discharge" + (", only part of one" if parts else "")]
    grid = curves.voltage_grid(full[:EARLY_CYCLES], window_v)
    whole = {number: part for number, part in parts.items() if part.reaches(grid)}
    notes = []
    if short := [number for number in parts if number not in whole and number not in unlike]:
        notes.append(f"no full discharge, down to {grid[-1]:g} V, in cycle {listed(short)}")
    capacity = curves.capacity_curves(list(whole.values()), grid)
    temperature = np.array([part.temperature_on(grid) for part in whole.values()], np.float32)
    known = np.isfinite(temperature).any()
    return Curves(grid, np.array(list(whole), int), capacity, temperature if known else None), notes


def _holes(numbers: Array) -> list[str]:
    """A note on the numbers that the counter skips. Many tests have no cycle 1."""
    edges = np.append(0 if numbers[0] > 2 else numbers[0], numbers)
    holes = [f"{edges[i] + 1} to {edges[i + 1] - 1}" for i in np.flatnonzero(np.diff(edges) > 1)]
    return [f"cycles {listed(holes)} are missing"] if holes else []


def _trace(rows: Rows) -> Trace:
    columns = rows.time_s - rows.time_s[0], rows.voltage_v, rows.current_a, rows.temperature_c
    time, voltage, current, temperature = (column.astype(np.float32) for column in columns)
    return Trace(time, voltage, current, temperature if np.isfinite(temperature).all() else None)
