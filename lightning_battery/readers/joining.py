"""Joining tables of the same cells, by cell and age."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.signals import CAPACITY_COLUMNS, CHECK_UP_CAPACITIES, TIMES
from lightning_battery.cells.units import CAPACITY_SUFFIXES, CYCLES
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.options import Link, Role, Source
from lightning_battery.readers.signals import free_name, own_name
from lightning_battery.readers.titles import parse_title

logger = logging.getLogger(__name__)

STANDS_IN = "there is no discharge capacity, so that of the charge stands in"

_HEALTH, _CHARGE = CAPACITY_COLUMNS
_STAND_INS = [_CHARGE, *(signal.name for signal in CHECK_UP_CAPACITIES)]
OF_CHECK_UPS = {
    _HEALTH: "checkup_capacity_ah",
    "discharge_energy_wh": "checkup_energy_wh",
    "internal_resistance_ohm": "checkup_resistance_ohm",
}


def joined(sources: Sequence[Source]) -> list[Source]:
    """A source for each cell, which loads what all the tables have of it."""
    if all(_role(source) is Role.CYCLES for source in sources):
        return list(sources)
    cells: dict[int, Source] = {}
    hosts = defaultdict[str, list[int]](list)
    orphans = defaultdict[Path, list[str]](list)
    for place, source in sorted(enumerate(sources), key=lambda pair: _role(pair[1])):
        if source.link and (host := _host(source.link, hosts, cells)):
            number, name = host
            cells[number] = _with_table(cells[number], name, source, source.link)
        elif source.link and source.link.role is Role.SIGNALS:
            orphans[source.link.file].append(source.cell_id)
        else:
            is_stand_in = _role(source) is not Role.CYCLES
            load = partial(_by_itself, source.load) if is_stand_in else source.load
            cells[place] = replace(source, load=load)
            for name in {*_names(source), f"/{_folder(source)}"}:
                hosts[name].append(place)
    for path, names in orphans.items() if cells else ():
        logger.warning(
            "%s: was not used for %s, as no one cell of that name has a capacity.",
            as_given(str(path)),
            listed(dict.fromkeys(names)),
        )
    return [cells[place] for place in sorted(cells)]


def _role(source: Source) -> Role:
    return source.link.role if source.link else Role.CYCLES


def _names(source: Source) -> tuple[str, ...]:
    return source.link.names if source.link else (source.cell_id, parse_title(source.cell_id).cell)


def _folder(source: Source) -> Path | None:
    return source.link.file.parent if source.link else source.place or source.folder


def _host(
    link: Link, hosts: dict[str, list[int]], cells: dict[int, Source]
) -> tuple[int, str] | None:
    """The nearest one cell of its name, and that name. With none, it is its folder's only cell."""
    if link.role is Role.CYCLES:
        return None
    is_nameless = not link.names[-1] and link.role is not Role.SPARSE
    for name in (*filter(None, link.names), *[f"/{link.file.parent}"] * is_nameless):
        found = [n for n in hosts.get(name, ()) if _role(cells[n]) < link.role]
        in_folder = [n for n in found if _folder(cells[n]) == link.file.parent]
        in_file = [n for n in in_folder if (own := cells[n].link) and own.file == link.file]
        if len(nearest := in_file or in_folder or found * (link.role is not Role.SPARSE)) == 1:
            return nearest[0], name
    return None


def _with_table(host: Source, name: str, table: Source, link: Link) -> Source:
    """A cell that has a file for each quantity takes the name that those share."""
    is_shared = host.link and host.link.file.stem == host.cell_id and name in host.link.names
    return replace(
        host,
        cell_id=name if is_shared else host.cell_id,
        load=partial(_load, host.load, table.load, link),
        interpretations=(*host.interpretations, *table.interpretations),
    )


def _stand_ins(cell: Cell) -> list[str]:
    """The columns from which its health was copied."""
    return [
        x for x in cell.cycles.filter(_STAND_INS) if cell.cycles[x].equals(cell.cycles[_HEALTH])
    ]


