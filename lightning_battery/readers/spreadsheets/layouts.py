"""Which columns and rows of a table are one cell."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import median
from lightning_battery.cells.signals import CHARGE_CAPACITY, TEMPERATURE, Signal
from lightning_battery.readers.ages import MOST_REPEATED
from lightning_battery.readers.cyclers.conversion import DISCHARGING
from lightning_battery.readers.spreadsheets.columns import Column, Table
from lightning_battery.readers.vocabulary import AGES, CAPACITIES, CAPACITY_UNITS, Label, Quantity

ROUGHEST = 0.2
"""A column that has only a name is capacity if its readings typically differ by under this."""

AT_FULL_HEALTH = 0.02
"""Columns with no unit that all begin this near to 1 or to 100 are shares or percentages."""

SAME_LEVEL = 5
"""One that begins so many times higher or lower than the others holds something else."""

MOST_ROWS_PER_AGE = 4  # With more, a table holds a cycler's records.


@dataclass(frozen=True, eq=False)
class Part:
    """What a table has of one cell.

    Attributes:
        name: Empty if the table gives none.
        columns: Its ages and measurements.
        rows: The positions of its rows in them.
        facts: What stands in its rows alike, where cells are stacked.
        further: The other columns of its table, where no other cell stands beside it.
    """

    name: str
    columns: list[Column]
    rows: Array
    facts: dict[str, str] = field(default_factory=dict)
    further: list[Column] = field(default_factory=list)


def split_table(table: Table, is_rated: bool) -> tuple[list[Part], list[Column]]:
    """The cells of a table, and the columns that may hold capacities but are of none."""
    columns = _with_roles(table.columns, is_rated)
    parts: list[Part] = []
    for block in _blocks(columns):
        cells = list(_by_name(block))
        for name, own in cells:
            further = [x for x in block if x not in own] if len(cells) == 1 else []
            parts += _stacked(name, own, further, block)
    used = {column for part in parts for column in part.columns}
    is_wide = (
        len({next(x for x in part.columns if x.label.quantity in CAPACITIES) for part in parts}) > 1
    )
    doubtful = (None, Quantity.STATISTIC, *CAPACITIES)
    unused = [x for x in columns if x not in used and (is_wide or x.label.quantity in doubtful)]
    return parts, [x for x in unused if np.isfinite(x.numbers).any()]


def _known(column: Column) -> Array:
    return column.numbers[np.isfinite(column.numbers)]


def _looks_like_fade(column: Column) -> bool:
    values = np.abs(_known(column))
    if len(values) < max(column.fields.count() / 2, 1) or not values.any():
        return False
    is_line = len(values) > 5 and np.ptp(values) == 0
    counts = len(values) > 2 and (np.diff(values) == 1).all()
    return not (is_line or counts or median(np.abs(np.diff(values))) > ROUGHEST * values.max())


def _as_name(column: Column) -> Column:
    """`FEC` that does not count up, or `Temp-A`, may be the name of a cell."""
    quantity, unit, name = column.label
    if quantity in AGES and (name or quantity is Quantity.EQUIVALENT_FULL_CYCLES):
        values = _known(column)
        is_name = len(values) > 1 and (np.diff(values) > 0).mean() < 0.5
        if is_name and quantity is Quantity.TIME and unit not in (None, "days", "day"):
            return replace(column, label=column.label._replace(quantity=Quantity.OTHER))
    else:
        is_name = quantity is TEMPERATURE and bool(name) and not unit
    return replace(column, label=Label(None, None, column.heading)) if is_name else column


def _level(column: Column) -> float:
    return float(np.abs(_known(column)[:3]).max()) or np.nan


def _with_roles(columns: list[Column], is_rated: bool) -> list[Column]:
    """What the numbers show that the headings do not. A column with only a name may be a cell."""
    columns = list(map(_as_name, columns))
    is_said = any(x.label.quantity in CAPACITIES for x in columns)
    is_said |= (
        sum(
            x.label.quantity is Quantity.OTHER and bool(re.search("(?i)volt|current", x.heading))
            for x in columns
        )
        > 1
    )
    bare = [
        x for x in columns if x.label.quantity is None and any(x.label[1:]) and _looks_like_fade(x)
    ]
    with_unit = [x for x in bare if x.label.unit in CAPACITY_UNITS]
    plain = [x for x in bare if x.label.unit is None and not is_said]
    usual = median(np.array([_level(x) for x in with_unit or plain]))
    plain = [x for x in plain if abs(np.log(_level(x) / usual)) < np.log(SAME_LEVEL)]
    units = [x.label.unit for x in with_unit]
    for unit, full in (("share", 1), ("percent", 100)) if not is_rated else ():
        if all(abs(_known(x)[0] / full - 1) < AT_FULL_HEALTH for x in plain):
            units.append(unit)
    guessed = {x: x.label.unit for x in with_unit} | dict.fromkeys(plain, next(iter(units), None))
    return [
        replace(x, label=Label(Quantity.CAPACITY, guessed[x], x.label.name)) if x in guessed else x
        for x in columns
    ]


def _blocks(columns: list[Column]) -> Iterator[list[Column]]:
    """Tables that stand side by side, each with its own ages."""
    quantities = [column.label.quantity for column in columns]
    age = next((x for x in AGES if x in quantities), None)
    places = [n for n, quantity in enumerate(quantities) if quantity is age] if age else []
    between = (quantities[a:b] for a, b in itertools.pairwise(places))
    if not all(set(some) & set(CAPACITIES) for some in between):
        places = places[:1]
    # What stands before the first age may stand before each.
    lead = 0
    while (
        places[1:]
        and lead < places[0]
        and quantities[places[0] - lead - 1] is quantities[places[1] - lead - 1] is not age
    ):
        lead += 1
    edges = [0, *(place - lead for place in places[1:]), len(columns)] if places else []
    for first, end in itertools.pairwise(edges):
        yield columns[first:end]


def _by_name(block: list[Column]) -> Iterator[tuple[str, list[Column]]]:
    """Each cell's columns. Beside a plain `Capacity`, a `CV capacity` is no cell."""
    capacities = [x for x in block if x.label.quantity in CAPACITIES]
    main = [x for x in capacities if x.label.quantity is not CHARGE_CAPACITY] or capacities
    names = (
        [""] if any(not x.label.name for x in main) else dict.fromkeys(x.label.name for x in main)
    )
    ages = [x for x in block if x.label.quantity in AGES]
    for name in names:
        own = [x for x in block if x.label.name == name and x not in ages]
        if len(names) == 1:
            own += [x for x in block if not x.label.name and x not in (*ages, *own, *capacities)]
        first = next(x for x in main if x in own)
        alike = [x for x in main if x.label == first.label and x.heading == first.heading]
        if len(alike) == 1:
            yield name, [*ages, *own]
        else:
            yield from ((name, [*ages, column]) for column in alike)


