"""Finding a table in a text, Excel or Parquet file, whatever its extension says."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from lightning_battery.errors import InputError, brief
from lightning_battery.readers import limits
from lightning_battery.readers.text import detect_encoding

IsHeader = Callable[[list[str]], bool]

HEAD_BYTES = 2**20
HEADER_LINES = 10_000
PEEK_ROWS = 200
DELIMITERS = ("\t", ";", ",", "|")

_SIGNATURES = {
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"\x89HDF": "hdf5",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB 5": "old_matlab",
    b"NEWARE": "neware",
    b"BIO-LOGIC MODULAR": "mpr",
    b"\x00\x01\x00\x00Standard Jet": "res",
    b"\x00\x01\x00\x00Standard ACE": "res",
}


def file_kind(path: Path) -> str:
    """text, xlsx, xls, parquet, hdf5, neware, mpr, res, old_matlab, or binary for anything else."""
    with path.open("rb") as file:
        head = file.read(4096)
    kind = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)
    if kind == "zip":
        try:
            with zipfile.ZipFile(path) as archive:
                limits.check_archive(path, archive)
                names = archive.namelist()
        except zipfile.BadZipFile as error:
            raise InputError(f"{path}: is truncated or damaged. Export it again.") from error
        if any(name.endswith(".ndc") for name in names):
            return "neware"
        return "xlsx" if any(name.startswith("xl/") for name in names) else "binary"
    if kind is None and path.suffix.lower() in (".res", ".mpr") and b"\0" in head:
        return path.suffix.lower()[1:]
    text = head.decode(detect_encoding(head), errors="replace")
    return kind or ("binary" if "\0" in text[:256] else "text")


@dataclass
class Sheet:
    """A table whose header was found. Only the columns and rows that are asked for get parsed.

    Attributes:
        path: The file.
        header: The names of the columns, as written.
        decimal: The decimal mark of numbers that arrive as text.
        notes: What reading found worth saying.
        breaks: The rows at which a further worksheet begins.
    """

    can_stop_early: ClassVar[bool] = True
    path: Path
    header: list[str]
    decimal: str = "."
    notes: list[str] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)

    def read(
        self, columns: list[int], max_rows: int | None = None, text: bool = False
    ) -> pd.DataFrame:
        """The columns by position. Each row is labelled with its line in the file."""
        try:
            return self._read(sorted(set(columns)), max_rows, text)
        except InputError:
            raise
        except Exception as error:
            raise _damaged(self.path, error) from error

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        raise NotImplementedError


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: is truncated or damaged ({brief(error)}). Export it again.")


def find_sheet(path: Path, is_header: IsHeader) -> Sheet | None:
    """The table under the first row that `is_header` accepts."""
    limits.check_file(path)
    kind = file_kind(path)
    try:
        if kind == "text":
            return _find_text(path, is_header)
        if kind in ("xlsx", "xls"):
            return _find_worksheets(path, is_header, kind)
        return _find_parquet(path, is_header) if kind == "parquet" else None
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, error) from error


def first_lines(path: Path) -> list[str]:
    """The first rows of a text file or of a workbook's sheets, as text."""
    kind = file_kind(path)
    if kind in ("xlsx", "xls"):
        sheets = _worksheets(path, kind, PEEK_ROWS).values()
        return ["\t".join(map(str, row)) for rows in sheets for row in rows]
    return _head(path)[1] if kind == "text" else []


def _head(path: Path) -> tuple[str, list[str]]:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    encoding = detect_encoding(head)
    return encoding, re.split(r"\r\n|\r|\n", head.decode(encoding, errors="replace"))


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


