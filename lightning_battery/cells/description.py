"""What was read of a cell, as `inspect` shows it."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health import remarks
from lightning_battery.cells.health.kinds import PARTIAL
from lightning_battery.cells.health.repairs import repair
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import Code, Note, joined_codes
from lightning_battery.cells.signals import CAPACITY_COLUMNS
from lightning_battery.cells.units import AH, CAPACITY_SUFFIXES, CYCLES
from lightning_battery.errors import listed


def describe(cell: Cell, horizon: int, limits: Limits) -> dict[str, Any]:
    """What was read, and what a model with this horizon would see repaired."""
    capacity = cell.discharge_capacity_ah
    like, series = cell.like_capacity_ah, limits.series(cell)
    ending = limits.ending(series)
    notes = [
        *(Note(Code.READER, text) for text in cell.notes),
        *remarks.with_lives(cell, limits, series),
    ]
    kinds = cell.kinds.reindex(capacity.index, fill_value=PARTIAL)
    if paused := remarks.pauses(cell):
        spans = (f"{seconds / 3600:,.1f} h in cycle {cycle}" for cycle, seconds in paused.items())
        notes.append(Note(Code.PAUSED, f"the test paused for {listed(spans, 3)}"))
    if cell.simulated:
        notes.insert(0, Note(Code.SIMULATED, "SIMULATED"))
    days, in_ah = cell.days, cell.capacity_unit == AH
    sizes = {"mah_g": cell.active_mass_g, "mah_cm2": cell.electrode_area_cm2}
    return {
        "cell_id": cell.cell_id,
        "cycles": len(cell.cycles),
        "cycle_life": ending.life,
        "limited_by": ending.limited_by,
        **limits.columns,
        **limits.figures(series),
        "age_unit": cell.age_unit,
        "capacity_unit": cell.capacity_unit,
        "health_basis": cell.health_basis,
        "full_health": cell.full_health_ah,
        "nominal_capacity_ah": cell.nominal_capacity_ah if in_ah else None,
        "nominal_capacity_is_stated": cell.stated_capacity_ah is not None and in_ah,
        "active_mass_g": cell.active_mass_g,
        "electrode_area_cm2": cell.electrode_area_cm2,
        "state_of_health": cell.state_of_health if len(like) else None,
        "voltage_window_v": cell.curves.window_v if cell.curves else None,
        "discharge_c_rate": cell.discharge_c_rate if len(like) else None,
        "basis_capacity_ah": cell.basis_capacity_ah,
        "conditions": asdict(cell.conditions),
        "split": cell.split,
        "charge_policy": cell.charge_policy,
        "batch": cell.batch,
        "outlier": cell.outlier,
        "simulated": cell.simulated,
        "signals": cell.signals,
        "repairs": [*cell.read_repairs, *map(str, repair(cell, horizon)[1])],
        "notes": [note.text for note in notes],
        "note_codes": joined_codes(notes),
        "discharge_cycles": capacity.index.tolist(),
        "discharge_capacity_ah": capacity.tolist(),
        **{
            f"discharge_capacity_{unit}": (1000 * capacity / size).tolist()
            for unit, size in sizes.items()
            if size and in_ah
        },
        "days": None if days is None else days.reindex(capacity.index).tolist(),
        "kinds": kinds.mask(kinds.index > cell.last_cycle, "misnumbered").tolist(),
        "pauses": [{"cycle": cycle, "pause_s": seconds} for cycle, seconds in paused.items()],
    }


def cycle_table(cell: Cell) -> pd.DataFrame:
    """One row for each cycle, in a form that is read back as cell tables."""
    signals = cell.signal_table
    cycles = cell.cycles.join(signals[signals.columns.difference(cell.cycles.columns, sort=False)])
    discharged = cycles["discharge_capacity_ah"]
    charged = cycles.get("charge_capacity_ah", discharged * np.nan)
    derived = {"coulombic_efficiency": discharged / charged.where(charged > 0)}
    if cell.age_unit == CYCLES:
        derived["equivalent_full_cycles"] = discharged.fillna(0).cumsum() / cell.nominal_capacity_ah
    table = cycles.assign(
        kind=cell.kinds,
        state_of_health=cell.like_capacity_ah / cell.full_health_ah,
        **{name: values for name, values in derived.items() if name not in cycles},
        health_basis=cell.health_basis,
    )
    if "date_s" in table:
        table["date"] = pd.to_datetime(table.pop("date_s").round(), unit="s")
    first = ["cell_id", "cycle", "kind", "discharge_capacity_ah"]
    table = table.rename_axis("cycle").reset_index().assign(cell_id=cell.cell_id)
    if cell.age_unit != CYCLES:
        table["cycle"] = pd.array([None] * len(table), "Int64")
    table = table[[*first, *table.columns.drop(first)]]
    suffix = CAPACITY_SUFFIXES[cell.capacity_unit]
    return table.rename(columns={x: x.removesuffix("ah") + suffix for x in CAPACITY_COLUMNS})
