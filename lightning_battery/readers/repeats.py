"""Cells that were found more than once, as when a test is exported week after week."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError, counted, listed
from lightning_battery.readers.cyclers.names import identity, natural_order, without_part
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.named_table import cell_name
from lightning_battery.readers.options import ReadOptions, Role, Source
from lightning_battery.readers.spreadsheets.overlaps import (
    FEWEST_REPEATED,
    FEWEST_TELLING,
    fade_goes_on,
    is_same_record,
    merged,
    repeats,
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Record:
    """A cell of a table. `name` is its own in that, which an only cell may lack."""

    source: Source
    file: Path
    name: str
    cell: Cell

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
                    yield _Record(source, link.file, name if is_own else "", cell)


@dataclass
class _Chain:
    """Records that repeat or take up each other, and the cell that they make.

    The first is the longest of those that begin earliest, and gives the cell its name.
    """

    cell: Cell
    records: list[_Record]

    def add(self, record: _Record) -> None:
        self.cell = merged(self.cell, record.cell)
        self.records.insert(0 if self.cell is record.cell else len(self.records), record)


def _chains(records: Sequence[_Record], fewest: int) -> list[_Chain]:
    chains: list[_Chain] = []
    for record in sorted(records, key=lambda x: (x.cell.cycles.index[0], x.file_order)):
        if own := next((x for x in chains if is_same_record(x.cell, record.cell, fewest)), None):
            own.add(record)
        else:
            chains.append(_Chain(record.cell, [record]))
    return chains


def _series_chains(series: Sequence[_Record]) -> list[_Chain]:
    """Where some namesakes differ, the others must agree in more readings."""
    namesakes = defaultdict[str, list[_Record]](list)
    for record in series:
        namesakes[record.name].append(record)
    chains = [_chains(own, FEWEST_REPEATED) for own in namesakes.values()]
    if any(len(own) > 1 for own in chains):
        chains = [_chains(own, FEWEST_TELLING) for own in namesakes.values()]
        _warn_of_restarts([pair for own in chains for pair in itertools.pairwise(own)])
    return list(itertools.chain(*chains))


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


def _warn_of_restarts(pairs: Sequence[tuple[_Chain, _Chain]]) -> None:
    """A count that begins again proves nothing. Merging two cells is worse than splitting one."""
    if 2 * sum(fade_goes_on(one.cell, two.cell) for one, two in pairs) > len(pairs):
        records = [chain.records[0] for pair in pairs for chain in pair]
        files = listed(dict.fromkeys(as_given(str(x.file)) for x in records), 3)
        logger.warning(
            "%s: each takes up the fade of the one before, but counts as other cells. If they are "
            "the same, put them in a folder of their own, and give --folders cell.",
            files,
        )


def _warn_of_copies(chains: Sequence[_Chain]) -> None:
    """Under unlike names, both stay."""
    longest: dict[bytes, _Chain] = {}
    pairs = []
    for chain in sorted(chains, key=lambda x: -len(x.cell.cycles)):
        start = chain.cell.discharge_capacity_ah.unique()[:FEWEST_TELLING]
        other = longest.setdefault(start.tobytes(), chain)
        files = chain.records[0].file, other.records[0].file
        if files[0] != files[1] and repeats(chain.cell, other.cell, FEWEST_TELLING):
            pairs.append(files)
    for copy, later in dict.fromkeys(pairs):
        advice = "If it is an earlier export, remove it, or its cells count twice"
        logger.warning("%s: %s repeats it. %s.", as_given(str(copy)), later.name, advice)


def each_once(sources: Sequence[Source], options: ReadOptions) -> list[Source]:
    """With the tables that repeat or take up each other as one, if their names allow that."""
    if len({source.link.file for source in sources if source.link}) < 2:
        return list(sources)
    series = defaultdict[object, list[_Record]](list)
    for record in _records(sources):
        series[record.file if options.folders == "fleet" else record.series].append(record)
    chains = [chain for own in series.values() for chain in _series_chains(own)]
    _say_merged(chains)
    _warn_of_copies(chains)
    dropped = {x.source for chain in chains for x in chain.records[1:]}
    loads = {x.records[0].source: partial(replace, x.cell) for x in chains}
    return [replace(x, load=loads.get(x, x.load)) for x in sources if x not in dropped]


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
