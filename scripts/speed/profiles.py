"""Times ten years of an hourly profile beside BLAST-Lite, and a year of seconds with its memory.

Usage: python scripts/speed/profiles.py FOLDER PYTHON

FOLDER is from `blast_campaigns.py`, and PYTHON is that of the environment which has BLAST-Lite.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery import StressModel, UseProfile

CELL = "Nmc811_GrSi_LGM50_5Ah_Battery"
DAY_S = 86400

BLAST = """
import sys, pandas as pd
from blast import models
from blast_campaigns import in_use
print(in_use(getattr(models, sys.argv[1]), pd.read_csv(sys.argv[2]), 10)[1])
"""


def ours(model: Path, profile: Path) -> float:
    """The seconds from the table in memory to the life, the curve and their ranges."""
    table, began = pd.read_csv(profile), time.perf_counter()
    loaded, use = StressModel.load(model), UseProfile.read(table)
    loaded.predict(use, health_at=3650), loaded.curves(use)
    return time.perf_counter() - began


def write_seconds(path: Path) -> None:
    """A year of a daily cycle, with a gauge's noise."""
    random = np.random.default_rng(0)
    for day in range(365):
        seconds = day * DAY_S + np.arange(DAY_S)
        swing = np.sin(2 * np.pi * seconds / DAY_S)
        soc = 0.5 + 0.3 * swing + random.normal(0, 0.001, DAY_S)
        table = pd.DataFrame({"Time_s": seconds, "SOC": soc, "Temperature_C": 25 + 4 * swing})
        table.round(4).to_csv(path, mode="a", header=not day, index=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("python")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        model, year = Path(scratch, "model.json"), Path(scratch, "year.csv")
        StressModel.fit([args.folder / CELL / x for x in ("stored", "cycled")]).save(model)
        for profile in (args.folder.resolve() / f"{name}.csv" for name in ("home", "car")):
            command = args.python, "-c", BLAST, CELL, profile
            theirs = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)
            print(f"{profile.stem}: {ours(model, profile):.2f} s; BLAST-Lite {float(theirs):.2f} s")
        write_seconds(year)
        began, command = time.perf_counter(), (sys.executable, "-m", "lightning_battery.cli")
        subprocess.run([*command, "extrapolate", model, "--profile", year], check=True)
        memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
        print(f"a year of seconds: {time.perf_counter() - began:.0f} s, {memory:.1f} GB")
