"""What a column's heading says: a quantity, a unit, and perhaps the name of a cell."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from enum import StrEnum, auto
from functools import lru_cache
from typing import NamedTuple

from lightning_battery.cells.signals import (
    AMOUNT,
    CHARGE_CAPACITY,
    CHECK_UP,
    CHECK_UP_CAPACITIES,
    DISCHARGE_CAPACITY,
    FORM,
    OUT,
    RESISTANCE,
    SIGNALS,
    TEMPERATURE,
    Signal,
)
from lightning_battery.cells.units import (
    AH,
    DAY_S,
    PER_AREA,
    PER_GRAM,
    PERCENT,
    SPELLINGS,
    YEAR_DAYS,
)


class Quantity(StrEnum):
    """What a column can hold beside a `Signal`."""

    CYCLE = auto()
    EQUIVALENT_FULL_CYCLES = auto()
    THROUGHPUT = auto()
    DISCHARGE_THROUGHPUT = auto()
    TIME = auto()
    DATE = auto()
    CELL = auto()
    KIND = auto()
    MEASUREMENT = auto()
    STATE = auto()
    CAPACITY = auto()
    HEALTH = auto()
    LOSS = auto()
    STATISTIC = auto()
    OTHER = auto()
    UNWANTED = auto()


Meaning = Quantity | Signal

THROUGHPUTS = (Quantity.THROUGHPUT, Quantity.DISCHARGE_THROUGHPUT)
CYCLE_COUNTS = (Quantity.CYCLE, Quantity.EQUIVALENT_FULL_CYCLES)
AGES = (*CYCLE_COUNTS, *THROUGHPUTS, Quantity.TIME, Quantity.DATE)
STAND_INS = (*CHECK_UP_CAPACITIES, CHARGE_CAPACITY)
"""Signals that show health where a table has nothing better."""
CAPACITIES = (DISCHARGE_CAPACITY, Quantity.CAPACITY, Quantity.HEALTH, Quantity.LOSS, *STAND_INS)
"""Those that can give health, the best first."""

RECORD_UNITS = {
    **dict.fromkeys(["time", "step_time"], SPELLINGS["s"]),
    "voltage": SPELLINGS["V"],
    "current": SPELLINGS["A"],
    **dict.fromkeys(["capacity", "charge_step"], SPELLINGS["Ah"]),
    **{
        x.key: SPELLINGS[x.unit]
        for x in (CHARGE_CAPACITY, DISCHARGE_CAPACITY, RESISTANCE, TEMPERATURE)
    },
}
"""The quantities in a cycler's records that have a unit."""

CAPACITY_UNITS = {
    **{unit: (AH, factor) for unit, factor in SPELLINGS["Ah"].items()},
    **dict.fromkeys(["c", "coulomb", "coulombs", "as"], (AH, 1 / 3600)),
    "mc": (AH, 1 / 3.6e6),
    **dict.fromkeys(["mahg", "ahkg", "uahmg"], (PER_GRAM, 1.0)),
    **dict.fromkeys(["ahg", "mahmg"], (PER_GRAM, 1e3)),
    "mahcm2": (PER_AREA, 1.0),
    "uahcm2": (PER_AREA, 1e-3),
    "ahm2": (PER_AREA, 0.1),
    "percent": (PERCENT, 1.0),
    "share": (PERCENT, 100.0),
}
"""For each spelling, the unit that it is brought to and the factor."""

TIME_UNITS = {unit: seconds / DAY_S for unit, seconds in SPELLINGS["s"].items()} | {
    **dict.fromkeys(["w", "wk", "wks", "week", "weeks"], 7.0),
    **dict.fromkeys(["mo", "month", "months"], YEAR_DAYS / 12),
    **dict.fromkeys(["a", "y", "yr", "yrs", "year", "years"], YEAR_DAYS),
}
"""In days."""

_RELATIVE = "(?:rel(?:ative)?|norm(?:ali[sz]ed)?|retained)"
_WHOLE_CELL = "full(?:cell)?"
_PERIOD = "(?:days?|weeks?|months?|years?|hours?)"
_NUMBER = "(?:index|idx|number|num|count|id|no|nr|n)"

