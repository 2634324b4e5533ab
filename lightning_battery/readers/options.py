"""What a user can tell the readers, and the unit of work that readers hand back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from pathlib import Path
from typing import Literal, TypedDict, get_args

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.basis import HealthBasis
from lightning_battery.cells.limits import Limits
from lightning_battery.errors import InputError, choose
from lightning_battery.files import StrPath
from lightning_battery.readers.column_map import ColumnMap
from lightning_battery.readers.interpretation import Interpretation

Folders = Literal["auto", "cell", "fleet"]
DateOrder = Literal["auto", "day_first", "month_first"]


class ReadKeywords(TypedDict, total=False):
    """The `ReadOptions` that a user gives as keywords."""

    nominal_capacity_ah: float | None
    voltage_window_v: tuple[float, float] | None
    column_map: StrPath | None
    folders: Folders
    date_order: DateOrder
    health_basis: HealthBasis | None


@dataclass(frozen=True)
class ReadOptions:
    """How to read cells.

    Attributes:
        nominal_capacity_ah: The rating of cells whose source states none.
        voltage_window_v: The lowest and highest voltage of Q(V), for cycler exports.
        column_map: A YAML file that names the columns and units of an unknown table.
        folders: Whether the exports in a folder are one cell or one cell each.
        date_order: How to read 01/02/2024, where the files leave it open.
        keep_cycles: The last cycle whose curves and time series are kept.
        last_cycle: Exports need not be read beyond this cycle.
        health_basis: What counts as 100% health; by default the rating, or else the first cycle.
        needs_capacity: Whether tables that have only other signals are refused.
    """

    nominal_capacity_ah: float | None = None
    voltage_window_v: tuple[float, float] | None = None
    column_map: StrPath | None = None
    folders: Folders = "auto"
    date_order: DateOrder = "auto"
    keep_cycles: int | None = None
    last_cycle: int | None = None
    health_basis: HealthBasis | None = None
    needs_capacity: bool = True

    @property
    def day_first(self) -> bool | None:
        """Whether dates begin with the day; None if the files must show that."""
        return {"auto": None, "day_first": True, "month_first": False}[self.date_order]

    def read_map(self) -> ColumnMap | None:
        """The content of `column_map`, if one is given."""
        return ColumnMap.read(self.column_map) if self.column_map else None

    def for_limits(self, limits: Limits) -> "ReadOptions":
        """Tables need no capacity if no limit is on it."""
        return replace(self, needs_capacity=limits.lead.is_of_capacity)

    def __post_init__(self) -> None:
        if self.nominal_capacity_ah is not None and not 0 < self.nominal_capacity_ah < math.inf:
            raise InputError("nominal_capacity_ah must be a number of ampere-hours above zero.")
        if self.voltage_window_v and not self.voltage_window_v[0] < self.voltage_window_v[1]:
            raise InputError("voltage_window_v must give the lower voltage first, then the higher.")
        if self.health_basis is not None:
            choose(dict.fromkeys(get_args(HealthBasis)), self.health_basis, "health_basis")
        if self.keep_cycles is not None and self.keep_cycles < 1:
            raise InputError("keep_cycles must be at least 1.")


class Role(IntEnum):
    """What a table has of a cell. It is joined to one that comes earlier here, if there is one."""

    CYCLES = auto()
    GUESSED = auto()  # Nothing says that it is capacity. Beside one that does, it may be a signal.
    SPARSE = auto()  # Capacities far apart, which are check-ups if cycles lie in the same folder.
    CHECK_UPS = auto()
    SECONDARY = auto()  # Its capacity shows health only where there is no better one.
    SIGNALS = auto()  # It has no capacity, and is a cell only where no table has one.


@dataclass(frozen=True)
class Link:
    """How a table's cell is found among those of other tables.

    Attributes:
        file: The table's.
        role: What it has.
        names: Those that the cell may have elsewhere, the likeliest first.
        health: The heading of the column that shows its health, without its unit.
        may_stand_alone: Whether it is a cell if it finds no other.
    """

    file: Path
    role: Role
    names: tuple[str, ...]
    health: str = ""
    may_stand_alone: bool = True


@dataclass(frozen=True, eq=False)
class Source:
    """A cell that has been found but not yet read. It can be sent to another process.

    Attributes:
        cell_id: Its name.
        load: Reads it.
        folder: Where a name from a file or a folder comes from, to tell it from its namesakes.
        place: The folder that it lies in, if that is not `folder`.
        label: That folder as far as tells it from those of the other cells.
        unread_bytes: The size of the files that `load` has yet to parse.
        link: For a cell of a spreadsheet.
        interpretations: How the columns of its files were read.
    """

    cell_id: str
    load: Callable[[], Cell]
    folder: Path | None = None
    place: Path | None = None
    label: str | None = None
    unread_bytes: int = 0
    link: Link | None = None
    interpretations: tuple[Interpretation, ...] = ()


@dataclass(frozen=True)
class Unreadable:
    """A cell that could not be read, and why."""

    cell_id: str
    reason: str

    def fail(self) -> Cell:
        """Stand in for a `Source.load`."""
        raise InputError(self.reason)
