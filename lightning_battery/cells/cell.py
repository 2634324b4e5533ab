"""The one type that every reader gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.check_ups import check_up_signals
from lightning_battery.cells.columns import as_arrays
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.health.basis import (
    EARLY_CYCLES,
    HealthBasis,
    first_capacity,
    peak_capacity,
)
from lightning_battery.cells.health.kinds import Kinds, classify
from lightning_battery.cells.health.life import END_OF_LIFE, Array, median
from lightning_battery.cells.health.numbering import sound_rows
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.signals import INPUTS, TIMES
from lightning_battery.cells.units import AH, CYCLES, DAY_S, DAYS, PERCENT

GRID_POINTS = 1000  # Voltages on which a discharge curve is sampled.
WHOLE_DEPTH = 0.85


class Trace(NamedTuple):
    """One cycle over time. Time starts at zero, and positive current charges."""

    time_s: Array
    voltage_v: Array
    current_a: Array
    temperature_c: Array | None = None


@dataclass(frozen=True, eq=False)
class Curves:
    """Discharge curves on one falling voltage grid.

    Attributes:
        voltage_v: (voltages,), from the top of the window down to the cut-off.
        cycle: (curves,) rising cycle numbers.
        capacity_ah: (curves, voltages), Q(V).
        temperature_c: (curves, voltages), T(V), where it was measured.
    """

    voltage_v: Array
    cycle: Array
    capacity_ah: Array
    temperature_c: Array | None = None

    @property
    def window_v(self) -> tuple[float, float]:
        """The lowest and the highest voltage."""
        return float(self.voltage_v[-1]), float(self.voltage_v[0])

    def until(self, cycle: int) -> "Curves":
        """Without the curves after `cycle`."""
        if (keep := self.cycle <= cycle).all():
            return self
        temperature = None if self.temperature_c is None else self.temperature_c[keep]
        return Curves(self.voltage_v, self.cycle[keep], self.capacity_ah[keep], temperature)


@dataclass(frozen=True, eq=False)
class Cell:
    """What was measured on one cell, unrepaired.

    Attributes:
        cell_id: The cell's name.
        cycles: One row per cycle, indexed by cycle number, with a column for each signal.
        curves: Q(V) and T(V) of the discharges.
        traces: Time series by cycle number.
        stated_capacity_ah: The rating, if the source or the user gave one.
        stated_life: The cycle life, if the source gave one.
        split: `train`, or the name of a test set.
        charge_policy: The name of the charging protocol.
        batch: The name of the lot or of the test campaign.
        outlier: Whether headline figures leave the cell out.
        simulated: Whether the simulator made the cell.
        notes: What the reader found worth saying.
        read_repairs: What the reader mended in the rows, such as a clock that jumped.
        stated_conditions: The test conditions that the source or the user gave.
        basis_capacity_ah: What 100% health means where that is not the rating, as when every
            recorded discharge is partial.
        stated_kinds: Kinds of cycles that the source or the user gave, by cycle number.
        labels: Any further columns of `cells.csv`, and the `folder` that it was found in.
        age_unit: What its cycle numbers and lives count: `cycles`, `equivalent full cycles` or
            `days`.
        capacity_unit: `Ah`; or `mAh/g`, `mAh/cm²` or `%` where the source gives no more. All its
            capacities are then in that unit, whatever their names.
        active_mass_g: Of the limiting electrode, where it is stated.
        electrode_area_cm2: The same.
        stated_health_basis: What the user chose as 100% health.
        warnings: What the reader assumed that could change the life. Every command shows them.
    """

    cell_id: str
    cycles: pd.DataFrame = field(repr=False)
    curves: Curves | None = field(default=None, repr=False)
    traces: Mapping[int, Trace] = field(default_factory=dict, repr=False)
    stated_capacity_ah: float | None = None
    stated_life: int | None = None
    split: str | None = None
    charge_policy: str | None = None
    batch: str | None = None
    outlier: bool = False
    simulated: bool = False
    notes: tuple[str, ...] = ()
    read_repairs: tuple[str, ...] = ()
    stated_conditions: Conditions = field(default_factory=Conditions)
    basis_capacity_ah: float | None = None
    stated_kinds: Mapping[int, str] = field(default_factory=dict, repr=False)
    labels: Mapping[str, str] = field(default_factory=dict, repr=False)
    age_unit: str = CYCLES
    capacity_unit: str = AH
    active_mass_g: float | None = None
    electrode_area_cm2: float | None = None
    stated_health_basis: HealthBasis | None = None
    warnings: tuple[str, ...] = ()

    @property
    def discharge_capacity_ah(self) -> pd.Series:
        """The capacity of each cycle that has a discharge, by cycle number."""
        return self.cycles["discharge_capacity_ah"].dropna()

    @property
    def days(self) -> pd.Series | None:
        """The days since the test began, by cycle number; None if the source has no time."""
        if "days" in self.cycles:
            return self.cycles["days"].dropna()
        if self.age_unit == DAYS:
            return self.cycles.index.to_series(name="days").astype(float)
        if "date_s" not in self.cycles:
            return None
        dates = self.cycles["date_s"].dropna()
        return ((dates - dates.min()) / DAY_S).rename("days")

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """For the package's own use: `cycle` and the columns, without misnumbered last rows."""
        table = as_arrays(self.cycles)
        sound = sound_rows(table["cycle"], table["discharge_capacity_ah"])
        return {name: values[:sound] for name, values in table.items()}

    @cached_property
    def last_cycle(self) -> int:
        """The number of the last cycle that has a discharge, or 0."""
        table = self.arrays
        discharged = table["cycle"][~np.isnan(table["discharge_capacity_ah"])]
        return int(discharged[-1]) if len(discharged) else 0

    @cached_property
    def classified(self) -> Kinds:
        """The kinds as arrays. For the package's own use; `kinds` is the stable form."""
        return classify(self.arrays, self.stated_kinds, self.basis_capacity_ah is not None)

    @cached_property
    def readings(self) -> dict[str, Array]:
        """For the package's own use: `arrays`, with the results of its check-ups."""
        rating = self.nominal_capacity_ah if self.capacity_unit == AH else np.nan
        found = check_up_signals(self.arrays, self.classified, rating)
        return self.arrays | {name: x for name, x in found.items() if np.isfinite(x).any()}

    @property
    def signal_table(self) -> pd.DataFrame:
        """Every signal by cycle number: those of `cycles`, and the results of its check-ups."""
        columns = {name: x for name, x in self.readings.items() if name not in TIMES}
        return pd.DataFrame(columns).set_index("cycle")

    @property
    def kinds(self) -> pd.Series:
        """What each discharge is: ageing, formation, check_up, rate_test, partial, pulse or dip."""
        return self.classified.as_series()

    @property
    def like_capacity_ah(self) -> pd.Series:
        """The capacity of the like discharges from which health is read, by cycle number."""
        cycle, capacity = self.classified.like
        return pd.Series(capacity, pd.Index(cycle, name="cycle"), name="discharge_capacity_ah")

    @cached_property
    def nominal_capacity_ah(self) -> float:
        """The stated rating, or else the capacity of the first like discharges."""
        return self.stated_capacity_ah or first_capacity(*self._measured)

    @property
    def _measured(self) -> tuple[Array, Array]:
        """The like discharges, or failing any, all of them."""
        kinds = self.classified
        return kinds.like if kinds.shows_health.any() else (kinds.cycle, kinds.capacity_ah)

    @property
    def health_basis(self) -> str:
        """What 100% health is: `rating`, `first`, `peak`, `basis_capacity` or `percent`."""
        if self.stated_health_basis in ("first", "peak"):
            return self.stated_health_basis
        if self.basis_capacity_ah:
            return "basis_capacity"
        if not self.stated_capacity_ah:
            return "first"
        return "percent" if self.capacity_unit == PERCENT else "rating"

    @property
    def full_health_ah(self) -> float:
        """The capacity that counts as 100% health."""
        if self.stated_health_basis == "first":
            return first_capacity(*self._measured)
        if self.stated_health_basis == "peak":
            return peak_capacity(*self._measured)
        return self.basis_capacity_ah or self.nominal_capacity_ah

    @property
    def discharge_c_rate(self) -> float:
        """The early discharge current over the rating, or else the stated rate, or else NaN."""
        measured = self._c_rate("discharge_current_a")
        return measured if measured > 0 else self.stated_conditions.discharge_c_rate or np.nan

    @property
    def conditions(self) -> Conditions:
        """The stated conditions, with the gaps filled from the first cycles' measurements."""
        # A cell is coolest at rest, when it is nearest to the chamber's temperature.
        coolest = (
            "temperature_min_c" if "temperature_min_c" in self.cycles else "temperature_mean_c"
        )
        measured = {
            "temperature_c": self._early_median(coolest, signed=True),
            "charge_c_rate": self._c_rate("charge_current_a"),
            "discharge_c_rate": self._c_rate("discharge_current_a"),
            "depth_of_discharge": self._depth,
        }
        gaps: dict[str, Any] = {
            name: value
            for name, value in measured.items()
            if np.isfinite(value) and getattr(self.stated_conditions, name) is None
        }
        return replace(self.stated_conditions, **gaps)

    @property
    def cycle_life(self) -> int | None:
        """The stated life, or else the measured one; None while the cell is still on test."""
        return self.life_to(END_OF_LIFE)

    def life_to(self, health: float) -> int | None:
        """The same for any end of life, such as 0.7. A stated life is one to 80%."""
        return self.health.life(health)

    @property
    def state_of_health(self) -> float:
        """Health at the last like discharge, with single bad ones passed over; else NaN."""
        return self.health.state_of_health

    @cached_property
    def health(self) -> HealthSeries:
        """For the package's own use: its capacity, from which every command takes its life."""
        cycle, capacity = self.classified.like
        health = capacity / self.full_health_ah
        return HealthSeries(
            cycle=cycle[cycle > 0],
            health=health[cycle > 0],
            full_value=self.full_health_ah,
            stated_life=self.stated_life,
        )

    @property
    def signals(self) -> list[str]:
        """The methods' inputs that it has, then the names of its other columns of readings."""
        read = {name: (np.abs(values) > 0).any() for name, values in self.readings.items()}
        lacking = {signal for column, signal in INPUTS.items() if not read.get(column)}
        found = {signal: signal not in lacking for signal in INPUTS.values()}
        curves = self.curves if self.curves and len(self.curves.cycle) else None
        found["discharge_curves"] = curves is not None
        found["temperature_curves"] = curves is not None and curves.temperature_c is not None
        found["time_series"] = bool(self.traces)
        found["temperature_series"] = any(t.temperature_c is not None for t in self.traces.values())
        others = (
            x for x in read if x not in ("cycle", *TIMES) and not found.get(INPUTS.get(x, ""))
        )
        return [*filter(found.get, found), *filter(read.get, others)]

    def until(self, horizon: int) -> "Cell":
        """The cell as it was known after cycle `horizon`."""
        return replace(self.trimmed(horizon), cycles=self.cycles.loc[:horizon], stated_life=None)

    def as_known_at(self, age: int | None) -> "Cell":
        """For the package's own use: `until`, with a stated life that was known by then."""
        if age is None:
            return self
        life = self.stated_life and self.last_cycle <= age and self.health.until(age).stated_life
        return replace(self.until(age), stated_life=life or None)

    def trimmed(self, cycle: int | None) -> "Cell":
        """The cell with its whole per-cycle table, but curves and traces only up to `cycle`."""
        if cycle is None:
            return self
        return replace(
            self,
            curves=self.curves.until(cycle) if self.curves else None,
            traces={number: trace for number, trace in self.traces.items() if number <= cycle},
        )

    def _c_rate(self, column: str) -> float:
        current = self._early_median(column) if self.capacity_unit == AH else np.nan
        return current / self.nominal_capacity_ah if current > 0 else np.nan

    @property
    def _depth(self) -> float:
        """The early discharges over a stated rating. Whole ones often fall a little short of it."""
        if self.age_unit != CYCLES or self.capacity_unit != AH or not self.stated_capacity_ah:
            return np.nan
        early = self.basis_capacity_ah or self._early_median("discharge_capacity_ah")
        depth = early / self.stated_capacity_ah
        return 1.0 if depth > WHOLE_DEPTH else depth

    def _early_median(self, column: str, signed: bool = False) -> float:
        """Over the first ageing cycles that have a reading."""
        if column not in (table := self.arrays):
            return float("nan")
        values = table[column]
        if len(unlike := self.classified.unlike):
            values = values[~np.isin(table["cycle"], unlike)]
        values = values[np.abs(values) > 0][:EARLY_CYCLES]
        return median(values if signed else np.abs(values))
