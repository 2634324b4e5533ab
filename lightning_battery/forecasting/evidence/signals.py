"""Everything that was measured on a cell, cut down so that cells can be compared at any one age."""

import re
from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import median
from lightning_battery.cells.signals import DISCHARGE_CAPACITY, TIMES
from lightning_battery.forecasting.data.packed import CYCLE_STRETCH
from lightning_battery.forecasting.evidence.curves import HORIZONS

HEALTH = DISCHARGE_CAPACITY.name

BIN_EDGES = np.concatenate([[-1], np.arange(4, 20, 4), 20 * 1.15 ** np.arange(100)]) + 0.5
"""A signal is kept as its median between these cycles, which passes over spikes."""

BIN_SAMPLES = (np.arange(15) + 0.5) / 15  # The readings of a bin that give its median.

FEWEST_CONSTANT = 5
"""A column with so many readings that never change is a fact of the cell, and may be hindsight."""

HINDSIGHT = re.compile(
    r"(^|[^a-z])(rul|eol|knee|life(time)?|(remaining|left).?cycles|cycles.?(remaining|left|to))"
    r"($|[^a-z])",
    re.IGNORECASE,
)
"""Data sets for machine learning often have the answer as a column."""

FIRST_CURVE_CYCLE = 10  # The change of Q(V) is taken from here, as the readers take it.

POINTS = 12  # A signal is compared at so many ages, evenly spread over its record.
FEATURES = ("level", "change")
LEVEL, CHANGE = range(len(FEATURES))

LEAST_REACH = 0.5
"""A cell lacks a signal that stops under this share of the age at which cells are compared."""

Signals = dict[str, Array]
"""(2, bins), cycles and values, by the name of the column."""


def read_signals(cell: Cell) -> Signals:
    """Its columns beside capacity, and what follows from them or from its curves."""
    table = _with_ratios(cell.readings)
    cycle, found = table["cycle"], _of_curves(cell)
    is_like = np.isin(cycle, cell.health.cycle)
    for name, values in table.items():
        if name in ("cycle", HEALTH, *TIMES) or HINDSIGHT.search(name):
            continue
        is_read = np.isfinite(values) & (values != 0) & (cycle >= 0)
        # A result of check-ups has no reading on a like discharge.
        is_read = is_read & is_like if 2 * (is_read & is_like).sum() > is_read.sum() else is_read
        if is_read.any() and (is_read.sum() < FEWEST_CONSTANT or np.ptp(values[is_read])):
            found[name] = binned(cycle[is_read], values[is_read])
    return found


def _with_ratios(table: dict[str, Array]) -> dict[str, Array]:
    ratios = {
        "coulombic_efficiency": (HEALTH, "charge_capacity_ah"),
        "mean_discharge_v": ("discharge_energy_wh", HEALTH),
        "checkup_mean_discharge_v": ("checkup_energy_wh", "checkup_capacity_ah"),
    }
    return {
        name: table[over] / np.where(table[under] > 0, table[under], np.nan)
        for name, (over, under) in ratios.items()
        if over in table and under in table
    } | table


def _of_curves(cell: Cell) -> Signals:
    """Of the early ones alone, which are all that most readings of a cell keep."""
    if not cell.curves:
        return {}
    curves = cell.curves.until(HORIZONS[-1])
    is_sound = np.isfinite(curves.capacity_ah).all(axis=1) & (curves.capacity_ah[:, -1] > 0)
    is_sound &= np.isin(curves.cycle, cell.health.cycle)
    cycle, capacity = curves.cycle[is_sound], curves.capacity_ah[is_sound].astype(float)
    if not len(cycle):
        return {}
    middles = (curves.voltage_v[1:] + curves.voltage_v[:-1]) / 2
    energy = np.diff(capacity) @ middles + capacity[:, 0] * curves.voltage_v[0]
    found = {"mean_discharge_v": binned(cycle, energy / capacity[:, -1])}
    if (is_later := cycle > FIRST_CURVE_CYCLE + 2).any():
        first = np.abs(cycle - FIRST_CURVE_CYCLE).argsort(kind="stable")[:3]
        change = capacity[is_later] - np.median(capacity[first], axis=0)
        found["delta_q_variance_ah2"] = binned(cycle[is_later], change.var(axis=1))
        found["delta_q_min_ah"] = binned(cycle[is_later], change.min(axis=1))
    return found


def binned(cycle: Array, values: Array) -> Array:
    """(2, bins): the middle cycle and the median value of each bin that has readings."""
    starts = np.unique(np.searchsorted(cycle, BIN_EDGES))
    rows = (starts[:-1, None] + np.diff(starts)[:, None] * BIN_SAMPLES).astype(int)
    middle = len(BIN_SAMPLES) // 2
    return np.array([cycle[rows[:, middle]], np.sort(values[rows])[:, middle]])


class PackedSignal:
    """One signal of many cells, laid end to end. At least one of them has it."""

    def __init__(self, cells: Sequence[Signals], name: str) -> None:
        parts = [x[name] + [[n * CYCLE_STRETCH], [0]] for n, x in enumerate(cells) if name in x]
        self._keys, self._values = np.concatenate(parts, axis=1)
        offsets = np.arange(len(cells) + 1) * CYCLE_STRETCH
        rows = np.searchsorted(self._keys, offsets)
        ends = self._keys.take([rows[:-1], rows[1:] - 1], mode="clip") - offsets[:-1]
        self._first, self._last = np.where(np.diff(rows) > 0, ends, np.nan)

    def reach(self, cells: Array) -> float:
        """The age up to which most of these cells have it, of those that do; else 0."""
        last = self._last[cells]
        return median(last[np.isfinite(last)]) if np.isfinite(last).any() else 0

    def features(self, cells: Array, age: float) -> Array:
        """(cells, `FEATURES`) at an age; NaN where unknown. A change is a share of the signal."""
        first, last = self._first[cells], np.minimum(self._last[cells], age)
        last = np.where((last >= LEAST_REACH * age) & (last >= first), last, np.nan)
        times = first[:, None] + (last - first)[:, None] * np.linspace(0, 1, POINTS)
        curve = np.interp(cells[:, None] * CYCLE_STRETCH + times, self._keys, self._values)
        level = np.where(np.isnan(last), np.nan, curve[:, -2:].mean(axis=1))
        size = np.abs(curve).mean(axis=1) * np.where(last > first, last - first, np.nan) / age
        return np.column_stack([level, (level - curve[:, 0]) / np.where(size, size, np.nan)])
