"""A cell's health by cycle: all that the forecasting network sees of it."""

import hashlib
from dataclasses import dataclass, field, fields, replace

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.health.kinds import AGEING, by_capacity
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.units import AH, CYCLES, DAYS

FINGERPRINT_READINGS = 20  # Checkpoints hold digests of so many, so it cannot change.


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
            full_value=series.full_value,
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

    def with_signal(self, series: HealthSeries) -> "History":
        """The same cell, by a `Limit.series`. Cells are of one kind only by the same signal."""
        if series.is_of_capacity:
            is_same = series.crossing == self.crossing
            return self if is_same else replace(self, crossing=series.crossing)
        usable = slice(0 if self.units[0] == DAYS else None)
        own = {x.name: getattr(series, x.name) for x in fields(HealthSeries)}
        own |= {"cycle": series.cycle[usable].astype(np.int32), "health": series.health[usable]}
        if not len(self):  # It has no capacity, and so no size.
            own |= {"rating_ah": 1.0, "full_health_ah": 1.0}
        return replace(self, **own, units=(self.units[0], f"{self.units[1]} {series.signal}"))

    @property
    def capacity_ah(self) -> Array:
        """(readings,): its health in the unit in which it was measured."""
        return self.health * self.full_health_ah

    @property
    def readings(self) -> bytes:
        """The measurements as bytes. Those of a record that goes on begin with these."""
        return np.column_stack([self.cycle, self.capacity_ah]).astype(np.float32).tobytes()

    @property
    def fingerprint(self) -> str:
        """Recognises a cell by its first readings, whatever it is called."""
        return self._digest(self.capacity_ah[:FINGERPRINT_READINGS])

    def rounded_fingerprints(self) -> set[str]:
        """Its `fingerprint`, and those of tables that give its capacity to fewer digits."""
        capacity = self.capacity_ah[:FINGERPRINT_READINGS]
        size = int(np.log10(capacity.max()) // 1)
        return {self._digest(capacity.round(digits - size)) for digits in (3, 4, 5, 6, 15)}

    def _digest(self, capacity: Array) -> str:
        rows = np.column_stack([self.cycle[: len(capacity)], capacity]).astype(np.float32)
        return hashlib.sha256(rows.tobytes()).hexdigest()[:16]

    def without_steps(self) -> "History":
        """Without the cycles that steps in capacity give away as unlike."""
        like = by_capacity(self.cycle, self.health) == AGEING
        if like.all():
            return self
        return replace(self, cycle=self.cycle[like], health=self.health[like])
