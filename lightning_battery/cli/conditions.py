"""What `extrapolate` and `suggest` share."""

import logging
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.units import FULL_CYCLES
from lightning_battery.cli.arguments import (
    add_cells,
    add_coverage,
    add_limits,
    count,
    limit_arguments,
    read_options,
)
from lightning_battery.errors import InputError, listed
from lightning_battery.output.notes import note_lines
from lightning_battery.output.terminal import (
    MOST_SHOWN,
    Columns,
    as_texts,
    estimated_chance,
    format_table,
    whole_numbers,
)
from lightning_battery.readers.fact_headings import fact_name
from lightning_battery.readers.fleet import Fleet

if TYPE_CHECKING:
    from lightning_battery.stress.model import StressModel

logger = logging.getLogger(__name__)

TABLES = (".csv", ".json", ".xlsx")
FIXED_BY_FIT = ("at_cycle", "ckpt_path", "health_basis", "nominal_capacity_ah", "column_map")


def add_campaign(parser: ArgumentParser, nargs: str) -> None:
    """The cells, and the model's settings."""
    add_cells(parser, nargs)
    add, factors = (
        parser.add_argument,
        "what sets lives apart; by default the table's, or what varies",
    )
    add("--factors", nargs="+", action="extend", metavar="COLUMN", help=factors)
    add_limits(parser)
    add(
        "--at_cycle", type=count, metavar="N", help="cut each of CELLS at this age, for a look back"
    )
    add_coverage(parser)
    cold = "cycle life lost for each degree of untested cold, from 1C on (default 0.04; 0: none)"
    add("--cold_penalty", type=float, metavar="SHARE", help=cold)
    add("--ckpt_path", metavar="F", help="the forecaster of running cells; by default the bundled")


def saved_model(args: Namespace) -> "StressModel | None":
    """The one that stands in place of the cells, if one does."""
    from lightning_battery.stress.model import StressModel, limits_of
    from lightning_battery.stress.saving import is_saved_model

    if not (path := next(filter(is_saved_model, args.cells), None)):
        return None
    if len(args.cells) > 1:
        raise InputError(
            f"{path}: is a saved model, which takes the place of all CELLS. Give it alone."
        )
    model = StressModel.load(path, coverage=args.coverage, cold_penalty=args.cold_penalty)
    fixed = [x for x in FIXED_BY_FIT if getattr(args, x)]
    if args.factors and set(map(fact_name, args.factors)) != set(model.factors):
        fixed.append("factors")
    has_limits = args.end_of_life or args.limit or args.crossing != "lasting"
    if has_limits and Limits.of(**limit_arguments(args)) != limits_of(model):
        fixed.append("limit" if args.limit else "end_of_life" if args.end_of_life else "crossing")
    if fixed:
        raise InputError(
            f"{path}: is fitted already, to {listed(model.factors)} and {limits_of(model)}, so "
            f"--{fixed[0]} cannot change it. Leave that out, or fit the cells again."
        )
    for warning in model.warnings:
        logger.warning("%s", warning)
    return model


def read_campaign(args: Namespace) -> list[Cell]:
    """The cells without their time series; none if there are no paths."""
    from lightning_battery.forecasting.forecaster import with_early_curves

    cells = Fleet(args.cells, with_early_curves(read_options(args))) if args.cells else ()
    return [replace(cell, traces={}) for cell in cells]


def chosen_factors(args: Namespace, table: Path, cells: list[Cell]) -> list[str]:
    """Those of the flag, or else the table's columns that the cells state."""
    from lightning_battery.stress.conditions_table import (
        check_headings,
        factors_of,
        read_conditions,
    )
    from lightning_battery.stress.factors import stated_names

    rows, stated = read_conditions(table), [*stated_names(cells), "cell_id"]
    if cells:
        check_headings(rows, stated, table)
    own = [name for name in factors_of(rows) if name in stated] or factors_of(rows)
    return [fact_name(name) or name for name in args.factors or own]


def fit(cells: list[Cell], factors: list[str] | None, args: Namespace) -> "StressModel":
    """With the command's settings."""
    from lightning_battery.forecasting.forecaster import Forecaster
    from lightning_battery.stress.model import StressModel

    settings = {"at_cycle": args.at_cycle, "coverage": args.coverage, **limit_arguments(args)}
    settings |= {} if args.cold_penalty is None else {"cold_penalty": args.cold_penalty}
    forecaster = Forecaster.load(args.ckpt_path)
    return StressModel.fit(cells, factors or None, forecaster=forecaster, **settings)


def lives_text(table: pd.DataFrame, health_at: int | None = None, is_verbose: bool = False) -> str:
    """The rows, and their `notes`."""
    table = table.head(MOST_SHOWN)
    has_several_limits = "limits" in table and " " in table["limits"].iloc[0]
    optional: Columns = {
        "years": ("years", ".1f"),
        "health_at": (f"at {health_at}", ".1%"),
        "storage_share": ("by time", ".0%"),
        "replicates": ("cells", ".0f"),
        "days": ("days", ".0f"),
    }
    columns: Columns = {
        "name": ("name", ""),
        **whole_numbers("life", "lower", "upper"),
        **{name: x for name, x in optional.items() if name in table and table[name].notna().any()},
        **({"limited_by": ("limited by", "")} if has_several_limits else {}),
        "chance_of_best": ("best", estimated_chance),
        "unit": ("unit", ""),
        "range": ("range", ""),
    }
    inside = table["inside_tested_range"].map({True: "inside", False: "OUTSIDE"})
    shown = table.assign(range=inside.where(table["life"].notna()))
    rows = format_table(*as_texts(shown.replace({"unit": {FULL_CYCLES: "EFC"}}), columns))
    lines = note_lines(list(zip(table["name"], table["notes"], strict=True)), is_verbose, "row")
    return "\n".join([rows, "", *lines]) if lines else rows
