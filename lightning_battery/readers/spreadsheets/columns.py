"""A table's columns, with their fields read as text, numbers or durations."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.columns import TEXT
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.formats.text import BLANKS, to_numbers
from lightning_battery.readers.formats.workbooks import Percentage
from lightning_battery.readers.spreadsheets.headers import (
    COUNTED,
    NEW,
    as_text,
)
from lightning_battery.readers.vocabulary import (
    AGES,
    Label,
    Meaning,
)

_SINCE_LAST = "(?i)since.(the.)?(last|prev)|interval|between|(in|per).(block|set)"
_GROUPED = r"[1-9]\d{0,2}([.,])\d{3}"
OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table.

    Attributes:
        heading: As written, for messages.
        label: What that says, with what stands above it.
        above: The name that stands above it, if any.
        fields: By line number.
        decimal: The mark in those that are text.
        measures: What it holds, where a title says so and its heading is the name of a cell.
        is_listed: Whether its heading is a `cell_id` of `cells.csv`.
    """

    heading: str
    label: Label
    above: str
    fields: pd.Series
    decimal: str
    measures: str = ""
    is_listed: bool = False

    def taken_as(self, quantity: Meaning) -> "Column":
        """With another quantity in its label."""
        return replace(self, label=self.label._replace(quantity=quantity))

    @cached_property
    def is_entered(self) -> Array:
        """Which of its fields hold anything."""
        return self.fields.notna().to_numpy()

    @cached_property
    def texts(self) -> pd.Series:
        """The fields as text; empty where nothing was entered."""
        codes, distinct = pd.factorize(self.fields)
        texts = [as_text(field) for field in distinct]
        texts = ["" if x.lower() in BLANKS or re.match("#[A-Z]{3}", x) else x for x in texts]
        return pd.Series(np.array([*texts, ""], object)[codes], self.fields.index, TEXT)

    @cached_property
    def has_percent_signs(self) -> bool:
        return self._plain_numbers is None and bool(self.texts.str.endswith("%").any())

    @cached_property
    def has_percent_format(self) -> bool:
        return has_percentages(self.fields)

    @property
    def shows_percent(self) -> bool:
        return self.has_percent_signs or self.has_percent_format

    @property
    def is_since_last(self) -> bool:
        """Whether its heading says that it counts from the row before."""
        return bool(re.search(_SINCE_LAST, self.heading))

    @cached_property
    def durations(self) -> Array | None:
        """In seconds, if its fields are such as `62:42:27`."""
        return None if len(self.known) else clocks.durations(self.fields)

    @cached_property
    def known(self) -> Array:
        """The numbers that it has."""
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def thousands_mark(self) -> str | None:
        """Beside 980, 1,040 is over a thousand whatever the file's decimal mark."""
        if self.fields.dtype.kind != "O" or not self.may_be_grouped:
            return None
        marks = self.texts.str.extract(_GROUPED)[0].dropna()
        return marks.iloc[0] if len(marks) and self.texts.str.fullmatch(r"\d{3}").any() else None

    @cached_property
    def may_be_grouped(self) -> bool:
        """Whether all its fields can be whole numbers, some with a mark before three digits."""
        whole = rf"\d{{0,3}}|{_GROUPED}"
        if not all(re.fullmatch(whole, as_text(x)) for x in self.fields.iloc[:20].dropna()):
            return False
        return bool(self.texts.str.fullmatch(f"(?:{whole})").all())

    @cached_property
    def _plain_numbers(self) -> Array | None:
        """The quick way, which most columns allow."""
        if self.fields.dtype.kind in "Mm":
            return np.full(len(self.fields), np.nan)
        if self.fields.dtype.kind != "O":
            return to_numbers(self.fields)
        if self.decimal == "." and not self.thousands_mark:
            with suppress(TypeError, ValueError):
                is_plain = not any("_" in str(x) for x in self.fields.iloc[:20])
                return to_numbers(self.fields.astype(float)) if is_plain else None
        return None

    @cached_property
    def numbers(self) -> Array:
        """NaN where a field is no number."""
        if self._plain_numbers is not None:
            return self._plain_numbers
        texts = self.texts.str.replace(r"\s*(%|%?\s*(±|\+/-).*)$", "", regex=True)
        if self.label.quantity in AGES:
            texts = texts.str.replace(COUNTED, r"\2", regex=True)
            texts = texts.mask(texts.str.fullmatch(NEW), "0")
        if self.may_be_grouped:
            texts = texts.str.replace(self.thousands_mark or OTHER_MARK[self.decimal], "")
        stored = self.fields.map(lambda x: x if isinstance(x, int | float) else np.nan)
        # Beside a typed `31%`, a formatted 0.32 is 32 as well.
        scale = 100 if self.has_percent_format and self.has_percent_signs else 1
        return np.where(stored.notna(), scale * to_numbers(stored), to_numbers(texts, self.decimal))


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under one header.

    Attributes:
        columns: Those that have a heading or hold anything.
        title: The text that stands alone just above it.
        preamble: All the text above it.
        overlong_line: The first with more fields than the header, if most have.
    """

    columns: list[Column]
    title: str
    preamble: str
    overlong_line: int | None = None


def has_percentages(fields: pd.Series) -> bool:
    """Whether a workbook formats any of them as a percentage."""
    return fields.dtype.kind == "O" and Percentage in set(map(type, fields.to_numpy()))