def _stacked(
    name: str, own: list[Column], further: list[Column], block: list[Column]
) -> Iterator[Part]:
    """The cells that stand under each other in some columns."""
    has_capacity = np.any([x.fields.notna() for x in own if x.label.quantity in CAPACITIES], axis=0)
    rows = np.flatnonzero(_discharges(block) | ~has_capacity)
    ages = [x.fields.iloc[rows] for x in own if x.label.quantity in AGES]
    ages = pd.concat(ages, axis=1, ignore_index=True)[has_capacity[rows]].dropna(how="all")
    others = [x for x in block if x.label.quantity not in (*AGES, *CAPACITIES)]
    if not (naming := _naming_columns(others, ages)):
        if len(ages) <= MOST_ROWS_PER_AGE * len(ages.drop_duplicates()) or _runs_on(own[0]):
            yield Part(name, own, rows, further=further)
        return
    first, *rest = (_filled(column).iloc[rows] for column in naming)
    names = first.str.cat(rest, sep=" ") if rest else first
    shared = [
        x for x in others if (x.texts.groupby(names.reindex(x.texts.index)).nunique() <= 2).all()
    ]
    for text, places in names.groupby(names.array, sort=False).indices.items():
        if not has_capacity[rows[places]].any() or re.fullmatch(
            r"(?i)mean|average|avg|total", str(text)
        ):
            continue
        values = {x.heading: set(x.texts.iloc[rows[places]]) - {""} for x in shared}
        facts = {heading: texts.pop() for heading, texts in values.items() if len(texts) == 1}
        kept = [x for x in own if x not in naming and (x.heading not in facts or _is_signal(x))]
        more = [x for x in further if x not in naming and x.heading not in facts]
        yield Part(f"{text} {name}".strip(), kept, rows[places], facts, more)


def _is_signal(column: Column) -> bool:
    return isinstance(column.label.quantity, Signal)


def _runs_on(age: Column) -> bool:
    """Whether an age mostly rises from row to row, as it does not within a cycle's records."""
    return len(_known(age)) > 1 and bool((np.diff(_known(age)) > 0).mean() > 0.5)


def _discharges(block: list[Column]) -> Array:
    """All rows, or those of the discharges if each half cycle has one."""
    for column in (x for x in block if x.label.quantity is Quantity.STATE):
        if (is_discharge := column.texts.str.contains(DISCHARGING).to_numpy(bool)).any():
            return is_discharge
    return np.ones(len(block[0].fields), bool)


def _filled(column: Column) -> pd.Series:
    """A name may be written in the first of its rows alone."""
    return column.texts.where(column.texts != "").ffill().fillna("")


def _naming_columns(candidates: Sequence[Column], ages: pd.DataFrame) -> list[Column]:
    """Up to three columns that tell stacked cells apart; none if there is one cell."""

    def repeats(columns: Sequence[Column]) -> float:
        names = {f"name{n}": _filled(x) for n, x in enumerate(columns)}
        return float(ages.assign(**names).duplicated().mean())

    def may_name(column: Column) -> bool:
        return 1 < _filled(column)[ages.index].nunique() <= max(len(ages) / 2, 2)

    is_cell = [x for x in candidates if x.label.quantity is Quantity.CELL and may_name(x)]
    has_repeats = ages.duplicated().sum() > max(1, MOST_REPEATED * len(ages))
    if not has_repeats:
        # A cell may move to another channel.
        return [x for x in is_cell if not re.search("(?i)channel", x.heading)][:1]
    unlikely = Quantity.STATE, Quantity.KIND, Quantity.CELL
    others = [x for x in candidates if x.label.quantity not in unlikely and may_name(x)]
    others.sort(key=lambda x: (bool(np.isfinite(x.numbers).any()), x.texts.nunique()))
    for count in (1, 2, 3):
        for columns in itertools.combinations([*is_cell, *others][:8], count):
            if repeats(columns) <= MOST_REPEATED:
                return list(columns)
    # A cell whose own rows are at fault is then refused by its name.
    return is_cell[:1] if is_cell and repeats(is_cell[:1]) < 1 - 1 / MOST_ROWS_PER_AGE else []
