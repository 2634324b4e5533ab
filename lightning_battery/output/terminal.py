"""What the terminal shows: progress on standard error, and plain tables."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.life import in_percent
from lightning_battery.errors import printable

WIDTH = 80

MOST_SHOWN = 200
"""How many cells a plot draws, and the screen lists when a file gets them all."""

SIMULATED = "SIMULATED cells are behind these figures, which say nothing about accuracy."

SCORE_COLUMNS = {
    "cells": ("cells", ".0f"),
    "running": ("running", ".0f"),
    "rmse": ("RMSE", ".1f"),
    "mape": ("MAPE %", ".2f"),
    "r2": ("R2", ".3f"),
    "score": ("Score", ".2f"),
    "coverage": ("in range", ".0%"),
}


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


def with_spread(mean: Any, deviation: Any, spec: str) -> str:
    """Such as `9.9 ± 0.2`, or the mean alone where there was one run."""
    spread = number(deviation, spec)
    return number(mean, spec) + ("" if spread == "-" else f" ± {spread}")


def lives_end(health: float, bases: Iterable[object] = ()) -> str:
    """Names the end of life, and what 100% is for cells with these values of `health_basis`."""
    threshold = f"A life ends when health stays under {in_percent(health)}."
    return f"{threshold} {basis_sentence(bases)}".strip()


def chance(value: float) -> str:
    """In percent. Only what is certain is 0% or 100%."""
    return "<1%" if 0 < value < 0.01 else ">99%" if 0.99 < value < 1 else number(value, ".0%")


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


def markdown_text(text: str) -> str:
    """One line that stays text."""
    return re.sub(r"([|<>*`\\])", r"\\\1", " ".join(text.split()))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table whose text stays text."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(markdown_text, cells))} |" for cells in lines)


def leading_with_folds(metrics: Mapping[str, Any]) -> dict[str, Mapping[str, float]]:
    """A run's figures by split, led by the out-of-fold ones, as those of `train` flatter it."""
    folds = metrics.get("cross_validation")
    return ({"out of fold": folds} if folds else {}) | metrics["splits"]


def score_table(scores: Mapping[str, Mapping[str, float]]) -> tuple[list[str], list[list[str]]]:
    """The header and rows for figures by split."""
    keys = [key for key in SCORE_COLUMNS if any(key in figures for figures in scores.values())]
    rows = [
        [split, *(number(figures.get(k), SCORE_COLUMNS[k][1]) for k in keys)]
        for split, figures in scores.items()
    ]
    return ["split", *(SCORE_COLUMNS[key][0] for key in keys)], rows
