"""A CSV file with known column names, and one spelling of names."""

import difflib
import logging
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.signals import Signal
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.formats.delimited import TextSheet
from lightning_battery.readers.formats.detection import find_sheet
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.formats.sheets import Sheet
from lightning_battery.readers.formats.text import LEGACY, is_blank, to_numbers
from lightning_battery.readers.vocabulary import Quantity, parse_label

logger = logging.getLogger(__name__)

_TOTAL = r"(?i)(grand )?totals?:?|sum|summe|gesamt|average|合计|总计"
_UNIT = r"(?i)[\[(]?([mµμu]?(Ah|A|V|ohm|Ω)|[°º]?C|s|min|h|%)[\])]?"
# What padding, joined files and pasted text leave around a field, and no editor shows.
_UNSEEN = "\0\x1a\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u2060"
_MARGIN = " \t\xa0" + _UNSEEN


def named(folder: Path, name: str) -> Path | None:
    """The file of that name in any letter case."""
    return next(
        (p for p in sorted(folder.iterdir()) if p.name.lower() == name and p.is_file()), None
    )


def cell_name(text: str) -> str:
    """One spelling of a name: macOS stores the accents of file names as separate characters."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip(_UNSEEN)


def trimmed(text: str) -> str:
    """A name without what is unseen around it."""
    return cell_name(text).strip(_MARGIN).strip()


def _trimmed_texts(column: pd.Series) -> pd.Series:
    if column.str.fullmatch(r"[!-~]*").all():
        return column
    return column.map({x: trimmed(x) for x in column.unique()})


def column_name(text: str) -> str:
    """One spelling of a header: `Cell ID` is `cell_id`."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")


def _names(header: list[str]) -> list[str]:
    """A first column such as `Cell` stands for `cell_id`."""
    names = list(map(column_name, header))
    is_other = (
        names[1:] and "cell_id" not in names and parse_label(header[0]).quantity is Quantity.CELL
    )
    return ["cell_id", *names[1:]] if is_other else names


def _is_understood(heading: str) -> bool:
    """Whether it names a quantity with a unit, which is then no misspelling of another unit."""
    quantity, unit, more = parse_label(heading)
    return isinstance(quantity, Signal) and bool(unit) and not more


