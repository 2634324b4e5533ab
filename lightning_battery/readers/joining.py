"""Joining tables of the same cells, by cell and age."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.health.life import is_sparse
from lightning_battery.cells.signals import CHARGE_CAPACITY, DISCHARGE_CAPACITY, TIMES
from lightning_battery.cells.units import AH, CAPACITY_SUFFIXES, CYCLES
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.facts import with_facts
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.options import Link, Role, Source
from lightning_battery.readers.signals import free_name, own_name
from lightning_battery.readers.titles import parse_title
from lightning_battery.readers.vocabulary import STAND_INS

logger = logging.getLogger(__name__)

STANDS_IN = "there is no discharge capacity, so that of the charge stands in"

LEAST_SIZE = 0.8  # Of a cell's cycles, that its check-ups can give.
MOST_SIZE = 3  # More only where the cycles take a fixed charge.
MOST_AGE = 2  # Of the cell's record. Check-ups that go further would not count in its life.
RESTATED_WITHIN = 0.005

_HEALTH = DISCHARGE_CAPACITY.name
_CHECK_UPS = Role.SPARSE, Role.CHECK_UPS
_STATED = "stated_capacity_ah", "basis_capacity_ah", "active_mass_g", "batch", "charge_policy"
_STAND_INS = [signal.name for signal in STAND_INS]
OF_CHECK_UPS = {
    _HEALTH: "checkup_capacity_ah",
    "discharge_energy_wh": "checkup_energy_wh",
    "internal_resistance_ohm": "checkup_resistance_ohm",
}


def joined(sources: Sequence[Source], needs_capacity: bool = True) -> list[Source]:
    """A source for each cell, which loads what all the tables have of it."""
    signals_suffice = not needs_capacity and all(_role(x) is Role.SIGNALS for x in sources)
    if all(_role(source) is Role.CYCLES for source in sources):
        return list(sources)
    cells: dict[int, Source] = {}
    hosts = defaultdict[str, list[int]](list)
    unmatched = defaultdict[Path, list[str]](list)
    for place, source in sorted(enumerate(sources), key=lambda pair: _role(pair[1])):
        host = _host(source.link, hosts, cells) if source.link else None
        if source.link and host and _fit(sources[host[0]], source):
            number, name = host
            cells[number] = _with_table(cells[number], name, source, source.link)
        elif source.link and not _stands_alone(source.link, signals_suffice):
            unmatched[source.link.file].append(source.cell_id)
        else:
            is_stand_in = _role(source) is not Role.CYCLES
            load = partial(_by_itself, source.load) if is_stand_in else source.load
            # One that has only signals takes those of later tables, as one with a capacity does.
            link = source.link and replace(source.link, role=min(_role(source), Role.SECONDARY))
            cells[place] = replace(source, load=load, link=link)
            for name in {*_names(source), f"/{_folder(source)}"}:
                hosts[name].append(place)
    for path, names in unmatched.items() if cells else ():
        logger.warning(
            "%s: was not used for %s, as it fits no one cell of that name.",
            as_given(str(path)),
            listed(dict.fromkeys(names)),
        )
    return [cells[place] for place in sorted(cells)]


def with_names_of(parts: Sequence[Source]) -> Source:
    """The first of a cell's tables, which the check-ups and signals of any of them then find."""
    first, names = parts[0], (name for part in parts for name in (*_names(part), part.cell_id))
    if not first.link or len(parts) < 2:
        return first
    return replace(first, link=replace(first.link, names=tuple(dict.fromkeys(names))))


def _stands_alone(link: Link, signals_suffice: bool) -> bool:
    return link.may_stand_alone and (link.role is not Role.SIGNALS or signals_suffice)


def _fit(host: Source, table: Source) -> bool:
    """Exports are not read yet, and are tested when they are."""
    with suppress(InputError):
        return bool(host.unread_bytes) or not mismatch(host.load(), table.load(), _role(table))
    return True


