"""`suggest`: the conditions to put on test next."""

import logging
from argparse import ArgumentParser, Namespace

from lightning_battery.cli.arguments import add_outputs, count
from lightning_battery.cli.conditions import TABLES, add_campaign, fit, lives_text, read_campaign
from lightning_battery.errors import InputError
from lightning_battery.files import check_output
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import wrapped

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser, "--among", "*")
    add_outputs(parser, ".csv, .json or .xlsx")
    parser.add_argument("--count", type=count, default=8, help="free channels (default 8)")


def run(args: Namespace) -> None:
    for out in args.out:
        check_output(out, TABLES, [*args.cells, args.among])
    from lightning_battery.stress import report
    from lightning_battery.stress.campaign import TooFewConditionsError
    from lightning_battery.stress.conditions_table import factors_of, read_conditions
    from lightning_battery.stress.suggestions import first_batch

    candidates, cells = read_conditions(args.among), read_campaign(args)
    factors = args.factors or factors_of(candidates)
    try:
        model = fit(cells, factors, args)
        table = model.suggest_with_notes(candidates, args.count)
        best = "`best` is the chance that a row lasts longest of all the candidates."
        about = ["", best, report.lives_end(model), *report.own_errors(model)]
    except TooFewConditionsError:
        table, about = first_batch(candidates, cells, factors, args.count), []
    if table.empty:
        raise InputError(f"{args.among}: no row has a sound value of each factor. Correct them.")
    for out in args.out:
        write_table(out, table.drop(columns="notes"))
        logger.info("Wrote %s.", out)
    print(lives_text(table), *map(wrapped, about), sep="\n")
