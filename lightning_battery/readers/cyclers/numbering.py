"""Where each cycle begins, and which of its rows are its discharge."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.basis import EARLY_CYCLES
from lightning_battery.readers.cyclers.rows import Rows, changes

REST = 5e-4  # Currents under this share of the largest so far are a resting channel's noise.
PULSE = 0.1  # A charge or discharge under this share of the largest so far does not make a cycle.
TRICKLE = 1e-4  # A cycle whose discharge is under this share of the largest so far has none.


def flowing(current_a: Array) -> Array:
    """The rows that are not at rest."""
    strength = np.abs(current_a)
    return strength > REST * np.maximum.accumulate(strength)


@dataclass(frozen=True, eq=False)
class Runs:
    """Stretches in which current flows one way; rests do not end them. All are (runs,)."""

    first: Array
    last: Array
    discharges: Array
    size_ah: Array
    largest_ah: Array
    current_a: Array

    @classmethod
    def of(cls, rows: Rows) -> "Runs":
        """Find the runs. Every threshold looks back, so later cycles never change earlier ones."""
        active = np.flatnonzero(flowing(rows.current_a))
        down = rows.current_a[active] < 0
        if not len(active):
            return cls(active, active, down, *np.empty((3, 0)))
        turns = np.flatnonzero(changes(down))
        first, last = active[np.append(0, turns)], active[np.append(turns - 1, -1)]
        discharges = rows.current_a[first] < 0
        out, into = (np.add.reduceat(x, first) for x in (rows.discharged_ah, rows.charged_ah))
        size = np.where(discharges, out, into)
        largest = np.maximum(np.maximum.accumulate(size), size[: 2 * EARLY_CYCLES].max())
        strongest = np.maximum.reduceat(np.abs(rows.current_a), first)
        return cls(first, last, discharges, size, largest, strongest)

    def above(self, share: float) -> "Runs":
        """Those larger than `share` of the largest so far."""
        keep = self.size_ah > share * self.largest_ah
        return Runs(*(column[keep] for column in vars(self).values()))


def number_cycles(rows: Rows, runs: Runs) -> tuple[Array, Array, list[str]]:
    """The first row and the number of each cycle, and notes.

    The cycler's counter is followed where it works. Where it is missing or stuck, a cycle begins
    with each charge that follows a discharge.
    """
    real = runs.above(TRICKLE)
    ends = real.last[real.discharges]
    counter, lapses = _rising(rows.counter, ends)
    ticks, notes = np.flatnonzero(np.diff(counter) > 0) + 1, []
    if _runs_ahead(ticks[: 2 * EARLY_CYCLES], ends):
        counter, ticks = np.full(1, np.nan), ticks[:0]
        notes.append("the cycle counter runs ahead of the discharges and was ignored")
    splits, is_stuck = _uncounted(runs.above(PULSE), ticks)
    if is_stuck and not notes:
        cause = "there is no cycle counter" if np.isnan(counter[0]) else "the cycle counter sticks"
        notes.append(f"{cause}; cycles were counted from the current")
    if lapses:
        notes.append(f"the cycle counter falls back {lapses} times; cycles were numbered on")

    first = counter[0]
    if np.isnan(first) or (first == 0 and not (len(ticks) and (ends >= ticks[0]).all())):
        first = 1
    starts = np.concatenate([[0], ticks, splits])
    steps = np.concatenate([[first], counter[ticks] - counter[ticks - 1], np.ones(len(splits))])
    order = np.argsort(starts, kind="stable")
    return starts[order], steps[order].cumsum().astype(int), notes


def as_counted(rows: Rows) -> tuple[Array, Array, list[str]]:
    """The same, from a counter that can be trusted."""
    starts = np.append(0, np.flatnonzero(changes(rows.counter)))
    if (np.diff(rows.counter[starts]) < 0).any():
        return number_cycles(rows, Runs.of(rows))
    return starts, rows.counter[starts].astype(int), []


def _rising(counter: Array, discharge_ends: Array) -> tuple[Array, int]:
    """A counter that never falls, and how often the cycler's did.

    It may restart, or drop for a while and then go on. Each of its values is one cycle, but a
    value with no discharge does not make one by falling or by coming back.
    """
    if not (np.diff(counter) < 0).any():
        return counter, 0
    starts = np.append(0, np.flatnonzero(changes(counter)))
    values = counter[starts]
    has_discharge = np.diff(np.searchsorted(discharge_ends, np.append(starts, len(counter)))) > 0
    numbers, highest, is_open = [values[0]], values[0], not has_discharge[0]
    for before, value, discharges in zip(values, values[1:], has_discharge[1:], strict=False):
        if value < before:
            step = int(discharges and not is_open)
        elif before < highest <= value:
            step = max(value - highest, int(discharges and not is_open))
        else:
            step = value - before
        numbers.append(numbers[-1] + step)
        is_open = not discharges and (step > 0 or is_open)
        highest = max(highest, value)
    return np.repeat(numbers, np.diff(starts, append=len(counter))), int(
        (np.diff(values) < 0).sum()
    )


def _runs_ahead(ticks: Array, discharge_ends: Array) -> bool:
    """Whether the counter counts half cycles or steps: many of its indices have no discharge."""
    if len(ticks) < 6:
        return False
    indices = np.searchsorted(ticks, discharge_ends[discharge_ends < ticks[-1]], "right")
    return len(np.unique(indices)) < 0.6 * len(ticks)


def _uncounted(halves: Runs, ticks: Array) -> tuple[Array, bool]:
    """The rows at which a cycle begins without a tick, and whether a discharge follows any."""
    down, index = halves.discharges, np.searchsorted(ticks, halves.first, side="right")
    turns = np.flatnonzero(down[:-1] & ~down[1:] & (index[:-1] == index[1:])) + 1
    here = index[turns]
    next_discharge = np.searchsorted(np.flatnonzero(down), turns)
    again = np.append(index[down], -1)[next_discharge] == here
    # One extra discharge at another rate, under a counter that worked until then, is a check-up.
    # The lab's own numbering stands.
    following = np.append(np.flatnonzero(down), 0)[next_discharge]
    ratio = halves.current_a[following] / halves.current_a[turns - 1]
    extra = np.bincount(here[again], minlength=len(ticks) + 1)
    check_up = (here > 0) & (extra[here] == 1) & (extra[here - 1] == 0) & (abs(ratio - 1) > 0.15)
    # A last charge opens a cycle too, unless this counter's cycles end with their charge.
    is_last = (here == len(ticks)) & (turns >= 2) & (index[(turns - 2).clip(0)] == here)
    return halves.first[turns[(again | is_last) & ~check_up]], bool((again & ~check_up).any())


def count_cycles(rows: Rows) -> int:
    """The number of the last cycle that has begun."""
    return int(number_cycles(rows, Runs.of(rows))[1][-1])


def find_discharges(rows: Rows, runs: Runs, starts: Array) -> Iterator[tuple[int, slice, bool]]:
    """For each cycle with a discharge: its position, the rows, and whether another was set aside.

    Set aside are a second discharge after a recharge, and slower steps that drain the cell further
    once it has reached its cut-off and rested. Neither is capacity at the test's own rate.
    """
    runs = runs.above(TRICKLE)
    recharges = (~runs.discharges & (runs.size_ah > PULSE * runs.largest_ah)).cumsum()
    first, last, size, group = (
        x[runs.discharges] for x in (runs.first, runs.last, runs.size_ah, recharges)
    )
    ends = np.append(starts[1:], len(rows))
    # A run can reach across a tick of the counter, when a test is stopped and started again.
    lows, highs = np.searchsorted(last, starts), np.searchsorted(first, ends)
    for cycle in map(int, np.flatnonzero(lows < highs)):
        large = np.arange(lows[cycle], highs[cycle])
        large = large[size[large] >= PULSE * size[large].max()]
        main = large[group[large] == group[large[size[large].argmax()]]]
        begin, end = max(first[main[0]], starts[cycle]), min(last[main[-1]] + 1, ends[cycle])
        stop = begin + _until_cutoff(rows.voltage_v[begin:end], rows.current_a[begin:end])
        if (rows.current_a[begin:stop] < 0).any():
            yield cycle, slice(begin, stop), stop < end or len(main) < len(large)


def _until_cutoff(voltage: Array, current: Array) -> int:
    """How many rows come before the slower steps of `find_discharges`."""
    if (resting := current == 0).any():
        lowest = voltage.min() + 0.01 * np.ptp(voltage)
        for row in np.flatnonzero(~resting[:-1] & resting[1:] & (voltage[:-1] <= lowest))[:1]:
            if 0.8 * current[row] < current[row + 1 :].min() < 0:
                return int(row) + 1
    return len(voltage)
