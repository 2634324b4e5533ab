"""Which columns of a block are one cell."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.signals import CHARGE_CAPACITY, Signal
from lightning_battery.readers.facts import alike_in_rows, is_measured
from lightning_battery.readers.spreadsheets import checks
from lightning_battery.readers.spreadsheets.amounts import amounts, best_first, is_relative
from lightning_battery.readers.spreadsheets.checks import Reading
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.spreadsheets.stacks import Stack
from lightning_battery.readers.vocabulary import (
    AGES,
    CAPACITIES,
    CYCLE_COUNTS,
    Label,
    Quantity,
    parse_label,
)

MOST_CANDIDATES = 30  # More columns of capacity than this are cells.

LEAST_RISE = 0.1  # What has no known heading and gains this in every cell is no capacity.

_NO_READINGS = *AGES, Quantity.CELL, Quantity.KIND, Quantity.STATE, Quantity.MEASUREMENT


@dataclass(frozen=True, eq=False)
class Layout:
    """One reading of a block of columns.

    Attributes:
        stack: Its rows.
        cells: The name and the columns of each cell side by side. Those that can show health come
            first, the best foremost.
        shared: The columns that are of no one of them.
        warnings: What was assumed.
    """

    stack: Stack
    cells: list[tuple[str, list[Column]]]
    shared: list[Column]
    warnings: tuple[str, ...] = ()

    @property
    def health(self) -> Column:
        """The first cell's best column."""
        return self.cells[0][1][0]

    @property
    def cell_count(self) -> int:
        return len(self.cells) * len(self.stack.cells)

    def of(self, *quantities: object) -> list[Column]:
        """The columns that hold these, in their order."""
        return [x for each in quantities for x in self.shared if x.label.quantity is each]

    def alike_in_rows(self) -> pd.DataFrame:
        """(stacked cells, headings): the text that all of a cell's rows have, if they have one."""
        places = self.stack.cells.values()
        rows = np.concatenate([np.empty(0, int), *places])
        cell = np.repeat(np.arange(len(places)), [len(x) for x in places])
        further = self.cells[0][1] if len(self.cells) == 1 else []
        texts = {}
        for column in (*self.shared, *further):
            quantity, _, name = column.label
            is_name = (
                self.stack.naming in ([column], [])
                and parse_label(column.heading).quantity is Quantity.CELL
            )
            is_signal = isinstance(quantity, Signal) and not (name and column in self.shared)
            if (
                (quantity in CAPACITIES and (not name or column is self.health))
                or is_name
                or (quantity in AGES and quantity is not Quantity.DATE)
            ):
                continue
            if not is_measured(column.heading, is_signal, column.numbers[rows], cell):
                texts[column.heading] = alike_in_rows(column.texts.iloc[rows], cell)
        table = pd.DataFrame(texts, range(len(places)))
        return table.set_axis(list(self.stack.cells)).loc[:, (table != "").any()]


def _as_health(column: Column, stack: Stack) -> Column:
    """As what is left or what is lost, whichever starts near its top; or else as a signal."""
    quantity, is_bare = column.label.quantity, not parse_label(column.heading).quantity
    signal = column.taken_as(Quantity.OTHER)
    if quantity in CAPACITIES and checks.is_of_a_step(column):
        return signal
    if quantity not in CAPACITIES or not (is_bare or is_relative(column)):
        return column
    other = Quantity.HEALTH if quantity is Quantity.LOSS else Quantity.LOSS
    turned = column.taken_as(other)
    ways = [column, turned] if is_relative(column) else [column]
    curves = {x: stack.curves(x, amounts(x)) for x in ways}
    ways = [x for x in ways if checks.starts_near_top(curves[x])]
    if is_bare and stack.naming and all(x[-1] > (1 + LEAST_RISE) * x[0] for x in curves[column]):
        ways = [x for x in ways if x is not column]  # Beside named cells, a heading names a signal.
    is_turned = quantity is Quantity.LOSS and len(ways) > 1 and not checks.falls(curves[column])
    is_turned = is_turned and 0.9 < np.median([x[0] for x in curves[ways[1]]] or [0]) / 100 < 1.1
    return ways[int(is_turned)] if ways else signal if is_bare else column


def sensible_layouts(stack: Stack, is_mapped: bool) -> Iterator[Layout]:
    """Those that pass the checks. A map leaves one."""
    block = (
        stack.block
        if is_mapped
        else _without_voltages([_as_health(x, stack) for x in stack.block], stack)
    )
    capacities = best_first([x for x in block if x.label.quantity in CAPACITIES])
    main = [x for x in capacities if x.label.quantity is not CHARGE_CAPACITY] or capacities
    best = {x.label.name: x for x in reversed(main)}
    alike = {(x.label, x.heading) for x in best.values()}
    candidates = [
        x for x in block if x.label.quantity in CAPACITIES and (x.label, x.heading) in alike
    ]
    if not candidates:
        yield from _of_signals(stack, block)
    elif is_mapped and "" in best and len(best) > 1:
        yield _layout(stack, block, [best[""]])
    elif is_mapped or len(best) == 1 or len(candidates) > MOST_CANDIDATES:
        yield _layout(stack, block, candidates)
    else:
        tested = {k: max(x.values(), key=_size) for k, x in checks.by_test(candidates).items()}
        ways = (
            candidates,
            list(tested.values()) * (len(tested) < len(candidates)),
            *([x] for x in candidates),
        )
        for reading in checks.sensible([Reading(x, candidates, stack) for x in ways if x]):
            names = {x: name for name, x in tested.items() if reading.is_grouped}
            named = {x: replace(x, label=x.label._replace(name=name)) for x, name in names.items()}
            health = [named.get(x, x) for x in reading.health]
            yield _layout(stack, [named.get(x, x) for x in block], health, candidates)


