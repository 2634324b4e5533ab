"""What ends a life: the first of some limits, each on one signal.

Every signal is turned into a health that falls, so that one rule and one forecaster serve all:

    health = (signal / its 100%) ^ power
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import NamedTuple, get_args

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.flags import plain_name
from lightning_battery.cells.health.basis import first_capacity
from lightning_battery.cells.health.life import (
    END_OF_LIFE,
    HIGHEST_LEVEL,
    LOWEST_LEVEL,
    check_end_of_life,
    in_percent,
    median,
)
from lightning_battery.cells.health.series import Crossing, HealthSeries
from lightning_battery.cells.signals import DISCHARGE_CAPACITY, SIGNALS, TIMES, Ageing
from lightning_battery.errors import InputError, choose, listed, near

CAPACITY = "capacity"

COLUMNS = {
    CAPACITY: (DISCHARGE_CAPACITY.name,),
    "energy": ("discharge_energy_wh", "checkup_energy_wh"),
    "resistance": ("checkup_resistance_ohm", "internal_resistance_ohm"),
    "checkup_capacity": ("checkup_capacity_ah", "checkup_capacity_percent"),
}
"""Each short name stands for the first of these that a cell has."""

RESISTANCE_POWER = -1.0
LARGEST_SHARE = 10  # A greater one is a percentage, or the signal in its own unit.

FIGURES = ("column", "share", "start", "now", "limit")

LONGEST_CHECK_UP_CYCLES = 5  # So many readings in a row are of one check-up.


class Kind(StrEnum):
    """Signals that age alike."""

    CHARGE = auto()  # Capacities and energies.
    RESISTANCE = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Limit:
    """One signal's.

    Attributes:
        name: One of `COLUMNS`, or that of any column.
        share: Of 100%. Under 1 it is a fall, and over 1 a rise.
        crossing: Whether the signal must stay beyond it.
    """

    name: str = CAPACITY
    share: float = END_OF_LIFE
    crossing: Crossing = "lasting"

    def __post_init__(self) -> None:
        if not 0 < self.share <= LARGEST_SHARE or self.share == 1:
            raise InputError(
                f"The limit {self} is no share of 100%. Give one under 1 for a fall, as in "
                "energy=0.8, or over 1 for a rise, as in resistance=1.5."
            )
        known = SIGNALS.get(COLUMNS.get(self.name, [self.name])[0])
        if known and known.ageing and (known.ageing is Ageing.RISES) != self.rises:
            example = "0.8, for a fall to 80%" if self.rises else "1.5, for 50% more"
            raise InputError(
                f"{self.name} {known.ageing} with age, so its limit cannot be {self.share:g}. "
                f"Give one such as {example}."
            )

    def __str__(self) -> str:
        return f"{self.name}={self.share:g}"

    @property
    def rises(self) -> bool:
        return self.share > 1

    @property
    def is_of_capacity(self) -> bool:
        return self.name == CAPACITY

    @property
    def label(self) -> str:
        """What a heading calls the signal's share of 100%."""
        return "health" if self.is_of_capacity else self.name

    @property
    def axis_title(self) -> str:
        return "Health (%)" if self.is_of_capacity else f"{self.name} (% of its start)"

    @property
    def kind(self) -> Kind:
        if self.rises:
            return Kind.RESISTANCE if "resistance" in self.name else Kind.OTHER
        return Kind.CHARGE if "capacity" in self.name or "energy" in self.name else Kind.OTHER

    @property
    def level(self) -> float:
        """The health at the limit. That of a signal of no known kind is where capacity ends."""
        if self.is_of_capacity:
            return self.share
        if self.kind is Kind.OTHER:
            return END_OF_LIFE
        level = self.share**RESISTANCE_POWER if self.rises else self.share
        return min(max(level, LOWEST_LEVEL), HIGHEST_LEVEL)

    @property
    def power(self) -> float:
        return math.log(self.level) / math.log(self.share)

    def column(self, columns: Collection[str]) -> str | None:
        """Which of a cell's columns it is on, whatever their case and punctuation."""
        own = {plain_name(column): column for column in columns}
        wanted = map(plain_name, COLUMNS.get(self.name, [self.name]))
        return next((own[name] for name in wanted if name in own), None)

    def series(self, cell: Cell, column: str | None = None) -> HealthSeries:
        """A cell's readings as a health; empty if it lacks them. `column` overrules the choice."""
        if self.is_of_capacity:
            is_usual = self.crossing == cell.health.crossing
            return cell.health if is_usual else replace(cell.health, crossing=self.crossing)
        column = column or self.column(signal_columns(cell)) or self.name
        cycle, values = _readings(cell, column, self.rises)
        direction = -1 if self.rises else 1
        full = first_capacity(cycle, values**direction) ** direction
        return HealthSeries(
            cycle=cycle,
            health=(values / full) ** self.power,
            limit=self.level,
            signal=column,
            full_value=full,
            power=self.power,
            crossing=self.crossing,
        )

    def in_words(self, series: Iterable[HealthSeries] = ()) -> str:
        """What ends a life, with the signal's name and unit as far as some cells give them."""
        verb = "stays" if self.crossing == "lasting" else "is first read"
        text, percent = f"{verb} {'over' if self.rises else 'under'}", in_percent(self.share)
        if self.is_of_capacity:
            return f"health {text} {percent}"
        read = [x for x in series if len(x)]
        if len(signals := sorted({x.signal for x in read})) != 1:
            return f"{' or '.join(signals) or self.name} {text} {percent} of its start"
        ends = (f"{end(x.full_value for x in read) * self.share:.3g}" for end in (min, max))
        value = f"{' to '.join(dict.fromkeys(ends))} {read[0].unit}".strip()
        return f"{signals[0]} {text} {value} ({percent} of its start)"


