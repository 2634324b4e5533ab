"""The time that `StressModel.fit` takes, on made-up campaigns in which half of the cells run.

Usage: python scripts/speed/stress.py [CELLS ...]
"""

import argparse
import time

import numpy as np
import pandas as pd

from lightning_battery import Cell, Conditions, Forecaster, StressModel

FACTORS = ["temperature_c", "charge_c_rate", "soc"]


def campaign(count: int) -> list[Cell]:
    """Each cell at a condition of its own, which is the slowest case."""
    random, cells = np.random.default_rng(0), []
    for number in range(count):
        heat, rate, soc = random.uniform([20, 0.5, 0.2], [55, 3, 0.9])
        life = 900 * np.exp(-0.03 * (heat - 25)) / rate**0.6 * random.lognormal(0, 0.1)
        cycle = np.arange(1, min(1.2 * life, 450))
        health = 1 - 0.2 * (cycle / life) ** 1.3 + random.normal(0, 5e-4, len(cycle))
        table = pd.DataFrame({"discharge_capacity_ah": health}, cycle.astype(int))
        conditions = Conditions(None, heat, rate, 1, soc=soc)
        cells.append(
            Cell(
                str(number),
                table.rename_axis("cycle"),
                stated_capacity_ah=1,
                stated_conditions=conditions,
            )
        )
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int, nargs="*", default=[250, 5000])
    sizes, forecaster = parser.parse_args().cells, Forecaster.load()
    for size in sizes:
        made, began = campaign(size), time.perf_counter()
        StressModel.fit(made, FACTORS, forecaster=forecaster)
        print(f"{size} cells: {time.perf_counter() - began:.0f} s")
