"""`prepare`: cells, read once into a store."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from functools import partial
from typing import Any

from lightning_battery.cli.arguments import add_cells, add_spreading, count, read_options
from lightning_battery.cli.outputs import add_output
from lightning_battery.files import StrPath
from lightning_battery.output.terminal import progress_bars
from lightning_battery.parallel import in_order
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.sources import Paths, find_cells, load, readable
from lightning_battery.readers.store import write_store


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser)
    add, kept = parser.add_argument, "keep curves up to this cycle (default 100)"
    add_output(parser, "out", (), "a new file", metavar="F.h5", is_new=True, is_required=True)
    add("--keep_cycles", type=count, default=100, metavar="N", help=kept)
    add_spreading(parser)


def run(args: Namespace) -> str:
    options = read_options(args, args.keep_cycles)
    cells = write_prepared(args.cells, args.out, options, args.workers, args.cluster)
    return f"The store holds {cells} cells."


def write_prepared(
    paths: Paths,
    out: StrPath,
    options: ReadOptions,
    workers: int | None = None,
    cluster: str | None = None,
) -> int:
    """Read cells side by side into one store, and return their number."""
    sources = find_cells(paths, options)
    jobs = (partial(load, source, options) for source in sources)
    with progress_bars() as progress:
        results = in_order(jobs, 1 if len(sources) == 1 else workers, cluster)
        tracked: Iterable[Any] = progress.track(results, len(sources), description="Reading")
        return write_store(readable(tracked), out)
