"""Walking paths, and handing each file to the reader of its kind."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError
from lightning_battery.readers import store
from lightning_battery.readers.cyclers import gamry
from lightning_battery.readers.datasets import simulator
from lightning_battery.readers.datasets.matr import BATCHES, STORE_NAME
from lightning_battery.readers.datasets.published import published_source
from lightning_battery.readers.fact_files import FactFiles
from lightning_battery.readers.facts import described
from lightning_battery.readers.folders import export_sources, further_sources
from lightning_battery.readers.formats.archives import is_archive, unpack, unpacked_name
from lightning_battery.readers.formats.detection import file_kind, first_lines
from lightning_battery.readers.formats.hdf5 import open_hdf5
from lightning_battery.readers.named_table import cell_name, named
from lightning_battery.readers.options import ReadOptions, Source, Unreadable
from lightning_battery.readers.repeats import stale_cells
from lightning_battery.readers.tables import is_cell_table, table_sources
from lightning_battery.readers.titles import parse_title

logger = logging.getLogger(__name__)

_CELL_TABLES = "cycles.csv", "cells.csv", "curves.h5"


class Finder:
    """Walks paths. A123 batches are set aside, because their cells run across files."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.own = options.read_map()
        self.sources: list[Source] = []
        self.batches: list[Path] = []
        self.stores: dict[Path, list[Source]] = {}
        self.visited: set[Path] = set()
        self.fact_files = FactFiles()

    def add(self, path: Path) -> None:
        if path.is_dir():
            self._add_folder(path)
        elif path.is_file():
            self._add_file(path)
        elif match := re.fullmatch(r"simulated(?::(\d{1,6}))?", str(path)):
            cells = int(match[1] or simulator.CELLS)
            self.sources += simulator.simulated_sources(cells, self.options.keep_cycles)
        else:
            raise InputError(f"{path}: no such file or folder. Check the path.")

    def _add_file(self, path: Path) -> None:
        if path.name.lower() in _CELL_TABLES and (cycles := self._cell_tables(path.parent)):
            self.sources += table_sources(cycles, self.options)
        elif path.name.lower() == "cells.csv":
            self._add_folder(path.parent)
        elif path.name == STORE_NAME and (batches := self._batches_beyond(path)):
            self.batches += batches
        elif is_archive(path):
            content = unpack(path)
            if content.is_dir():
                self._add_folder(content)
            else:
                self._add_export(content, path.parent)
        else:
            self._add_export(path, path.parent)

    def _batches_beyond(self, prepared: Path) -> list[Path]:
        """The A123 batches beside their store, if that has too few curves."""
        wanted = self.options.keep_cycles
        if not wanted or wanted <= (kept := store.kept_cycles(prepared)):
            return []
        found = [next(prepared.parent.glob(f"{date}*.mat"), None) for date in BATCHES]
        if None in found:
            logger.warning(
                "%s: has curves up to cycle %d only. `download a123` fetches the rest.",
                prepared,
                kept,
            )
            return []
        logger.info("%s: has curves up to cycle %d only, so its batches are read.", prepared, kept)
        return list(filter(None, found))

    def _add_export(self, path: Path, folder: Path) -> None:
        """A file that the user named, as `cells.csv` in `folder` describes it."""
        if self._add_whole(path, folder):
            return
        if gamry.tag(path):
            self._add_gamry(folder, [path])
        elif self._is_cell_table(path):
            self.sources += table_sources(path, self.options)
        else:
            self.sources += export_sources(
                folder, [path], self.options, self.fact_files, alone=True
            )

    def _add_folder(self, folder: Path, outer: Path | None = None) -> None:
        if folder.resolve() in self.visited:
            return
        self.visited.add(folder.resolve())
        if outer:
            self.fact_files.enter(folder, outer)
        entries = [p for p in sorted(folder.iterdir()) if not p.name.startswith((".", "~$", "__"))]
        if cycles := self._cell_tables(folder):
            self.sources += table_sources(cycles, self.options)
            self.sources += further_sources(folder, _further_tables(entries), self.options)
            return
        if (prepared := folder / STORE_NAME).is_file():
            # `download` made it from the batches beside it. Both would give each cell twice.
            batches = self._batches_beyond(prepared)
            unwanted = (STORE_NAME,) if batches else tuple(BATCHES)
            entries = [p for p in entries if not p.name.startswith(unwanted)]
        names = {
            name for path in entries if not is_archive(path) for name in (path.name, path.stem)
        }
        exports, tables, folders = list[Path](), list[Path](), list[Path]()
        first = len(self.sources)
        for path in entries:
            try:
                if is_archive(path) and unpacked_name(path) in names:
                    logger.info("%s: passed over, as it lies unpacked beside it.", path)
                elif (content := unpack(path) if is_archive(path) else path).is_dir():
                    folders.append(content)
                elif path.name.lower() != "cells.csv" and not self._add_whole(content, folder):
                    (tables if self._is_cell_table(content) else exports).append(content)
            except InputError as error:
                self.sources.append(Source(path.stem, Unreadable(path.stem, str(error)).fail))
        known = len(self.sources)
        if steps := [path for path in exports if gamry.tag(path)]:
            exports = [path for path in exports if path not in set(steps)]
            for below in (x for x in folders if x.name.upper() == gamry.STEP_FOLDER):
                self.visited.add(below.resolve())
                steps += [path for path in sorted(below.iterdir()) if gamry.tag(path)]
            self._add_gamry(folder, steps)
        self.sources += export_sources(folder, exports, self.options, self.fact_files, bool(outer))
        for entry in folders:
            self._add_folder(entry, folder)
        # `inspect --cycles` writes such a table, of the cells that lie beside it.
        recorded = {source.cell_id for source in self.sources[known:]}
        for path in tables:
            self.sources += (
                s for s in table_sources(path, self.options) if s.cell_id not in recorded
            )
        for path in (x for x in entries if x in self.stores):
            stale = stale_cells(path, self.stores[path], self.sources[first:])
            self.sources = [source for source in self.sources if source not in stale]

    def _add_gamry(self, folder: Path, paths: list[Path]) -> None:
        for name, load in gamry.gamry_cells(folder, paths, self.options).items():
            self._add_described(cell_name(name), load, folder)

    def _add_described(self, name: str, load: Callable[[], Cell], folder: Path) -> None:
        """With what `cells.csv` says of it, in its folder or above."""
        is_folder = name == folder.resolve().name and not named(folder, "cells.csv")
        home = folder.resolve().parent if is_folder else folder
        facts = self.fact_files.with_folder(folder).get(name, {})
        self.sources.append(Source(name, partial(described, load, facts), home))

    def _add_whole(self, path: Path, folder: Path) -> bool:
        """Take a store, an A123 batch or a published cell. Returns whether the file is one."""
        try:
            kind = file_kind(path)
        except (InputError, OSError):
            return False  # The reader of exports reports it, with the cell that it belongs to.
        if source := published_source(path, kind, self.options):
            self._add_described(source.cell_id, source.load, folder)
        elif kind == "hdf5":
            self._add_hdf5(path)
        return source is not None or kind == "hdf5"

    def _add_hdf5(self, path: Path) -> None:
        with open_hdf5(path) as file:
            if store.KEY in file.attrs:
                self.stores[path] = list(store.store_sources(path, file))
                self.sources += self.stores[path]
            elif "batch_date" in file:
                self.batches.append(path)
            else:
                raise InputError(
                    f"{path}: is HDF5, but neither a prepared store nor an A123 batch. "
                    "Curves need a cycles.csv beside them."
                )

    def _is_cell_table(self, path: Path) -> bool:
        """Whether it is one under another name, and not one that adds to such a table."""
        title = parse_title(path.stem)
        with suppress(InputError, OSError):
            return (
                not (title.is_of_check_ups or title.is_of_signals)
                and file_kind(path) == "text"
                and "cell" in "".join(first_lines(path)[:20]).lower()
                and is_cell_table(path, self.own)
            )
        return False

    def _cell_tables(self, folder: Path) -> Path | None:
        """Its `cycles.csv`, unless that is a table of fade under other headings."""
        path, own = named(folder, "cycles.csv"), None if named(folder, "curves.h5") else self.own
        return path if path and is_cell_table(path, own) else None


def _further_tables(entries: list[Path]) -> list[Path]:
    """The files beside cell tables that may hold more of their cells."""
    paths = (p for p in entries if p.is_file() and p.name.lower() not in _CELL_TABLES)
    tables = (
        p for p in paths if re.search(r"(?i)\.(csv|tsv|xlsx?|parquet)(\.(gz|bz2|xz))?$", p.name)
    )
    return [unpack(p) if is_archive(p) else p for p in tables]
