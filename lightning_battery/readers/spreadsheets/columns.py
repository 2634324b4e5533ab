"""Finding the tables on a sheet, and what each of their columns holds."""

import datetime
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.readers.formats.grids import Grid
from lightning_battery.readers.formats.text import BLANKS, to_numbers
from lightning_battery.readers.named_table import trimmed
from lightning_battery.readers.spreadsheets.fade_map import FadeMap
from lightning_battery.readers.spreadsheets.labels import (
    AGES,
    CAPACITIES,
    Label,
    Quantity,
    parse_label,
)

HEADER_ROWS, LABEL_ROWS = 200, 3
"""A header lies among so many first rows, with up to so many more of names and units around it."""

_NEW = r"(?i)bol|initial|fresh|start|pristine"
_COUNTED = r"(?i)^(?:cycle|day|week|month)\s*#?\s*(?=\d)"
_GENERAL = (None, Quantity.CAPACITY)


def as_text(field: Any) -> str:
    """A field as a spreadsheet shows it."""
    return trimmed(f"{field:.15g}" if isinstance(field, float) else str(field))


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table.

    Attributes:
        heading: As written, for messages.
        label: What that says, with what stands above it.
        above: The name that stands above it, if any.
        fields: By line number.
        decimal: The mark in those that are text.
    """

    heading: str
    label: Label
    above: str
    fields: pd.Series
    decimal: str

    @cached_property
    def texts(self) -> pd.Series:
        """The fields as text; empty where nothing was entered."""
        codes, distinct = pd.factorize(self.fields)
        texts = [as_text(field) for field in distinct]
        texts = ["" if x.lower() in BLANKS or re.match("#[A-Z]{3}", x) else x for x in texts]
        return pd.Series(np.array([*texts, ""], object)[codes], self.fields.index, "str")

    @cached_property
    def has_percent_signs(self) -> bool:
        return self.fields.dtype.kind == "O" and bool(self.texts.str.endswith("%").any())

    @cached_property
    def numbers(self) -> Array:
        """NaN where a field is no number."""
        if self.fields.dtype.kind in "Mm":
            return np.full(len(self.fields), np.nan)
        values = to_numbers(self.fields, self.decimal)
        if self.fields.dtype.kind != "O" or not np.isnan(values).any():
            return values
        texts = self.texts.str.rstrip("% ")
        if self.label.quantity in AGES:
            texts = texts.str.replace(_COUNTED, "", regex=True).mask(texts.str.fullmatch(_NEW), "0")
        return np.where(np.isnan(values), to_numbers(texts, self.decimal), values)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under one header.

    Attributes:
        columns: Those that have a heading or hold anything.
        title: The text that stands alone just above it.
        preamble: All the text above it.
        overlong_line: The first with more fields than the header, if most have.
    """

    columns: list[Column]
    title: str
    preamble: str
    overlong_line: int | None = None


def _is_value(field: Any) -> bool:
    """Whether it can be an age."""
    if isinstance(field, str):
        text = re.sub(_COUNTED, "", trimmed(field))
        return bool(re.match(r"[-+]?\.?\d|[A-Z][a-z]{2,8}\.? \d", text) or re.fullmatch(_NEW, text))
    return isinstance(field, int | float | datetime.date | datetime.time | datetime.timedelta)


def _label(texts: Sequence[str], position: int, own: FadeMap | None) -> Label:
    """Of the headings of one column, top down. A direction beats the plain word `capacity`."""
    if own:
        return own.label(texts, position, is_by_number=False)
    labels = [parse_label(text) for text in texts if text]
    quantities = [x.quantity for x in labels if x.quantity is not Quantity.CELL or len(labels) == 1]
    named = [quantity for quantity in quantities if quantity not in _GENERAL]
    quantity = next(iter(named), Quantity.CAPACITY if Quantity.CAPACITY in quantities else None)
    unit = next((label.unit for label in reversed(labels) if label.unit), None)
    return Label(quantity, unit, " ".join(label.name for label in labels if label.name))


def _under(label: Label, above: Sequence[str]) -> Label:
    """A column's label with the quantity and the unit of those above it, where it has none."""
    for upper in map(parse_label, reversed(above)):
        is_said = upper.quantity in CAPACITIES or (not upper.name and upper.quantity not in AGES)
        is_said = is_said or (upper.quantity is Quantity.STATISTIC and len(upper.name) < 12)
        if label.quantity not in (None, *CAPACITIES) or upper.quantity is Quantity.CELL:
            continue
        if is_said and label.quantity in _GENERAL and upper.quantity:
            is_title = label.quantity and upper.name and upper.quantity in CAPACITIES
            label = label if is_title else label._replace(quantity=upper.quantity)
        label = label._replace(unit=label.unit or upper.unit)
    return label


def _carried_right(row: list[str]) -> list[str]:
    """A merged field is stored in its first column alone."""
    carried = row[:1]
    for text in row[1:]:
        carried.append(text or carried[-1])
    return carried


def _age_places(row: Sequence[Any], own: FadeMap | None) -> list[int]:
    texts = ((n, as_text(field)) for n, field in enumerate(row) if isinstance(field, str))
    return [
        n for n, text in texts if 0 < len(text) < 80 and _label([text], n, own).quantity in AGES
    ]


