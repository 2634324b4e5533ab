"""`extrapolate`: the life at other conditions or in use, and a warranty."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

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
from lightning_battery.cli.outputs import add_output, add_outputs
from lightning_battery.errors import InputError
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import wrapped

if TYPE_CHECKING:
    from lightning_battery.stress.conditions_table import Question
    from lightning_battery.stress.model import StressModel
    from lightning_battery.stress.use.charge import Battery


NEEDS = {
    **dict.fromkeys(["out", "curves", "health_at", "warranty_years"], ("to", "profile")),
    **dict.fromkeys(["capacity_ah", "energy_wh", "start_soc"], ("profile",)),
    "warranty_share": ("warranty_years",),
}
"""Flags that do nothing without one of some others."""


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser, "+")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--to",
        type=Path,
        metavar="TABLE",
        help="the wanted conditions: a name and the factors in each row",
    )
    text = "tables of time, state of charge and temperature"
    add("--profile", type=Path, nargs="+", action="extend", metavar="F", help=text)
    add = parser.add_argument_group("profiles of current or power").add_argument
    add(
        "--capacity_ah",
        type=float,
        metavar="AH",
        help="of the battery whose current is given; by default a tested cell's",
    )
    add("--energy_wh", type=float, metavar="WH", help="the same for its power")
    add(
        "--start_soc",
        type=float,
        metavar="SHARE",
        help="the first state of charge; by default such that it peaks at full",
    )
    add_outputs(parser, *TABLES, ".html")
    add = parser.add_argument
    add("--health_at", type=count, metavar="N", help="give health at this age, in each row's unit")
    add_output(parser, "curves", [".csv"], "also write the curves")
    add("--warranty_years", type=float, metavar="Y", help="give the share past the limit by year")
    add(
        "--warranty_share",
        type=float,
        metavar="P",
        help="the share that may be past the limit (default 0.05)",
    )
    add_output(parser, "save_model", [".json"], "save the fit, to stand in place of CELLS")
    add("--law", action="store_true", help="print the model's law, for another simulator")


def _check(args: Namespace) -> None:
    for flag, others in NEEDS.items():
        if getattr(args, flag) not in (None, []) and all(getattr(args, x) is None for x in others):
            raise InputError(f"--{flag} needs --{' or --'.join(others)}. Add that.")
    if not (args.to or args.profile or args.save_model or args.law):
        raise InputError("Nothing is asked. Give --to TABLE, --profile F, --save_model F or --law.")


def _question(args: Namespace, usual: "Battery") -> "Question | None":
    from lightning_battery.stress.use.charge import Battery
    from lightning_battery.stress.use.profile import read_profile

    given, paths = Battery(args.capacity_ah, args.energy_wh, args.start_soc), args.profile or []
    stems = [path.stem for path in paths]
    names = [x.stem if stems.count(x.stem) == 1 else x.as_posix() for x in paths]
    pairs = zip(paths, names, strict=True)
    return args.to or [read_profile(*x, given, args.date_order, usual) for x in pairs] or None


def run(args: Namespace) -> str:
    _check(args)
    from lightning_battery.stress import report
    from lightning_battery.stress.model import summary_of
    from lightning_battery.stress.summary import typical_battery

    if model := saved_model(args):
        question = _question(args, summary_of(model).battery)
    else:
        cells = read_campaign(args)
        question = _question(args, typical_battery(cells))
        model = fit(cells, chosen_factors(args, args.to, cells) if args.to else args.factors, args)
    if args.save_model:
        model.save(args.save_model)
    blocks = _answer(model, question, args) if question else []
    about = [summary_of(model).lives_end, *report.own_errors(model)]
    effects = [f"{term} in {test}: {text}" for term, test, text in report.effect_rows(model)]
    blocks += ["\n".join(map(wrapped, block)) for block in (about, effects)]
    if args.law:
        blocks = [*blocks * bool(question), model.law.rstrip()]
    return "\n\n".join(blocks)


def _answer(model: "StressModel", question: "Question", args: Namespace) -> list[str]:
    """Write the files, and give what the terminal shows."""
    from lightning_battery.stress import report
    from lightning_battery.stress.lives import with_given
    from lightning_battery.stress.model import lives
    from lightning_battery.stress.warranty import USUAL_SHARE, warranty

    found = lives(model, question)
    noted = found.table(args.health_at)
    if (table := noted.drop(columns="notes"))["life"].isna().all():
        others = f" Nor were the other {len(table) - 1}." if len(table) > 1 else ""
        raise InputError(
            f"{args.to or args.profile[0]}: {table['name'][0]} was {table['note'][0]}.{others} "
            "Correct it, or see --factors."
        )
    promised, more = None, {}
    if args.warranty_years is not None:
        share = USUAL_SHARE if args.warranty_share is None else args.warranty_share
        promised = warranty(found, args.warranty_years, share)
        table = table.join(promised.promises.drop(columns="name"))
        more = {"warranty": promised.table, "range_sources": promised.sources}
    table = with_given(table, found.given)

    def sheets() -> dict[str, pd.DataFrame]:
        about = {"effects": model.effects, "held_out": model.held_out, "curves": found.curves()}
        return {"lives": table, **about, **more, "parameters": model.parameters}

    inputs = [*args.cells, *map(str, args.profile or [args.to])]
    for out in args.out:
        write_table(
            out,
            table,
            document=lambda: report.documents(model, table, promised, args.notices.by_kind),
            sheets=sheets,
            page=lambda: report.stress_html(
                model, found, args.health_at, promised, inputs, args.notices.by_kind
            ),
        )
    if args.curves:
        write_table(args.curves, found.curves())
    profiles = "\n".join(wrapped(repr(x.profile)) for x, *_ in found.outcomes if x.profile)
    rows = lives_text(noted, args.health_at, args.verbose)
    blocks = rows, repr(promised) if promised else "", profiles
    return list(filter(None, blocks))
