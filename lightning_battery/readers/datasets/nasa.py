"""The battery data set of NASA Ames (Saha and Goebel 2007)."""

import faulthandler
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.readers.datasets.series import Series, cell_of
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.sheets import damaged
from lightning_battery.readers.options import ReadOptions


def _load_apart(path: Path) -> dict[str, Any]:
    """In a process of its own, because SciPy's reader can crash on a damaged file."""
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
    from scipy.io import loadmat

    limits.check_unpacked(path, path.stat().st_size)
    try:
        with ProcessPoolExecutor(
            1, initializer=faulthandler.disable, env={"PYTHONFAULTHANDLER": ""}
        ) as pool:
            return pool.submit(
                loadmat, path.resolve(), simplify_cells=True, appendmat=False
            ).result()
    except BrokenProcessPool as error:
        raise damaged(path, ValueError("its reader crashed")) from error
    except Exception as error:
        raise damaged(path, error) from error


def read_nasa(path: Path, options: ReadOptions) -> Cell:
    """A cycle is a discharge with the charges before it. Impedance sweeps are passed over."""
    content = _load_apart(path)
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
