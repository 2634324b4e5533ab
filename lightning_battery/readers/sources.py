"""The way in: from paths to cells, whatever they hold."""

import logging
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, groupby
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.basis import HealthBasis
from lightning_battery.cells.notes import SIMULATED
from lightning_battery.cells.units import AH
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.readers import frames
from lightning_battery.readers.datasets.matr import matr_sources
from lightning_battery.readers.finder import Finder
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.joining import joined
from lightning_battery.readers.named_table import cell_name
from lightning_battery.readers.options import DateOrder, Folders, ReadOptions, Source, Unreadable
from lightning_battery.readers.refusals import why_no_capacity
from lightning_battery.readers.repeats import each_once

logger = logging.getLogger(__name__)

Paths = StrPath | Sequence[StrPath]
Cells: TypeAlias = Cell | StrPath | pd.DataFrame | Iterable[Cell | StrPath | pd.DataFrame]
"""Whatever stands for cells: themselves, their files, or their rows."""

PARALLEL_BYTES = 2**26  # Fewer bytes of exports are read before further processes have started.


def read_cells(
    paths: Cells,
    *,
    nominal_capacity_ah: float | None = None,
    voltage_window_v: tuple[float, float] | None = None,
    column_map: StrPath | None = None,
    folders: Folders = "auto",
    date_order: DateOrder = "auto",
    keep_cycles: int | None = None,
    health_basis: HealthBasis | None = None,
) -> list[Cell]:
    """Read spreadsheets, cycler exports, public data sets, prepared stores or DataFrames.

    A cell that cannot be read is logged and left out. If none can, `InputError` is raised.

    Args:
        paths: Files or folders; or `simulated`, or `simulated:N` for N cells. A DataFrame holds
            records or cycles, of one cell or with a column `cell_id`.
        nominal_capacity_ah: The rating of cells whose source states none.
        voltage_window_v: The lowest and highest voltage of Q(V), for cycler exports.
        column_map: A YAML file that names the columns and units of an unknown table.
        folders: Whether the exports in a folder are one `cell`, or a `fleet` of one each.
        date_order: How to read 01/02/2024, where the files leave it open.
        keep_cycles: The last cycle whose curves and time series are kept. By default that is
            all of them, or 100 of the A123 batches and the simulator.
        health_basis: What counts as 100% health: the `rating`, the `first` ageing cycle, or the
            `peak`. By default it is the rating where one is stated, and else the first cycle.
    """
    options = ReadOptions(
        nominal_capacity_ah,
        voltage_window_v,
        column_map,
        folders,
        date_order,
        keep_cycles,
        health_basis=health_basis,
    )
    if isinstance(paths, list | tuple) and not paths:
        raise InputError("No cells are given. Give cells, paths or DataFrames.")
    return list(readable(stream_cells(paths, options)))


def stream_cells(
    cells: Cells, options: ReadOptions, workers: int | None = 1, cluster: str | None = None
) -> Iterator[Cell | Unreadable]:
    """Read one cell at a time, or one for each worker."""
    for is_path, run in groupby(_items(cells), _is_path):
        if is_path:
            yield from load_each(find_cells(list(run), options), options, workers, cluster)
        else:
            yield from _from_objects(run, options)


def _is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def paths_among(cells: Cells | None) -> tuple[str, ...]:
    """Those that were given as paths. An iterator is not looked into."""
    return tuple(os.fspath(item) for item in _listed(cells) if _is_path(item))


def are_paths(cells: Cells | None) -> bool:
    """Whether paths are given, and nothing else."""
    return 0 < len(paths_among(cells)) == len(_listed(cells))


def _listed(cells: Any) -> Sequence[Any]:
    return cells if isinstance(cells, list | tuple) else [cells]


def load_each(
    sources: Sequence[Source],
    options: ReadOptions,
    workers: int | None = 1,
    cluster: str | None = None,
) -> Iterator[Cell | Unreadable]:
    """Read cells that were found, in order. Large exports are read by several processes."""
    sizes = [source.unread_bytes for source in sources if source.unread_bytes]
    is_worth_it = len(sizes) > 1 and workers != 1 and (workers or sum(sizes) > PARALLEL_BYTES)
    if not (cluster or is_worth_it):
        return (load(source, options) for source in sources)
    from lightning_battery.parallel import in_order

    return in_order((partial(load, source, options) for source in sources), workers, cluster)


def _from_objects(items: Iterable[Any], options: ReadOptions) -> Iterator[Cell | Unreadable]:
    for item in items:
        if isinstance(item, pd.DataFrame):
            yield from _frame_cells(item, options)
        elif isinstance(item, Cell):
            yield _as_asked(item, options)
        else:
            kind = type(item).__name__
            raise InputError(
                f"Expected cells, paths or DataFrames, but one item is of type {kind}."
            )


def each_cell(cells: Cells, options: ReadOptions, workers: int | None = 1) -> Iterator[Cell]:
    """For the Python classes: cells with all of their curves, and the others as they are read."""
    whole = replace(options, keep_cycles=None)
    for is_cell, run in groupby(_items(cells), lambda item: isinstance(item, Cell)):
        if is_cell:
            yield from (_as_asked(cell, whole) for cell in run)
        else:
            yield from readable(stream_cells(run, options, workers))


def _items(cells: Any) -> Iterable[Any]:
    return [cells] if isinstance(cells, Cell | str | os.PathLike | pd.DataFrame) else cells


