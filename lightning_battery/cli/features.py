"""`features`: the domain features in physical units."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from lightning_battery.cli.arguments import add_cells, add_horizon, read_options
from lightning_battery.cli.outputs import add_output
from lightning_battery.early_life.features.table import domain_features
from lightning_battery.output.tables import to_csv, write_table
from lightning_battery.readers.sources import readable, stream_cells


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser)
    add_output(parser, "out", [".csv"], "by default, standard output")
    add_horizon(parser)


def run(args: Namespace) -> str:
    options = replace(read_options(args, args.horizon), last_cycle=args.horizon)
    table = domain_features(readable(stream_cells(args.cells, options)), args.horizon)
    if not args.out:
        return to_csv(table).removesuffix("\n")
    write_table(args.out, table)
    return ""
