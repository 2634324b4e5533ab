"""The way in: from paths to cells, whatever they hold."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.readers.datasets.matr import matr_sources
from lightning_battery.readers.finder import Finder
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.options import DateOrder, Folders, ReadOptions, Source, Unreadable
from lightning_battery.readers.tables import (
    cell_name,
)

logger = logging.getLogger(__name__)

Paths = StrPath | Sequence[StrPath]

SIMULATED_NOTICE = (
    "These cells are SIMULATED: figures from them say nothing about accuracy. "
    "For real cells run: python -m lightning_battery.cli download a123"
)


def read_cells(
    paths: Paths,
    *,
    nominal_capacity_ah: float | None = None,
    voltage_window_v: tuple[float, float] | None = None,
    column_map: StrPath | None = None,
    folders: Folders = "auto",
    date_order: DateOrder = "auto",
    keep_cycles: int | None = None,
) -> list[Cell]:
    """Read cycler exports, per-cycle tables, public data sets or prepared stores.

    A cell that cannot be read is logged and left out. If none can, `InputError` is raised.

    Args:
        paths: Files or folders; or `simulated`, or `simulated:N` for N cells.
        nominal_capacity_ah: The rating of cells whose source states none.
        voltage_window_v: The lowest and highest voltage of Q(V), for cycler exports.
        column_map: A YAML file that names the columns and units of an unknown table.
        folders: Whether the exports in a folder are one `cell`, or a `fleet` of one each.
        date_order: How to read 01/02/2024, where the files leave it open.
        keep_cycles: The last cycle whose curves and time series are kept. By default that is
            all of them, or 100 of the A123 batches and the simulator.
    """
    options = ReadOptions(
        nominal_capacity_ah, voltage_window_v, column_map, folders, date_order, keep_cycles
    )
    return list(readable(stream_cells(paths, options)))


def stream_cells(paths: Paths, options: ReadOptions) -> Iterator[Cell | Unreadable]:
    """Read one cell at a time."""
    return (load(source, options) for source in find_cells(paths, options))


def readable(results: Iterable[Cell | Unreadable]) -> Iterator[Cell]:
    """Pass the cells on, and log the others. If there is no cell at all, raise."""
    waiting: list[Unreadable] = []
    any_cell = any_simulated = False
    for result in results:
        if isinstance(result, Unreadable):
            waiting.append(result)
        else:
            if result.simulated and not any_simulated:
                logger.warning(SIMULATED_NOTICE)
            any_cell, any_simulated = True, any_simulated or result.simulated
            yield result
        # The last failure is held back until it is known not to be the error itself.
        while len(waiting) > (not any_cell):
            failure = waiting.pop(0)
            logger.warning("Left out %s: %s", failure.cell_id, as_given(failure.reason))
    if waiting:
        raise InputError(as_given(waiting[0].reason))


def load(source: Source, options: ReadOptions) -> Cell | Unreadable:
    """Read a cell that was found."""
    try:
        cell = source.load()
    except InputError as error:
        return Unreadable(source.cell_id, as_given(str(error)))
    except MemoryError:
        return Unreadable(source.cell_id, "memory ran out while reading it. Split its files.")
    rating = cell.stated_capacity_ah or options.nominal_capacity_ah
    return replace(cell, cell_id=source.cell_id, stated_capacity_ah=rating).trimmed(
        options.keep_cycles
    )


def find_cells(paths: Paths, options: ReadOptions) -> list[Source]:
    """The cells under some paths, each with a name of its own."""
    paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    finder = Finder(options)
    for path in dict.fromkeys(map(Path, paths)):
        try:
            finder.add(path)
        except OSError as error:
            raise InputError(
                f"{error.filename or path}: cannot be opened ({error.strerror}). Check access."
            ) from error
    sources, seen = [], Counter[str]()
    found = [*finder.sources, *matr_sources(finder.batches, options.keep_cycles)]
    for source in _with_folders(found):
        seen[source.cell_id] += 1
        if (number := seen[source.cell_id]) > 1:
            logger.warning(
                "Another cell is named %s; it gets the suffix (%d).", source.cell_id, number
            )
            source = replace(source, cell_id=f"{source.cell_id} ({number})")
        sources.append(source)
    if not sources:
        raise InputError(
            f"{', '.join(map(str, paths))}: holds no cells. Give exports, tables or a store."
        )
    return sources


def _with_folders(sources: list[Source]) -> Iterator[Source]:
    """Namesakes from different folders get as much of their folders' names as tells them apart."""
    namesakes: dict[str, set[Path]] = {}
    for source in sources:
        if source.folder:
            namesakes.setdefault(source.cell_id, set()).add(source.folder.resolve())
    for source in sources:
        if source.folder and len(folders := namesakes[source.cell_id]) > 1:
            depth = next(
                n for n in count(1) if len({f.parts[-n:] for f in folders}) == len(folders)
            )
            name = "/".join([*source.folder.resolve().parts[-depth:], source.cell_id])
            source = replace(source, cell_id=cell_name(name))
        yield source
