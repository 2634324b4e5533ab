"""The way in: from paths to cells, whatever they hold."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.readers import store
from lightning_battery.readers.cyclers.folders import export_sources
from lightning_battery.readers.datasets import simulator
from lightning_battery.readers.datasets.matr import BATCHES, STORE_NAME, matr_sources
from lightning_battery.readers.formats.detection import file_kind
from lightning_battery.readers.formats.hdf5 import open_hdf5
from lightning_battery.readers.options import DateOrder, Folders, ReadOptions, Source, Unreadable
from lightning_battery.readers.tables import named, table_sources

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
    """Read cycler exports, cell tables, A123 batches or prepared stores.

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
            logger.warning("Left out %s: %s", failure.cell_id, failure.reason)
    if waiting:
        raise InputError(waiting[0].reason)


def load(source: Source, options: ReadOptions) -> Cell | Unreadable:
    """Read a cell that was found."""
    try:
        cell = source.load()
    except InputError as error:
        return Unreadable(source.cell_id, str(error))
    rating = cell.stated_capacity_ah or options.nominal_capacity_ah
    return replace(cell, cell_id=source.cell_id, stated_capacity_ah=rating).trimmed(
        options.keep_cycles
    )


def find_cells(paths: Paths, options: ReadOptions) -> list[Source]:
    """The cells under some paths, each with a name of its own."""
    paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    finder = _Finder(options)
    for path in dict.fromkeys(map(Path, paths)):
        try:
            finder.add(path)
        except OSError as error:
            raise InputError(
                f"{error.filename or path}: cannot be opened ({error.strerror}). Check access."
            ) from error
    sources, seen = [], Counter[str]()
    for source in [*finder.sources, *matr_sources(finder.batches, options.keep_cycles)]:
        seen[source.cell_id] += 1
        if (count := seen[source.cell_id]) > 1:
            logger.warning(
                "Another cell is named %s; it gets the suffix (%d).", source.cell_id, count
            )
            source = replace(source, cell_id=f"{source.cell_id} ({count})")
        sources.append(source)
    if not sources:
        raise InputError(
            f"{', '.join(map(str, paths))}: holds no cells. Give exports, tables or a store."
        )
    return sources


class _Finder:
    """Walks paths. A123 batches are set aside, because their cells run across files."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.sources: list[Source] = []
        self.batches: list[Path] = []
        self.visited: set[Path] = set()

    def add(self, path: Path) -> None:
        if path.is_dir():
            self._add_folder(path, nested=False)
        elif path.is_file():
            is_table = path.name.lower() in ("cycles.csv", "cells.csv", "curves.h5")
            if is_table and (cycles := named(path.parent, "cycles.csv")):
                self.sources += table_sources(cycles)
            elif path.name.lower() == "cells.csv":
                self._add_folder(path.parent, nested=False)
            elif not self._add_hdf5(path):
                self.sources += export_sources(path.parent, [path], self.options, alone=True)
        elif match := re.fullmatch(r"simulated(?::(\d{1,6}))?", str(path)):
            count = int(match[1] or simulator.CELLS)
            self.sources += simulator.simulated_sources(count, self.options.keep_cycles)
        else:
            raise InputError(f"{path}: no such file or folder. Check the path.")

    def _add_folder(self, folder: Path, nested: bool) -> None:
        if folder.resolve() in self.visited:
            return
        self.visited.add(folder.resolve())
        if cycles := named(folder, "cycles.csv"):
            self.sources += table_sources(cycles)
            return
        entries = [p for p in sorted(folder.iterdir()) if not p.name.startswith((".", "~$", "__"))]
        files = [
            p for p in entries if (p.is_file() or not p.exists()) and p.name.lower() != "cells.csv"
        ]
        if (folder / STORE_NAME).is_file():
            # `download` made it from the batches beside it, which would give each cell twice.
            files = [p for p in files if not p.name.startswith(tuple(BATCHES))]
        exports = []
        for path in files:
            try:
                exports += [] if self._add_hdf5(path) else [path]
            except InputError as error:
                self.sources.append(Source(path.stem, Unreadable(path.stem, str(error)).fail))
        self.sources += export_sources(folder, exports, self.options, nested)
        for entry in filter(Path.is_dir, entries):
            self._add_folder(entry, nested=True)

    def _add_hdf5(self, path: Path) -> bool:
        """Take a store or an A123 batch. Returns whether the file is HDF5."""
        try:
            if file_kind(path) != "hdf5":
                return False
        except (InputError, OSError):
            return False  # The reader of exports reports it, with the cell that it belongs to.
        with open_hdf5(path) as file:
            if store.KEY in file.attrs:
                self.sources += store.store_sources(path, file)
            elif "batch_date" in file:
                self.batches.append(path)
            else:
                raise InputError(
                    f"{path}: is HDF5, but neither a prepared store nor an A123 batch. "
                    "Curves need a cycles.csv beside them."
                )
        return True
