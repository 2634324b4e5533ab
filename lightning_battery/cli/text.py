"""Results as the terminal shows them: the numbers, then each remark once with its cells."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from lightning_battery.cells.notes import Code
from lightning_battery.cells.units import PER_AREA, PER_GRAM
from lightning_battery.errors import listed
from lightning_battery.output.terminal import format_table, lives_end, number, wrapped

if TYPE_CHECKING:
    from lightning_battery.forecasting.replay import Backtest


def by_cell(remarks: dict[str, list[str]], cells: int, everyone: str = "all cells") -> list[str]:
    """Each remark after the names of the cells that it is about, or the first of long names."""

    def names(ids: list[str]) -> str:
        return everyone if len(ids) == cells > 1 else listed(ids, 6 if len(ids[0]) < 16 else 2)

    return [wrapped(f"{names(ids)}: {remark}") for remark, ids in remarks.items()]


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
        "is a cell's first for a target, at which it would have come off test. By cycle they are "
        "summed over the targets."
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
    lines = format_table(header, rows), "", ends, *by_cell(remarks, len(rows))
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
    return "\n".join([format_table(header, rows), "", ends, *by_cell(details, len(cells)), ""])
