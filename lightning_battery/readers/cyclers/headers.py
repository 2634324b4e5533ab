"""Finding quantities and their units in a header."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

_SECONDS = {"s sec secs second seconds hmins hminsms hhmmss": 1.0, "ms": 1e-3}
_SECONDS |= {"min mins minute minutes": 60.0, "h hr hrs hour hours": 3600.0, "d day days": 86400.0}
_CAPACITY = {"ah ahr amphr amphours": 1.0, "mah mahr mamphr": 1e-3, "uah": 1e-6}
_UNITS = {
    "time": _SECONDS,
    "step_time": _SECONDS,
    "voltage": {"v volt volts": 1.0, "mv millivolt": 1e-3},
    "current": {"a amp amps ampere": 1.0, "ma mamps milliampere": 1e-3, "ua": 1e-6},
    "capacity": _CAPACITY,
    "charge_capacity": _CAPACITY,
    "discharge_capacity": _CAPACITY,
    "charge_step": _CAPACITY,
    "resistance": {"ohm ohms o": 1.0, "mohm mohms mo": 1e-3},
    "temperature": {"c degc celsius oc k kelvin f degf fahrenheit": 1.0},
}
UNITS = {
    quantity: {unit: factor for words, factor in units.items() for unit in words.split()}
    for quantity, units in _UNITS.items()
}
"""The factor from each spelling of a unit to s, V, A, Ah or ohm."""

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

PLAIN = ("date", "cycle", "step", "state", "channel")
"""The quantities that have no unit."""


class Column(NamedTuple):
    """Where a quantity stands. A unit of None means that the file does not say."""

    position: int
    unit: str | None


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


def is_complete(found: Mapping[str, object]) -> bool:
    """Whether these quantities make a record of voltage and current over time."""
    needed = {"voltage"}, {"current", "charge_step"}, {"time", "step_time", "date"}
    return all(any_of & set(found) for any_of in needed)


def squeeze(text: str) -> str:
    """Lower case, with no spaces or punctuation."""
    text = re.sub("\u00c2?[\u00b5\u03bc]", "u", text)
    return re.sub(r"[^a-z0-9|]", "", re.sub("[\u03a9\u03c9]", "ohm", text).lower())


@lru_cache(maxsize=4096)
def _readings(text: str) -> list[tuple[str, str | None]]:
    """The ways to read a header as a name and a unit."""
    text = unicodedata.normalize("NFKC", text).strip()
    text = re.sub(r"^[\u4e00-\u9fff]+", lambda name: CHINESE.get(name[0], "?"), text)
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]](_\d+)?|(.+)/(.+)", text):
        name, unit = match[1] or match[4], match[2] or match[5] or ""
        # A micro sign that an encoding has mangled must not vanish and leave a valid unit.
        unit = "?" if re.match(r"\s*[?\ufffd]+\s*a", unit, re.IGNORECASE) else squeeze(unit)
        return [(squeeze(name), unit or None), (squeeze(text), None)]
    name, _, unit = text.lower().replace(" ", "_").replace("#", "_").rpartition("_")
    is_unit = name and any(unit in units for units in UNITS.values())
    return [(squeeze(text), None)] + ([(squeeze(name), unit)] if is_unit else [])
