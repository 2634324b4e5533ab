"""The columns of a page's table, which its reader can sort and filter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lightning_battery.output.terminal import number, spans


@dataclass(frozen=True)
class Column:
    """One of them.

    Attributes:
        heading: No other column has it.
        texts: One for each row.
        keys: The numbers by which it sorts, whatever the texts say. NaN sorts last, either way.
            A column that has none is text, and the filter searches it.
        details: Small print under each text.
        style: Classes of the page's style: `strong`, `small`, `long`, `line` or `screen`.
    """

    heading: str
    texts: Sequence[str]
    keys: Sequence[float] | None = None
    details: Sequence[str] | None = None
    style: str = ""

    @classmethod
    def of_texts(cls, heading: str, values: Iterable[object], style: str = "") -> Self:
        """With a dash for what is no text."""
        return cls(heading, [x if isinstance(x, str) and x else "-" for x in values], style=style)

    @classmethod
    def of_numbers(
        cls, heading: str, values: ArrayLike, spec: str = ".0f", style: str = ""
    ) -> Self:
        """With a dash for what is missing."""
        keys = pd.Series(values).to_numpy(float, na_value=np.nan).tolist()
        return cls(heading, [number(x, spec) for x in keys], keys, style=style)

    @classmethod
    def of_ranges(cls, heading: str, table: pd.DataFrame, prefix: str = "") -> Self:
        """From the table's `lower` to its `upper`. It sorts by the lower."""
        return cls.of_numbers(heading, table[f"{prefix}lower"]).shown_as(spans(table, prefix))

    def shown_as(self, texts: Iterable[str]) -> Self:
        """It sorts as before, with any dashes last."""
        shown = list(texts)
        keys = np.where([text == "-" for text in shown], np.nan, self.keys or []).tolist()
        return replace(self, texts=shown, keys=keys)

    def above(self, details: Iterable[str]) -> Self:
        """With small print, but for dashes."""
        return replace(self, details=["" if text == "-" else text for text in details])


@dataclass(frozen=True)
class Choice:
    """A menu that narrows the table to some of its rows.

    Attributes:
        label: What it chooses by.
        rows: The positions of those that each option shows.
    """

    label: str
    rows: dict[str, list[int]]

    @classmethod
    def of(cls, label: str, options: dict[str, ArrayLike]) -> Self:
        """From a mask of the rows for each option. One that would show none is left out."""
        rows = {name: np.flatnonzero(mask).tolist() for name, mask in options.items()}
        return cls(label, {name: own for name, own in rows.items() if own})
