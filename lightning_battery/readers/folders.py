"""The cells among the files of a folder."""

import filecmp
import itertools
import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError, listed
from lightning_battery.files import is_own_output
from lightning_battery.readers.column_map import ColumnMap
from lightning_battery.readers.cyclers.exports import BINARY_ADVICE, Export, open_export
from lightning_battery.readers.cyclers.grouping import Opened, by_name, good, is_one_cell
from lightning_battery.readers.cyclers.names import identity
from lightning_battery.readers.cyclers.stitching import read_exports
from lightning_battery.readers.fact_files import FactFiles, listed_name
from lightning_battery.readers.facts import Facts, described
from lightning_battery.readers.folder_tables import (
    as_one_source,
    continued_tables,
    has_cycles,
    is_of_folder,
    listed_cell,
    sources_of,
)
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.formats.detection import first_lines
from lightning_battery.readers.named_table import cell_name
from lightning_battery.readers.options import ReadOptions, Role, Source
from lightning_battery.readers.refusals import why_unknown
from lightning_battery.readers.spreadsheets.files import FadeFile, read_fade_file

logger = logging.getLogger(__name__)

_SIDE_FILE = r"(?i)meta|notes?\b|readme|summary|statistic|cycle_data"
_GARBLED = r"[\x01-\x08\x0e-\x19]"  # No text has these.
_DATA_SUFFIX = r"(?i)\.(csv|tsv|xlsx?|parquet|mpt|ndax?|\d{3})"


def export_sources(
    folder: Path,
    files: Sequence[Path],
    options: ReadOptions,
    fact_files: FactFiles,
    nested: bool = False,
    alone: bool = False,
) -> Iterator[Source]:
    """The cells among some files of a folder.

    Args:
        folder: Where the files and any `cells.csv` lie.
        files: The candidates.
        options: How to read them.
        fact_files: Of the walk that came to the folder.
        nested: Whether the folder lies inside the one that the user named.
        alone: Whether the user named this very file, which is then a cell by itself.
    """
    facts = fact_files.with_folder(folder) if files else {}
    opened, tables = _open_all(files, options, alone, facts)
    if not (opened or tables):
        return
    tables = continued_tables(tables)
    name = cell_name(folder.resolve().name)
    groups = _listed_groups(opened, fact_files.within(folder))
    # Bad files alone do not make one cell of a folder that has cells in tables.
    is_stated = options.folders == "cell" or name in facts
    is_fleet = not (good(opened) or is_stated) and any(map(has_cycles, tables.values()))
    is_one = (
        bool(opened)
        and not (alone or is_fleet)
        and is_one_cell(folder, opened, options, nested, name in facts, bool(groups))
    )
    if is_one:
        groups = {name: opened}
    else:
        taken = {file for group in groups.values() for file in group}
        rest = {p: opened[p] for p in _without_copies([p for p in opened if p not in taken])}
        groups |= by_name(rest, options)
    if len(opened) > 1 and not (nested and is_one):
        outcome = "one cell" if is_one else f"{len(groups)} cells"
        _say(f"{folder}: {len(opened)} files make {outcome}. --folders overrules that.")
    origin = folder.resolve().parent if is_one else folder
    sources = [
        Source(
            cell_id,
            partial(_load, cell_id, group, options),
            origin,
            unread_bytes=sum(x.path.stat().st_size for x in good(group)),
            interpretations=tuple(x.interpretation for x in good(group)),
        )
        for cell_id, group in groups.items()
    ]
    has_any = bool(opened) or any(map(has_cycles, tables.values()))
    further = {p: x for p, x in tables.items() if not (has_cycles(x) if has_any else x.cells)}
    main = _own_cells(
        {p: x for p, x in tables.items() if p not in further}, opened, is_one and len(opened) > 1
    )
    are_runs = not (opened or alone) and is_of_folder(name, main, facts, options)
    runs = defaultdict[object, dict[Path, Source]](dict)
    for file, table in sorted((main | further).items(), key=lambda pair: files.index(pair[0])):
        is_single = file in main and len(table.cells) == 1
        for source in sources_of(file, table, folder, origin):
            if is_single and are_runs:
                source = replace(source, cell_id=name, folder=folder.resolve().parent)
            elif is_single and source.cell_id == cell_name(file.stem):
                own = listed_cell(file, name, facts) or source.cell_id
                source = replace(source, cell_id=cell_name(file.name) if own in groups else own)
            runs[source.cell_id if are_runs and file in main else source][file] = source
    sources += (as_one_source(own, main, options) for own in runs.values())
    yield from _described(sources, name, facts, [] if alone else fact_files.paths(folder))


def _described(
    sources: list[Source], name: str, facts: dict[str, Facts], paths: list[Path]
) -> Iterator[Source]:
    """Each with its line of the `cells.csv` files at `paths`. `name` is the folder's."""
    names = [x.link.names if x.link else () for x in sources]
    stated = [
        next((facts[k] for k in (f"{name}/{x.cell_id}", x.cell_id, *own) if k in facts), {})
        for x, own in zip(sources, names, strict=True)
    ]
    pairs = list(zip(sources, stated, strict=True))
    unlisted = [
        x.cell_id for x, own in pairs if not own and not (x.link and x.link.role > Role.SPARSE)
    ]
    if paths and unlisted:
        logger.warning("%s: has no line for %s.", paths[-1], listed(unlisted))
    for source, its_facts in pairs:
        yield replace(source, load=partial(described, source.load, its_facts))


