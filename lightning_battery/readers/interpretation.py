"""What each column and sheet of a file was taken for, in words and as a column map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lightning_battery.errors import listed
from lightning_battery.readers.column_map import FURTHER, Entries, as_list, as_written, map_lines

MOST_NAMED = 6  # Of the columns that were taken for one thing.

_HEALTH_KEYS = {"discharge_capacity", "capacity", "health", "loss"}


@dataclass(frozen=True, eq=False)
class Interpretation:
    """How one file was read.

    Attributes:
        path: The file.
        entries: Of the map that reads it so.
        unused: The columns and sheets that hold something and were not read.
    """

    path: Path
    entries: Entries
    unused: Sequence[str] = ()

    def __str__(self) -> str:
        parts = [
            f"{key}: {listed(map(repr, as_list(columns)), MOST_NAMED)}"
            + (f" in {as_written(unit)}" if unit else "")
            for key, (columns, unit) in self.entries.items()
        ]
        return "; ".join(
            [*parts, *[f"not used: {listed(self.unused, MOST_NAMED)}"] * bool(self.unused)]
        )

    def reads_as(self, other: "Interpretation") -> bool:
        """Whether its map has all that says what the other's ages and health are."""
        own = {key: (set(as_list(x)), unit) for key, (x, unit) in self.entries.items()}
        return all(
            key in own and unit == own[key][1] and set(as_list(columns)) <= own[key][0]
            for key, (columns, unit) in other.entries.items()
            if key not in (FURTHER, "sheets")
        )

    def as_column_map(self) -> str:
        """The content of a YAML file."""
        unused = [f"# Not used: {' '.join(text.split())}" for text in self.unused]
        return "\n".join([*map_lines(self.entries), *unused, ""])


def common(files: Sequence[Interpretation]) -> Interpretation:
    """The first that has health, with the columns and sheets that others of its kind add."""
    first = min(files, key=lambda x: not x.entries.keys() & _HEALTH_KEYS)
    entries = dict(first.entries)
    for other in (x for x in files if ("voltage" in x.entries) == ("voltage" in entries)):
        for key, (columns, unit) in other.entries.items():
            own, own_unit = entries.get(key, (None, None))
            is_more = key in (FURTHER, "sheets") or (
                key in _HEALTH_KEYS and "voltage" not in entries
            )
            if is_more and own and unit == own_unit and own != columns:
                entries[key] = _joined(own, columns), unit
    return replace(first, entries=entries)


def _joined(columns: Any, more: Any) -> Any:
    if isinstance(columns, dict) and isinstance(more, dict):
        return columns | more
    return list(dict.fromkeys([*as_list(columns), *as_list(more)]))
