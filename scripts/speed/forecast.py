"""`forecast` of a large fleet whose cells are all each other's references, and with many named.

Usage: python scripts/speed/forecast.py
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from commands import CLI, ROOT, checked_out, measure

from lightning_battery import Cell
from lightning_battery.readers.store import write_store

EARLIER = "838d43b"


def fleet(count: int, seed: int = 0) -> Iterator[Cell]:
    """Cells of all ages up to a little beyond their lives, with 500 cycles on average."""
    random = np.random.default_rng(seed)
    for number in range(count):
        life = random.lognormal(np.log(800), 0.3)
        cycle = np.arange(1, 2 + int(life * random.uniform(0, 1.2)))
        health = 1 - 0.2 * (cycle / life) ** random.uniform(1, 3)
        capacity = (2 * health + random.normal(0, 1e-3, len(cycle))).round(5)
        table = pd.DataFrame({"discharge_capacity_ah": capacity}, pd.Index(cycle, name="cycle"))
        yield Cell(f"cell{seed}_{number}", table, stated_capacity_ah=2.0)


def write_tables(cells: Iterator[Cell], folder: Path) -> None:
    """As `cycles.csv`."""
    folder.mkdir()
    with (folder / "cycles.csv").open("w") as file:
        for cell in cells:
            cell.cycles.assign(cell_id=cell.cell_id).to_csv(file, header=not file.tell())


def main() -> None:
    """Print seconds and peak memory."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.chdir(folder)
        write_tables(fleet(10_000), folder / "tables")
        for count, seed in ((10_000, 0), (100, 1), (4000, 3)):
            write_store(fleet(count, seed), folder / f"{count}.h5")
        runs = {
            f"10,000 cells in one cycles.csv, by {EARLIER}": (
                checked_out(EARLIER, folder),
                ["tables"],
            ),
            "10,000 cells in one cycles.csv": (ROOT, ["tables"]),
            "10,000 cells in a store": (ROOT, ["10000.h5"]),
            "the same with --workers 1": (ROOT, ["10000.h5", "--workers=1"]),
            "100 cells": (ROOT, ["100.h5"]),
            "100 cells, 4,000 more references": (ROOT, ["100.h5", "--reference=4000.h5"]),
        }
        for label, (code, args) in runs.items():
            seconds, memory = measure(*CLI, "forecast", *args, "--out=lives.csv", code=code)
            print(f"{label}: {seconds:.0f} s and {memory:.2f} GB")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    main()
