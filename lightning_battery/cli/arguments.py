"""The flags that several commands share."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.cells.limits import Limits, as_shares
from lightning_battery.imports import own_function
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.sources import readable, stream_cells


def count(text: str) -> int:
    """The type of a flag that counts something."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def add_cells(parser: argparse.ArgumentParser, nargs: str = "+") -> None:
    """The cells, and how they are read."""
    parser.add_argument(
        "cells", nargs=nargs, metavar="CELLS", help="files, folders, or `simulated`"
    )
    add = parser.add_argument_group("reading").add_argument
    add(
        "--nominal_capacity_ah",
        type=float,
        metavar="AH",
        help="the rating, for files that state none",
    )
    add(
        "--health_basis",
        choices=["rating", "first", "peak"],
        help="what 100%% is; by default the rating, or else the first ageing cycle",
    )
    add(
        "--voltage_window_v",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the voltages between which Q(V) is taken from exports",
    )
    add("--column_map", metavar="F.yaml", help="columns and units of an unknown table")
    add(
        "--folders",
        choices=["auto", "cell", "fleet"],
        default="auto",
        help="what a folder of exports is",
    )
    add(
        "--date_order",
        choices=["auto", "day_first", "month_first"],
        default="auto",
        help="how to read 01/02/2024",
    )


def read_options(args: argparse.Namespace, keep_cycles: int | None = None) -> ReadOptions:
    """What the reading flags ask for."""
    window = tuple(args.voltage_window_v) if args.voltage_window_v else None
    options = ReadOptions(
        args.nominal_capacity_ah,
        window,
        args.column_map,
        args.folders,
        args.date_order,
        keep_cycles,
        health_basis=args.health_basis,
    )
    return options.for_limits(limits_of(args)) if "limit" in args else options


def cells_of(args: argparse.Namespace, keep_cycles: int) -> Iterator[Cell]:
    """The command's cells, one at a time."""
    return readable(stream_cells(args.cells, read_options(args, keep_cycles)))


def add_spreading(parser: argparse.ArgumentParser) -> None:
    """Where the work is done."""
    parser.add_argument("--workers", type=count, help="local processes; one per core by default")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to use instead")


def _limit(text: str) -> tuple[str, float]:
    name, _, level = (part.strip() for part in text.rpartition("="))
    with suppress(ValueError):
        if name:
            return name, float(level.removesuffix("%")) / (100 if level.endswith("%") else 1)
    raise argparse.ArgumentTypeError(f"{text!r} is not SIGNAL=LEVEL, such as energy=0.8")


def add_limits(parser: argparse.ArgumentParser, levels: str = "0.6 to 0.95") -> None:
    """What ends a life."""
    add = parser.add_argument_group("end of life").add_argument
    text = f"the health at which a life ends, {levels}; {END_OF_LIFE} unless a --limit is given"
    add("--end_of_life", type=float, metavar="H", help=text)
    text = "such as energy=0.8 or resistance=1.5; may be repeated, and the first passed counts"
    add("--limit", type=_limit, action="append", default=[], metavar="SIGNAL=LEVEL", help=text)
    text = "end a life where a limit is passed for good (default), or at the first reading beyond"
    add("--crossing", choices=["lasting", "first"], default="lasting", help=text)


def limit_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags as the keywords of the functions."""
    shares = as_shares(args.limit)
    return {"end_of_life": args.end_of_life, "limits": shares, "crossing": args.crossing}


def limits_of(args: argparse.Namespace) -> Limits:
    """What they ask for."""
    return Limits.of(**limit_arguments(args))


def add_specification(parser: argparse.ArgumentParser, confidence: str) -> None:
    """What `qualify` and `plan` share, with the default confidence in words."""
    add, columns = parser.add_argument, "columns of cells.csv, or `folder`, that tell designs apart"
    add("--reliability", type=float, metavar="R", help="the share that must last (default 0.9)")
    add("--confidence", type=float, metavar="C", help=f"how surely (default {confidence})")
    add("--shape", type=float, metavar="B", help="a Weibull shape that is taken as known")
    add("--by", nargs="+", action="extend", metavar="COLUMN", help=columns)


def add_coverage(parser: argparse.ArgumentParser) -> None:
    """The share of cells that the ranges aim to hold."""
    text = "the share of cells that the ranges should hold (default 0.9)"
    parser.add_argument("--coverage", type=float, default=0.9, metavar="P", help=text)


def add_horizon(parser: argparse.ArgumentParser) -> None:
    """Under its name in `fit` too."""
    flags, text = ("--horizon", "--data.horizon"), "the last cycle that counts (default 100)"
    parser.add_argument(*flags, type=count, default=100, metavar="N", help=text)


def add_forecasting(parser: argparse.ArgumentParser) -> None:
    """What `forecast` and `backtest` share."""
    add_cells(parser)
    add_limits(parser)
    add_coverage(parser)
    add, more = parser.add_argument, "more cells to draw on, which get no row"
    add("--reference", nargs="+", action="extend", metavar="CELLS", help=more)
    add("--alone", action="store_true", help="use no references, not even the other CELLS")
    add("--target_life", type=count, metavar="N", help="give chances and verdicts for this life")
    add("--expected_life", type=count, metavar="N", help="roughly how long such cells last")
    facts = "columns of cells.csv that may tell lives apart, and hold no hindsight"
    add("--covariates", nargs="+", action="extend", metavar="COLUMN", help=facts)
    add("--ckpt_path", metavar="F", help="a checkpoint; by default the bundled forecaster")


def add_rivals(parser: argparse.ArgumentParser) -> None:
    """The flag of `rivals_of`."""
    text = "a function of your own, to score beside the forecaster; may be repeated"
    parser.add_argument("--rival", action="append", metavar="MODULE:FUNCTION", help=text)


def rivals_of(args: argparse.Namespace) -> dict[str, Any]:
    """By the function's name, or as it was given if two share one."""
    given = list(dict.fromkeys(args.rival or ()))
    short = [name.rpartition(":")[2] for name in given]
    is_distinct = len({"forecaster", *short}) > len(given)
    names = short if is_distinct else given
    return {name: own_function(x, "--rival") for name, x in zip(names, given, strict=True)}
