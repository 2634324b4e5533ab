"""Signs that a record does not show the cell as it is now. Each one withholds a verdict."""

from dataclasses import replace

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.kinds import (
    AGEING,
    CHECK_UP,
    FEWEST_DEAD,
    FORMATION,
    RATE_TEST,
    stretches,
)
from lightning_battery.cells.health.life import (
    END_OF_LIFE,
    LASTING_READINGS,
    Array,
    end_of_life,
    is_sparse,
    median,
    settle,
    stated_by,
)
from lightning_battery.cells.notes import Code, Note

SUDDEN_FALL = 0.05
"""No fade takes this share of the capacity within the three cycles by which the median lags."""

SUDDEN_RISE, RECENT = 0.15, 30
"""No rest gives back this share. Within so many last cycles, such a step may yet be undone."""

LAPSE = 0.7
"""Cycles under this share of the usual capacity are a lapse, and no mere dip."""

PLUNGE_READINGS = 10
"""No fade leaves its own trend by `SUDDEN_FALL` within so many."""

STUCK_FACTOR = 5
"""Equal readings at the end are those of a stuck channel, if they are so many times as many as any
that were equal before."""

STRAY_GAP, MOST_STRAY, FEWEST_BEFORE = 100, 3, 20
"""A last few cycles are misnumbered if they follow a gap of so many usual ones. After a record too
short to have a usual gap, it must be ten times as long. After a gap of so many times the whole
record before it, any number of cycles are."""

DISAGREEMENT = 0.15
"""A stated life and the record's own differ by less than this share, whichever rule was used."""


def as_known_at(cell: Cell, age: int | None) -> Cell:
    """The cell cut for a look back, with its stated life only if that was known by then."""
    if age is None:
        return cell
    life = stated_by(age, cell.stated_life, is_whole=cell.last_cycle <= age)
    return replace(cell.until(age), stated_life=life)


def before_stray_cycles(cell: Cell) -> tuple[Cell, list[Note]]:
    """The cell without last rows whose numbers cannot be right, and a note if it had any."""
    cycle = cell.cycles.index.to_numpy()
    if len(cycle) <= 2 * MOST_STRAY:
        return cell, []
    gaps = np.diff(cycle)
    usual = median(gaps[-FEWEST_BEFORE:]) * (1 if len(cycle) > FEWEST_BEFORE else 10)
    is_jump = gaps > STRAY_GAP * np.maximum(cycle[:-1], usual)
    is_jump[: FEWEST_BEFORE - 1] = False
    is_jump[-MOST_STRAY:] = gaps[-MOST_STRAY:] > STRAY_GAP * usual
    # Several long gaps are check-ups, after a first stretch in which every cycle was read.
    if is_jump.sum() != 1:
        return cell, []
    before, after = cycle[is_jump.argmax() :][:2]
    text = f"its cycle numbers jump from {before} to {after}, so a forecast leaves out what follows"
    kept = replace(cell.until(int(before)), stated_life=cell.stated_life)
    return kept, [Note(Code.STRAY_CYCLE, text)]


def on_stated_life(cell: Cell) -> list[Note]:
    """That the record contradicts the life that was stated for it."""
    if not cell.stated_life or not cell.classified.shows_health.any():
        return []
    cycle, health = cell.like_health
    own = end_of_life(cycle, health)
    if own and abs(own - cell.stated_life) > DISAGREEMENT * own + 5:
        shows = f"shows {own}"
    elif not own and cycle[-1] > (1 + DISAGREEMENT) * cell.stated_life + 5:
        shows = f"is still above {END_OF_LIFE:.0%} at cycle {cycle[-1]}"
    else:
        return []
    text = f"its stated life of {cell.stated_life} is used, but its record {shows}"
    return [Note(Code.STATED_LIFE_DISAGREES, text)]


