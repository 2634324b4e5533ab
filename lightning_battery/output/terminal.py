"""What the terminal shows: progress on standard error, and plain tables."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.limits import Limits
from lightning_battery.errors import listed, printable

WIDTH = 80

TextTable = tuple[list[str], list[list[str]]]  # A header and rows.

Columns = dict[str, tuple[str, str | Callable[[Any], str]]]
"""For each column its heading, and a format of numbers or a function. Text has an empty format."""

MOST_SHOWN = 200  # How many cells a plot draws, and the screen lists when a file gets them all.


def progress_bars(shown: bool = True) -> Progress:
    """Bars on standard error."""
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    return Progress(
        *columns,
        console=Console(stderr=True),
        disable=not shown,
        refresh_per_second=2,
        redirect_stdout=False,
    )


def number(value: Any, spec: str) -> str:
    """A formatted number, or a dash where there is none."""
    if not (isinstance(value, int | float) and math.isfinite(value)):
        return "-"
    return format(value, spec if abs(value) < 1e7 else ".1e")


def span(lower: Any, upper: Any, spec: str = ".0f") -> str:
    """Such as `580 to 910`, or a dash where there is no range."""
    ends = number(lower, spec), number(upper, spec)
    return "-" if "-" in ends or lower == upper else " to ".join(ends)


def spans(table: pd.DataFrame, prefix: str = "", spec: str = ".0f") -> list[str]:
    """Of the columns `lower` and `upper` that have this prefix."""
    ends = table[[f"{prefix}lower", f"{prefix}upper"]].to_numpy(float)
    return [span(lower, upper, spec) for lower, upper in ends]


def with_spread(mean: Any, deviation: Any, spec: str) -> str:
    """Such as `9.9 ± 0.2`, or the mean alone where there was one run."""
    spread = number(deviation, spec)
    return number(mean, spec) + ("" if spread == "-" else f" ± {spread}")


def lives_end(
    limits: Limits | float,
    bases: Iterable[object] = (),
    cells: Sequence[Sequence[HealthSeries]] = (),
) -> str:
    """Names the end of life, and what 100% is for cells with these values of `health_basis`.

    The limits' signals get their own units if the `series` of the cells are given.
    """
    limits = limits if isinstance(limits, Limits) else Limits.of(limits)
    basis = basis_sentence(bases) if limits.lead.is_of_capacity else ""
    return f"{limits.sentence(cells)} {basis}".strip()


def chance(value: float) -> str:
    """In percent. Only what is certain is 0% or 100%."""
    return "<1%" if 0 < value < 0.01 else ">99%" if 0.99 < value < 1 else number(value, ".0%")


def estimated_chance(value: float) -> str:
    """As `chance`, of what is never certain, though all random draws may agree."""
    return "<1%" if value == 0 else ">99%" if value == 1 else chance(value)


def as_texts(table: pd.DataFrame, columns: Columns) -> TextTable:
    """Those of the columns that the table has."""

    def text(value: Any, form: str | Callable[[Any], str]) -> str:
        if callable(form):
            return form(value)
        return number(value, form) if form or pd.isna(value) else str(value)

    shown = {name: column for name, column in columns.items() if name in table}
    rows = table[list(shown)].to_dict("records")
    return (
        [heading for heading, _ in shown.values()],
        [[text(row[name], form) for name, (_, form) in shown.items()] for row in rows],
    )


def whole_numbers(*names: str) -> Columns:
    """Columns that are headed by their names."""
    return {name: (name, ".0f") for name in names}


def limit_columns(limits: Limits) -> Columns:
    """Where each signal with a limit stands now."""
    return {
        "state_of_health" if x.is_of_capacity else f"{x.name}_share": (x.label, ".1%")
        for x in limits
    }


def format_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_last: bool = False
) -> str:
    """Aligned columns that are never cut. A name that leaves them no room gets its own line."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    first = min(first, max(WIDTH - sum(widths) - 2 * len(widths), len(header[0])))
    text = []
    for name, *cells in lines:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        if text_last:
            padded[-1] = cells[-1]
        lead = name.ljust(first) if len(name) <= first else f"{name}\n{' ' * first}"
        text.append("  ".join([lead, *padded]).rstrip())
    return "\n".join(text)


def wrapped(text: str) -> str:
    """A remark in lines that fit the terminal. No word is broken, so each can be searched for."""
    return textwrap.fill(
        printable(text),
        WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def remark_lines(
    remarks: Iterable[tuple[str, str]], rows: int, what: str = "cells", most: int | None = 6
) -> list[str]:
    """From pairs of a name and a remark, each remark once, after the `most` first names."""
    names: dict[str, list[str]] = {}
    for name, remark in remarks:
        names.setdefault(remark, []).append(name)

    def whose(ids: list[str]) -> str:
        return f"all {what}" if len(ids) == rows > 1 else listed(ids, most or len(ids))

    return [wrapped(f"{whose(ids)}: {remark}") for remark, ids in names.items()]


def markdown_text(text: str) -> str:
    """One line that stays text."""
    return re.sub(r"([|<>*`\\])", r"\\\1", " ".join(text.split()))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table whose text stays text."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(markdown_text, cells))} |" for cells in lines)
