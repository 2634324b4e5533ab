"""What an engineer would want to be told of a record, in plain words."""

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.kinds import AGEING, KINDS, stretches
from lightning_battery.cells.life import in_percent, median, settle
from lightning_battery.cells.notes import Code, Note
from lightning_battery.errors import listed

NO_RATING = "no rating is stated, so early capacity stands in"

_PLURALS = ("formation", "check-ups", "rate tests", "partial discharges", "pulses", "a dip")
_WORDS = dict(zip(KINDS[1:], _PLURALS, strict=True))


def _spans(cycle: np.ndarray, marked: np.ndarray) -> str:
    """Such as `cycles 1 to 3, 50`."""
    ends = [(cycle[run.start], cycle[run.stop - 1]) for run in stretches(marked)]
    spans = listed((str(a) if a == b else f"{a} to {b}" for a, b in ends), 4)
    return f"cycle{'s' * int(marked.sum() > 1)} {spans}"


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


def on_finishing(level: float) -> Note:
    """That the record shows the end of life."""
    return Note(Code.FINISHED, f"finished: it has fallen to {in_percent(level)} health")


def on_rating(cell: Cell) -> list[Note]:
    """A rating that is a thousand times off."""
    _, capacity = cell.classified.like
    if not len(capacity) or not cell.stated_capacity_ah:
        return []
    early, rating = median(capacity[:10]), cell.stated_capacity_ah
    if 0.005 < early / rating < 200:
        return []
    guess = f"is the rating in mAh? Give {rating / 1000:g}" if rating > early else "is that in mAh?"
    text = f"its rating is {rating:g} Ah but it gives {early:.4g} Ah: {guess}"
    return [Note(Code.CHECK_RATING, text)]


def pauses(cell: Cell) -> dict[int, float]:
    """The seconds for which the test stood still, by cycle."""
    seconds = cell.cycles.get("pause_s")
    return {} if seconds is None else seconds[seconds > 0].to_dict()
