"""Signs that a record does not show the cell as it is now. Each one withholds a verdict."""

from dataclasses import replace

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.discharges import stretches
from lightning_battery.cells.health.ending import FEWEST_DEAD_CYCLES, LowEnd
from lightning_battery.cells.health.kinds import AGEING
from lightning_battery.cells.health.life import LASTING_READINGS, Array, is_sparse, median, settle
from lightning_battery.cells.notes import Code, Note, applicable
from lightning_battery.cells.units import CYCLES

ABRUPT_FALL_SHARE = 0.25
"""A last check-up that has lost this since the one before may be a knee, or a fault."""

SUDDEN_RISE_SHARE = 0.15  # No rest gives back so much.
RECENT_CYCLES = 30  # Within so many last cycles, such a rise may yet be undone.
LAPSE_SHARE = 0.7  # Cycles under this share of the usual capacity are a lapse, and no mere dip.

STUCK_FACTOR = 5
"""Equal readings at the end are those of a stuck channel, if they are so many times as many as any
that were equal before."""


DISAGREEMENT = 0.15
"""A stated life and the record's own differ by less than this share, whichever rule was used."""


def on_stated_life(cell: Cell) -> list[Note]:
    """That the record contradicts the life that was stated for it."""
    if not cell.stated_life or not cell.classified.shows_health.any():
        return []
    own, age = replace(cell.health, stated_life=None).life(), cell.health.age
    if own and abs(own - cell.stated_life) > DISAGREEMENT * own + 5:
        shows = f"shows {own}"
    elif not own and age > (1 + DISAGREEMENT) * cell.stated_life + 5:
        shows = f"is still above {cell.health.limit:.0%} at cycle {age}"
    else:
        return []
    text = f"its stated life of {cell.stated_life} is used, but its record {shows}"
    return [Note(Code.STATED_LIFE_DISAGREES, text)]


def on_stray_cycles(cell: Cell) -> list[Note]:
    """That the last rows are left out for their numbers, and how they end."""
    if (sound := len(cell.arrays["cycle"])) == len(cell.cycles):
        return []
    before, after = cell.cycles.index[sound - 1 : sound + 1]
    ages = "cycle numbers" if cell.age_unit == CYCLES else cell.age_unit
    text = f"its {ages} jump from {before} to {after}, so what follows is left out"
    if len(later := cell.discharge_capacity_ah.loc[after:]):
        text += f", which ends at {later.iloc[-3:].median() / cell.full_health_ah:.0%} health"
    return [Note(Code.STRAY_CYCLE, text)]


def on_last_cycles(cell: Cell) -> list[Note]:
    """That the last cycles gave little or nothing, far more, or the same, for no known reason."""
    like = cell.classified.like
    if (end := cell.classified.low_end) and (notes := _on_low_end(end, cell.age_unit)):
        return notes
    text = _sudden_rise(*like) or _lapse(cell) or _stuck(*like)
    return [Note(Code.UNEXPLAINED_END, text)] if text else []


def _on_low_end(end: LowEnd, age_unit: str) -> list[Note]:
    if len(end.dead):
        text = (
            f"its capacity is zero from {end.dead[0]} {age_unit} on, so it is taken to have died; "
            "if zeros only fill the table, leave those fields empty"
        )
        return [Note(Code.ABRUPT_END, text)]
    if end.is_check_up:
        fall = 1 - end.share[-1]
        text = (
            f"its last check-up gave {fall:.0%} less than the one before, which is taken as a knee"
        )
        return applicable((fall > ABRUPT_FALL_SHARE, Code.ABRUPT_END, text))
    failed = "so it may have failed, whatever the forecast"
    text = f"from cycle {end.cycle[0]} on it gave {_gave(end.share)}, {failed}"
    return applicable((not end.may_be_cut_short, Code.UNEXPLAINED_END, text))


def _lapse(cell: Cell) -> str | None:
    """Cycles that gave little, and have only just come back."""
    kinds, cycle = cell.classified, cell.arrays["cycle"]
    usual = kinds.capacity_ah[kinds.kind == AGEING][-7:]
    counts = kinds.unplanned(cell.arrays, cell.stated_kinds)
    shares = np.nan_to_num(cell.arrays["discharge_capacity_ah"][counts]) / (median(usual) or np.nan)
    for lapse in () if is_sparse(kinds.cycle) else stretches(shares < LAPSE_SHARE):
        if len(shares[lapse]) >= FEWEST_DEAD_CYCLES and len(shares) - lapse.stop < LASTING_READINGS:
            span = "in cycles {} to {}".format(*cycle[counts][lapse][[0, -1]])
            return f"{span} it gave {_gave(shares[lapse])}, and it has only just come back"
    return None


def _sudden_rise(cycle: Array, capacity: Array) -> str | None:
    recent = capacity[-RECENT_CYCLES:]
    if len(cycle) < 2 * RECENT_CYCLES or recent.max() < (1 + SUDDEN_RISE_SHARE) * recent.min():
        return None
    settled = settle(cycle[-RECENT_CYCLES:], recent)
    rises = settled[1:] / settled[:-1] - 1
    if rises.max() < SUDDEN_RISE_SHARE:
        return None
    at = cycle[-RECENT_CYCLES + 1 + rises.argmax()]
    return f"its capacity jumped by {rises.max():.0%} at cycle {at}, which no fade explains"


def _gave(shares: Array) -> str:
    share = median(shares)
    return f"{share:.0%} of the capacity before" if share > 0 else "nothing, or zero"


def _stuck(cycle: Array, capacity: Array) -> str | None:
    if len(cycle) < RECENT_CYCLES or np.ptp(capacity[-LASTING_READINGS:]):
        return None
    starts = np.flatnonzero(np.diff(capacity, prepend=np.nan) != 0)
    *before, last = np.diff(starts, append=len(capacity))
    if not before or last < STUCK_FACTOR * max(before):
        return None
    return f"from cycle {cycle[-last]} on its readings are all equal, so its channel may be stuck"
