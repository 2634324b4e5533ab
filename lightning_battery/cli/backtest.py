"""`backtest`: a finished campaign, replayed."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from lightning_battery.cli.arguments import add_forecasting, read_options
from lightning_battery.files import check_output
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import (
    Columns,
    as_texts,
    format_table,
    lives_end,
    whole_numbers,
    wrapped,
)
from lightning_battery.readers.fleet import Fleet

logger = logging.getLogger(__name__)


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
_BY_TARGET: Columns = {
    **whole_numbers("target", "cells"),
    **_CALLS,
    "cycles_saved": ("cycles saved", ".0f"),
    "testing_saved": ("testing saved %", ".0f"),
}
_IN_JSON = (
    *("advice", "trusted_from", "caveats", "finished", "median_life", "end_of_life", "coverage"),
    *("health_bases", "table", "verdicts", "forecasts", "calls"),
)


def add_arguments(parser: ArgumentParser) -> None:
    add_forecasting(parser)
    parser.add_argument("--out", type=Path, metavar="F", help="also write .csv or .json")


def run(args: Namespace) -> None:
    check_output(args.out, (".csv", ".json"), [*args.cells, *(args.reference or ())])
    from lightning_battery.forecasting.forecaster import Forecaster, with_early_curves
    from lightning_battery.forecasting.replay import backtest

    options = with_early_curves(read_options(args))
    result = backtest(
        Fleet(args.cells, options),
        args.end_of_life,
        forecaster=Forecaster.load(args.ckpt_path),
        reference=Fleet(args.reference, options) if args.reference else None,
        alone=args.alone,
        coverage=args.coverage,
        target_life=args.target_life,
    )
    if args.out:
        write_table(
            args.out, result.table, document=lambda: {x: getattr(result, x) for x in _IN_JSON}
        )
        logger.info("Wrote %s.", args.out)
    tables = as_texts(result.table, _BY_AGE), as_texts(result.verdicts, _BY_TARGET)
    legend = (
        f"{lives_end(result.end_of_life, result.health_bases)} The median life is "
        f"{result.median_life:.0f} cycles. The log error and the bias are close to percent, and a "
        "positive bias is too long. A verdict is a cell's first for a target, at which it would "
        "have come off test. By cycle they are summed over the targets."
    )
    sentences = map(wrapped, [legend, *result.caveats, result.advice])
    print(*(format_table(*table) for table in tables), *sentences, sep="\n\n")
