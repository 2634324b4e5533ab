"""Many histories laid end to end, so that any cell can be looked up at any age in one step."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lightning_battery.cells.cell import Array
from lightning_battery.cells.conditions import chemistry_name, may_be_one_chemistry
from lightning_battery.cells.health.life import SPARSE_CYCLES, crossing, median, median_of_known
from lightning_battery.forecasting.data.history import History

TRAILING_READINGS = 7
"""A median of so many passes over three bad cycles in a row, and lags by as many."""

PROFILE_AGES = np.geomspace(5, 20_000, 19)
"""The ages at which two records are compared, each about 1.6 times the last."""

SHALLOWEST = 0.2  # Hardly any cell in training has a lower depth of discharge.
CYCLE_STRETCH = 2.0**25  # Keys of different cells lie this far apart, so one search serves all.
_HEALTH_STRETCH = 16.0


def _trailing(values: Array, count: int) -> Array:
    padded = np.concatenate([np.full(count - 1, np.nan), values])
    return median_of_known(sliding_window_view(padded, count))


def _trailing_cycle(cycle: Array) -> Array:
    """The same of numbers that rise, and so need no sorting."""
    last = np.arange(len(cycle))
    twice_middle = (last - TRAILING_READINGS + 1).clip(min=0) + last
    return (cycle[twice_middle // 2] + cycle[(twice_middle + 1) // 2]) / 2


def _causal_series(history: History) -> Array:
    """(5, readings): time, health, and running sums of area, scatter and jumps.

    Each row depends on earlier readings alone. Check-ups are taken as they are.
    """
    cycle, health = history.cycle.astype(float), history.health
    gaps = np.diff(cycle, prepend=cycle[0] - 1)
    sparse = gaps.max() >= SPARSE_CYCLES and _trailing(gaps, 3) >= SPARSE_CYCLES
    time = np.maximum.accumulate(np.where(sparse, cycle, _trailing_cycle(cycle)))
    level = np.where(sparse, health, _trailing(health, TRAILING_READINGS))
    area = np.diff(time) * (level[1:] + level[:-1]) / 2
    scatter = np.abs(np.diff(health, 2)).clip(max=0.02)
    rises = np.diff(level).clip(min=0)
    sums = np.zeros((3, len(cycle)))
    for row, steps in zip(sums, (area, scatter, rises), strict=True):
        row[len(cycle) - len(steps) :] = steps.cumsum()
    return np.vstack([time, level, sums])


def _numbers(history: History) -> list[float]:
    """The conditions in units of a difference that matters; NaN where unknown."""
    known = history.conditions
    values = [known.temperature_c, known.charge_c_rate, known.discharge_c_rate]
    temperature, charge, discharge = np.array(values, float)
    depth = known.depth_of_discharge or np.nan
    return [temperature / 15, np.log(charge) / 0.7, np.log(discharge) / 1.0, depth / 0.4]


def _codes(names: Sequence[str | None]) -> Array:
    """A number for each name, and -1 for none."""
    codes: dict[str, int] = {}
    return np.array([codes.setdefault(name, len(codes)) if name else -1 for name in names])


class PackedHistories:
    """Histories with at least one reading. `cells` and `rows` are arrays of any one shape.

    Attributes:
        first: (cells,) the row of each cell's first reading.
        last: (cells,) that of its last.
        cycle: (rows,) cycle numbers.
        lasting: (rows,) the level that health has fallen to for good.
        time: (rows,) the cycle that `level` stands for, which lags by half its window.
        level: (rows,) the trailing median of health.
        scatter: (rows,) the running sum of cycle-to-cycle scatter.
        rises: (rows,) the running sum of recoveries.
        start: (cells,) health in the first cycles.
        limit: (cells,) the health at which each one's life ends.
        cycle_life: (cells,) to that; infinite where there is none.
        conditions: (cells, 4) temperature, rates and depth, scaled.
        log_rating: (cells,)
        log_depth: (cells,) of 100% health over the rating: under zero for partial discharges.
        window_v: (cells, 2) NaN where unknown.
        units: (cells,) codes of the units of age and capacity.
        chemistry: (cells,) positions in `may_be_one_chemistry`.
        may_be_one_chemistry: (chemistries, chemistries)
        labels: (cells, 3) codes of the chemistry's family, the batch and the charge policy.
        profile: (cells, ages) health lost by each of `PROFILE_AGES`; NaN beyond the record.
    """

    def __init__(self, histories: Sequence[History]) -> None:
        self.histories = histories
        lengths = np.array([len(history) for history in histories])
        self.last = lengths.cumsum() - 1
        self.first = self.last - lengths + 1
        self.cycle = np.concatenate([history.cycle for history in histories], dtype=np.int32)
        self.lasting = np.concatenate([history.lasting for history in histories])
        series = np.empty((5, lengths.sum()))
        for history, first in zip(histories, self.first, strict=True):
            series[:, first : first + len(history)] = _causal_series(history)
        self.time, self.level, self._area, self.scatter, self.rises = series
        owner = np.repeat(np.arange(len(histories), dtype=np.int32), lengths)
        self._cycle_key = owner * CYCLE_STRETCH + self.cycle
        self._time_key = owner * CYCLE_STRETCH + self.time
        self._health_key = owner * _HEALTH_STRETCH - self.lasting.clip(0, _HEALTH_STRETCH / 2)

        self.start = np.array([median(h.health[h.cycle < h.cycle[0] + 5]) for h in histories])
        self.limit = np.array([history.limit for history in histories])
        self.cycle_life = np.array([history.life() or np.inf for history in histories])
        self.conditions = np.array([_numbers(history) for history in histories])
        self.log_rating = np.log([history.rating_ah for history in histories])
        depths = [history.full_health_ah / history.rating_ah for history in histories]
        self.log_depth = np.log(np.clip(depths, SHALLOWEST, 1))
        self.window_v = np.array([h.window_v or (np.nan, np.nan) for h in histories])
        self.units = _codes([" ".join(history.units) for history in histories])
        chemistries = [chemistry_name(history.conditions.chemistry) for history in histories]
        distinct, self.chemistry = np.unique(chemistries, return_inverse=True)
        self.may_be_one_chemistry = np.array(
            [[may_be_one_chemistry(a, b) for b in distinct] for a in distinct]
        )
        families = [re.sub(r"\d", "", name) for name in chemistries]
        names = families, [h.batch for h in histories], [h.charge_policy for h in histories]
        self.labels = np.column_stack([_codes(column) for column in names])
        cells = np.arange(len(histories))[:, None]
        lost = self.start[cells] - self.level[self.row_at(cells, PROFILE_AGES)]
        reached = self.cycle[self.last, None] >= PROFILE_AGES
        self.profile = np.where(reached, lost, np.nan).astype(np.float32)

    def __len__(self) -> int:
        return len(self.histories)

    def row_at(self, cells: Array, cycle: Array) -> Array:
        """The last reading up to `cycle`, or else the first."""
        key = cells * CYCLE_STRETCH + np.minimum(cycle, CYCLE_STRETCH - 1)
        row = np.searchsorted(self._cycle_key, key, "right") - 1
        return row.clip(self.first[cells], self.last[cells])

    def row_at_time(self, cells: Array, time: Array) -> Array:
        """The first reading whose `time` is not before that, or else the last."""
        row = np.searchsorted(self._time_key, cells * CYCLE_STRETCH + time - 1e-3)
        return row.clip(self.first[cells], self.last[cells])

    def row_under(self, cells: Array, level: Array) -> Array:
        """The first reading that is under `level` for good; one past the last if there is none."""
        row = np.searchsorted(self._health_key, cells * _HEALTH_STRETCH - level, "right")
        return row.clip(self.first[cells], self.last[cells] + 1)

    def life(self, cells: Array, level: Array) -> Array:
        """`History.life` of many cells and levels at once; infinite where there is none."""
        row, last = self.row_under(cells, level), self.last[cells]
        life = crossing(self.cycle, self.lasting, np.minimum(row, last), level)
        life = np.where(row == self.first[cells], self.cycle[self.first[cells]], life)
        life = np.where(row > last, np.inf, life)
        return np.where(np.isclose(level, self.limit[cells]), self.cycle_life[cells], life)

    def mean_levels(self, cells: Array, rows: Array, bins: int) -> Array:
        """(..., bins): mean health in equal stretches from the first reading to `rows`."""
        first = self.first[cells][..., None]
        span = self.time[rows][..., None] - self.time[first]
        edges = self.time[first] + span * np.linspace(0, 1, bins + 1)
        row = np.searchsorted(self._time_key, cells[..., None] * CYCLE_STRETCH + edges) - 1
        row = row.clip(first, np.maximum(rows[..., None] - 1, first))
        after = np.minimum(row + 1, rows[..., None])
        time, level = self.time[row], self.level[row]
        slope = (self.level[after] - level) / np.maximum(self.time[after] - time, 1e-9)
        area = self._area[row] + (edges - time) * (level + slope * (edges - time) / 2)
        means = np.diff(area) * bins / np.maximum(span, 1e-9)
        return np.where(span > 0, means, self.level[rows][..., None])
