"""What `extrapolate` and `suggest` share."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.units import FULL_CYCLES
from lightning_battery.cli.arguments import (
    add_cells,
    add_coverage,
    add_limits,
    count,
    limit_arguments,
    read_options,
)
from lightning_battery.output.terminal import (
    MOST_SHOWN,
    Columns,
    as_texts,
    chance,
    format_table,
    remark_lines,
    whole_numbers,
)
from lightning_battery.readers.fleet import Fleet

if TYPE_CHECKING:
    from lightning_battery.stress.model import StressModel

TABLES = (".csv", ".json", ".xlsx")


def add_campaign(parser: ArgumentParser, table: str, nargs: str) -> None:
    """The cells, the flag that names the table of conditions, and the model's settings."""
    add_cells(parser, nargs)
    add = parser.add_argument
    add(table, type=Path, required=True, metavar="TABLE", help="a name and the factors in each row")
    add("--factors", nargs="+", action="extend", metavar="COLUMN", help="by default the table's")
    add_limits(parser)
    add(
        "--at_cycle", type=count, metavar="N", help="cut each of CELLS at this age, for a look back"
    )
    add_coverage(parser)
    add("--ckpt_path", metavar="F", help="the forecaster of running cells; by default the bundled")


def read_campaign(args: Namespace) -> list[Cell]:
    """The cells without their time series; none if there are no paths."""
    from lightning_battery.forecasting.forecaster import with_early_curves

    cells = Fleet(args.cells, with_early_curves(read_options(args))) if args.cells else ()
    return [replace(cell, traces={}) for cell in cells]


def fit(cells: list[Cell], factors: list[str], args: Namespace) -> "StressModel":
    """With the command's settings."""
    from lightning_battery.forecasting.forecaster import Forecaster
    from lightning_battery.stress.model import StressModel

    settings = {"at_cycle": args.at_cycle, "coverage": args.coverage, **limit_arguments(args)}
    forecaster = Forecaster.load(args.ckpt_path)
    return StressModel.fit(cells, factors, forecaster=forecaster, **settings)


def lives_text(table: pd.DataFrame, health_at: int | None = None) -> str:
    """The rows, and each of their `notes` once."""
    table = table.head(MOST_SHOWN)
    has_several_limits = "limits" in table and " " in table["limits"].iloc[0]
    optional: Columns = {
        "years": ("years", ".1f"),
        "health_at": (f"at {health_at}", ".1%"),
        "storage_share": ("by time", ".0%"),
    }
    columns: Columns = {
        "name": ("name", ""),
        **whole_numbers("life", "lower", "upper"),
        **{name: x for name, x in optional.items() if name in table and table[name].notna().any()},
        **({"limited_by": ("limited by", "")} if has_several_limits else {}),
        "chance_of_best": ("best", lambda value: "<1%" if value == 0 else chance(value)),
        "unit": ("unit", ""),
        "range": ("range", ""),
    }
    inside = table["inside_tested_range"].map({True: "inside", False: "OUTSIDE"})
    shown = table.assign(range=inside.where(table["life"].notna()))
    rows = format_table(*as_texts(shown.replace({"unit": {FULL_CYCLES: "EFC"}}), columns))
    notes = ((row.name, note.text) for row in table.itertuples() for note in row.notes)
    lines = remark_lines(notes, len(table), "rows")
    return "\n".join([rows, "", *lines]) if lines else rows
