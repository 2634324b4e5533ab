"""Gamry's DTA files: one for each half cycle, and a summary with a row for each."""

import csv
import io
import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.units import DAY_S
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.cyclers.exports import Export
from lightning_battery.readers.cyclers.headers import Vendor
from lightning_battery.readers.cyclers.stitching import read_exports
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.formats.delimited import head_lines
from lightning_battery.readers.formats.sheets import Sheet, damaged
from lightning_battery.readers.formats.text import to_numbers
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.vocabulary import Column

logger = logging.getLogger(__name__)

STEP_FOLDER = "CHARGE_DISCHARGE"
"""Where Gamry's software puts the half cycles, beside their summary."""

_SUMMARY = "PWR800_CYCLICCHARGEDISCHARGE"
_SIGNS = {"PWR800_CHARGE": 1, "PWR800_DISCHARGE": -1, "PWR800_GALVANOSTATIC": 0, "CHRONOP": 0}
"""The experiments that are half cycles, and the way their current flows where that is known."""

_STEP_NAME = r"(?i)(?:dis[-_ ]?|(?<![a-z0-9])d[-_]?)?(?:charg(?:e|ing)|chg)|#\d+"
_DISCHARGE_TYPE = 1


def tag(path: Path) -> str | None:
    """The experiment that a DTA file holds; None for any other file."""
    try:
        lines = head_lines(path, 512)[1]
    except OSError:
        return None
    found = re.match(r"EXPLAIN\s*\nTAG\t(\w+)", "\n".join(lines))
    return found[1] if found else None


@dataclass(frozen=True, eq=False)
class _File:
    """One of them: the value of each line of its preamble, and the numbers of its table."""

    path: Path
    facts: dict[str, str]
    table: dict[str, Array]

    @classmethod
    def read(cls, path: Path, name: str, columns: Sequence[str]) -> "_File":
        limits.check_unpacked(path, path.stat().st_size)
        text = path.read_text(head_lines(path, 512)[0], errors="replace")
        facts = dict(re.findall(r"^([A-Z]+)\t\w+\t([^\t\n]*)", text, re.MULTILINE))
        # A line that a running test has not finished has no newline, and is left out.
        found = re.search(
            rf"^{name}\tTABLE.*\n(\t.*\n)\t.*\n((?:\t.*\n)*)",
            f"{text}\n" if text.endswith(".") else text,
            re.MULTILINE,
        )
        if not found or not set(columns) <= set(found[1].split()):
            raise InputError(
                f"{path}: has no {name} table with {listed(columns)}. Export it again."
            )
        try:
            rows = pd.read_csv(
                io.StringIO(found[1] + found[2]),
                sep="\t",
                dtype=str,
                quoting=csv.QUOTE_NONE,
                index_col=False,
                usecols=lambda x: x in (*columns, "Temp"),
            )
        except ValueError as error:
            raise damaged(path, error) from error
        decimal = "," if re.search(r"\d,\d", found[2][:2000]) else "."
        table = {column: to_numbers(rows[column], decimal) for column in rows}
        if len(bad := np.flatnonzero(np.isnan([table[column] for column in columns]).any(axis=0))):
            raise InputError(
                f"{path}: row {bad[0] + 1} of its table lacks a number. Export it again."
            )
        return cls(path, facts, table)

    @property
    def start(self) -> str:
        return f"{self.facts.get('DATE', '')} {self.facts.get('TIME', '')}"

    @property
    def number(self) -> int:
        """The cycle that its name gives, or 0."""
        return int(next(reversed(re.findall(r"#(\d{1,6})", self.path.stem)), 0))


def _read_summary(path: Path, options: ReadOptions) -> Cell:
    file = _File.read(path, "CAPACITYCURVE", ["Time", "Type", "Cycle", "Charge", "Vstart", "Vend"])
    steps = pd.DataFrame(file.table).assign(ah=lambda rows: rows["Charge"].abs() / 3600)
    if not steps["Cycle"].between(0, limits.CYCLE_NUMBER).all():
        raise InputError(f"{path}: has cycle numbers out of range. Export it again.")
    steps["cycle"] = steps["Cycle"].astype(int) + (steps["Cycle"].min() == 0)
    is_discharge = steps["Type"] == _DISCHARGE_TYPE
    if not is_discharge.any():
        raise InputError(f"{path}: has no discharge yet. Give it again once the test has run on.")
    out = steps[is_discharge].groupby("cycle")
    cycles = pd.DataFrame(
        {
            "discharge_capacity_ah": out["ah"].sum(),
            "charge_capacity_ah": steps[~is_discharge].groupby("cycle")["ah"].sum(),
            "discharge_start_v": out["Vstart"].first().abs(),
            "discharge_end_v": out["Vend"].last().abs(),
            "days": steps.groupby("cycle")["Time"].max() / DAY_S,
        }
    )
    if len(began := set(clocks.single_date(file.start, options.day_first).values())) == 1:
        cycles["date_s"] = began.pop() + DAY_S * cycles["days"]
    return Cell(path.stem, cycles, notes=(f"read from {path.name} (Gamry's summary)",))


