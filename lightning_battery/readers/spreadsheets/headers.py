"""Where on a sheet a table of fade begins."""

import datetime
import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from lightning_battery.readers.column_map import ROW_NUMBER, ColumnMap
from lightning_battery.readers.named_table import trimmed
from lightning_battery.readers.vocabulary import (
    AGES,
    CAPACITIES,
    Label,
    Quantity,
    parse_label,
    unit_within,
)

HEADER_ROWS = 200  # A header lies among the first of these.
LABEL_ROWS = 3  # The most of names and units around it.

LIKE_READING_SHARE = 0.3  # A first discharge differs from the next by no more.
LEAST_WHOLE_READING = 50  # A smaller whole number is a name: cells 2 and 3 may well give 2.5 Ah.

NEW = r"(?i)bol|initial|fresh|start|pristine"
COUNTED = r"(?i)^(cycle|cyc|day|week|month)\s*#?\s*(\d)"
"""How people write an age of zero, and what they write before an age."""

_COUNTS = r"\s*(cycle|day|week|month)s?"
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*\.? \d"

Rows = list[list[Any]]


class Header(NamedTuple):
    """The row that names an age, the first row of data under it, and the place of that age."""

    row: int
    first: int
    place: int


def as_text(field: Any) -> str:
    """A field as a spreadsheet shows it."""
    return trimmed(f"{field:.15g}" if isinstance(field, float) else str(field))


def filled(row: Sequence[Any]) -> list[Any]:
    """The fields that are not empty."""
    return [field for field in row if field != ""]


def is_value(field: Any) -> bool:
    """Whether it can be an age."""
    if isinstance(field, str):
        text = re.sub(COUNTED, r"\2", trimmed(field))
        return bool(re.match(rf"[-+]?\.?\d|{_MONTH}", text) or re.fullmatch(NEW, text))
    return isinstance(field, int | float | datetime.date | datetime.time | datetime.timedelta)


def is_units(row: Sequence[Any]) -> bool:
    """Whether a row gives the units of the headings above it."""
    return any(x.unit and x == Label(unit=x.unit) for x in map(parse_label, map(as_text, row)))


def heading_label(text: str, position: int, own: ColumnMap | None) -> Label:
    """What the map says of a heading, or else the heading itself."""
    if own:
        return own.label([text], position)
    return Label(Quantity.CYCLE) if text == ROW_NUMBER else parse_label(text)


def _age_places(row: Sequence[Any], own: ColumnMap | None) -> list[int]:
    texts = ((n, as_text(field)) for n, field in enumerate(row) if isinstance(field, str))
    labels = ((n, heading_label(x, n, own)) for n, x in texts if 0 < len(x) < 80)
    return [n for n, label in labels if label.quantity in AGES]


def find_header(rows: Rows, own: ColumnMap | None) -> Header | None:
    """The first that has values under it."""
    for number, row in enumerate(rows[:HEADER_ROWS]):
        # In a preamble the value stands beside its name.
        is_fact = len(fields := filled(row)) == 2 and re.fullmatch(
            r"[\d\s.,:/-]+", as_text(fields[1])
        )
        if len(fields) < 2 or is_fact or not (places := _age_places(row, own)):
            continue
        below = (n for n in range(number + 1, len(rows)) if filled(rows[n]))
        for first in itertools.islice(below, LABEL_ROWS + 1):
            if found := [n for n in places if any(map(is_value, rows[first][n : n + 1]))]:
                return Header(number, _first_of_data(rows, number, first), found[0])
            if _age_places(rows[first], own) and not is_units(rows[first]):
                break
    return None


def _first_of_data(rows: Rows, header: int, first: int) -> int:
    """A row that lacks its age may hold readings, and no names."""
    return next((n for n in range(header + 1, first) if _are_readings(rows[n], rows[first])), first)


def _are_readings(row: Sequence[Any], below: Sequence[Any]) -> bool:
    """Whether its numbers are too precise for names, or all like the readings under them."""
    if any(re.fullmatch(r"-?\d+[.,]\d{3,}", as_text(x)) for x in row):
        return True
    alike = [
        math.isclose(own, under, rel_tol=LIKE_READING_SHARE)
        for own, under in zip(map(_number, row), map(_number, below), strict=False)
        if own >= LEAST_WHOLE_READING or own % 1 > 0
    ]
    return bool(alike) and all(alike)


def _number(field: Any) -> float:
    text = as_text(field).replace(",", ".")
    return float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else math.nan


def with_row_numbers(rows: Rows) -> Rows:
    """With a first column that counts the rows under the first heading of a capacity."""
    for number, row in enumerate(rows[:HEADER_ROWS]):
        labels = (parse_label(as_text(field)) for field in row if isinstance(field, str))
        if any(x.quantity in CAPACITIES or "ah" in (x.unit or "") for x in labels):
            first = number + 1 + any(map(is_units, rows[number + 1 : number + 2]))
            counts = [*[""] * number, ROW_NUMBER, *[""] * (first - number - 1)]
            counts += [str(n) if filled(x) else "" for n, x in enumerate(rows[first:], 1)]
            return [[count, *row] for count, row in zip(counts, rows, strict=True)]
    return []


def _age_in(field: Any) -> float | None:
    """The number in `100`, `100th` or `Cycle 100 (mAh)`."""
    text = re.sub(COUNTED, r"\2", as_text(field))
    found = re.fullmatch(rf"(?i)(\d+(?:\.\d+)?)(?:st|nd|rd|th)?(?:{_COUNTS})?(?:\s*[(\[].*)?", text)
    return float(found[1]) if found else 0 if re.fullmatch(NEW, text) else None


def upright(rows: Rows, own: ColumnMap | None) -> Rows:
    """The rows, turned if the ages run along one and each cell has a row of its own."""
    kept = [row for row in rows if filled(row)]
    for number, row in enumerate(kept[: min(LABEL_ROWS, len(kept) - 1)]):
        first = next((n for n, field in enumerate(row) if _age_in(field) is not None), 0)
        found = [_age_in(field) for field in filled(row[first:])]
        ages = sorted({age for age in found if age is not None})
        if not first or len(ages) < 3 or ages != found:
            continue
        # Numbers under headings of their own are a row of data that happens to rise.
        if any(len(set(map(as_text, filled(above[first:])))) > 2 for above in kept[:number]):
            break
        last, cells = as_text(filled(row)[-1]), kept[number + 1 :]
        word = re.match(COUNTED, last) or re.search(f"(?i){_COUNTS}", last)
        # Cells that are named by numbers stand above a column of ages.
        if word or not any(is_value(cell[0]) or not cell[0] for cell in cells[:2]):
            corner = word[1] if word else row[0] if _age_places(row[:1], own) else "Cycle"
            unit = unit_within(f"{row[0]} {row[first]}")
            if first > 1:  # What else stands before the ages describes the cells, so they stack.
                header = [*row[:first], corner, f"Capacity ({unit})" if unit else "Capacity"]
                pairs = ((x, pair) for x in cells for pair in zip(ages, x[first:], strict=False))
                return [*kept[:number], header, *([*x[:first], *pair] for x, pair in pairs)]
            lines = [corner, *ages], *([as_text(cell[0]), *cell[first:]] for cell in cells)
            columns = itertools.zip_longest(*lines, fillvalue="")
            units = [[f"({unit})"]] if unit else []
            return [*kept[:number], *units, *map(list, columns)]
    return rows
