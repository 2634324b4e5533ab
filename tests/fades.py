"""Cells with fade curves whose lives are known by construction."""

from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery import Cell


def fading(name, life, age=None, power=1.0, every=1, seed=None, **facts):
    """A 2 Ah cell that passes 80% at `life`, and by default runs on to 65%."""
    cycle = np.arange(1, (age or int(life * 1.75 ** (1 / power))) + 1, every)
    random = np.random.default_rng(seed if seed is not None else list(name.encode()))
    noise = random.normal(0, 3e-4, len(cycle))
    capacity = 2 * (1 - 0.2 * (cycle / life) ** power + noise)
    table = pd.DataFrame({"discharge_capacity_ah": capacity}, pd.Index(cycle, name="cycle"))
    return Cell(name, table, **({"stated_capacity_ah": 2.0} | facts))


def write_tables(folder, cells):
    folder = Path(folder)
    folder.mkdir(parents=True)
    cycles = pd.concat({cell.cell_id: cell.cycles for cell in cells}, names=["cell_id"])
    cycles.to_csv(folder / "cycles.csv")
    facts = [(cell.cell_id, cell.stated_capacity_ah, cell.stated_life) for cell in cells]
    table = pd.DataFrame(facts, columns=["cell_id", "nominal_capacity_ah", "cycle_life"])
    table.astype({"cycle_life": "Int64"}).to_csv(folder / "cells.csv", index=False)
    return folder
