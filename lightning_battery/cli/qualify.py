"""`qualify`: whether each design meets its specification."""

from argparse import ArgumentParser, Namespace

import pandas as pd

from lightning_battery.cli.arguments import (
    add_cells,
    add_limits,
    add_specification,
    count,
    limit_arguments,
    read_options,
)
from lightning_battery.cli.outputs import add_outputs
from lightning_battery.output.tables import write_table
from lightning_battery.readers.fleet import Fleet


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser)
    add, more = parser.add_argument, "more cells for the forecasts to draw on"
    add("--target_life", type=count, required=True, metavar="N", help="the life that is specified")
    add_specification(parser, "0.9")
    parser.set_defaults(reliability=0.9, confidence=0.9)
    add_limits(parser)
    add("--health_at", type=count, metavar="N", help="the age of retention; the target by default")
    add("--at_cycle", type=count, metavar="N", help="cut each of CELLS here, for a look back")
    add("--reference", nargs="+", action="extend", metavar="CELLS", help=more)
    add("--ckpt_path", metavar="F", help="the forecaster of running cells; by default the bundled")
    add_outputs(parser, ".html", ".csv", ".json", ".xlsx")


def run(args: Namespace) -> str:
    from lightning_battery.forecasting.forecaster import Forecaster, with_early_curves
    from lightning_battery.qualification.qualify import qualify

    options = with_early_curves(read_options(args))
    result = qualify(
        Fleet(args.cells, options, unread=[]),
        args.target_life,
        by=args.by,
        reliability=args.reliability,
        confidence=args.confidence,
        shape=args.shape,
        **limit_arguments(args),
        health_at=args.health_at,
        at_cycle=args.at_cycle,
        reference=Fleet(args.reference, options) if args.reference else None,
        forecaster=Forecaster.load(args.ckpt_path),
    )
    tables = {"designs": result.table, "cells": result.cells}
    for out in args.out:
        write_table(
            out,
            result.table,
            document=lambda: tables | {"warnings": result.warnings},
            sheets=lambda: tables | {"warnings": pd.DataFrame({"warning": result.warnings})},
            page=result.to_html,
        )
    return str(result)
