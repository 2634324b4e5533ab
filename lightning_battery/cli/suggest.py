"""`suggest`: the conditions to put on test next."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lightning_battery.cli.arguments import count
from lightning_battery.cli.conditions import (
    TABLES,
    add_campaign,
    chosen_factors,
    fit,
    lives_text,
    read_campaign,
    saved_model,
)
from lightning_battery.cli.outputs import add_outputs
from lightning_battery.errors import InputError
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import wrapped

BEST = "`best` is the chance that a row lasts longest of all the candidates."


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser, "*")
    add, text = parser.add_argument, "a name and the factors of each candidate"
    add("--among", type=Path, required=True, metavar="TABLE", help=text)
    add_outputs(parser, *TABLES)
    add(
        "--replicates",
        type=count,
        metavar="N",
        help="cells at each condition; by default as their scatter needs",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--count", type=count, default=8, help="how many conditions (default 8)")
    add("--channels", type=count, metavar="N", help="or else, how many cells there is room for")


def run(args: Namespace) -> str:
    from lightning_battery.stress import report
    from lightning_battery.stress.campaign import TooFewConditionsError
    from lightning_battery.stress.conditions_table import read_conditions
    from lightning_battery.stress.factors import factor_table
    from lightning_battery.stress.model import suggestions, summary_of
    from lightning_battery.stress.suggestions import Room, first_batch

    room, model = Room(args.count, args.channels, args.replicates), saved_model(args)
    cells = [] if model else read_campaign(args)
    factors = chosen_factors(args, args.among, cells)
    try:
        model = model or fit(cells, factors, args)
        table = suggestions(model, args.among, room)
        about = [BEST, summary_of(model).lives_end, *report.own_errors(model)]
    except TooFewConditionsError:
        table, about = (
            first_batch(read_conditions(args.among), factor_table(cells, factors), room),
            [],
        )
    if table.empty:
        raise InputError(f"{args.among}: no row has a sound value of each factor. Correct them.")
    rows = table.drop(columns="notes")
    said = [list(dict.fromkeys([*about, *args.notices.by_kind]))] * len(rows)
    for out in args.out:
        write_table(out, rows, document=lambda: rows.assign(about=said))
    length = "How long it takes is not known, for want of results, or of days and rates."
    if table["days"].notna().any():
        length = f"The longest should end in about {table['days'].max():.0f} days."
    plan = f"Start {table['replicates'].sum()} cells at {len(table)} of the conditions. {length}"
    if (free := (args.channels or 0) - table["replicates"].sum()) > 0:
        plan += f" That leaves {free} of the channels free."
    blocks = wrapped(plan), lives_text(table, is_verbose=args.verbose)
    return "\n\n".join(filter(None, [*blocks, "\n".join(map(wrapped, about))]))
