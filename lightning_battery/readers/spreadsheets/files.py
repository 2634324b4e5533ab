"""The cells of a workbook or a text file of fade."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.column_map import ColumnMap
from lightning_battery.readers.cyclers.clocks import date_readings
from lightning_battery.readers.cyclers.names import natural_order
from lightning_battery.readers.facts import facts_in_rows, in_ampere_hours, with_facts
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.formats.delimited import too_wide
from lightning_battery.readers.formats.grids import HEAD_ROWS, Grid, read_grids
from lightning_battery.readers.formats.workbooks import stated_start
from lightning_battery.readers.options import ReadOptions, Unreadable
from lightning_battery.readers.spreadsheets.columns import find_tables
from lightning_battery.readers.spreadsheets.layouts import Part, split_table
from lightning_battery.readers.spreadsheets.measurements import NO_UNIT
from lightning_battery.readers.spreadsheets.records import NotFadeError, part_cells

logger = logging.getLogger(__name__)

_SUMMARY = (
    r"(?i)summary|overview|average|\bmeans?\b|plot|chart|graph|compar|^all\b|^steps?\b|"
    "汇总|übersicht"
)

Result = Cell | Unreadable


@dataclass(frozen=True, eq=False)
class FadeFile:
    """What was read of one file.

    Attributes:
        cells: Under names that differ. A file's only cell has the file's.
        started: When the test began, if a sheet says so.
    """

    cells: list[Result]
    started: str | None


def read_fade_file(path: Path, own: ColumnMap | None, options: ReadOptions) -> FadeFile | None:
    """None if it has no table of capacity against age."""
    head = read_grids(path, HEAD_ROWS)
    names = {grid.name for grid in head if grid.name}
    if own and names and (missing := set(own.sheets) - names):
        raise InputError(f"{path}: has no sheet {listed(missing)}. Correct the map's sheets.")
    if own and not _has_fade(head, own):
        own = None
    if not _has_fade(head, own):
        return None
    grids = (
        head if all(len(grid.rows) < HEAD_ROWS and grid.name for grid in head) else read_grids(path)
    )
    wanted = [x for x in grids if not (own and own.sheets and x.name) or x.name in own.sheets]
    passed: list[str] = []
    sheets: dict[str, list[Result]] = {}
    for grid in wanted:
        with suppress(NotFadeError):
            sheets[grid.name] = list(_sheet_cells(path, grid, own, options, passed))
    chosen = _without_summaries(sheets) if not (own and own.sheets) else sheets
    passed += [f"sheet {x.name!r}" for x in grids if x.rows and x.name and not chosen.get(x.name)]
    if not (cells := _named(path, chosen)):
        return None
    limits.check_cells(path, len(cells))
    if passed:
        logger.info(
            "%s: not taken as cells, unless a --column_map names them: %s.",
            as_given(str(path)),
            listed(dict.fromkeys(passed)),
        )
    return FadeFile(cells, stated_start(x.rows for x in grids if not chosen.get(x.name)))


def _has_fade(grids: Sequence[Grid], own: ColumnMap | None) -> bool:
    return any(split_table(table, False)[0] for grid in grids for table in find_tables(grid, own))


def _sheet_cells(
    path: Path, grid: Grid, own: ColumnMap | None, options: ReadOptions, passed: list[str]
) -> Iterator[Result]:
    """Adds the columns that it passes over to `passed`."""
    tables = list(find_tables(grid, own))
    sheet = f", sheet {grid.name!r}" if grid.name else ""
    where = f"{path}{sheet}"
    cells: list[Result] = []
    for table in tables:
        if grid.delimiter == "," and table.overlong_line:
            raise too_wide(path, table.overlong_line)
        parts, unused = split_table(table, options.nominal_capacity_ah is not None)
        passed += [f"column {column.heading!r}" for column in unused]
        limits.check_cells(path, len(parts))
        for part in parts:
            name = part.name or (table.title if len(tables) > 1 else "")
            cells += _read_part(where, replace(part, name=name), table.preamble, options)
    if grid.is_legacy and not all(cell.cell_id.isascii() for cell in cells):
        logger.warning("%s: is not UTF-8, so its names were read as Windows-1252.", path)
    source = f"read from {path.name}{sheet} (a per-cycle table)"
    for cell in _joined(cells) if len(tables) > 1 else cells:
        yield (
            replace(cell, notes=(source, *cell.notes), read_repairs=grid.notes)
            if isinstance(cell, Cell)
            else cell
        )


def _read_part(where: str, part: Part, preamble: str, options: ReadOptions) -> Sequence[Result]:
    try:
        cells = part_cells(part, preamble, options)
    except InputError as error:
        reason = f"for {part.name}, {error}" if part.name else error
        return [Unreadable(part.name, f"{where}: {reason}")]
    return [in_ampere_hours(with_facts(cell, facts_in_rows(part.facts))) for cell in cells]


def _joined(cells: list[Result]) -> list[Result]:
    """Records that take up each other's count are one: a page, or a sheet, was full."""
    read = [cell for cell in cells if isinstance(cell, Cell)]
    if len(read) != len(cells) or len({cell.cell_id for cell in read}) != 1 or len(read) < 2:
        return cells
    cycles = pd.concat([cell.cycles for cell in read])
    if not (cycles.index.is_unique and cycles.index.is_monotonic_increasing):
        return cells
    return [
        replace(read[0], cycles=cycles, warnings=tuple(x for cell in read for x in cell.warnings))
    ]


