"""Tables in Excel workbooks."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from lightning_battery.readers.formats.sheets import (
    ROWS_ABOVE,
    IsHeader,
    Sheet,
    decimal_mark,
    with_units,
)
from lightning_battery.readers.formats.workbook_parts import formulas_without_values, hidden_sheets

PEEK_ROWS = 200

_ROW_NUMBER = r"(?i)data.?point|record.?(id|index|number)|rec#?|数据序号|记录序号"
_START = r"(?i)(start ?time|开始时间):?"
_PROBE = r"(?i)t\d+\b|.*(temp|温度)"


class Percentage(float):
    """A share that its sheet shows in percent: 0.31 for 31%."""


@dataclass
class Workbook(Sheet):
    """The worksheets that share one header: cyclers start a new one when a sheet is full."""

    can_stop_early = False
    kind: str = "xlsx"
    header_rows: dict[str, int] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    probes: "_Probes | None" = None

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        parts: list[pd.DataFrame] = []
        for name, skip in self.header_rows.items():
            if max_rows is None or sum(map(len, parts)) < max_rows:
                most = max_rows and max_rows + skip
                rows = worksheets(self.path, self.kind, most, name)[name][skip:]
                part = pd.DataFrame(rows, index=range(skip + 1, skip + 1 + len(rows)))
                parts.append(
                    part.reindex(columns=sorted({0, *columns})).replace("", None).infer_objects()
                )
        lacking = formulas_without_values(self.path, self.kind) if max_rows is None else {}
        self.notes = [
            *self.remarks,
            *(x for name in self.header_rows for x in lacking.get(name, ())),
        ]
        self.breaks = list(itertools.accumulate(map(len, parts)))[:-1]
        table = pd.concat(parts).iloc[:max_rows]
        return self.probes.joined(self, table) if self.probes else table


@dataclass(frozen=True)
class _Probes:
    """Temperatures on sheets of their own, whose first column is that of the records.

    Attributes:
        header_rows: The row of each sheet's header.
        columns: For each place in the workbook's header, the place on those sheets.
    """

    header_rows: dict[str, int]
    columns: dict[int, int]

    def joined(self, book: Workbook, table: pd.DataFrame) -> pd.DataFrame:
        sheets = (
            worksheets(book.path, book.kind, None, n)[n][r:] for n, r in self.header_rows.items()
        )
        side = pd.DataFrame(itertools.chain(*sheets)).reindex(columns=[0, *self.columns.values()])
        side = side.drop_duplicates(0).set_index(0).replace("", None)
        for place, column in self.columns.items():
            table[place] = table[0].map(side[column]).infer_objects()
        return table


def worksheets(
    path: Path, kind: str, max_rows: int | None, only: str | None = None
) -> dict[str, list[Any]]:
    """Rows by sheet. calamine is many times faster, but only openpyxl can stop early."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if kind == "xlsx" and max_rows and max_rows <= 2 * PEEK_ROWS:
            sheets = _streamed_sheets(file)
            return {s.title: list(_peek(s, max_rows)) for s in sheets if only in (None, s.title)}
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
        names = [x.name for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
        return {
            name: book.get_sheet_by_name(name).to_python(False, nrows=max_rows)
            for name in ([only] if only else names)
        }


def _streamed_sheets(file: BinaryIO) -> list[Any]:
    """Those of openpyxl. Its own loader parses chart sheets too, and fails on some."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(file, read_only=True, data_only=True)
    reader.read_chartsheet = lambda *_: None
    reader.read()
    return list(reader.wb.worksheets)


def mark_percentages(path: Path, sheets: dict[str, list[Any]]) -> None:
    """In place, make a `Percentage` of each number of an xlsx file that is formatted as one."""
    with zipfile.ZipFile(path) as archive:
        styles = [archive.read(name) for name in archive.namelist() if name.endswith("styles.xml")]
    # Only openpyxl gives formats, and it is slow. Formats 9 and 10 are Excel's own 0% and 0.00%.
    if not re.search(rb'numFmtId="(9|10)"|%', b"".join(styles)):
        return
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in _streamed_sheets(file):
            sheet.reset_dimensions()
            for row, fields in zip(sheets[sheet.title], sheet.iter_rows(), strict=False):
                for place, (value, formatted) in enumerate(zip(row, fields, strict=False)):
                    if isinstance(value, int | float) and _is_percent(formatted.number_format):
                        row[place] = Percentage(value)


def _is_percent(number_format: str | None) -> bool:
    """A percent sign that is quoted or escaped is only text, and scales nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format or "")