def _size(column: Column) -> float:
    return float(np.median(column.known)) if len(column.known) else 0


def _without_voltages(block: list[Column], stack: Stack) -> list[Column]:
    """Beside columns that fade, one that has no unit and stands still at some volts is no cell."""
    bare = [x for x in block if x.label[:2] == (Quantity.CAPACITY, None) and x.label.name]
    volts = {x for x in bare if checks.may_be_voltage(stack.curves(x))}
    if not volts or not any(_has_faded(stack.curves(x)) for x in bare if x not in volts):
        return block
    return [x.taken_as(Quantity.OTHER) if x in volts else x for x in block]


def _has_faded(curves: list[Array]) -> bool:
    return any(x[-1] < (1 - checks.SAME_FADE) * x[0] for x in curves)


def _layout(
    stack: Stack, block: list[Column], health: Sequence[Column], candidates: Sequence[Column] = ()
) -> Layout:
    """Each further column goes to the cell whose name it has, or to the only one."""
    counts, chosen = Counter(x.label.name for x in health), set(health)
    further = defaultdict[str, list[Column]](list)
    shared: list[Column] = []
    for column in (x for x in block if x not in chosen):
        is_reading = column.label.quantity not in _NO_READINGS
        owner = health[0].label.name if len(health) == 1 else _owner(column, counts)
        if len(health) > 1 and owner and column.label.quantity in AGES:  # As in `2% FEC CE (%)`.
            column, is_reading = (
                replace(column, label=Label(Quantity.OTHER, column.label.unit)),
                True,
            )
        (further[owner] if is_reading and owner is not None else shared).append(column)
    cells = [(x.label.name, [x, *further[x.label.name]]) for x in health]
    first, warnings = health[0], []
    if len(health) == 1 and first.label.name and (len(candidates) > 1 or stack.naming):
        cells = [("", cells[0][1])]
        if len(candidates) > 1 and not any(x.label.quantity is Quantity.CELL for x in block):
            warnings.append(
                f"{first.heading!r} shows its health, and the other capacities are its signals"
            )
    is_bare = (
        first.label[:2] == (Quantity.CAPACITY, None) and not parse_label(first.heading).quantity
    )
    if is_bare and all(checks.may_be_voltage(stack.curves(x)) for x in health):
        warnings.append("it stands still as a voltage would, but was taken as capacity")
    return Layout(stack, cells, shared, tuple(warnings))


def _owner(column: Column, names: Counter[str]) -> str | None:
    """The longest name with which a column's own begins or ends."""
    text = column.heading if column.label.quantity in AGES else column.label.name
    edges = [match.start() for match in re.finditer(r"(?<=[^\W_])[\W_]|$", text)][::-1]
    starts = [match.end() for match in re.finditer(r"[\W_](?=[^\W_])", text)]
    parts = (*(text[:n] for n in edges), *(text[n:] for n in starts), column.above)
    return next((x for x in parts if x and names[x] == 1), None)


def _of_signals(stack: Stack, block: list[Column]) -> Iterator[Layout]:
    """A table with no capacity, if it says of which cells it is or what it measures."""
    readings = [
        x
        for x in block
        if x.label.quantity not in (*_NO_READINGS, Quantity.UNWANTED) and len(x.known)
    ]
    shared = [x for x in block if x not in readings]
    names = dict.fromkeys(
        x.label.name for x in readings if x.measures or isinstance(x.label.quantity, Signal)
    )
    is_named = any(x.label.quantity is Quantity.CELL for x in block)
    is_by_cycle = any(x.label.quantity in CYCLE_COUNTS for x in block)
    has_unit = any(x.label.unit for x in readings if x.label.quantity is not Quantity.STATISTIC)
    is_known = is_by_cycle and (names or (has_unit and len(readings) > 1))
    if not readings or not (is_named or is_known or any(x.measures for x in readings)):
        return
    if is_named or "" in names or not names:
        yield Layout(stack, [("", readings)], shared)
    else:
        owners = {x: _owner(x, Counter(names.keys())) for x in readings}
        columns = defaultdict[str | None, list[Column]](list)
        for column, owner in owners.items():
            columns[owner].append(column)
        yield Layout(stack, [(x, columns[x]) for x in names], shared + columns[None])