def mismatch(cell: Cell, table: Cell, role: Role) -> str | None:
    """Why a table with a cell's name cannot be of that cell; None if it can."""
    own, other = cell.discharge_capacity_ah, table.discharge_capacity_ah
    if own.empty or other.empty or role is Role.SECONDARY:
        return None
    if role is Role.GUESSED:
        ratio = (other / own).dropna()
        restates = len(ratio) > 2 and np.ptp(ratio) < RESTATED_WITHIN * ratio.max()
        stays = other.iloc[-1] > 0.98 * other.iloc[0] and own.iloc[-1] < 0.95 * own.iloc[0]
        return None if restates or stays else "it fades as another cell would"
    pairs = zip(*(vars(x.stated_conditions).values() for x in (cell, table)), strict=True)
    is_stored = table.stated_conditions.soc is not None and cell.conditions.soc is None
    if any(None not in pair and pair[0] != pair[1] for pair in pairs) or is_stored:
        return "it states other conditions"
    if table.age_unit != cell.age_unit and role is Role.SPARSE:
        return "it counts another age"
    size = (
        other.iloc[0] / own.iloc[:10].median() if table.capacity_unit == cell.capacity_unit else 1
    )
    if size < LEAST_SIZE or (
        size > MOST_SIZE and np.ptp(own.quantile([0.1, 0.9])) > 0.01 * own.max()
    ):
        return f"its capacity is {size:.2g} times the cell's"
    if table.age_unit == cell.age_unit and other.index[-1] > MOST_AGE * own.index[-1] + 10:
        return f"it runs to {other.index[-1]}, and the cell only to {own.index[-1]}"
    return None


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
    is_nameless = not link.names[-1] and link.role > Role.SPARSE
    for name in (*filter(None, link.names), *[f"/{link.file.parent}"] * is_nameless):
        found = [n for n in hosts.get(name, ()) if _role(cells[n]) < link.role]
        in_folder = [n for n in found if _folder(cells[n]) == link.file.parent]
        in_file = [n for n in in_folder if (own := cells[n].link) and own.file == link.file]
        if len(nearest := in_file or in_folder or found * (link.role > Role.SPARSE)) == 1:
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
        if reason := mismatch(cell, table, link.role):
            raise InputError(f"{reason}. If it is another cell, read it by itself.")
        cycles = _merged(cell.cycles, _at_ages_of(cell, table, _signals(table, cell, link)))
    except InputError as error:
        return replace(cell, warnings=(*cell.warnings, f"{link.file.name} was not joined: {error}"))
    own, other = vars(cell.stated_conditions), vars(table.stated_conditions)
    lacking = (x for x in _STATED if not getattr(cell, x) and table.capacity_unit == AH)
    cell = with_facts(replace(cell, cycles=cycles), {x: getattr(table, x) for x in lacking})
    taken = "check-ups" if link.role in _CHECK_UPS else "signals" if len(table.cycles) else "labels"
    warnings = (f"{link.file.name}: {text}" for text in table.warnings if text != STANDS_IN)
    return replace(
        cell,
        labels={**table.labels, **cell.labels},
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
    if link.role in _CHECK_UPS:
        names = {x: OF_CHECK_UPS.get(x, f"checkup_{x.removeprefix('checkup_')}") for x in names}
    elif _HEALTH in names:
        unit = "" if link.role is Role.GUESSED else " ah"
        names[_HEALTH] = free_name(own_name(link.health + unit), ()).replace("_ah_2", "_2_ah")
    if table.capacity_unit != cell.capacity_unit:
        for name in (x for x in (_HEALTH, *_STAND_INS) if names.get(x, "").endswith("_ah")):
            own = names[name].removesuffix("ah") + CAPACITY_SUFFIXES[table.capacity_unit]
            names[name] = free_name(own, ()) if own == CHARGE_CAPACITY.name else own
    columns = columns.rename(columns=names)
    return columns.loc[:, ~columns.columns.duplicated()]


def _at_ages_of(cell: Cell, table: Cell, columns: pd.DataFrame) -> pd.DataFrame:
    """In another unit of age, a reading goes to the first of the cell's that is not before it."""
    is_dated = "date_s" in cell.cycles and "date_s" in table.cycles
    counts_check_ups = (
        is_dated and 2 * len(columns) < len(cell.cycles) and not is_sparse(columns.index.to_numpy())
    )
    if columns.empty or (table.age_unit == cell.age_unit and not counts_check_ups):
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
