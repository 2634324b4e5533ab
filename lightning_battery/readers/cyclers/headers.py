"""Finding quantities and their units in a header."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from lightning_battery.readers.vocabulary import (
    CHINESE,
    RECORD_UNITS,
    Column,
    is_complete,
    is_mangled,
    squeeze,
)


@dataclass(frozen=True)
class Vendor:
    """A cycler's export.

    Attributes:
        name: For messages.
        marker: A column that tells this export from any other table with a voltage.
        columns: For each quantity, patterns of its name, best first. They are matched against
            the header in lower case, less its unit, spaces and punctuation. `name=unit` gives
            the unit that the vendor means when the header has none.
        discharge_is_positive: Whether the sign of the current must be turned.
    """

    name: str
    marker: str
    columns: Mapping[str, str] = field(default_factory=dict)
    discharge_is_positive: bool = False

    def locate(self, header: list[str]) -> dict[str, list[Column]]:
        """The candidates for each quantity, best first; nothing if this is not such a header."""
        found = self.candidates(header)
        return found if is_complete(found) else {}

    def candidates(self, header: list[str]) -> dict[str, list[Column]]:
        """The same, whether or not they are enough."""
        readings = [_readings(text) for text in header]
        if not any(re.fullmatch(self.marker, name) for ways in readings for name, _ in ways):
            return {}
        found: dict[str, list[Column]] = {}
        for quantity, patterns in self.columns.items():
            for pattern, _, default in (word.partition("=") for word in patterns.split()):
                for position, ways in enumerate(readings):
                    units = [unit for name, unit in ways if re.fullmatch(pattern, name)]
                    if units:
                        column = Column(position, units[0] or default or None)
                        found.setdefault(quantity, []).append(column)
        return found


@lru_cache(maxsize=4096)
def _readings(text: str) -> list[tuple[str, str | None]]:
    """The ways to read a header as a name and a unit."""
    text = unicodedata.normalize("NFKC", text).strip()
    text = re.sub(r"^[\u4e00-\u9fff]+", lambda name: CHINESE.get(name[0], "?"), text)
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]](_\d+)?|(.+)/(.+)", text):
        name, unit = match[1] or match[4], match[2] or match[5] or ""
        unit = "?" if is_mangled(unit) else squeeze(unit)
        return [(squeeze(name), unit or None), (squeeze(text), None)]
    name, _, unit = text.lower().replace(" ", "_").replace("#", "_").rpartition("_")
    is_unit = name and any(unit in units for units in RECORD_UNITS.values())
    return [(squeeze(text), None)] + ([(squeeze(name), unit)] if is_unit else [])