@dataclass
class _HalfCycles(Sheet):
    """The files of one test as one table of records."""

    can_stop_early = False
    records: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _read(self, columns: list[int], max_rows: int | None, text: bool) -> pd.DataFrame:
        return self.records.iloc[:max_rows, columns].set_axis(columns, axis=1)


def _in_order(files: list[_File], day_first: bool | None) -> tuple[list[_File], Array]:
    """The files as they ran, and their starts in seconds; NaN where those are not known."""
    files = sorted(files, key=lambda file: (file.number, -_SIGNS[tag(file.path) or ""]))
    readings = clocks.date_readings(pd.Series([file.start for file in files]), ".", day_first)
    starts = next(iter(readings.values()), np.full(len(files), np.nan))
    if np.isnan(starts).any() or len(set(starts)) == 1 < len(files):
        # All may carry the start of the whole test.
        written = pd.Series(
            [file.facts.get("STARTTIMEOFFSET", "").replace(",", ".") for file in files]
        )
        starts = starts[0] + to_numbers(written)
    order = np.argsort(starts, kind="stable") if np.isfinite(starts).all() else range(len(files))
    is_sure = len({tuple(seconds) for seconds in readings.values()}) == 1
    return [files[n] for n in order], starts[order] if is_sure else starts * np.nan


def _read_half_cycles(name: str, paths: Sequence[Path], options: ReadOptions) -> Cell:
    files = [_File.read(path, r"CURVE\d*", ["T", "Vf", "Im"]) for path in paths]
    if not (files := [file for file in files if len(file.table["T"])]):
        raise InputError(f"{paths[0]}: has a header but no rows of data. Export it again.")
    files, starts = _in_order(files, options.day_first)
    numbers = [file.number for file in files]
    is_counted, parts, end = min(numbers) > 0 and numbers == sorted(numbers), [], 0.0
    for file, start in zip(files, starts, strict=True):
        # Each begins with a row at rest, so that no charge is counted between two files.
        rows = pd.DataFrame(file.table).reindex(columns=["T", "Vf", "Im", "Temp"])
        rows = pd.concat([rows[:1].assign(T=0, Im=0), rows])
        if sign := _SIGNS[tag(file.path) or ""]:
            rows["Im"] = sign * rows["Im"].abs()
        rows["T"] += np.fmax(start - starts[0], end)
        parts.append(
            rows.assign(cycle=file.number if is_counted else np.nan, date=starts[0] + rows["T"])
        )
        end = rows["T"].iloc[-1]
    records = pd.concat(parts, ignore_index=True)
    records["Vf"] *= np.sign(records["Vf"].median()) or 1
    units = {
        "time": "s",
        "voltage": "v",
        "current": "a",
        "temperature": "c",
        "cycle": None,
        "date": None,
    }
    columns = {quantity: [Column(n, unit)] for n, (quantity, unit) in enumerate(units.items())}
    sheet = _HalfCycles(files[0].path, list(records), records=records)
    source = f"Gamry, with {len(files) - 1} more files" if len(files) > 1 else "Gamry"
    return read_exports(name, [Export(sheet, Vendor(source, ""), columns)], options)


def gamry_cells(
    folder: Path, paths: Sequence[Path], options: ReadOptions
) -> dict[str, Callable[[], Cell]]:
    """What reads each cell among a folder's DTA files, by its name."""
    tags = {path: tag(path) for path in paths}
    summaries = [path for path in paths if tags[path] == _SUMMARY]
    tests: dict[str, list[Path]] = {}
    for path in (path for path in paths if tags[path] in _SIGNS):
        name = re.sub(_STEP_NAME, "", path.stem).strip(" _-")
        tests.setdefault(
            name or (folder.resolve().name if len(paths) > 1 else path.stem), []
        ).append(path)
    ways = [{_SIGNS[tags[path] or ""] for path in group} for group in tests.values()]
    if ways in ([{1}, {-1}], [{-1}, {1}]):  # Only charges, and only discharges, under other words.
        name = folder.resolve().name
        tests = {name: [path for group in tests.values() for path in group]}
    if len(summaries) == 1 == len(tests) and _are_all_there(summaries[0], *tests.values()):
        tests, summaries = {summaries[0].stem: next(iter(tests.values()))}, []
    elif summaries:
        tests = {}
    used = {*summaries, *(path for group in tests.values() for path in group)}
    if not used and len(paths) == 1:
        raise InputError(
            f"{paths[0]}: holds Gamry's {tags[paths[0]]}, not cycling. Give the files of a charge "
            "and a discharge."
        )
    if passed := [path.name for path in paths if path not in used]:
        logger.info(
            "%s: passed over %s, which add no cycles.", as_given(str(folder)), listed(passed)
        )
    return {path.stem: partial(_read_summary, path, options) for path in summaries} | {
        name: partial(_read_half_cycles, name, group, options) for name, group in tests.items()
    }


def _are_all_there(summary: Path, steps: Sequence[Path]) -> bool:
    """Whether every half cycle of a summary has its file. Labs often save only some."""
    try:
        return len(steps) >= len(_File.read(summary, "CAPACITYCURVE", ["Type"]).table["Type"])
    except InputError:
        return True
