"""Reading a large Arbin CSV and cutting it into cycles, beside `pandas.read_csv` alone.

Usage: python scripts/speed/reading.py [--narrow] [ROWS ...]

With --narrow the file has five columns, and the first two readers run once each.
"""

import argparse
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
import scipy.ndimage
import scipy.optimize  # noqa: F401 (imported here so that the import is not timed)

from lightning_battery import read_cells

CYCLE_ROWS, BLOCK_CYCLES = 1000, 200


NARROW = ["Test_Time(s)", "Cycle_Index", "Current(A)", "Voltage(V)", "Discharge_Capacity(Ah)"]


def write(path: Path, rows: int, is_narrow: bool) -> None:
    """Cycles of 1,000 rows, five seconds apart, with Arbin's usual fourteen columns."""
    random = np.random.default_rng(0)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        for start in range(0, rows, CYCLE_ROWS * BLOCK_CYCLES):
            row = np.arange(start, min(rows, start + CYCLE_ROWS * BLOCK_CYCLES))
            down, depth = row % CYCLE_ROWS >= 500, (row % 500 + 1) / 500
            voltage = np.where(down, 3.5 - 0.4 * depth**0.1 - 1.1 * depth**12, 3.2 + 0.4 * depth)
            charged, discharged = 1.1 * np.where(down, 1, depth), 1.1 * depth * down
            table = {
                "Data_Point": row,
                "Test_Time(s)": 5.0 * row,
                "Date_Time": np.datetime64("2024-03-14T09:00:00") + 5 * row,
                "Step_Time(s)": (2500 * depth).round(3),
                "Step_Index": 1 + down,
                "Cycle_Index": 1 + row // CYCLE_ROWS,
                "Current(A)": (
                    np.where(down, -1.584, 1.584) + random.normal(0, 1e-4, len(row))
                ).round(6),
                "Voltage(V)": (voltage + random.normal(0, 1e-4, len(row))).round(6),
                "Charge_Capacity(Ah)": charged.round(7),
                "Discharge_Capacity(Ah)": discharged.round(7),
                "Charge_Energy(Wh)": (3.4 * charged).round(7),
                "Discharge_Energy(Wh)": (3.1 * discharged).round(7),
                "Internal_Resistance(Ohm)": np.full(len(row), 0.016713),
                "Aux_Temperature_1(C)": random.normal(30, 0.1, len(row)).round(4),
            }
            table = {name: table[name] for name in (NARROW if is_narrow else table)}
            if not start:
                file.write(",".join(table).encode() + b"\n")
            pyarrow.csv.write_csv(pyarrow.table(table), file, options)


READERS = {
    "pandas.read_csv": pd.read_csv,
    "as the commands read it": partial(read_cells, keep_cycles=100),
    "with every cycle's curve": read_cells,
}


def measure(reader: str, path: Path) -> tuple[float, float]:
    """Seconds on one core, and the peak memory of the process in GB."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    began = time.perf_counter()
    READERS[reader](path)
    seconds = time.perf_counter() - began
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(sizes: list[int], is_narrow: bool) -> None:
    """Print the best of three runs of each reader, each in a process of its own."""
    readers = list(READERS)[: 2 if is_narrow else None]
    for rows in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "cell.csv"), rows, is_narrow)
            with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
                rounds = [
                    [pool.submit(measure, reader, path).result() for reader in readers]
                    for _ in range(1 if is_narrow else 3)
                ]
        best = np.min(rounds, axis=0)
        for reader, (seconds, memory) in zip(readers, best, strict=True):
            ratio = seconds / best[0, 0]
            print(f"{rows:,} rows, {reader}: {seconds:.2f} s, ratio {ratio:.2f}, {memory:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[2_000_000, 20_000_000])
    parser.add_argument("--narrow", action="store_true")
    args = parser.parse_args()
    main(args.rows, args.narrow)
