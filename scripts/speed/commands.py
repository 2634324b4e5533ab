"""Whole commands in new processes, each beside the same command of an earlier commit.

Usage: python scripts/speed/commands.py [start] [predict] [fit] [--commit bf8a2af]

It needs git, and Linux or macOS.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[2]
CLI = ("-m", "lightning_battery.cli")

# The earlier commit writes the stores, as it could not read today's.
WRITE_FLEETS = """
from dataclasses import replace
from itertools import cycle
from lightning_battery import read_cells
from lightning_battery.readers.store import write_store

cells = read_cells("simulated:20")
cells = [replace(c, traces={}, curves=replace(c.curves, temperature_c=None)) for c in cells]
for count in (5, 3005):
    fleet = zip(range(count), cycle(cells))
    write_store((replace(cell, cell_id=f"c{n}") for n, cell in fleet), f"{count}.h5")
"""


def measure(*args: str, code: Path = ROOT) -> tuple[float, float]:
    """Seconds, and peak memory in GB, with the package that lies in `code`."""
    began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(code)}
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([sys.executable, *args], env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(f"{args} failed:\n{log.read().decode()}")
    return time.perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def checked_out(commit: str, folder: Path) -> Path:
    """The code of a commit, under a scratch folder."""
    archive = folder / "earlier.tar"
    subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, commit], check=True)
    shutil.unpack_archive(archive, folder / "earlier")
    return folder / "earlier"


def start(earlier: Path) -> None:
    """Small jobs against the import of Lightning, in turns."""
    forecast = (*CLI, "forecast", "5.h5", "--at_cycle")
    commands = {
        "importing Lightning": (("-c", "import pytorch_lightning"), ROOT),
        "--help": ((*CLI, "--help"), ROOT),
        "forecast, five cells by capacity": ((*forecast, "15"), ROOT),
        "forecast, with curves and a report": ((*forecast, "300", "--out=report.html"), ROOT),
        "predict, five cells": ((*CLI, "predict", "5.h5"), ROOT),
        "predict, five cells, before": ((*CLI, "predict", "5.h5"), earlier),
    }
    turns = [[measure(*args, code=code)[0] for args, code in commands.values()] for _ in range(7)]
    times = [median(column) for column in zip(*turns, strict=True)]
    for name, seconds in zip(commands, times, strict=True):
        print(f"{name}: {seconds:.2f} s, {seconds / times[0]:.2f} of the import")


def predict(earlier: Path) -> None:
    """What 3,000 more cells in a store cost."""
    ways = {
        "before": (earlier, []),
        "one process": (ROOT, ["--workers=1"]),
        "all cores": (ROOT, []),
    }
    turns: dict[str, list[tuple[float, float, float]]] = {label: [] for label in ways}
    for label, (code, flags) in [*ways.items()] * 3:
        (few, _), (many, memory) = (
            measure(*CLI, "predict", name, "--out=lives.csv", *flags, code=code)
            for name in ("5.h5", "3005.h5")
        )
        turns[label].append(((many - few) / 3, many, memory))
    for label, rows in turns.items():
        each, seconds, memory = map(median, zip(*rows, strict=True))
        print(f"predict, {label}: {each:.1f} ms a cell; in all {seconds:.1f} s and {memory:.2f} GB")


def fit(earlier: Path) -> None:
    """The first thing that a newcomer runs."""
    before, now = (measure(*CLI, "fit", "--config=pffn.yaml", code=c)[0] for c in (earlier, ROOT))
    print(f"fit --config pffn.yaml: {before:.0f} s before, {now:.0f} s now, {now / before:.2f}")


def main() -> None:
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (start, predict, fit)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--commit", default="bf8a2af")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        os.chdir(name)
        earlier = checked_out(args.commit, Path(name))
        measure("-c", WRITE_FLEETS, code=earlier)
        for part in args.parts:
            parts[part](earlier)


if __name__ == "__main__":
    main()
