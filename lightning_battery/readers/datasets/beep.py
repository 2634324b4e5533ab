"""The structured JSON of BEEP (Herring et al. 2020). Only its per-cycle summary is read."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.kinds import CHECK_UP, PULSE, RATE_TEST
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.sheets import damaged
from lightning_battery.readers.options import ReadOptions

_COLUMNS = {
    "discharge_capacity": "discharge_capacity_ah",
    "charge_capacity": "charge_capacity_ah",
    "discharge_energy": "discharge_energy_wh",
    "charge_energy": "charge_energy_wh",
    "CV_capacity": "cv_capacity_ah",
    "CV_time": "cv_time_s",
    "dc_internal_resistance": "internal_resistance_ohm",
    "temperature_minimum": "temperature_min_c",
    "temperature_average": "temperature_mean_c",
    "temperature_maximum": "temperature_max_c",
}


def is_beep(path: Path) -> bool:
    """Whether a JSON file names BEEP as its maker."""
    with path.open("rb") as file:
        head = file.read(4096)
        file.seek(max(path.stat().st_size - 4096, 0))
        ends = (head + file.read()).replace(b"\0", b"")  # The NULs of UTF-16.
    return b'"@module"' in ends and b'"beep.' in ends


def _rate(name: str) -> float:
    """The C-rate in a name such as `rpt_0.2C` or `RPT C/20`; infinite if there is none."""
    if found := re.search(r"c\s*[/_]\s*([1-9]\d*)|(\d+(?:[.,p]\d+)?)\s*c(?![a-z])", name):
        return 1 / int(found[1]) if found[1] else float(re.sub("[,p]", ".", found[2]))
    return np.inf


def _kinds(names: list[str]) -> dict[str, str]:
    """By the free names of diagnostics. The slowest reference test measures capacity."""
    kinds = {
        x: PULSE if re.search("hppc|pulse|dcir", x) else RATE_TEST for x in dict.fromkeys(names)
    }
    tests = [name for name, kind in kinds.items() if kind != PULSE and "reset" not in name]
    return kinds | {min(tests, key=_rate): CHECK_UP} if tests else kinds


def read_beep(path: Path, options: ReadOptions) -> Cell:
    """BEEP counts cycles from 0, and says which of them are diagnostics."""
    limits.check_unpacked(path, path.stat().st_size)
    try:
        content = json.loads(path.read_bytes())
    except (RecursionError, ValueError) as error:
        raise damaged(path, error) from error
    summary = content["summary"]
    cycle = pd.Index(np.array(summary["cycle_index"], int) + 1, name="cycle")
    if cycle.has_duplicates or not 0 < cycle.min() <= cycle.max() < limits.CYCLE_NUMBER:
        raise ValueError("a cycle number stands twice, or is out of range")
    columns = {
        ours: np.array(summary[name], float) for name, ours in _COLUMNS.items() if name in summary
    }
    table = pd.DataFrame(columns, cycle).sort_index().where(np.isfinite).dropna(axis=1, how="all")
    table["discharge_capacity_ah"] = table["discharge_capacity_ah"].where(lambda x: x > 0)
    diagnostics = content.get("diagnostic_summary") or {"cycle_index": [], "cycle_type": []}
    names = [str(name).lower() for name in diagnostics["cycle_type"]]
    kinds, typed = _kinds(names), zip(diagnostics["cycle_index"], names, strict=True)
    rating = float((content.get("structuring_parameters") or {}).get("nominal_capacity") or 0)
    # BEEP writes 1.1 Ah unless it is told otherwise, whatever the cell.
    rating = options.nominal_capacity_ah or rating
    return Cell(
        path.stem,
        table,
        stated_capacity_ah=rating if 0 < rating < np.inf else None,
        stated_kinds={int(index) + 1: kinds[name] for index, name in typed},
        notes=(f"read from {path.name} (BEEP)",),
    )
