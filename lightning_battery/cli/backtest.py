"""`backtest`: a finished campaign, replayed."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lightning_battery.cli.arguments import (
    add_forecasting,
    add_outputs,
    add_rivals,
    limit_arguments,
    limits_of,
    read_options,
    rivals_of,
)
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

if TYPE_CHECKING:
    from lightning_battery.forecasting.replay import Backtest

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
_IN_JSON = (
    *("advice", "trusted_from", "caveats", "finished", "median_life", "end_of_life", "coverage"),
    *(
        "limits",
        "crossing",
        "health_bases",
        "table",
        "verdicts",
        "forecasts",
        "calls",
        "early_ranking",
        "second_campaign",
        "rivals",
        "rival_forecasts",
    ),
)


def add_arguments(parser: ArgumentParser) -> None:
    add_forecasting(parser)
    add_rivals(parser)
    add_outputs(parser, ".csv or .json")


def run(args: Namespace) -> None:
    for out in args.out:
        check_output(out, (".csv", ".json"), [*args.cells, *(args.reference or ())])
    from lightning_battery.forecasting.forecaster import Forecaster, with_early_curves
    from lightning_battery.forecasting.replay import backtest

    options = with_early_curves(read_options(args))
    result = backtest(
        Fleet(args.cells, options),
        **limit_arguments(args),
        forecaster=Forecaster.load(args.ckpt_path),
        reference=Fleet(args.reference, options) if args.reference else None,
        alone=args.alone,
        coverage=args.coverage,
        target_life=args.target_life,
        expected_life=args.expected_life,
        covariates=args.covariates,
        rivals=rivals_of(args),
    )
    for out in args.out:
        write_table(out, result.table, document=lambda: {x: getattr(result, x) for x in _IN_JSON})
        logger.info("Wrote %s.", out)
    tables = as_texts(result.table, _BY_AGE), as_texts(result.verdicts, _BY_TARGET)
    legend = (
        f"{lives_end(limits_of(args), result.health_bases)} The median life is "
        f"{result.median_life:.0f} cycles. The log error and the bias are close to percent, and a "
        "positive bias is too long. A verdict is a cell's first for a target, at which it would "
        "have come off test. By cycle they are summed over the targets."
    )
    sentences = map(wrapped, [legend, *result.caveats, result.advice])
    first = (format_table(*table) for table in tables)
    print(*first, *_beside_a_spreadsheet(result), *sentences, sep="\n\n")


def _beside_a_spreadsheet(result: "Backtest") -> Iterator[str]:
    title = (
        "Beside a spreadsheet. A ranking is Spearman's correlation with the lives, and the line "
        "runs through the last half of each record:"
    )
    yield f"{wrapped(title)}\n{format_table(*as_texts(result.table, _BESIDE))}"
    if len(second := result.second_campaign):
        title = "At the first two looks, had some of these cells finished before as references:"
        yield f"{title}\n{format_table(*as_texts(second, _SECOND))}"
    if len(result.rivals):
        title = (
            "Rivals, up to 0.8 of the median life, each scored where it answered. Ours is our log "
            "error on those same forecasts. The ranking is of the first four looks:"
        )
        yield f"{wrapped(title)}\n{format_table(*as_texts(result.rivals, _RIVALS))}"
