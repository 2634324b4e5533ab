"""What a column's fields show of it, where its heading leaves that open."""

import re
import string
import unicodedata
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import median
from lightning_battery.cells.signals import AMOUNT, CHARGE_CAPACITY, TEMPERATURE, Signal
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.fact_headings import NUMBERS, fact_name, names_a_fact
from lightning_battery.readers.kinds import tell_kinds_apart
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.titles import Title
from lightning_battery.readers.vocabulary import (
    AGES,
    CAPACITIES,
    CAPACITY_UNITS,
    Label,
    Quantity,
    parse_label,
    squeeze,
    unit_name,
    without_unit,
)

ROUGHEST = 0.2
"""A column that has only a name is capacity if its readings typically differ by under this."""

AT_FULL_HEALTH = 0.02
"""Columns with no unit that all begin this near to 1 or to 100 are shares or percentages."""

SAME_LEVEL = 5
"""One that begins so many times higher or lower than the others holds something else."""

MOST_SIGNAL_FALL = 0.1  # Under a title such as `Temperature`, what falls by more is still capacity.

MOST_OFFSET = 0.01  # Of the others' capacity, that a channel with a dead cell reads throughout.

FEWEST_LETTERED = 4  # Columns in the order of the alphabet. `T`, `U`, `V` may be signals.

UNIT_HEADING = "(?i)units?|einheit"
_A_CELL = r"(?i)(cell|battery|sample|ch(annel)?)?\W?([a-z]?\d{0,4})"


def with_roles(columns: list[Column], title: Title, is_rated: bool) -> list[Column]:
    """The columns, with the labels that their fields call for."""
    capacities = (x.label for x in columns if x.label.quantity in CAPACITIES)
    discharged = {x.name for x in capacities if x.quantity is not CHARGE_CAPACITY}
    columns = [_by_texts(_as_name(x, discharged)) for x in columns]
    columns = _with_unit_column(_by_symbol(_lettered(columns)))
    return of_charge(_with_capacities(under_title(columns, title), is_rated), title)


def of_charge(columns: list[Column], title: Title) -> list[Column]:
    """Under a title such as `Charge capacity`, columns that have only a name hold that."""
    if not (title.is_of_charge and (title.names_capacity or title.measured.lower() == "charge")):
        return columns
    own = (x for x in columns if x.label.quantity in CAPACITIES)
    bare = (x for x in own if parse_label(x.heading).quantity in (None, Quantity.CAPACITY))
    charges = {x: x.taken_as(CHARGE_CAPACITY) for x in bare}
    return [charges.get(x, x) for x in columns]


def _with_unit_column(columns: list[Column]) -> list[Column]:
    """A column `Unit` that says `mAh` throughout gives that of the capacities."""
    texts = (set(x.texts) - {""} for x in columns if re.fullmatch(UNIT_HEADING, x.heading))
    unit = next((unit_name(x.pop()) for x in texts if len(x) == 1), None)
    if unit not in CAPACITY_UNITS:
        return columns
    bare = {x for x in columns if x.label.quantity in CAPACITIES and not x.label.unit}
    return [replace(x, label=x.label._replace(unit=unit)) if x in bare else x for x in columns]


def with_listed(columns: list[Column], cell_ids: Collection[str]) -> list[Column]:
    """Where several headings are cells of `cells.csv`, none is a symbol, such as `Q` or `T`."""
    parts = {x: without_unit(x.heading) for x in columns}
    labels = {x: Label(None, unit, name.strip()) for x, (name, unit) in parts.items()}
    cells = {
        x: replace(x, label=x.label if x.label.name == own.name else own, is_listed=True)
        for x, own in labels.items()
        if own.name in cell_ids
    }
    return [cells.get(x, x) for x in columns] if len(cells) > 1 else columns


