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
_MEAN_DISCHARGE_VOLTAGE = f"{_MEAN}(?:{OUT}(?:{_VOLTAGE})?|{_VOLTAGE}{OUT}?)"
_REST = f"(?:rest{_VOLTAGE}|ocv)"
_CV = "(?:cv|constantvoltage)"
CHECK_UP = "(?:checkups?|rpts?)"
_FALLS = Ageing.FALLS
_RISES = Ageing.RISES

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
           "(?:dc)?(?:internal)?resistance|dcir|ir", "resistance"),
    Signal("temperature_min_c", "temperature_min", "°C", None,
           f"min{_TEMPERATURE}|{_TEMPERATURE}min(?:imum)?|tmin", "temperature"),
    Signal("temperature_mean_c", "temperature", "°C", None,
           f"{_MEAN}?{_TEMPERATURE}{_MEAN}?|t{_MEAN}", "temperature"),
    Signal("temperature_max_c", "temperature_max", "°C", None,
           f"max{_TEMPERATURE}|{_TEMPERATURE}max(?:imum)?|tmax", "temperature"),
    Signal("charge_time_s", "charge_time", "s", None, "(?:charg(?:e|ing)|chg)time", "charge_time"),
    Signal("discharge_start_v", "start_voltage", "V", None, "maxvoltage|dischargestart"),
    Signal("discharge_end_v", "end_voltage", "V", None,
           "minvoltage|dischargeend|endvoltd|endofdischargevoltage|eodv"),
    Signal("mean_discharge_v", "mean_voltage", "V", _FALLS,
           _MEAN_DISCHARGE_VOLTAGE),
    Signal("mean_charge_v", "mean_charge_voltage", "V", _RISES,
           f"{_MEAN}(?:{_IN}(?:{_VOLTAGE})?|{_VOLTAGE}{_IN})"),
    Signal("rest_voltage_after_charge_v", "rest_voltage_after_charge", "V", None,
           f"{_REST}after{_IN}|endof{_IN}{_REST}"),
    Signal("rest_voltage_after_discharge_v", "rest_voltage_after_discharge", "V", None,
           f"{_REST}after{OUT}|endof{OUT}{_REST}"),
    Signal("cv_capacity_ah", "cv_capacity", "Ah", _RISES, f"{_CV}(?:{_IN}?{AMOUNT}|charge)"),
    Signal("cv_time_s", "cv_time", "s", _RISES, f"{_CV}{_IN}?(?:time|duration)"),
    Signal("delta_q_variance_ah2", "delta_q_variance", "Ah²", _RISES, "d(?:elta)?qvar(?:iance)?"),
    Signal("delta_q_min_ah", "delta_q_min", "Ah", None, "d(?:elta)?qmin(?:imum)?"),
    Signal("checkup_capacity_ah", "checkup_capacity", "Ah", _FALLS,
           f"{CHECK_UP}{OUT}?{AMOUNT}|{OUT}?{AMOUNT}{CHECK_UP}"),
    Signal("checkup_slow_capacity_ah", "checkup_slow_capacity", "Ah", _FALLS,
           f"{CHECK_UP}slow{OUT}?{AMOUNT}"),
    Signal("checkup_energy_wh", "checkup_energy", "Wh", _FALLS, f"{CHECK_UP}{OUT}?energy"),
    Signal("checkup_mean_discharge_v", "checkup_mean_voltage", "V", _FALLS,
           f"{CHECK_UP}{_MEAN_DISCHARGE_VOLTAGE}"),
    Signal("checkup_resistance_ohm", "checkup_resistance", "ohm", _RISES,
           f"(?:{CHECK_UP}|pulse|hppc)(?:resistance|dcir)"),
    Signal("coulombic_efficiency", "efficiency", "share", None,
           "(?:co[ul]+omb(?:ic)?|chgdchg)?eff(?:iciency)?|ce"),
)
# fmt: on

SIGNALS = {signal.name: signal for signal in _TABLE}

INPUTS = {signal.name: signal.input for signal in _TABLE if signal.input}

DISCHARGE_CAPACITY = SIGNALS["discharge_capacity_ah"]
CHARGE_CAPACITY = SIGNALS["charge_capacity_ah"]
CHECK_UP_CAPACITIES = SIGNALS["checkup_capacity_ah"], SIGNALS["checkup_slow_capacity_ah"]
RESISTANCE = SIGNALS["internal_resistance_ohm"]
TEMPERATURE = SIGNALS["temperature_mean_c"]

CAPACITY_COLUMNS = [DISCHARGE_CAPACITY.name, CHARGE_CAPACITY.name]
"""Those that are in a cell's `capacity_unit`."""

TIMES = ("pause_s", "date_s", "days", "equivalent_full_cycles")
"""The columns that say when a cycle ran, and are no signal. `date_s` counts from 1970."""
