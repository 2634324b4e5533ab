"""The table of conditions that a user asks about."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.readers.fact_headings import fact_name, fact_values
from lightning_battery.readers.formats.grids import read_grids
from lightning_battery.readers.formats.text import to_numbers
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.spreadsheets.headers import as_text, filled
from lightning_battery.stress.answers import CYCLES_PER_DAY

NAME = "name"

Table: TypeAlias = StrPath | pd.DataFrame


def read_conditions(table: Table) -> pd.DataFrame:
    """With a `name`, and headings in one spelling. Rows that have no name get their number."""
    if not isinstance(table, str | PathLike | pd.DataFrame):
        raise InputError(f"The table is a {type(table).__name__}. Give a DataFrame, or a path.")
    source = "the table" if isinstance(table, pd.DataFrame) else table
    rows = (
        table.reset_index(drop=table.index.name != NAME)
        if isinstance(table, pd.DataFrame)
        else _from_file(Path(table))
    )
    rows = _in_own_units(rows.rename(columns=str))
    rows = rows.rename(columns=lambda heading: fact_name(heading) or heading)
    if rows.empty or rows.columns.has_duplicates:
        raise InputError(f"{source}: has no rows, or two columns of one name. Check it.")
    names = rows.get(NAME, pd.Series("", rows.index)).fillna("").astype(TEXT)
    return rows.assign(**{NAME: names.where(names != "", "row " + (rows.index + 1).astype(TEXT))})


def _in_own_units(rows: pd.DataFrame) -> pd.DataFrame:
    """Conditions under headings such as `Temp (K)` or `SOC (%)`, as those of cells are read."""
    for heading in (x for x in rows if fact_name(str(x)) != column_name(str(x))):
        if isinstance(column := rows[heading], pd.Series):
            values = fact_values(str(heading), column.map(as_text).astype(TEXT), ".")[0]
            rows = rows.assign(
                **{str(heading): column.astype(object).where(np.isnan(values), values)}
            )
    return rows


def factors_of(rows: pd.DataFrame) -> list[str]:
    """The columns that describe conditions."""
    return [name for name in rows if name not in (NAME, CYCLES_PER_DAY)]


def distinct_conditions(rows: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """The first row of each condition, as a test and not as a duty."""
    is_repeated = rows.reindex(columns=list(factors)).duplicated()
    return rows[~is_repeated].drop(columns=CYCLES_PER_DAY, errors="ignore").reset_index(drop=True)


def _from_file(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    for grid in read_grids(path):
        lines = [list(map(as_text, row)) for row in grid.rows]
        lines = [line for line in lines if len(filled(line)) > 1 or filled(line) == line[:1] != []]
        named = (n for n, line in enumerate(lines[:20]) if NAME in map(column_name, line))
        if len(lines := lines[next(named, 0) :]) > 1:
            break
    else:
        raise InputError(f"{path}: holds no table. Give a column `name`, and one for each factor.")
    header, width = lines[0], len(lines[0])
    if wide := next((line for line in lines if any(line[width:])), None):
        raise InputError(
            f"{path}: the row of {wide[0]} has more fields than the header. Correct it."
        )
    rows = pd.DataFrame([[*line, *[""] * width][:width] for line in lines[1:]], dtype=object)
    for place in (
        n for n, heading in enumerate(header) if column_name(heading) not in (NAME, "batch")
    ):
        numbers = pd.Series(to_numbers(rows[place], grid.decimal))
        rows[place] = rows[place].where(numbers.isna(), numbers)
    return rows.set_axis(header, axis=1).loc[:, [bool(heading) for heading in header]]