def _lettered(columns: list[Column]) -> list[Column]:
    """Where the headings run through the alphabet, `E` and `I` are no voltage and no current."""
    names = {x: without_unit(x.heading)[0].strip() for x in columns}
    letters = {x: name for x, name in names.items() if re.fullmatch("[A-Z]", name)}
    if len(letters) < FEWEST_LETTERED or "".join(letters.values()) not in string.ascii_uppercase:
        return columns
    odd = [x for x in letters if x.label.name != letters[x]]
    usual = next((x for x in letters if x not in odd), next(iter(letters))).label
    cells = {x: replace(x, label=usual._replace(name=letters[x])) for x in odd}
    return [cells.get(x, x) for x in columns]


def _by_symbol(columns: list[Column]) -> list[Column]:
    """Beside `Q1` and `Q2`, `V1` and `R2` are signals of those cells."""
    bare = (x for x in columns if x.label.quantity is None)
    parts = {x: found for x in bare if (found := re.fullmatch(r"([A-Z])([ _]?\d+)", x.label.name))}
    numbers = {found[2] for found in parts.values() if found[1] == "Q"}
    signals = {
        x: replace(x, label=Label(Quantity.OTHER, x.label.unit, f"Q{found[2]}"), measures=found[1])
        for x, found in parts.items()
        if found[1] != "Q" and found[2] in numbers
    }
    return [signals.get(x, x) for x in columns]


def under_title(columns: list[Column], title: Title) -> list[Column]:
    """Under a title such as `Voltage`, columns that have only a name hold that, for their cells."""
    if not title.names_a_signal:
        return columns
    meaning, unit, more = parse_label(title.measured)
    meaning = meaning if isinstance(meaning, Signal) and not more else Quantity.OTHER
    names = {x: parse_label(x.heading) for x in columns if x.label.quantity in (None, *CAPACITIES)}
    names = {
        x: own
        for x, own in names.items()
        if not own.quantity and own.unit not in CAPACITY_UNITS.keys() - {"percent", "c"}
    }
    is_of_cell = re.fullmatch(_A_CELL, title.cell) and not (title.cell and len(names) > 1)
    is_of_cell = is_of_cell or title.cell in (x.heading for x in names)
    if not is_of_cell or ("energy" not in title.measured.lower() and any(map(_fades, names))):
        return columns
    return [
        replace(
            x, label=Label(meaning, names[x].unit or unit, x.label.name), measures=title.measured
        )
        if x in names and len(x.known)
        else x
        for x in columns
    ]


def _fades(column: Column) -> bool:
    first, last = median(column.known[:3]), median(column.known[-3:])
    return looks_like_fade(column.known) and last < (1 - MOST_SIGNAL_FALL) * first


def looks_like_fade(values: Array) -> bool:
    """Whether readings move a little at a time, and do not just count."""
    values = np.abs(values)
    if not values.any():
        return False
    is_line = len(values) > 5 and np.ptp(values) == 0
    counts = len(values) > 2 and (np.diff(values) == 1).all()
    return not (is_line or counts or median(np.abs(np.diff(values))) > ROUGHEST * values.max())


def _as_name(column: Column, discharged: set[str]) -> Column:
    """`FEC` or `Week 1 build` that does not count up, `Temp-A` and `Fast charge` may name cells."""
    quantity, unit, name = column.label
    text, written = without_unit(unicodedata.normalize("NFKC", column.heading).rstrip(" -"))
    if quantity in (*AGES, *CAPACITIES) and names_a_fact(column.heading):
        return replace(column, label=Label(Quantity.OTHER, unit, text))  # As `Charge rate` is.
    if quantity in AGES and (name or quantity is Quantity.EQUIVALENT_FULL_CYCLES):
        values = column.known
        is_name = len(values) > 1 and not written and (np.diff(values) > 0).mean() < 0.5
        is_name = is_name and values.min() > values.max() / SAME_LEVEL and not column.is_since_last
    elif quantity is CHARGE_CAPACITY is parse_label(column.heading).quantity:
        is_name = bool(name) and name not in discharged and not re.search(AMOUNT, squeeze(text))
        is_name = is_name and not column.above
    else:
        is_name = quantity is TEMPERATURE and bool(name) and not unit
    return replace(column, label=Label(None, written, text.strip())) if is_name else column


