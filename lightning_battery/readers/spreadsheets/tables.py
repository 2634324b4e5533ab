"""Finding the tables on a sheet, and the labels of their columns."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lightning_battery.cells.signals import TEMPERATURE
from lightning_battery.readers.column_map import ColumnMap
from lightning_battery.readers.formats.grids import Grid
from lightning_battery.readers.spreadsheets.columns import (
    OTHER_MARK,
    Column,
    Table,
    has_percentages,
)
from lightning_battery.readers.spreadsheets.headers import (
    LABEL_ROWS,
    as_text,
    filled,
    find_header,
    heading_label,
    is_units,
    is_value,
    upright,
    with_row_numbers,
)
from lightning_battery.readers.vocabulary import (
    AGES,
    CAPACITIES,
    Label,
    Quantity,
    parse_label,
    unit_within,
)

_GENERAL = (None, Quantity.CAPACITY)


def _label(texts: Sequence[str], position: int, own: ColumnMap | None) -> Label:
    """Of the headings of one column, top down. A direction beats the plain word `capacity`."""
    if own:
        return own.label(texts, position)
    labels = [heading_label(text, position, None) for text in texts if text.strip("-[]() ")]
    quantities = [x.quantity for x in labels if x.quantity is not Quantity.CELL or len(labels) == 1]
    named = [quantity for quantity in quantities if quantity not in _GENERAL]
    quantity = next(iter(named), Quantity.CAPACITY if Quantity.CAPACITY in quantities else None)
    unit = next((label.unit for label in reversed(labels) if label.unit), None)
    return Label(quantity, unit, " ".join(label.name for label in labels if label.name))


def _under(label: Label, above: Sequence[str]) -> Label:
    """A column's label with the quantity and the unit of those above it, where it has none."""
    for text in reversed(above) if label.quantity in (None, *CAPACITIES) else ():
        quantity, unit, name = parse_label(text)
        # Words in a longer title, such as `Temperature study`, do not say what a column holds.
        is_said = quantity in CAPACITIES or (not name and quantity not in (*AGES, Quantity.CELL))
        is_said |= quantity is Quantity.STATISTIC and " " not in name
        is_title = label.quantity and name and quantity in CAPACITIES
        # A sheet named `Fade` holds capacities.
        is_loss = "percent" in (unit, label.unit) or ("loss" in text.lower() and not label.unit)
        is_said &= quantity is not Quantity.LOSS or is_loss
        if quantity and is_said and not is_title and label.quantity in _GENERAL:
            label = label._replace(quantity=quantity)
        label = label._replace(
            unit=label.unit or (unit if is_said or not name else None) or unit_within(text)
        )
    return label


def _name_above(text: str) -> str:
    quantity, _, name = parse_label(text)
    return name if quantity in (None, *CAPACITIES) else text


def _carried_right(row: list[str]) -> list[str]:
    """A merged field is stored in its first column alone."""
    carried = row[:1]
    for text in row[1:]:
        carried.append(text or carried[-1])
    return carried


def find_tables(grid: Grid, own: ColumnMap | None, by_rows: bool = False) -> Iterator[Table]:
    """The tables of a sheet, top down. A header that comes again begins another.

    With `by_rows` the sheet has no ages, and its rows are counted.
    """
    rows, decimal = (
        with_row_numbers(grid.rows) if by_rows else upright(grid.rows, own),
        grid.decimal,
    )
    if (found := find_header(rows, own)) is None:
        if own and own.is_by_number:
            yield _by_number(rows, own, decimal)
        return
    header, first, place = found
    heading = [rows[header][place]]
    starts = [
        header,
        *(n for n in range(first, len(rows)) if rows[n][place : place + 1] == heading),
    ]
    tops = [0, *(start - _is_title(rows[start - 1]) for start in starts[1:])]
    for top, start, end in zip(tops, starts, [*tops[1:], len(rows)], strict=True):
        data = min(start + first - header, end)
        # A row with a heading of its own under the age, such as `Mass`, is neither units nor names.
        below = [x for x in rows[start + 1 : data] if not _is_fact(x[place : place + 1])]
        yield _table(
            rows[top:start],
            [rows[start], *below],
            _fields(rows, data, end),
            grid.name,
            own,
            decimal,
        )