def on_last_cycles(cell: Cell) -> list[Note]:
    """That the last cycles gave little or nothing, far more, or the same, for no known reason."""
    kinds = cell.classified
    usual = kinds.capacity_ah[kinds.kind == AGEING][-7:]
    if not len(usual) or usual[-1] == 0:
        return []
    text = (
        _sudden_rise(*kinds.like)
        or _low_end(cell, usual)
        or _plunge(*kinds.like)
        or _stuck(*kinds.like)
    )
    return [Note(Code.UNEXPLAINED_END, text)] if text else []


def _sudden_rise(cycle: Array, capacity: Array) -> str | None:
    recent = capacity[-RECENT:]
    if len(cycle) < 2 * RECENT or recent.max() < (1 + SUDDEN_RISE) * recent.min():
        return None
    settled = settle(cycle[-RECENT:], recent)
    rises = settled[1:] / settled[:-1] - 1
    if rises.max() < SUDDEN_RISE:
        return None
    at = cycle[-RECENT + 1 + rises.argmax()]
    return f"its capacity jumped by {rises.max():.0%} at cycle {at}, which no fade explains"


def _low_end(cell: Cell, usual: Array) -> str | None:
    """One low cycle at the end of a dense record is a discharge that the export cut short."""
    kinds, table = cell.classified, cell.arrays
    cycle, capacity = table["cycle"], table["discharge_capacity_ah"]
    if (capacity[-LASTING_READINGS:] >= (1 - SUDDEN_FALL) * usual.max()).all():
        return None
    is_planned = np.isin(kinds.kind, (CHECK_UP, FORMATION, RATE_TEST)) & ~kinds.by_step
    counts = ~np.isin(cycle, [*kinds.cycle[is_planned], *cell.stated_kinds])
    if has_check_ups_only := is_sparse(kinds.cycle):
        counts, usual = counts & ~np.isnan(capacity), usual[-1:]
    cycle, shares = cycle[counts], np.nan_to_num(capacity[counts]) / median(usual)
    first = np.flatnonzero(shares >= 1 - SUDDEN_FALL).max(initial=-1) + 1
    if len(low := shares[first:]) >= (1 if has_check_ups_only else 2):
        failed = "so it may have failed, whatever the forecast"
        return f"from cycle {cycle[first]} on it gave {_gave(low)}, {failed}"
    for lapse in stretches(shares < LAPSE):
        if len(shares[lapse]) >= FEWEST_DEAD and len(shares) - lapse.stop < LASTING_READINGS:
            span = f"in cycles {cycle[lapse][0]} to {cycle[lapse][-1]}"
            return f"{span} it gave {_gave(shares[lapse])}, and it has only just come back"
    return None


def _gave(shares: Array) -> str:
    share = median(shares)
    return f"{share:.0%} of the capacity before" if share > 0 else "nothing, or zero"


def _plunge(cycle: Array, capacity: Array) -> str | None:
    """A fall over several cycles, which shows as no step and which the median lags behind."""
    if len(cycle) < RECENT or is_sparse(cycle):
        return None
    # The level and the slope of the two stretches before the last one.
    earlier, before = (
        median(capacity[-(n + 1) * PLUNGE_READINGS : -n * PLUNGE_READINGS]) for n in (2, 1)
    )
    expected = before - 1.5 * max(earlier - before, 0)
    limits = expected * np.array([1 - SUDDEN_FALL / 2, 1 - SUDDEN_FALL])
    if capacity[-1] == 0 or (capacity[-2:] >= limits).any():
        return None
    fall = f"{1 - capacity[-1] / before:.0%} in its last {PLUNGE_READINGS} cycles or fewer"
    return f"its capacity has fallen by {fall}, so it may be failing, whatever the forecast"


def _stuck(cycle: Array, capacity: Array) -> str | None:
    if len(cycle) < RECENT or np.ptp(capacity[-LASTING_READINGS:]):
        return None
    starts = np.flatnonzero(np.diff(capacity, prepend=np.nan) != 0)
    *before, last = np.diff(starts, append=len(capacity))
    if not before or last < STUCK_FACTOR * max(before):
        return None
    return f"from cycle {cycle[-last]} on its readings are all equal, so its channel may be stuck"
