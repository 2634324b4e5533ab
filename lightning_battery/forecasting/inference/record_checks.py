"""Signs that a record does not show the cell as it is now. Each one withholds a verdict."""

from dataclasses import replace

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.kinds import AGEING, CHECK_UP, FORMATION, RATE_TEST
from lightning_battery.cells.life import is_sparse, median
from lightning_battery.cells.notes import Code, Note
from lightning_battery.forecasting.data.history import History

PLAUSIBLE_START = (0.5, 1.5)
"""No sound cell begins further from its rating than this."""

SUDDEN_FALL = 0.05
"""No fade takes this share of the capacity within the three cycles by which the median lags."""

STRAY_FACTOR, STRAY_GAP, MOST_STRAY = 10, 1000, 3
"""A last few cycles are misnumbered if they lie so many times, and so many cycles, further on."""


def before_stray_cycles(cell: Cell) -> tuple[Cell, list[Note]]:
    """The cell without last rows whose numbers cannot be right, and a note if it had any."""
    cycle = cell.cycles.index.to_numpy()[-MOST_STRAY - 1 :]
    is_jump = (cycle[1:] > STRAY_FACTOR * cycle[:-1]) & (np.diff(cycle) > STRAY_GAP)
    if len(cell.cycles) <= 2 * MOST_STRAY or not is_jump.any():
        return cell, []
    before, after = cycle[is_jump.argmax() :][:2]
    text = f"its cycle numbers jump from {before} to {after}, so what follows is left out"
    kept = replace(cell.until(int(before)), stated_life=cell.stated_life)
    return kept, [Note(Code.STRAY_CYCLE, text)]


def on_start(history: History) -> list[Note]:
    """That the best capacity is too far from 100% for the rating and the unit to be right."""
    if not len(history) or PLAUSIBLE_START[0] < history.lasting[0] < PLAUSIBLE_START[1]:
        return []
    share = f"{history.lasting[0]:,.1%}"
    return [
        Note(
            Code.CHECK_RATING,
            f"its capacity is {share} of its rating, so check the rating and its unit",
        )
    ]


def on_last_cycles(cell: Cell) -> list[Note]:
    """That the last cycles gave little or nothing, and no change of the test explains it.

    One such cycle at the end of a dense record is a discharge that the export cut short.
    """
    kinds, capacity = cell.classified, cell.cycles["discharge_capacity_ah"]
    usual = kinds.capacity_ah[kinds.kind == AGEING][-7:]
    if not len(usual):
        return []
    is_planned = np.isin(kinds.kind, (CHECK_UP, FORMATION, RATE_TEST)) & ~kinds.by_step
    capacity = capacity[~np.isin(capacity.index, [*kinds.cycle[is_planned], *cell.stated_kinds])]
    has_check_ups_only = is_sparse(kinds.cycle)
    if has_check_ups_only:
        capacity, usual = capacity.dropna(), usual[-1:]
    is_sound = capacity.to_numpy() >= (1 - SUDDEN_FALL) * median(usual)
    low = capacity.iloc[np.flatnonzero(is_sound).max(initial=-1) + 1 :].fillna(0)
    if len(low) < (1 if has_check_ups_only else 2):
        return []
    share = median(low.to_numpy()) / median(usual)
    gave = f"{share:.0%} of the capacity before" if share > 0 else "nothing"
    text = (
        f"from cycle {low.index[0]} on it gave {gave}, so it may have failed, whatever the forecast"
    )
    return [Note(Code.UNEXPLAINED_END, text)]