_PATTERNS: dict[Meaning, str] = {
    Quantity.CYCLE: f"(?:total|age?ing)?(?:cycles?|cyc|zyklus|zyklen){_NUMBER}?|"
    f"{_NUMBER}(?:of)?cycles?",
    Quantity.EQUIVALENT_FULL_CYCLES: "(?:efc|fec|fce)s?|"
    "(?:eq(?:uiv(?:alent)?)?(?:full)?|fullequivalent)cycles?|fullcycleequivalents?",
    Quantity.DISCHARGE_THROUGHPUT: f"{OUT}(?:ah|capacity)?throughput|"
    f"(?:cum(?:ulative|ulated)?|accumulated)(?:{OUT}{AMOUNT}?|{AMOUNT})",
    Quantity.THROUGHPUT: "(?:total)?(?:ah|charge|capacity)?throughput",
    Quantity.TIME: "(?:test|total|storage|stored|age?ing|elapsed|calendar|run)?"
    f"(?:time|duration|age|{_PERIOD}|tage?|zeit)(?:in)?{_PERIOD}?"
    "(?:stored|instorage|ofstorage|ontest|elapsed)?",
    Quantity.DATE: "(?:end|start|test)?(?:date(?:time)?|datum)|(?:end|start)time|timestamp",
    Quantity.CELL: "(?:cell|battery|sample|specimen|serial|channel|zelle|probe)"
    f"(?:{_NUMBER}|name)?|barcode|name|id",
    Quantity.STATE: "(?:step|half(?:cycle)?)(?:type|name)?|type|state|status|mode|direction",
    **{signal: signal.headings for signal in SIGNALS.values()},
    Quantity.CAPACITY: f"{FORM}{AMOUNT}|{AMOUNT}{_WHOLE_CELL}|{_WHOLE_CELL}{AMOUNT}",
    Quantity.HEALTH: f"{OUT}?{AMOUNT}?retention{OUT}?(?:rate|ratio)?|soh(?:[cq]|{AMOUNT})?|"
    "(?:stateof)?health|"
    f"{_RELATIVE}{OUT}?{AMOUNT}|{AMOUNT}{_RELATIVE}|qq0|cc0",
    Quantity.LOSS: f"{AMOUNT}(?:loss|fade|change|degradation)|loss|fade",
}
_WHOLE_ONLY = {
    Quantity.CYCLE: "n",
    Quantity.TIME: "t",
    Quantity.DATE: "start(?:ed)?|end(?:ed)?|measured(?:at|on)",
    Quantity.KIND: "kind",
    Quantity.OTHER: "[uivep]|soc|dod|crate|ocv|soh[epr]",
    Quantity.LOSS: "degradation",
    Quantity.UNWANTED: r"index|uid|testid|no|row|record|unnamed\d*|notes?|comments?|remarks?|"
    f"(?:{CHECK_UP}|cu){_NUMBER}?",
}
_OTHER_WORDS = (
    "energy|voltage|volts?|potential|ewe|ecell|current|amps|power|impedance|acr|pressure|"
    "thickness|mass|weight|area|life|chamber|ambient|humidity|swelling|expansion|force|inventory|lli|lam"
)
_ALSO_FADE = "energy|power|resistance|impedance|voltage|mass|lithium"
_RATING_WORDS = "nominal|rated|rating|theoretical|basis|initial"
_STATISTICS = (
    "mean|avg|average|median|std|stdev|stddev|sd|sem|error|err|deviation|min|max|minimum|maximum|"
    "fit|fitted|trend|predicted|forecast|sum|upper|lower|target|threshold|limit|eol|mittelwert"
)
_CHINESE_NAMES = {
    "DataPoint": "数据序号 记录序号 记录号 數據序號 記錄序號",
    "Cycle Index": "循环号 循环 循环序号 循環號 循環",
    "Step Index": "工步号 工步序号 工步號",
    "Step Type": "工步类型 工步名称 工步状态 状态 工步類型 狀態",
    "Time": "时间 相对时间 工步时间 時間 相對時間",
    "Total Time": "总时间 累计时间 测试时间 總時間",
    "Date": "绝对时间 日期 絕對時間",
    "Voltage": "电压 電壓",
    "Current": "电流 電流",
    "Capacity": "容量",
    "Chg. Cap.": "充电容量 充電容量",
    "DChg. Cap.": "放电容量 放電容量",
    "Temperature": "温度 辅助通道温度 溫度",
}
CHINESE = {name: english for english, names in _CHINESE_NAMES.items() for name in names.split()}
_TRANSLATIONS = CHINESE | {
    "循环次数": "Cycle",
    "圈数": "Cycle",
    "天数": "Days",
    "放电比容量": "Specific discharge capacity",
    "充电比容量": "Specific charge capacity",
    "比容量": "Specific capacity",
    "容量保持率": "Capacity retention",
    "库伦效率": "Efficiency",
    "平均": "Mean",
    "平均值": "Mean",
    "放电能量": "Discharge energy",
    "充电能量": "Charge energy",
}