def _repeats(cell: Result, other: Result) -> bool:
    """Whether two records are the same but for their unit."""
    if not (isinstance(cell, Cell) and isinstance(other, Cell)):
        return False
    one, two = cell.discharge_capacity_ah, other.discharge_capacity_ah
    return one.index.equals(two.index) and np.allclose(one / one.max(), two / two.max(), atol=2e-3)


def _without_summaries(sheets: dict[str, list[Result]]) -> dict[str, list[Result]]:
    """Without the sheets that are named as summaries, and cells that an earlier sheet has too."""
    detailed = {name: cells for name, cells in sheets.items() if not re.search(_SUMMARY, name)}
    sheets = detailed if any(detailed.values()) else sheets
    # Bare numbers against time, beside capacities against cycles, are another figure's voltages.
    read = [x for cells in sheets.values() for x in cells if isinstance(x, Cell)]
    if ages := {cell.age_unit for cell in read if NO_UNIT not in cell.notes}:
        others = {x for x in read if x.age_unit not in ages}
        sheets = {name: [x for x in cells if x not in others] for name, cells in sheets.items()}
    seen: dict[str, Result] = {}
    kept: dict[str, list[Result]] = {}
    for name, cells in sorted(sheets.items(), key=lambda sheet: len(sheet[1])):
        names = [cell.cell_id or name for cell in cells]
        kept[name] = [
            x
            for key, x in zip(names, cells, strict=True)
            if not (key in seen and _repeats(x, seen[key]))
        ]
        seen |= dict(zip(names, cells, strict=True))
    return {name: kept[name] for name in sheets}


def _named(path: Path, sheets: dict[str, list[Result]]) -> list[Result]:
    """Each under its own name, with the sheet's or a number where that is not enough."""
    pairs = [(sheet, cell) for sheet, cells in sheets.items() for cell in cells]
    cells = _joined([cell for _, cell in pairs])
    if len(cells) == 1:
        return [replace(cells[0], cell_id=path.stem)]
    has_sheets = len({sheet for sheet, _ in pairs}) > 1
    places = Counter(name for _, name in {(sheet, cell.cell_id) for sheet, cell in pairs})
    names = [
        f"{sheet} {cell.cell_id}".strip()
        if has_sheets and (places[cell.cell_id] > 1 or not cell.cell_id)
        else cell.cell_id or path.stem
        for sheet, cell in pairs
    ]
    counts, seen, named = Counter(names), Counter[str](), list[Result]()
    for name, (sheet, cell) in zip(names, pairs, strict=True):
        seen[name] += 1
        cell = replace(cell, cell_id=f"{name}_{seen[name]}" if counts[name] > 1 else name)
        if has_sheets and isinstance(cell, Cell):
            cell = replace(cell, labels={"sheet": sheet, **cell.labels})
        named.append(cell)
    return named


def joined_runs(
    name: str, files: dict[Path, FadeFile], options: ReadOptions
) -> dict[Path, FadeFile]:
    """Files of one run each as one cell, in order of their starts or else of their names."""
    paths = sorted(files, key=natural_order)
    cells = [files[path].cells[0] for path in paths if len(files[path].cells) == 1]
    runs = [cell for cell in cells if isinstance(cell, Cell)]
    if len(runs) < len(paths) or len({(x.age_unit, x.capacity_unit) for x in runs}) > 1:
        reason = f"{paths[0].parent}: its tables are not all readable runs of one cell."
        return {paths[0]: FadeFile([Unreadable(name, f"{reason} Leave out --folders cell.")], None)}
    stated = pd.Series([files[path].started or "" for path in paths])
    starts = next(iter(date_readings(stated, ".", options.day_first).values()), np.array(np.nan))
    is_dated = np.isfinite(starts).all()
    runs = [runs[n] for n in np.argsort(starts)] if is_dated else runs
    parts = [runs[0].cycles]
    for run in runs[1:]:
        last = parts[-1].index[-1]
        is_anew = run.cycles.index[0] <= last
        moved = run.cycles.drop(columns="days", errors="ignore").set_axis(run.cycles.index + last)
        parts.append(moved if is_anew else run.cycles)
    warning = f"{len(runs)} tables were joined in order of {'their starts' if is_dated else 'name'}"
    warnings = (warning, *(text for run in runs for text in run.warnings))
    cell = replace(runs[0], cell_id=name, cycles=pd.concat(parts), warnings=warnings)
    return {paths[0]: FadeFile([cell], None)}
