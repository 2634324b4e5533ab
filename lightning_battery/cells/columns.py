"""A per-cycle table as arrays, and back."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.health.life import Array
from lightning_battery.cells.signals import SIGNALS, TIMES

TEXT: Any = (
    "string[pyarrow_numpy]" if pd.__version__.startswith("2.2") else pd.StringDtype(na_value=np.nan)
)
"""Text in which a missing value stays missing. From pandas 3 on, that is the plain `str`."""


def as_arrays(cycles: pd.DataFrame) -> dict[str, Array]:
    """The numeric columns, and `cycle`. pandas takes as long to give one as this does for all."""
    values = cycles.to_numpy()
    if values.dtype != np.float64:
        known = dict.fromkeys(cycles.columns.intersection([*SIGNALS, *TIMES]), float)
        cycles = cycles.astype(known).infer_objects().select_dtypes(["integer", "floating"])
        values = cycles.to_numpy(float, na_value=np.nan)
    return dict(zip(cycles.columns.tolist(), values.T, strict=True), cycle=cycles.index.to_numpy())


def as_table(cycle: Array, values: Array, names: tuple[str, ...]) -> pd.DataFrame:
    """A per-cycle table from (cycles, names)."""
    return pd.DataFrame(values, pd.Index(cycle, name="cycle"), _header(names).copy())


@lru_cache(64)
def _header(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
