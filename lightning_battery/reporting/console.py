"""What the terminal shows: progress on standard error, and plain tables."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from lightning_battery.errors import printable

MOST_SHOWN = 200
"""How many cells a plot draws, and the screen lists when a file gets them all."""

SCORE_COLUMNS = {
    "cells": ("cells", ".0f"),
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


def format_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_last: bool = False
) -> str:
    """Aligned columns that are never wrapped or cut, so that they can be searched and piped."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    left = {0, len(header) - 1} if text_last else {0}
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i in left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table whose text stays text."""

    def line(cells: Sequence[str]) -> str:
        return (
            "| "
            + " | ".join(re.sub(r"([|<>*`\\])", r"\\\1", " ".join(c.split())) for c in cells)
            + " |"
        )

    return "\n".join(map(line, [header, ["---"] * len(header), *rows]))


def score_table(scores: Mapping[str, Mapping[str, float]]) -> tuple[list[str], list[list[str]]]:
    """The header and rows for figures by split."""
    keys = [key for key in SCORE_COLUMNS if any(key in figures for figures in scores.values())]
    rows = [
        [split, *(number(figures.get(k), SCORE_COLUMNS[k][1]) for k in keys)]
        for split, figures in scores.items()
    ]
    return ["split", *(SCORE_COLUMNS[key][0] for key in keys)], rows
