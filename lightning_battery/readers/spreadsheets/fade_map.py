"""A user's own declaration of a fade table's columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lightning_battery.errors import InputError, choose
from lightning_battery.readers.cyclers.column_map import parse_entry
from lightning_battery.readers.cyclers.headers import UNITS
from lightning_battery.readers.spreadsheets.labels import (
    AGES,
    CAPACITIES,
    CAPACITY_UNITS,
    TIME_UNITS,
    Label,
    Quantity,
    unit_name,
)

_UNITS: dict[Quantity, Mapping[str, Any]] = {
    **dict.fromkeys(CAPACITIES, CAPACITY_UNITS),
    **dict.fromkeys([Quantity.THROUGHPUT, Quantity.DISCHARGE_THROUGHPUT], UNITS["capacity"]),
    Quantity.TIME: TIME_UNITS,
    Quantity.RESISTANCE: UNITS["resistance"],
    Quantity.TEMPERATURE: {"c": 1},
}
_QUANTITIES = {str(x): x for x in (*AGES, Quantity.CELL, Quantity.STATE, *_UNITS)}

EVERY_OTHER = "*"
"""As a column, it stands for all that the map does not name."""


@dataclass(frozen=True)
class FadeMap:
    """It overrules every heading, and columns that it does not name are not read.

    Attributes:
        labels: By a column's heading in lower case, or by its number from 1.
        sheets: The only ones that are read, if any are named.
    """

    labels: Mapping[str, Label]
    sheets: Sequence[str]

    @classmethod
    def of(cls, entries: Mapping[str, Any]) -> "FadeMap":
        """From lines such as `cycle: N` and `capacity: {column: [A, B], unit: mAh/g}`."""
        labels: dict[str, Label] = {}
        for key in (key for key in entries if key != "sheets"):
            quantity = choose(_QUANTITIES | {"sheets": Quantity.OTHER}, key, "quantity")
            columns, unit = parse_entry(key, entries[key], _UNITS)
            if quantity in _UNITS:
                choose(_UNITS[quantity], unit_name(unit), f"unit of {key}")
            labels |= dict.fromkeys(
                map(str.casefold, _texts(columns)), Label(quantity, unit_name(unit) or None)
            )
        named = {label.quantity for label in labels.values()}
        if not (named & set(AGES) and named & set(CAPACITIES)):
            raise InputError("It must name an age and a capacity, or time, voltage and current.")
        return cls(labels, _texts(entries.get("sheets", [])))

    @property
    def is_by_number(self) -> bool:
        """Whether it can describe a table that has no header."""
        return all(re.fullmatch(r"\d+|\*", name) for name in self.labels)

    def label(self, texts: Sequence[str], position: int, is_by_number: bool = False) -> Label:
        """Of a column with these headings. Several columns of capacity are cells of their names."""
        keys = [str(position + 1)] if is_by_number else [text.casefold() for text in texts]
        key = next((key for key in (*keys, EVERY_OTHER) if key in self.labels), None)
        if key is None:
            return Label(Quantity.OTHER)
        label = self.labels[key]
        is_one = key != EVERY_OTHER and list(self.labels.values()).count(label) == 1
        return (
            label
            if is_one or label.quantity not in CAPACITIES
            else label._replace(name=" ".join(texts))
        )


def _texts(value: Any) -> list[str]:
    return [str(item).strip() for item in (value if isinstance(value, list) else [value])]
