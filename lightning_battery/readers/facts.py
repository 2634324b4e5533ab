"""What is stated of each cell: in `cells.csv`, or alike in all of its rows of a table."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.flags import OFF_TEST, TRUTH, USE_AS_REFERENCE
from lightning_battery.cells.health.kinds import KINDS
from lightning_battery.cells.signals import CAPACITY_COLUMNS
from lightning_battery.cells.units import AH, PER_AREA, PER_GRAM
from lightning_battery.errors import InputError, suggest
from lightning_battery.readers.fact_headings import (
    NUMBERS,
    TEXTS,
    fact_name,
    fact_values,
    names_a_fact,
)
from lightning_battery.readers.formats.archives import as_given
from lightning_battery.readers.formats.text import is_blank
from lightning_battery.readers.named_table import NamedTable, column_name

logger = logging.getLogger(__name__)

Facts = dict[str, Any]  # Fields of a `Cell`.

_FLAGS = USE_AS_REFERENCE, OFF_TEST
_LENIENT = ("soc", "active_mass_mg", "electrode_area_cm2")
"""`cells.csv` may hold free text under these, such as `10-90`. It is then only a label."""

_FIELDS = {
    "nominal_capacity_ah": "stated_capacity_ah",
    "cycle_life": "stated_life",
    **{x: x for x in ("basis_capacity_ah", "electrode_area_cm2", "charge_policy", "batch")},
}


def read_facts(path: Path) -> dict[str, Facts]:
    """What `cells.csv` says of each cell. A value that cannot be meant is refused."""
    names = [x for x in (*NUMBERS, *TEXTS, *_FLAGS) if x != "soc"]
    table = NamedTable(path, ["cell_id"], names, is_known=lambda x: fact_name(x) in NUMBERS)
    table.refuse(table.rows["cell_id"].duplicated(), "cell_id", "a name that no other line has")
    known = table.rows.drop(columns="cell_id")
    table.numbers("cycle_life", whole=True)
    for name in (x for x in known if x in NUMBERS and x not in _LENIENT):
        values = fact_values(str(name), known[name], table.sheet.decimal)[0]
        table.refuse(np.isnan(values) & ~is_blank(known[name]), str(name), NUMBERS[name].wanted)
    if "outlier" in known:
        is_odd = ~known["outlier"].str.lower().isin(TRUTH) & ~is_blank(known["outlier"])
        table.refuse(is_odd, "outlier", "true or false")
    for line, text in known.get("kinds", pd.Series()).mask(is_blank).dropna().items():
        try:
            _listed_kinds(text)
        except InputError as error:
            raise InputError(f"{path}: line {line} {error}") from None
    texts = pd.concat([known, table.others()], axis=1).set_axis(table.rows["cell_id"])
    return stated_facts(texts, table.sheet.decimal, path)


def stated_facts(texts: pd.DataFrame, decimal: str, source: object) -> dict[str, Facts]:
    """From (cells, headings). Each column is a label, and may be a condition or a rating too."""
    names = [str(name) for name in texts.index]
    labels: dict[str, dict[str, str]] = {name: {} for name in names}
    values: dict[str, dict[str, Any]] = {name: {} for name in names}
    warnings: dict[str, list[str]] = {name: [] for name in names}
    # Of two columns for one fact, that under its own name counts.
    for heading, column in sorted(
        texts.items(), key=lambda x: column_name(str(x[0])) not in NUMBERS
    ):
        heading, column = str(heading), column.astype(TEXT).fillna("")
        fact = fact_name(heading)
        column = (
            column.mask(is_blank(column), "") if fact in (*NUMBERS, *TEXTS, *_FLAGS) else column
        )
        parsed = _parsed(heading, column, decimal, source)
        for name, text, value in zip(names, column.tolist(), parsed, strict=True):
            if not text:
                continue
            if value is None:
                warnings[name].append(f"its {heading} of {text!r} is only a label; {_advice(fact)}")
            else:
                values[name].setdefault(fact, value)
            is_plain = value is not None and heading in NUMBERS and heading not in _LENIENT
            key = fact if fact == column_name(heading) and fact in (*NUMBERS, *TEXTS) else heading
            labels[name][key if fact != "soc" else heading] = f"{value:g}" if is_plain else text
    return {name: _fields(values[name], labels[name], warnings[name]) for name in names}


def _parsed(heading: str, texts: pd.Series, decimal: str, source: object) -> list[Any]:
    """The values of a column, with None for those that cannot be meant."""
    if (fact := fact_name(heading)) in NUMBERS:
        numbers, is_guess = fact_values(heading, texts, decimal)
        if is_guess:
            logger.warning("%s: its %s was taken as percent.", as_given(str(source)), heading)
        return [None if np.isnan(x) else x for x in numbers.tolist()]
    if fact in (*_FLAGS, "outlier"):
        return [TRUTH.get(text.lower()) for text in texts]
    if fact != "kinds":
        return texts.tolist()
    kinds: list[Any] = [None] * len(texts)
    for place, text in enumerate(texts):
        with suppress(InputError):
            kinds[place] = _listed_kinds(text)
    return kinds


def _advice(fact: str) -> str:
    wanted = NUMBERS[fact].wanted if fact in NUMBERS else "true or false"
    return f"write {'as in 1-3 formation' if fact == 'kinds' else wanted}"


def _fields(values: dict[str, Any], labels: dict[str, str], warnings: list[str]) -> Facts:
    if "cycle_life" in values:
        values["cycle_life"] = round(values["cycle_life"])
    split = values.get("split", "")
    return {
        **{field: values.get(name) for name, field in _FIELDS.items()},
        "labels": labels,
        "warnings": tuple(warnings),
        "active_mass_g": values.get("active_mass_mg", 0) / 1000,
        "split": column_name(split) or split,
        "outlier": values.get("outlier"),
        "stated_kinds": values.get("kinds", {}),
        "stated_conditions": Conditions(*(values.get(x.name) for x in fields(Conditions))),
    }


def _listed_kinds(text: str) -> dict[int, str]:
    """From text such as `1-3 formation 50 check_up`."""
    pattern = r"(\d{1,6})(?:\s*-\s*(\d{1,6}))?[\s:=]*([a-z]+(?:[-_ ][a-z]+)?)"
    kinds: dict[int, str] = {}
    if re.sub(pattern, "", text.lower()).strip(" ,;"):
        raise InputError(f"has {text!r} as its kinds. Write as in: 1-3 formation")
    for first, last, word in re.findall(pattern, text.lower()):
        if (kind := column_name(word)) not in KINDS:
            raise InputError(f"names the kind {word!r}. {suggest(kind, KINDS)}")
        kinds |= dict.fromkeys(range(int(first), int(last or first) + 1), kind)
    return kinds


def with_facts(cell: Cell, facts: Facts) -> Cell:
    """The cell with all that is stated. What is left empty stays as the file had it."""
    stated = {name: value for name, value in facts.items() if value}
    conditions = {
        k: v for k, v in vars(facts.get("stated_conditions", Conditions())).items() if v is not None
    }
    stated["stated_conditions"] = replace(cell.stated_conditions, **conditions)
    stated["stated_kinds"] = {**cell.stated_kinds, **facts.get("stated_kinds", {})}
    stated["labels"] = {**cell.labels, **facts.get("labels", {})}
    stated["warnings"] = tuple(dict.fromkeys([*cell.warnings, *facts.get("warnings", ())]))
    ratings = {x: stated.pop(x) for x in ("stated_capacity_ah", "basis_capacity_ah") if x in stated}
    cell = in_ampere_hours(replace(cell, **stated))
    if cell.capacity_unit == AH or not ratings:
        return replace(cell, **ratings)
    warning = f"its stated rating was not used, as its capacity is in {cell.capacity_unit}"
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


def is_measured(heading: str, is_signal: bool, numbers: Array, cell: Array) -> bool:
    """Whether a column holds readings, and no facts. `cell` gives each row's a number."""
    is_read = np.isfinite(numbers)
    if names_a_fact(heading) or not is_read.any():
        return False
    by_cell = pd.Series(numbers[is_read]).groupby(cell[is_read])
    return is_signal or bool((by_cell.min() < by_cell.max()).any())


def alike_in_rows(texts: pd.Series, cell: Array) -> pd.Series:
    """By the number of each cell, the one text that its rows have; empty if they have several."""
    by_cell = texts.where(~is_blank(texts)).groupby(cell)
    return by_cell.first().where(by_cell.nunique() == 1).fillna("")
