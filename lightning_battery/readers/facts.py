"""`cells.csv`: what is stated of each cell."""

import logging
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.flags import OFF_TEST, TRUTH, USE_AS_REFERENCE
from lightning_battery.cells.health.kinds import KINDS
from lightning_battery.cells.signals import CAPACITY_COLUMNS
from lightning_battery.cells.units import AH, PER_AREA, PER_GRAM
from lightning_battery.errors import InputError, suggest
from lightning_battery.readers.formats.text import is_blank, to_numbers
from lightning_battery.readers.named_table import NamedTable, column_name

logger = logging.getLogger(__name__)

Facts = dict[str, Any]  # Fields of a `Cell` that `cells.csv` gives.
_TRUTH = TRUTH | {"": False}

# Each number of `cells.csv` lies above the first bound, and at most at the second.
_RANGES = {
    "nominal_capacity_ah": (0, np.inf, "a rating above zero"),
    "basis_capacity_ah": (0, np.inf, "a capacity above zero, or nothing"),
    "active_mass_mg": (0, np.inf, "milligrams above zero, or nothing"),
    "electrode_area_cm2": (0, np.inf, "square centimetres above zero, or nothing"),
    "temperature_c": (-100, 200, "degrees Celsius"),
    "charge_c_rate": (0, 1000, "a rate above zero, such as 0.5"),
    "discharge_c_rate": (0, 1000, "a rate above zero, such as 0.5"),
    "depth_of_discharge": (0, 1.2, "a share, such as 0.8 for 80%"),
}


def read_facts(path: Path) -> dict[str, Facts]:
    """What `cells.csv` says of each cell."""
    flags = [USE_AS_REFERENCE, OFF_TEST]
    texts = ["split", "charge_policy", "batch", "outlier", "chemistry", "kinds", *flags]
    table = NamedTable(path, ["cell_id"], [*_RANGES, "cycle_life", *texts])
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
    rows["soc"] = _states_of_charge(table, labels)
    labels = labels.join(table.rows.filter(["active_mass_mg", "electrode_area_cm2"]))
    return {
        row.cell_id: {
            "labels": {name: text for name, text in labels.loc[row.Index].items() if text},
            "stated_capacity_ah": row.nominal_capacity_ah,
            "basis_capacity_ah": row.basis_capacity_ah,
            "active_mass_g": row.active_mass_mg and row.active_mass_mg / 1000,
            "electrode_area_cm2": row.electrode_area_cm2,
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
                row.soc,
            ),
        }
        for row, cycles in zip(rows.itertuples(), life, strict=True)
    }


def facts_in_rows(texts: Mapping[str, str]) -> Facts:
    """What a stacked table says in every row of one cell. All of it is kept as labels too."""
    named = {column_name(heading): text for heading, text in texts.items()}
    numbers: dict[str, float] = {}
    for name, (above, most, _) in (_RANGES | {"soc": (-1e-9, 1, "")}).items():
        with suppress(KeyError, ValueError):
            value = float(named[name].replace(",", "."))
            value /= 100 if name in ("soc", "depth_of_discharge") and value > most else 1
            numbers |= {name: value} if above < value <= most else {}
    conditions = {x.name: numbers[x.name] for x in fields(Conditions) if x.name in numbers}
    return {
        "labels": dict(texts),
        "batch": named.get("batch"),
        "stated_capacity_ah": numbers.get("nominal_capacity_ah"),
        "basis_capacity_ah": numbers.get("basis_capacity_ah"),
        "active_mass_g": numbers.get("active_mass_mg", 0) / 1000,
        "electrode_area_cm2": numbers.get("electrode_area_cm2"),
        "stated_conditions": Conditions(named.get("chemistry"), **conditions),
    }


def _states_of_charge(table: NamedTable, labels: pd.DataFrame) -> pd.Series:
    """As shares, or None. The column stays a label too, and may hold text such as `10-90`."""
    name = next((name for name in labels if column_name(name) == "soc"), None)
    texts = labels.loc[:, [name]].iloc[:, 0] if name else pd.Series("", labels.index)
    values, path = to_numbers(texts.str.rstrip("% "), table.sheet.decimal), table.sheet.path
    is_percent = "%" in str(name) or texts.str.endswith("%").any()
    if not is_percent and (values > 1).any():
        logger.warning("%s: its soc was taken as percent. Write a share, such as 0.5.", path)
        is_percent = True
    values = values / (100 if is_percent else 1)
    is_share = (values >= 0) & (values <= 1)
    if len(odd := texts[~is_share & ~is_blank(texts)]):
        logger.warning("%s: a soc of %r is no share, and is only a label.", path, odd.iloc[0])
    return pd.Series(values, labels.index, object).where(is_share, None)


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
    ratings = {x: stated.pop(x) for x in ("stated_capacity_ah", "basis_capacity_ah") if x in stated}
    cell = in_ampere_hours(replace(cell, **stated))
    if cell.capacity_unit == AH or not ratings:
        return replace(cell, **ratings)
    warning = f"the rating in cells.csv was not used, as its capacity is in {cell.capacity_unit}"
    return replace(cell, warnings=(*cell.warnings, warning))


def in_ampere_hours(cell: Cell) -> Cell:
    """A cell whose capacity is per gram or per area in ampere-hours, if its size is stated."""
    sizes = {PER_GRAM: cell.active_mass_g, PER_AREA: cell.electrode_area_cm2}
    if not (size := sizes.get(cell.capacity_unit)):
        return cell
    capacities = cell.cycles.filter(CAPACITY_COLUMNS) * size / 1000
    return replace(cell, cycles=cell.cycles.assign(**capacities), capacity_unit=AH)


def described(load: Callable[[], Cell], facts: Facts) -> Cell:
    """Read a cell, and add what `cells.csv` says of it."""
    return with_facts(load(), facts)
