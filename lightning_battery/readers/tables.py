"""Cell tables: `cycles.csv`, with `cells.csv` and `curves.h5` beside it if there are any."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from lightning_battery.cells.cell import Array, Cell, Curves
from lightning_battery.cells.health.kinds import KINDS
from lightning_battery.cells.signals import DISCHARGE_CAPACITY, SIGNALS, TIMES, Signal
from lightning_battery.cells.units import AGE_COLUMNS
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.ages import age_column, by_age, first_is_zero
from lightning_battery.readers.column_map import FURTHER, ColumnMap
from lightning_battery.readers.facts import (
    alike_in_rows,
    is_measured,
    read_facts,
    stated_facts,
    with_facts,
)
from lightning_battery.readers.formats.detection import find_sheet
from lightning_battery.readers.formats.hdf5 import open_hdf5, read_array
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.formats.text import is_blank, to_numbers
from lightning_battery.readers.interpretation import Interpretation
from lightning_battery.readers.kinds import kind_of
from lightning_battery.readers.named_table import NamedTable, column_name, named, trimmed
from lightning_battery.readers.options import ReadOptions, Source, Unreadable
from lightning_battery.readers.signals import as_signals
from lightning_battery.readers.vocabulary import (
    CAPACITIES,
    STAND_INS,
    TIME_UNITS,
    Label,
    Quantity,
    parse_label,
)

logger = logging.getLogger(__name__)

_HEALTH = DISCHARGE_CAPACITY.name
_REQUIRED = ["cell_id", _HEALTH]
_ALIASES = ("charge_time_min", "coulombic_efficiency_percent")
_OPTIONAL = [
    x for x in ("cycle", "kind", "date", *SIGNALS, *TIMES, *_ALIASES) if x not in _REQUIRED
]
_DERIVED = ("state_of_health", "health_basis")
"""`inspect --cycles` writes them, and they follow from the others."""

_KEYS = {
    "cell_id": ("cell", None),
    **{x: (x, None) for x in ("cycle", "equivalent_full_cycles", "date", "kind")},
    "days": ("time", "days"),
    _HEALTH: (DISCHARGE_CAPACITY.key, "Ah"),
}
"""What a column map calls these columns."""

MISSPELT_LIKENESS = 0.92
"""Names that are less alike are often two signals, as mean_charge_v and mean_discharge_v are."""


def is_cell_header(header: list[str]) -> bool:
    """Whether it has a name, an age and a capacity under the headings of `cycles.csv`."""
    names = set(map(column_name, header))
    has_other_cycles = "cycle" not in names and Label(Quantity.CYCLE) in map(parse_label, header)
    return names >= set(_REQUIRED) and bool(names & set(AGE_COLUMNS)) and not has_other_cycles


def is_cell_table(path: Path, own: ColumnMap | None) -> bool:
    """Whether a table has the columns that `cycles.csv` needs, and no map reads it otherwise."""
    if (sheet := find_sheet(path, is_cell_header)) is None:
        return False
    labels = [own.label([x], 0) for x in sheet.header] if own and not own.is_of_records else []
    pairs = zip(map(column_name, sheet.header), labels, strict=False)
    return all(
        (name, label.unit) == (_HEALTH, "ah")
        for name, label in pairs
        if label.quantity in CAPACITIES and label.quantity not in STAND_INS
    )


def _further(
    table: NamedTable, own: ColumnMap | None
) -> tuple[list[tuple[str, Label, Array]], pd.DataFrame]:
    """Of the columns that are not known by name: the signals, and (cells, headings) of facts."""
    path, (cell, names) = table.sheet.path, pd.factorize(table.rows["cell_id"])
    signals, facts = [], {}
    for heading, texts in table.others().items():
        name, numbers = str(heading), to_numbers(texts, table.sheet.decimal)
        if column_name(name) in _DERIVED:
            continue
        label = _label(name, own)
        if not is_measured(name, isinstance(label.quantity, Signal), numbers, cell):
            facts[name] = alike_in_rows(texts, cell)
            is_fact = (facts[name] != "").to_numpy()[cell]
            numbers, texts = np.where(is_fact, np.nan, numbers), texts.mask(is_fact, "")
        words = texts[np.isnan(numbers) & ~is_blank(texts)]
        if len(words) > np.isfinite(numbers).sum():
            logger.info("%s: column %s holds text, and was not used.", path, name)
            continue
        if len(words):
            logger.warning("%s: line %d has no number as its %s.", path, words.index[0], name)
        signals.append((name, label, numbers))
    return signals, pd.DataFrame(facts, range(len(names))).set_axis(names)


def _label(heading: str, own: ColumnMap | None) -> Label:
    mapped = own.label([heading], 0) if own and not own.is_of_records else Label()
    return (
        mapped if isinstance(mapped.quantity, Signal) and not mapped.name else parse_label(heading)
    )


def _readings(
    table: NamedTable, further: list[tuple[str, Label, Array]], own: ColumnMap | None
) -> pd.DataFrame:
    """The numbers of each line, with its ages among them."""
    if not table.rows.columns.isin(AGE_COLUMNS).any():
        raise InputError(f"{table.sheet.path}: has no age. Add a column: {listed(AGE_COLUMNS)}.")
    known = [
        (x, _label(x, own), table.numbers(x)) for x in (*SIGNALS, *_ALIASES) if x in table.rows
    ]
    columns = {"cycle": table.numbers("cycle", whole=True)}
    columns["discharge_capacity_ah"] = known[0][2]  # Even if it is empty.
    times = [x for x in further if x[1].is_plain(Quantity.TIME) and x[1].unit in TIME_UNITS]
    times = [x for x in times if "days" not in table.rows and _runs_with(x[2], columns["cycle"])][
        :1
    ]
    columns |= as_signals(x for x in (*known, *further) if not (times and x is times[0]))
    for _, label, values in times:
        columns["days"] = values * TIME_UNITS[label.unit or ""]
    columns |= {name: table.numbers(name) for name in TIMES if name in table.rows}
    ages = [name for name in AGE_COLUMNS if name in table.rows]
    table.refuse(np.isnan([columns[name] for name in ages]).all(axis=0), ages[0], "its age")
    for name in ages:
        table.refuse((columns[name] < 0) | (columns[name] > CYCLE_NUMBER), name, "its age")
    if "date" in table.rows:
        dates = pd.to_datetime(table.rows["date"], format="ISO8601", errors="coerce", utc=True)
        if (dates.isna() & ~is_blank(table.rows["date"])).any():
            path = table.sheet.path
            logger.warning("%s: its dates were not used. Write them as 2024-03-14.", path)
        else:
            columns["date_s"] = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    table.refuse(columns["discharge_capacity_ah"] < 0, "discharge_capacity_ah", "it without a sign")
    return pd.DataFrame(columns, table.rows.index)


def _runs_with(time: Array, cycle: Array) -> bool:
    """Whether it is the time since the start, and not the length of each cycle."""
    known = np.isfinite(time + cycle)
    late = cycle[known] > np.median(cycle[known]) if known.any() else known
    return bool(late.any() and np.median(time[known][late]) > 2 * np.median(time[known][~late]))


def _stated_kinds(table: NamedTable, cycle: pd.Series) -> dict[str, dict[int, str]]:
    kinds: dict[str, dict[int, str]] = {}
    if "kind" in table.rows:
        words = table.rows["kind"]
        words = words.map({word: word and kind_of(word) for word in words.unique()})
        table.refuse(words.isna(), "kind", f"one of {listed(KINDS, 9)}")
        for name, number, word in zip(table.rows["cell_id"], cycle, words, strict=True):
            kinds.setdefault(name, {}).update({int(number): word} if word and number >= 0 else {})
    return kinds


def table_sources(cycles_path: Path, options: ReadOptions) -> Iterator[Source]:
    """The cells of a `cycles.csv`, in the order of `cells.csv` where there is one."""
    facts_path, curves_path = (named(cycles_path.parent, n) for n in ("cells.csv", "curves.h5"))
    facts = read_facts(facts_path) if facts_path else {}
    table = NamedTable(cycles_path, _REQUIRED, _OPTIONAL, MISSPELT_LIKENESS)
    own = options.read_map()
    further, alike = _further(table, own)
    readings = _readings(table, further, own)
    in_rows = stated_facts(alike, table.sheet.decimal, cycles_path) if len(alike.columns) else {}
    interpretation = _interpretation(table, own)
    groups = dict(iter(readings.groupby(table.rows["cell_id"].array, sort=False)))
    kinds = _stated_kinds(table, readings["cycle"])
    # Arrow would keep the text's memory, which for a large fleet is more than the cells take.
    del table, further
    pyarrow.default_memory_pool().release_unused()
    if not groups:
        raise InputError(f"{cycles_path}: has a header but no rows. Add the cycles.")
    if curves_path:
        with open_hdf5(curves_path) as file:
            _axes(file)
    if facts and (unlisted := [name for name in groups if name not in facts]):
        logger.warning("%s: has no line for %s.", facts_path, listed(unlisted))
    for cell_id in {**facts, **groups}:
        if cell_id not in groups:
            yield Source(cell_id, Unreadable(cell_id, f"{cycles_path}: has no rows for it.").fail)
            continue
        cell = Cell(cell_id, groups[cell_id], stated_kinds=kinds.get(cell_id, {}))
        if cell_id in in_rows:
            cell = with_facts(cell, in_rows[cell_id])
        load = partial(_load, with_facts(cell, facts.get(cell_id, {})), cycles_path, curves_path)
        yield Source(cell_id, load, place=cycles_path.parent, interpretations=(interpretation,))


def _interpretation(table: NamedTable, own: ColumnMap | None) -> Interpretation:
    headings = {column_name(x): x for x in table.sheet.header if x}
    if own and not own.is_of_records and own.label([headings[_HEALTH]], 0).unit != "ah":
        path = table.sheet.path
        logger.warning(
            "%s: its capacity is %s as it stands, whatever %s says.", path, _HEALTH, own.name
        )
    entries = {key: (headings.pop(x), unit) for x, (key, unit) in _KEYS.items() if x in headings}
    further = [heading for name, heading in headings.items() if name not in _DERIVED]
    return Interpretation(
        table.sheet.path, entries | ({FURTHER: (further, None)} if further else {})
    )


def _load(cell: Cell, cycles_path: Path, curves_path: Path | None) -> Cell:
    """Index the cell's readings by their age, and add its curves."""
    column = age_column(cell.cycles) or "cycle"
    if (undated := np.isnan(cell.cycles[column].to_numpy())).any():
        line = cell.cycles.index[undated][0]
        raise InputError(f"{cycles_path}: line {line} has no {column}. Write it there.")
    if column == "cycle" and not curves_path and first_is_zero(cell.cycles):
        kinds = {number + 1: kind for number, kind in cell.stated_kinds.items()}
        cell = replace(
            cell, cycles=cell.cycles.assign(cycle=cell.cycles["cycle"] + 1), stated_kinds=kinds
        )
    try:
        cycles, warnings = by_age(cell.cycles, column)
    except InputError as error:
        raise InputError(f"{cycles_path}: {cell.cell_id} {error}") from None
    cell = replace(cell, age_unit=AGE_COLUMNS[column], warnings=(*cell.warnings, *warnings))
    curves = None
    if curves_path:
        with open_hdf5(curves_path) as file:
            curves = _curves(file, cell.cell_id)
    return replace(cell, cycles=cycles, curves=curves)


