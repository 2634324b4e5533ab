"""Putting a cell's curves and capacities on a model's voltage grid and rating."""

from dataclasses import replace

import numpy as np

from lightning_battery.cells.cell import GRID_POINTS, Array, Cell, Curves

CUTOFF_TOLERANCE_SHARE = 0.02  # Of the window.
TOP_TOLERANCE_SHARE = 0.15  # Under load a discharge starts well below the charged voltage.

SAME_RATING = 0.1
"""How far early capacity may lie from a model's rating and still be that same rating."""


def covers(window_v: tuple[float, float], wanted_v: tuple[float, float]) -> bool:
    """Whether curves on `window_v` can be resampled onto `wanted_v`."""
    span = wanted_v[1] - wanted_v[0]
    return (
        window_v[0] <= wanted_v[0] + CUTOFF_TOLERANCE_SHARE * span
        and window_v[1] >= wanted_v[1] - TOP_TOLERANCE_SHARE * span
    )


def same_window(one_v: tuple[float, float], other_v: tuple[float, float]) -> bool:
    """Whether each covers the other."""
    return covers(one_v, other_v) and covers(other_v, one_v)


def rating(cell: Cell, model_ah: float) -> float:
    """The cell's rating as a model rated `model_ah` should see it.

    Capacity features differ between cells by about 1%, so a cell of the model's own size whose
    rating is merely unstated must not be rescaled by its early capacity.
    """
    same = abs(cell.nominal_capacity_ah / model_ah - 1) < SAME_RATING
    return model_ah if same and cell.stated_capacity_ah is None else cell.nominal_capacity_ah


def align(cell: Cell, window_v: tuple[float, float] | None, nominal_ah: float) -> Cell:
    """Scale a repaired cell to a rating, and move its curves onto a window.

    Curves that do not cover the window are mapped by relative position in their own.
    """
    scale = nominal_ah / rating(cell, nominal_ah)
    cycles, traces, curves = cell.cycles, cell.traces, cell.curves
    if scale != 1:
        powers = {"ah": 1, "a": 1, "ohm": -1}
        cycles = cycles * [scale ** powers.get(name.split("_")[-1], 0) for name in cycles]
        traces = {n: t._replace(current_a=t.current_a * scale) for n, t in traces.items()}
    if curves is not None:
        own = curves.window_v
        low, high = window_v = window_v or own
        grid = at = np.linspace(high, low, GRID_POINTS)
        if not covers(own, window_v):
            at = np.linspace(own[1], own[0], GRID_POINTS)
            stretch = (high - low) / (own[1] - own[0])
            traces = {
                n: t._replace(voltage_v=low + (t.voltage_v - own[0]) * stretch)
                for n, t in traces.items()
            }
        capacity = _resample(curves.capacity_ah, curves.voltage_v, at)
        capacity = capacity if scale == 1 else capacity * scale
        temperature = curves.temperature_c
        if temperature is not None:
            temperature = _resample(temperature, curves.voltage_v, at)
        curves = Curves(grid, curves.cycle, capacity, temperature)
    return replace(cell, cycles=cycles, curves=curves, traces=traces, stated_capacity_ah=nominal_ah)


def _resample(rows: Array, voltage_v: Array, at: Array) -> Array:
    if len(voltage_v) == len(at) and np.abs(voltage_v - at).max() <= 1e-6:
        return rows
    return np.stack([np.interp(-at, -voltage_v, row) for row in rows])
