"""The blocks of a table that have ages of their own, each with the readings that make sense."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from lightning_battery.cells.signals import Signal
from lightning_battery.readers.column_map import ROW_NUMBER, ColumnMap
from lightning_battery.readers.spreadsheets import checks
from lightning_battery.readers.spreadsheets.amounts import amounts
from lightning_battery.readers.spreadsheets.columns import Column, Table
from lightning_battery.readers.spreadsheets.layouts import Layout, sensible_layouts
from lightning_battery.readers.spreadsheets.long_tables import (
    column_of_tests,
    spread,
    spread_values,
)
from lightning_battery.readers.spreadsheets.roles import (
    looks_like_fade,
    of_charge,
    under_title,
    with_roles,
)
from lightning_battery.readers.spreadsheets.stacks import Stack, find_stack
from lightning_battery.readers.titles import Title
from lightning_battery.readers.vocabulary import AGES, CAPACITIES, Quantity

FEWEST_COUNTED_ROWS = 10  # Fewer rows with no age are more likely a list of cells than cycles.


def read_blocks(
    table: Table, title: Title, own: ColumnMap | None, is_rated: bool
) -> Iterator[list[Layout]]:
    """For each block of a table that has cells, the readings that make sense."""

    def labelled(columns: list[Column]) -> list[Column]:
        if own:
            return of_charge(under_title(columns, title), title)
        return with_roles(columns, title, is_rated)

    for block in _blocks(labelled(spread_values(table.columns, own))):
        if (stack := find_stack(block, own)) is None:
            continue
        stacks = [stack]
        by, is_sure = column_of_tests(stack) if not own else (None, False)
        if by is not None:
            naming = [x for x in stack.naming if x is not by]
            apart = Stack(labelled(spread(block, by, None)), naming, stack.rows)
            stacks = [apart] if is_sure else [stack, apart]
        if found := [
            x for each in stacks for x in sensible_layouts(each, bool(own)) if _has_ages(x)
        ]:
            yield found


def _blocks(columns: list[Column]) -> Iterator[list[Column]]:
    """Tables that stand side by side, each with its own ages."""
    quantities = [column.label.quantity for column in columns]
    age = next((x for x in AGES if x in quantities), None)
    places = [n for n, quantity in enumerate(quantities) if quantity is age] if age else []
    spans = [columns[a:b] for a, b in itertools.pairwise([*places, len(columns)])]
    if len(spans) > 1 and not _are_alike(spans):
        places = places[:1]
    # What stands before the first age may stand before each.
    lead = 0
    while (
        places[1:]
        and lead < places[0]
        and quantities[places[0] - lead - 1] is quantities[places[1] - lead - 1] is not age
    ):
        lead += 1
    edges = [0, *(place - lead for place in places[1:]), len(columns)] if places else []
    for first, end in itertools.pairwise(edges):
        yield columns[first:end]


def _are_alike(spans: list[list[Column]]) -> bool:
    """Whether columns from one age to the next are tables of their own."""
    held = [[x for x in span if x.label.quantity in CAPACITIES or x.measures] for span in spans]
    if not all(held[:-1]):
        return False
    headings = {re.sub(r"[\W_]*\d+$", "", span[0].heading) for span in spans}
    kinds = {
        tuple(x.label.quantity for x in span if x.label.quantity is not Quantity.CELL)
        for span in spans
    }
    are_named = all(
        x[0].label.name == span[0].label.name for x, span in zip(held, spans, strict=True) if x
    )
    return len(headings) == 1 or len(kinds) == 1 or are_named


def _has_ages(layout: Layout) -> bool:
    """Where rows were counted for want of ages, whether they can be cycles."""
    if all(x.heading != ROW_NUMBER for x in layout.of(*AGES)):
        return True
    stack, health = layout.stack, [columns[0] for _, columns in layout.cells]
    for column in (x for x in stack.block if x not in health and x.heading != ROW_NUMBER):
        steps = np.concatenate([np.zeros(0), *map(np.diff, stack.curves(column))])
        is_index = column.label.quantity is not Quantity.UNWANTED or not re.search(
            "(?i)rpt|c", column.heading
        )
        may_be_age = len(steps) and (steps > 0).all() and not (is_index and (steps == 1).all())
        is_list = (
            column.label.quantity is Quantity.CELL
            and not stack.naming
            and column.texts.nunique() > 1
        )
        if is_list or (may_be_age and not isinstance(column.label.quantity, Signal)):
            return False
    curves = [
        curve
        for x in health
        if x.label.quantity in CAPACITIES
        for curve in stack.curves(x, amounts(x))
    ]
    is_long = bool(curves) and max(map(len, curves)) >= FEWEST_COUNTED_ROWS
    return is_long and checks.starts_near_top(curves) and all(map(looks_like_fade, curves))
