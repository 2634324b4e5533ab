"""Adding what a campaign needs: dates, chances, groups, ranks, reasons, knees and changes."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.labels import label_column
from lightning_battery.cells.notes import joined, joined_codes
from lightning_battery.errors import InputError, listed
from lightning_battery.forecasting.decisions import (
    anomalies,
    changes,
    datasheet,
    settling,
    verdicts,
)
from lightning_battery.forecasting.decisions.groups import compare_groups
from lightning_battery.forecasting.decisions.measured_groups import with_measured
from lightning_battery.forecasting.decisions.ranks import rank_cells
from lightning_battery.forecasting.decisions.verdicts import Decision
from lightning_battery.forecasting.details import cell_forecasts, life_quantiles, origin
from lightning_battery.forecasting.evidence.reasons import PARTS
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.result import Forecast

logger = logging.getLogger(__name__)


def group_names(records: Sequence[CellRecord], by: Sequence[str]) -> list[str | None]:
    """Each cell's group."""
    labels = [record.labels for record in records]
    columns = [label_column(labels, column, "to be grouped by") for column in by]
    names = [" / ".join(texts) if all(texts) else None for texts in zip(*columns, strict=True)]
    if not any(names):
        raise InputError(f"No cell has all of {listed(by)}. Group by fewer columns.")
    if blank := [s.history.cell_id for s, name in zip(records, names, strict=True) if not name]:
        logger.warning("In no group, as they have no %s: %s.", " or ".join(by), listed(blank))
    return names


def decide_all(forecast: Forecast, quantiles: Array, target: int) -> list[Decision | None]:
    """Each cell's decision, from the (cells, logits) quantiles; None where there is no forecast."""
    return [
        verdicts.decide(
            own,
            cell.age,
            cell.explained,
            len(cell.references),
            cell.notes,
            target,
            forecast.coverage,
        )
        if cell.record and np.isfinite(own[0])
        else None
        for own, cell in zip(quantiles, cell_forecasts(forecast), strict=True)
    ]


def with_decisions(
    result: Forecast, names: list[str | None] | None, target: int | None
) -> Forecast:
    """Add the end dates where there are dates, the chances and groups asked for, and the notes."""
    table, cells, groups = result.table.copy(), cell_forecasts(result), None
    records = [cell.record for cell in cells if cell.record]
    lives = table["predicted_cycle_life"]
    is_off_test = np.array([record.is_off_test for record in records], bool)
    dates = [
        verdicts.as_date(verdicts.seconds_at(record.dates, np.array(life)))
        for record, life in zip(records, lives.mask(is_off_test & ~table["finished"]), strict=True)
    ]
    if any(dates):
        table["end_date"] = pd.array(dates, TEXT)
    quantiles = life_quantiles(result)
    if target:
        decisions = decide_all(result, quantiles, target)
        table["chance_of_target"] = np.array([d.chance if d else np.nan for d in decisions], float)
        table["verdict"] = pd.array([d.verdict if d else None for d in decisions], TEXT)
        cells = [
            replace(cell, notes=[*cell.notes, d.withheld]) if d and d.withheld else cell
            for cell, d in zip(cells, decisions, strict=True)
        ]
    if names:
        table["group"] = pd.array(names, TEXT)
        rows = np.flatnonzero(table["group"].notna() & lives.notna())
        marks = table["finished"].to_numpy()[rows], np.array([x.is_outlier for x in records])[rows]
        own, coverage = list(table["group"][rows]), result.coverage
        kinds = np.array([cells[n].kind for n in rows])
        groups = compare_groups(own, quantiles[rows], *marks, coverage, target, kinds)
        if own:
            histories = [cells[n].by_limit[0].history for n in rows]
            groups = with_measured(groups, own, histories, coverage)
    odd = (
        anomalies.departures(records, names or [None] * len(records)),
        anomalies.shared_steps(records),
    )
    cells = [replace(x, notes=[*x.notes, *a, *b]) for x, a, b in zip(cells, *odd, strict=True)]
    table["note"] = pd.array([joined(cell.notes) for cell in cells], TEXT)
    table["note_codes"] = [joined_codes(cell.notes) for cell in cells]
    table["references_used"] = [
        "; ".join(f"{name} {weight:.0%}" for name, weight in cell.references) for cell in cells
    ]
    table["off_test"] = is_off_test
    table["health_basis"] = [record.health_basis for record in records]
    table["age_unit"] = [record.history.units[0] for record in records]
    if target:
        table["target_life"] = target
    return replace(result, table=table, _cells=cells, target_life=target, groups=groups)


