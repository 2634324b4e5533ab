"""What the tables of all file formats have in common."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import pandas as pd

from lightning_battery.errors import InputError, brief

_UNIT_CELL = r"[(\[][^()\[\]]{0,12}[)\]]|[mµ]?(V|A|Ah|W|Wh|s|Ohm)|h|min|.?[CK]"

ROWS_ABOVE = 8  # Enough for the headers of cycles and steps, with their rows.

IsHeader = Callable[[list[str]], bool]


@dataclass
class Sheet:
    """A table whose header was found. Only the columns and rows that are asked for get parsed.

    Attributes:
        path: The file.
        header: The names of the columns, as written.
        decimal: The decimal mark of numbers that arrive as text.
        notes: What reading found worth saying.
        breaks: The rows at which a further worksheet begins.
        started: When the test began, if another sheet says so.
        above: The last rows above the header.
    """

    can_stop_early: ClassVar[bool] = True
    path: Path
    header: list[str]
    decimal: str = "."
    notes: list[str] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    started: str | None = field(default=None, kw_only=True)
    above: list[list[str]] = field(default_factory=list, kw_only=True)

    def read(
        self, columns: list[int], max_rows: int | None = None, text: bool = False
    ) -> pd.DataFrame:
        """The columns by position. Each row is labelled with its line in the file."""
        with reporting_damage(self.path):
            return self._read(sorted(set(columns)), max_rows, text)

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        raise NotImplementedError


def damaged(path: Path, error: Exception) -> InputError:
    """The error for a file that its library cannot parse."""
    if isinstance(error, MemoryError):
        return InputError(f"{path}: memory ran out while reading it. Split it into smaller files.")
    return InputError(f"{path}: is truncated or damaged ({brief(error)}). Export it again.")


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn whatever a library raises into that error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(path, error) from error


def with_units(header: list[str], below: list[str]) -> list[str] | None:
    """The header with the units that stand in the row below it; None if that row holds data."""
    cells = [cell.strip() for cell in below]
    filled = [cell for cell in cells if cell]
    if len(filled) < 2 or not all(re.fullmatch(_UNIT_CELL, cell) for cell in filled):
        return None
    units = [cell.strip("[]() ") for cell in cells] + [""] * len(header)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]


def decimal_mark(rows: list[list[str]]) -> str:
    """The mark that more of the numbers use. "1,234" could be either, and counts for half."""
    cells = [cell for row in rows[:: len(rows) // 100 + 1] for cell in row if isinstance(cell, str)]
    votes = {".": 0.0, ",": 0.0}
    for cell in cells:
        if match := re.fullmatch(r"[-+]?[\d.,]*\d([.,])(\d+)([eE][-+]?\d+)?", cell):
            votes[match[1]] += 0.5 if len(match[2]) == 3 else 1
    return max(votes, key=votes.__getitem__)