def _by_itself(load: Callable[[], Cell]) -> Cell:
    cell = load()
    return replace(cell, cycles=cell.cycles.drop(columns=_stand_ins(cell)))


def _load(load_cell: Callable[[], Cell], load_table: Callable[[], Cell], link: Link) -> Cell:
    cell = load_cell()
    try:
        table = load_table()
        cycles = _merged(cell.cycles, _at_ages_of(cell, table, _signals(table, cell, link)))
    except InputError as error:
        return replace(cell, warnings=(*cell.warnings, f"{link.file.name} was not joined: {error}"))
    own, other = vars(cell.stated_conditions), vars(table.stated_conditions)
    taken = (
        "check-ups" if link.role <= Role.CHECK_UPS else "signals" if len(table.cycles) else "labels"
    )
    warnings = (f"{link.file.name}: {text}" for text in table.warnings if text != STANDS_IN)
    return replace(
        cell,
        cycles=cycles,
        labels={**table.labels, **cell.labels},
        batch=cell.batch or table.batch,
        stated_conditions=Conditions(**{k: other[k] if x is None else x for k, x in own.items()}),
        notes=tuple(dict.fromkeys([*cell.notes, f"joined with {taken} from {link.file.name}"])),
        warnings=tuple(dict.fromkeys([*cell.warnings, *warnings])),
    )


def _signals(table: Cell, cell: Cell, link: Link) -> pd.DataFrame:
    """The table's columns, under the names that they have beside the cell's own."""
    columns = table.cycles.drop(columns=[_HEALTH] if _stand_ins(table) else []).dropna(
        axis=1, how="all"
    )
    names = {name: name for name in columns if name not in TIMES}
    if link.role <= Role.CHECK_UPS:
        names = {x: OF_CHECK_UPS.get(x, f"checkup_{x.removeprefix('checkup_')}") for x in names}
    elif _HEALTH in names:
        names[_HEALTH] = free_name(own_name(f"{link.health} ah"), ()).replace("_ah_2", "_2_ah")
    if table.capacity_unit != cell.capacity_unit:
        for name in names.keys() & {_HEALTH, *_STAND_INS}:
            own = names[name].removesuffix("ah") + CAPACITY_SUFFIXES[table.capacity_unit]
            names[name] = free_name(own, ()) if own == _CHARGE else own
    columns = columns.rename(columns=names)
    return columns.loc[:, ~columns.columns.duplicated()]


def _at_ages_of(cell: Cell, table: Cell, columns: pd.DataFrame) -> pd.DataFrame:
    """In another unit of age, a reading goes to the first of the cell's that is not before it."""
    if columns.empty or table.age_unit == cell.age_unit:
        is_own = cell.age_unit == CYCLES  # Times from two clocks do not mix.
        return columns.drop(
            columns=cell.cycles.filter(TIMES).columns if is_own else [], errors="ignore"
        )
    clocks = [
        (cell.cycles.get(x), table.cycles.get(x)) for x in ("date_s", "equivalent_full_cycles")
    ]
    for own, other in (*clocks, (cell.days, table.days)):
        if own is not None and other is not None and len(own := own.dropna().cummax()):
            rows = own.searchsorted(other.dropna()).clip(max=len(own) - 1)
            readings = columns.drop(columns=list(TIMES), errors="ignore").loc[other.dropna().index]
            return readings.groupby(own.index[rows]).last()
    raise InputError(f"its ages are {table.age_unit}, and the cell's {cell.age_unit}. Add those.")


def _merged(cycles: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """A column that both have is one where they agree, and else two."""
    if more.empty:
        return cycles
    merged = cycles.reindex(cycles.index.union(more.index).rename("cycle"))
    columns = {}
    for name, values in more.reindex(merged.index).items():
        own = merged.get(name, values)
        if name in TIMES or not (np.abs(own - values) > 1e-3 * np.abs(own)).any():
            columns[str(name)] = own.fillna(values)
        else:
            columns[free_name(str(name), [*merged, *more])] = values
    return merged.assign(**columns)
