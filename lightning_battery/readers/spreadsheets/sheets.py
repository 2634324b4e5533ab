"""The cells of a workbook's sheets: which are the same, and what each is called."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.readers.joining import mismatch
from lightning_battery.readers.options import Role
from lightning_battery.readers.spreadsheets.measurements import NO_UNIT
from lightning_battery.readers.spreadsheets.records import (
    Found,
)
from lightning_battery.readers.titles import parse_title

_SUMMARY = (
    r"(?i)summary|overview|average|\bmeans?\b|plot|chart|graph|compar|^all\b|^steps?\b|"
    "汇总|übersicht"
)

Sheets = dict[str, list[Found]]


def as_one(parts: Sequence[Cell]) -> Cell:
    """Records that have other ages of one cell, with all that was said of each."""
    return replace(
        parts[0],
        cycles=pd.concat([part.cycles for part in parts]).sort_index(),
        stated_kinds={age: kind for part in parts for age, kind in part.stated_kinds.items()},
        warnings=tuple(dict.fromkeys(text for part in parts for text in part.warnings)),
        read_repairs=tuple(dict.fromkeys(text for part in parts for text in part.read_repairs)),
    )


def continued(found: list[Found]) -> list[Found]:
    """Records that take up each other's count are one: a page, or a sheet, was full."""
    read = [x.cell for x in found if isinstance(x.cell, Cell)]
    if len(read) != len(found) or len({cell.cell_id for cell in read}) != 1 or len(read) < 2:
        return found
    cycles = pd.concat([cell.cycles for cell in read])
    if not (cycles.index.is_unique and cycles.index.is_monotonic_increasing):
        return found
    return [replace(found[0], cell=as_one(read))]


def _repeats(found: Found, other: Found) -> bool:
    """Whether two records are the same but for their unit."""
    if not (isinstance(found.cell, Cell) and isinstance(other.cell, Cell)):
        return False
    one, two = found.cell.discharge_capacity_ah, other.cell.discharge_capacity_ah
    is_alike = found.role == other.role != Role.SIGNALS and one.index.equals(two.index)
    return is_alike and np.allclose(one / one.max(), two / two.max(), atol=2e-3)


def without_summaries(sheets: Sheets) -> Sheets:
    """Without the sheets that are named as summaries, and cells that an earlier sheet has too."""
    detailed = {
        name: cells
        for name, cells in sheets.items()
        if not re.search(_SUMMARY, name) or parse_title(name).names_a_signal
    }
    has_cells = any(x.role is not Role.SIGNALS for cells in detailed.values() for x in cells)
    sheets = detailed if has_cells else sheets
    # Bare numbers against time, beside capacities against cycles, are another figure's voltages.
    read = [
        x.cell
        for cells in sheets.values()
        for x in cells
        if isinstance(x.cell, Cell) and x.role is not Role.SIGNALS
    ]
    if ages := {cell.age_unit for cell in read if NO_UNIT not in cell.notes}:
        others = {x for x in read if x.age_unit not in ages}
        sheets = {
            name: [x for x in cells if x.cell not in others] for name, cells in sheets.items()
        }
    seen: dict[str, Found] = {}
    kept: Sheets = {}
    for name, cells in sorted(sheets.items(), key=lambda sheet: len(sheet[1])):
        names = [x.cell.cell_id or name for x in cells]
        pairs = list(zip(names, cells, strict=True))
        kept[name] = [x for key, x in pairs if not (key in seen and _repeats(x, seen[key]))]
        seen |= dict(pairs)
    return {name: kept[name] for name in sheets}


def _is_of(best: Found, found: Found) -> bool:
    """Whether it is a lesser table of the same cell."""
    if not (isinstance(best.cell, Cell) and isinstance(found.cell, Cell)):
        return False
    return found.role > best.role and not mismatch(best.cell, found.cell, found.role)


def with_names(path: Path, sheets: Sheets) -> tuple[list[Found], list[Found]]:
    """The cells, and what is only further to one. Each cell gets a name of its own."""
    has_sheets = sum(map(bool, sheets.values())) > 1
    pairs = [
        (sheet, replace(x, name=x.name or parse_title(sheet).cell * has_sheets))
        for sheet, cells in sheets.items()
        for x in cells
    ]
    best = {x.name: x for _, x in sorted(pairs, key=lambda pair: -pair[1].role)}
    is_further = {x: x.role is Role.SIGNALS or _is_of(best[x.name], x) for _, x in pairs}
    further = [x for _, x in pairs if is_further[x]]
    pairs = [(sheet, x) for sheet, x in pairs if not is_further[x]]
    if len(cells := continued([x for _, x in pairs])) == 1:
        return [replace(cells[0], cell=replace(cells[0].cell, cell_id=path.stem))], further
    has_sheets = len({sheet for sheet, _ in pairs}) > 1
    places = Counter(name for _, name in {(sheet, x.cell.cell_id) for sheet, x in pairs})
    names = [
        f"{sheet} {x.cell.cell_id}".strip()
        if has_sheets and (places[x.cell.cell_id] > 1 or not x.cell.cell_id)
        else x.cell.cell_id or path.stem
        for sheet, x in pairs
    ]
    counts, seen, named = Counter(names), Counter[str](), list[Found]()
    for name, (sheet, found) in zip(names, pairs, strict=True):
        seen[name] += 1
        cell = replace(found.cell, cell_id=f"{name}_{seen[name]}" if counts[name] > 1 else name)
        if has_sheets and isinstance(cell, Cell):
            cell = replace(cell, labels={"sheet": sheet, **cell.labels})
        named.append(replace(found, cell=cell))
    return named, further


def continued_files(files: dict[Path, list[Found]]) -> dict[Path, list[Found]]:
    """Where each has other ages of the same named cells, as a file for each check-up has, one."""
    cells = defaultdict[str, list[Cell]](list)
    for found in itertools.chain(*files.values()):
        if not isinstance(found.cell, Cell) or not found.name:
            return files
        cells[found.name].append(found.cell)
    is_shared = 2 * sum(len(own) > 1 for own in cells.values()) > len(cells)
    are_apart = (_are_apart(own) for own in cells.values())
    if not is_shared or not all(are_apart):
        return files
    path, first = next(iter(files.items()))
    note = f"read from {len(files)} files, each with other ages"
    whole = (
        replace(as_one(own), cell_id=name, notes=(note, *own[0].notes[1:]))
        for name, own in cells.items()
    )
    return {path: [replace(first[0], cell=cell, name=cell.cell_id) for cell in whole]}


def _are_apart(cells: list[Cell]) -> bool:
    spans = sorted((x.cycles.index[0], x.cycles.index[-1]) for x in cells)
    is_alike = len({(x.age_unit, x.capacity_unit) for x in cells}) == 1
    return is_alike and all(a[1] < b[0] for a, b in itertools.pairwise(spans))
