"""`inspect`: what was read, and what was repaired."""

import logging
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.description import cycle_table, describe
from lightning_battery.cells.limits import Limits, signal_columns
from lightning_battery.cells.units import PER_AREA, PER_GRAM
from lightning_battery.cli.arguments import (
    add_cells,
    add_horizon,
    add_limits,
    limits_of,
    read_options,
)
from lightning_battery.cli.outputs import add_output
from lightning_battery.errors import InputError, listed
from lightning_battery.files import is_among, write_text
from lightning_battery.output.tables import to_json, write_table
from lightning_battery.output.terminal import (
    MOST_SHOWN,
    Columns,
    as_texts,
    format_table,
    limit_columns,
    lives_end,
    remark_lines,
    wrapped,
)
from lightning_battery.readers.interpretation import Interpretation, common
from lightning_battery.readers.sources import find_cells, load_each, readable

logger = logging.getLogger(__name__)

MOST_READINGS = 8  # Of files whose columns differ, on the screen.

_COLUMNS: Columns = {
    "cell_id": ("cell_id", ""),
    "cycles": ("cycles", "d"),
    "full_health": ("100%", ".4g"),
    "first": ("first", ".4g"),
    "last": ("last", ".4g"),
    "capacity_unit": ("unit", ""),
    "state_of_health": ("health", ".1%"),
    "cycle_life": ("life", ".0f"),
    "repairs": ("repairs", lambda repairs: str(len(repairs))),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON")
    add_limits(parser, "a share")
    text = "draw fade, dQ curves and signals, as .png, .svg or .pdf"
    add_output(parser, "plot", [".png", ".svg", ".pdf"], text)
    add_output(parser, "cycles", [".csv"], "write each cycle's kind and signals")
    text = "write how the columns were read"
    add_output(parser, "write_column_map", [".yaml", ".yml"], text, metavar="F.yaml", is_new=True)
    add_horizon(parser)


def run(args: Namespace) -> str:
    limits = limits_of(args)
    if (
        args.cycles
        and args.cycles.name.lower() == "cycles.csv"
        and is_among(args.cycles, args.cells)
    ):
        raise InputError(
            f"{args.cycles}: would be read in place of the files beside it. Rename it."
        )
    descriptions, tables, series, signals = [], [], [], set[str]()
    drawn: list[Cell] = []
    options = read_options(args, args.horizon)
    sources = find_cells(args.cells, options)
    readings = {x.cell_id: x.interpretations for x in sources}
    texts = {x: str(x) for x in dict.fromkeys(chain(*readings.values()))}
    for cell in readable(load_each(sources, options)):
        columns = {x.path.name: texts[x] for x in readings[cell.cell_id]}
        descriptions.append(describe(cell, args.horizon, limits) | {"columns": columns})
        signals.update(signal_columns(cell))
        series.append(limits.series(cell))
        if args.cycles:
            tables.append(cycle_table(cell))
        if args.plot and len(drawn) < MOST_SHOWN:
            drawn.append(replace(cell, traces={}))
    limits.check([signals])
    ends = lives_end(limits, (x["health_basis"] for x in descriptions), series)
    if args.cycles:
        write_table(args.cycles, pd.concat(tables))
    if args.write_column_map:
        _write_column_map(args.write_column_map, list(texts))
    if args.plot:
        from lightning_battery.output import plots
        from lightning_battery.output.cell_plots import fade_and_signals

        plots.save(fade_and_signals(drawn, args.horizon, limits), args.plot)
    if args.json:
        return to_json([x | {"warnings": args.notices.by_kind} for x in descriptions]).rstrip()
    return _text(descriptions, limits, ends)


def _write_column_map(path: Path, files: list[Interpretation]) -> None:
    """That of the first file, with the columns that the others have for the same things."""
    if not files:
        raise InputError(f"{path}: was not written, as these files have no columns to name.")
    own = common(files)
    write_text(path, own.as_column_map())
    logger.info("Correct the map, and give it to --column_map.")
    if others := [x.path.name for x in files if not own.reads_as(x)]:
        logger.warning("%s: does not fit %s, which need a map of their own.", path, listed(others))


def _specific(cell: dict[str, Any]) -> list[str]:
    """Its first and last capacity per gram and per area, where its size is known."""
    units = {"discharge_capacity_mah_g": PER_GRAM, "discharge_capacity_mah_cm2": PER_AREA}
    return [
        f"from {cell[key][0]:.4g} to {cell[key][-1]:.4g} {unit}"
        for key, unit in units.items()
        if cell.get(key)
    ]


def _limited_columns(limits: Limits) -> Columns:
    lives = {"cycle_life": _COLUMNS["cycle_life"], "limited_by": ("limited by", "")}
    return {x: _COLUMNS[x] for x in ("cell_id", "cycles")} | limit_columns(limits) | lives


def _text(cells: list[dict[str, Any]], limits: Limits, ends: str) -> str:
    details = [
        (cell["cell_id"], line)
        for cell in cells
        for line in (
            f"signals: {', '.join(cell['signals']) or 'none'}",
            *_specific(cell),
            *cell["notes"],
            *([f"repaired {listed(cell['repairs'], 8)}"] if cell["repairs"] else []),
        )
    ]
    table = pd.DataFrame(cells)
    capacities = table["discharge_capacity_ah"].str
    shown = _COLUMNS if limits.are_of_capacity else _limited_columns(limits)
    rows = format_table(*as_texts(table.assign(first=capacities[0], last=capacities[-1]), shown))
    files = dict.fromkeys(pair for cell in cells for pair in cell["columns"].items())
    columns = remark_lines(((name, f"read as {text}") for name, text in files), len(files), "files")
    return "\n".join(
        [rows, "", wrapped(ends), *columns[:MOST_READINGS], *remark_lines(details, len(cells))]
    )
