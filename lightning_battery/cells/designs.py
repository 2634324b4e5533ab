"""Telling apart the cells that were tested otherwise, so that their lives are never pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.conditions import Conditions, chemistry_name
from lightning_battery.cells.units import AH


class Setting(NamedTuple):
    """How far the values of one condition may lie apart, and how their mean is written."""

    tolerance: float
    form: str
    is_ratio: bool = False


SETTINGS = {
    "temperature_c": Setting(4, "{:.0f} °C"),
    "charge_c_rate": Setting(0.07, "charge {:.3g}C", is_ratio=True),
    "discharge_c_rate": Setting(0.07, "discharge {:.3g}C", is_ratio=True),
    "depth_of_discharge": Setting(0.09, "depth {:.0%}"),
    "soc": Setting(0.04, "SOC {:.0%}"),
    "rating_ah": Setting(0.4, "{:.3g} Ah", is_ratio=True),
}
"""Replicates differ a little in what was measured on them, and planned conditions by more."""

TEXTS = ("chemistry", "charge_policy", "age_unit")


class CellDesign(NamedTuple):
    """What one cell is, and how it was tested."""

    conditions: Conditions
    charge_policy: str | None
    rating_ah: float | None
    age_unit: str

    @classmethod
    def of(cls, cell: Cell) -> "CellDesign":
        rating = cell.stated_capacity_ah if cell.capacity_unit == AH else None
        conditions = cell.conditions
        if not (cell.basis_capacity_ah or cell.classified.from_check_ups):
            # Its depth was then taken from its capacity, which would set a weak cell apart.
            stated = cell.stated_conditions.depth_of_discharge
            conditions = replace(conditions, depth_of_discharge=stated)
        return cls(conditions, cell.charge_policy, rating, cell.age_unit)


def condition_table(tests: Sequence[CellDesign]) -> pd.DataFrame:
    """A row for each, with NaN or an empty text where nothing is known."""
    rows = pd.DataFrame(
        [vars(x.conditions) | x._asdict() for x in tests], columns=[*TEXTS, *SETTINGS]
    )
    return rows.astype(dict.fromkeys(SETTINGS, float)).fillna(dict.fromkeys(TEXTS, ""))


def same_conditions(table: pd.DataFrame) -> list[Array]:
    """The labels of the rows of a `condition_table` that belong together, in order."""
    keys = [table["chemistry"].map(chemistry_name), *(table[name] for name in TEXTS[1:])]
    groups = [rows.index.to_numpy() for _, rows in table.groupby(keys)]
    for name, setting in SETTINGS.items():
        values = _scaled(table, name)
        groups = [part for rows in groups for part in _split(values[rows], setting.tolerance)]
    return groups


def differing(table: pd.DataFrame) -> set[str]:
    """The conditions by which any of its rows are told apart."""
    parts = {name: list(_split(_scaled(table, name), x.tolerance)) for name, x in SETTINGS.items()}
    return {x for x in SETTINGS if len(parts[x]) > 1} | {x for x in TEXTS if table[x].nunique() > 1}


def _scaled(table: pd.DataFrame, name: str) -> pd.Series:
    return np.log(table[name].where(table[name] > 0)) if SETTINGS[name].is_ratio else table[name]


def _split(values: pd.Series, tolerance: float) -> Iterator[Array]:
    """At the widest gaps, until no part is wider than the tolerance. The unknown are one part."""
    known = values.dropna().sort_values(kind="stable")
    if len(known) and np.ptp(known) > tolerance:
        gap = int(np.diff(known).argmax()) + 1
        yield from (*_split(known.iloc[:gap], tolerance), *_split(known.iloc[gap:], tolerance))
    elif len(known):
        yield np.sort(known.index)
    if values.isna().any():
        yield values.index[values.isna()].to_numpy()


def in_words(rows: pd.DataFrame) -> dict[str, str]:
    """Each condition that some like rows state."""
    texts = {name: rows[name].iloc[0] for name in TEXTS[:2]}
    means = {
        name: x.form.format(rows[name].mean()) for name, x in SETTINGS.items() if rows[name].count()
    }
    return {name: text for name, text in (texts | means).items() if text}
