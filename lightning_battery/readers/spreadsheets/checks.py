"""The tests that a reading of a table must pass to make sense as a whole.

A table with several columns of capacity has a reading in which each is a cell, and one for each
column in which that shows health and the others are signals. Each check in turn rules out those
that fail it, unless all do.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import median
from lightning_battery.cells.signals import AMOUNT, CHECK_UP
from lightning_battery.readers.fact_headings import names_a_fact
from lightning_battery.readers.spreadsheets.amounts import amounts, unit_of
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.spreadsheets.stacks import Stack
from lightning_battery.readers.vocabulary import WORD, Quantity, parse_label, squeeze

LOWEST_START = 0.5  # Of its top. Cells that wake up, as zinc cells do, gain up to a third.
SAME_FADE = 0.05  # Two columns tell the same story if what is left of each differs by less.
MULTIPLE_WITHIN = 1e-3  # Rounding apart, no two real cells keep their ratio so exactly.
SAME_SIZE = 1.25  # Cells that are tested together differ by less.

VOLTS = (0.8, 5)
FEWEST_STEADY_READINGS = 20

RATE = r"\d+c|c(?:o|over|by)?\d+"
TEST = (
    f"{CHECK_UP}|slow|fast|low|med(?:ium)?|high|regu|aged|est(?:imated)?|rate|reference|diag(?:nostic)?|age?ing|cycling|regular|reset|"
    "hppc|pulse|p?ocv|standard|test|at|raw|corrected|total"
)
_OF_A_STEP = "(?:cc)?window|cv|plat(?:eau)?|shifted|irreversible|delta"
_ELECTRODE = "neg(?:ative)?|pos(?:itive)?|anode|cathode|electrode|[np]e?|li|lithium|inventory"
_PART = f"{_OF_A_STEP}|cc|{_ELECTRODE}"


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read the columns that hold capacities.

    Attributes:
        health: A column for each cell side by side.
        candidates: All the columns in question, each with another name.
        stack: Their rows.
    """

    health: Sequence[Column]
    candidates: Sequence[Column]
    stack: Stack

    @property
    def is_wide(self) -> bool:
        return len(self.health) > 1

    @cached_property
    def curves(self) -> list[Array]:
        return self.stack.curves(self.health[0], amounts(self.health[0]))

    @property
    def is_grouped(self) -> bool:
        """Whether each of its cells has several of the columns, one for each test."""
        return 1 < len(self.health) < len(self.candidates)


