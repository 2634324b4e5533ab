"""A backtest as text, as JSON and as a page with its worst cells."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lightning_battery.cells.limits import Limits
from lightning_battery.forecasting import scores
from lightning_battery.output.pages import render_page, script
from lightning_battery.output.sortable import Column
from lightning_battery.output.terminal import (
    Columns,
    TextTable,
    as_texts,
    format_table,
    lives_end,
    whole_numbers,
    wrapped,
)
from lightning_battery.scores import row_scores

if TYPE_CHECKING:
    from lightning_battery.forecasting.replay import Backtest

WORST_DRAWN = 6
WORST_NAMED = 3

_CALLS: Columns = {"called": ("verdicts", ".0f"), "wrong": ("wrong", ".0f")}
_BY_AGE: Columns = {
    "age": ("cycle", ".0f"),
    "cells": ("cells", ".0f"),
    "log_error": ("log error", ".0f"),
    "bias": ("bias", "+.0f"),
    "in_range": ("in range %", ".0f"),
    "range_ratio": ("upper/lower", ".1f"),
    **_CALLS,
}
_RANKINGS: Columns = {"ranking": ("ranking", ".2f"), "retention_ranking": ("by retention", ".2f")}
_BESIDE: Columns = {
    "age": ("cycle", ".0f"),
    **_RANKINGS,
    "line_ranking": ("by a line", ".2f"),
    "log_error": ("log error", ".0f"),
    "line_log_error": ("of a line", ".0f"),
}
_SECOND: Columns = {
    **whole_numbers("references"),
    "drawn": ("drawn as", ""),
    "log_error": ("log error", ".0f"),
    "median_log_error": ("their median", ".0f"),
    "in_range": ("in range %", ".0f"),
    "ranking": ("ranking", ".2f"),
}
_RIVALS: Columns = {
    "method": ("method", ""),
    "answered": ("answered %", ".0f"),
    "log_error": ("log error", ".0f"),
    "forecaster_log_error": ("ours", ".0f"),
    "bias": ("bias", "+.0f"),
    "in_range": ("in range %", ".0f"),
    "ranking": ("ranking", ".2f"),
}
_BY_TARGET: Columns = {
    **whole_numbers("target", "cells"),
    **_CALLS,
    "cycles_saved": ("cycles saved", ".0f"),
    "testing_saved": ("testing saved %", ".0f"),
}
_IN_JSON = """advice trusted_from caveats finished median_life end_of_life coverage limits crossing
health_bases table verdicts forecasts calls early_ranking second_campaign rivals rival_forecasts"""


def backtest_document(result: "Backtest") -> dict[str, Any]:
    """All of it."""
    return {name: getattr(result, name) for name in _IN_JSON.split()}


def _tables(result: "Backtest") -> Iterator[tuple[str, str, TextTable]]:
    """Each with its heading and its legend."""
    legend = "The log error and the bias are close to percent, and a positive bias is too long."
    yield "By age", legend, as_texts(result.table, _BY_AGE)
    legend = (
        "A verdict is a cell's first for a target, at which it would have come off test. By age "
        "they are summed over the targets."
    )
    yield "By target", legend, as_texts(result.verdicts, _BY_TARGET)
    legend = (
        "A ranking is Spearman's correlation with the lives, and the line runs through the last "
        "half of each record."
    )
    yield "Beside a spreadsheet", legend, as_texts(result.table, _BESIDE)
    if len(result.second_campaign):
        legend = "At the first two looks, had some of these cells finished before as references."
        yield "In a second campaign", legend, as_texts(result.second_campaign, _SECOND)
    if len(result.rivals):
        legend = (
            "Up to 0.8 of the median life, each scored where it answered. Ours is our log error "
            "on those same forecasts. The ranking is of the first four looks."
        )
        yield "Rivals", legend, as_texts(result.rivals, _RIVALS)


def _ending(result: "Backtest") -> str:
    limits = Limits.of(None, result.limits, result.crossing)
    median = f"The median life of {result.finished} finished cells is {result.median_life:.0f}."
    return f"{lives_end(limits, result.health_bases)} {median}"


def by_cell(result: "Backtest") -> pd.DataFrame:
    """Each cell's figures over its looks, the worst first. One that never ended has no error."""
    rows = result.forecasts
    each = row_scores(rows, result.coverage)[["log_error", "bias", "in_range"]]
    table = each.groupby(rows["cell_id"]).mean()
    table = table.join(
        rows.groupby("cell_id").agg(life=("cycle_life", "max"), looks=("age", "size"))
    )
    calls = [scores.first_calls(own, target) for target, own in result.calls.groupby("target")]
    wrong = pd.concat(calls).groupby("cell_id")["wrong"].sum()
    table["wrong"] = wrong.reindex(table.index, fill_value=0)
    return table.sort_values("log_error", ascending=False, kind="stable").reset_index()


def _worst(cells: pd.DataFrame) -> str:
    named = [
        f"{x.cell_id} ({scores.in_words(x.log_error)}, too {'long' if x.bias > 0 else 'short'})"
        for x in cells.dropna(subset="log_error").head(WORST_NAMED).itertuples()
    ]
    return f"Furthest off, over all looks: {', '.join(named)}." if named else ""


def backtest_text(result: "Backtest") -> str:
    """The advice, the tables, and what flatters them."""
    lead = result.advice, _worst(by_cell(result))
    tables = (
        f"{wrapped(f'{heading}. {legend}')}\n{format_table(*table)}"
        for heading, legend, table in _tables(result)
    )
    first, last = (map(wrapped, x) for x in (lead, [_ending(result), *result.caveats]))
    return "\n\n".join(["\n".join(first), *tables, "\n".join(last)])


def backtest_html(result: "Backtest", inputs: str) -> str:
    """The page."""
    from lightning_battery.forecasting.report.backtest_plots import errors_figure, looks_figure
    from lightning_battery.output.plots import inlined

    cells = by_cell(result)
    worst = cells.dropna(subset="log_error")["cell_id"].head(WORST_DRAWN).tolist()
    figures = {"errors": errors_figure(result), "worst": looks_figure(result, worst)}
    columns = [
        Column.of_texts("cell", cells["cell_id"], "name"),
        Column.of_numbers("life", cells["life"]),
        Column.of_numbers("looks", cells["looks"]),
        Column.of_numbers("log error", cells["log_error"], style="strong"),
        Column.of_numbers("bias", cells["bias"], "+.0f"),
        Column.of_numbers("in range %", cells["in_range"]),
        Column.of_numbers("wrong verdicts", cells["wrong"]),
    ]
    return render_page(
        "forecasting",
        "backtest",
        inputs,
        [script("table")],
        result=result,
        ending=_ending(result),
        worst=_worst(cells),
        tables=list(_tables(result)),
        images=inlined(figures),
        cells=columns,
        flagged=np.greater(cells["wrong"], 0).tolist(),
    )