def _peek(sheet: Any, max_rows: int) -> Iterator[list[Any]]:
    sheet.reset_dimensions()
    for row in itertools.islice(sheet.iter_rows(values_only=True), max_rows):
        yield ["" if value is None else value for value in row]


def find_workbook(path: Path, is_header: IsHeader, kind: str) -> Sheet | None:
    """The first table of a workbook, with the sheets that continue it or hold its temperatures."""
    book, sheets = None, worksheets(path, kind, PEEK_ROWS)
    hidden, is_open = hidden_sheets(path, kind) if len(sheets) > 1 else set(), False
    for name, rows in sorted(sheets.items(), key=lambda sheet: sheet[0] in hidden):
        # Arbin's per-cycle summary has the same columns as its data.
        if name.lower().startswith("statistic"):
            continue
        header, number = _header(rows, is_header)
        if header and not book:
            above = [_texts(row) for row in rows[:number][-ROWS_ABOVE:]]
            book = Workbook(path, header, decimal_mark(rows[number:]), kind=kind, above=above)
        if not book:
            continue
        first = next(iter(book.header_rows.items()), None)
        is_more = is_open and first and not header and _goes_on(sheets[first[0]][first[1] :], rows)
        if (is_open := header == book.header or bool(is_more)) and first and name in hidden:
            book.remarks.append(f"hidden sheet {name!r} was left out")
        elif is_open:
            book.header_rows[name] = number
    if book:
        others = {name: rows for name, rows in sheets.items() if name not in book.header_rows}
        _add_probes(book, others)
        book.started = stated_start(others.values())
    return book


def _header(rows: list[Any], is_header: IsHeader) -> tuple[list[str], int]:
    """The header, and the number of rows down to it; nothing and 0 if there is none."""
    for number, row in enumerate(rows, start=1):
        if is_header(header := _texts(row)):
            named = with_units(header, _texts(rows[number]) if rows[number:] else [])
            return (named, number + 1) if named else (header, number)
    return [], 0


def _goes_on(records: list[Any], rows: list[Any]) -> bool:
    """Whether a sheet with no header has fields of the same kinds in the same columns."""

    def form(row: list[Any]) -> list[tuple[int, bool]]:
        return [(n, bool(re.match(r"[-+.]?\d", x))) for n, x in enumerate(_texts(row)) if x]

    return bool(rows) and len(form(rows[0])) > 2 and form(rows[0]) in map(form, records)


def stated_start(sheets: Iterable[list[Any]]) -> str | None:
    """When the test began, from a row such as LAND's `StartTime`, or from a column of one value."""
    for rows in sheets:
        texts = [_texts(row) for row in rows[:PEEK_ROWS]]
        for row, below in itertools.pairwise([*texts, []]):
            for place in (n for n, text in enumerate(row) if re.fullmatch(_START, text)):
                beside = [*row[place + 1 : place + 2], *below[place : place + 1]]
                if found := next((x for x in beside if re.match(r"\d+[-/.]\d+[-/.]\d", x)), None):
                    return found
    return None


def _texts(row: list[Any]) -> list[str]:
    return [str(value).strip() for value in row]


def _add_probes(book: Workbook, sheets: dict[str, list[Any]]) -> None:
    if not re.fullmatch(_ROW_NUMBER, book.header[0]):
        return
    found: dict[tuple[str, ...], dict[str, int]] = {}
    for name, rows in sheets.items():
        for number, header in enumerate(map(_texts, rows[:5]), start=1):
            if header[:1] == book.header[:1] and any(re.match(_PROBE, text) for text in header):
                found.setdefault(tuple(header), {})[name] = number
    for names, header_rows in list(found.items())[:1]:
        places = [place for place, text in enumerate(names) if re.match(_PROBE, text)]
        book.probes = _Probes(header_rows, dict(enumerate(places, start=len(book.header))))
        book.header = [
            *book.header,
            *(f"Temperature {n}{_unit(names[p])}" for n, p in enumerate(places, 1)),
        ]


def _unit(name: str) -> str:
    return match[0] if (match := re.search(r"\([^()]*\)$", name)) else ""
