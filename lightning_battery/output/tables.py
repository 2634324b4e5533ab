"""Writing a result's table, in the format that its path names."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lightning_battery.files import WORKBOOK_CREATOR, atomic, write_text

MOST_ROWS = 1_048_575  # Of one sheet, under its header. A longer table goes on in the next.

_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(
    path: Path,
    table: pd.DataFrame,
    *,
    document: Callable[[], Any] | None = None,
    sheets: Callable[[], Mapping[str, pd.DataFrame]] | None = None,
    page: Callable[[], str] | None = None,
) -> None:
    """Write it as CSV, JSON, a workbook or a page. Only the form that is wanted gets made.

    Args:
        path: Its extension chooses the form.
        table: All that CSV holds.
        document: Makes the content of JSON, if that is more than the table's rows.
        sheets: Makes those of a workbook, if they are more than the table.
        page: Makes the HTML.
    """
    match path.suffix.lower():
        case ".html" if page:
            write_text(path, page())
        case ".json":
            write_text(path, to_json(document() if document else table))
        case ".xlsx":
            _write_workbook(path, sheets() if sheets else {"lives": table})
        case _:
            write_text(path, to_csv(table))


def with_warnings(table: pd.DataFrame, warnings: Sequence[str]) -> pd.DataFrame:
    """For JSON that is a list of rows, and so has no other place for what holds of them all."""
    return table.assign(warnings=[list(warnings)] * len(table))


def to_json(value: Any) -> str:
    """Strict JSON, unrounded, with null for numbers that are not finite."""
    return json.dumps(_jsonable(value), indent=2, allow_nan=False) + "\n"


def _jsonable(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    is_missing = type(value).__name__ in ("NAType", "NaTType")
    return None if is_missing or (isinstance(value, float) and not math.isfinite(value)) else value


def to_csv(table: pd.DataFrame) -> str:
    """CSV whose text a spreadsheet will not run as a formula."""

    def inert(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return f"'{value}" if risky else value

    text = {name: column.map(inert) for name, column in table.items() if column.dtype.kind == "O"}
    header = list(map(inert, table))
    return table.assign(**text).to_csv(index=False, header=header, lineterminator="\n")


def _write_workbook(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """A sheet for each table."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    book.properties.creator = WORKBOOK_CREATOR
    for name, table in tables.items():
        for number, first in enumerate(range(0, max(len(table), 1), MOST_ROWS), start=1):
            sheet = book.create_sheet(f"{name} {number}" if number > 1 else name)
            _fill(sheet, table[first : first + MOST_ROWS])
    with atomic(path) as scratch:
        book.save(scratch)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def field(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda x: ascii(x[0])[1:-1], value))
        cell.data_type = "s"  # Or else a name that begins with `=` would be a formula.
        return cell

    sheet.freeze_panes = "B2"
    for number, name in enumerate(table, start=1):
        # Excel shows a date as ### in a column that is too narrow for it.
        width = 24 if number == 1 else max(len(name) + 4, 12)
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.append(list(map(field, table)))
    for row in table.itertuples(index=False):
        sheet.append(list(map(field, row)))
