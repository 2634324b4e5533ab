"""A cell's health by cycle: all that the forecasting network sees of it."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.health.kinds import AGEING, by_capacity
from lightning_battery.cells.health.life import (
    END_OF_LIFE,
    end_of_life,
    lasting_health,
    present_health,
    settle,
    stated_by,
)
from lightning_battery.cells.units import AH, CYCLES, DAYS


@dataclass(frozen=True, eq=False)
class History:
    """One cell's record, without its curves.

    Attributes:
        cell_id: The cell's name.
        cycle: (readings,) rising cycle numbers.
        health: (readings,) capacity as a share of 100% health.
        rating_ah: The cell's size.
        full_health_ah: The capacity that counts as 100% health.
        stated_life: The life to 80%, if the source gave one.
        conditions: How it is tested.
        batch: Its lot.
        charge_policy: The name of its charging protocol.
        simulated: Whether it was made up.
        window_v: The lowest and highest voltage of its discharges, where it has curves.
        units: Of its age and of its capacity.
    """

    cell_id: str
    cycle: Array = field(repr=False)
    health: Array = field(repr=False)
    rating_ah: float = 1.0
    full_health_ah: float = 1.0
    stated_life: int | None = None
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
        kinds = cell.classified
        cycle, values = kinds.cycle.astype(np.int32), kinds.capacity_ah
        usable = (kinds.shows_health | (kinds.by_step & with_steps)) & (cycle > 0)
        usable &= cell.age_unit != DAYS
        return cls(
            cell.cell_id,
            cycle[usable],
            values[usable] / cell.full_health_ah,
            cell.nominal_capacity_ah,
            cell.full_health_ah,
            cell.stated_life,
            cell.conditions,
            cell.batch,
            cell.charge_policy,
            cell.simulated,
            cell.curves.window_v if cell.curves else None,
            (cell.age_unit, cell.capacity_unit),
        )

    def as_cell(self) -> Cell:
        """A cell with these discharges and nothing else."""
        capacity = {"discharge_capacity_ah": self.health * self.full_health_ah}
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
            basis_capacity_ah=self.full_health_ah
            if self.full_health_ah != self.rating_ah
            else None,
        )

    def __len__(self) -> int:
        return len(self.cycle)

    @property
    def age(self) -> int:
        """The last cycle with a reading, or 0."""
        return int(self.cycle[-1]) if len(self) else 0

    @cached_property
    def settled(self) -> Array:
        """(readings,): health with single bad readings passed over."""
        return settle(self.cycle, self.health)

    @cached_property
    def lasting(self) -> Array:
        """(readings,): the level that health has fallen to for good."""
        return lasting_health(self.settled)

    @cached_property
    def state_of_health(self) -> float:
        """Health at the last cycle, with single bad readings passed over."""
        return present_health(self.cycle, self.health)

    @property
    def lost(self) -> float:
        """How far health has fallen from its peak."""
        return float(self.lasting[0] - self.lasting[-1])

    @property
    def readings(self) -> bytes:
        """The measurements as bytes. Those of a record that goes on begin with these."""
        capacity = self.health * self.full_health_ah
        return np.column_stack([self.cycle, capacity]).astype(np.float32).tobytes()

    @property
    def fingerprint(self) -> str:
        """Recognises a cell by its first twenty readings, whatever it is called."""
        return hashlib.sha256(self.readings[: 20 * 8]).hexdigest()[:16]

    def until(self, cycle: int) -> "History":
        """The history as it was known after `cycle`."""
        keep = self.cycle <= cycle
        life = stated_by(cycle, self.stated_life, is_whole=bool(keep.all()))
        return replace(self, cycle=self.cycle[keep], health=self.health[keep], stated_life=life)

    def without_steps(self) -> "History":
        """Without the cycles that steps in capacity give away as unlike."""
        like = by_capacity(self.cycle, self.health) == AGEING
        if like.all():
            return self
        return replace(self, cycle=self.cycle[like], health=self.health[like])

    def life(self, level: float = END_OF_LIFE) -> int | None:
        """The cycle from which health stays under `level`, or None while that is to come."""
        return self._usual_life if level == END_OF_LIFE else self._life_to(level)

    @cached_property
    def _usual_life(self) -> int | None:
        return self._life_to(END_OF_LIFE)

    def _life_to(self, level: float) -> int | None:
        lasting = self.lasting if len(self) else None
        return end_of_life(self.cycle, self.health, level, self.stated_life, lasting)