def further_sources(folder: Path, files: Sequence[Path], options: ReadOptions) -> Iterator[Source]:
    """What some files add to the cell tables beside them. None of them is a cell by itself."""
    passed = []
    for path in files:
        try:
            table = None if is_own_output(path) else read_fade_file(path, None, options)
        except (InputError, OSError) as error:
            logger.warning("%s", as_given(f"Passed over {error}"))
            continue
        found = list(sources_of(path, table, folder, folder)) if table else []
        if further := {x: x.link for x in found if x.link and x.link.role is not Role.CYCLES}:
            yield from (
                replace(x, link=replace(link, may_stand_alone=False)) for x, link in further.items()
            )
        elif table:
            passed.append(path.name)
    if passed:
        _say(f"{folder}: passed over {listed(passed)}, as cycles.csv has the cells.")


def _say(message: str) -> None:
    logger.info("%s", as_given(message))


def _load(cell_id: str, group: Opened, options: ReadOptions) -> Cell:
    for export in group.values():
        if isinstance(export, InputError):
            hole = f" {cell_id} would have a hole without it." if len(group) > 1 else ""
            raise InputError(f"{export}{hole}")
    return read_exports(cell_id, good(group), options)


def _own_cells(
    tables: dict[Path, FadeFile], opened: Opened, is_one_cell: bool
) -> dict[Path, FadeFile]:
    """The per-cycle tables that are not summaries of the records beside them."""
    recorded = {identity(export.path) for export in good(opened)}
    beside = [
        path
        for path, table in tables.items()
        if recorded and len(table.cells) == 1 and (is_one_cell or identity(path) in {"", *recorded})
    ]
    if beside:
        _say(f"{beside[0].parent}: passed over the summaries {listed(p.name for p in beside)}.")
    return {path: table for path, table in tables.items() if path not in beside}


def _open(
    path: Path, own: ColumnMap | None, options: ReadOptions, cell_ids: Collection[str]
) -> Export | FadeFile | None:
    """A file as records or as a table of fade, whichever it is."""
    if is_own_output(path):
        return None
    export = open_export(path, own)
    is_per_cycle = export is not None and export.has_one_row_per_cycle()
    is_statistics = export is not None and "statistic" in path.stem.lower()
    if export and not (is_per_cycle or is_statistics):
        return replace(export, day_first=options.day_first)
    by_cycle = None if own and own.is_of_records else own
    fade = read_fade_file(path, by_cycle, options, cell_ids)
    if fade and (fade.cells or not export):
        return fade
    if is_statistics:
        raise InputError(
            f"{path}: is named as statistics, but gives no discharge capacity by cycle. "
            "Export that too, or rename it."
        )
    return export and replace(export, day_first=options.day_first)


def _open_all(
    files: Sequence[Path], options: ReadOptions, alone: bool, cell_ids: Collection[str]
) -> tuple[Opened, dict[Path, FadeFile]]:
    """The records, bad files among them, and the tables of fade."""
    own = options.read_map()
    opened: Opened = {}
    tables, unknown = {}, []
    for path in files:
        try:
            found = _open(path, own, options, cell_ids)
            if isinstance(found, FadeFile):
                tables[path] = found
            elif found:
                opened[path] = found
            else:
                unknown.append(path)
        except InputError as error:
            opened[path] = error
        except OSError as error:
            opened[path] = InputError(f"{path}: cannot be opened ({error.strerror}). Check access.")
    exported = {export.path.stem for export in good(opened)}
    passed = [p for p in opened if p.stem in exported and p.suffix.lower()[1:] in BINARY_ADVICE]
    passed = [path for path in passed if isinstance(opened[path], InputError)]
    suffixes = {export.path.suffix.lower() for export in good(opened)}
    for path in unknown:
        if alone or _is_data(path, suffixes):
            opened[path] = InputError(f"{path}: {why_unknown(path, own is not None)}")
        else:
            passed.append(path)
    if passed:
        names = listed(path.name for path in passed)
        _say(f"{passed[0].parent}: passed over {names}, which hold no cycler rows.")
    return {path: opened[path] for path in files if path in opened and path not in passed}, tables


def _numeric_lines(lines: list[str], fewest: int) -> int:
    """How many of the lines have at least so many numbers."""
    number = r"(?:^|[\t,; ])-?\d[\d.]*(?=[\t,;eE ]|$)"
    return sum(len(re.findall(number, line[:2000])) >= fewest for line in lines)


def _is_data(path: Path, export_suffixes: set[str]) -> bool:
    """Whether an unknown file may be a broken export, which must not be passed over as a note."""
    if re.search(_SIDE_FILE, path.stem):
        return False
    lines = [line for line in first_lines(path)[:500] if line.strip()]
    if not lines or re.search(_GARBLED, "".join(lines)):
        return path.suffix.lower() in export_suffixes or bool(
            re.fullmatch(_DATA_SUFFIX, path.suffix)
        )
    if is_own_output(path):
        return False
    return _numeric_lines(lines, 2) >= max(20, len(lines) / 2)


def _listed_groups(opened: Opened, facts: dict[str, Facts]) -> dict[str, Opened]:
    """Files whose names are, or begin with, a name in `cells.csv`."""
    groups: dict[str, Opened] = {}
    for path, export in opened.items():
        if owner := listed_name(cell_name(path.name), facts):
            groups.setdefault(owner, {})[path] = export
    return groups


def _without_copies(paths: list[Path]) -> list[Path]:
    kept: dict[int, list[Path]] = {}
    for path in sorted(paths, key=lambda path: len(path.name)):
        alike = kept.setdefault(path.stat().st_size if path.exists() else -1, [])
        if first := next((p for p in alike if path.exists() and filecmp.cmp(p, path, False)), None):
            _say(f"{path}: is a duplicate of {first.name} and was dropped.")
        else:
            alike.append(path)
    return sorted(itertools.chain(*kept.values()))
