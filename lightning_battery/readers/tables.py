"""Cell tables: `cycles.csv`, with `cells.csv` and `curves.h5` beside it if there are any."""

import difflib
import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from lightning_battery.cells.cell import Array, Cell, Curves
from lightning_battery.cells.columns import COLUMNS, MARKS
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.flags import OFF_TEST, TRUTH, USE_AS_REFERENCE
from lightning_battery.cells.kinds import KINDS
from lightning_battery.errors import InputError, listed, suggest
from lightning_battery.readers.formats.delimited import TextSheet
from lightning_battery.readers.formats.detection import find_sheet
from lightning_battery.readers.formats.hdf5 import open_hdf5, read_array
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.formats.sheets import Sheet
from lightning_battery.readers.formats.text import LEGACY, is_blank, to_numbers
from lightning_battery.readers.options import Source, Unreadable

logger = logging.getLogger(__name__)

Facts = dict[str, Any]
"""Fields of a `Cell` that `cells.csv` gives."""

_REQUIRED = ["cell_id", "cycle", "discharge_capacity_ah"]
_DERIVED = ("coulombic_efficiency", "equivalent_full_cycles", "state_of_health")
_TOTAL = r"(?i)(grand )?totals?:?|sum|summe|gesamt|average|合计|总计"
# What padding, joined files and pasted text leave around a field, and no editor shows.
_UNSEEN = "\0\x1a\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u2060"
_MARGIN = " \t\xa0" + _UNSEEN
_TRUTH = TRUTH | {"": False}

# Each number of `cells.csv` lies above the first bound, and at most at the second.
_RANGES = {
    "nominal_capacity_ah": (0, np.inf, "a rating above zero"),
    "basis_capacity_ah": (0, np.inf, "a capacity above zero, or nothing"),
    "temperature_c": (-100, 200, "degrees Celsius"),
    "charge_c_rate": (0, 1000, "a rate above zero, such as 0.5"),
    "discharge_c_rate": (0, 1000, "a rate above zero, such as 0.5"),
    "depth_of_discharge": (0, 1.2, "a share, such as 0.8 for 80%"),
}


def named(folder: Path, name: str) -> Path | None:
    """The file of that name in any letter case."""
    return next(
        (p for p in sorted(folder.iterdir()) if p.name.lower() == name and p.is_file()), None
    )


def cell_name(text: str) -> str:
    """One spelling of a name: macOS stores the accents of file names as separate characters."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip(_UNSEEN)


def _trimmed(text: str) -> str:
    return cell_name(text).strip(_MARGIN).strip()


def column_name(text: str) -> str:
    """One spelling of a header: `Cell ID` is `cell_id`."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")


class _Table:
    """A CSV file with known column names, read as text."""

    def __init__(self, path: Path, required: list[str], optional: list[str]) -> None:
        sheet = find_sheet(path, lambda header: set(required) <= set(map(column_name, header)))
        if sheet is None:
            raise InputError(f"{path}: has no header with {listed(required)}. Add those columns.")
        self.sheet: Sheet = sheet
        names = list(map(column_name, sheet.header))
        wanted = [name for name in (*required, *optional) if name in names]
        if twice := [name for name in wanted if names.count(name) > 1]:
            raise InputError(f"{path}: has two columns named {twice[0]}. Remove one.")
        for name in set(names) - set(wanted):
            if name not in _DERIVED and (
                near := difflib.get_close_matches(name, set(optional) - set(wanted), 1, 0.75)
            ):
                logger.warning(
                    "%s: column %s was not used. Is it meant as %s?", path, name, near[0]
                )
        self._unused = [n for n, name in enumerate(names) if name not in wanted and sheet.header[n]]
        table = sheet.read([names.index(name) for name in wanted], text=True)
        table = table.rename(columns=dict(enumerate(names))).astype("str").fillna("")
        table = table.apply(lambda column: column.str.strip(_MARGIN))
        table["cell_id"] = table["cell_id"].str.normalize("NFC").str.replace("\xa0", " ")
        self.rows = table[(table != "").any(axis=1) & (table["cell_id"].str.lower() != "cell_id")]
        self._drop_total()
        for note in sheet.notes:
            logger.warning("%s: %s.", path, note)
        self._warn_if_legacy(self.rows["cell_id"], "names")
        self.refuse(self.rows["cell_id"] == "", "cell_id", "a name")

    def _drop_total(self) -> None:
        """A spreadsheet's last line of sums is no cell."""
        ids = self.rows["cell_id"]
        if len(ids) > 1 and re.fullmatch(_TOTAL, last := ids.iloc[-1]) and (ids == last).sum() == 1:
            path, line = self.sheet.path, ids.index[-1]
            logger.warning("%s: line %d, %r, is taken as a total and left out.", path, line, last)
            self.rows = self.rows.iloc[:-1]

    def _warn_if_legacy(self, texts: Iterable[str], what: str) -> None:
        is_legacy = isinstance(self.sheet, TextSheet) and self.sheet.encoding == LEGACY
        if is_legacy and not all(map(str.isascii, texts)):
            path = self.sheet.path
            logger.warning("%s: is not UTF-8, so its %s were read as Windows-1252.", path, what)

    def others(self) -> pd.DataFrame:
        """The columns that have no meaning of their own, as text under the file's names."""
        table = self.sheet.read([0, *self._unused], text=True).reindex(self.rows.index)
        table = table[self._unused].astype("str").fillna("").map(_trimmed)
        self._warn_if_legacy(table.to_numpy().ravel(), "labels")
        return table.rename(columns=dict(enumerate(self.sheet.header)))

    def refuse(self, bad: Any, column: str, wanted: str) -> None:
        """Stop at the first `bad` row."""
        if len(rows := self.rows[bad]):
            raise InputError(
                f"{self.sheet.path}: line {rows.index[0]} has {rows[column].iloc[0]!r} as its "
                f"{column}. Write {wanted} there."
            )

    def numbers(self, column: str, whole: bool = False) -> Array:
        """A column of numbers, with NaN for blanks."""
        if column not in self.rows:
            return np.full(len(self.rows), np.nan)
        text = self.rows[column]
        values = to_numbers(text, self.sheet.decimal)
        self.refuse(np.isnan(values) & ~is_blank(text), column, "a plain number")
        if whole:
            # 2.000 is two in one country and two thousand in another.
            unclear = text.str.fullmatch(r"\d{1,3}[.,]\d{3}").to_numpy() & (values < 1000)
            odd = (values % 1 > 0) | (values < 0) | (values > CYCLE_NUMBER) | unclear
            self.refuse(odd, column, "a whole number without separators")
        return values


