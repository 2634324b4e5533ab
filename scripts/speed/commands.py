"""Whole commands in new processes: start-up, and predicting a fleet of prepared cells.

Usage: python scripts/speed/commands.py
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from lightning_battery import read_cells
from lightning_battery.readers.store import write_store

CLI = ("-m", "lightning_battery.cli")


def measure(*args: str) -> tuple[float, float]:
    """Seconds, and peak memory in GB."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *args], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{args} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1e6


def main() -> None:
    """Print each pair side by side."""
    lightning, _ = measure("-c", "import pytorch_lightning")
    helped, _ = measure(*CLI, "--help")
    print(
        f"--help {helped:.2f} s, importing Lightning {lightning:.1f} s, "
        f"ratio {helped / lightning:.3f}"
    )
    cells = [
        replace(cell, traces={}, curves=cell.curves and replace(cell.curves, temperature_c=None))
        for cell in read_cells("simulated:20")
    ]
    for count in (1_000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            fleet = zip(range(count), itertools.cycle(cells))
            store, out = Path(folder, "fleet.h5"), Path(folder, "lives.csv")
            write_store((replace(cell, cell_id=f"c{n}") for n, cell in fleet), store)
            seconds, memory = measure(*CLI, "predict", str(store), "--out", str(out))
        print(f"predict {count:,} cells: {seconds:.0f} s and {memory:.2f} GB")


if __name__ == "__main__":
    main()
