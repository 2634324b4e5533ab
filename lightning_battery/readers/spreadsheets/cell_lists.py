"""A sheet or a file with a row for each cell, which says what it is and how it is tested."""

import re
from pathlib import Path

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.readers.facts import stated_facts, with_facts
from lightning_battery.readers.formats.grids import Grid
from lightning_battery.readers.options import Role
from lightning_battery.readers.spreadsheets.headers import LABEL_ROWS, as_text, upright
from lightning_battery.readers.spreadsheets.records import Found
from lightning_battery.readers.vocabulary import CAPACITIES, CYCLE_COUNTS, Quantity, parse_label

_TITLE = r"(?i)facts|meta|conditions|cells$|cell.?(info|list)|samples|matrix|design"


def is_of_facts(title: str) -> bool:
    """Whether a sheet's or a file's name says so. A table of results must not be taken for one."""
    return bool(re.search(_TITLE, title))


def described_cells(grid: Grid, title: str, path: Path) -> list[Found]:
    """Cells with no readings, to be joined to those of their names; none if it is no such list."""
    rows = (
        [row for row in ([as_text(x) for x in row] for row in grid.rows) if any(row)]
        if is_of_facts(title)
        else []
    )
    if upright(rows, None) is not rows:  # Its rows are cells, but its columns ages.
        return []
    for number, header in enumerate(rows[:LABEL_ROWS]):
        plain = {x.quantity for x in map(parse_label, header) if not x.name}
        if plain & set(CYCLE_COUNTS) and plain & set(CAPACITIES):
            return []
        names = [x for x in header if parse_label(x).quantity is Quantity.CELL]
        if (
            not names
            or sum(map(bool, header)) < 2
            or len(set(header) - {""}) < sum(map(bool, header))
        ):
            continue
        texts = pd.DataFrame(rows[number + 1 :]).reindex(columns=range(len(header))).fillna("")
        texts = texts.set_axis(header, axis=1).drop(columns="", errors="ignore").set_index(names[0])
        if (texts := texts.drop(index="", errors="ignore")).index.is_unique:
            blank = Cell(
                "", pd.DataFrame({"discharge_capacity_ah": []}, pd.Index([], int, name="cycle"))
            )
            facts = stated_facts(texts, grid.decimal, path)
            cells = {name: with_facts(blank, x | {"cell_id": name}) for name, x in facts.items()}
            return [Found(cell, Role.SIGNALS, name) for name, cell in cells.items()]
    return []
