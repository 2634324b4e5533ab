"""The table of conditions that a user asks about."""

import re
from collections.abc import Collection, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.notes import Code, Note
from lightning_battery.errors import InputError, near
from lightning_battery.files import StrPath
from lightning_battery.readers.fact_headings import fact_name, fact_values
from lightning_battery.readers.formats.grids import read_grids
from lightning_battery.readers.formats.text import to_numbers
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.spreadsheets.headers import as_text, filled
from lightning_battery.stress.factors import CONDITIONS, Row, is_blank, is_remark, number
from lightning_battery.stress.use.exposure import Use
from lightning_battery.stress.use.headings import LEVELS, TIME, quantities
from lightning_battery.stress.use.profile import COUNTED, UseProfile, use_of

NAME = "name"
CYCLES_PER_DAY = "cycles_per_day"

_PER_DAY = "(number_of_|n_)?cyc(les?)?_?(per_?|a_|each_)?(day|d)|daily_cycles|cpd"
_LIKE_A_CONDITION = r"(.*_)?(cycles?|efcs?|fecs?|rate|crate|dod|depth|soc|temp|temperature)(_.*)?"

Table: TypeAlias = StrPath | pd.DataFrame
Question: TypeAlias = Table | UseProfile | Sequence[UseProfile]


class Wanted(NamedTuple):
    """One row of a question.

    Attributes:
        name: Its own, or its number.
        row: Its other columns, or the summary of its profile.
        profile: If it is one.
    """

    name: str
    row: Row
    profile: UseProfile | None = None

    @property
    def conditions(self) -> Row:
        """Those of its columns that should be like the cells'."""
        return {k: x for k, x in self.row.items() if k not in (CYCLES_PER_DAY, *COUNTED)}

    @property
    def notes(self) -> list[Note]:
        """On the reading of its profile."""
        return (
            [Note(Code.PROFILE_ASSUMPTION, x) for x in self.profile.notes] if self.profile else []
        )

    def use(self) -> Use | None:
        """None if it is neither a profile nor a duty."""
        if self.profile:
            return use_of(self.profile)
        if is_blank(self.row.get(CYCLES_PER_DAY)):
            return None
        if (per_day := number(CYCLES_PER_DAY, self.row[CYCLES_PER_DAY])) < 0:
            raise InputError(f"its {CYCLES_PER_DAY} is {per_day:g}; write zero or more")
        return Use.of_duty(self.row, per_day)


def read_question(question: Question, stated: Collection[str]) -> list[Wanted]:
    """From a table or from profiles, for cells that have `stated` these facts."""
    profiles = [question] if isinstance(question, UseProfile) else question
    if isinstance(profiles, list | tuple) and profiles:
        if not all(isinstance(x, UseProfile) for x in profiles):
            raise InputError("The list holds more than profiles. Read each with UseProfile.read.")
        return [Wanted(x.name, x.summary, x) for x in profiles]
    assert not isinstance(question, UseProfile)
    rows = read_conditions(question)
    check_headings(rows, stated, "The table" if isinstance(question, pd.DataFrame) else question)
    return [Wanted(row.pop(NAME), row) for row in rows.to_dict("records")]


def check_headings(rows: pd.DataFrame, stated: Collection[str], source: object) -> None:
    """Refuse a column that seems meant as a condition, and would change nothing."""
    known = [*stated, *CONDITIONS, CYCLES_PER_DAY]
    for name in (x for x in factors_of(rows) if x not in known):
        hint = near(name, (x for x in known if x not in rows), cutoff=0.8)
        if hint or re.fullmatch(_LIKE_A_CONDITION, name):
            names = ", ".join([*CONDITIONS, CYCLES_PER_DAY])
            raise InputError(
                f"{source}: no cell has a {name}. {hint or f'The conditions are {names}.'} "
                "Give it under that heading and in that unit, or remove it."
            )


def read_conditions(table: Any) -> pd.DataFrame:
    """With a `name`, and headings in one spelling. Rows that have no name get their number."""
    if not isinstance(table, str | PathLike | pd.DataFrame):
        raise InputError(f"The table is a {type(table).__name__}. Give a DataFrame, or a path.")
    source = "the table" if isinstance(table, pd.DataFrame) else table
    rows = (
        table.reset_index(drop=table.index.name != NAME)
        if isinstance(table, pd.DataFrame)
        else _from_file(Path(table))
    )
    found = quantities(list(map(str, rows)))
    if TIME in found and set(LEVELS) & set(found) and NAME not in map(column_name, map(str, rows)):
        raise InputError(
            f"{source}: has times and no names, as a use profile does. Give it to --profile or "
            "UseProfile.read, or add a column `name`."
        )
    rows = _in_own_units(rows.rename(columns=str))
    rows = rows.rename(columns=_own_spelling)
    if rows.empty or rows.columns.has_duplicates:
        raise InputError(f"{source}: has no rows, or two columns of one name. Check it.")
    names = rows.get(NAME, pd.Series("", rows.index)).fillna("").astype(TEXT)
    return rows.assign(**{NAME: names.where(names != "", "row " + (rows.index + 1).astype(TEXT))})


def _own_spelling(heading: str) -> str:
    name = fact_name(heading) or heading
    return CYCLES_PER_DAY if re.fullmatch(_PER_DAY, name) else name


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
    """The columns that may describe conditions."""
    return [name for name in rows if name not in (NAME, CYCLES_PER_DAY) and not is_remark(name)]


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
