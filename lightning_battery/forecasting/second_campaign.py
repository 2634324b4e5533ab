"""A lab's second campaign: some cells have finished, and are references for the young others."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.forecasting.looks import looks_with_references, scored_rows
from lightning_battery.forecasting.request import Request

REFERENCE_COUNTS = (5, 12)
DRAWS = 3  # Of each count and each kind.
FEWEST_SCORED = 2  # Finished cells that a draw must leave.

CELLS = "cells"
CONDITIONS = "conditions"
"""What is drawn. Single cells often have replicates among the others, which flatters."""


class Draw(NamedTuple):
    """The positions of some references, how many they are, and whether `CELLS` or `CONDITIONS`."""

    cells: frozenset[int]
    references: int
    drawn: str
    set_aside: frozenset[int] = frozenset()  # Their replicates, which are not scored.


def draw_references(cells: Sequence[Cell], is_finished: Array, seed: int) -> Iterator[Draw]:
    """All the draws that leave enough cells to be scored. The cells' order does not matter."""
    by_name = sorted(range(len(cells)), key=lambda place: cells[place].cell_id)
    random, finished = np.random.default_rng(seed), [n for n in by_name if is_finished[n]]
    by_condition = defaultdict[object, list[int]](list)
    for place in by_name:
        cell = cells[place]
        conditions = cell.stated_conditions
        # Within a batch, a depth is often each replicate's own measurement.
        conditions = replace(conditions, depth_of_discharge=None) if cell.batch else conditions
        by_condition[conditions, cell.batch, cell.charge_policy].append(place)
    groups = list(by_condition.values())
    for count, _ in itertools.product(REFERENCE_COUNTS, range(DRAWS)):
        if len(finished) < count + FEWEST_SCORED:
            continue
        yield Draw(frozenset(random.choice(finished, count, replace=False).tolist()), count, CELLS)
        taken: list[int] = []
        for group in (groups[n] for n in random.permutation(len(groups))):
            taken += group if is_finished[taken].sum() < count else []
        if is_finished[taken].sum() <= len(finished) - FEWEST_SCORED:
            references = frozenset([n for n in taken if is_finished[n]][:count])
            yield Draw(references, count, CONDITIONS, frozenset(taken) - references)


def second_campaign(
    forecaster: Forecaster,
    cells: Sequence[Cell],
    looks: Mapping[int, int],
    lives: Array,
    request: Request,
    shortest: int,
    seed: int,
) -> pd.DataFrame:
    """A row for each forecast, with its `draw` and the `references_median` life.

    Args:
        forecaster: Makes them.
        cells: The whole campaign.
        looks: The number of each, by its age.
        lives: (cells,), 0 where there is none.
        request: The settings of each forecast.
        shortest: Only longer lives are drawn or scored.
        seed: Of the draws.
    """
    if not (draws := list(draw_references(cells, lives > shortest, seed))):
        return pd.DataFrame()
    drawn = [draw.cells for draw in draws]
    results = looks_with_references(forecaster, cells, looks, drawn, request)
    parts = []
    cases = itertools.product(looks.items(), enumerate(draws))
    for ((age, look), (number, draw)), result in zip(cases, results, strict=True):
        rows = scored_rows(result, max(age, shortest))
        rows = rows[~rows["cell_id"].isin([cells[n].cell_id for n in draw.set_aside])]
        median = max(np.median(lives[list(draw.cells)]), age + 1)
        facts = {"references": draw.references, "drawn": draw.drawn, "draw": number}
        parts.append(rows.assign(look=look, age=age, references_median=median, **facts))
    return pd.concat(parts, ignore_index=True)
