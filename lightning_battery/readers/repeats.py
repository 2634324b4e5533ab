"""Cells that were found more than once, as when a test is exported week after week."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import median
from lightning_battery.errors import InputError, counted, listed
from lightning_battery.readers.cyclers.names import identity, natural_order, without_part
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.joining import with_names_of
from lightning_battery.readers.named_table import cell_name
from lightning_battery.readers.options import Link, ReadOptions, Role, Source
from lightning_battery.readers.spreadsheets.overlaps import (
    FEWEST_REPEATED,
    FEWEST_TELLING,
    is_same_record,
    merged,
    repeats,
    takes_up_fade,
)

logger = logging.getLogger(__name__)

START_READINGS = 20
MOST_COMPARED = 3  # Of its namesakes, those that begin nearest. A fleet may have hundreds.


@dataclass(frozen=True, eq=False)
class _Record:
    """A cell of a table. `name` is its own in that, which an only cell may lack."""

    source: Source
    link: Link
    name: str
    cell: Cell

    @property
    def file(self) -> Path:
        return self.link.file

    @property
    def table(self) -> str:
        sheet = self.cell.labels.get("sheet")
        return as_given(str(self.file)) + (f", sheet {sheet!r}" if sheet else "")

    @property
    def series(self) -> tuple[str, ...]:
        """Alike for the files whose paths differ only by a date, a week or a part."""
        return *map(without_part, self.file.parent.parts), identity(self.file)

    @property
    def file_order(self) -> list[list[int | str]]:
        return [natural_order(x) for x in (*reversed(self.file.parents), self.file)]


def _records(sources: Sequence[Source]) -> Iterator[_Record]:
    for source in sources:
        if (link := source.link) and link.role <= Role.SPARSE:
            name = source.cell_id if source.place else link.names[0]
            with suppress(InputError):  # It is reported when it is read.
                if len((cell := source.load()).discharge_capacity_ah):
                    is_own = name != cell_name(link.file.stem)
                    yield _Record(source, link, name if is_own else "", cell)


def _readings(cell: Cell) -> Array:
    """(2, readings): the ages and the capacities."""
    capacity = cell.discharge_capacity_ah
    return np.array([capacity.index, capacity], float)


@dataclass(frozen=True, eq=False)
class _Chain:
    """Records that repeat or take up each other, and the cell that they make.

    The first is the longest of those that begin earliest, and gives the cell its name.
    """

    cell: Cell
    records: list[_Record]

    @property
    def first(self) -> _Record:
        return self.records[0]

    @property
    def source(self) -> Source:
        source = with_names_of([record.source for record in self.records])
        return replace(source, load=partial(replace, self.cell))

    @cached_property
    def readings(self) -> Array:
        return _readings(self.cell)

    def distance(self, start: Array) -> float:
        """In capacity, from some first `_readings`. Beyond its end, its last one stands in."""
        return median(np.abs(np.interp(start[0], *self.readings) - start[1]))

    def is_of(self, record: _Record, fewest: int) -> bool:
        """A later file that ends sooner is seldom another export, and must agree in more."""
        is_shorter = record.cell.last_cycle < self.cell.last_cycle
        return is_same_record(self.cell, record.cell, FEWEST_TELLING if is_shorter else fewest)

    def with_record(self, record: _Record) -> "_Chain":
        cell = merged(self.cell, record.cell)
        records = [record, *self.records] if cell is record.cell else [*self.records, record]
        return _Chain(cell, records)


def _chains(records: Sequence[_Record], fewest: int) -> list[_Chain]:
    chains: list[_Chain] = []
    for record in sorted(records, key=lambda x: (x.cell.cycles.index[0], x.file_order)):
        start = _readings(record.cell)[:, :START_READINGS]
        nearest = sorted(chains, key=lambda x: x.distance(start))[:MOST_COMPARED]
        if own := next((x for x in nearest if x.is_of(record, fewest)), None):
            chains[chains.index(own)] = own.with_record(record)
        else:
            chains.append(_Chain(record.cell, [record]))
    return chains


def _namesake_chains(series: Sequence[_Record]) -> list[list[_Chain]]:
    """Those of each name. Where some namesakes differ, the others must agree in more readings."""
    namesakes = defaultdict[str, list[_Record]](list)
    for record in series:
        namesakes[record.name].append(record)
    chains = [_chains(own, FEWEST_REPEATED) for own in namesakes.values()]
    if any(len(own) > 1 for own in chains):
        chains = [_chains(own, FEWEST_TELLING) for own in namesakes.values()]
    return chains


def _say_merged(chains: Sequence[_Chain]) -> None:
    names = defaultdict[str, list[str]](list)
    for chain in chains:
        first, *others = chain.records
        is_repeat = chain.cell is first.cell
        how = (
            f"passed over, as {first.file.name} repeats it"
            if is_repeat
            else f"joined to {first.file.name}"
        )
        for other in others:
            names[f"{other.file}: {how}"] += filter(None, [other.name])
    for text, own in names.items():
        logger.info("%s%s.", as_given(text), f", for {listed(own)}" if own else "")


def _restarted(namesakes: Sequence[Sequence[_Chain]]) -> list[_Chain]:
    """Those whose fade mostly goes on. That proves too little: a wrong merge doubles a life."""
    pairs = [pair for own in namesakes for pair in itertools.pairwise(own)]
    go_on = 2 * sum(takes_up_fade(one.cell, two.cell) for one, two in pairs) > len(pairs)
    return list(itertools.chain(*pairs)) if go_on else []


def _continuing(chains: Sequence[_Chain]) -> list[_Chain]:
    """Those whose count goes on under an unlike name, or with a jump in capacity."""
    ends = {x: (x.first.file.parent, x.first.name, x.cell.last_cycle) for x in chains}
    starts = {x: (*end[:2], x.cell.cycles.index[0] - 1) for x, end in ends.items()}
    joints = {joint for joint in set(ends.values()) & set(starts.values()) if joint[2] > 1}
    return [x for x in chains if ends[x] in joints or starts[x] in joints]


def _warn_of_parts(chains: Sequence[_Chain], what: str) -> None:
    if files := dict.fromkeys(as_given(str(chain.first.file)) for chain in chains):
        logger.warning(
            "%s: one takes up the %s of another, but is read as other cells. Put tables that are "
            "of the same cells in a folder of their own, and give --folders cell.",
            listed(files, 3),
            what,
        )


def _warn_of_copies(chains: Sequence[_Chain]) -> None:
    """Under unlike names, or on two sheets, both stay."""
    longest: dict[tuple[Role, bytes], _Chain] = {}
    pairs = []
    for chain in sorted(chains, key=lambda x: -len(x.cell.cycles)):
        start = chain.cell.discharge_capacity_ah.unique()[:FEWEST_TELLING]
        other = longest.setdefault((chain.first.link.role, start.tobytes()), chain)
        tables = chain.first.table, other.first.table
        if tables[0] != tables[1] and repeats(chain.cell, other.cell, FEWEST_TELLING):
            pairs.append(tables)
    for copy, later in dict.fromkeys(pairs):
        advice = "If it is an earlier export, remove it, or its cells count twice"
        logger.warning("%s: %s repeats it. %s.", copy, later, advice)


def each_once(sources: Sequence[Source], options: ReadOptions) -> list[Source]:
    """With the tables that repeat or take up each other as one, if their names allow that."""
    tables = {x for source in sources if source.link for x in source.interpretations}
    if len(tables) < 2 and not any("sheets" in x.entries for x in tables):
        return list(sources)
    series = defaultdict[object, list[_Record]](list)
    for record in _records(sources):
        series[record.file if options.folders == "fleet" else record.series].append(record)
    by_series = [_namesake_chains(own) for own in series.values()]
    chains = [chain for namesakes in by_series for own in namesakes for chain in own]
    _say_merged(chains)
    _warn_of_copies(chains)
    _warn_of_parts([x for namesakes in by_series for x in _restarted(namesakes)], "fade")
    _warn_of_parts([] if options.folders == "fleet" else _continuing(chains), "count")
    dropped = {x.source for chain in chains for x in chain.records[1:]}
    whole = {chain.first.source: chain.source for chain in chains}
    return [whole.get(source, source) for source in sources if source not in dropped]


def _holds(cell: Cell, stored: Cell) -> bool:
    return repeats(stored, cell, FEWEST_REPEATED) and cell.last_cycle >= stored.last_cycle


def stale_cells(store: Path, stored: Sequence[Source], beside: Sequence[Source]) -> set[Source]:
    """Those of a store that it took from the files beside it."""
    namesakes = defaultdict[str, list[Source]](list)
    for source in (x for x in beside if x.folder):
        namesakes[source.cell_id].append(source)

    def is_beside(source: Source) -> bool:
        others = namesakes[source.cell_id] or namesakes[source.cell_id.rpartition("/")[2]]
        with suppress(InputError):
            return any(_holds(x.load(), source.load()) for x in others)
        return False

    if stale := set(filter(is_beside, stored)):
        cells = counted(len(stale), "cell")
        logger.info("%s: passed over %s whose files lie beside it.", as_given(str(store)), cells)
    return stale
