"""Which files in a folder are exports, and which of those make one cell."""

import filecmp
import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.cyclers.cycles import cut_cycles
from lightning_battery.readers.cyclers.exports import BINARY_ADVICE, Export, open_export
from lightning_battery.readers.cyclers.stitching import (
    in_order,
    overlap,
    pause_s,
    read_exports,
    repeated_rows,
)
from lightning_battery.readers.cyclers.vendors import read_column_map
from lightning_battery.readers.formats.detection import first_lines
from lightning_battery.readers.options import ReadOptions, Source
from lightning_battery.readers.tables import Facts, cell_name, named, read_facts

logger = logging.getLogger(__name__)

Opened = dict[Path, Export | InputError]
"""Each file's export, or why it is bad."""

LONGEST_PAUSE_S = 365 * 86400

_SIDE_FILE = r"(?i)meta|notes?\b|readme|summary|statistic|cycle_data"
_DATA_SUFFIX = r"(?i)\.(csv|tsv|xlsx?|parquet|mpt|ndax?|\d{3})"


def export_sources(
    folder: Path,
    files: Sequence[Path],
    options: ReadOptions,
    nested: bool = False,
    alone: bool = False,
) -> Iterator[Source]:
    """The cells among some files of a folder.

    Args:
        folder: Where the files and any `cells.csv` lie.
        files: The candidates.
        options: How to read them.
        nested: Whether the folder lies inside the one that the user named.
        alone: Whether the user named this very file, which is then a cell by itself.
    """
    opened = _open_all(files, options, alone)
    if not opened:
        return
    name, parent = cell_name(folder.resolve().name), folder.resolve().parent
    own = read_facts(path) if (path := named(folder, "cells.csv")) else {}
    facts = _facts_above(parent, name) | own
    groups = _listed_groups(opened, own)
    one_cell = not alone and _is_one_cell(
        folder, opened, options, nested, name in facts, bool(groups)
    )
    if one_cell:
        groups = {name: opened}
    else:
        taken = {path for group in groups.values() for path in group}
        rest = _without_copies([path for path in opened if path not in taken])
        stems = [path.stem for path in rest]
        groups |= {p.stem if stems.count(p.stem) == 1 else p.name: {p: opened[p]} for p in rest}
    if len(opened) > 1 and not (nested and one_cell):
        outcome = "one cell" if one_cell else f"{len(groups)} cells"
        logger.info("%s: %d files make %s. --folders overrules that.", folder, len(opened), outcome)
    if own and not alone and (unlisted := [cell_id for cell_id in groups if cell_id not in facts]):
        logger.warning("%s: has no line for %s.", path, listed(unlisted))
    for cell_id, group in groups.items():
        yield Source(cell_id, partial(_load, cell_id, group, facts.get(cell_id, {}), options))


def _load(cell_id: str, group: Opened, facts: Facts, options: ReadOptions) -> Cell:
    for export in group.values():
        if isinstance(export, InputError):
            hole = f" {cell_id} would have a hole without it." if len(group) > 1 else ""
            raise InputError(f"{export}{hole}")
    return replace(read_exports(cell_id, _good(group), options), **facts)


def _good(opened: Opened) -> list[Export]:
    return [export for export in opened.values() if isinstance(export, Export)]


def _facts_above(parent: Path, name: str) -> dict[str, Facts]:
    """A cell's folder is described by the `cells.csv` of the fleet around it."""
    path = parent / "cells.csv"
    facts = read_facts(path) if path.is_file() else {}
    return {name: facts[name]} if name in facts else {}


def _open_all(files: Sequence[Path], options: ReadOptions, alone: bool) -> Opened:
    own = read_column_map(Path(options.column_map)) if options.column_map else None
    day_first = {"auto": None, "day_first": True, "month_first": False}[options.date_order]
    opened: Opened = {}
    unknown = []
    for path in files:
        try:
            if export := open_export(path, own):
                opened[path] = replace(export, day_first=day_first)
            else:
                unknown.append(path)
        except InputError as error:
            opened[path] = error
        except OSError as error:
            opened[path] = InputError(f"{path}: cannot be opened ({error.strerror}). Check access.")
    exported = {export.path.stem for export in _good(opened)}
    passed = [p for p in opened if p.stem in exported and p.suffix.lower()[1:] in BINARY_ADVICE]
    passed = [path for path in passed if isinstance(opened[path], InputError)]
    suffixes = {export.path.suffix.lower() for export in _good(opened)}
    for path in unknown:
        if alone or _is_data(path, suffixes):
            advice = "Check its names against the file." if own else "Name them with --column_map."
            cause = f"has no columns of time, voltage and current that are known. {advice}"
            if not first_lines(path) or not path.stat().st_size:
                cause = "is empty, damaged or not a table. Export it again as CSV."
            opened[path] = InputError(f"{path}: {cause}")
        else:
            passed.append(path)
    if passed:
        names = listed(path.name for path in passed)
        logger.info("%s: passed over %s, which hold no cycler rows.", passed[0].parent, names)
    return {path: opened[path] for path in files if path not in passed}


