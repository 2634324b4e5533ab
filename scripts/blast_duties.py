"""Health after ten years of some duties, by BLAST-Lite's model of Naumann's LFP cell.

It needs a virtual environment of its own, with `pip install blast-lite`.
Usage: python scripts/blast_duties.py scripts/duties.csv
"""

import csv
import sys
from pathlib import Path

import numpy as np
from blast.models import Lfp_Gr_SonyMurata3Ah_Battery

YEARS, DAY_H = 10, 24


def day(row: dict[str, str]) -> dict[str, np.ndarray]:
    """From the mean state of charge up, down and back for each cycle, and then at rest."""
    soc, depth, rate = (float(row[x]) for x in ("soc", "depth_of_discharge", "charge_c_rate"))
    hours, cycle_h = np.linspace(0, DAY_H, 24 * 12 + 1), 2 * depth / rate
    cycles = round(float(row["cycles_per_day"]) / depth)
    swing = np.interp(hours / cycle_h % 1, [0, 0.25, 0.75, 1], [0, 0.5, -0.5, 0])
    return {
        "Time_s": 3600 * hours,
        "SOC": soc + depth * swing * (hours < cycles * cycle_h),
        "Temperature_C": np.full(len(hours), float(row["temperature_c"])),
    }


if __name__ == "__main__":
    with Path(sys.argv[1]).open(encoding="utf-8") as file:
        for duty in csv.DictReader(file):
            cell = Lfp_Gr_SonyMurata3Ah_Battery()
            cell.simulate_battery_life(
                day(duty), threshold_time=YEARS, is_conserve_energy_throughput=False
            )
            health = np.interp(365 * YEARS, cell.stressors["t_days"], cell.outputs["q"])
            by_time = 1 - cell.outputs["q_LLI_t"][-1]
            print(f"{duty['name']}: {health:.1%}, with {by_time:.1%} lost by time")
