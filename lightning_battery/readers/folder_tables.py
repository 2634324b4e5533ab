"""The per-cycle tables of a folder, and the cells that they are of."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from lightning_battery.readers.cyclers.names import without_part
from lightning_battery.readers.fact_files import listed_name
from lightning_battery.readers.facts import Facts
from lightning_battery.readers.joining import with_names_of
from lightning_battery.readers.named_table import cell_name
from lightning_battery.readers.options import Link, ReadOptions, Role, Source, Unreadable
from lightning_battery.readers.spreadsheets.files import FadeFile
from lightning_battery.readers.spreadsheets.records import Found
from lightning_battery.readers.spreadsheets.runs import joined_runs
from lightning_battery.readers.spreadsheets.sheets import continued_files
from lightning_battery.readers.titles import parse_title


def continued_tables(tables: dict[Path, FadeFile]) -> dict[Path, FadeFile]:
    """With the stacked tables that have the same columns as one, if they take up each other."""
    alike = defaultdict[str, dict[Path, list[Found]]](dict)
    for path, table in tables.items():
        is_stacked = "cell" in table.interpretation.entries and not table.further
        alike[str(table.interpretation if is_stacked else path)][path] = table.cells
    kept = {
        k: x
        for files in alike.values()
        for k, x in (continued_files(files) if len(files) > 1 else files).items()
    }
    return {
        path: replace(table, cells=kept[path]) for path, table in tables.items() if path in kept
    }


def is_of_folder(
    name: str, tables: dict[Path, FadeFile], facts: dict[str, Facts], options: ReadOptions
) -> bool:
    """Whether the tables of one record are said to be of one cell, which has the folder's name."""
    if len(tables) == 1:
        return name in facts
    is_listed = options.folders == "auto" and name in facts and _are_runs(tables, facts)
    return options.folders == "cell" or is_listed


def listed_cell(file: Path, folder_name: str, facts: dict[str, Facts]) -> str | None:
    """The cell of `cells.csv` whose name a file has, but for a date, a week or a part."""
    for prefix in (f"{folder_name}/", ""):
        name = prefix + cell_name(file.stem)
        found = listed_name(name, facts) or ""
        if len(found) > len(prefix) and without_part(found) == without_part(name):
            return found.removeprefix(prefix)
    return None


def as_one_source(
    runs: dict[Path, Source], tables: dict[Path, FadeFile], options: ReadOptions
) -> Source:
    """The runs of one cell, which are joined when it is read."""
    whole = with_names_of(list(runs.values()))
    if len(runs) == 1:
        return whole
    loads = {path: source.load for path, source in runs.items()}
    started = {path: tables[path].started for path in runs}
    return replace(whole, load=partial(joined_runs, loads, started, options.day_first))


def _are_runs(tables: dict[Path, FadeFile], facts: dict[str, Facts]) -> bool:
    """Whether each is one record, all of one kind, and none is listed as a cell of its own."""
    found = [x for table in tables.values() for x in table.cells]
    is_named = any(x.cell.cell_id in facts for x in found)
    return len(found) == len(tables) and len({x.role for x in found}) == 1 and not is_named


def has_cycles(table: FadeFile) -> bool:
    """Whether it has more than signals or check-ups of cells that are elsewhere."""
    return any(x.role <= Role.SPARSE for x in table.cells)


def sources_of(file: Path, table: FadeFile, folder: Path, origin: Path) -> Iterator[Source]:
    """Each with the names that it may have in other tables. The last is empty if it has none."""
    is_one = len(table.cells) < 2 and len({x.name for x in table.further} - {""}) < 2
    stem = cell_name(file.stem)
    of_file = [stem, parse_title(stem).cell] if is_one else []
    for found in (*table.cells, *table.further):
        cell = found.cell
        load = cell.fail if isinstance(cell, Unreadable) else partial(replace, cell)
        names = tuple(dict.fromkeys(filter(None, (found.name, cell.cell_id, *of_file))))
        is_nameless = is_one and not found.name and not of_file[-1]
        link = Link(file, found.role, (*names, *[""] * is_nameless), found.health)
        home, place = (origin, None) if is_one else (file, folder)
        name = cell_name(cell.cell_id or file.stem) if is_one else cell.cell_id
        yield Source(name, load, home, place, link=link, interpretations=(table.interpretation,))
