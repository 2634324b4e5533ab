"""From a reading of a table to the column map that gives it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from lightning_battery.cells.signals import CHARGE_CAPACITY, DISCHARGE_CAPACITY
from lightning_battery.cells.units import PERCENT
from lightning_battery.readers.column_map import FURTHER, Entries, key_of, map_text
from lightning_battery.readers.spreadsheets.ages import UnitError
from lightning_battery.readers.spreadsheets.amounts import unit_of
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.spreadsheets.layouts import Layout
from lightning_battery.readers.vocabulary import AGES, CAPACITIES, STAND_INS, THROUGHPUTS, Quantity

Key = tuple[str, str | None]  # Of a map, with its unit.


@dataclass
class Uses:
    """What the columns of a block were taken for.

    Attributes:
        layout: The reading.
        labels: The headings of the columns that state facts.
        ages: The columns that gave one. Until there are some, the likeliest stands for them.
    """

    layout: Layout
    labels: Sequence[str] = ()
    ages: dict[Column, None] = field(default_factory=dict)

    def keys(self) -> dict[Column, Key | None]:
        """For each column that holds anything; None if it was not used."""
        layout, further = self.layout, (FURTHER, None)
        keys: dict[Column, Key | None] = dict.fromkeys(layout.stack.naming, ("cell", None))
        keys |= {x: _key(x) for x in self.ages or layout.of(*AGES)[:1]}
        keys |= {
            x: _key(x)
            for x in layout.of(Quantity.KIND, Quantity.STATE, Quantity.MEASUREMENT)
            if x.heading not in self.labels
        }
        is_mixed = any(x[0].label.quantity is Quantity.CAPACITY for _, x in layout.cells)
        for _, (health, *others) in layout.cells:
            keys[health] = _key(health) if health.label.quantity in CAPACITIES else further
            if layout.cells[1:] and health.label.quantity is DISCHARGE_CAPACITY and is_mixed:
                keys[health] = "capacity", _key(health)[1]
            own = {keys[health]}
            for column in (x for x in others if x not in keys):
                quantity, _, name = column.label
                is_own = (
                    quantity in CAPACITIES and name == health.label.name and not layout.cells[1:]
                )
                if is_own and _key(column)[0] not in {key[0] for key in own if key}:
                    keys[column] = _key(column)
                    own.add(_key(column))
                else:
                    is_restated = is_own and unit_of(column)[0] != unit_of(health)[0]
                    keys[column] = further if _is_read(column) and not is_restated else None
        for column in (x for x in layout.shared if x not in keys):
            keys[column] = further if column.label.quantity in AGES and _is_read(column) else None
        labelled = (x for x, key in keys.items() if key is None and x.heading in self.labels)
        keys |= dict.fromkeys(labelled, further)
        return {x: key for x, key in keys.items() if x.is_entered.any()}

    def advice(self, error: UnitError) -> str:
        """With an example in place of the unit that is not known."""
        is_time = error.example == "days"
        key = "time" if is_time else key_of(error.column.label.quantity or Quantity.CAPACITY)
        key = "capacity" if key == "loss" else key
        keys = self.keys() | {error.column: (key, error.example)}
        return f"State it with --column_map, in a file such as: {map_text(entries([keys]))}"


def _is_read(column: Column) -> bool:
    has_numbers = len(column.known) > 0 or column.durations is not None
    return has_numbers and column.label.quantity is not Quantity.UNWANTED


def _key(column: Column) -> Key:
    quantity, unit, _ = column.label
    assert quantity is not None
    if quantity in CAPACITIES:
        brought, factor = unit_of(column)
        unit = ("share" if factor == 100 else "percent") if brought == PERCENT else unit or "Ah"
    elif quantity is Quantity.TIME and not len(column.known):
        return ("date", None) if column.durations is None else ("time", "s")
    elif quantity not in (Quantity.TIME, *THROUGHPUTS):
        unit = None
    return key_of(quantity), unit


def entries(blocks: Iterable[dict[Column, Key | None]]) -> Entries:
    """Of one map for them all. It can give a key only one unit, which is the first."""
    columns = defaultdict[str, dict[str, Column]](dict)
    units: dict[str, str | None] = {}
    for keys in blocks:
        for column, key in keys.items():
            if key and units.setdefault(key[0], key[1]) == key[1]:
                columns[key[0]].setdefault(column.heading, column)
    # Under another title, a cell's heading comes again.
    for lesser in (CHARGE_CAPACITY.key, FURTHER):
        own = columns.pop(lesser, {})
        taken = {heading for key, found in columns.items() if key != FURTHER for heading in found}
        if own := {heading: x for heading, x in own.items() if heading not in taken}:
            columns[lesser] = own
    return {key: (_written(found, key != FURTHER), units[key]) for key, found in columns.items()}


def _written(columns: dict[str, Column], may_be_cells: bool) -> Any:
    """A heading, a list of them, or for cells under other names than theirs, each by its name."""
    if len(columns) == 1:
        return next(iter(columns))
    named = {
        x.label.name: heading for heading, x in columns.items() if x.label.quantity in CAPACITIES
    }
    is_renamed = (
        may_be_cells and len(named) == len(columns) and all(named) and list(named) != list(columns)
    )
    return (
        named
        if is_renamed and not any(x.label.quantity in STAND_INS for x in columns.values())
        else list(columns)
    )