def _frame_cells(frame: pd.DataFrame, options: ReadOptions) -> Iterator[Cell | Unreadable]:
    with frames.as_files(frame) as files:
        for path, name in files.items():
            scratch = rf"({re.escape(str(path.parent))}[/\\])?(rows\d+|cycles|cells)\.csv"
            renamed = partial(re.sub, scratch, frames.NAME)
            try:
                results = list(load_each(find_cells(path, options), options))
            except InputError as error:
                raise InputError(renamed(str(error))) from None
            name = name if len(results) == 1 else None
            for result in results:
                if isinstance(result, Unreadable):
                    yield Unreadable(name or _own_name(result, path), renamed(result.reason))
                else:
                    yield replace(
                        result,
                        cell_id=name or _own_name(result, path),
                        labels={k: v for k, v in result.labels.items() if v != path.parent.name},
                        notes=tuple(map(renamed, result.notes)),
                        warnings=tuple(map(renamed, result.warnings)),
                        read_repairs=tuple(map(renamed, result.read_repairs)),
                    )


def _own_name(result: Cell | Unreadable, path: Path) -> str:
    return re.sub(rf"^{path.stem}(?=_\d+$)", frames.NAME, result.cell_id)


class _WasRead(Protocol):
    @property
    def simulated(self) -> bool: ...


C = TypeVar("C", bound=_WasRead)


def readable(
    results: Iterable[C | Unreadable], unread: list[Unreadable] | None = None
) -> Iterator[C]:
    """Pass the cells on. Log the others, and add them to `unread`. If there is no cell, raise."""
    waiting: list[Unreadable] = []
    any_cell = any_simulated = False
    for result in results:
        if isinstance(result, Unreadable):
            waiting.append(result)
            if unread is not None:
                unread.append(replace(result, reason=as_given(result.reason)))
        else:
            if result.simulated and not any_simulated:
                logger.warning(SIMULATED)
            any_cell, any_simulated = True, any_simulated or result.simulated
            yield result
        # The last failure is held back until it is known not to be the error itself.
        while len(waiting) > (not any_cell):
            failure = waiting.pop(0)
            logger.warning("%s: not read: %s", failure.cell_id, as_given(failure.reason))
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
    labels = {**({"folder": source.label} if source.label else {}), **cell.labels}
    return _as_asked(replace(cell, cell_id=source.cell_id, labels=labels), options)


def _as_asked(cell: Cell, options: ReadOptions) -> Cell:
    if options.nominal_capacity_ah:
        cell = _with_rating(cell, options.nominal_capacity_ah)
    if options.health_basis:
        cell = replace(cell, stated_health_basis=options.health_basis)
    if options.health_basis in ("first", "peak") and cell.stated_life:
        warning = "its stated life is one to 80% of the rating, and was not used"
        cell = replace(cell, stated_life=None, warnings=(*cell.warnings, warning))
    return cell.trimmed(options.keep_cycles)


def _with_rating(cell: Cell, rating: float) -> Cell:
    """The cell with the user's rating, or with the reason why that does not apply."""
    if cell.capacity_unit != AH:
        reason = f"its capacity is in {cell.capacity_unit}"
    elif not cell.stated_capacity_ah:
        return replace(cell, stated_capacity_ah=rating)
    elif math.isclose(cell.stated_capacity_ah, rating, rel_tol=1e-6):
        return cell
    else:
        reason = f"cells.csv or its source states {cell.stated_capacity_ah:g} Ah"
    warning = f"the nominal_capacity_ah of {rating:g} was not used, as {reason}"
    return replace(cell, warnings=tuple(dict.fromkeys([*cell.warnings, warning])))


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
    batches = matr_sources(finder.batches, options.keep_cycles)
    found = joined([*each_once(finder.sources, options), *batches], options.needs_capacity)
    if not found and (links := [x.link for x in finder.sources if x.link]):
        raise InputError(as_given(f"{links[0].file}: {why_no_capacity(links[0].file)}"))
    limits.check_cells(paths[0] if paths else "", len(found))
    for source in _with_folders(_labelled(found)):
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


def _labelled(sources: list[Source]) -> list[Source]:
    """Each with the name of its folder, and as much of the path as tells the folders apart."""
    places = {
        place: Path(as_given(str(place))).resolve()
        for place in {source.place or source.folder for source in sources}
        if place
    }
    depth = _telling_depth(set(places.values()))
    labels: dict[Path | None, str] = {
        place: cell_name("/".join(path.parts[-depth:])) for place, path in places.items()
    }
    return [replace(s, label=labels.get(s.place or s.folder)) for s in sources]


def _telling_depth(folders: set[Path]) -> int:
    return next(n for n in count(1) if len({f.parts[-n:] for f in folders}) == len(folders))


def _with_folders(sources: list[Source]) -> Iterator[Source]:
    """Namesakes from different folders get as much of their folders' names as tells them apart."""
    namesakes: dict[str, set[Path]] = {}
    for source in sources:
        if source.folder:
            namesakes.setdefault(source.cell_id, set()).add(source.folder.resolve())
    for source in sources:
        if source.folder and len(folders := namesakes[source.cell_id]) > 1:
            depth = _telling_depth(folders)
            name = "/".join([*source.folder.resolve().parts[-depth:], source.cell_id])
            source = replace(source, cell_id=cell_name(name))
        yield source
