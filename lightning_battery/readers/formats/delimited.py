"""Tables in text: finding the header and the delimiter, and parsing what is below."""

import csv
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from lightning_battery.errors import InputError
from lightning_battery.readers.formats.sheets import IsHeader, Sheet, decimal_mark
from lightning_battery.readers.formats.text import detect_encoding

HEAD_BYTES = 2**20
HEADER_LINES = 10_000
DELIMITERS = ("\t", ";", ",", "|")


def head_lines(path: Path) -> tuple[str, list[str]]:
    """The encoding of a file, and its first lines."""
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
        if not self.width:
            return pd.DataFrame(columns=columns)
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            table = self._parse([c for c in columns if c < self.width], max_rows, text)
        table.index += self.header_line + 1
        if len(table) != max_rows and self._is_cut_off(columns[-1]):
            self.notes = [f"line {table.index[-1]}, the last, is cut off and was left out"]
            table = table.iloc[:-1]
        return table.reindex(columns=columns)

    def _parse(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        parse = partial(
            pd.read_csv,
            sep=self.delimiter,
            decimal=self.decimal if self.decimal != self.delimiter else ".",
            header=None,
            names=list(range(self.width)),
            index_col=False,
            nrows=max_rows,
            dtype=str if text else None,
            keep_default_na=not text,
            skip_blank_lines=False,
            quoting=csv.QUOTE_NONE if self.whole_lines_quoted else csv.QUOTE_MINIMAL,
        )
        # pandas reads fastest, and on all cores, from a path and with no choice of columns.
        if (
            self.header_line == 1
            and self.encoding.startswith("utf-8")
            and 2 * len(columns) > self.width
        ):
            with (
                suppress(ValueError, pd.errors.ParserWarning),
                warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
            ):
                return parse(self.path.absolute(), skiprows=1, compression=None)[columns]
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            for _ in range(self.header_line):
                file.readline()
            return parse(file, usecols=columns)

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


def find_text(path: Path, is_header: IsHeader) -> Sheet | None:
    """The table under the first line that is a header, with any delimiter."""
    encoding, lines = head_lines(path)
    for number, line in enumerate(lines[:HEADER_LINES], start=1):
        if len(line) > 2**16 or not re.search(r"[^\W\d]{3}|[a-z].*[a-z]", line, re.IGNORECASE):
            continue
        quoted = line.count('"') == 2 and line[0] == line[-1] == '"'
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True)[:2]:
            header = _split(line[1:-1] if quoted else line, delimiter)
            if is_header(header):
                body = lines[number : number + 500]
                rows = [_split(row.strip('"') if quoted else row, delimiter) for row in body]
                _check_width(path, header, rows, number)
                layout = encoding, delimiter, number, max(map(len, rows), default=0), quoted
                return TextSheet(path, header, decimal_mark(rows), [], [], *layout)
    return None


def _check_width(path: Path, header: list[str], rows: list[list[str]], header_line: int) -> None:
    filled = [row for row in rows if any(row)]
    wide = [n for n, row in enumerate(rows, header_line + 1) if any(row[len(header) :])]
    if len(wide) > len(filled) / 2:
        raise InputError(
            f"{path}: line {wide[0]} has more fields than the header, so columns cannot be told "
            "apart. If commas mark decimals, save the file with semicolons between fields."
        )