class Ending(NamedTuple):
    """What a cell's record shows of its life.

    Attributes:
        life: At the first limit that was passed; None if none was.
        limited_by: The name of that limit.
        age: Up to which every limit was read; 0 if one never was.
    """

    life: int | None
    limited_by: str | None
    age: int


@dataclass(frozen=True)
class Limits:
    """All those of a specification. Capacity comes first, if it is among them."""

    each: tuple[Limit, ...] = (Limit(),)

    @classmethod
    def of(
        cls,
        end_of_life: float | None = None,
        limits: Mapping[str, float] | None = None,
        crossing: Crossing = "lasting",
    ) -> "Limits":
        """From a user's arguments. With none, a life ends at 80% of capacity."""
        choose(dict.fromkeys(get_args(Crossing)), crossing, "crossing")
        if not isinstance(limits or {}, Mapping):
            raise InputError(f"limits is {limits!r}. Give shares by name, as {{'energy': 0.8}}.")
        if end_of_life is not None:
            check_end_of_life(end_of_life)
        given = [*([(CAPACITY, end_of_life)] if end_of_life else []), *(limits or {}).items()]
        shares = as_shares(given) or {CAPACITY: END_OF_LIFE}
        names = sorted(shares, key=lambda name: name != CAPACITY)
        return cls(tuple(Limit(name, float(shares[name]), crossing) for name in names))

    def __iter__(self) -> Iterator[Limit]:
        return iter(self.each)

    def __len__(self) -> int:
        return len(self.each)

    def __str__(self) -> str:
        return " ".join(map(str, sorted(self, key=str)))

    @property
    def lead(self) -> Limit:
        """The one of which a single figure speaks, such as health at an age."""
        return self.each[0]

    @property
    def crossing(self) -> Crossing:
        return self.lead.crossing

    @property
    def end_of_life(self) -> float:
        """The limit on capacity; NaN if there is none."""
        return self.lead.share if self.lead.is_of_capacity else math.nan

    @property
    def are_of_capacity(self) -> bool:
        """Whether there is no other."""
        return len(self) == 1 and self.lead.is_of_capacity

    @property
    def shares(self) -> dict[str, float]:
        return {limit.name: limit.share for limit in self}

    @property
    def columns(self) -> dict[str, float | str]:
        """Those by which a table says what its lives are."""
        return {"end_of_life": self.end_of_life, "limits": str(self), "crossing": self.crossing}

    def series(self, cell: Cell) -> list[HealthSeries]:
        """One for each limit."""
        return [limit.series(cell) for limit in self]

    def ending(self, series: Sequence[HealthSeries]) -> Ending:
        """From a cell's `series`."""
        lives = {x.name: own.life(x.level) for x, own in zip(self, series, strict=True)}
        passed = {name: life for name, life in lives.items() if life}
        first = min(passed, key=passed.__getitem__, default=None)
        return Ending(passed[first] if first else None, first, min(own.age for own in series))

    def figures(self, series: Sequence[HealthSeries]) -> dict[str, object]:
        """A cell's columns on each signal beside capacity. The last three are in its own unit."""
        found: dict[str, object] = {}
        for limit, own in zip(self, series, strict=True):
            if len(own) and not limit.is_of_capacity:
                share, full = float(own.share(own.state_of_health)), own.full_value
                values = own.signal, share, full, share * full, limit.share * full
                found |= {f"{limit.name}_{x}": y for x, y in zip(FIGURES, values, strict=True)}
        return found

    @property
    def figure_names(self) -> list[str]:
        """Of those columns, and with several limits of the life to each."""
        names = [f"{x.name}_{figure}" for x in self for figure in FIGURES if not x.is_of_capacity]
        return names + [f"{x.name}_life" for x in self if len(self) > 1]

    def life(self, cell: Cell) -> int | None:
        """None while it is still to come."""
        return self.ending(self.series(cell)).life

    def check(self, cells: Iterable[Collection[str]]) -> None:
        """Refuse a limit on what no cell has, given the `signal_columns` of each."""
        columns = sorted(set[str]().union(*cells))
        for limit in (x for x in self if not x.is_of_capacity and not x.column(columns)):
            short = [name for name, own in COLUMNS.items() if set(own) & set(columns)]
            names = [*short, *(x for x in columns if x != DISCHARGE_CAPACITY.name)]
            raise InputError(
                f"No cell has {limit.name!r}. {near(limit.name, names)} ".replace("  ", " ")
                + f"A limit can be on: {listed(names, 16) or 'nothing that was read'}."
            )

    def reached(self) -> str:
        """Such as `falls to 80% health`."""
        return " or ".join(
            f"{'rises' if x.rises else 'falls'} to {in_percent(x.share)} {x.label}" for x in self
        )

    def sentence(self, cells: Sequence[Sequence[HealthSeries]] = ()) -> str:
        """What ends a life, given the `series` of some cells."""
        parts = (limit.in_words(own[n] for own in cells) for n, limit in enumerate(self))
        first = ", whichever comes first" if len(self) > 1 else ""
        return f"A life ends when {', or '.join(parts)}{first}."