def read_facts(path: Path) -> dict[str, Facts]:
    """What `cells.csv` says of each cell."""
    flags = [USE_AS_REFERENCE, OFF_TEST]
    texts = ["split", "charge_policy", "batch", "outlier", "chemistry", "kinds", *flags]
    table = _Table(path, ["cell_id"], [*_RANGES, "cycle_life", *texts])
    table.refuse(table.rows["cell_id"].duplicated(), "cell_id", "a name that no other line has")
    rows = table.rows[["cell_id"]].assign(**{name: table.rows.get(name, "") for name in texts})
    rows[texts] = rows[texts].apply(lambda column: column.mask(is_blank(column), ""))
    for name in ("outlier", *flags):
        table.refuse(~rows[name].str.lower().isin(_TRUTH), name, "true or false")
    life = table.numbers("cycle_life", whole=True)
    table.refuse(life == 0, "cycle_life", "a life above zero, or nothing")
    for name, (above, most, wanted) in _RANGES.items():
        values = table.numbers(name)
        table.refuse((values <= above) | (values > most), name, wanted)
        rows[name] = pd.Series(values, rows.index, object).where(~np.isnan(values), None)
    labels = table.others().join(rows[flags])
    return {
        row.cell_id: {
            "labels": {name: text for name, text in labels.loc[row.Index].items() if text},
            "stated_capacity_ah": row.nominal_capacity_ah,
            "basis_capacity_ah": row.basis_capacity_ah,
            "stated_life": None if np.isnan(cycles) else int(cycles),
            "split": column_name(row.split) or row.split or None,
            "charge_policy": row.charge_policy or None,
            "batch": row.batch or None,
            "outlier": _TRUTH[row.outlier.lower()],
            "stated_kinds": _listed_kinds(path, row.Index, row.kinds),
            "stated_conditions": Conditions(
                row.chemistry or None,
                row.temperature_c,
                row.charge_c_rate,
                row.discharge_c_rate,
                row.depth_of_discharge,
            ),
        }
        for row, cycles in zip(rows.itertuples(), life, strict=True)
    }


def _listed_kinds(path: Path, line: int, text: str) -> dict[int, str]:
    """From text such as `1-3 formation 50 check_up`."""
    pattern = r"(\d{1,6})(?:\s*-\s*(\d{1,6}))?[\s:=]*([a-z]+(?:[-_ ][a-z]+)?)"
    kinds: dict[int, str] = {}
    if re.sub(pattern, "", text.lower()).strip(" ,;"):
        raise InputError(
            f"{path}: line {line} has {text!r} as its kinds. Write as in: 1-3 formation"
        )
    for first, last, word in re.findall(pattern, text.lower()):
        if (kind := column_name(word)) not in KINDS:
            raise InputError(f"{path}: line {line} names the kind {word!r}. {suggest(kind, KINDS)}")
        kinds |= dict.fromkeys(range(int(first), int(last or first) + 1), kind)
    return kinds


def with_facts(cell: Cell, facts: Facts) -> Cell:
    """The cell with all that `cells.csv` states. What it leaves empty stays as the file had it."""
    stated = {name: value for name, value in facts.items() if value}
    conditions = {
        k: v for k, v in vars(facts.get("stated_conditions", Conditions())).items() if v is not None
    }
    stated["stated_conditions"] = replace(cell.stated_conditions, **conditions)
    stated["stated_kinds"] = {**cell.stated_kinds, **facts.get("stated_kinds", {})}
    stated["labels"] = {**cell.labels, **facts.get("labels", {})}
    return replace(cell, **stated)


