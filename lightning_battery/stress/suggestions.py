"""Which conditions to put on test next."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.notes import Code, Note, note_columns
from lightning_battery.errors import listed
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.spreadsheets.headers import as_text
from lightning_battery.stress.conditions_table import distinct_conditions
from lightning_battery.stress.factors import LIMITS, Design, factor_table, typed

logger = logging.getLogger(__name__)

COLUMNS = [
    *("name", "life", "lower", "upper", "unit", "chance_of_best", "inside_tested_range"),
    *("note", "note_codes", "notes"),
]

OPTIMISM = 1.5
"""A candidate is judged by its expected log life plus so many of its standard deviations."""


def by_promise(log_lives: Array, pending: Array, scatter: float, count: int) -> list[int]:
    """Candidates by an upper confidence bound, each as if those before it had been tested.

    Args:
        log_lives: (candidates, draws), drawn jointly.
        pending: (conditions, draws), of those that are on test and will be known anyway.
        scatter: Of one cell's log life about its condition's.
        count: How many to choose.
    """
    everything = np.vstack([log_lives, pending])
    means, errors = log_lives.mean(axis=1), everything - everything.mean(axis=1, keepdims=True)

    def observe(place: int) -> None:
        """The square-root Kalman update: doubt shrinks as a result would shrink it."""
        own = errors[place].copy()
        total = own.var() + scatter**2
        errors[:] -= np.outer(errors @ own / len(own) / (total + scatter * np.sqrt(total)), own)

    for place in range(len(log_lives), len(everything)):
        observe(place)
    chosen: list[int] = []
    for _ in range(min(count, len(means))):
        bounds = means + OPTIMISM * errors[: len(means)].std(axis=1)
        bounds[chosen] = -np.inf
        chosen.append(int(bounds.argmax()))
        observe(chosen[-1])
    return chosen


def by_distance(points: Array, taken: Array, count: int) -> list[int]:
    """Candidates that each lie as far as can be from the others, and from those `taken`."""
    from scipy.spatial.distance import cdist

    chosen = [] if len(taken) else [int(cdist(points, [points.mean(axis=0)]).argmin())]
    while len(chosen) < min(count, len(points)):
        distances = cdist(points, np.vstack([taken, points[chosen]])).min(axis=1)
        distances[chosen] = -1
        chosen.append(int(distances.argmax()))
    return chosen


def spread_over(
    rows: pd.DataFrame, cells: Sequence[Cell], factors: Sequence[str], count: int
) -> list[int]:
    """The labels of up to so many sound rows, far from each other and from the cells."""
    rows = rows.reindex(columns=list(factors)).replace("", np.nan).dropna()
    for name in LIMITS.keys() & set(factors):
        is_sound = pd.to_numeric(rows[name], errors="coerce").between(*LIMITS[name][:2])
        if not is_sound.all():
            unsound = listed(map(as_text, rows[name][~is_sound]))
            logger.warning("Passed over a %s of %s; write %s.", name, unsound, LIMITS[name][2])
        rows = rows[is_sound]
    if rows.empty:
        return []
    tested = factor_table(cells, factors).dropna()
    design = Design(typed(pd.concat([rows, tested.astype(object)], ignore_index=True)))
    points, taken = np.split(design.encode(design.cells), [len(rows)])
    return list(rows.index[by_distance(points, taken, count)])


def first_batch(
    rows: pd.DataFrame, cells: Sequence[Cell], factors: Sequence[str], count: int
) -> pd.DataFrame:
    """Suggestions where there are no results yet to go by."""
    factors = [column_name(name) or name for name in factors]
    rows = distinct_conditions(rows, factors)
    chosen = spread_over(rows, cells, factors, count)
    table = rows.loc[chosen, ["name"]].reindex(columns=COLUMNS).reset_index(drop=True)
    text = "no results tell the conditions apart yet, so these are spread over them"
    said = note_columns([Note(Code.NO_RESULT, text)])
    return table.assign(inside_tested_range=False, **{k: [x] * len(table) for k, x in said.items()})
