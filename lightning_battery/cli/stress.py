"""The commands about conditions that were not tested."""

import logging
from argparse import Namespace

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cli.reading import read_options
from lightning_battery.cli.text import by_cell
from lightning_battery.errors import InputError
from lightning_battery.files import check_output, write_csv, write_text
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.output.terminal import MOST_SHOWN, chance, format_table, number, wrapped
from lightning_battery.stress import report as stress_report
from lightning_battery.stress.campaign import TooFewConditionsError
from lightning_battery.stress.conditions_table import factors_of, read_conditions
from lightning_battery.stress.files import first_batch, read_campaign, write_table
from lightning_battery.stress.model import StressModel

logger = logging.getLogger(__name__)

_TABLES = (".csv", ".json", ".xlsx")


def extrapolate(args: Namespace) -> None:
    """Give the life at other conditions."""
    inputs = [*args.cells, args.to]
    for out in args.out:
        check_output(out, (*_TABLES, ".html"), inputs)
    check_output(args.curves, (".csv",), inputs)
    wanted = read_conditions(args.to)
    cells = read_campaign(args.cells, read_options(args))
    model = _fit(cells, args.factors or factors_of(wanted), args)
    table = model.predict(wanted, args.health_at)
    if table["life"].isna().all():
        others = f" Nor were the other {len(table) - 1}." if len(table) > 1 else ""
        raise InputError(
            f"{args.to}: {table['name'][0]} was {table['note'][0]}.{others} "
            "Correct it, or see --factors."
        )
    for out in args.out:
        if out.suffix.lower() == ".html":
            write_text(
                out, stress_report.stress_html(model, wanted, table, args.health_at, args.cells)
            )
        elif out.suffix.lower() == ".xlsx":
            write_table(
                out,
                table,
                effects=model.effects,
                held_out=model.held_out,
                curves=model.curves(wanted),
            )
        else:
            write_table(out, table)
    if args.curves:
        write_csv(args.curves, model.curves(wanted))
    effects = [f"{term} in {test}: {text}" for term, test, text in stress_report.effect_rows(model)]
    about = "\n".join(
        map(wrapped, [stress_report.lives_end(model), *stress_report.own_errors(model)])
    )
    print(_lives(table, args.health_at), about, "\n".join(map(wrapped, effects)), sep="\n\n")
    for path in filter(None, (*args.out, args.curves)):
        logger.info("Wrote %s.", path)


def suggest(args: Namespace) -> None:
    """Say what to test next."""
    for out in args.out:
        check_output(out, _TABLES, [*args.cells, args.among])
    candidates = read_conditions(args.among)
    cells, factors = (
        read_campaign(args.cells, read_options(args)),
        args.factors or factors_of(candidates),
    )
    try:
        model = _fit(cells, factors, args)
        table = model.suggest(candidates, args.count)
        about = [stress_report.lives_end(model), *stress_report.own_errors(model)]
    except TooFewConditionsError:
        table, about = first_batch(candidates, cells, factors, args.count), []
    if table.empty:
        raise InputError(f"{args.among}: no row has a sound value of each factor. Correct them.")
    for out in args.out:
        write_table(out, table)
        logger.info("Wrote %s.", out)
    print(_lives(table, None))
    if about:
        about.insert(0, "`best` is the chance that a row lasts longest of all the candidates.")
        print("", *map(wrapped, about), sep="\n")


def _fit(cells: list[Cell], factors: list[str], args: Namespace) -> StressModel:
    return StressModel.fit(
        cells,
        factors,
        args.end_of_life,
        at_cycle=args.at_cycle,
        coverage=args.coverage,
        forecaster=Forecaster.load(args.ckpt_path),
    )


def _lives(table: pd.DataFrame, health_at: int | None) -> str:
    """The rows, and each note once."""
    table = table.head(MOST_SHOWN)
    formats = {"life": ("life", ".0f"), "lower": ("lower", ".0f"), "upper": ("upper", ".0f")}
    optional = {
        "years": ("years", ".1f"),
        "health_at": (f"at {health_at}", ".1%"),
        "storage_share": ("by time", ".0%"),
    }
    formats |= {
        name: x for name, x in optional.items() if name in table and table[name].notna().any()
    }
    columns = {"name": table["name"]} | {
        x: table[name].apply(number, spec=spec) for name, (x, spec) in formats.items()
    }
    if "chance_of_best" in table:
        columns["best"] = table["chance_of_best"].map(chance).replace("0%", "<1%")
    columns["unit"] = (
        table["unit"].astype("str").fillna("-").str.replace("equivalent full cycles", "EFC")
    )
    columns["range"] = (
        table["inside_tested_range"]
        .map({True: "inside", False: "OUTSIDE"})
        .where(table["life"].notna(), "-")
    )
    remarks: dict[str, list[str]] = {}
    for name, notes in zip(table["name"], table["note"], strict=True):
        for note in (
            [notes] if notes.startswith("not answered") else filter(None, notes.split("; "))
        ):
            remarks.setdefault(note, []).append(name)
    lines = by_cell(remarks, len(table), "all rows")
    rows = format_table(list(columns), pd.DataFrame(columns).to_numpy().tolist())
    return "\n".join([rows, "", *lines]) if lines else rows
