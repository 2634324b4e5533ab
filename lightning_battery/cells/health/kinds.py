"""Telling ageing cycles from formation, check-ups, rate tests, partial discharges and pulses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.health.discharges import (
    LONGEST_STRETCH,
    Discharges,
    largest_group,
    stretches,
)
from lightning_battery.cells.health.ending import (
    LEAST_STEP_SHARE,
    STEP_TO_SCATTER,
    LowEnd,
    least_step,
    low_end,
)
from lightning_battery.cells.health.life import (
    DIP,
    LASTING_READINGS,
    SPARSE_CYCLES,
    Array,
    is_sparse,
    median,
)
from lightning_battery.cells.signals import CHECK_UP_CAPACITIES

AGEING = "ageing"
FORMATION = "formation"
CHECK_UP = "check_up"
RATE_TEST = "rate_test"
PARTIAL = "partial"
PULSE = "pulse"
DIPPED = "dip"
KINDS = (AGEING, FORMATION, CHECK_UP, RATE_TEST, PARTIAL, PULSE, DIPPED)
_NAMES = np.array(KINDS).dtype

SAME_CUTOFF = 0.15  # As a share of the voltage window.

SHALLOW = 0.5
"""Ageing cycles of under this share of the check-ups around them do not measure capacity."""

FIXED_WITHIN = 2e-3  # Ageing cycles that all give the same within this take a fixed charge,
FIXED_DEPTH = 0.85  # if that is under this share of a check-up.


@dataclass(frozen=True, eq=False)
class Kinds:
    """The kinds of a record's discharges.

    Attributes:
        cycle: (discharges,) their numbers.
        capacity_ah: (discharges,)
        kind: (discharges,) each one of `KINDS`.
        shows_health: (discharges,), the like ones from which health is read.
        from_check_ups: Whether those are the check-ups, because ageing cycles are shallow.
        by_step: (discharges,), those that only a step in capacity set apart from ageing cycles.
        low_end: The last readings, if they are low.
    """

    cycle: Array
    capacity_ah: Array
    kind: Array
    shows_health: Array
    from_check_ups: bool
    by_step: Array
    low_end: LowEnd | None = None

    @property
    def like(self) -> tuple[Array, Array]:
        """The numbers and the capacities of the discharges that show health."""
        return self.cycle[self.shows_health], self.capacity_ah[self.shows_health]

    @cached_property
    def unlike(self) -> Array:
        """The numbers of the discharges that are not ageing cycles."""
        return self.cycle[self.kind != AGEING]

    def unplanned(self, table: Mapping[str, Array], stated: Mapping[int, str]) -> Array:
        """Which rows of the table should have been ageing cycles, as far as is known."""
        if not (len(self.unlike) or stated):
            return np.ones(len(table["cycle"]), bool)
        is_planned = np.isin(self.kind, (CHECK_UP, FORMATION, RATE_TEST)) & ~self.by_step
        others = (cycle for cycle, kind in stated.items() if kind != AGEING)
        return ~np.isin(table["cycle"], [*self.cycle[is_planned], *others])

    def with_dead(self, cycle: Array) -> "Kinds":
        """With further cycles that gave nothing, and show that as health."""
        count = len(cycle)
        return Kinds(
            np.append(self.cycle, cycle),
            np.pad(self.capacity_ah, (0, count)),
            np.append(self.kind, np.full(count, AGEING)),
            np.pad(self.shows_health, (0, count), constant_values=True),
            self.from_check_ups,
            np.pad(self.by_step, (0, count)),
            self.low_end,
        )

    def as_series(self) -> pd.Series:
        """The kind by cycle number."""
        return pd.Series(self.kind, pd.Index(self.cycle, name="cycle"), TEXT, "kind")


def _by_conditions(found: Discharges) -> tuple[Array, Array]:
    """The kinds, and which discharges are deeper than the ageing ones."""
    kind = np.full(len(found.cycle), AGEING, _NAMES)
    if np.isnan([found.current, found.end_v, found.temperature]).all():
        return kind, np.zeros(len(kind), bool)
    usual = found.usual_rate
    if not usual.any():
        return np.full_like(kind, PULSE), usual
    typical = median(found.capacity[usual])
    is_deep = (found.depth > SAME_CUTOFF) & (found.capacity > 1.15 * typical) & ~found.is_pulse
    is_short = (found.depth < -SAME_CUTOFF) & (found.capacity < 0.97 * typical)
    if found.is_fixed_charge:
        is_deep = (found.capacity > 1.02 * typical) & (found.depth > 0) & ~found.is_pulse
        is_short = found.capacity < 0.97 * typical
    is_short |= found.starts_low & (found.capacity < SHALLOW * typical)
    kind[found.other_temperature] = DIPPED
    kind[found.other_temperature & (found.capacity > typical)] = CHECK_UP
    rate = median(found.current[usual & np.isfinite(found.current)])
    for stretch in stretches(~usual):
        if (found.current[stretch][~found.is_pulse[stretch]] > rate).any():
            kind[stretch] = RATE_TEST
        else:
            kind[stretch] = CHECK_UP if usual[: stretch.start].any() else FORMATION
    kind[is_deep] = CHECK_UP
    kind[is_short & (usual | (found.capacity < 0.5 * typical))] = PARTIAL
    kind[found.is_pulse] = PULSE
    return kind, is_deep


def by_capacity(cycle: Array, capacity: Array) -> Array:
    """The kinds that sudden steps in capacity give away.

    One or two bad cycles stay ageing cycles: medians and repairs deal with them.
    """
    kind = np.full(len(capacity), AGEING, _NAMES)
    if len(capacity) < 4:
        return kind
    if capacity[-1] == 0:
        kind[capacity > 0] = by_capacity(cycle[capacity > 0], capacity[capacity > 0])
        return kind
    jumps = np.diff(np.log(capacity))
    if is_sparse(cycle):
        # Only formation cycles, which are read one by one before the first gap, can be told.
        in_a_row = np.flatnonzero(np.diff(cycle[:LASTING_READINGS]) == 1)
        falls = in_a_row[jumps[in_a_row] < -max(LEAST_STEP_SHARE, 3 * median(np.abs(jumps)))]
        kind[: falls.max(initial=-1) + 1] = FORMATION
        return kind
    steps = (np.flatnonzero(np.abs(jumps) > least_step(jumps)) + 1).tolist()

    left: list[int] = []
    for step in steps:
        # A stretch ends at the step that brings capacity back to where it was before.
        for begin in (b for b in left if step - b <= LONGEST_STRETCH):
            away = np.log(capacity[begin:step] / capacity[begin - 1])
            if abs(np.log(capacity[step] / capacity[begin - 1])) < np.abs(away).min() / 2:
                if step - begin > 2:
                    kind[begin:step] = _stretch_kind(np.exp(away))
                left = [b for b in left if b < begin]
                break
        else:
            left.append(step)
    if early := [step for step in left if step <= 10 and 2 * step < len(capacity)]:
        is_partial = capacity[: early[-1]].max() < 0.7 * capacity[early[-1]]
        kind[: early[-1]] = PARTIAL if is_partial else FORMATION
    late = [step for step in left if len(capacity) - step < LASTING_READINGS and step not in early]
    if len(late) == 1 and jumps[late[0] - 1] > DIP:
        kind[late[0] :] = _stretch_kind(capacity[late[0] :] / capacity[late[0] - 1])
    elif late and (end := low_end(cycle, capacity, capacity > 0)) and end.set_aside:
        kind[-end.set_aside :] = _stretch_kind(end.share[-end.set_aside :])

    rise = np.minimum(jumps[:-1], -jumps[1:])
    least_rise = max(LEAST_STEP_SHARE / 3, STEP_TO_SCATTER * median(np.abs(jumps)))
    peaks = np.flatnonzero((rise > least_rise) & (rise < 0.25)) + 1
    if len(peaks) >= 3 and (np.diff(cycle[peaks]) >= 10).all():
        kind[peaks] = CHECK_UP
    return kind


def _stretch_kind(shares: Array) -> str:
    """Of cycles with these shares of the capacity before them."""
    if shares.min() > 1:
        return CHECK_UP
    return RATE_TEST if np.ptp(shares) > 0.1 else PARTIAL if shares.max() < 0.7 else DIPPED


def _whole_among_shallow(found: Discharges) -> Array:
    """The discharges that tower over the rest, if the test begins with such and returns to them."""
    capacity = found.capacity
    if len(capacity) < LONGEST_STRETCH or SHALLOW * capacity.max() < median(capacity):
        return np.zeros(len(capacity), bool)
    usual = np.quantile(capacity, 0.8)
    is_whole = (capacity > max(usual / SHALLOW, np.sqrt(usual * capacity.max()))) & ~found.is_pulse
    # Slow discharges to the usual cut-off are larger for their rate, not for their depth.
    is_slow = found.current < SHALLOW * median(found.current[found.usual_rate])
    is_whole &= ~(is_slow & np.isfinite(found.end_v) & (found.depth < SAME_CUTOFF / 10))
    rows = np.flatnonzero(is_whole)
    is_design = (
        len(rows) > 1 and rows[0] < LASTING_READINGS and np.diff(rows).max() > LONGEST_STRETCH / 2
    )
    return is_whole & is_design


def _one_of_each_check_up(found: Discharges, check_ups: Array) -> Array:
    """The discharges from which health is read: at one rate if that can be, and one a check-up."""
    rows = np.flatnonzero(check_ups)
    number = np.cumsum(np.diff(found.cycle[rows], prepend=found.cycle[rows[:1]]) >= SPARSE_CYCLES)
    is_like = np.ones(len(rows), bool)
    if len(rows) and np.isfinite(rates := np.log(found.current[rows])).all():
        is_like = largest_group(rates)
        is_like |= len(set(number[is_like])) == 1 < len(set(number))
    chosen = np.zeros_like(check_ups)
    for each in set(number[is_like]):
        own = rows[is_like & (number == each)]
        chosen[own[found.capacity[own].argmax()] if len(own) <= LASTING_READINGS else own] = True
    return chosen


def classify(table: Mapping[str, Array], stated: Mapping[int, str], has_basis: bool) -> Kinds:
    """The kinds of a table's discharges. Cut the table first: later cycles tell on earlier ones.

    Args:
        table: The per-cycle table, `as_arrays`.
        stated: Kinds that overrule the others, by cycle number.
        has_basis: Whether 100% health is stated for shallow ageing cycles.
    """
    kinds = _of_discharges(Discharges(table), stated, has_basis)
    if not (has_basis or kinds.from_check_ups) and (own := _by_stated_check_ups(kinds, table)):
        return own
    counts = kinds.unplanned(table, stated)
    cycle, capacity = table["cycle"][counts], table["discharge_capacity_ah"][counts]
    is_like = (capacity > 0) & ~np.isin(cycle, kinds.unlike)
    kinds = replace(kinds, low_end=low_end(cycle, capacity, is_like))
    return kinds.with_dead(kinds.low_end.dead) if kinds.low_end else kinds


def _by_stated_check_ups(kinds: Kinds, table: Mapping[str, Array]) -> Kinds | None:
    """With health from a column of check-ups, if ageing cycles are shallow or of fixed charge."""
    checked = next((table[x.name] for x in CHECK_UP_CAPACITIES if x.name in table), None)
    if (
        checked is None
        or not (checked > 0).any()
        or len(ageing := kinds.like[1]) < LASTING_READINGS
    ):
        return None
    depth = median(ageing) / checked[checked > 0][0]
    is_fixed = (np.abs(ageing / median(ageing) - 1) < FIXED_WITHIN).mean() > 0.9
    if depth > (FIXED_DEPTH if is_fixed else SHALLOW):
        return None
    cycle = np.union1d(kinds.cycle, own := table["cycle"][checked > 0])
    capacity, kind = np.zeros(len(cycle)), np.full(len(cycle), CHECK_UP, _NAMES)
    rows, is_check_up = cycle.searchsorted(kinds.cycle), np.isin(cycle, own)
    capacity[rows], kind[rows] = kinds.capacity_ah, kinds.kind
    capacity[is_check_up], kind[is_check_up] = checked[checked > 0], CHECK_UP
    return Kinds(cycle, capacity, kind, is_check_up, True, np.zeros(len(cycle), bool))


def _of_discharges(found: Discharges, stated: Mapping[int, str], has_basis: bool) -> Kinds:
    kind, is_deep = _by_conditions(found)
    is_whole = _whole_among_shallow(found)
    kind[is_whole], is_deep = CHECK_UP, is_deep | is_whole
    if (ageing := kind == AGEING).any():
        kind[ageing] = by_capacity(found.cycle[ageing], found.capacity[ageing])
    is_stated = np.isin(found.cycle, list(stated))
    for row in np.flatnonzero(is_stated):
        kind[row] = stated[found.cycle[row]]
    by_step = ageing & (kind != AGEING) & ~is_stated
    check_ups = (kind == CHECK_UP) & (is_deep | is_stated)
    is_shallow = (is_deep & check_ups).sum() >= 2 and not has_basis
    if not (found.is_fixed_charge or is_shallow or not (kind == AGEING).any()):
        return Kinds(found.cycle, found.capacity, kind, kind == AGEING, False, by_step)
    check_ups = _one_of_each_check_up(found, is_whole & check_ups if is_whole.any() else check_ups)
    is_any = bool((kind != PULSE).any())
    return Kinds(found.cycle, found.capacity, kind, check_ups, is_any, np.zeros_like(by_step))
