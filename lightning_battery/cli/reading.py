"""The commands that only read cells. They import no torch."""

import logging
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.life import check_end_of_life
from lightning_battery.cli import text
from lightning_battery.errors import InputError
from lightning_battery.files import check_output, is_among, require_new, to_csv, to_json, write_csv
from lightning_battery.output.terminal import (
    MOST_SHOWN,
)
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.sources import readable, stream_cells

logger = logging.getLogger(__name__)


def read_options(args: Namespace, keep_cycles: int | None = None) -> ReadOptions:
    """What the reading flags ask for."""
    window = tuple(args.voltage_window_v) if args.voltage_window_v else None
    return ReadOptions(
        args.nominal_capacity_ah,
        window,
        args.column_map,
        args.folders,
        args.date_order,
        keep_cycles,
        health_basis=args.health_basis,
    )


def cells_of(args: Namespace, keep_cycles: int) -> Iterator[Cell]:
    """The command's cells, one at a time."""
    return readable(stream_cells(args.cells, read_options(args, keep_cycles)))


def inspect(args: Namespace) -> None:
    """Show what was read."""
    from lightning_battery.cli.data import cycle_table, describe

    check_end_of_life(args.end_of_life)
    check_output(args.plot, (".png", ".svg", ".pdf"), args.cells)
    check_output(args.cycles, (".csv",), args.cells)
    if (
        args.cycles
        and args.cycles.name.lower() == "cycles.csv"
        and is_among(args.cycles, args.cells)
    ):
        raise InputError(
            f"{args.cycles}: would be read in place of the files beside it. Rename it."
        )
    descriptions, tables = [], []
    drawn: list[Cell] = []
    for cell in cells_of(args, args.horizon):
        descriptions.append(describe(cell, args.horizon, args.end_of_life))
        if args.cycles:
            tables.append(cycle_table(cell))
        if args.plot and len(drawn) < MOST_SHOWN:
            drawn.append(replace(cell, traces={}))
    print(to_json(descriptions) if args.json else text.descriptions(descriptions), end="")
    if args.cycles:
        write_csv(args.cycles, pd.concat(tables))
    if args.plot:
        from lightning_battery.output import plots

        plots.save(plots.fade_and_delta_q(drawn, args.horizon, None, args.end_of_life), args.plot)


def features(args: Namespace) -> None:
    """Write the domain features."""
    from lightning_battery.early_life.features.table import domain_features

    check_output(args.out, (".csv",), args.cells)
    options = replace(read_options(args, args.horizon), last_cycle=args.horizon)
    table = domain_features(readable(stream_cells(args.cells, options)), args.horizon)
    if args.out:
        write_csv(args.out, table)
        logger.info("Wrote %d cells to %s.", len(table), args.out)
    else:
        print(to_csv(table), end="")


def download(args: Namespace) -> None:
    """Fetch the A123 cells."""
    from lightning_battery.cli.data import download

    store = download(args.out, args.url)
    print(f"The cells are ready in {store}. Train on them with --data.cells {args.out}")


def prepare(args: Namespace) -> None:
    """Write a store."""
    from lightning_battery.cli.data import write_prepared

    options = read_options(args, args.keep_cycles)
    count = write_prepared(args.cells, require_new(args.out), options, args.workers, args.cluster)
    print(f"Wrote {count} cells to {args.out}.")