USUAL = Limits()


def as_shares(given: Iterable[tuple[str, float]]) -> dict[str, float]:
    """By name, in one spelling. A signal may have only one limit."""
    short = {plain_name(name): name for name in COLUMNS}
    short[plain_name(DISCHARGE_CAPACITY.name)] = CAPACITY
    shares: dict[str, float] = {}
    for written, share in given:
        name = short.get(plain_name(written), written.strip().lower())
        if shares.setdefault(name, share) != share and math.isfinite(share):
            raise InputError(f"{name} has two limits, {shares[name]:g} and {share:g}. Give one.")
    return shares


def signal_columns(cell: Cell) -> list[str]:
    """Those that have a reading."""
    readings = (x for x in cell.readings.items() if x[0] not in ("cycle", *TIMES))
    return [name for name, values in readings if (np.abs(values) > 0).any()]


def _readings(cell: Cell, column: str, rises: bool) -> tuple[Array, Array]:
    """The cycles and the sizes of those that can be compared with each other."""
    cycle, (like, capacity) = cell.arrays["cycle"], cell.classified.like
    values = np.abs(cell.readings.get(column, cycle * np.nan))
    is_read, is_like = (values > 0) & (cycle > 0), np.isin(cycle, like)
    if column.startswith("checkup_"):
        return _by_check_up(cycle[is_read], values[is_read])
    # What is read only at check-ups has no reading on a like discharge.
    if 2 * (is_read & is_like).sum() > is_read.sum():
        is_read &= is_like
    is_dead = np.isin(cycle, like[capacity == 0]) & (is_read.any() and not rises)
    return cycle[is_read | is_dead], np.where(is_dead, 0, values)[is_read | is_dead]


def _by_check_up(cycle: Array, values: Array) -> tuple[Array, Array]:
    """A check-up of a few cycles gives one reading, at its first."""
    starts = np.flatnonzero(np.diff(cycle, prepend=-1) > 1)
    if not len(cycle) or np.diff(starts, append=len(cycle)).max() > LONGEST_CHECK_UP_CYCLES:
        return cycle, values
    return cycle[starts], np.array([median(x) for x in np.split(values, starts[1:])])
