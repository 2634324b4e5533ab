"""What a cell's files show beside its health, cut down to what a report draws."""

from dataclasses import dataclass

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import is_sparse, median
from lightning_battery.cells.units import AH, CYCLES, DAY_S, DAYS, FULL_CYCLES

SIGNAL_POINTS = 120
AXIS_POINTS = 40
DRAWN_CURVES = 5
CURVE_POINTS = 125

EFFICIENCY = "Coulombic efficiency (%)"
RESISTANCE = "Resistance (mΩ)"
MEAN_VOLTAGE = "Mean discharge voltage (V)"
TEMPERATURE = "Temperature (°C)"

LEAST_STEP_HEALTH = 0.004
STEP_CYCLES = 3  # On either side of a step.


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Each part is empty where the files lack it.

    Attributes:
        signals: (points, 2), cycle and value, by a name with its unit.
        ages: (points, 2), cycle and the age in other units, by the unit.
        curves: (points, 2), voltage and capacity over 100% health, by cycle.
        step_days: The days since 1970 on which health stepped for no known reason.
    """

    signals: dict[str, Array]
    ages: dict[str, Array]
    curves: dict[int, Array]
    step_days: Array

    @classmethod
    def of(cls, cell: Cell) -> "Diagnostics":
        table = cell.arrays
        return cls(
            _signals(cell, table), _ages(cell, table), _curves(cell), _step_days(cell, table)
        )


def thinned(rows: Array, most: int) -> Array:
    """Up to so many rows, evenly spread, with the first and the last."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def _signals(cell: Cell, table: dict[str, Array]) -> dict[str, Array]:
    nothing = np.full(len(table["cycle"]), np.nan)
    charged = table.get("charge_capacity_ah", nothing)
    efficiency = table["discharge_capacity_ah"] / np.where(charged > 0, charged, np.nan)
    values = {
        EFFICIENCY: 100 * table.get("coulombic_efficiency", efficiency),
        RESISTANCE: 1000 * table.get("internal_resistance_ohm", nothing),
        MEAN_VOLTAGE: table.get("mean_discharge_v", nothing),
        TEMPERATURE: table.get("temperature_mean_c", nothing),
    }
    known = {name: np.abs(x) > 0 for name, x in values.items() if np.isfinite(x).any()}
    is_like = np.isin(table["cycle"], cell.health.cycle) if known else False
    rows = {
        name: np.column_stack([table["cycle"], values[name]])[x & is_like]
        for name, x in known.items()
    }
    return {name: thinned(x, SIGNAL_POINTS) for name, x in rows.items() if len(x) > 1}


def _ages(cell: Cell, table: dict[str, Array]) -> dict[str, Array]:
    cycle, ages = table["cycle"], {}
    if "equivalent_full_cycles" in table:
        ages[FULL_CYCLES] = table["equivalent_full_cycles"]
    elif cell.age_unit == CYCLES and len(cycle) > 1 and not is_sparse(cycle):
        rating = cell.nominal_capacity_ah if cell.capacity_unit == AH else cell.full_health_ah
        discharged = np.nan_to_num(table["discharge_capacity_ah"]) * np.diff(cycle, prepend=0)
        ages[FULL_CYCLES] = discharged.cumsum() / rating
    if table.keys() & {"days", "date_s"} and (days := cell.days) is not None:
        ages[DAYS] = days.reindex(cycle).to_numpy()
    rows = {unit: np.column_stack([cycle, x])[np.isfinite(x)] for unit, x in ages.items()}
    return {
        unit: thinned(x, AXIS_POINTS)
        for unit, x in rows.items()
        if len(x) > 1 and unit != cell.age_unit
    }


def _curves(cell: Cell) -> dict[int, Array]:
    if not (curves := cell.curves):
        return {}
    is_like = np.isin(curves.cycle, cell.health.cycle) & (curves.capacity_ah[:, -1] > 0)
    return {
        int(curves.cycle[row]): thinned(
            np.column_stack([curves.voltage_v, curves.capacity_ah[row] / cell.full_health_ah]),
            CURVE_POINTS,
        )
        for row in thinned(np.flatnonzero(is_like), DRAWN_CURVES)
    }


def _step_days(cell: Cell, table: dict[str, Array]) -> Array:
    """Steps that last, and that follow no check-up. A pause is a reason worth showing."""
    kinds = cell.classified
    kept = kinds.shows_health | kinds.by_step
    cycle, health = kinds.cycle[kept], kinds.capacity_ah[kept] / cell.full_health_ah
    if "date_s" not in table or len(cycle) < 4 * STEP_CYCLES or is_sparse(cycle):
        return np.empty(0, int)
    levels = np.median(np.lib.stride_tricks.sliding_window_view(health, STEP_CYCLES), axis=1)
    change = levels[STEP_CYCLES:] - levels[:-STEP_CYCLES]
    rows = STEP_CYCLES + np.arange(len(change))
    jump = np.abs(health[rows] - health[rows - 1])
    least = max(LEAST_STEP_HEALTH, 6 * median(np.abs(np.diff(health))))
    is_step = (np.abs(change) > least) & (jump > least) & (cycle[rows] - cycle[rows - 1] == 1)
    dates = table["date_s"][np.searchsorted(table["cycle"], cycle[rows[is_step]])]
    return np.unique(dates[np.isfinite(dates)] // DAY_S).astype(int)
