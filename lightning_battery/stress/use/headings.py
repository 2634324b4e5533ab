"""Which column of a use profile holds what, and in which unit."""

import re
from typing import NamedTuple

from lightning_battery.cells.units import DAY_S, SPELLINGS, ZEROS
from lightning_battery.readers.fact_headings import NUMBERS, fact_and_unit
from lightning_battery.readers.vocabulary import TIME_UNITS, Quantity, parse_label, squeeze
from lightning_battery.stress.factors import SOC, TEMPERATURE

TIME = "time"
CURRENT = "current"
POWER = "power"
C_RATE = "C-rate"

LEVELS = (SOC, CURRENT, POWER, C_RATE)
"""What can give the state of charge, the best first."""

_WHOSE = (
    r"(?i)battery|batt|bat(?![a-z])|cell|pack|module|bms|max(imum)?|(?<![a-z])(air|outside|outdoor)"
)
_SHORT_TEMPERATURE = r"(?i)temperatur\b|^\W*t[\W_]*(amb(ient)?)?(?=[\W_]+°?[cfk]\W*$)"
_SURROUNDINGS = r"(?i)amb|(?<![a-z])air|outside|outdoor|chamber|oven"
_FLOWS = {
    CURRENT: ("current|i", SPELLINGS["A"] | {"ka": 1e3}),
    POWER: ("power|p", {"w": 1.0, "watts": 1.0, "kw": 1e3, "mw": 1e-3}),
    C_RATE: ("crate", {"": 1.0, "c": 1.0}),
}


class Heading(NamedTuple):
    """A value in the project's unit is (what is written - `zero`) * `factor`.

    Attributes:
        quantity: `TIME`, `TEMPERATURE` or one of `LEVELS`.
        factor: None if the heading gives no unit.
        zero: Of a scale of temperature.
    """

    quantity: str
    factor: float | None
    zero: float = 0


def parse_heading(text: str) -> Heading | None:
    """None if it is of no use to a profile."""
    bare = re.sub(_SHORT_TEMPERATURE, "temp", re.sub(_WHOSE, "", text))
    name, unit = fact_and_unit(bare)
    if name in (SOC, TEMPERATURE):
        return Heading(name, NUMBERS[name].units[unit] if unit else None, ZEROS.get(unit, 0))
    for quantity, (words, units) in _FLOWS.items():
        if found := re.fullmatch(f"(?:{words})(?:in)?({'|'.join(units)})?", squeeze(bare)):
            return Heading(quantity, 1e6 if "MW" in text else units.get(found[1] or ""))
    if found := re.fullmatch("(?:time|t)?(s|secs?|seconds?|mins?|minutes?|h|hrs?)", squeeze(text)):
        return Heading(TIME, SPELLINGS["s"][found[1]])
    if (label := parse_label(text)).quantity in (Quantity.TIME, Quantity.DATE):
        return Heading(TIME, TIME_UNITS[label.unit] * DAY_S if label.unit in TIME_UNITS else None)
    return None


def quantities(header: list[str]) -> dict[str, list[int]]:
    """The places of the columns of each. The cell's own come before those of its surroundings."""
    found: dict[str, list[int]] = {}
    for place in sorted(
        range(len(header)), key=lambda n: bool(re.search(_SURROUNDINGS, header[n]))
    ):
        if heading := parse_heading(header[place]):
            found.setdefault(heading.quantity, []).append(place)
    return found