_AMPERE_HOURS = r"[mµμu]?A[ .·]?hr?(?:\s*[/_ ·.]?\s*(?:[mk]?g|c?m)\^?[-\u2212]?[12]?)?"
_UNIT = re.compile(
    rf"\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:^|[\s/_,]+(?:in\s+)?)"
    rf"((?i:{_AMPERE_HOURS}|%|percent|pct|[mk]?wh|[mk]?ohms?)|"
    r"(?<=[/_])\s*(?i:share|m?ah2|m?[vaw]|m?w[ .]?h|°?c|s|h|min|d))|(%))"
    r"(?:\.\d+)?$"
)
WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")


class Label(NamedTuple):
    """A heading, taken apart.

    Attributes:
        quantity: None if it names none.
        unit: As `unit_name` spells it, or None.
        name: What else it says, which may be the name of a cell.
    """

    quantity: Meaning | None = None
    unit: str | None = None
    name: str = ""

    def is_plain(self, quantity: Meaning) -> bool:
        """Whether it names that and nothing else, in any unit."""
        return self.quantity == quantity and not self.name


class Column(NamedTuple):
    """Where a quantity stands. A unit of None means that the file does not say."""

    position: int
    unit: str | None


def is_complete(found: Mapping[str, object]) -> bool:
    """Whether these quantities make a record of voltage and current over time."""
    needed = {"voltage"}, {"current", "charge_step"}, {"time", "step_time", "date"}
    return all(any_of & set(found) for any_of in needed)


def squeeze(text: str) -> str:
    """Lower case, with no spaces or punctuation."""
    text = re.sub("\u00c2?[\u00b5\u03bc]", "u", text)
    return re.sub(r"[^a-z0-9|]", "", re.sub("[\u03a9\u03c9]", "ohm", text).lower())


def is_mangled(unit: str) -> bool:
    """Whether an encoding has lost its micro sign, which must not leave a valid unit."""
    return bool(re.match(r"(?i)\s*[?\ufffd]+\s*a", unit))


def unit_name(text: str) -> str:
    """One spelling of a unit: `mA h g-1` and `mAh/g` are both `mahg`."""
    if is_mangled(text):
        return "?"
    if "%" in text or (name := squeeze(text)) == "pct":
        return "percent"
    return (
        "share"
        if text in ("fraction", "1", "-")
        else re.sub("(?<=ahg)[a-z]*1?$|(?<=kg)1$", "", name)
    )


def _is_unit(name: str) -> bool:
    is_known = name in CAPACITY_UNITS or any(name in x for x in (TIME_UNITS, *SPELLINGS.values()))
    return is_known or bool(re.fullmatch(r"[?]|[mku]?wh?(k?g|l)?|[mku]?(ah|f|ohm)\w*|", name))


def without_unit(text: str) -> tuple[str, str | None]:
    """A heading without the unit at its end, and that unit."""
    if re.search(r"\d ?%$", text):
        return text, None  # As in `SOC 30%`.
    if (found := _UNIT.search(text)) and _is_unit(unit := unit_name(found[found.lastindex or 0])):
        return text[: found.start()], unit or None
    return text, None


def unit_within(text: str) -> str | None:
    """A unit of capacity that stands in brackets anywhere in a title."""
    units = map(unit_name, re.findall(r"[(\[]([^()\[\]]+)[)\]]", _plain_text(text)))
    return next((unit for unit in units if _is_amount(unit) or unit == "percent"), None)


def _plain_text(text: str) -> str:
    r"""Without superscripts, which Origin writes as `\+(-1)`."""
    return re.sub(r"\\[+-]\(([^()]*)\)", r"\1", unicodedata.normalize("NFKC", text)).strip()


