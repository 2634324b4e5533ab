"""The pickles of BatteryML (Zhang et al. 2024) and BatteryLife (Tan et al. 2025)."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.conditions import Conditions
from lightning_battery.readers.datasets.series import Series, cell_of
from lightning_battery.readers.formats.pickles import read_pickle
from lightning_battery.readers.options import ReadOptions


def read_batterylife(path: Path, options: ReadOptions) -> Cell:
    """A cycle's capacity is the largest value of its discharge capacity, as in both projects."""
    content = read_pickle(path)
    cycles = content["cycle_data"]
    numbers = [int(float(cycle["cycle_number"])) for cycle in cycles]
    shift = int(min(numbers) == 0)
    series = [
        Series(
            number + shift,
            cycle["time_in_s"],
            cycle["voltage_in_V"],
            cycle["current_in_A"],
            cycle.get("temperature_in_C"),
            np.fmax.reduce(
                np.abs(np.asarray(cycle["discharge_capacity_in_Ah"], float)), None, initial=0
            ),
        )
        for number, cycle in zip(numbers, cycles, strict=True)
    ]
    cell = cell_of(path.stem, series, options)
    rating = float(content.get("nominal_capacity_in_Ah") or 0)
    rating = options.nominal_capacity_ah or rating
    interval = content.get("SOC_interval")
    depth = 1.0 if interval is None else float(np.ptp(np.asarray(interval, float)))
    chemistry = content.get("cathode_material")
    return replace(
        cell,
        stated_capacity_ah=rating if 0 < rating < np.inf else None,
        basis_capacity_ah=rating * depth if 0 < depth < 1 and 0 < rating < np.inf else None,
        stated_conditions=Conditions(chemistry if isinstance(chemistry, str) else None),
        notes=(f"read from {path.name} (BatteryLife or BatteryML)", *cell.notes),
    )
