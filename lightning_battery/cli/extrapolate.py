"""`extrapolate`: the life at other conditions."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

import pandas as pd

from lightning_battery.cli.arguments import add_outputs, count
from lightning_battery.cli.conditions import TABLES, add_campaign, fit, lives_text, read_campaign
from lightning_battery.errors import InputError
from lightning_battery.files import check_output
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import wrapped

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser, "--to", "+")
    add_outputs(parser, ".csv, .json, .xlsx or .html")
    add = parser.add_argument
    add("--health_at", type=count, metavar="N", help="give health at this age, in each row's unit")
    add("--curves", type=Path, metavar="F.csv", help="also write the curves")


def run(args: Namespace) -> None:
    inputs = [*args.cells, args.to]
    for out in args.out:
        check_output(out, (*TABLES, ".html"), inputs)
    check_output(args.curves, (".csv",), inputs)
    from lightning_battery.stress import report
    from lightning_battery.stress.conditions_table import factors_of, read_conditions

    wanted = read_conditions(args.to)
    model = fit(read_campaign(args), args.factors or factors_of(wanted), args)
    noted = model.predict_with_notes(wanted, args.health_at)
    if (table := noted.drop(columns="notes"))["life"].isna().all():
        others = f" Nor were the other {len(table) - 1}." if len(table) > 1 else ""
        raise InputError(
            f"{args.to}: {table['name'][0]} was {table['note'][0]}.{others} "
            "Correct it, or see --factors."
        )

    def sheets() -> dict[str, pd.DataFrame]:
        about = {"effects": model.effects, "held_out": model.held_out}
        return {"lives": table, **about, "curves": model.curves(wanted)}

    def page() -> str:
        return report.stress_html(model, wanted, table, args.health_at, args.cells)

    for out in args.out:
        write_table(out, table, sheets=sheets, page=page)
    if args.curves:
        write_table(args.curves, model.curves(wanted))
    about = [report.lives_end(model), *report.own_errors(model)]
    effects = [f"{term} in {test}: {text}" for term, test, text in report.effect_rows(model)]
    blocks = ("\n".join(map(wrapped, block)) for block in (about, effects))
    print(lives_text(noted, args.health_at), *blocks, sep="\n\n")
    for path in filter(None, (*args.out, args.curves)):
        logger.info("Wrote %s.", path)