def _is_data(path: Path, export_suffixes: set[str]) -> bool:
    """Whether an unknown file may be a broken export, which must not be passed over as a note."""
    if re.search(_SIDE_FILE, path.stem):
        return False
    lines = [line for line in first_lines(path)[:500] if line.strip()]
    if not lines:
        return path.suffix.lower() in export_suffixes or bool(
            re.fullmatch(_DATA_SUFFIX, path.suffix)
        )
    if lines[0].startswith("cell_id,"):
        return False  # Predictions or features, written by an earlier command.
    numeric = sum(
        len(re.findall(r"(?:^|[\t,; ])-?\d[\d.]*(?=[\t,;eE ]|$)", line)) >= 3 for line in lines
    )
    return numeric >= max(20, len(lines) / 2)


def _listed_groups(opened: Opened, facts: dict[str, Facts]) -> dict[str, Opened]:
    """Files whose names are, or begin with, a name in `cells.csv`."""
    groups: dict[str, Opened] = {}
    for path, export in opened.items():
        name = cell_name(path.name)
        cuts = [match.start() for match in re.finditer(r"[\W_]|$", name)]
        if owners := [name[:cut] for cut in cuts if name[:cut] in facts]:
            groups.setdefault(owners[-1], {})[path] = export
    return groups


def _without_copies(paths: list[Path]) -> list[Path]:
    kept: dict[int, list[Path]] = {}
    for path in sorted(paths, key=lambda path: len(path.name)):
        alike = kept.setdefault(path.stat().st_size if path.exists() else -1, [])
        if twin := next((p for p in alike if path.exists() and filecmp.cmp(p, path, False)), None):
            logger.info("%s: is a duplicate of %s and was dropped.", path, twin.name)
        else:
            alike.append(path)
    return sorted(itertools.chain(*kept.values()))


def _is_one_cell(
    folder: Path,
    opened: Opened,
    options: ReadOptions,
    nested: bool,
    is_listed: bool,
    lists_files: bool,
) -> bool:
    """The rule that docs/data.md states, in its order."""
    if options.folders != "auto":
        return options.folders == "cell"
    if is_listed or lists_files:
        return is_listed
    name = folder.resolve().name.lower()
    by_name = nested or all(path.name.lower().startswith(name) for path in opened)
    exports = _good(opened)
    if len(exports) < 2:
        return nested or (by_name and len(opened) > 1)
    layouts = {tuple(e.columns if by_name else e.sheet.header) for e in exports}
    if len(layouts) > 1:
        return False
    try:
        exports, day_first = in_order(exports)
    except InputError:
        return by_name or _follow_on(exports, None)
    # Where the names agree, three files settle it. Any later overlap is refused on reading.
    sample = exports[:3] if by_name else exports
    return (by_name or day_first is not None) and _follow_on(sample, day_first)


def _follow_on(exports: list[Export], day_first: bool | None) -> bool:
    """Whether each file takes up where the one before left off, in time and in capacity."""
    earlier, faded = None, 0.0
    for export in exports:
        try:
            reading = export.read()
        except InputError:
            continue
        if earlier and repeated_rows(earlier, reading) == len(reading.rows):
            continue
        capacity = cut_cycles("", reading.rows, keep_cycles=1).discharge_capacity_ah
        if earlier and not repeated_rows(earlier, reading):
            # A cell recovers a little during a pause. It does not become new again.
            renewed = faded and len(capacity) >= 20 and capacity.iloc[:5].median() > faded
            is_distant = pause_s(earlier, reading, day_first) > LONGEST_PAUSE_S
            if overlap(earlier, reading, day_first) or is_distant or renewed:
                return False
        earlier = reading
        if len(capacity) >= 20:
            faded = capacity.iloc[-5:].median() + 0.1 * capacity.iloc[:5].median()
    return True
