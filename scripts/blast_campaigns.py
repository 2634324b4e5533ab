"""Campaigns that BLAST-Lite simulates, and its health after years of two use profiles.

It needs a virtual environment of its own, with `pip install blast-lite`. `blast_profiles.py` scores
`StressModel` on the folder that this writes.
Usage: python scripts/blast_campaigns.py FOLDER [--design wide|hot]
"""

import argparse
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from blast import models

YEARS = 8
TEST_DAYS = 364
CHECK_UP_DAYS = 14
STOP_HEALTH = 0.7
NOISE_HEALTH = 0.001
HOUR_S = 3600

DESIGNS = {
    "wide": {"stored": (25, 40, 55), "cycled": (15, 25, 40), "depths": (0.4, 0.8)},
    "hot": {"stored": (35, 45, 55), "cycled": (25, 35, 45), "depths": (0.5, 0.7, 0.9)},
}
STORED_SOCS = (0.2, 0.5, 0.9)
RATES = (0.33, 1.0)


def profiles(years: int = 1) -> dict[str, pd.DataFrame]:
    """Hourly. A home battery follows the sun, and a car commutes and charges every other night."""
    hours = np.arange(24 * 365 * years + 1)
    day, hour = np.divmod(hours, 24)
    season = -np.cos(2 * np.pi * day / 365)
    sun = np.interp(hour, [0, 9, 15, 18, 23], [0, 0, 1, 1, 0])
    two_days = [0, 7, 8, 17, 18, 31, 32, 41, 42, 44, 48]
    commute = [0.9, 0.9, 0.75, 0.75, 0.6, 0.6, 0.45, 0.45, 0.3, 0.3, 0.9]
    daily = -np.cos(2 * np.pi * (hour - 3) / 24)
    columns = {
        "home": (0.15 + (0.6 + 0.15 * season) * sun, 24 + 4 * season + daily),
        "car": (np.interp(hours % 48, two_days, commute), 20 + 10 * season + 4 * daily),
    }
    return {
        name: pd.DataFrame({"Time_s": HOUR_S * hours, "SOC": soc, "Temperature_C": heat})
        for name, (soc, heat) in columns.items()
    }


def test(kind: type, heat: float, soc: float, depth: float, rate: float) -> pd.DataFrame:
    """The check-ups of one cell. With no depth it is stored."""
    cycle_h = 2 * depth / rate if depth else 24
    cycles = max(round(12 / cycle_h), 1)
    phase = np.linspace(0, cycles, 40 * cycles + 1)
    swing = soc + depth * (np.abs(2 * (phase % 1) - 1) - 0.5)
    cell, rows = kind(), [(0.0, 0, 1.0)]
    for step in range(1, int(TEST_DAYS * 24 / (cycles * cycle_h)) + 1):
        cell.update_battery_state(HOUR_S * cycle_h * phase, swing, np.full(len(phase), heat))
        days, health = cell.stressors["t_days"][-1], cell.outputs["q"][-1]
        if days - rows[-1][0] >= CHECK_UP_DAYS or health < STOP_HEALTH:
            rows.append((days, step * cycles, health))
        if health < STOP_HEALTH:
            break
    table = pd.DataFrame(rows, columns=["days", "cycle", "discharge_capacity_ah"])
    return table.assign(cycle=table["cycle"].clip(lower=1) if depth else np.nan)


def write_campaign(kind: type, design: dict[str, tuple[float, ...]], folder: Path) -> None:
    """As cell tables, of stored and of cycled cells."""
    random = np.random.default_rng(0)
    stored = product(design["stored"], STORED_SOCS, [0], [0])
    cycled = product(design["cycled"], [0.5], design["depths"], RATES)
    for name, tests in (("stored", stored), ("cycled", cycled)):
        cells, records = [], []
        for number, (heat, soc, depth, rate) in enumerate(tests):
            cell = {"cell_id": f"{name}_{number}", "temperature_c": heat, "soc": soc}
            rates = {"depth_of_discharge": depth, "charge_c_rate": rate, "discharge_c_rate": rate}
            cells.append(cell | {"nominal_capacity_ah": 1} | (rates if depth else {}))
            record = test(kind, float(heat), soc, depth, rate).dropna(axis=1, how="all")
            record["discharge_capacity_ah"] += random.normal(0, NOISE_HEALTH, len(record))
            records.append(record.assign(cell_id=cell["cell_id"]))
        (folder / name).mkdir(parents=True, exist_ok=True)
        pd.DataFrame(cells).to_csv(folder / name / "cells.csv", index=False)
        pd.concat(records).to_csv(folder / name / "cycles.csv", index=False)


def in_use(kind: type, profile: pd.DataFrame, years: int) -> tuple[float, float]:
    """Health after so many years, and the seconds that it took to simulate."""
    cell, began = kind(), time.perf_counter()
    cell.simulate_battery_life(profile, threshold_time=years, is_conserve_energy_throughput=False)
    health = np.interp(365 * years, cell.stressors["t_days"], cell.outputs["q"])
    return float(health), time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--design", choices=DESIGNS, default="wide")
    args, truths = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for name in models.available_models():
        kind = getattr(models, name)
        write_campaign(kind, DESIGNS[args.design], args.folder / name)
        truths += [(name, use, in_use(kind, x, YEARS)[0]) for use, x in profiles().items()]
    for use, table in profiles().items():
        table.to_csv(args.folder / f"{use}.csv", index=False)
    truth = pd.DataFrame(truths, columns=["cell", "profile", "health"])
    truth.assign(days=365 * YEARS).to_csv(args.folder / "truth.csv", index=False)