def _is_title(row: list[Any]) -> bool:
    return len(filled(row)) == 1 and not any(map(is_value, row))


def _is_fact(fields: list[Any]) -> bool:
    labels = (parse_label(as_text(field)) for field in fields)
    return any(x.quantity in (Quantity.OTHER, TEMPERATURE) and (x.name or x.unit) for x in labels)


def _fields(rows: list[list[Any]], first: int, end: int) -> pd.DataFrame:
    columns = dict(enumerate(itertools.zip_longest(*rows[first:end], fillvalue="")))
    table = pd.DataFrame(columns, pd.RangeIndex(first + 1, end + 1), dtype=object)
    table = table.where(table != "").dropna(axis=1, how="all").dropna(how="all")
    typed = {n: x if has_percentages(x) else x.infer_objects() for n, x in table.items()}
    return pd.DataFrame(typed, table.index)


def _by_number(rows: list[list[Any]], own: ColumnMap, decimal: str) -> Table:
    first = next((n for n, row in enumerate(rows) if sum(map(is_value, row)) > 1), len(rows))
    fields = _fields(rows, first, len(rows))
    columns = [
        Column(
            f"column {n + 1}",
            own.label([f"column {n + 1}"], n, is_by_number=True),
            "",
            fields[n],
            decimal,
        )
        for n in map(int, fields)
    ]
    return Table(columns, "", "")


def _table(
    above: list[list[Any]],
    header: list[list[Any]],
    fields: pd.DataFrame,
    sheet: str,
    own: ColumnMap | None,
    decimal: str,
) -> Table:
    width = max(*map(len, header), int(max(fields.columns, default=0)) + 1)

    def texts(rows: list[list[Any]]) -> list[list[str]]:
        padded = ([*map(as_text, row), *[""] * width][:width] for row in rows)
        return [row for row in padded if any(row)]

    upper, labels = texts(above), texts(header)
    *merged, last = labels
    named = [row if is_units(last) and row is merged[-1] else _carried_right(row) for row in merged]
    over = [_carried_right(row) for row in upper[1 - LABEL_ROWS :]]
    columns, used = [], set(fields)
    fields = fields.reindex(columns=range(width))
    for place in (n for n in range(width) if n in used or last[n]):
        headings = [row[place] for row in (*named, last) if row[place]]
        label, higher = _label(headings, place, own), [row[place] for row in over]
        if not own and headings:
            label = _under(label, [sheet, *higher])
        names = (_name_above(row[place]) for row in over if len(set(row) - {""}) > 1)
        if headings or (own and label.quantity in CAPACITIES):
            columns.append(
                Column(
                    " ".join(headings), label, " ".join(filter(None, names)), fields[place], decimal
                )
            )
        else:
            columns.append(Column(f"column {place + 1}", Label(), "", fields[place], decimal))
    title = [text for row in upper[-1:] for text in row if text]
    preamble = "\n".join(" ".join(row) for row in upper)
    overlong = fields.loc[:, fields.columns >= max(map(len, header))].dropna(how="all").index
    line = int(overlong[0]) if len(overlong) > len(fields) / 2 else None
    return Table(
        _with_names(_with_one_decimal_mark(columns)),
        title[0] if len(title) == 1 else "",
        preamble,
        line,
    )


def _with_one_decimal_mark(columns: list[Column]) -> list[Column]:
    """A mark that sets off the thousands of the ages marks no decimals, unless it must."""
    marks = (x.thousands_mark for x in columns if x.label.quantity in AGES)
    if (mark := next(filter(None, marks), None)) is None:
        return columns
    if any(
        not x.may_be_grouped and x.texts.str.fullmatch(rf"\d+[{mark}]\d+").any() for x in columns
    ):
        return columns
    return [replace(x, decimal=OTHER_MARK[mark]) for x in columns]


def _with_names(columns: list[Column]) -> list[Column]:
    """Where a heading of capacity comes again, the names above tell the cells apart."""
    counts = Counter(x.label for x in columns if x.label.quantity in (None, *CAPACITIES))
    if max(counts.values(), default=0) < 2:
        return columns
    return [
        replace(x, label=x.label._replace(name=f"{x.above} {x.label.name}".strip()))
        for x in columns
    ]