def _axes(file: Any) -> tuple[Array, Array]:
    voltage, cycle = read_array(file["voltage_v"]), read_array(file["cycle"]).astype(int)
    steps = np.diff(voltage)
    if (
        len(voltage) < 2
        or not ((steps < 0).all() or (steps > 0).all())
        or len(set(cycle)) < len(cycle)
    ):
        raise ValueError("voltage_v must rise or fall steadily, and no cycle may stand twice")
    return voltage, cycle


def _curves(file: Any, cell_id: str) -> Curves | None:
    voltage, cycle = _axes(file)
    down, up = np.argsort(-voltage), np.argsort(cycle)

    def read(group: str) -> Array | None:
        if group not in file:
            return None
        # The tables' names lose the spaces around them, and those here must too.
        keys = [cell_id] if cell_id in file[group] else file[group]
        if (key := next((k for k in keys if trimmed(k) == cell_id), None)) is None:
            return None
        rows = read_array(file[group][key])
        if rows.shape != (len(cycle), len(voltage)):
            raise ValueError(f"{group}/{cell_id} is {rows.shape}, not cycles x voltages")
        return rows[up].take(down, axis=1).astype(np.float32, copy=False)

    capacity = read("discharge_capacity_ah")
    if capacity is None:
        return None
    return Curves(voltage[down].astype(float), cycle[up], capacity, read("temperature_c"))
