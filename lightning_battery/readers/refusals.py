"""Why a file was not understood, and a column map to start from."""

import itertools
import re
from pathlib import Path
from typing import Any

from lightning_battery.errors import listed
from lightning_battery.readers.column_map import EVERY_OTHER, map_text
from lightning_battery.readers.formats.detection import ARCHIVES, file_kind
from lightning_battery.readers.formats.grids import HEAD_ROWS, read_grids
from lightning_battery.readers.spreadsheets.headers import as_text
from lightning_battery.readers.vocabulary import AGES, CAPACITY_UNITS, Quantity, parse_label

MOST_NAMED = 6  # A map for more columns than this says `*`.
_SPREAD = r"(?i)(?<![a-z])(sd|std|stdev|sem|err|error)(?![a-z])"
_VOLTAGE = r"(?i)volt|(?<![a-z])m?v(?![a-z])"
_NUMBER = r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?"


def why_unknown(path: Path, has_map: bool) -> str:
    """The cause and the fix, for a file that no reader takes."""
    if file_kind(path) in ARCHIVES:
        return "is an archive inside an archive. Unpack the outer one."
    sheets = [[list(map(as_text, row)) for row in x.rows] for x in read_grids(path, HEAD_ROWS)]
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
    start = _records_map(names, current) if is_named and current and names[2:] else _fade_map(names)
    return f"{found} are not known. Name them with --column_map, in a file such as: {start}"


def _is_numeric(row: list[str]) -> bool:
    return sum(bool(re.fullmatch(_NUMBER, text)) for text in row) >= 2


def _records_map(names: list[Any], current: Any) -> str:
    """For a table in which a column changes its sign, as a current does."""
    others = [name for name in names if name != current]
    voltage = next((name for name in others if re.search(_VOLTAGE, name)), others[1])
    time = next(name for name in others if name != voltage)
    return map_text({"time": (time, "s"), "voltage": (voltage, "V"), "current": (current, "A")})


def _fade_map(names: list[Any]) -> str:
    """With the age and the unit that the headings give, if they give any."""
    labels = {name: parse_label(str(name)) for name in names}
    age = next((name for name, label in labels.items() if label.quantity in AGES), names[0])
    quantity = labels[age].quantity if labels[age].quantity in AGES else Quantity.CYCLE
    rest = [name for name in labels if name != age and not re.search(_SPREAD, str(name))] or names[
        -1:
    ]
    capacities = rest[0] if len(rest) == 1 else EVERY_OTHER if len(rest) > MOST_NAMED else rest
    unit = next((labels[x].unit for x in rest if labels[x].unit in CAPACITY_UNITS), "Ah")
    age_unit = (labels[age].unit or "days") if quantity is Quantity.TIME else None
    return map_text({str(quantity): (age, age_unit), "capacity": (capacities, unit)})