class NamedTable:
    """A CSV file with known column names, read as text."""

    def __init__(
        self,
        path: Path,
        required: list[str],
        optional: list[str],
        likeness: float = 0.75,
        is_known: Callable[[str], bool] = lambda heading: False,
    ) -> None:
        """A heading is taken for a misspelling of one of `optional` from this `likeness` on."""
        sheet = find_sheet(path, lambda header: set(required) <= set(_names(header)))
        if sheet is None:
            raise InputError(f"{path}: has no header with {listed(required)}. Add those columns.")
        self.sheet: Sheet = sheet
        names = _names(sheet.header)
        wanted = [name for name in (*required, *optional) if name in names]
        if twice := [name for name in wanted if names.count(name) > 1]:
            raise InputError(f"{path}: has two columns named {twice[0]}. Remove one.")
        unknown = (
            x
            for x in sheet.header
            if names[sheet.header.index(x)] not in wanted and not (is_known(x) or _is_understood(x))
        )
        for name in set(map(column_name, unknown)):
            if near := difflib.get_close_matches(name, set(optional) - set(wanted), 1, likeness):
                logger.warning(
                    "%s: column %s is not known. Is it meant as %s?",
                    as_given(str(path)),
                    name,
                    near[0],
                )
        self._unused = [n for n, name in enumerate(names) if name not in wanted and sheet.header[n]]
        table = sheet.read([names.index(name) for name in wanted], text=True)
        table = table.rename(columns=dict(enumerate(names))).astype(TEXT).fillna("")
        table = table.apply(lambda column: column.str.strip(_MARGIN))
        codes, ids = pd.factorize(table["cell_id"])
        table["cell_id"] = ids.str.normalize("NFC").str.replace("\xa0", " ")[codes]
        # Joined files repeat their header, and pasted text may keep its Markdown fence.
        is_no_cell = np.asarray(ids.str.fullmatch(r"(?i)cell_id|```\w*"), bool)[codes]
        self.rows = table[(table != "").any(axis=1) & ~is_no_cell]
        self._drop_total()
        if required[1:]:
            self._drop_notes()
        for note in sheet.notes:
            logger.warning("%s: %s.", path, note)
        limits.check_cells(path, self.rows["cell_id"].nunique())
        for name in {"cell_id", "chemistry", "batch", "charge_policy", "split"} & set(wanted):
            self._warn_if_legacy(self.rows[name], "names" if name == "cell_id" else f"{name} texts")
        self._refuse_units()
        self.refuse(self.rows["cell_id"] == "", "cell_id", "a name")

    def _refuse_units(self) -> None:
        """A line of units is not passed over, as they may differ from those in the names."""
        first = self.rows.head(1)
        texts = first.to_numpy().ravel()
        is_unnamed = first["cell_id"].isin(["", "-", "[-]"]).any()
        if is_unnamed and any(re.fullmatch(_UNIT, text) for text in texts):
            raise InputError(
                f"{self.sheet.path}: line {first.index[0]} holds units. Remove it, and give the "
                "values in the units that the columns' names state, such as Ah."
            )

    def _drop_total(self) -> None:
        """A spreadsheet's last line of sums is no cell."""
        ids = self.rows["cell_id"]
        if len(ids) > 1 and re.fullmatch(_TOTAL, last := ids.iloc[-1]) and (ids == last).sum() == 1:
            path, line = self.sheet.path, ids.index[-1]
            logger.warning("%s: line %d, %r, is taken as a total and left out.", path, line, last)
            self.rows = self.rows.iloc[:-1]

    def _drop_notes(self) -> None:
        """Lines of words in the first field alone. Where only a name is needed, they are names."""
        first = column_name(self.sheet.header[0])
        filled = sum((texts != "").to_numpy(bool) for _, texts in self.rows.items())
        if first in self.rows and (is_note := pd.Series(filled == 1, self.rows.index)).any():
            is_note &= self.rows[first].str.contains(r"[^\W\d]\s")
            for line in self.rows.index[is_note][:1]:
                logger.info("%s: line %d is taken as a note.", self.sheet.path, line)
            self.rows = self.rows[~is_note]

    def _warn_if_legacy(self, texts: Iterable[str], what: str) -> None:
        is_legacy = isinstance(self.sheet, TextSheet) and self.sheet.encoding == LEGACY
        if is_legacy and not all(map(str.isascii, texts)):
            path = self.sheet.path
            logger.warning("%s: is not UTF-8, so its %s were read as Windows-1252.", path, what)

    def others(self) -> pd.DataFrame:
        """The columns that have no meaning of their own, as text under the file's names."""
        if not self._unused:
            return self.rows[[]]
        table = self.sheet.read([0, *self._unused], text=True).reindex(self.rows.index)
        table = table[self._unused].astype(TEXT).fillna("")
        table = table.apply(_trimmed_texts)
        self._warn_if_legacy(table.to_numpy().ravel(), "labels")
        return table.rename(columns=dict(enumerate(self.sheet.header)))

    def refuse(self, bad: Any, column: str, wanted: str) -> None:
        """Stop at the first `bad` row."""
        if np.any(bad):
            rows = self.rows[bad]
            raise InputError(
                f"{self.sheet.path}: line {rows.index[0]} has {rows[column].iloc[0]!r} as its "
                f"{column}. Write {wanted} there."
            )

    def numbers(self, column: str, whole: bool = False) -> Array:
        """A column of numbers, with NaN for blanks."""
        if column not in self.rows:
            return np.full(len(self.rows), np.nan)
        text = self.rows[column]
        values = to_numbers(text, self.sheet.decimal)
        if (unread := np.isnan(values)).any():
            self.refuse(unread & ~is_blank(text), column, "a plain number")
        if whole:
            # 2.000 is two in one country and two thousand in another.
            unclear = text.str.fullmatch(r"\d{1,3}[.,]\d{3}").to_numpy() & (values < 1000)
            self.refuse(
                values > CYCLE_NUMBER, column, f"the true number, of {CYCLE_NUMBER} at most,"
            )
            odd = (values % 1 > 0) | (values < 0) | unclear
            self.refuse(odd, column, "a whole number without separators")
        return values
