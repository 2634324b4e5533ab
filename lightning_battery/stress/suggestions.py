"""Which conditions to put on test next."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import Code, Note, note_columns
from lightning_battery.errors import InputError, listed
from lightning_battery.forecasting.model.shared_error import REPLICATE_LOG_LIFE_SD
from lightning_battery.readers.spreadsheets.headers import as_text
from lightning_battery.stress.answers import Model
from lightning_battery.stress.conditions_table import NAME, distinct_conditions
from lightning_battery.stress.design import Design
from lightning_battery.stress.factors import LIMITS, typed
from lightning_battery.stress.lives import Lives, with_given

logger = logging.getLogger(__name__)

DAY_COLUMNS = {"life": "days", "lower": "days_lower", "upper": "days_upper"}
COLUMNS = [
    *("name", "life", "lower", "upper", "unit", "chance_of_best", "inside_tested_range"),
    *("note", "note_codes", "replicates", *DAY_COLUMNS.values(), "warnings", "notes"),
]

OPTIMISM = 1.5
"""A candidate is judged by its expected log life plus so many of its standard deviations."""

MOST_CANDIDATES = 600  # Of more, only the most promising are compared with each other.

WANTED_LOG_LIFE_ERROR = 0.1  # A condition gets the replicates that give its life so closely,
REPLICATES = (2, 6)  # within these.


@dataclass(frozen=True)
class Room:
    """What there is to fill.

    Attributes:
        count: How many conditions, unless `channels` decide that.
        channels: How many cells in all.
        replicates: At each condition; by default as the scatter needs.
    """

    count: int = 8
    channels: int | None = None
    replicates: int | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and value < 1:
                raise InputError(f"{name} is {value}. Give a whole number above zero.")

    def shared_out(self, scatter: float, candidates: int) -> list[int]:
        """The replicates of each condition. Spare channels go to the first."""
        needed = np.clip(math.ceil((scatter / WANTED_LOG_LIFE_ERROR) ** 2), *REPLICATES)
        each = int(self.replicates or needed)
        if not self.channels:
            return [each] * min(self.count, candidates)
        count = min(max(self.channels // each, 1), candidates)
        if self.replicates:
            return [min(each, self.channels)] * count
        cells = np.arange(min(self.channels, count * REPLICATES[1]))
        return [len(x) for x in np.array_split(cells, count)] if count else []


def by_upper_bound(log_lives: Array, pending: Array, scatter: float, count: int) -> list[int]:
    """Candidates by an upper confidence bound, each as if those before it had been tested.

    Args:
        log_lives: (candidates, draws), drawn jointly.
        pending: (conditions, draws), of those that are on test and will be known anyway.
        scatter: Of a result about its condition's log life.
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


def spread_over(rows: pd.DataFrame, tested: pd.DataFrame, count: int) -> list[int]:
    """The labels of up to so many sound rows, far from each other and from a `factor_table`."""
    rows = rows.reindex(columns=tested.columns).replace("", np.nan).dropna()
    for name in LIMITS.keys() & set(tested):
        is_sound = pd.to_numeric(rows[name], errors="coerce").between(*LIMITS[name][:2])
        if not is_sound.all():
            unsound = listed(map(as_text, rows[name][~is_sound]))
            logger.warning("Passed over a %s of %s; write %s.", name, unsound, LIMITS[name][2])
        rows = rows[is_sound]
    if rows.empty:
        return []
    both = typed(pd.concat([rows, tested.dropna().astype(object)], ignore_index=True))
    points, taken = np.split(Design.of(both).encode(both), [len(rows)])
    return list(rows.index[by_distance(points, taken, count)])


def first_batch(rows: pd.DataFrame, tested: pd.DataFrame, room: Room) -> pd.DataFrame:
    """Suggestions where there are no results yet to go by."""
    rows = distinct_conditions(rows, list(tested))
    chosen = spread_over(rows, tested, len(room.shared_out(REPLICATE_LOG_LIFE_SD, len(rows))))
    rows = rows.loc[chosen].reset_index(drop=True)
    text = "no results tell the conditions apart yet, so these are spread over them"
    said = {k: [x] * len(rows) for k, x in note_columns([Note(Code.NO_RESULT, text)]).items()}
    replicates = room.shared_out(REPLICATE_LOG_LIFE_SD, len(rows))
    table = rows[[NAME]].reindex(columns=COLUMNS)
    table = table.assign(inside_tested_range=False, replicates=replicates, **said)
    return with_given(table, rows.drop(columns=NAME))


def next_batch(
    rows: pd.DataFrame, answer: Callable[[pd.DataFrame], Lives], models: Sequence[Model], room: Room
) -> pd.DataFrame:
    """From `distinct_conditions`, by the models of one kind of test to each limit."""
    lives, model = answer(rows), models[0]
    found, scatter = lives.table(), model.scatter.sd
    replicates, is_known = room.shared_out(scatter, len(rows)), found["life"].notna()
    best = found[is_known].nlargest(MOST_CANDIDATES, "upper").sort_index().index
    chosen, count = [], len(replicates)
    if len(best):
        wanted = [model.design.parse(lives.outcomes[n].wanted.row) for n in best]
        running = [model.design.rows[n] for n in np.unique(model.design.condition[~model.finished])]
        each = [x.log_lives([*wanted, *running]) for x in models]
        draws, on_test = np.split(np.min(each, axis=0), [len(best)])
        wins = np.bincount(draws.argmax(axis=0), minlength=len(best))
        found["chance_of_best"] = pd.Series(wins / draws.shape[1], best)
        chosen = list(
            best[by_upper_bound(draws, on_test, scatter / np.sqrt(replicates[-1]), count)]
        )
        paces = pd.Series(model.pace(wanted), best)
        found = found.assign(**{days: found[age] * paces for age, days in DAY_COLUMNS.items()})
    # What the cells cannot speak of is worth a channel for that reason, but not all of them.
    unknown = spread_over(rows[~is_known], model.design.cells, count)
    unknown = unknown[: max(count - len(chosen), round(count * (~is_known).mean() / 2))]
    if len(skipped := rows[NAME][~is_known].drop(unknown)):
        first = found["note"][skipped.index[0]]
        logger.warning("Passed over %s. The first was %s.", listed(skipped), first)
    picked = [*chosen[: count - len(unknown)], *unknown]
    table = (
        with_given(found.reindex(columns=COLUMNS), lives.given).loc[picked].reset_index(drop=True)
    )
    return table.assign(replicates=room.shared_out(scatter, len(picked)))
