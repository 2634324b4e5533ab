"""What an engineer would want to be told of a record, in plain words."""

from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health import record_checks
from lightning_battery.cells.health.basis import EARLY_CYCLES, first_capacity
from lightning_battery.cells.health.discharges import stretches
from lightning_battery.cells.health.kinds import AGEING, KINDS
from lightning_battery.cells.health.life import in_percent, median
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import Code, Note, applicable
from lightning_battery.cells.units import AH, CYCLES, PERCENT
from lightning_battery.errors import listed

NO_RATING = "no rating is stated, so early capacity stands in; see --nominal_capacity_ah"

NEW_WITHIN = 0.1
"""A new cell is this near to 100% health, unless its discharges are partial, fast or cold."""


STATED_ABOVE = 0.02
"""A record that ends further above the threshold does not show the life that is stated."""

LATE_CYCLES = 50  # A signal that is first read later has already aged.

UNREAD_GAPS = 2  # A signal is no longer measured once so many of its usual gaps have passed.

_OF_CAPACITY = {
    *(Code.NO_RATING, Code.CHECK_RATING, Code.FAR_FROM_FULL_HEALTH, Code.STATED_LIFE_DISAGREES)
}

_PLURALS = ("formation", "check-ups", "rate tests", "partial discharges", "pulses", "a dip")
_WORDS = dict(zip(KINDS[1:], _PLURALS, strict=True))


def _spans(cycle: np.ndarray, marked: np.ndarray) -> str:
    """Such as `cycles 1 to 3, 50`."""
    ends = [(cycle[run.start], cycle[run.stop - 1]) for run in stretches(marked)]
    spans = listed((str(a) if a == b else f"{a} to {b}" for a, b in ends), 4)
    return f"cycles {spans}" if marked.sum() > 1 else f"cycle {spans}"


def on_kinds(cell: Cell) -> list[Note]:
    """Which discharges say nothing about health, and why."""
    kinds = cell.classified
    remarks = [
        Note(
            Code.CYCLES_LEFT_OUT,
            f"{_spans(kinds.cycle, marked)}: taken as {words}, and left out of health",
        )
        for kind, words in _WORDS.items()
        if (marked := (kinds.kind == kind) & ~kinds.shows_health).any()
    ]
    cycle, is_zero = cell.arrays["cycle"], cell.arrays["discharge_capacity_ah"] == 0
    if is_zero.sum() > 1 and (is_zero := is_zero & ~np.isin(cycle, kinds.cycle)).any():
        text = f"{_spans(cycle, is_zero)}: gave zero, and left out of health"
        remarks.append(Note(Code.CYCLES_LEFT_OUT, text))
    if kinds.from_check_ups and (kinds.kind == AGEING).any():
        source = (
            "health comes from the check-ups" if kinds.shows_health.any() else "none shows health"
        )
        text = f"its ageing cycles are shallow or take a fixed charge, so {source}"
        remarks.append(Note(Code.HEALTH_FROM_CHECK_UPS, text))
    return remarks


def on_life(health: HealthSeries, level: float) -> list[Note]:
    """Falls under the threshold that did not last, or that the cell was never above it."""
    cycle, life = health.cycle, health.life(level) or np.inf
    under = (health.settled < level) & (cycle < life)
    if len(cycle) and life == cycle[0]:
        return [on_end(health, level)]
    if not under.any() or under.all() or health.stated_life:
        return []
    beyond = f"under {in_percent(level)}"
    beyond = beyond if health.is_of_capacity else f"beyond {health.in_words(level)}"
    text = f"{_spans(cycle, under)}: {beyond}, but not for good"
    return [Note(Code.RECOVERED, text)]


def on_end(health: HealthSeries, level: float) -> Note:
    """How a finished cell's life to `level` is known."""
    life, words = health.life(level) or 0, health.in_words(level)
    side, moved = ("above", "fallen") if health.power > 0 else ("under", "risen")
    if len(health) and health.peak < level and life == health.cycle[0]:
        advice = "so check the rating, or give basis_capacity_ah if its discharges are partial"
        text = f"it was never {side} {words}"
        return Note(
            Code.NEVER_ABOVE_THRESHOLD, f"{text}, {advice}" if health.is_of_capacity else text
        )
    if life == health.stated_life and not health.state_of_health <= level + STATED_ABOVE:
        text = "finished: its life is stated, and its record does not show it"
        return Note(Code.STATED_LIFE, text)
    if life > health.age and health.health[-1] > level:
        text = f"finished: its record ends just {side} {words}, and is taken to pass that next"
        return Note(Code.FINISHED, text)
    return Note(Code.FINISHED, f"finished: it has {moved} to {words}")


