"""One factor of a campaign: its values, its scale, and what was tested."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.conditions import chemistry_name, may_be_one_chemistry
from lightning_battery.cells.units import ZERO_C
from lightning_battery.errors import InputError, listed
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.spreadsheets.headers import as_text

TEMPERATURE = "temperature_c"
SOC = "soc"
DEPTH = "depth_of_discharge"
CHARGE_RATE = "charge_c_rate"
DISCHARGE_RATE = "discharge_c_rate"
RATES = (CHARGE_RATE, DISCHARGE_RATE)
OF_CYCLING = (DEPTH, *RATES)
CHEMISTRY = "chemistry"

LIMITS = {
    TEMPERATURE: (-100, 200, "degrees Celsius, not kelvin"),
    SOC: (0, 1, "a share, such as 0.5 for 50%"),
    DEPTH: (1e-6, 1.2, "a share, such as 0.8 for 80%"),
    **dict.fromkeys(RATES, (1e-6, 1000, "a rate above zero")),
}
"""Of the factors that have a meaning of their own, and what to write."""

CONDITIONS = (*LIMITS, CHEMISTRY)

UNKNOWN_LOG_LIFE_SD = {TEMPERATURE: 0.04, SOC: 0.8, DEPTH: 0.4, **dict.fromkeys(RATES, 0.25)}
"""The size of an effect that was not measured: for a degree, a whole charge, or a factor of e."""

OTHER_UNKNOWN_LOG_LIFE_SD = 0.5  # For any other number, whatever the distance.

FAHRENHEIT_HINT = "If that is Fahrenheit, head the column temperature_f"

_REMARKS = r"(.*_)?(remarks?|notes?|comments?|description|label|owner|source|reference|id)"

Row = Mapping[Any, Any]


def factor_table(cells: Sequence[Cell], factors: Sequence[str]) -> pd.DataFrame:
    """(cells, factors), with NaN where one is missing."""
    rows = []
    for cell in cells:
        facts = {column_name(name): text for name, text in cell.labels.items()}
        known = vars(cell.conditions) | {
            x: getattr(cell, x) for x in ("batch", "charge_policy", "cell_id")
        }
        facts |= {name: value for name, value in known.items() if value is not None}
        rows.append([facts.get(column_name(name)) for name in factors])
    return typed(pd.DataFrame(rows, columns=list(factors), dtype=object))


def stated_names(cells: Sequence[Cell]) -> list[str]:
    """All that some cell states and that could be a factor."""
    labels = (column_name(name) for cell in cells for name in cell.labels)
    names = dict.fromkeys([*CONDITIONS, "batch", "charge_policy", *labels])
    table = factor_table(cells, [name for name in names if name and not is_remark(name)])
    return list(table.dropna(axis=1, how="all"))


def is_remark(name: str) -> bool:
    """Whether such a column says nothing of conditions."""
    return bool(re.fullmatch(_REMARKS, name)) and name != "cell_id"


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """With each column as numbers if all of it is, and else as text. A batch is always a name."""
    columns = {}
    for name, values in table.items():
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        is_numeric = np.isfinite(numbers).sum() == values.notna().sum() and name != "batch"
        columns[name] = numbers if is_numeric else values.astype(TEXT)
    return pd.DataFrame(columns, table.index)


def is_blank(value: Any) -> bool:
    """Whether a table gives nothing here."""
    return bool(pd.isna(value)) or value == ""


def number(name: str, value: Any) -> float:
    """A factor's value, within the limits of its meaning."""
    low, high, wanted = LIMITS.get(column_name(name), (-1e100, 1e100, "a number"))
    try:
        if low <= float(value) <= high:
            return float(value)
    except (TypeError, ValueError):
        wanted = "a number, with no unit"
    raise InputError(f"its {name} is {value}; write {wanted}")


@dataclass(frozen=True)
class Factor:
    """One of them, as it was tested.

    Attributes:
        name: Its column.
        tested: The distinct values, rising.
        is_numeric: Otherwise they are categories.
    """

    name: str
    tested: tuple[Any, ...]
    is_numeric: bool

    @classmethod
    def of(cls, name: object, values: pd.Series) -> "Factor":
        """From a column of a `factor_table`."""
        return cls(str(name), tuple(sorted(set(values.dropna()))), values.dtype.kind == "f")

    @property
    def is_temperature(self) -> bool:
        return self.is_numeric and self.name == TEMPERATURE

    @property
    def ends(self) -> tuple[Any, Any]:
        """The lowest and the highest that were tested."""
        return self.tested[0], self.tested[-1]

    @property
    def tolerance(self) -> float:
        """What a measured value of one setting wanders by."""
        if self.is_temperature:
            return 1
        return 0.02 * self.tested[-1] if self.is_numeric and self.name in LIMITS else 0

    @property
    def varies(self) -> bool:
        if not self.is_numeric:
            return len(self.tested) > 1
        return bool(self.tested[-1] - self.tested[0] > 2 * self.tolerance)

    def holds(self, value: Any) -> bool:
        """Whether a parsed value lies within what was tested."""
        if not self.is_numeric:
            return True
        return bool(self.tested[0] - self.tolerance <= value <= self.tested[-1] + self.tolerance)

    def unknown_effect_sd(self, value: Any) -> float:
        """Of log life, between what was tested and a parsed value."""
        if self.holds(value):
            return 0
        if self.name not in LIMITS:
            return OTHER_UNKNOWN_LOG_LIFE_SD
        ends = np.array([value, np.clip(value, *self.ends)])
        distance = np.ptp(np.log(ends) if self.name in OF_CYCLING else ends)
        return float(UNKNOWN_LOG_LIFE_SD[self.name] * distance)

    def linear(self, values: Any) -> Array:
        """On the scale along which log life is nearest to a line: 1/T, or the log of a rate."""
        values = np.asarray(values, float)
        if self.is_temperature:
            return -1 / (values + ZERO_C)
        return np.log(values) if self.name in OF_CYCLING else values

    def encode(self, values: Any) -> Array:
        """(values, columns). What was tested runs from -1 to 1, and each category has a column."""
        if not self.is_numeric:
            return np.asarray(values, object)[:, None] == np.array(self.tested, object)
        low, high = self.linear(self.ends)
        return (2 * (self.linear(values) - low) / (high - low) - 1)[:, None]

    def parse(self, value: Any) -> Any:
        """A wanted value as a number, or as the tested category that it names."""
        if is_blank(value):
            raise InputError(f"it has no {self.name}")
        if self.is_numeric:
            return number(self.name, value)
        text = as_text(value)
        levels = [x for x in self.tested if x.casefold() == text.casefold()][-1:]
        if self.name == CHEMISTRY and not levels:
            levels = [
                x for x in self.tested if may_be_one_chemistry(*map(chemistry_name, (x, text)))
            ]
        if len(levels) != 1:
            raise InputError(f"no cell had {text} as its {self.name}, only {self.describe()}")
        return levels[0]

    def describe(self) -> str:
        """What was tested."""
        if not self.is_numeric:
            return listed(self.tested)
        return " to ".join(dict.fromkeys(f"{x:.3g}" for x in self.ends))
