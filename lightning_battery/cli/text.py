"""Results as the terminal shows them: the numbers, then each remark once with its cells."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from lightning_battery.cells.health_basis import basis_sentence
from lightning_battery.cells.life import in_percent
from lightning_battery.cells.notes import Code
from lightning_battery.cells.units import PER_AREA, PER_GRAM
from lightning_battery.errors import listed
from lightning_battery.reporting.console import chance, format_table, number, wrapped

if TYPE_CHECKING:
    from lightning_battery.forecasting.evaluation.replay import Backtest
    from lightning_battery.forecasting.result import Forecast


def lives_end(health: float, bases: Iterable[object] = ()) -> str:
    """Names the end of life, and what 100% is for cells with these values of `health_basis`."""
    return (
        f"A life ends when health stays under {in_percent(health)}. {basis_sentence(bases)}".strip()
    )


def _by_cell(remarks: dict[str, list[str]], cells: int) -> list[str]:
    return [
        wrapped(f"{'all cells' if len(ids) == cells > 1 else listed(ids)}: {remark}")
        for remark, ids in remarks.items()
    ]


def forecasts(result: "Forecast", most: int) -> str:
    """The first `most` cells, what was decided of them, and the groups."""
    from lightning_battery.forecasting.result import cell_forecasts
    from lightning_battery.reporting import campaign_summary

    rows, remarks = [], dict[str, list[str]]()
    for row, cell in zip(
        result.table.head(most).to_dict("records"), cell_forecasts(result), strict=False
    ):
        lives = ("predicted_cycle_life", "remaining_cycles", "lower", "upper")
        status = "finished" if row["finished"] else "running" if row["last_cycle"] else "-"
        status = "off test" if row["off_test"] and status == "running" else status
        rows.append(
            [
                row["cell_id"],
                str(row["last_cycle"]),
                number(row["state_of_health"], ".1%"),
                *(number(row[name], ".0f") for name in lives),
                str(row["references"]),
                status + ("" if row["in_distribution"] or status == "-" else ", FLAGGED"),
            ]
        )
        for note in cell.notes:
            if note.code != Code.FINISHED:
                remarks.setdefault(note.summary or note.text, []).append(row["cell_id"])
    header = ["cell_id", "cycle", "health", "life", "left", "lower", "upper", "refs", "status"]
    blocks = [
        wrapped(campaign_summary.too_early(result)),
        format_table(header, rows, text_last=True),
        "\n".join(
            [
                wrapped(lives_end(result.end_of_life, result.table["health_basis"])),
                *_by_cell(remarks, len(rows)),
            ]
        ),
        "\n".join(filter(None, [_running(result, most), campaign_summary.settled(result)])),
        *_groups(result, campaign_summary.group_caveats(result)),
        wrapped(str(result.look_back or "")),
    ]
    return "\n\n".join(filter(None, blocks))


def _running(result: "Forecast", most: int) -> str:
    """The running cells' end dates and chances, if there are any."""
    table = result.table[~result.table["finished"] & ~result.table["off_test"]].dropna(
        subset="predicted_cycle_life"
    )
    columns = {"running": table["cell_id"]}
    if "end_date" in table:
        columns["ends"] = table["end_date"].fillna("-")
    if result.target_life:
        columns[f"chance of {result.target_life}"] = table["chance_of_target"].map(chance)
        columns["verdict"] = table["verdict"]
    if len(columns) == 1 or table.empty:
        return ""
    rows = pd.DataFrame(columns).head(most).to_numpy().tolist()
    return format_table(list(columns), rows, text_last=True)


def _groups(result: "Forecast", caveats: list[str]) -> list[str]:
    if result.groups is None:
        return []
    header = ["group", "cells", "finished", "median", "lower", "upper", "B10", "lower", "upper"]
    rows = [
        [name, *(number(value, ".0f") for value in values)]
        for name, *values in result.groups.table.iloc[:, : len(header)].itertuples(index=False)
    ]
    pairs, rest = result.groups.telling_pairs(), []
    if len(pairs) > 3 and not pairs["different"].all():
        pairs = pairs[pairs["different"]]
        is_any = result.groups.comparisons["different"].any()
        rest = [
            "See --groups F.json for the other pairs." if is_any else "No pair can be told apart."
        ]
    sentences = [
        f"Group {pair.group} outlasts {pair.other} with a chance of {chance(pair.chance)}: "
        + ("they differ." if pair.different else "it cannot be told whether they differ.")
        for pair in pairs.itertuples()
    ]
    return [format_table(header, rows), "\n".join(map(wrapped, [*caveats, *sentences, *rest]))]