def is_unread(series: HealthSeries, age: int) -> bool:
    """Whether a signal's readings stopped well before an age."""
    return (
        not age
        <= series.age + UNREAD_GAPS * median(np.diff(series.cycle, prepend=0)) + EARLY_CYCLES
    )


def on_signals(limits: Limits, series: Sequence[HealthSeries]) -> list[Note]:
    """That a signal with a limit was read late, never, or not for as long as the others."""
    if limits.are_of_capacity:
        return []
    notes, end = [], limits.ending(series).life or max(own.age for own in series)
    for limit, own in zip(limits, series, strict=True):
        if not len(own):
            notes.append(Note(Code.LIMIT_NOT_MEASURED, f"it has no reading of {limit.name}"))
            continue
        last = f"its {limit.name} was last read at {own.age}, and may have passed its limit since"
        first = f"its {limit.name} was first read at {own.cycle[0]}, and that counts as 100%"
        notes += applicable(
            (is_unread(own, end), Code.LIMIT_NOT_MEASURED, last),
            (own.cycle[0] > LATE_CYCLES and not own.is_of_capacity, Code.LATE_FIRST_READING, first),
        )
    return notes


def on_rating(cell: Cell) -> list[Note]:
    """That there is no rating, or that the cell began far from it."""
    cycle, capacity = cell.classified.like
    if not len(capacity) or cell.stated_health_basis in ("first", "peak"):
        return []
    if cell.health_basis == "first":
        return applicable((cell.capacity_unit == AH, Code.NO_RATING, NO_RATING))
    early, rating = first_capacity(cycle, capacity), cell.full_health_ah
    if not 0.005 < early / rating < 200:
        guess = (
            f"is the rating in mAh? Give {rating / 1000:g}" if rating > early else "is that in mAh?"
        )
        text = f"its rating is {rating:g} Ah but it gives {early:.4g} Ah: {guess}"
        return [Note(Code.CHECK_RATING, text)]
    if abs(early / rating - 1) <= NEW_WITHIN or cycle[0] > EARLY_CYCLES:
        return []
    advice = "health, so check the rating, or choose --health_basis first or peak"
    text, summary = f"it began at {early / rating:,.0%} {advice}", f"began far from 100% {advice}"
    return [Note(Code.FAR_FROM_FULL_HEALTH, text, summary)]


def on_reading(cell: Cell) -> list[Note]:
    """The reader's warnings, units other than cycles and ampere-hours, and stray rows."""
    capacity = f"its capacity is in {cell.capacity_unit}"
    units = applicable(
        (cell.age_unit != CYCLES, Code.OTHER_UNIT, f"its age and its life count {cell.age_unit}"),
        (cell.capacity_unit not in (AH, PERCENT), Code.OTHER_UNIT, capacity),
    )
    warnings = [Note(Code.READER, text) for text in cell.warnings]
    return warnings + units + record_checks.on_stray_cycles(cell)


def on_record(cell: Cell) -> list[Note]:
    """All that holds whatever the model and the limits."""
    return [
        *on_reading(cell),
        *on_kinds(cell),
        *on_rating(cell),
        *record_checks.on_stated_life(cell),
        *record_checks.on_last_cycles(cell),
    ]


def under_limits(cell: Cell, limits: Limits, series: Sequence[HealthSeries]) -> list[Note]:
    """Those of them that bear on its life to some limits, and what `on_signals` says."""
    notes = on_record(cell)
    if not limits.lead.is_of_capacity:
        notes = [note for note in notes if note.code not in _OF_CAPACITY]
    return notes + on_signals(limits, series)


def with_lives(cell: Cell, limits: Limits, series: Sequence[HealthSeries]) -> list[Note]:
    """The same, and what `on_life` says of each limit."""
    lives = (on_life(own, limit.level) for limit, own in zip(limits, series, strict=True))
    return under_limits(cell, limits, series) + [note for notes in lives for note in notes]


def pauses(cell: Cell) -> dict[int, float]:
    """The seconds for which the test stood still, by cycle."""
    seconds = cell.cycles.get("pause_s")
    return {} if seconds is None else seconds[seconds > 0].to_dict()
