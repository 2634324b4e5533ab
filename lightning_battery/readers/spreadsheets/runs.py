"""The tables of a folder that are of the same cells: exported again, or a run each."""

import logging
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.readers.cyclers.clocks import date_readings
from lightning_battery.readers.cyclers.names import identity, natural_order
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.options import ReadOptions, Unreadable
from lightning_battery.readers.spreadsheets.files import FadeFile
from lightning_battery.readers.spreadsheets.records import Found
from lightning_battery.readers.spreadsheets.sheets import as_one

logger = logging.getLogger(__name__)

FEWEST_REPEATED = 2  # Different readings that two tables share, if all else says that they are one.
FEWEST_TELLING = 10  # Fewer may well be equal in two cells, once they are rounded.


def _repeated(earlier: Cell, later: Cell, since: int = 0) -> int:
    """How many different readings it has from an age on, if the later record has them all.

    Its last one does not count, as the export may have cut that short.
    """
    own = earlier.discharge_capacity_ah.loc[since:].iloc[:-1]
    theirs = later.discharge_capacity_ah.reindex(own.index)
    return own.nunique() if np.allclose(own, theirs, rtol=1e-6, atol=0) else 0


def _by_name(table: FadeFile) -> dict[str, Cell]:
    """An only cell has its file's name, which does not count."""
    cells = [x.cell for x in table.cells if isinstance(x.cell, Cell)]
    return {x.cell_id * (len(table.cells) > 1): x for x in cells}


def _repeated_in(earlier: FadeFile, later: FadeFile) -> int:
    """The same of the longest record of a table, if the later table has all of its cells."""
    own, theirs = _by_name(earlier), _by_name(later)
    if len(own) < len(earlier.cells) or own.keys() - theirs.keys():
        return 0
    counts = {cell: _repeated(cell, theirs[name]) for name, cell in own.items()}
    is_whole = all(count or len(x.discharge_capacity_ah) < 2 for x, count in counts.items())
    return max(counts.values()) * is_whole


def without_earlier_exports(
    tables: dict[Path, FadeFile], is_one_cell: bool
) -> dict[Path, FadeFile]:
    """Without those that a later one repeats. Under another name, one stays with a warning."""

    def age(path: Path) -> tuple[int, list[int | str]]:
        return sum(len(x.cycles) for x in _by_name(tables[path]).values()), natural_order(path)

    kept, by_start = set(), defaultdict[tuple[object, ...], list[Path]](list)
    for path in sorted(tables, key=age, reverse=True):
        cells = _by_name(tables[path]).items()
        starts = [(name, *x.discharge_capacity_ah.iloc[:FEWEST_REPEATED]) for name, x in cells]
        for later in by_start[starts[0]] if starts else ():
            count = _repeated_in(tables[path], tables[later])
            if count >= FEWEST_REPEATED and (is_one_cell or identity(path) == identity(later)):
                logger.info("%s: passed over, as %s repeats it.", as_given(str(path)), later.name)
                break
            if count >= FEWEST_TELLING:
                advice = "If it is an earlier export, remove it, or its cells count twice"
                logger.warning("%s: %s repeats it. %s.", as_given(str(path)), later.name, advice)
                kept.add(path)
                break
        else:
            kept.add(path)
            for start in starts:
                by_start[start].append(path)
    return {path: table for path, table in tables.items() if path in kept}


def _counted_on(run: Cell, last: int) -> Cell:
    """A run whose count began again. Its days did too, and are dropped."""
    cycles = run.cycles.drop(columns="days", errors="ignore").set_axis(run.cycles.index + last)
    kinds = {age + last: kind for age, kind in run.stated_kinds.items()}
    return replace(run, cycles=cycles, stated_kinds=kinds)


def joined_runs(
    name: str, files: dict[Path, FadeFile], options: ReadOptions
) -> dict[Path, FadeFile]:
    """Files of one run each as one cell, in order of their starts or else of their names."""
    paths = sorted(files, key=natural_order)
    cells = [files[path].cells[0].cell for path in paths if len(files[path].cells) == 1]
    runs = [cell for cell in cells if isinstance(cell, Cell)]
    if len(runs) < len(paths) or len({(x.age_unit, x.capacity_unit) for x in runs}) > 1:
        reason = f"{paths[0].parent}: its tables are not all readable runs of one cell."
        refused = Found(Unreadable(name, f"{reason} Leave out --folders cell."))
        return {paths[0]: replace(files[paths[0]], cells=[refused])}
    stated = pd.Series([files[path].started or "" for path in paths])
    starts = next(iter(date_readings(stated, ".", options.day_first).values()), np.array(np.nan))
    is_dated = np.isfinite(starts).all()
    runs = [runs[n] for n in np.argsort(starts)] if is_dated else runs
    parts = [runs[0]]
    for run in runs[1:]:
        first, last = run.cycles.index[0], parts[-1].cycles.index[-1]
        if _repeated(parts[-1], run, first) >= FEWEST_REPEATED:
            parts[-1] = replace(parts[-1], cycles=parts[-1].cycles.loc[: first - 1])
        elif first <= last:
            run = _counted_on(run, last)
        parts.append(run)
    warning = f"{len(runs)} tables were joined in order of {'their starts' if is_dated else 'name'}"
    whole = as_one(parts)
    cell = replace(whole, cell_id=name, warnings=(warning, *whole.warnings))
    return {paths[0]: replace(files[paths[0]], cells=[Found(cell)])}