def backtest(result: "Backtest") -> str:
    """The errors by age, the verdicts by target, and the advice."""
    by_age = {
        "age": ("cycle", ".0f"),
        "cells": ("cells", ".0f"),
        "log_error": ("log error", ".0f"),
        "bias": ("bias", "+.0f"),
        "in_range": ("in range %", ".0f"),
        "range_ratio": ("upper/lower", ".1f"),
        "called": ("verdicts", ".0f"),
        "wrong": ("wrong", ".0f"),
    }
    by_target = {
        "target": ("target", ".0f"),
        "cells": ("cells", ".0f"),
        "called": ("verdicts", ".0f"),
        "wrong": ("wrong", ".0f"),
        "cycles_saved": ("cycles saved", ".0f"),
        "testing_saved": ("testing saved %", ".0f"),
    }
    tables = [
        format_table(
            [label for label, _ in columns.values()],
            [
                [number(row[name], spec) for name, (_, spec) in columns.items()]
                for row in table.to_dict("records")
            ],
        )
        for table, columns in ((result.table, by_age), (result.verdicts, by_target))
    ]
    legend = (
        f"{lives_end(result.end_of_life, result.health_bases)} The median life is "
        f"{result.median_life:.0f} cycles. The "
        "log error and the bias are close to percent, and a positive bias is too long. A verdict "
        "is a cell's first for a target, at which it would have come off test."
    )
    return "\n\n".join(
        [*tables, wrapped(legend), *map(wrapped, result.caveats), wrapped(result.advice)]
    )


def predictions(table: pd.DataFrame, end_of_life: float, explain: bool) -> str:
    """The table of `predict`."""
    rows, remarks = [], dict[str, list[str]]()
    for row in table.astype({"cycle_life": float, "last_cycle": float}).to_dict("records"):
        lives = ("predicted_cycle_life", "remaining_cycles", "lower", "upper", "cycle_life")
        rows.append(
            [
                row["cell_id"],
                number(row["last_cycle"], ".0f"),
                number(row["state_of_health"], ".1%"),
                *(number(row[name], ".0f") for name in lives),
                "yes" if row["in_distribution"] else "NO",
            ]
        )
        notes = [note.text for note in row["notes"] if note.code != Code.FINISHED]
        if explain and row["drivers"]:
            notes.append(f"moved by {row['drivers']}. Nearest: {row['nearest']}")
        for note in notes:
            remarks.setdefault(note, []).append(row["cell_id"])
    header = [
        "cell_id",
        "cycle",
        "health",
        "life",
        "left",
        "lower",
        "upper",
        "observed",
        "familiar",
    ]
    ends = wrapped(lives_end(end_of_life, table["health_basis"]))
    lines = format_table(header, rows), "", ends, *_by_cell(remarks, len(rows))
    return "\n".join(lines)


def _specific(cell: dict[str, Any]) -> list[str]:
    """Its first and last capacity per gram and per area, where its size is known."""
    units = {"discharge_capacity_mah_g": PER_GRAM, "discharge_capacity_mah_cm2": PER_AREA}
    return [
        f"from {cell[key][0]:.4g} to {cell[key][-1]:.4g} {unit}"
        for key, unit in units.items()
        if cell.get(key)
    ]


def descriptions(cells: list[dict[str, Any]]) -> str:
    """What `inspect` found."""
    header = ["cell_id", "cycles", "100%", "first", "last", "unit", "health", "life", "repairs"]
    rows, details = [], dict[str, list[str]]()
    for cell in cells:
        capacity = cell["discharge_capacity_ah"] or [None]
        amounts = (number(x, ".4g") for x in (cell["full_health"], capacity[0], capacity[-1]))
        health, life = number(cell["state_of_health"], ".1%"), number(cell["cycle_life"], "d")
        rows.append(
            [
                cell["cell_id"],
                str(cell["cycles"]),
                *amounts,
                cell["capacity_unit"],
                health,
                life,
                str(len(cell["repairs"])),
            ]
        )
        repaired = [f"repaired {listed(cell['repairs'], 8)}"] if cell["repairs"] else []
        for line in (
            f"signals: {', '.join(cell['signals']) or 'none'}",
            *_specific(cell),
            *cell["notes"],
            *repaired,
        ):
            details.setdefault(line, []).append(cell["cell_id"])
    ends = wrapped(lives_end(cells[0]["end_of_life"], (cell["health_basis"] for cell in cells)))
    return "\n".join([format_table(header, rows), "", ends, *_by_cell(details, len(cells)), ""])
