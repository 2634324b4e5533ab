"""The cells of a workbook or a text file of fade."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from lightning_battery.errors import InputError, listed
from lightning_battery.readers.column_map import FURTHER, ColumnMap, map_text
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.formats.delimited import too_wide
from lightning_battery.readers.formats.grids import HEAD_ROWS, Grid, read_grids
from lightning_battery.readers.formats.workbooks import stated_start
from lightning_battery.readers.interpretation import Interpretation
from lightning_battery.readers.options import ReadOptions, Role, Unreadable
from lightning_battery.readers.spreadsheets.blocks import read_blocks
from lightning_battery.readers.spreadsheets.cell_lists import described_cells, is_of_facts
from lightning_battery.readers.spreadsheets.columns import Column, Table
from lightning_battery.readers.spreadsheets.layouts import Layout
from lightning_battery.readers.spreadsheets.records import Found, NotFadeError, layout_cells
from lightning_battery.readers.spreadsheets.roles import with_listed
from lightning_battery.readers.spreadsheets.sheets import (
    Sheets,
    continued,
    with_names,
    without_summaries,
)
from lightning_battery.readers.spreadsheets.tables import find_tables
from lightning_battery.readers.spreadsheets.uses import Uses, entries
from lightning_battery.readers.titles import Title, parse_title
from lightning_battery.readers.vocabulary import CAPACITIES, Quantity

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class FadeFile:
    """What was read of one file.

    Attributes:
        cells: Under names that differ. A file's only cell has the file's.
        further: What it has of cells that have a better table, in it or elsewhere.
        interpretation: How it was read.
        started: When the test began, if a sheet says so.
    """

    cells: list[Found]
    further: list[Found]
    interpretation: Interpretation
    started: str | None = None


def read_fade_file(
    path: Path, own: ColumnMap | None, options: ReadOptions, cell_ids: Collection[str] = ()
) -> FadeFile | None:
    """None if it has no table of readings against age, and none that describes cells."""
    head = read_grids(path, HEAD_ROWS)
    names = {grid.name for grid in head if grid.name}
    if own and names and (missing := set(own.sheets) - names):
        raise InputError(f"{path}: has no sheet {listed(missing)}. Correct the map's sheets.")
    if not names and (described := _describing(path, head)):
        return described
    ways = [(x, by_rows) for x in ([own, None] if own else [None]) for by_rows in (False, True)]
    readers = (_Reader(path, x, by_rows, options, cell_ids) for x, by_rows in ways)
    if (reader := next((x for x in readers if x.finds_a_table(head)), None)) is None:
        return _describing(path, head)
    if own and not reader.own:
        logger.warning(
            "%s: lacks the columns of %s, and was read without it.", as_given(str(path)), own.name
        )
    is_whole = all(len(grid.rows) < HEAD_ROWS and grid.name for grid in head)
    return reader.read(head if is_whole else read_grids(path))


def _describing(path: Path, head: list[Grid]) -> FadeFile | None:
    """A file that only lists what is known of each cell."""
    grids = read_grids(path) if any(is_of_facts(grid.name or path.stem) for grid in head) else []
    found = [x for grid in grids for x in described_cells(grid, grid.name or path.stem, path)]
    headings = list(dict.fromkeys(x for each in found for x in getattr(each.cell, "labels", ())))
    return FadeFile([], found, Interpretation(path, {FURTHER: (headings, None)})) if found else None


@dataclass
class _Reader:
    """Reads the sheets of one file, with a map or without, and with ages or by counting rows."""

    path: Path
    own: ColumnMap | None
    by_rows: bool
    options: ReadOptions
    cell_ids: Collection[str]
    uses: dict[str, list[Uses]] = field(default_factory=dict)

    def _title(self, grid: Grid) -> Title:
        own, of_file = parse_title(grid.name), parse_title(self.path.stem)
        return own if own.measured else of_file

    def _layouts(self, grid: Grid) -> Iterator[tuple[Table, list[Layout]]]:
        is_rated = self.options.nominal_capacity_ah is not None
        for table in find_tables(grid, self.own, self.by_rows):
            limits.check_cells(self.path, len(table.columns) // 2)
            if self.cell_ids and not self.own:
                table = replace(table, columns=with_listed(table.columns, self.cell_ids))
            for found in read_blocks(table, self._title(grid), self.own, is_rated):
                yield table, found

    def finds_a_table(self, grids: Sequence[Grid]) -> bool:
        """With a map, it must be one that has the map's capacity."""
        healths = (found[0].health for grid in grids for _, found in self._layouts(grid))
        return any(not self.own or x.label.quantity in CAPACITIES or x.measures for x in healths)

    def read(self, grids: list[Grid]) -> FadeFile | None:
        named = self.own.sheets if self.own else ()
        wanted = [x for x in grids if x.name in named] or [x for x in grids if not x.is_hidden]
        sheets = self._sheets(wanted)
        if not named and not any(sheets.values()):
            sheets = self._sheets([x for x in grids if x.is_hidden])
        sheets = sheets if named else without_summaries(sheets)
        if not any(sheets.values()):
            return None
        for grid in (x for x in wanted if x.name and not sheets.get(x.name)):
            sheets[grid.name] = described_cells(grid, grid.name, self.path)
        cells, further = with_names(self.path, sheets)
        limits.check_cells(self.path, len(cells))
        started = stated_start(x.rows for x in grids if not sheets.get(x.name))
        return FadeFile(cells, further, self._interpretation(grids, sheets), started)

    def _sheets(self, grids: Sequence[Grid]) -> Sheets:
        sheets: Sheets = {}
        for grid in grids:
            with suppress(NotFadeError):
                sheets[grid.name] = self._sheet_cells(grid)
        return sheets

    def _sheet_cells(self, grid: Grid) -> list[Found]:
        sheet = f", sheet {grid.name!r}" if grid.name else ""
        blocks, title = list(self._layouts(grid)), self._title(grid)
        has_tables = len({table for table, _ in blocks}) > 1
        found: list[Found] = []
        for table, (layout, *others) in blocks:
            if grid.delimiter == "," and table.overlong_line:
                raise too_wide(self.path, table.overlong_line)
            if others:
                raise _ambiguous(f"{self.path}{sheet}", [layout, *others])
            limits.check_cells(self.path, layout.cell_count)
            cells, uses = layout_cells(layout, table, grid, self.options, f"{self.path}{sheet}")
            self.uses.setdefault(grid.name, []).append(uses)
            for each in cells:
                name = each.cell.cell_id or (table.title if has_tables else "")
                cell = replace(each.cell, cell_id=name)
                health = each.health or title.measured or grid.name or self.path.stem
                found.append(Found(cell, _role(each, title), each.name or name, health))
        if grid.is_legacy and not all(x.cell.cell_id.isascii() for x in found):
            logger.warning("%s: is not UTF-8, so its names were read as Windows-1252.", self.path)
        source = f"read from {self.path.name}{sheet} (a per-cycle table)"
        return [_noted(x, source, grid) for x in (continued(found) if has_tables else found)]

    def _interpretation(self, grids: list[Grid], sheets: Sheets) -> Interpretation:
        blocks = [x.keys() for name, uses in self.uses.items() if sheets.get(name) for x in uses]
        unused = {
            f"column {x.heading!r}": x for keys in blocks for x, key in keys.items() if not key
        }
        passed = [x for x in grids if x.rows and x.name and not sheets.get(x.name)]
        names = [f"{'hidden ' * x.is_hidden}sheet {x.name!r}" for x in passed]
        measured = (x for x, column in unused.items() if _holds_readings(column))
        if said := [*measured, *names]:
            where = as_given(str(self.path))
            logger.info(
                "%s: not taken as cells, unless a --column_map names them: %s.", where, listed(said)
            )
        read = [x.name for x in grids if x.name and sheets.get(x.name)]
        chosen = {"sheets": (read, None)} if passed or len(read) > 1 else {}
        return Interpretation(self.path, {**entries(blocks), **chosen}, [*unused, *names])


