"""The headings and the units under which a cell's conditions, rating and size are stated."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.signals import SIGNALS
from lightning_battery.cells.units import LEAST_PERCENT, SPELLINGS, ZEROS
from lightning_battery.readers.formats.text import to_numbers
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.vocabulary import squeeze


class Number(NamedTuple):
    """A fact that is a number.

    Attributes:
        headings: A pattern of its headings, in lower case and without spaces or punctuation.
        units: The factor for each unit that may end a heading. Empty text stands for none.
        above: Its values lie above this,
        most: and at most here.
        wanted: What to write, for messages.
    """

    headings: str
    units: dict[str, float]
    above: float
    most: float
    wanted: str


_TEST = "(?:chamber|oven|test|ambient|storage|age?ing|cycling|set|mean|average|avg)?"
_RATE = {"": 1.0, "c": 1.0}
_SHARE = {"": 1.0, "share": 1.0, "percent": 0.01, "pct": 0.01}
_DEGREES = SPELLINGS["°C"] | {"": 1.0}
_AH = SPELLINGS["Ah"]

# fmt: off
NUMBERS = {
    "temperature_c": Number(
        f"{_TEST}temp(?:erature)?|t(?=c$|degc)", _DEGREES, -100, 200, "degrees Celsius"),
    "charge_c_rate": Number(
        "(?:charg(?:e|ing)|chg)c?rate|cratech(?:ar)?ge?", _RATE, 0, 1000,
        "a rate above zero, such as 0.5"),
    "discharge_c_rate": Number(
        "(?:discharg(?:e|ing)|dchg|dis)c?rate|crated(?:ischarge|chg|is)", _RATE, 0, 1000,
        "a rate above zero, such as 0.5"),
    "depth_of_discharge": Number(
        "dod|depthofdischarge", _SHARE, 0, 1.2, "a share, such as 0.8 for 80%"),
    "soc": Number(
        f"{_TEST}(?:soc|stateofcharge)", _SHARE, -1e-9, 1, "a share, such as 0.5 for 50%"),
    "nominal_capacity_ah": Number(
        "(?:nominal|rated)cap(?:acity)?|rating", _AH, 0, np.inf, "a rating above zero"),
    "basis_capacity_ah": Number(
        "basiscapacity", _AH, 0, np.inf, "a capacity above zero, or nothing"),
    "active_mass_mg": Number(
        "active(?:material)?mass", {"mg": 1, "g": 1e3}, 0, np.inf,
        "milligrams above zero, or nothing"),
    "electrode_area_cm2": Number(
        "electrodearea", {"cm2": 1}, 0, np.inf, "square centimetres above zero, or nothing"),
    "cycle_life": Number("cyclelife", {"": 1}, 0, np.inf, "a life above zero, or nothing"),
}
# fmt: on

TEXTS = ("split", "charge_policy", "batch", "outlier", "chemistry", "kinds")


@lru_cache(maxsize=4096)
def fact_and_unit(heading: str) -> tuple[str, str]:
    """Its `fact_name`, and the key of its unit among that fact's; empty if it gives none."""
    text = squeeze(heading.replace("%", "percent").replace("²", "2").replace("℃", "c"))
    for name, fact in NUMBERS.items() if column_name(heading) not in SIGNALS else ():
        if found := re.fullmatch(f"(?:{fact.headings})(?:in)?({'|'.join(fact.units)})", text):
            return name, found[1]
    return column_name(heading), ""


def fact_name(heading: str) -> str:
    """`Temp (C)` is `temperature_c`. Any other heading is its `column_name`."""
    return fact_and_unit(heading)[0]


def names_a_fact(heading: str) -> bool:
    """Whether it is that of one of `NUMBERS` or `TEXTS`."""
    return fact_name(heading) in (*NUMBERS, *TEXTS)


def fact_values(heading: str, texts: pd.Series, decimal: str) -> tuple[Array, bool]:
    """A column of one of `NUMBERS`, with NaN for what cannot be meant; and if percent is a guess.

    The whole column has one unit: beside 50 and 90, 1 is one percent.
    """
    name, unit = fact_and_unit(heading)
    fact, is_guess = NUMBERS[name], False
    bare = texts.str.replace(r"(?i)(\d)\s*(%|°?\s*C|℃)$", r"\1", regex=True)
    values = to_numbers(bare, decimal)
    if fact.units is _RATE:  # As in `C/3`.
        divisor = to_numbers(texts.str.extract(r"(?i)^C\s*/\s*(.+)")[0], decimal)
        values = np.where(divisor > 0, 1 / divisor.clip(1e-9), values)
    if fact.units is _SHARE and not unit:
        has_signs = bool(texts.str.endswith("%").any())
        is_guess = not has_signs and bool((values > LEAST_PERCENT).any())
        unit = "percent" if has_signs or is_guess else ""
    values = (values - ZEROS.get(unit, 0)) * fact.units[unit]
    return np.where((values > fact.above) & (values <= fact.most), values, np.nan), is_guess
