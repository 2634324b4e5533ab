"""Why a file was not understood, and a column map to start from."""

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.errors import listed
from lightning_battery.readers.column_map import EVERY_OTHER, map_text
from lightning_battery.readers.formats.detection import ARCHIVES, file_kind
from lightning_battery.readers.formats.grids import HEAD_ROWS, read_grids
from lightning_battery.readers.formats.text import to_numbers
from lightning_battery.readers.spreadsheets.checks import starts_near_top
from lightning_battery.readers.spreadsheets.headers import as_text
from lightning_battery.readers.spreadsheets.roles import looks_like_fade
from lightning_battery.readers.vocabulary import (
    AGES,
    CAPACITIES,
    CAPACITY_UNITS,
    Quantity,
    parse_label,
)

MOST_NAMED = 6  # A map for more columns than this says `*`.
_SPREAD = r"(?i)(?<![a-z])(sd|std|stdev|stddev|sem|err|error|dev|deviation|sigma|ci)(?![a-z])"
_VOLTAGE = r"(?i)volt|(?<![a-z])m?v(?![a-z])"
_LIMITED = r"(?i)energy|resistance|dcir|ohm|Ω|(?<![a-z])[mk]?wh(?![a-z])"
_NUMBER = r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?"


def why_unknown(path: Path, has_map: bool) -> str:
    """The cause and the fix, for a file that no reader takes."""
    if file_kind(path) in ARCHIVES:
        return "is an archive inside an archive. Unpack the outer one."
    grids = read_grids(path, HEAD_ROWS)
    if lacking := next((text for grid in grids for text in grid.warnings), None):
        return f"its {lacking}."
    sheets = [[list(map(as_text, row)) for row in x.rows] for x in grids]
    if not any(any(row) for rows in sheets for row in rows) and file_kind(path) != "json":
        return "is empty, damaged or not a table. Export it again as CSV."
    rows = max(sheets, key=lambda rows: sum(map(_is_numeric, rows)), default=[])
    pairs = enumerate(itertools.pairwise(rows))
    if (first := next((n for n, pair in pairs if all(map(_is_numeric, pair))), None)) is None:
        return "holds no table of numbers. Give a cycler's export, or a table of age and capacity."
    header = next((row for row in reversed(rows[:first]) if any(row)), [])
    places = [n for n, text in enumerate(rows[first]) if re.fullmatch(_NUMBER, text)]
    is_named = all(any(header[n : n + 1]) for n in places)
    shown = listed((text[:24] for text in header if text), 8)
    found = f"its columns ({shown})" if is_named else "it has no header, so its columns"
    if has_map:
        return f"{found} are not those of the map. Correct the names in the map."
    names: list[Any] = [header[n] if is_named else n + 1 for n in places]
    signs = [{row[n][:1] == "-" for row in rows[first:] if row[n:]} for n in places]
    current = next((x for x, both in zip(names, signs, strict=True) if len(both) > 1), None)
    columns = {x: _numbers(rows[first:], n) for x, n in zip(names, places, strict=True)}
    is_record = is_named and current and names[2:]
    start = _records_map(names, current) if is_record else _fade_map(columns)
    return f"{found} are not known. Name them with --column_map, in a file such as: {start}"


def why_no_capacity(path: Path) -> str:
    """The fix for a table of signals alone. Watt-hours and ohms are never offered as a capacity."""
    texts = (
        as_text(x) for grid in read_grids(path, HEAD_ROWS) for row in grid.rows[:5] for x in row
    )
    advice = "has no capacity. Give it with a table that has one, or else"
    if any(re.search(_LIMITED, text) for text in texts):
        return f"{advice} say what ends a life, as in --limit energy=0.8 or resistance=1.5."
    return f"{advice} {why_unknown(path, False)}"


def _numbers(rows: list[list[str]], place: int) -> Array:
    fields = pd.Series([row[place].replace(",", ".") for row in rows if row[place:]])
    return pd.Series(to_numbers(fields)).dropna().to_numpy()


def _is_numeric(row: list[str]) -> bool:
    return sum(bool(re.fullmatch(_NUMBER, text)) for text in row) >= 2


def _records_map(names: list[Any], current: Any) -> str:
    """For a table in which a column changes its sign, as a current does."""
    others = [name for name in names if name != current]
    voltage = next((name for name in others if re.search(_VOLTAGE, name)), others[1])
    time = next(name for name in others if name != voltage)
    return map_text({"time": (time, "s"), "voltage": (voltage, "V"), "current": (current, "A")})


def _fade_map(columns: dict[Any, Array]) -> str:
    """With an age that runs on, and as capacities only columns that can be one."""
    labels = {name: parse_label(str(name)) for name in columns}
    rising = (name for name, x in columns.items() if (np.diff(x) > 0).mean() > 0.5)
    age = next((x for x in labels if labels[x].quantity in AGES), next(rising, next(iter(columns))))
    quantity = labels[age].quantity if labels[age].quantity in AGES else Quantity.CYCLE
    rest = [
        name
        for name, values in columns.items()
        if name != age and not re.search(_SPREAD, str(name))
        if looks_like_fade(values) and starts_near_top([values])
    ]
    rest = [
        x for x in rest if labels[x].quantity in (None, Quantity.STATISTIC, *CAPACITIES)
    ] or rest
    rest = [x for x in rest if labels[x].quantity is not Quantity.STATISTIC] or rest[:1]
    is_all = len(rest) == len(columns) - 1 > MOST_NAMED
    capacities = EVERY_OTHER if is_all else rest if rest[1:] else next(iter(rest), "NAME")
    unit = next((labels[x].unit for x in rest if labels[x].unit in CAPACITY_UNITS), "Ah")
    age_unit = (labels[age].unit or "days") if quantity is Quantity.TIME else None
    return map_text({str(quantity): (age, age_unit), "capacity": (capacities, unit)})
