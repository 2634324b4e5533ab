"""Tables in text: finding the header and the delimiter, and parsing what is below."""

import csv
import io
import itertools
import re
import statistics
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from lightning_battery.errors import InputError
from lightning_battery.readers.formats.sheets import (
    ROWS_ABOVE,
    IsHeader,
    Sheet,
    damaged,
    decimal_mark,
    with_units,
)
from lightning_battery.readers.formats.text import detect_encoding

HEAD_BYTES = 2**20
HEADER_LINES = 10_000
DELIMITERS = ("\t", ";", ",", "|")
SPACES = r"\s+"  # The delimiter of a header that has none of those.

_PARSER_KEEPS_NUL = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


class _NulAsSubstitute(io.TextIOWrapper):
    """Earlier parsers end a field at a NUL, which crashes leave in files."""

    def read(self, size: int | None = -1) -> str:
        return super().read(size).replace("\0", "\x1a")


def head_lines(path: Path, size: int = HEAD_BYTES) -> tuple[str, list[str]]:
    """The encoding of a file, and its first lines."""
    with path.open("rb") as file:
        head = file.read(size)
    encoding = detect_encoding(head)
    return encoding, re.split(r"\r\n|\r|\n", head.decode(encoding, errors="replace"))


def is_quoted(line: str) -> bool:
    """Whether it is one field, as a spreadsheet that did not know the delimiter saves it."""
    return line.count('"') == 2 and line[0] == line[-1] == '"'


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return line.split()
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
        return self._finish(table, columns, is_last=len(table) != max_rows)

    def pieces(self, columns: list[int], rows: int) -> Iterator[pd.DataFrame]:
        """The table as `read` gives it, so many rows at a time."""
        columns = sorted(set(columns))
        present = [column for column in columns if column < self.width]
        try:
            with self._body() as file:
                tables = self._parser(None, False)(
                    file, usecols=present, chunksize=rows, low_memory=False
                )
                table = next(tables)
                for following in tables:
                    yield self._finish(table, columns, is_last=False)
                    table = following
                yield self._finish(table, columns, is_last=True)
        except (MemoryError, ValueError) as error:
            raise damaged(self.path, error) from error

    def _finish(self, table: pd.DataFrame, columns: list[int], is_last: bool) -> pd.DataFrame:
        table.index += self.header_line + 1
        if is_last and self._is_cut_off(columns[-1]):
            self.notes = [f"line {table.index[-1]}, the last, is cut off and was left out"]
            table = table.iloc[:-1]
        return table.reindex(columns=columns)

    @contextmanager
    def _body(self) -> Iterator[TextIO]:
        decoder = io.TextIOWrapper if _PARSER_KEEPS_NUL else _NulAsSubstitute
        with decoder(self.path.open("rb"), self.encoding, "replace") as file:
            for _ in range(self.header_line):
                file.readline()
            yield file

    def _parser(self, max_rows: int | None, text: bool) -> Callable[..., Any]:
        return partial(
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

    def _parse(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        parse = self._parser(max_rows, text)
        # pandas reads fastest, and on all cores, from a path and with no choice of columns.
        is_plain = self.header_line == 1 and self.encoding.startswith("utf-8")
        if is_plain and _PARSER_KEEPS_NUL and 2 * len(columns) > self.width:
            with (
                suppress(ValueError, pd.errors.ParserWarning),
                warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
            ):
                return parse(self.path.absolute(), skiprows=1, compression=None)[columns]
        with self._body() as file:
            return parse(file, usecols=columns)

    def _is_cut_off(self, last_column: int) -> bool:
        """Whether the file ends in the middle of a line, as it does while a test is running."""
        encoding = self.encoding
        with self.path.open("rb") as file:
            if encoding in ("utf-16", "utf-32"):
                encoding += "-le" if file.read(1) == b"\xff" else "-be"
            file.seek(max(0, self.path.stat().st_size - 2**14) // 4 * 4)
            *before, last = re.split(r"\r\n|\r|\n", file.read().decode(encoding, errors="ignore"))
        delimiter = None if self.delimiter == SPACES else self.delimiter
        cells = last.split(delimiter)
        earlier = [line.split(delimiter) for line in before[-8:] if line]
        if not last.strip("\x1a\0 ") or not earlier:
            return False
        if len(cells) < len(earlier[-1]):
            return len(cells) <= last_column + 1 or len(cells) < min(map(len, earlier))
        above = [line.split(delimiter)[-1] for line in before[1:][-200:] if line.strip()]
        return len(cells) <= last_column + 1 and is_cut_short(cells[-1], above)


def is_cut_short(field: str, above: list[str]) -> bool:
    """Whether the last field of a file with no last newline lacks some of its characters."""
    return (
        len(above) >= 5
        and all(above)
        and (_breaks_format(field, above) or _breaks_trend(field, above))
    )


def _breaks_trend(field: str, above: list[str]) -> bool:
    """Whether a number is out of line with those above by just what lost digits would explain."""
    texts = [text.strip().replace(",", ".") for text in (*above[-9:], field)]
    if not all(re.fullmatch(r"-?\d+\.?\d*", text) for text in texts):
        return False
    *before, last = map(float, texts)
    usual = statistics.median(abs(a - b) for a, b in itertools.pairwise(before))
    if (
        len(texts[-1]) >= statistics.median(map(len, texts[:-1]))
        or abs(last - before[-1]) <= 5 * usual
    ):
        return False
    beginnings = (f"{before[-1] + n * usual:f}" for n in range(-5, 6))
    return last != 0 and any(text.startswith(texts[-1]) for text in beginnings)


def _breaks_format(field: str, above: list[str]) -> bool:
    """Whether it lacks characters that a fixed format gives to all those above it."""
    if not re.search(r"\w$", field):
        return bool(re.search(r"\w$", above[-1]))
    tails = {len(re.split(r"[.,]", text)[-1]) if re.search(r"[.,]", text) else -1 for text in above}
    if tails == {-1}:
        # Dates are as wide as each other. Plain whole numbers and words need not be.
        return ":" in above[-1] and len(field) < min(map(len, above))
    is_fixed = len(tails) == 1 and any(re.search(r"\d[.,]\d+0$|[eE:]", text) for text in above)
    decimals = re.split(r"[.,]", field)[1:]
    return is_fixed and (not decimals or len(decimals[-1]) < min(tails))


def find_text(path: Path, is_header: IsHeader) -> Sheet | None:
    """The table under the first line that is a header, with any delimiter."""
    encoding, lines = head_lines(path)
    for number, line in enumerate(lines[:HEADER_LINES], start=1):
        if len(line) > 2**16 or not re.search(r"[^\W\d].*[^\W\d]", line, re.IGNORECASE):
            continue
        quoted = is_quoted(line)
        found = sorted((x for x in DELIMITERS if x in line), key=line.count, reverse=True)
        for delimiter in found[:2] or [SPACES]:
            header = _split(line[1:-1] if quoted else line, delimiter)
            if not _is_data(header) and is_header(header):
                below = _split(lines[number], delimiter) if number < len(lines) else []
                if named := with_units(header, below):
                    header, number = named, number + 1
                body = lines[number : number + 500]
                rows = [_split(row.strip('"') if quoted else row, delimiter) for row in body]
                # Ivium writes a last column that has no heading.
                _check_width(path, header + [""] * (delimiter == SPACES), rows, number)
                above = [_split(x, delimiter) for x in lines[:number][-ROWS_ABOVE:]]
                layout = encoding, delimiter, number, max(map(len, rows), default=0), quoted
                return TextSheet(path, header, decimal_mark(rows), [], [], *layout, above=above)
    return None


def _is_data(fields: list[str]) -> bool:
    return 2 * sum(bool(re.match(r"[-+.]?\d[\d.,eE+-]*$", x)) for x in fields) > sum(
        map(bool, fields)
    )


def _check_width(path: Path, header: list[str], rows: list[list[str]], header_line: int) -> None:
    filled = [row for row in rows if any(row)]
    wide = [n for n, row in enumerate(rows, header_line + 1) if any(row[len(header) :])]
    if len(wide) > len(filled) / 2:
        raise too_wide(path, wide[0])


def too_wide(path: Path, line: int) -> InputError:
    """The error for rows that mostly have more fields than their header."""
    return InputError(
        f"{path}: line {line} has more fields than the header, so columns cannot be told "
        "apart. If commas mark decimals, save the file with semicolons between fields."
    )
