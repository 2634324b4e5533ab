"""A file as it looks in a spreadsheet: rows of fields, with no header picked out yet."""

import csv
import itertools
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.delimited import head_lines, is_cut_short, is_quoted
from lightning_battery.readers.formats.detection import file_kind
from lightning_battery.readers.formats.sheets import decimal_mark, reporting_damage
from lightning_battery.readers.formats.text import LEGACY
from lightning_battery.readers.formats.workbook_parts import formulas_without_values, hidden_sheets
from lightning_battery.readers.formats.workbooks import mark_percentages, worksheets

HEAD_ROWS = 500  # So many rows show what kind of table it is.
_DELIMITERS = ("\t", ";", "|", ",")


@dataclass(frozen=True, eq=False)
class Grid:
    """A text file, or one sheet of a workbook.

    Attributes:
        rows: Text, or whatever the format stores. An empty field is empty text.
        name: Of the sheet.
        delimiter: Of a text file.
        is_legacy: Whether it is text that was not UTF-8, and was read as Windows-1252.
        notes: What reading mended.
        is_hidden: Whether it is a sheet that its owner does not see.
        warnings: What it may lack.
    """

    rows: list[list[Any]]
    name: str = ""
    delimiter: str = ""
    is_legacy: bool = False
    notes: tuple[str, ...] = ()
    is_hidden: bool = False
    warnings: tuple[str, ...] = ()

    @cached_property
    def decimal(self) -> str:
        """The decimal mark of the numbers that are text."""
        head = self.rows[:HEAD_ROWS]
        # Between commas, "1,040" is a spreadsheet's thousand.
        if self.delimiter == ",":
            head = [
                [x for x in row if not re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", x)] for row in head
            ]
        return decimal_mark(
            [[re.sub(r"[\s%]", "", x) for x in row if isinstance(x, str)] for row in head]
        )


def read_grids(path: Path, max_rows: int | None = None) -> list[Grid]:
    """A file's sheets, or their first rows; none if it is not a table."""
    limits.check_file(path)
    kind = file_kind(path)
    with reporting_damage(path):
        if kind in ("xlsx", "xls"):
            sheets = worksheets(path, kind, max_rows)
            if kind == "xlsx":
                mark_percentages(path, sheets)
            hidden, lacking = hidden_sheets(path, kind), formulas_without_values(path, kind)
            return [
                Grid(rows, name, is_hidden=name in hidden, warnings=lacking.get(name, ()))
                for name, rows in sheets.items()
            ]
        if kind == "parquet":
            return [_parquet_grid(path, max_rows)]
        return [_text_grid(path, max_rows)] if kind == "text" else []


def _parquet_grid(path: Path, max_rows: int | None) -> Grid:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        limits.check_array(path, (file.metadata.num_rows, file.metadata.num_columns), 8)
        rows = (row for batch in file.iter_batches(HEAD_ROWS) for row in batch.to_pylist())
        fields = (["" if x is None else x for x in row.values()] for row in rows)
        return Grid([file.schema_arrow.names, *itertools.islice(fields, max_rows)])


def _delimiter(lines: list[str]) -> str:
    """The first that most lines of numbers have; a space if there is none."""
    numeric = [re.sub(r'"[^"]*"', "", line) for line in lines if re.search(r"\d", line)]
    found = (x for x in _DELIMITERS if 2 * sum(x in line for line in numeric) > len(numeric))
    return next(found, " " if any(" " in line.strip() for line in numeric) else ",")


def _unquoted(line: str) -> str:
    text = line.rstrip("\r\n")
    return text[1:-1] if is_quoted(text) else line


def _text_grid(path: Path, max_rows: int | None) -> Grid:
    encoding = head_lines(path)[0]
    with path.open(encoding=encoding, errors="replace") as file:
        lines = [line.replace("\0", "").rstrip("\x1a") for line in itertools.islice(file, max_rows)]
    is_open = max_rows is None and bool(lines) and not lines[-1].endswith("\n")
    lines = list(map(_unquoted, lines))
    delimiter = _delimiter(lines[:HEAD_ROWS])
    if delimiter == " ":
        lines = [re.sub(r" (?=[(\[])", "", line.lstrip("# ").rstrip()) for line in lines]
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    notes = []
    if is_open and len(rows) > 1 and (column := len(rows[-1]) - 1) >= 0:
        above = [row[column] for row in rows[1:-1][-200:] if row[column:]]
        if is_cut_short(rows[-1][column], above):
            notes.append(f"line {len(rows)}, the last, is cut off and was left out")
            rows.pop()
    return Grid(rows, "", delimiter, encoding == LEGACY, tuple(notes))