def starts_near_top(curves: Sequence[Array]) -> bool:
    """Whether most do, as health does. A loss, a running sum and a resistance start low."""
    starts = [
        np.abs(x[:10][: len(x) // 3 + 1]).max() >= LOWEST_START * np.quantile(np.abs(x), 0.95)
        for x in curves
    ]
    return not starts or bool(np.mean(starts) >= 0.5)


def falls(curves: Sequence[Array]) -> bool:
    """Whether most end lower than they began."""
    return bool(curves) and bool(np.mean([x[-1] < x[0] for x in curves]) > 0.5)


def may_be_voltage(curves: Sequence[Array]) -> bool:
    """Whether all stand at a cell's voltage with no trend above their noise, as a cut-off does."""
    for values in curves:
        first, _, last = map(median, np.array_split(values, 3))
        is_steady = abs(first - last) <= median(np.abs(np.diff(values))) < 0.002 * first
        if len(values) < FEWEST_STEADY_READINGS or not (is_steady and VOLTS[0] < first < VOLTS[1]):
            return False
    return bool(curves)


def is_multiple(column: Column, other: Column) -> bool:
    """Whether one only restates the other."""
    ratio = _ratios(column, other)
    return len(ratio) > 2 and bool(np.ptp(ratio) < MULTIPLE_WITHIN * np.abs(ratio).max())


def _ratios(column: Column, other: Column) -> Array:
    both = np.abs(column.numbers * other.numbers) > 0
    return column.numbers[both] / other.numbers[both]


def _is_named_as(column: Column, words: str) -> bool:
    """Whether its heading says `capacity`, and beside that only such words."""
    text, amount = squeeze(column.label.name), f"(?:{AMOUNT})?"
    has_amount = parse_label(column.heading).quantity or re.match(f"{AMOUNT}|.*q$", text)
    return bool(has_amount and re.fullmatch(f"{amount}(?:{words})+{amount}", text))


def names_a_rate(text: str) -> bool:
    """As `C/5` and `2C` do."""
    return bool(re.fullmatch(RATE, squeeze(text)))


def names_a_test(text: str) -> bool:
    """As `slow` and `RPT C/5` do."""
    return bool(re.fullmatch(f"(?:{RATE}|{TEST})+", squeeze(text)))


def by_test(columns: Sequence[Column]) -> dict[str, dict[str, Column]]:
    """From names such as `A1 slow` and `A1 fast`: each cell's columns by test. Empty for others."""
    cells: dict[str, dict[str, Column]] = {}
    for column in columns:
        cell, _, test = column.label.name.replace("_", " ").rpartition(" ")
        if not (cell and names_a_test(test)):
            return {}
        cells.setdefault(column.label.name[: len(cell)], {})[test] = column
    return cells if len(cells) > 1 and len({frozenset(x) for x in cells.values()}) == 1 else {}


def is_of_a_step(column: Column) -> bool:
    """Whether it holds only part of a charge or a discharge, which never shows health."""
    return _is_named_as(column, _OF_A_STEP)


def _are_replicates(columns: Sequence[Column]) -> bool:
    """Whether their names differ only in a number or a letter."""
    words = (WORD.findall(x.label.name) for x in columns)
    patterns = {tuple("#" if len(x) == 1 or x.isdigit() else x for x in own) for own in words}
    return len(patterns) == 1 and not _are_rates(columns)


def _are_rates(columns: Sequence[Column]) -> bool:
    return all(re.fullmatch(f"{AMOUNT}?(?:at)?(?:{RATE})", squeeze(x.label.name)) for x in columns)


def _may_be_one_cell(columns: Sequence[Column], stack: Stack) -> bool:
    """Whether these could be check-ups: far apart, in the same rows, and always in one order."""
    values = np.array([x.numbers for x in columns])
    values = values[:, np.isfinite(values).any(axis=0)]
    order = np.diff(values[np.argsort(values[:, 0])], axis=0)
    return stack.is_sparse and bool((order > 0).all())


def _health_starts_near_top(reading: Reading) -> bool:
    curves = (reading.stack.curves(x, amounts(x)) for x in reading.health)
    return all(map(starts_near_top, curves))


def _health_changes(reading: Reading) -> bool:
    return reading.is_wide or any(np.ptp(x) for x in reading.curves)


def _agrees_with_cell_column(reading: Reading) -> bool:
    """A column that names the cells leaves none to stand side by side. One of samples may."""
    named = [x for x in reading.stack.block if x.label.quantity is Quantity.CELL]
    named = [x for x in named if x.texts.nunique() == 1]
    named += [x for x in reading.stack.naming if not names_a_fact(x.heading)]
    if not (reading.is_wide and named):
        return True
    is_of_groups = all(not re.match("(?i)cell|batt|serial|barcode", x.heading) for x in named)
    return is_of_groups and _are_replicates(reading.health)


def _cells_have_one_unit(reading: Reading) -> bool:
    return len({unit_of(x)[0] for x in reading.health}) == 1


def _are_no_multiples(reading: Reading) -> bool:
    """The same capacity in other units, or times a voltage, is no other cell."""
    first, *others = reading.health
    sizes = (abs(np.log(np.abs(_ratios(x, first)[0]))) for x in others if is_multiple(x, first))
    return not (
        others and sum(x > np.log(SAME_SIZE) for x in sizes) == len(others)
    ) or _are_replicates(reading.health)


def _agrees_with_headings(reading: Reading) -> bool:
    """They name cells, unless one is a plain `Capacity` or most name tests or parts of a cell."""
    candidates = reading.candidates
    if _are_rates(candidates):
        return reading.is_wide or _may_be_one_cell(candidates, reading.stack)
    if (cells := list(by_test(candidates).values())) and len(cells[0]) > 1:
        if not any(map(names_a_rate, cells[0])):
            return reading.is_grouped
        may_be = all(_may_be_one_cell(list(x.values()), reading.stack) for x in cells)
        return reading.is_wide and (may_be or not reading.is_grouped)
    is_plain = any(not x.label.name for x in candidates)
    tests = sum(_is_named_as(x, f"{RATE}|{TEST}|{_PART}") for x in candidates)
    return reading.is_wide != (is_plain or 2 * tests > len(candidates))


def _is_of_whole_cell(reading: Reading) -> bool:
    return reading.is_wide or not _is_named_as(reading.health[0], _PART)


def _has_most_readings(reading: Reading) -> bool:
    """Cycles show health, and the check-ups beside them are a signal."""
    return reading.is_wide or 2 * len(reading.health[0].known) > max(
        len(x.known) for x in reading.candidates
    )


def _is_plainest(reading: Reading) -> bool:
    return not reading.is_wide and not reading.health[0].label.name


CHECKS: Sequence[Callable[[Reading], bool]] = (
    _agrees_with_cell_column,
    _health_starts_near_top,
    _health_changes,
    _cells_have_one_unit,
    _are_no_multiples,
    _agrees_with_headings,
    _is_of_whole_cell,
    _has_most_readings,
    _is_plainest,
)


def sensible(readings: Sequence[Reading]) -> Sequence[Reading]:
    """Those that pass. Of some that give much the same fade, the largest capacity."""
    for check in CHECKS:
        if len(readings) > 1:
            readings = list(filter(check, readings)) or readings
    singles = [x for x in readings if not x.is_wide and x.curves]
    if len(singles) < 2:
        return readings
    left = [median(np.array([x[-1] / (x[0] or np.nan) for x in each.curves])) for each in singles]
    are_tests = all(_is_named_as(x.health[0], f"{RATE}|{TEST}") for x in singles)
    if not (are_tests or _are_rates(readings[0].candidates) or np.ptp(left) < SAME_FADE):
        return readings
    return [*(x for x in readings if x.is_wide), max(singles, key=lambda x: x.curves[0][0])]
