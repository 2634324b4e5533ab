"""`download`: the A123 batches, checked and prepared."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lightning_battery.cli.prepare import write_prepared
from lightning_battery.files import check_writable
from lightning_battery.readers.datasets.download import download_a123
from lightning_battery.readers.datasets.matr import STORE_NAME
from lightning_battery.readers.options import ReadOptions


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("dataset", choices=["a123"], help="Severson et al. 2019")
    parser.add_argument(
        "--out", type=Path, default=Path("data/a123"), metavar="DIR", help="(default data/a123)"
    )
    parser.add_argument("--url", help="a mirror, with {id} or {name} standing for the file")


def run(args: Namespace) -> str:
    check_writable(args.out)
    paths, store = download_a123(args.out, args.url), args.out / STORE_NAME
    if not store.exists():
        write_prepared(paths, store, ReadOptions())
    return f"The cells are ready in {store}. Train on them with --data.cells {args.out}"
