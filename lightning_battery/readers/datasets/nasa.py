"""The battery data set of NASA Ames (Saha and Goebel 2007)."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.readers.datasets.series import Series, cell_of
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.sheets import damaged
from lightning_battery.readers.options import ReadOptions


def read_nasa(path: Path, options: ReadOptions) -> Cell:
    """A cycle is a discharge with the charges before it. Impedance sweeps are passed over."""
    from scipy.io import loadmat

    limits.check_unpacked(path, path.stat().st_size)
    try:
        content = loadmat(path, simplify_cells=True, appendmat=False)
    except Exception as error:
        raise damaged(path, error) from error
    (record,) = [value for value in content.values() if isinstance(value, dict)] or [{}]
    series, number = [], 1
    for step in record["cycle"]:
        if step["type"] in ("charge", "discharge"):
            data, is_discharge = step["data"], step["type"] == "discharge"
            # Each charge begins with a blip of load, which is no discharge.
            current = np.clip(data["Current_measured"], *((None, 0) if is_discharge else (0, None)))
            capacity = np.append(data.get("Capacity", []), np.nan)[0].real
            columns = data["Time"], data["Voltage_measured"], current, data["Temperature_measured"]
            series.append(Series(number, *columns, capacity))
            number += is_discharge
    cell = cell_of(path.stem, series, options)
    return replace(cell, notes=(f"read from {path.name} (NASA Ames)", *cell.notes))
