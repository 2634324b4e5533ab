"""What an engineer would want to be told of a record, in plain words."""

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.basis import EARLY_CYCLES, first_capacity
from lightning_battery.cells.health.kinds import AGEING, KINDS, stretches
from lightning_battery.cells.health.life import in_percent, is_sparse, present_health, settle
from lightning_battery.cells.notes import Code, Note, applicable
from lightning_battery.cells.units import AH, CYCLES, PERCENT
from lightning_battery.errors import listed

NO_RATING = "no rating is stated, so early capacity stands in; see --nominal_capacity_ah"

NEW_WITHIN = 0.1
"""A new cell is this near to 100% health, unless its discharges are partial, fast or cold."""

ABRUPT_FALL = 0.25
"""A last check-up that has lost this share since the one before may be a knee, or a fault."""

STATED_ABOVE = 0.02
"""A record that ends further above the threshold does not show the life that is stated."""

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


def on_life(cell: Cell, level: float) -> list[Note]:
    """Falls under the threshold that did not last, or that the cell was never above it."""
    cycle, capacity = cell.classified.like
    life = cell.life_to(level) or np.inf
    under = (settle(cycle, capacity) / cell.full_health_ah < level) & (cycle < life)
    if len(cycle) and life == cycle[0]:
        return [on_never_above(level)]
    if not under.any() or under.all() or cell.stated_life:
        return []
    text = f"{_spans(cycle, under)}: under {in_percent(level)}, but not for good"
    return [Note(Code.RECOVERED, text)]


def on_never_above(level: float) -> Note:
    """That the life is the first cycle."""
    return Note(
        Code.NEVER_ABOVE_THRESHOLD,
        f"it was never above {in_percent(level)} health, so check the rating, or give "
        "basis_capacity_ah if its discharges are partial",
    )


def on_end(life: int, stated_life: int | None, cycle: Array, health: Array, level: float) -> Note:
    """How a finished cell's life to `level` is known, given its readings of health."""
    is_only_stated = life == stated_life and present_health(cycle, health) > level + STATED_ABOVE
    if is_only_stated or not len(cycle):
        text = "finished: its life is stated, and its record does not show it"
        return Note(Code.STATED_LIFE, text)
    if life > cycle[-1] and health[-1] > level:
        above = f"its record ends just above {in_percent(level)} health"
        return Note(Code.FINISHED, f"finished: {above}, and is taken to pass that next")
    return Note(Code.FINISHED, f"finished: it has fallen to {in_percent(level)} health")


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
    """The reader's warnings, and units other than cycles and ampere-hours."""
    return [Note(Code.READER, text) for text in cell.warnings] + applicable(
        (cell.age_unit != CYCLES, Code.OTHER_UNIT, f"its age and its life count {cell.age_unit}"),
        (
            cell.capacity_unit not in (AH, PERCENT),
            Code.OTHER_UNIT,
            f"its capacity is in {cell.capacity_unit}",
        ),
    )


def on_abrupt_end(cell: Cell) -> list[Note]:
    """That health ends in zeros, or in one check-up far under the one before."""
    cycle, capacity = cell.classified.like
    if len(cycle) < 2:
        return []
    if capacity[-1] == 0:
        text = (
            f"its capacity is zero from {cycle[capacity == 0][0]} {cell.age_unit} on, so it is "
            "taken to have died; if zeros only fill the table, leave those fields empty"
        )
        return [Note(Code.ABRUPT_END, text)]
    fall = 1 - capacity[-1] / capacity[-2]
    text = f"its last check-up gave {fall:.0%} less than the one before, which is taken as a knee"
    return applicable((fall > ABRUPT_FALL and is_sparse(cycle), Code.ABRUPT_END, text))


def pauses(cell: Cell) -> dict[int, float]:
    """The seconds for which the test stood still, by cycle."""
    seconds = cell.cycles.get("pause_s")
    return {} if seconds is None else seconds[seconds > 0].to_dict()