def _is_amount(unit: str | None) -> bool:
    """Whether a unit is surely one of capacity. `C` may be degrees, and `%` anything."""
    return unit in CAPACITY_UNITS and "ah" in str(unit)


@lru_cache(maxsize=4096)
def parse_label(text: str) -> Label:
    """The longest run of words that names a quantity decides, and one of capacity comes first."""
    text = _plain_text(text)
    english = re.sub(r"[\u4e00-\u9fff]+", lambda word: _TRANSLATIONS.get(word[0], word[0]), text)
    rest, unit = without_unit(english)
    words = list(WORD.finditer(rest))[:12]
    plain = [squeeze(unicodedata.normalize("NFKD", word[0])) or "?" for word in words]
    # In ampere-hours, `FEC` is an additive and `CE` an electrolyte.
    amounts: Sequence[Meaning] = (*reversed(THROUGHPUTS), *CAPACITIES)
    whole = "".join(plain)
    for quantity, pattern in (*_PATTERNS.items(), *_WHOLE_ONLY.items()):
        is_amount = quantity in amounts or (isinstance(quantity, Signal) and quantity.unit == "Ah")
        if (is_amount or not _is_amount(unit)) and re.fullmatch(pattern, whole):
            unit = None if (quantity, unit) == (Quantity.HEALTH, "c") else unit  # As in `SOH_C`.
            return Label(quantity, unit or _implied_unit(quantity, whole))

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in plain)

    if has(_STATISTICS) or has(_RATING_WORDS):
        return Label(Quantity.STATISTIC, unit, rest.strip())
    is_energy = unit in SPELLINGS["Wh"]
    energies = [signal for signal in SIGNALS.values() if signal.unit == "Wh"]
    found = _within(rest, words, plain, energies if is_energy else amounts)
    if found and found.quantity in (Quantity.HEALTH, Quantity.LOSS) and has(_ALSO_FADE):
        return Label(Quantity.OTHER, unit, rest.strip())
    if found and found.quantity in CAPACITIES and not unit and has(_RELATIVE):
        return Label(Quantity.HEALTH, None, re.sub(f"(?i){_RELATIVE}", "", found.name).strip())
    if found:
        return found._replace(unit=unit or found.unit)
    if _is_amount(unit) and (way := re.fullmatch(r"(.*[A-Z\d])(ch|dc)", rest)):
        return Label(CHARGE_CAPACITY if way[2] == "ch" else DISCHARGE_CAPACITY, unit, way[1])
    if not _is_amount(unit):
        if is_energy or has(_OTHER_WORDS):
            return Label(Quantity.OTHER, unit, rest.strip())
        others = [x for x in _PATTERNS if x not in (*amounts, Quantity.CELL, Quantity.STATE)]
        if found := _within(rest, words, plain, others):
            return found._replace(unit=unit or found.unit)
    return Label(None, unit, without_unit(text)[0].strip())


def _within(
    text: str, words: list[re.Match[str]], plain: list[str], quantities: Sequence[Meaning]
) -> Label | None:
    """The longest run of a heading's words that names one of these, with the rest as a name."""
    for length in range(len(words) - 1, 0, -1):
        for first in range(len(words) - length + 1):
            part = "".join(plain[first : first + length])
            if re.match(r"(?i)c\s*/?\s*\d", text[words[first + length - 1].start() :]):
                continue  # The `C` of `C/5` is no charge.
            named = next((x for x in quantities if re.fullmatch(_PATTERNS[x], part)), None)
            # `Q` or `QD` in a longer heading is part of a name.
            if named and (len(part) > 2 or part == "ce"):
                around = text[: words[first].start()], text[words[first + length - 1].end() :]
                name = " ".join(filter(None, (x.strip(" _-:,/.()") for x in around)))
                return Label(named, _implied_unit(named, part), name)
    return None


def _implied_unit(quantity: Meaning, words: str) -> str | None:
    if quantity is Quantity.TIME:
        found = re.search(_PERIOD, words.replace("tag", "day"))
        return found[0] if found else None
    if found := re.match("m?[aw]h", words):
        return found[0]
    if quantity in CAPACITIES and re.match(f"{OUT}?spe", words):
        return "mahg"
    return "ohm" if quantity is RESISTANCE else None