def _header(rows: list[list[Any]], own: FadeMap | None) -> tuple[int, int, list[int]] | None:
    """The row that names an age, the first row of data under it, and the places of those ages."""
    for number, row in enumerate(rows[:HEADER_ROWS]):
        if sum(x != "" for x in row) < 2 or not (places := _age_places(row, own)):
            continue
        # In a preamble the value stands beside its name.
        if len([x for x in row if x != ""]) == 2 and _is_value([x for x in row if x != ""][1]):
            continue
        filled = (n for n in range(number + 1, len(rows)) if any(x != "" for x in rows[n]))
        for first in itertools.islice(filled, LABEL_ROWS + 1):
            if any(map(_is_value, (rows[first][n] for n in places if n < len(rows[first])))):
                return number, first, places
            if _age_places(rows[first], own) and not _is_units(rows[first]):
                break
    return None


def _is_units(row: Sequence[Any]) -> bool:
    return any(
        label.unit and not label.quantity and not label.name
        for label in map(parse_label, map(as_text, row))
    )


def _transposed(grid: Grid) -> list[list[Any]]:
    """The rows, turned if the ages run along one and each cell has a row of its own."""
    rows = [row for row in grid.rows if any(x != "" for x in row)]
    for number, row in enumerate(rows[:LABEL_ROWS]):
        is_ages = len(row) > 3 and _age_places(row[:1], None) and all(map(_is_value, row[1:4]))
        if is_ages and rows[number + 1 :] and not _is_value(rows[number + 1][0]):
            return list(map(list, itertools.zip_longest(*rows[number:], fillvalue="")))
    return grid.rows


def find_tables(grid: Grid, own: FadeMap | None) -> Iterator[Table]:
    """The tables of a sheet, top down. A header that comes again begins another."""
    rows, decimal = _transposed(grid), grid.decimal
    if (found := _header(rows, own)) is None:
        if own and own.is_by_number:
            yield _by_number(rows, own, decimal)
        return
    header, first, places = found
    again = (
        n
        for n, row in enumerate(rows[first:], first)
        if row[places[0] :][:1] == [rows[header][places[0]]]
    )
    starts = [header, *again]
    tops = [0, *(_top(rows, start) for start in starts[1:])]
    for top, start, end in zip(tops, starts, [*tops[1:], len(rows)], strict=True):
        data = min(start + first - header, end)
        above, labels = rows[top:start], rows[start:data]
        yield _table(above, labels, _fields(rows, data, end), grid.name, own, decimal)


def _top(rows: list[list[Any]], header: int) -> int:
    """Where a further table begins: at its title, if it has one."""
    return header - (
        sum(x != "" for x in rows[header - 1]) == 1 and not any(map(_is_value, rows[header - 1]))
    )


def _fields(rows: list[list[Any]], first: int, end: int) -> pd.DataFrame:
    columns = dict(enumerate(itertools.zip_longest(*rows[first:end], fillvalue="")))
    table = pd.DataFrame(columns, pd.RangeIndex(first + 1, end + 1), dtype=object)
    return table.where(table != "").dropna(axis=1, how="all").dropna(how="all").infer_objects()


def _by_number(rows: list[list[Any]], own: FadeMap, decimal: str) -> Table:
    first = next((n for n, row in enumerate(rows) if sum(map(_is_value, row)) > 1), len(rows))
    fields = _fields(rows, first, len(rows))
    columns = [
        Column(f"column {n + 1}", own.label([f"column {n + 1}"], n, True), "", fields[n], decimal)
        for n in map(int, fields)
    ]
    return Table(columns, "", "")


def _table(
    above: list[list[Any]],
    header: list[list[Any]],
    fields: pd.DataFrame,
    sheet: str,
    own: FadeMap | None,
    decimal: str,
) -> Table:
    width = max(*map(len, header), int(max(fields.columns, default=0)) + 1)

    def texts(rows: list[list[Any]]) -> list[list[str]]:
        padded = ([*map(as_text, row), *[""] * width][:width] for row in rows)
        return [row for row in padded if any(row)]

    upper, labels = texts(above), texts(header)
    *merged, last = labels
    named = [
        row if _is_units(last) and row is merged[-1] else _carried_right(row) for row in merged
    ]
    over = [_carried_right(row) for row in upper[1 - LABEL_ROWS :]]
    columns, filled = [], set(fields)
    fields = fields.reindex(columns=range(width))
    for place in (n for n in range(width) if n in filled or last[n]):
        headings = [row[place] for row in (*named, last) if row[place]]
        label, higher = _label(headings, place, own), [row[place] for row in over]
        if not own and headings:
            label = _under(label, [sheet, *higher])
        names = (parse_label(row[place]).name for row in over if len(set(row) - {""}) > 1)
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
    return Table(_with_names(columns), title[0] if len(title) == 1 else "", preamble, line)


def _with_names(columns: list[Column]) -> list[Column]:
    """Where a heading of capacity comes again, the names above tell the cells apart."""
    counts = Counter(x.label for x in columns if x.label.quantity in (None, *CAPACITIES))
    if max(counts.values(), default=0) < 2:
        return columns
    return [
        replace(x, label=x.label._replace(name=f"{x.above} {x.label.name}".strip()))
        for x in columns
    ]