def _holds_readings(column: Column) -> bool:
    return len(column.known) > 0 and column.label.quantity is not Quantity.UNWANTED


def _ambiguous(where: str, readings: Sequence[Layout]) -> InputError:
    ways = []
    for layout in readings:
        count = layout.cell_count
        by = f" by {layout.health.heading!r}" if len(layout.cells) == 1 else ""
        keys = Uses(layout, list(layout.alike_in_rows())).keys()
        ways.append(f"As {count} cell{'s' * (count > 1)}{by}: {map_text(entries([keys]))}")
    advice = "Save the right map as a file, and give it to --column_map."
    return InputError(f"{where}: can be read in {len(ways)} ways. {advice} {' '.join(ways)}")


def _role(found: Found, title: Title) -> Role:
    if isinstance(found.cell, Unreadable) or found.role is Role.SIGNALS:
        return found.role
    if title.is_of_check_ups:
        return Role.CHECK_UPS
    if title.is_of_signals:
        return Role.SECONDARY
    is_guess = not found.health and not title.names_capacity and found.role is Role.CYCLES
    return Role.GUESSED if is_guess else found.role


def _noted(found: Found, source: str, grid: Grid) -> Found:
    if isinstance(cell := found.cell, Unreadable):
        reason = " ".join([cell.reason, *(f"Its {text}." for text in grid.warnings)])
        return replace(found, cell=replace(cell, reason=reason))
    warnings = (*cell.warnings, *grid.warnings)
    return replace(
        found,
        cell=replace(cell, notes=(source, *cell.notes), read_repairs=grid.notes, warnings=warnings),
    )
