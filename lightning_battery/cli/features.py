"""`features`: the domain features in physical units."""

import logging
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from lightning_battery.cli.arguments import add_cells, add_horizon, read_options
from lightning_battery.early_life.features.table import domain_features
from lightning_battery.files import check_output
from lightning_battery.output.tables import to_csv, write_table
from lightning_battery.readers.sources import readable, stream_cells

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser)
    parser.add_argument("--out", type=Path, metavar="F.csv", help="by default, standard output")
    add_horizon(parser)


def run(args: Namespace) -> None:
    check_output(args.out, (".csv",), args.cells)
    options = replace(read_options(args, args.horizon), last_cycle=args.horizon)
    table = domain_features(readable(stream_cells(args.cells, options)), args.horizon)
    if args.out:
        write_table(args.out, table)
        logger.info("Wrote %d cells to %s.", len(table), args.out)
    else:
        print(to_csv(table), end="")
