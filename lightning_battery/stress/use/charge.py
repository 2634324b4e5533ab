"""A profile's state of charge, from what its table gives, and how it comes back to its start."""

from itertools import product
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.units import DAY_S
from lightning_battery.errors import InputError
from lightning_battery.readers.fact_headings import LEAST_PERCENT
from lightning_battery.stress.factors import SOC
from lightning_battery.stress.use.headings import C_RATE, CURRENT
from lightning_battery.stress.use.reading import Log

HOUR_S = 3600
SOC_MARGIN = 0.05  # A gauge may read so far past empty or full.

GAP_STEPS = 3  # In a log of even steps, a gap is longer than so many, and than an hour.
EVEN_SHARE = 0.8  # Of the steps of such a log.

SPIKE_STEPS = 10  # A spike is so many times the large steps of the log,
SPIKE_SHARE = 0.2  # and this share of its usual state of charge.
FEWEST_FOR_SPIKES = 50  # Steps. In a shorter table each row is meant.

DRIFT_SHARE = 0.12
"""If charge in and out differ by less, that is taken for losses or a sensor's offset."""

WHOLE_S = {365 * DAY_S: 2 * DAY_S, DAY_S: 60}
"""The lengths of which a profile most likely has a whole number, each give or take so much."""

SAME_SOC = 0.02  # A profile that ends so near its start is closed without a word.
CLOSING_C_RATE = 1  # A wider step is closed no faster than this.


class Battery(NamedTuple):
    """What turns current or power into a state of charge.

    Attributes:
        capacity_ah: Of the cell or pack through which the current flows.
        energy_wh: The same for power.
        start_soc: By default such that the highest is full.
    """

    capacity_ah: float | None = None
    energy_wh: float | None = None
    start_soc: float | None = None


def span_text(seconds: float) -> str:
    """In a unit that suits it."""
    if seconds >= 2 * DAY_S:
        return f"{seconds / DAY_S:.4g} days"
    return f"{seconds / HOUR_S:.3g} h" if seconds >= HOUR_S else f"{seconds / 60:.3g} min"


def gaps(time_s: Array) -> Array:
    """(rows - 1,) which steps are. A table that lists only changes has none."""
    steps = np.diff(time_s)
    is_long = steps > max(GAP_STEPS * np.median(steps), HOUR_S)
    return is_long & (np.mean(steps <= 1.5 * np.median(steps)) >= EVEN_SHARE) & (len(steps) > 12)


def _spikes(soc: Array) -> Array:
    """(rows,) which lie far to one side of both their neighbours, as when a gauge drops out."""
    steps = np.diff(soc)
    if (steps != 0).sum() < FEWEST_FOR_SPIKES:
        return np.zeros(len(soc), bool)
    usual = np.quantile(np.abs(steps[steps != 0]), 0.9)
    is_far = np.abs(steps) > max(SPIKE_STEPS * usual, SPIKE_SHARE * np.median(soc))
    return np.pad(is_far[:-1] & is_far[1:] & (steps[:-1] * steps[1:] < 0), 1)


def state_of_charge(log: Log, given: Battery, usual: Battery) -> tuple[Array, Array, list[str]]:
    """The times and the states as shares, and notes. `usual` is the size of a tested cell."""
    quantity, is_gap, notes = log.heading.quantity, gaps(log.time_s), []
    if is_gap.any():
        lost, then = np.diff(log.time_s)[is_gap], "nothing flows"
        if quantity == SOC:
            then = "the state of charge moves in a line"
        notes.append(
            f"it has {len(lost)} gap{'s' * (len(lost) > 1)} of up to {span_text(lost.max())}, "
            f"{lost.sum() / log.time_s[-1]:.0%} of its time, in which {then} "
            "and the temperature holds"
        )
    if quantity == SOC:
        if any(x is not None for x in given):
            notes.append("it gives its state of charge, so no size or start was needed")
        is_spike = _spikes(log.level)
        if is_spike.any():
            first = span_text(log.time_s[is_spike][0])
            notes.append(
                f"{is_spike.sum()} single readings of its state of charge, the first after "
                f"{first}, jump and come straight back, and were passed over"
            )
            log = log._replace(level=np.where(is_spike, np.roll(log.level, 1), log.level))
        is_percent = log.heading.factor is None and log.level.max() > LEAST_PERCENT
        notes += ["its state of charge was taken as percent"] * bool(is_percent)
        soc = log.level / (100 if is_percent else 1)
        if log.heading.factor == 0.01 and soc.max() <= 0.01 < 100 * soc.max():
            raise InputError(
                "its state of charge is headed as percent, but is never over 1. Correct it."
            )
        return log.time_s, soc, notes
    size, flag, unit = (
        (0, "--capacity_ah", "Ah") if quantity in (CURRENT, C_RATE) else (1, "--energy_wh", "Wh")
    )
    full = 1 if quantity == C_RATE else given[size] or usual[size]
    if not full:
        raise InputError(f"its {quantity} needs the battery's size. Give {flag}.")
    if quantity != C_RATE and not given[size]:
        notes.append(
            f"its {quantity} was taken as that of one cell of {full:.3g} {unit}; see {flag}"
        )
    time, soc, said = _integrated(log, log.level / full, is_gap, given.start_soc)
    if np.ptp(soc) > 1 + SOC_MARGIN:
        raise InputError(
            f"its {quantity} moves {np.ptp(soc):.3g} times the battery's charge. Give the true "
            f"{flag}, and check its unit, its sign, and that it is zero at rest."
        )
    return time, soc, [*notes, *said]