@dataclass
class TextSheet(Sheet):
    """Delimited text."""

    encoding: str = "utf-8"
    delimiter: str = ","
    header_line: int = 1
    width: int = 0
    whole_lines_quoted: bool = False

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        with (
            self.path.open(encoding=self.encoding, errors="replace") as file,
            warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning),
        ):
            for _ in range(self.header_line):
                file.readline()
            if not self.width:
                return pd.DataFrame(columns=columns)
            table = pd.read_csv(
                file,
                sep=self.delimiter,
                decimal=self.decimal if self.decimal != self.delimiter else ".",
                names=range(self.width),
                usecols=[column for column in columns if column < self.width],
                index_col=False,
                nrows=max_rows,
                dtype=str if text else None,
                keep_default_na=not text,
                skip_blank_lines=False,
                quoting=csv.QUOTE_NONE if self.whole_lines_quoted else csv.QUOTE_MINIMAL,
            )
        table.index += self.header_line + 1
        if len(table) != max_rows and self._is_cut_off(columns[-1]):
            self.notes = [f"line {table.index[-1]}, the last, is cut off and was left out"]
            table = table.iloc[:-1]
        return table.reindex(columns=columns)

    def _is_cut_off(self, last_column: int) -> bool:
        """Whether the file ends in the middle of a line, as it does while a test is running."""
        encoding = self.encoding
        with self.path.open("rb") as file:
            if encoding in ("utf-16", "utf-32"):
                encoding += "-le" if file.read(1) == b"\xff" else "-be"
            file.seek(max(0, self.path.stat().st_size - 2**14) // 4 * 4)
            *before, last = re.split(r"\r\n|\r|\n", file.read().decode(encoding, errors="ignore"))
        cells = last.split(self.delimiter)
        earlier = [line.split(self.delimiter) for line in before[-8:] if line]
        if not last.strip("\x1a\0 ") or not earlier:
            return False
        if len(cells) < len(earlier[-1]):
            return len(cells) <= last_column + 1 or len(cells) < min(map(len, earlier))
        # A whole last field is as long as those above it, if they are all of one length.
        lengths = {len(row[-1]) for row in earlier}
        is_short = len(earlier) > 4 and len(cells[-1]) < min(lengths) and len(lengths) <= 2
        return len(cells) <= last_column + 1 and is_short


def _find_text(path: Path, is_header: IsHeader) -> Sheet | None:
    encoding, lines = _head(path)
    for number, line in enumerate(lines[:HEADER_LINES], start=1):
        if len(line) > 2**16 or not re.search(r"[^\W\d]{3}|[a-z].*[a-z]", line, re.IGNORECASE):
            continue
        quoted = line.count('"') == 2 and line[0] == line[-1] == '"'
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True)[:2]:
            header = _split(line[1:-1] if quoted else line, delimiter)
            if is_header(header):
                body = lines[number : number + 2000]
                rows = [_split(row.strip('"') if quoted else row, delimiter) for row in body]
                _check_width(path, header, rows, number)
                layout = encoding, delimiter, number, max(map(len, rows), default=0), quoted
                return TextSheet(path, header, _decimal_mark(rows), [], [], *layout)
    return None


def _check_width(path: Path, header: list[str], rows: list[list[str]], header_line: int) -> None:
    filled = [row for row in rows if any(row)]
    wide = [n for n, row in enumerate(rows, header_line + 1) if any(row[len(header) :])]
    if len(wide) > len(filled) / 2:
        raise InputError(
            f"{path}: line {wide[0]} has more fields than the header, so columns cannot be told "
            "apart. If commas mark decimals, save the file with semicolons between fields."
        )


def _decimal_mark(rows: list[list[str]]) -> str:
    """The mark that more of the numbers use. "1,234" could be either, and counts for half."""
    cells = [cell for row in rows[:: len(rows) // 100 + 1] for cell in row if isinstance(cell, str)]
    votes = {".": 0.0, ",": 0.0}
    for cell in cells:
        if match := re.fullmatch(r"[-+]?[\d.,]*\d([.,])(\d+)([eE][-+]?\d+)?", cell):
            votes[match[1]] += 0.5 if len(match[2]) == 3 else 1
    return max(votes, key=votes.__getitem__)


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
                rows = _worksheets(self.path, self.kind, most, name)[name][skip:]
                part = pd.DataFrame(rows, index=range(skip + 1, skip + 1 + len(rows)))
                parts.append(part.reindex(columns=columns).replace("", None).infer_objects())
        self.breaks = list(itertools.accumulate(map(len, parts)))[:-1]
        return pd.concat(parts).iloc[:max_rows]


def _worksheets(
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


def _find_worksheets(path: Path, is_header: IsHeader, kind: str) -> Sheet | None:
    book = None
    for name, rows in _worksheets(path, kind, PEEK_ROWS).items():
        # Arbin's per-cycle summary has the same columns as its data.
        if name.lower().startswith("statistic"):
            continue
        for number, row in enumerate(rows, start=1):
            header = [str(value).strip() for value in row]
            if is_header(header):
                book = book or Workbook(path, header, _decimal_mark(rows[number:]), kind=kind)
                if header == book.header:
                    book.header_rows[name] = number
                break
    return book


class ParquetSheet(Sheet):
    """A Parquet file."""

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        from pyarrow import Table
        from pyarrow.parquet import ParquetFile

        names = [self.header[column] for column in columns]
        with ParquetFile(self.path) as file:
            limits.check_array(self.path, (file.metadata.num_rows, len(names)), 1)
            if max_rows and max_rows < file.metadata.num_rows:
                batches = file.iter_batches(max_rows, columns=names)
                content = Table.from_batches([next(batches)])
            else:
                content = file.read(names)
        table = content.to_pandas(ignore_metadata=True)[names].set_axis(columns, axis=1)
        return table.set_axis(range(1, len(table) + 1))


def _find_parquet(path: Path, is_header: IsHeader) -> Sheet | None:
    from pyarrow.parquet import read_schema

    header = read_schema(path).names
    return ParquetSheet(path, header) if is_header(header) else None
