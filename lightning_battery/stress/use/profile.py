"""`UseProfile`: the state of charge and the temperature of a battery in use."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.units import DAY_S
from lightning_battery.errors import InputError, choose
from lightning_battery.files import StrPath
from lightning_battery.readers.fact_headings import fact_name
from lightning_battery.readers.options import DateOrder
from lightning_battery.stress.factors import (
    CHARGE_RATE,
    DEPTH,
    DISCHARGE_RATE,
    LIMITS,
    RATES,
    SOC,
    TEMPERATURE,
)
from lightning_battery.stress.use import charge
from lightning_battery.stress.use.charge import SOC_MARGIN, Battery, span_text
from lightning_battery.stress.use.counting import LEAST_DEPTH, count_cycles
from lightning_battery.stress.use.exposure import Use
from lightning_battery.stress.use.reading import read_log

if TYPE_CHECKING:
    from matplotlib.figure import Figure


COUNTED = ("full_cycles_per_day", "profile_days")

FASTEST_C_RATE = 30  # If most of the charge moves faster, the time is in another unit.
NAMED_RIPPLE_SHARE = 0.05  # Of the charge that moves.


@dataclass(frozen=True, eq=False, repr=False)
class UseProfile:
    """A stretch of use, which is repeated until the end of life.

    Example:
        `StressModel.load("cell.json").predict(UseProfile.read("home.csv"))`

    Attributes:
        name: That of its row in the answers.
        table: `time_s`, `soc` and `temperature_c`, up to where it is back at its start.
        cycles: Each that rainflow counting finds: when it turns, its depth, mean, rates and heat.
        notes: What reading it assumed or left out.
    """

    name: str
    table: pd.DataFrame
    cycles: pd.DataFrame
    notes: tuple[str, ...]
    _constants: dict[str, Any]

    @classmethod
    def read(
        cls,
        table: StrPath | pd.DataFrame,
        name: str | None = None,
        *,
        capacity_ah: float | None = None,
        energy_wh: float | None = None,
        start_soc: float | None = None,
        date_order: DateOrder = "auto",
    ) -> "UseProfile":
        """From a table of time, temperature, and state of charge, current, power or C-rate.

        Args:
            table: Or its file. Other columns that hold one value are further conditions.
            name: By default the file's.
            capacity_ah: Of the cell or pack whose current is given.
            energy_wh: The same for power.
            start_soc: For those; by default such that the profile peaks at full.
            date_order: Of dates such as 01/02/2024.
        """
        return read_profile(table, name, Battery(capacity_ah, energy_wh, start_soc), date_order)

    @property
    def days(self) -> float:
        """After which it repeats."""
        return float(self.table["time_s"].iloc[-1] / DAY_S)

    @cached_property
    def _use(self) -> Use:
        return Use.of_profile(self.table, self.cycles, self._constants)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Its conditions, averaged over time, or for its cycles over the charge that they move."""
        time, depths = self._use.time, self.cycles[DEPTH]
        means = time.amounts.mean(axis=0) @ pd.DataFrame(time.rows)[[TEMPERATURE, SOC]]
        of_cycles = depths @ self.cycles[[DEPTH, *RATES]] / (depths.sum() or np.nan)
        counted = dict(zip(COUNTED, (depths.sum() / self.days, self.days), strict=True))
        return self._constants | {k: float(x) for k, x in {**means, **of_cycles, **counted}.items()}

    def __repr__(self) -> str:
        facts = self.summary
        text = (
            f"{self.name}: repeats every {span_text(self.days * DAY_S)}, at a mean "
            f"{facts[TEMPERATURE]:.0f} °C and {facts[SOC]:.0%} charge"
        )
        if self.cycles.empty:
            return f"{text}, with no cycles"
        return (
            f"{text}, with {facts['full_cycles_per_day']:.2g} full cycles a day, typically of "
            f"{facts[DEPTH]:.0%} depth, charged at {facts[CHARGE_RATE]:.2g}C and discharged at "
            f"{facts[DISCHARGE_RATE]:.2g}C"
        )

    def plot(self) -> "Figure":
        """Its state of charge and temperature, and the depths of its cycles."""
        from lightning_battery.stress.use.plots import profile_figure

        return profile_figure(self.table, self.cycles)


def use_of(profile: UseProfile) -> Use:
    """What the models take. It is not public."""
    return profile._use


def read_profile(
    table: StrPath | pd.DataFrame,
    name: str | None,
    given: Battery,
    date_order: DateOrder,
    usual: Battery | None = None,
) -> UseProfile:
    """The same as `UseProfile.read`. Where no size is `given`, that of a `usual` cell is taken."""
    if not isinstance(table, str | PathLike | pd.DataFrame):
        raise InputError(f"The profile is a {type(table).__name__}. Give a DataFrame, or a path.")
    for key, value in given._asdict().items():
        is_sound = value is None or (0 <= value <= 1 if key == "start_soc" else 0 < value < np.inf)
        if not is_sound:
            wanted = "a share from 0 to 1" if key == "start_soc" else "a number above zero"
            raise InputError(f"{key} is {value}. Give {wanted}.")
    orders = {"auto": None, "day_first": True, "month_first": False}
    day_first = choose(orders, date_order, "date_order")
    source = "The profile" if isinstance(table, pd.DataFrame) else str(table)
    try:
        log = read_log(table, day_first)
        time, soc, assumed = charge.state_of_charge(log, given, usual or Battery())
        _check(time, soc, log.temperature_c)
    except InputError as error:
        raise InputError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
    time, soc, closing = charge.closed(time, soc.clip(0, 1), log.temperature_c)
    heat = np.pad(log.temperature_c, (0, len(time) - len(log.time_s)), "edge")
    cycles, ripple = count_cycles(time, soc, heat)
    notes = [*log.notes, *assumed, *closing]
    if ripple > NAMED_RIPPLE_SHARE * max(total := ripple + cycles[DEPTH].sum(), 0.1):
        notes.append(
            f"swings of up to {LEAST_DEPTH:.0%} were taken for noise; they are "
            f"{ripple / total:.0%} of the charge that it moves"
        )
    constants = {fact_name(key) or key: value for key, value in log.constants.items()}
    constants = {key: value for key, value in constants.items() if key not in (*LIMITS, "name")}
    default = "profile" if isinstance(table, pd.DataFrame) else Path(table).stem
    rows = pd.DataFrame({"time_s": time, SOC: soc, TEMPERATURE: heat}, copy=False)
    return UseProfile(name or default, rows, cycles, tuple(notes), constants)


def _check(time_s: Array, soc: Array, temperature_c: Array) -> None:
    if not -SOC_MARGIN <= soc.min() <= soc.max() <= 1 + SOC_MARGIN:
        raise InputError(
            f"its state of charge runs from {soc.min():.0%} to {soc.max():.0%}. Check its unit, "
            "or for a current its sign and --start_soc."
        )
    coldest, hottest, _ = LIMITS[TEMPERATURE]
    if not coldest <= temperature_c.min() <= temperature_c.max() <= hottest:
        raise InputError(
            f"its temperature runs from {temperature_c.min():g} to {temperature_c.max():g} °C. "
            "Correct it, or give its unit, as in Temperature (K)."
        )
    moved = np.abs(np.diff(soc))
    is_fast = (moved > LEAST_DEPTH) & (moved * charge.HOUR_S > FASTEST_C_RATE * np.diff(time_s))
    if moved[is_fast].sum() > moved.sum() / 2:
        raise InputError(
            f"its charge moves at over {FASTEST_C_RATE}C. Check the unit of its time, and that it "
            "is of one battery."
        )