def with_settling(result: Forecast) -> Forecast:
    """With a target, add by when half and nine tenths of the cells on test should be settled."""
    table = result.table
    is_on_test = table["predicted_cycle_life"].notna() & ~table["finished"] & ~table["off_test"]
    if not result.target_life or not is_on_test.any():
        return result
    cells = [cell_forecasts(result)[row] for row in np.flatnonzero(is_on_test)]
    found = settling.settling(
        np.array([cell.quantiles for cell in cells]),
        np.array([cell.kind for cell in cells]),
        table["last_cycle"][is_on_test].to_numpy(),
        (table["verdict"][is_on_test] != verdicts.KEEP_TESTING).to_numpy(bool),
        [cell.record.dates for cell in cells if cell.record],
        result.target_life,
    )
    columns = {}
    for name, row in zip(settling.SHARES, found.to_dict("records"), strict=True):
        columns[f"{name}_settled_by"] = row["age"]
        columns |= {f"{name}_settled_on": row["date"]} if pd.notna(row["date"]) else {}
    return replace(result, table=table.assign(**columns), settling=found)


def with_ranks(result: Forecast) -> Forecast:
    """Add each cell's rank with its range, and its chance of being among the best."""
    kinds = np.array([cell.kind for cell in cell_forecasts(result)])
    ranks = rank_cells(life_quantiles(result), kinds, result.coverage)
    return replace(result, table=result.table.join(ranks.astype(float)))


def with_reasons(result: Forecast) -> Forecast:
    """Add the parts of each running cell's life, and the signals that moved it by a cycle."""
    table, cells = result.table.copy(), cell_forecasts(result)
    for part, (column, _) in PARTS.items():
        table[column] = [
            sum(x for (own, _), x in cell.parts.items() if own == part) if cell.parts else np.nan
            for cell in cells
        ]
    table["signals_used"] = [
        "; ".join(f"{name} {cycles:+.0f}" for name, cycles in cell.signals if abs(cycles) >= 1)
        for cell in cells
    ]
    return replace(result, table=table)


def with_datasheet(result: Forecast, age: int | None) -> Forecast:
    """Add each cell's knee, and its health at an age if one is given, by the leading limit."""
    cells = [cell.by_limit[0] for cell in cell_forecasts(result)]
    knees = [datasheet.knee(x.history, x.distribution, result.coverage) for x in cells]
    names = ["knee_cycle", "knee_lower", "knee_upper", "knee_observed"]
    table = result.table.join(pd.DataFrame(knees, columns=names))
    if age:
        healths = [datasheet.health_at(x, age, result.coverage) for x in cells]
        names = ["health_at", "health_at_lower", "health_at_upper"]
        table = table.join(pd.DataFrame(healths, columns=names, dtype=float))
    return replace(result, table=table, health_at=age)


def with_changes(result: Forecast, previous: changes.Previous | None) -> Forecast:
    """Add what has changed since an earlier forecast, if there is one."""
    if previous is None:
        return result
    table = result.table.copy()
    found, cautions = changes.compare(table, previous, result.target_life)
    table["previous_cycle_life"] = table["cell_id"].map(previous.table["predicted_cycle_life"])
    words = found.groupby("cell_id")["change"].agg(" ".join)
    table["changes"] = table["cell_id"].map(words).astype(TEXT).fillna("")
    made = replace(origin(result), previous=previous, cautions=cautions)
    return replace(result, table=table, changes=found, _origin=made)