def _by_texts(column: Column) -> Column:
    """Dates and the kinds of cycles are told by their fields, under any heading."""
    quantity = column.label.quantity
    if quantity in (Quantity.CELL, Quantity.DATE, *CAPACITIES) or len(column.known):
        return column
    distinct = column.fields.dropna().drop_duplicates().iloc[:50]
    if tell_kinds_apart(map(str, distinct)):
        return replace(column, label=Label(Quantity.KIND))
    if quantity in (None, Quantity.OTHER) and len(distinct):
        is_date = np.isfinite([clocks.dates(distinct, order) for order in (False, True)]).any(
            axis=0
        )
        return (
            replace(column, label=Label(Quantity.DATE, None, column.heading))
            if is_date.all()
            else column
        )
    is_word = quantity is Quantity.CYCLE and column.label.name and len(distinct)
    return replace(column, label=Label(None, None, column.heading)) if is_word else column


def _first_row(columns: list[Column], column: Column) -> int:
    """Of its readings, that at the lowest age. The rows may stand in any order."""
    ages = next((x.numbers for x in columns if x.label.quantity in AGES), column.numbers * 0)
    return int(np.nan_to_num(ages[np.isfinite(column.numbers)], nan=np.inf).argmin())


def _level(column: Column) -> float:
    return float(np.abs(column.known[:3]).max()) or np.nan


def _likeness(column: Column) -> str:
    """Its unit, or else its name without what tells replicates apart."""
    return column.label.unit or re.sub(r"\d+|\b[A-Z]\b", "#", column.label.name)


def _numbered(column: Column) -> str:
    return re.sub(r"\d+", "#", column.label.name)


def _is_a_channel(column: Column, numbered: set[str], usual: float) -> bool:
    """Whether one that does not fade is a cell all the same: listed, numbered as cells, or dead."""
    values = np.unique(column.known)
    is_dead = len(values) == 1 and (values[0] == 0 or abs(values[0]) <= MOST_OFFSET * usual)
    is_flat = len(values) == 1 and _numbered(column) in numbered
    return is_dead or is_flat or (column.is_listed and len(values) > 0)


def _with_capacities(columns: list[Column], is_rated: bool) -> list[Column]:
    """A column with only a name may be a cell."""
    others = (x.heading for x in columns if x.label.quantity is Quantity.OTHER)
    is_record = sum(bool(re.search("(?i)volt|current", heading)) for heading in others) > 1
    is_said = is_record or any(x.label.quantity in CAPACITIES for x in columns)
    named = [
        x
        for x in columns
        if x.label.quantity is None and any(x.label[1:]) and fact_name(x.heading) not in NUMBERS
        if len(x.known) >= x.fields.count() / 2
    ]
    bare = [x for x in named if looks_like_fade(x.known)]
    with_unit = [x for x in bare if x.label.unit in CAPACITY_UNITS]
    plain = [x for x in bare if x.label.unit is None and not is_said]
    usual = median(np.array([_level(x) for x in with_unit or plain]))
    plain = [x for x in plain if abs(np.log(_level(x) / usual)) < np.log(SAME_LEVEL)]
    units = [x.label.unit for x in with_unit]
    for unit, full in (("share", 1), ("percent", 100)) if not is_rated else ():
        if all(abs(x.known[_first_row(columns, x)] / full - 1) < AT_FULL_HEALTH for x in plain):
            units.append(unit)
    guessed = {x: x.label.unit for x in with_unit} | dict.fromkeys(plain, next(iter(units), None))
    alike = {_likeness(x): unit for x, unit in guessed.items()}
    odd = (x for x in named if x not in guessed and _likeness(x) in alike)
    numbered = {name for name in map(_numbered, guessed) if "#" in name}
    guessed |= {x: alike[_likeness(x)] for x in odd if _is_a_channel(x, numbered, usual)}
    return [
        replace(x, label=Label(Quantity.CAPACITY, guessed[x], x.label.name)) if x in guessed else x
        for x in columns
    ]
