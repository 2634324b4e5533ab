"""A cell's health by cycle: all that the forecasting network sees of it."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.health.kinds import AGEING, by_capacity
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.units import AH, CYCLES, DAYS


@dataclass(frozen=True, eq=False, kw_only=True)
class History(HealthSeries):
    """A cell's health, with what tells cells of one kind from others.

    Attributes:
        cell_id: The cell's name.
        rating_ah: The cell's size.
        full_health_ah: The capacity that counts as 100% health.
        conditions: How it is tested.
        batch: Its lot.
        charge_policy: The name of its charging protocol.
        simulated: Whether it was made up.
        window_v: The lowest and highest voltage of its discharges, where it has curves.
        units: Of its age and of its capacity.
    """

    cell_id: str
    rating_ah: float = 1.0
    full_health_ah: float = 1.0
    conditions: Conditions = field(default_factory=Conditions)
    batch: str | None = None
    charge_policy: str | None = None
    simulated: bool = False
    window_v: tuple[float, float] | None = None
    units: tuple[str, str] = (CYCLES, AH)

    @classmethod
    def of(cls, cell: Cell, with_steps: bool = False) -> "History":
        """The cell's discharges under like conditions. It is empty without any, or if aged in days.

        A history that will be cut is taken `with_steps` in capacity, because what they are shows
        only later. See `without_steps`.
        """
        kinds, series = cell.classified, cell.health
        if with_steps:
            kept = (kinds.shows_health | kinds.by_step) & (kinds.cycle > 0)
            health = kinds.capacity_ah[kept] / cell.full_health_ah
            series = replace(series, cycle=kinds.cycle[kept], health=health)
        usable = slice(0 if cell.age_unit == DAYS else None)
        return cls(
            cycle=series.cycle[usable].astype(np.int32),
            health=series.health[usable],
            limit=series.limit,
            stated_life=series.stated_life,
            cell_id=cell.cell_id,
            rating_ah=cell.nominal_capacity_ah,
            full_health_ah=cell.full_health_ah,
            conditions=cell.conditions,
            batch=cell.batch,
            charge_policy=cell.charge_policy,
            simulated=cell.simulated,
            window_v=cell.curves.window_v if cell.curves else None,
            units=(cell.age_unit, cell.capacity_unit),
        )

    def as_cell(self) -> Cell:
        """A cell with these discharges and nothing else."""
        capacity = {"discharge_capacity_ah": self.health * self.full_health_ah}
        is_partial = self.full_health_ah != self.rating_ah
        return Cell(
            self.cell_id,
            pd.DataFrame(capacity, pd.Index(self.cycle, name="cycle")),
            stated_capacity_ah=self.rating_ah,
            stated_life=self.stated_life,
            charge_policy=self.charge_policy,
            batch=self.batch,
            simulated=self.simulated,
            stated_conditions=self.conditions,
            age_unit=self.units[0],
            capacity_unit=self.units[1],
            basis_capacity_ah=self.full_health_ah if is_partial else None,
        )

    @property
    def readings(self) -> bytes:
        """The measurements as bytes. Those of a record that goes on begin with these."""
        capacity = self.health * self.full_health_ah
        return np.column_stack([self.cycle, capacity]).astype(np.float32).tobytes()

    @property
    def fingerprint(self) -> str:
        """Recognises a cell by its first twenty readings, whatever it is called."""
        return hashlib.sha256(self.readings[: 20 * 8]).hexdigest()[:16]

    def without_steps(self) -> "History":
        """Without the cycles that steps in capacity give away as unlike."""
        like = by_capacity(self.cycle, self.health) == AGEING
        if like.all():
            return self
        return replace(self, cycle=self.cycle[like], health=self.health[like])
