"""A forecast as the terminal shows it: the answer, the groups, the cells, and their notes."""

import pandas as pd

from lightning_battery.cells.notes import Code
from lightning_battery.cli.text import by_cell
from lightning_battery.errors import listed
from lightning_battery.forecasting.report import summary
from lightning_battery.forecasting.result import Forecast, cell_forecasts
from lightning_battery.output.terminal import chance, format_table, lives_end, number, wrapped

MOST_ROWS, MOST_REMARKS = 30, 12
"""With more, the answer would scroll off the screen."""


def forecast_text(result: Forecast) -> str:
    """All of it."""
    changes = [
        f"{heading}: {listed(cells, 4)}" for heading, cells in summary.changes(result).items()
    ]
    if result.changes is not None and not changes:
        changes = ["Nothing has changed since the previous forecast."]
    blocks = [
        summary.answer(result),
        changes,
        [*summary.warnings(result, on_screen=True), str(result.look_back or "")],
    ]
    text = ["\n".join(map(wrapped, filter(None, block))) for block in blocks]
    return "\n\n".join(filter(None, [*text, *_groups(result), _cells(result), _remarks(result)]))


def _whole(values: pd.Series) -> pd.Series:
    return values.map(lambda value: number(value, ".0f"))


def _table(columns: dict[str, pd.Series], text_last: bool = False) -> str:
    """A heading's text after a `#` only keeps it apart from its like."""
    rows = pd.DataFrame(columns).head(MOST_ROWS).to_numpy().tolist()
    return format_table([name.partition("#")[0] for name in columns], rows, text_last)


def _cells(result: Forecast) -> str:
    table = result.table
    columns = {
        "cell_id": table["cell_id"],
        "cycle": _whole(table["last_cycle"]),
        "health": table["state_of_health"].map(lambda value: number(value, ".1%")),
        "life": _whole(table["predicted_cycle_life"]),
        "lower": _whole(table["lower"]),
        "upper": _whole(table["upper"]),
    }
    if result.health_at:
        columns[f"at {result.health_at}"] = table["health_at"].map(lambda x: number(x, ".1%"))
    elif "end_date" in table:
        columns["ends"] = table["end_date"].fillna("-")
    else:
        columns["knee"] = _whole(table["knee_cycle"])
    if result.target_life:
        columns["chance"] = table["chance_of_target"].map(chance)
    else:
        columns |= {"left": _whole(table["remaining_cycles"]), "refs": _whole(table["references"])}
    flagged = ~table["in_distribution"] & table["predicted_cycle_life"].notna()
    columns["status"] = summary.statuses(result) + flagged.map({True: ", FLAGGED", False: ""})
    return "\n".join([_table(columns, text_last=True), *_rest(table, "cells", "--out")])


def _rest(table: pd.DataFrame, what: str, flag: str) -> list[str]:
    """A line on the rows that are not shown, if there are any."""
    more = len(table) - MOST_ROWS
    return [f"... and {more} more {what}; {flag} F.csv has them all."] if more > 0 else []


def _remarks(result: Forecast) -> str:
    """The notes of the cells that are shown, each once."""
    remarks: dict[str, list[str]] = {}
    names = result.table["cell_id"][:MOST_ROWS]
    for name, cell in zip(names, cell_forecasts(result), strict=False):
        for note in cell.notes:
            if note.code not in (Code.FINISHED, Code.STEPPED_TOGETHER):
                remarks.setdefault(note.summary or note.text, []).append(name)
    lines = by_cell(remarks, len(result.table))
    if len(result.table) > MOST_ROWS and lines[MOST_REMARKS:]:
        lines[MOST_REMARKS:] = [f"... and {len(lines) - MOST_REMARKS} more notes."]
    ends = lives_end(result.end_of_life, result.table["health_basis"])
    return "\n".join([wrapped(ends), *lines])


def _groups(result: Forecast) -> list[str]:
    if result.groups is None:
        return []
    table = result.groups.table
    columns = {"group": table["group"], "cells": _whole(table["cells"])}
    if not result.target_life:
        columns["finished"] = _whole(table["finished"])
    for heading in ("median", "B10"):
        key = heading.lower()
        columns[heading] = _whole(table[f"{key}_life"])
        columns |= {f"{end}#{key}": _whole(table[f"{key}_{end}"]) for end in ("lower", "upper")}
        if result.target_life:
            columns[f"chance#{key}"] = table[f"chance_at_{key}"].map(chance)
    pairs = result.groups.telling_pairs()
    sentences = [
        f"Group {pair.group} outlasts {pair.other} with a chance of {chance(pair.chance)}: "
        + ("they differ." if pair.different else "it cannot be told whether they differ.")
        for pair in pairs.itertuples()
    ]
    if len(pairs) > 3:
        best = pairs[pairs["group"] == table["group"][0]]
        sentences = [
            f"Group {table['group'][0]} {outcome}: {listed(others, 12)}."
            for outcome, is_different in (("outlasts", True), ("cannot be told from", False))
            if len(others := best["other"][best["different"] == is_different])
        ]
    elif len(pairs) == 1:
        sentences = []  # The answer has said it.
    lines = [*_rest(table, "groups", "--groups"), *summary.group_caveats(result), *sentences]
    return ["\n".join([_table(columns), *map(wrapped, lines)])]
