"""Tables that the user says are of one cell, joined in order of time."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.units import DAY_S, DAYS
from lightning_battery.errors import InputError
from lightning_battery.readers.ages import by_age
from lightning_battery.readers.cyclers.clocks import date_readings
from lightning_battery.readers.cyclers.names import natural_order
from lightning_battery.readers.spreadsheets.overlaps import (
    FEWEST_REPEATED,
    is_new_again,
    is_same_record,
    merged,
)
from lightning_battery.readers.spreadsheets.sheets import as_one

_DATE_IN_NAME = r"(?<!\d)(\d\d?)[-_.](\d\d?)[-_.](20\d\d)(?!\d)"  # ISO dates sort as names.


def _by_dates(texts: Mapping[Path, str], day_first: bool | None) -> list[Path]:
    """Empty unless each is a date, and all readings of them give one order."""
    readings = date_readings(pd.Series(list(texts.values())), ".", day_first).values()
    orders = {tuple(np.argsort(x, kind="stable")) for x in readings if np.isfinite(x).all()}
    return [list(texts)[n] for n in orders.pop()] if len(orders) == 1 else []


def _on_one_clock(runs: dict[Path, Cell]) -> dict[Path, Cell]:
    """Where ages were taken from dates, each table counted its days from its own first."""
    if not all(x.age_unit == DAYS and "date_s" in x.cycles for x in runs.values()):
        return runs
    first = min(runs.values(), key=lambda x: x.cycles["date_s"].min()).cycles
    began_s = (first["date_s"] - first["days"] * DAY_S).min()

    def shifted(run: Cell) -> Cell:
        days = (run.cycles["date_s"] - began_s) / DAY_S
        cycles = by_age(run.cycles.assign(days=days).reset_index(drop=True), "days")[0]
        return replace(run, cycles=cycles)

    return {path: shifted(run) for path, run in runs.items()}


def _in_order(
    runs: Mapping[Path, Cell], started: Mapping[Path, str | None], day_first: bool | None
) -> tuple[list[Path], str]:
    """By the first that tells: dates in the files, the count of cycles, dates in names, names."""
    paths = sorted(runs, key=natural_order)
    if all("date_s" in run.cycles for run in runs.values()):
        return sorted(paths, key=lambda x: runs[x].cycles["date_s"].min()), "their dates"
    if dated := _by_dates({x: started[x] or "" for x in paths}, day_first):
        return dated, "their starts"
    counted = sorted(paths, key=lambda x: runs[x].cycles.index[0])
    if len(_records([runs[x] for x in counted])) == 1:
        return counted, "their ages"
    found = {x: re.search(_DATE_IN_NAME, x.stem) for x in paths}
    texts = {path: "/".join(date.groups()) if date else "" for path, date in found.items()}
    return _by_dates(texts, day_first) or paths, "name"


def _records(runs: Sequence[Cell]) -> dict[int, Cell]:
    """One for each time that the count began, by the position of its first run."""
    records = {0: runs[0]}
    for place, run in enumerate(runs[1:], 1):
        last = max(records)
        earlier, later = sorted([records[last], run], key=lambda x: x.cycles.index[0])
        if run.cycles.index[0] > records[last].cycles.index[-1] or is_same_record(
            earlier, later, FEWEST_REPEATED
        ):
            records[last] = merged(earlier, later)
        else:
            records[place] = run
    return records


def _counted_on(run: Cell, last: int) -> Cell:
    """A run whose count began again. Its days did too, and are dropped."""
    cycles = run.cycles.drop(columns="days", errors="ignore").set_axis(run.cycles.index + last)
    kinds = {age + last: kind for age, kind in run.stated_kinds.items()}
    return replace(run, cycles=cycles, stated_kinds=kinds)


def joined_runs(
    loads: Mapping[Path, Callable[[], Cell]],
    started: Mapping[Path, str | None],
    day_first: bool | None,
) -> Cell:
    """Each age counts once, and a count that begins again goes on. The fade must allow that."""
    runs = {path: load() for path, load in loads.items()}
    folder, apart = next(iter(runs)).parent, "give --folders fleet"
    if len({(x.age_unit, x.capacity_unit) for x in runs.values()}) > 1:
        raise InputError(f"{folder}: its tables differ in their units. Mend that, or {apart}.")
    runs = _on_one_clock(runs)
    paths, order = _in_order(runs, started, day_first)
    (_, whole), *restarts = _records([runs[path] for path in paths]).items()
    for place, run in restarts:
        if is_new_again(whole, run):
            raise InputError(
                f"{paths[place]}: does not take up the fade of {paths[place - 1].name}. Remove an "
                f"earlier export, name the files by date as in 2026-01-29, or {apart}."
            )
        whole = as_one([whole, _counted_on(run, whole.cycles.index[-1])])
    if not restarts:
        return replace(whole, notes=(*whole.notes, f"{len(runs)} tables were read as one record"))
    warning = f"{len(runs)} tables were joined in order of {order}, and their cycles numbered on"
    return replace(whole, warnings=(warning, *whole.warnings))
