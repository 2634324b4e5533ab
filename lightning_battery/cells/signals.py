"""The signals that the package knows. Every reader goes by this one table.

A cell keeps any further numeric column too, under its own heading.
"""

from dataclasses import dataclass
from enum import StrEnum, auto


class Ageing(StrEnum):
    """Which way a signal goes as a cell ages."""

    FALLS = auto()
    RISES = auto()


@dataclass(frozen=True)
class Signal:
    """One column of `Cell.cycles`.

    Attributes:
        name: With its unit.
        key: Its name in a column map.
        unit: One of `SPELLINGS`.
        ageing: None for a condition of the test, or where either way is seen.
        headings: A pattern of its headings, in lower case and without unit, spaces or punctuation.
        input: The input of the early-life methods that needs it, if any.
    """

    name: str
    key: str
    unit: str
    ageing: Ageing | None
    headings: str
    input: str | None = None


OUT = "(?:discharg(?:e|ing|ed)|disch|dischg|dchg|dch|dis|dc|d|out|entlade|lithiation)"
FORM = "(?:spec?(?:ific)?|areal|gravimetric|reversible|cycle|measured|remaining|actual)*"
AMOUNT = "(?:cap(?:acity|acities|acitance)?|kapazitat|q)"
_IN = "(?:charg(?:e|ing|ed)|chg|cha|ch|c|in|lade|delithiation)"
_MEAN = "(?:mean|av(?:g|e|erage)|mid|med(?:ian)?)"
_VOLTAGE = "volt(?:age)?"
_TEMPERATURE = "temp(?:erature)?"
_FALLS, _RISES = Ageing

# fmt: off
_TABLE = (
    Signal("discharge_capacity_ah", "discharge_capacity", "Ah", _FALLS,
           f"{FORM}(?:{OUT}{FORM}{AMOUNT}|{AMOUNT}{OUT})|m?ahout|discharge|dchg",
           "discharge_capacity"),
    Signal("charge_capacity_ah", "charge_capacity", "Ah", _FALLS,
           f"{FORM}(?:{_IN}{FORM}{AMOUNT}|{AMOUNT}{_IN})|m?ahin|charge|chg", "charge_capacity"),
    Signal("discharge_energy_wh", "discharge_energy", "Wh", _FALLS,
           f"{OUT}?energy|energy{OUT}|m?whout"),
    Signal("charge_energy_wh", "charge_energy", "Wh", _FALLS, f"{_IN}energy|energy{_IN}|m?whin"),
    Signal("discharge_current_a", "discharge_current", "A", None,
           "(?:min|discharge)current", "discharge_current"),
    Signal("charge_current_a", "charge_current", "A", None, "chargecurrent", "charge_current"),
    Signal("internal_resistance_ohm", "resistance", "ohm", _RISES,
           "(?:internal|dc)?resistance|dcir|ir", "resistance"),
    Signal("temperature_min_c", "temperature_min", "°C", None,
           f"min{_TEMPERATURE}|{_TEMPERATURE}min|tmin", "temperature"),
    Signal("temperature_mean_c", "temperature", "°C", None,
           f"{_MEAN}?{_TEMPERATURE}{_MEAN}?|t{_MEAN}", "temperature"),
    Signal("temperature_max_c", "temperature_max", "°C", None,
           f"max{_TEMPERATURE}|{_TEMPERATURE}max|tmax", "temperature"),
    Signal("charge_time_s", "charge_time", "s", None, "(?:charg(?:e|ing)|chg)time", "charge_time"),
    Signal("discharge_start_v", "start_voltage", "V", None, "maxvoltage|dischargestart"),
    Signal("discharge_end_v", "end_voltage", "V", None, "minvoltage|dischargeend|endvoltd"),
    Signal("mean_discharge_v", "mean_voltage", "V", _FALLS,
           f"{_MEAN}(?:{OUT}(?:{_VOLTAGE})?|{_VOLTAGE}{OUT}?)"),
    Signal("coulombic_efficiency", "efficiency", "share", None,
           "(?:co[ul]+omb(?:ic)?|chgdchg)?eff(?:iciency)?|ce"),
)
# fmt: on

SIGNALS = {signal.name: signal for signal in _TABLE}

INPUTS = {signal.name: signal.input for signal in _TABLE if signal.input}

DISCHARGE_CAPACITY = SIGNALS["discharge_capacity_ah"]
CHARGE_CAPACITY = SIGNALS["charge_capacity_ah"]
RESISTANCE = SIGNALS["internal_resistance_ohm"]
TEMPERATURE = SIGNALS["temperature_mean_c"]

CAPACITY_COLUMNS = [DISCHARGE_CAPACITY.name, CHARGE_CAPACITY.name]
"""Those that are in a cell's `capacity_unit`."""

TIMES = ("pause_s", "date_s", "days", "equivalent_full_cycles")
"""The columns that say when a cycle ran, and are no signal. `date_s` counts from 1970."""
