"""The conditions of a record's discharges, and which of those are the usual ones."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from lightning_battery.cells.health.life import Array, median

SAME_RATE = np.log(1.2)
SAME_TEMPERATURE_C = 7
PULSE_S = 59  # Cycles of just one minute must not fall on either side by chance.
LONGEST_STRETCH = 30
"""More cycles in a row under other conditions are a phase of the test, and count as ageing."""


def stretches(marked: Array) -> Iterator[slice]:
    """Each run of marked places."""
    padded = np.concatenate([[False], marked, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return map(slice, edges[::2], edges[1::2])


def largest_group(rates: Array) -> Array:
    """Which of some log currents lie with the most others. Of equal groups the later one wins."""
    ordered = np.sort(rates)
    counts = np.diff(
        np.searchsorted(ordered, rates + SAME_RATE / 2 * np.array([[-1], [1]])), axis=0
    )
    centre = rates[len(rates) - 1 - counts[0, ::-1].argmax()]
    return np.abs(rates - centre) < SAME_RATE


class Discharges:
    """The columns that tell discharges apart; NaN where they were not measured."""

    def __init__(self, table: Mapping[str, Array]) -> None:
        capacity = table["discharge_capacity_ah"]
        is_discharge = np.isfinite(capacity) & (capacity > 0)

        def column(*names: str) -> Array:
            found = (table[name][is_discharge] for name in names if name in table)
            return next(found, np.full(is_discharge.sum(), np.nan))

        self.cycle, self.capacity = table["cycle"][is_discharge], capacity[is_discharge]
        current = np.abs(column("discharge_current_a"))
        self.current = np.where(current > 0, current, np.nan)
        self.start_v, self.end_v = column("discharge_start_v"), column("discharge_end_v")
        self.temperature = column("temperature_min_c", "temperature_mean_c")
        self.is_pulse = 3600 * self.capacity < PULSE_S * self.current

    @cached_property
    def usual_rate(self) -> Array:
        """At the rate of the ageing cycles, or at an unknown one."""
        known = np.isfinite(self.current) & ~self.is_pulse
        usual = ~self.is_pulse
        if known.any():
            rates = np.log(self.current[known])
            group = largest_group(rates)
            # In a young record the slow first cycles still outnumber those that follow.
            count = group.sum()
            if group[:count].all() and count <= 10 and len(rates) - count >= 2:
                faster = rates[count:] > rates[0]
                group = ~group if faster.all() and largest_group(rates[count:]).all() else group
            # Where the rate changes at random, it marks nothing.
            usual[known] = group | (group.mean() < 0.3 and len(rates) > 2 * LONGEST_STRETCH)
        return _with_phases(usual, self.is_pulse)

    @cached_property
    def depth(self) -> Array:
        """How far under the usual cut-off each one ends, as a share of the window."""
        known = self.usual_rate & np.isfinite(self.start_v + self.end_v)
        if not known.any():
            return np.zeros(len(known))
        window = max(np.nanmax(self.start_v) - np.nanmin(self.end_v[~self.is_pulse]), 0.05)
        # Of two equally common cut-offs, the lower one is the whole discharge.
        cutoff = np.sort(self.end_v[known])[(known.sum() - 1) // 2]
        return np.where(np.isnan(self.end_v), 0, (cutoff - self.end_v) / window)

    @cached_property
    def starts_low(self) -> Array:
        """Those that begin in the lower half of the usual window, as after a partial charge."""
        known = self.usual_rate & np.isfinite(self.start_v + self.end_v)
        return self.start_v < (median(self.start_v[known]) + median(self.end_v[known])) / 2

    @cached_property
    def is_fixed_charge(self) -> bool:
        """Whether ageing cycles stop at a set charge: capacity stands while their voltage sinks."""
        if np.isnan(self.end_v).all():
            return False
        capacity, end_v = self.capacity[self.usual_rate], self.end_v[self.usual_rate]
        if len(capacity) < 10 or np.isnan(end_v).any():
            return False
        is_set = np.abs(capacity / median(capacity) - 1) < 5e-4
        return bool(is_set.mean() > 0.7 and end_v[is_set][0] - median(end_v[is_set][-3:]) > 0.01)

    @cached_property
    def other_temperature(self) -> Array:
        known = self.usual_rate & np.isfinite(self.temperature) & (self.temperature != 0)
        if not known.any():
            return known
        is_other = np.abs(self.temperature - median(self.temperature[known])) > SAME_TEMPERATURE_C
        return ~_with_phases(~(known & is_other), self.is_pulse)


def _with_phases(usual: Array, is_pulse: Array) -> Array:
    """Also count any long stretch of the others."""
    usual = usual.copy()
    for stretch in stretches(~usual & ~is_pulse):
        usual[stretch] = stretch.stop - stretch.start > LONGEST_STRETCH
    return usual
