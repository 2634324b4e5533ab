"""Forecasts of a campaign as it was at earlier ages, beside what then happened."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.limits import Limit, Limits
from lightning_battery.forecasting import baselines
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.details import cell_forecasts, outcomes
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.forecaster import Forecaster, as_references
from lightning_battery.forecasting.request import Request
from lightning_battery.forecasting.result import Forecast
from lightning_battery.forecasting.rivals import Answer, FadeRecord, Rival, ask
from lightning_battery.readers.fact_headings import fact_name
from lightning_battery.threads import one_thread

_KEPT = [
    "cell_id",
    "last_cycle",
    "cycle_life",
    "survived",
    "predicted_cycle_life",
    "lower",
    "upper",
]


def looks_back(
    forecaster: Forecaster,
    cells: Sequence[Cell],
    ages: Iterable[int],
    request: Request,
    reference: Sequence[Cell] | None = None,
) -> Iterator[Forecast]:
    """The lives and notes of `forecast` at each age, without its knees and anomalies.

    What does not depend on the age is worked out once.
    """
    with one_thread():
        named = as_references(CellRecord.of(x, limits=request.limits) for x in reference or ())
        for records in _cut_at(forecaster, cells, ages, request.limits):
            yield forecaster._forecast(records, named, request)


def looks_with_references(
    forecaster: Forecaster,
    cells: Sequence[Cell],
    ages: Iterable[int],
    draws: Sequence[Collection[int]],
    request: Request,
) -> Iterator[Forecast]:
    """The same for each age and then each draw, whose cells stay whole as references."""
    with one_thread():
        whole = {n: CellRecord.of(cells[n], limits=request.limits) for n in set().union(*draws)}
        for records, drawn in itertools.product(
            _cut_at(forecaster, cells, ages, request.limits), draws
        ):
            others = [record for n, record in enumerate(records) if n not in drawn]
            named = as_references(whole[n] for n in drawn)
            yield forecaster._forecast(others, named, request)


def _cut_at(
    forecaster: Forecaster, cells: Sequence[Cell], ages: Iterable[int], limits: Limits
) -> Iterator[list[CellRecord]]:
    wholes = list(map(History.of, cells))
    for age in ages:
        yield [
            CellRecord.of(cell, age, forecaster._curve_models, whole, limits)
            for cell, whole in zip(cells, wholes, strict=True)
        ]


def scored_rows(result: Forecast, beyond: int) -> pd.DataFrame:
    """Those of the cells that lived beyond an age, with their `retention` and their `line_life`."""
    rows = outcomes(result)
    rows = rows.loc[rows["survived"] > beyond, _KEPT]
    each = [cell_forecasts(result)[n].measured for n in rows.index]
    lines = [min(_line_life(x.history, x.limit.level) for x in own) for own in each]
    retention = [baselines.retention(own[0].history) for own in each]
    return rows.assign(retention=np.array(retention), line_life=np.array(lines))


def _line_life(history: History, level: float) -> float:
    return ask(baselines.LINE, baselines.straight_line, FadeRecord.of(history, level), ()).life


def rival_rows(
    rivals: Mapping[str, Rival],
    rows: pd.DataFrame,
    known: Sequence[tuple[CellRecord, Cell]],
    request: Request,
) -> Iterator[pd.DataFrame]:
    """The `scored_rows` of a look as each rival would have them, with its name as `method`.

    A rival is asked once for each limit, and the shortest answer counts.

    Args:
        rivals: By name.
        rows: Indexed by position in `known`.
        known: The campaign as it was at the look, and then any references that were named.
        request: That of the forecaster.
    """
    answers: dict[str, dict[int, list[Answer]]] = {x: defaultdict(list) for x in rivals}
    for limit in request.limits:
        records = _fade_records(known, limit)
        offered = [] if request.is_alone else [n for n in records if known[n][0].is_reference]
        for place in rows.index.intersection(list(records)):
            references = tuple(records[n] for n in offered if n != place)
            for name, rival in rivals.items():
                answers[name][place].append(ask(name, rival, records[place], references))
    for name, own in answers.items():
        shortest = np.reshape([np.min(own[place], axis=0) for place in rows.index], (-1, 3))
        life, lower, upper = shortest.T
        yield rows.assign(method=name, predicted_cycle_life=life, lower=lower, upper=upper)


def _fade_records(known: Sequence[tuple[CellRecord, Cell]], limit: Limit) -> dict[int, FadeRecord]:
    """By position, of the cells that have a reading of the limit's signal."""
    return {
        place: FadeRecord.of(history, limit.level, _without_life_label(cell))
        for place, (record, cell) in enumerate(known)
        if len(history := record.limited[limit][0])
    }


def _without_life_label(cell: Cell) -> Cell:
    """Every column of `cells.csv` is a label, and that of the life would give the answer away."""
    labels = {name: x for name, x in cell.labels.items() if fact_name(name) != "cycle_life"}
    return replace(cell, labels=labels)