def is_cell_table(path: Path) -> bool:
    """Whether a table has the three columns of `cycles.csv`, under any file name."""
    return (
        find_sheet(path, lambda header: set(_REQUIRED) <= set(map(column_name, header))) is not None
    )


def table_sources(cycles_path: Path) -> Iterator[Source]:
    """The cells of a `cycles.csv`, in the order of `cells.csv` where there is one."""
    facts_path, curves_path = (named(cycles_path.parent, n) for n in ("cells.csv", "curves.h5"))
    facts = read_facts(facts_path) if facts_path else {}
    optional = [
        name
        for name in (*COLUMNS, *MARKS, "charge_time_min", "kind", "date")
        if name not in _REQUIRED
    ]
    table = _Table(cycles_path, _REQUIRED, optional)
    cycle = table.numbers("cycle", whole=True)
    table.refuse(np.isnan(cycle), "cycle", "the cycle's number")
    columns = {name: table.numbers(name) for name in (*COLUMNS, *MARKS) if name in table.rows}
    if "charge_time_min" in table.rows:
        columns["charge_time_s"] = 60 * table.numbers("charge_time_min")
    if "date" in table.rows:
        dates = pd.to_datetime(table.rows["date"], format="ISO8601", errors="coerce", utc=True)
        if (dates.isna() & ~is_blank(table.rows["date"])).any():
            logger.warning("%s: its dates were not used. Write them as 2024-03-14.", cycles_path)
        else:
            columns["date_s"] = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    table.refuse(columns["discharge_capacity_ah"] < 0, "discharge_capacity_ah", "it without a sign")
    values = pd.DataFrame(columns, index=pd.Index(cycle.astype(int), name="cycle"))
    groups = dict(iter(values.groupby(table.rows["cell_id"].array, sort=False)))
    kinds: dict[str, dict[int, str]] = {}
    if "kind" in table.rows:
        words = table.rows["kind"].map(column_name)
        table.refuse(~words.isin(["", *KINDS]), "kind", f"one of {listed(KINDS, 9)}")
        for name, number, word in zip(table.rows["cell_id"], values.index, words, strict=True):
            kinds.setdefault(name, {}).update({number: word} if word else {})
    # Arrow would keep the text's memory, which for a large fleet is more than the cells take.
    del table
    pyarrow.default_memory_pool().release_unused()
    if not groups:
        raise InputError(f"{cycles_path}: has a header but no rows. Add the cycles.")
    if curves_path:
        with open_hdf5(curves_path) as file:
            _axes(file)
    if facts and (unlisted := [name for name in groups if name not in facts]):
        logger.warning("%s: has no line for %s.", facts_path, listed(unlisted))
    for cell_id in {**facts, **groups}:
        if cell_id not in groups:
            yield Source(cell_id, Unreadable(cell_id, f"{cycles_path}: has no rows for it.").fail)
            continue
        cell = Cell(cell_id, groups[cell_id], stated_kinds=kinds.get(cell_id, {}))
        cell = with_facts(cell, facts.get(cell_id, {}))
        yield Source(
            cell_id, partial(_load, cell, cycles_path, curves_path), place=cycles_path.parent
        )


def _load(cell: Cell, cycles_path: Path, curves_path: Path | None) -> Cell:
    cycles = cell.cycles.sort_index()
    if cycles.index.has_duplicates:
        cycles = cycles[~cycles.reset_index().duplicated().to_numpy()]
    if cycles.index.has_duplicates:
        raise InputError(
            f"{cycles_path}: gives cycle {cycles.index[cycles.index.duplicated()][0]} of "
            f"{cell.cell_id} twice, with different values. Remove one."
        )
    curves = None
    if curves_path:
        with open_hdf5(curves_path) as file:
            curves = _curves(file, cell.cell_id)
    return replace(cell, cycles=cycles, curves=curves)


def _axes(file: Any) -> tuple[Array, Array]:
    voltage, cycle = read_array(file["voltage_v"]), read_array(file["cycle"]).astype(int)
    steps = np.diff(voltage)
    if (
        len(voltage) < 2
        or not ((steps < 0).all() or (steps > 0).all())
        or len(set(cycle)) < len(cycle)
    ):
        raise ValueError("voltage_v must rise or fall steadily, and no cycle may stand twice")
    return voltage, cycle


def _curves(file: Any, cell_id: str) -> Curves | None:
    voltage, cycle = _axes(file)
    down, up = np.argsort(-voltage), np.argsort(cycle)

    def read(group: str) -> Array | None:
        if group not in file:
            return None
        # The tables' names lose the spaces around them, and those here must too.
        keys = [cell_id] if cell_id in file[group] else file[group]
        if (key := next((k for k in keys if _trimmed(k) == cell_id), None)) is None:
            return None
        rows = read_array(file[group][key])
        if rows.shape != (len(cycle), len(voltage)):
            raise ValueError(f"{group}/{cell_id} is {rows.shape}, not cycles x voltages")
        return rows[up].take(down, axis=1).astype(np.float32, copy=False)

    capacity = read("discharge_capacity_ah")
    if capacity is None:
        return None
    return Curves(voltage[down].astype(float), cycle[up], capacity, read("temperature_c"))
