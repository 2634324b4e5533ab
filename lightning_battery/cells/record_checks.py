"""Signs that a record does not show the cell as it is now. Each one withholds a verdict."""

from dataclasses import replace

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.kinds import AGEING, CHECK_UP, FORMATION, RATE_TEST
from lightning_battery.cells.life import (
    END_OF_LIFE,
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

STRAY_GAP, MOST_STRAY, FEWEST_BEFORE = 100, 3, 20
"""A last few cycles are misnumbered if they follow a gap of so many usual ones. After a record too
short to have a usual gap, it must be ten times as long."""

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
    usual, last = median(gaps[-FEWEST_BEFORE:]), gaps[-MOST_STRAY:]
    is_jump = last > STRAY_GAP * usual * (1 if len(cycle) > FEWEST_BEFORE else 10)
    # Several long gaps are check-ups, after a first stretch in which every cycle was read.
    if is_jump.sum() != 1:
        return cell, []
    before, after = cycle[-MOST_STRAY - 1 + is_jump.argmax() :][:2]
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


def _on_sudden_rise(cell: Cell) -> list[Note]:
    cycle, capacity = cell.classified.like
    recent = capacity[-RECENT:]
    if len(cycle) < 2 * RECENT or recent.max() < (1 + SUDDEN_RISE) * recent.min():
        return []
    settled = settle(cycle[-RECENT:], recent)
    rises = settled[1:] / settled[:-1] - 1
    if rises.max() < SUDDEN_RISE:
        return []
    text = (
        f"its capacity jumped by {rises.max():.0%} at cycle {cycle[-RECENT + 1 + rises.argmax()]}"
    )
    return [Note(Code.UNEXPLAINED_END, f"{text}, which no fade explains")]


def on_last_cycles(cell: Cell) -> list[Note]:
    """That the last cycles gave little or nothing, or far more, for no known reason.

    One such cycle at the end of a dense record is a discharge that the export cut short.
    """
    kinds = cell.classified
    usual = kinds.capacity_ah[kinds.kind == AGEING][-7:]
    if not len(usual) or usual[-1] == 0:
        return []
    if rise := _on_sudden_rise(cell):
        return rise
    table = cell.arrays
    cycle, capacity = table["cycle"], table["discharge_capacity_ah"]
    if kinds.kind[-1] == AGEING and capacity[-1] >= (1 - SUDDEN_FALL) * usual.max():
        return []
    is_planned = np.isin(kinds.kind, (CHECK_UP, FORMATION, RATE_TEST)) & ~kinds.by_step
    counts = ~np.isin(cycle, [*kinds.cycle[is_planned], *cell.stated_kinds])
    if has_check_ups_only := is_sparse(kinds.cycle):
        counts, usual = counts & ~np.isnan(capacity), usual[-1:]
    cycle, capacity = cycle[counts], capacity[counts]
    first = np.flatnonzero(capacity >= (1 - SUDDEN_FALL) * median(usual)).max(initial=-1) + 1
    if len(low := capacity[first:]) < (1 if has_check_ups_only else 2):
        return []
    share = median(np.nan_to_num(low)) / median(usual)
    gave = f"{share:.0%} of the capacity before" if share > 0 else "nothing, or zero"
    text = (
        f"from cycle {cycle[first]} on it gave {gave}, so it may have failed, whatever the forecast"
    )
    return [Note(Code.UNEXPLAINED_END, text)]