def _integrated(
    log: Log, c_rate: Array, is_gap: Array, start: float | None
) -> tuple[Array, Array, list[str]]:
    """Each row's rate holds until the next row, and the last one's until the profile repeats."""
    time, steps = log.time_s, np.diff(log.time_s)
    if last := period_s(time, ends_as_it_began=False) - time[-1]:
        time = np.append(time, time[-1] + last)
    moved = c_rate[:-1] * np.where(is_gap, np.median(steps), steps) / HOUR_S
    moved = np.append(moved, [c_rate[-1] * last / HOUR_S] if last else [])
    put_in, taken, notes = moved.clip(min=0).sum(), -moved.clip(max=0).sum(), []
    if 0 < abs(put_in - taken) < DRIFT_SHARE * put_in:
        moved[moved > 0] *= taken / put_in
        if abs(put_in - taken) > SAME_SOC:
            notes.append(
                f"its charging was scaled by {taken / put_in:.3f}, to match its discharging"
            )
    soc = np.append(0, moved.cumsum())
    if start is None:
        start = 1 - soc.max()
        notes.append(
            f"above zero is taken to charge, and it is taken to start at {start:.0%} so that it "
            "peaks at full; see --start_soc"
        )
    return time, start + soc, notes


def period_s(time_s: Array, ends_as_it_began: bool) -> float:
    """After which it repeats. Hours 0 to 23 make a day, and so do hours 0 to 24."""
    span, step = float(time_s[-1]), float(np.median(np.diff(time_s)[-100:]))
    for (unit, slack), length in product(WHOLE_S.items(), (span, span + step)):
        if abs(length - unit * max(round(length / unit), 1)) < min(step / 2, slack):
            return length
    is_even = np.ptp(np.diff(time_s)[-100:]) < step / 2 and len(time_s) > 3
    return span + step if is_even and not ends_as_it_began else span


def closed(time_s: Array, soc: Array, temperature_c: Array) -> tuple[Array, Array, list[str]]:
    """With a last row at which it is back at its start, and notes."""
    jump, notes = abs(soc[-1] - soc[0]), []
    period = period_s(
        time_s, ends_as_it_began=jump < 1e-9 and temperature_c[0] == temperature_c[-1]
    )
    if jump > max(SAME_SOC, 1.01 * np.abs(np.diff(soc)).max() if period > time_s[-1] else 0):
        period = max(period, time_s[-1] + HOUR_S * jump / CLOSING_C_RATE)
        notes.append(
            f"it ends at {soc[-1]:.0%} charge and began at {soc[0]:.0%}, so it is taken to "
            f"return in {span_text(period - time_s[-1])} and to repeat every {span_text(period)}"
        )
    if period < DAY_S - 60 and np.ptp(soc) > 0:
        notes.append(
            f"it is under a day long, and repeats {DAY_S / period:.3g} times a day with no pause; "
            "for a rest, add a last row at its end"
        )
    if period == time_s[-1]:
        return time_s, np.append(soc[:-1], soc[0]), notes
    return np.append(time_s, period), np.append(soc, soc[0]), notes
