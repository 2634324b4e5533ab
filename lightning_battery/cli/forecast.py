"""`forecast`: each cell's fade curve and life."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from lightning_battery.cells.units import DAYS
from lightning_battery.cli.arguments import (
    add_forecasting,
    add_spreading,
    count,
    limit_arguments,
    read_options,
)
from lightning_battery.cli.outputs import add_output, add_outputs
from lightning_battery.errors import InputError
from lightning_battery.output.tables import write_table
from lightning_battery.readers.fleet import Fleet
from lightning_battery.readers.options import Unreadable


def add_arguments(parser: ArgumentParser) -> None:
    add_forecasting(parser)
    add, columns = parser.add_argument, "compare groups: columns of cells.csv, or `folder`"
    add("--at_cycle", type=count, metavar="N", help="cut each of CELLS here, for a look back")
    add("--by", nargs="+", action="extend", metavar="COLUMN", help=columns)
    add("--health_at", type=count, metavar="N", help="give each cell's health at this cycle")
    add("--previous", type=Path, metavar="F.json", help="an earlier --out, to say what changed")
    add_outputs(parser, ".csv", ".json", ".xlsx", ".html")
    add_output(parser, "curves", [".csv"], "also write the fade curves")
    add_output(parser, "groups", [".csv", ".json"], "also write the groups, as .csv or .json")
    add_spreading(parser)


def run(args: Namespace) -> str:
    if args.groups and not args.by:
        raise InputError("--groups needs groups. Name their column with --by.")
    from lightning_battery.forecasting.report.files import write_forecast, write_groups
    from lightning_battery.forecasting.report.text import forecast_text

    result = _forecast(args)
    for out in args.out:
        write_forecast(out, result)
    if args.curves:
        write_table(args.curves, result.curves)
    if args.groups:
        write_groups(args.groups, result)
    return forecast_text(result, args.verbose)


def _forecast(args: Namespace) -> Any:
    """Forecast cells as they are read. Those that could not be read come last, with the reason."""
    from lightning_battery.forecasting.forecaster import (
        Forecaster,
        with_early_curves,
        with_unread,
    )
    from lightning_battery.forecasting.rows import IN_DAYS

    unread: list[Unreadable] = []
    early, spreading = with_early_curves(read_options(args)), (args.workers, args.cluster)
    draws_all_curves = any(out.suffix.lower() == ".html" for out in args.out)
    result = Forecaster.load(args.ckpt_path).forecast(
        Fleet(args.cells, read_options(args) if draws_all_curves else early, *spreading, unread),
        **limit_arguments(args),
        reference=Fleet(args.reference, early, *spreading) if args.reference else None,
        at_cycle=args.at_cycle,
        alone=args.alone,
        coverage=args.coverage,
        by=args.by,
        target_life=args.target_life,
        expected_life=args.expected_life,
        covariates=args.covariates,
        health_at=args.health_at,
        previous=args.previous,
        workers=args.workers,
    )
    if (table := result.table)["predicted_cycle_life"].isna().all():
        others = f" Nor were the other {len(table) - 1}." if len(table) > 1 else ""
        if table["age_unit"][0] == DAYS:
            raise InputError(f"{table['cell_id'][0]} was {IN_DAYS.text}.{others}")
        fix = "Raise --at_cycle, or see" if args.at_cycle else "See"
        raise InputError(
            f"{table['cell_id'][0]} was {table['note'][0]}.{others} {fix} what `inspect` finds."
        )
    return with_unread(result, unread)
