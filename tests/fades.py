"""Cells with fade curves whose lives are known by construction."""

from dataclasses import replace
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


def ageing(name, life, resistance=10_000, age=None, **facts):
    """With its energy, and a check-up every 50 cycles. It has 50% more ohms at `resistance` + 1."""
    cell = fading(name, life, age, **facts)
    done = cell.cycles.index.to_numpy() - 1
    ohms = np.where(done % 50, np.nan, 0.02 * (1 + 0.5 * done / resistance))
    energy = cell.cycles.discharge_capacity_ah * (3.6 - 0.05 * done / life)
    signals = {"discharge_energy_wh": energy, "checkup_resistance_ohm": ohms}
    return replace(cell, cycles=cell.cycles.assign(**signals))


def write_tables(folder, cells):
    folder = Path(folder)
    folder.mkdir(parents=True)
    cycles = pd.concat({cell.cell_id: cell.cycles for cell in cells}, names=["cell_id"])
    cycles.to_csv(folder / "cycles.csv")
    facts = [(cell.cell_id, cell.stated_capacity_ah, cell.stated_life) for cell in cells]
    table = pd.DataFrame(facts, columns=["cell_id", "nominal_capacity_ah", "cycle_life"])
    table.astype({"cycle_life": "Int64"}).to_csv(folder / "cells.csv", index=False)
    return folder
