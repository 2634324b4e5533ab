"""`forecast` of a campaign with signals and of a large fleet, beside an earlier release.

Usage: python scripts/speed/forecast.py
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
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


def with_signals(cell: Cell) -> Cell:
    """Six of them, which follow its fade."""
    capacity = cell.cycles["discharge_capacity_ah"]
    noise = np.random.default_rng(len(capacity)).normal(0, 1e-3, (4, len(capacity)))
    lost, voltage = 1 - capacity / 2, 3.4 + 0.1 * capacity + noise[0]
    signals = {
        "charge_capacity_ah": capacity * (1.002 + noise[1]),
        "mean_discharge_v": voltage,
        "discharge_energy_wh": voltage * capacity,
        "internal_resistance_ohm": 0.02 * (1 + lost + noise[2]),
        "cv_capacity_ah": 0.1 + 0.5 * lost,
        "temperature_mean_c": 25 + 100 * noise[3],
    }
    return replace(cell, cycles=cell.cycles.assign(**signals).round(6))


def write_tables(cells: Iterator[Cell], folder: Path) -> None:
    """As `cycles.csv`."""
    folder.mkdir()
    with (folder / "cycles.csv").open("w") as file:
        for cell in cells:
            cell.cycles.assign(cell_id=cell.cell_id).to_csv(file, header=not file.tell())


def main() -> None:
    """Print the median seconds and peak memory, of runs that take turns."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.chdir(folder)
        write_tables(fleet(10_000), folder / "tables")
        write_tables(map(with_signals, fleet(200, 2)), folder / "signals")
        for count, seed in ((100, 1), (4000, 3)):
            write_store(fleet(count, seed), folder / f"{count}.h5")
        earlier = checked_out(EARLIER, folder)
        runs = {
            "200 cells with six signals": (["signals"], 5),
            "100 cells, 4,000 more references": (["100.h5", "--reference=4000.h5"], 1),
            "10,000 cells": (["tables"], 2),
        }
        for label, (args, repeats) in runs.items():
            command = *CLI, "forecast", *args, "--out=lives.csv"
            pairs = [[measure(*command, code=x) for x in (ROOT, earlier)] for _ in range(repeats)]
            (now, memory), (then, _) = np.median(pairs, axis=0)
            print(f"{label}: {now:.1f} s and {memory:.2f} GB; {then:.1f} s by {EARLIER}")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    main()
