"""Tables in Excel workbooks."""

import io
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lightning_battery.readers.formats.sheets import IsHeader, Sheet, decimal_mark

PEEK_ROWS = 200


@dataclass
class Workbook(Sheet):
    """The worksheets that share one header: cyclers start a new one when a sheet is full."""

    can_stop_early = False
    kind: str = "xlsx"
    header_rows: dict[str, int] = field(default_factory=dict)

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        parts: list[pd.DataFrame] = []
        for name, skip in self.header_rows.items():
            if max_rows is None or sum(map(len, parts)) < max_rows:
                most = max_rows and max_rows + skip
                rows = worksheets(self.path, self.kind, most, name)[name][skip:]
                part = pd.DataFrame(rows, index=range(skip + 1, skip + 1 + len(rows)))
                parts.append(part.reindex(columns=columns).replace("", None).infer_objects())
        self.breaks = list(itertools.accumulate(map(len, parts)))[:-1]
        return pd.concat(parts).iloc[:max_rows]


def worksheets(
    path: Path, kind: str, max_rows: int | None, only: str | None = None
) -> dict[str, list[Any]]:
    """Rows by sheet. calamine is many times faster, but only openpyxl can stop early."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if kind == "xlsx" and max_rows and max_rows <= 2 * PEEK_ROWS:
            from openpyxl import load_workbook

            sheets = load_workbook(file, read_only=True, data_only=True).worksheets
            return {s.title: list(_peek(s, max_rows)) for s in sheets if only in (None, s.title)}
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
        names = [only] if only else book.sheet_names
        return {n: book.get_sheet_by_name(n).to_python(False, nrows=max_rows) for n in names}


def _peek(sheet: Any, max_rows: int) -> Iterator[list[Any]]:
    sheet.reset_dimensions()
    for row in itertools.islice(sheet.iter_rows(values_only=True), max_rows):
        yield ["" if value is None else value for value in row]


def find_workbook(path: Path, is_header: IsHeader, kind: str) -> Sheet | None:
    """The first table of a workbook, with the sheets that continue it."""
    book = None
    for name, rows in worksheets(path, kind, PEEK_ROWS).items():
        # Arbin's per-cycle summary has the same columns as its data.
        if name.lower().startswith("statistic"):
            continue
        for number, row in enumerate(rows, start=1):
            header = [str(value).strip() for value in row]
            if is_header(header):
                book = book or Workbook(path, header, decimal_mark(rows[number:]), kind=kind)
                if header == book.header:
                    book.header_rows[name] = number
                break
    return book
