"""A forecast as the terminal shows it: the answer, the groups, the cells, and their notes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.errors import listed
from lightning_battery.forecasting.decisions.ranks import best_count
from lightning_battery.forecasting.details import limits_of, origin
from lightning_battery.forecasting.report import states, summary
from lightning_battery.forecasting.report.answer import answer
from lightning_battery.output.notes import note_lines
from lightning_battery.output.terminal import (
    Columns,
    as_texts,
    estimated_chance,
    format_table,
    limit_columns,
    spans,
    whole_numbers,
    wrapped,
)

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast

MOST_ROWS = 30  # With more, the answer would scroll off the screen.


def forecast_text(result: "Forecast", is_verbose: bool = False) -> str:
    """All of it. Only if it `is_verbose` has it the notes that call for no action."""
    sentences = answer(result), _changes(result), [str(result.look_back or "")]
    legend = wrapped(f"{summary.ending(result)} {summary.verdict_rule(result)}".strip())
    blocks = [
        *("\n".join(map(wrapped, filter(None, block))) for block in sentences),
        *_groups(result),
        _cells(result),
        "\n".join([legend, *note_lines(states.notes(result), is_verbose)]),
    ]
    return "\n\n".join(filter(None, blocks))


def _changes(result: "Forecast") -> list[str]:
    if result.changes is None:
        return []
    return [
        f"Since {summary.previous_run(result)}:",
        *origin(result).cautions,
        *(f"{heading}: {listed(cells, 4)}" for heading, cells in summary.changes(result).items()),
        summary.all_clear(result),
    ]


def _cells(result: "Forecast") -> str:
    table, limits = result.table, limits_of(result)
    columns: Columns = {
        "cell_id": ("cell_id", ""),
        "last_cycle": ("cycle", ".0f"),
        **limit_columns(limits),
        "predicted_cycle_life": ("life", ".0f"),
        **whole_numbers("lower", "upper"),
    }
    if result.health_at:
        heading = f"{limits.lead.label} at {result.health_at}"
        if len(limits) == 1:
            heading = heading.removeprefix("health ")
        columns["health_at"] = heading, ".1%"
    elif "end_date" in table:
        columns["end_date"] = "ends", ""
    elif limits.are_of_capacity and table["knee_observed"].any():
        columns["knee_cycle"] = "knee", ".0f"
    if result.target_life:
        table = table.assign(chance_of_target=states.chances(result))
        columns["chance_of_target"] = "chance", ""
    elif len(limits) == 1:
        columns["remaining_cycles"] = "left", ".0f"
    if len(limits) > 1:
        columns["limited_by"] = "limited by", ""
    elif table["rank"].count() > 1:
        columns["rank"] = "rank", ".0f"
    if not result.target_life and limits.are_of_capacity:
        columns["references"] = "refs", ".0f"
    status = states.statuses(result) + states.flagged(result).map({True: ", FLAGGED", False: ""})
    shown = table.assign(status=status, knee_cycle=states.knees_seen(result))
    if len(shown) > MOST_ROWS:
        shown = shown.iloc[_most_pressing(result)[:MOST_ROWS]]
    text = format_table(*as_texts(shown, columns | {"status": ("status", "")}), text_last=True)
    return "\n".join([text, *_rest(table, "cells", "--out")])


def _most_pressing(result: "Forecast") -> Array:
    """The rows of the cells that can come off test, then of the others on test, then the rest."""
    is_over = result.table["finished"] | result.table["off_test"]
    return np.lexsort([is_over.to_numpy(bool), ~states.can_come_off(result).to_numpy(bool)])


def _rest(table: pd.DataFrame, what: str, flag: str) -> list[str]:
    """A line on the rows that are not shown, if there are any."""
    more = len(table) - MOST_ROWS
    return [f"... and {more} more {what}; {flag} F.csv has them all."] if more > 0 else []


def _groups(result: "Forecast") -> list[str]:
    if result.groups is None or result.groups.table.empty:
        return []
    table, label = result.groups.table.copy(), limits_of(result).lead.label
    counts = ["cells"] if result.target_life else ["cells", "finished"]
    columns: Columns = {"group": ("group", ""), **whole_numbers(*counts)}
    for key, heading in (("median", "median"), ("b10", "B10")):
        table[f"{key}_range"] = [x.replace(" to ", "-") for x in spans(table, f"{key}_")]
        columns[f"{key}_life"] = heading, ".0f"
        columns[f"{key}_range"] = f"{heading} range".removeprefix("median "), ""
        columns[f"chance_at_{key}"] = f"{heading}>={result.target_life}", estimated_chance
    ranks: Columns = {
        "group": ("group", ""),
        "rank": ("rank", ".0f"),
        "rank_lower": ("from", ".0f"),
        "rank_upper": ("to", ".0f"),
        "chance_among_best": (f"chance of top {best_count(len(table))}", estimated_chance),
        "measured_health": (f"{label} at {table['measured_age'].max()}", ".1%"),
        "measured_lowest": ("lowest", ".1%"),
        "measured_highest": ("highest", ".1%"),
    }
    pairs = result.groups.telling_pairs()
    sentences = [
        f"Group {pair.group} outlasts {pair.other} "
        + f"with a chance of {estimated_chance(pair.chance)}: "
        + ("they differ." if pair.different else "it cannot be told whether their lives differ.")
        + (f" Their measured {label} differs." if pair.health_differs else "")
        for pair in pairs.itertuples()
    ]
    if len(pairs) > 3:
        best = pairs[pairs["group"] == table["group"][0]]
        sentences = [
            f"Group {table['group'][0]} {outcome}: {listed(others, 12)}."
            for outcome, is_different in (("outlasts", True), ("cannot be told from", False))
            if len(others := best["other"][best["different"] == is_different])
        ]
        sentences += summary.measured_differences(result)
    elif len(pairs) == 1:
        sentences = []  # The answer has said it.
    lines = [*_rest(table, "groups", "--groups"), *summary.group_caveats(result), *sentences]
    lines += summary.detectable(result)
    lives, places = (format_table(*as_texts(table.head(MOST_ROWS), x)) for x in (columns, ranks))
    return ["\n".join([lives, *map(wrapped, lines)]), places if len(table) > 1 else ""]
