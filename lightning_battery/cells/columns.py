"""The columns of a per-cycle table."""

from functools import lru_cache

import numpy as np
import pandas as pd

from lightning_battery.cells.health.life import Array

COLUMNS = {
    "discharge_capacity_ah": "discharge_capacity",
    "charge_capacity_ah": "charge_capacity",
    "discharge_current_a": "discharge_current",
    "charge_current_a": "charge_current",
    "internal_resistance_ohm": "resistance",
    "temperature_min_c": "temperature",
    "temperature_mean_c": "temperature",
    "temperature_max_c": "temperature",
    "charge_time_s": "charge_time",
}
"""The columns that a per-cycle table may have, and the signal to which each belongs."""

MARKS = (
    *("discharge_start_v", "discharge_end_v", "mean_discharge_v", "coulombic_efficiency"),
    *("pause_s", "date_s", "days", "equivalent_full_cycles"),
)
"""Further columns, which are no input to any model. `date_s` is in seconds since 1970, and the
efficiency is a share."""


def as_arrays(cycles: pd.DataFrame) -> dict[str, Array]:
    """A table's columns, and `cycle`. pandas takes as long to give one as this does for all."""
    values = cycles.to_numpy()
    if values.dtype != np.float64:
        cycles = cycles.filter([*COLUMNS, *MARKS]).astype(float)
        values = cycles.to_numpy()
    return dict(zip(cycles.columns.tolist(), values.T, strict=True), cycle=cycles.index.to_numpy())


def as_table(cycle: Array, values: Array, names: tuple[str, ...]) -> pd.DataFrame:
    """A per-cycle table from (cycles, names)."""
    return pd.DataFrame(values, pd.Index(cycle, name="cycle"), _header(names).copy())


@lru_cache(64)
def _header(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
