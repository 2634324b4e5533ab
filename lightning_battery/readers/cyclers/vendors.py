"""What each cycler calls its columns, and the units that they can have."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from lightning_battery.errors import InputError, choose
from lightning_battery.readers.formats.text import read_yaml

_SECONDS = {"s sec secs second seconds hmins hminsms hhmmss": 1.0, "ms": 1e-3}
_SECONDS |= {"min mins minute minutes": 60.0, "h hr hrs hour hours": 3600.0, "d day days": 86400.0}
_CAPACITY = {"ah ahr amphr": 1.0, "mah mahr mamphr": 1e-3, "uah": 1e-6}
_UNITS = {
    "time": _SECONDS,
    "step_time": _SECONDS,
    "voltage": {"v volt volts": 1.0, "mv millivolt": 1e-3},
    "current": {"a amp amps ampere": 1.0, "ma mamps milliampere": 1e-3, "ua": 1e-6},
    "capacity": _CAPACITY,
    "charge_capacity": _CAPACITY,
    "discharge_capacity": _CAPACITY,
    "resistance": {"ohm ohms o": 1.0, "mohm mohms mo": 1e-3},
    "temperature": {"c degc celsius oc k kelvin f degf fahrenheit": 1.0},
}
UNITS = {
    quantity: {unit: factor for words, factor in units.items() for unit in words.split()}
    for quantity, units in _UNITS.items()
}
"""The factor from each spelling of a unit to s, V, A, Ah or ohm."""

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
        return found if _is_complete(found) else {}


def _is_complete(found: Mapping[str, object]) -> bool:
    return {"voltage", "current"} <= set(found) and bool({"time", "step_time", "date"} & set(found))


def _squeeze(text: str) -> str:
    text = re.sub("\u00c2?[\u00b5\u03bc]", "u", text)
    return re.sub(r"[^a-z0-9|]", "", re.sub("[\u03a9\u03c9]", "ohm", text).lower())


@lru_cache(maxsize=4096)
def _readings(text: str) -> list[tuple[str, str | None]]:
    """The ways to read a header as a name and a unit."""
    text = unicodedata.normalize("NFKC", text).strip()
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]](_\d+)?|(.+)/(.+)", text):
        name, unit = match[1] or match[4], match[2] or match[5] or ""
        # A micro sign that an encoding has mangled must not vanish and leave a valid unit.
        unit = "?" if re.match(r"\s*[?\ufffd]+\s*a", unit, re.IGNORECASE) else _squeeze(unit)
        return [(_squeeze(name), unit or None), (_squeeze(text), None)]
    name, _, unit = text.lower().replace(" ", "_").rpartition("_")
    is_unit = name and any(unit in units for units in UNITS.values())
    return [(_squeeze(text), None)] + ([(_squeeze(name), unit)] if is_unit else [])


_ARBIN = {
    "time": "testtime=s",
    "step_time": "steptime=s",
    "date": "datetime",
    "cycle": "cycleindex",
    "step": "stepindex",
    "voltage": "voltage=v",
    "current": "current=a",
    "charge_capacity": "chargecapacity=ah",
    "discharge_capacity": "dischargecapacity=ah",
    "temperature": r"celltemperature (aux)?temperature\d*",
    "resistance": "internalresistance=ohm",
}

VENDORS = (
    Vendor(
        "Neware",
        "cumulativetime|totaltime|steptype|dchgcap|record(id|number|index)",
        {
            "time": "cumulativetime totaltime",
            "step_time": "time relativetime steptime",
            "date": "date realtime absolutetime",
            "cycle": "cycle(index|id)?",
            "step": "step(index|id)?",
            "state": "steptype status stepname",
            "voltage": "vol(tage)?",
            "current": "cur(rent)?",
            "capacity": "cap(acity)?",
            "charge_capacity": "chgcap",
            "discharge_capacity": "dchgcap",
            "temperature": r"t\d temperature\d*",
        },
    ),
    Vendor(
        "Landt",
        "datetimeisostring|stepname|systime",
        _ARBIN
        | {"date": "datetimeisostring systime", "state": "stepname state", "capacity": "capacity"},
    ),
    Vendor("Battery Archive", "environmenttemperature|celltemperature", _ARBIN),
    Vendor("Arbin", "datapoint|cycleindex", _ARBIN),
    Vendor(
        "Maccor",
        "rec|cyc|cycle[cp]|dpttime",
        {
            "time": "test(time)?",
            "date": "dpttime",
            "cycle": "cyc cyclec cycle cyclep",
            "step": "step",
            "state": "state md mode",
            "voltage": "volts=v voltage=v",
            "current": "amps=a mamps=ma current=a",
            "capacity": "amphr=ah mamphr=mah cap(acity)?=ah",
            "temperature": r"(log)?temp\d* evtemp",
            "resistance": "dcir=ohm",
        },
    ),
    Vendor(
        "BioLogic",
        "ewe|ecell",
        {
            "time": "time",
            "cycle": "cyclenumber",
            "step": "ns",
            "voltage": "ecell ewe",
            "current": "i",
            "capacity": "qqo capacity",
            "charge_capacity": "qcharge",
            "discharge_capacity": "qdischarge",
            "temperature": "temperature t",
        },
    ),
    Vendor(
        "Novonix",
        "potential",
        {
            "time": "runtime",
            "date": "dateandtime",
            "cycle": "cyclenumber",
            "step": "stepnumber",
            "voltage": "potential",
            "current": "current",
            "capacity": "capacity",
            "temperature": "temperature",
        },
    ),
    Vendor(
        "BaSyTec",
        "dataset|cyccount|command",
        {
            "time": "time",
            "date": "datetime",
            "cycle": "cyccount",
            "step": "line",
            "voltage": "u",
            "current": "i",
            "capacity": "ah=ah",
            "temperature": r"t\d",
            "resistance": "rdc=ohm",
        },
    ),
    Vendor(
        "PEC",
        "rack|shelf|reasoncode",
        {
            "time": "totaltime",
            "date": "realtime",
            "cycle": "cycle",
            "step": "step",
            "channel": "cell",
            "voltage": "voltage",
            "current": "current",
            "charge_capacity": "chargecapacity",
            "discharge_capacity": "dischargecapacity",
            "temperature": "cellsurfacetemperature",
            "resistance": "dcinternalresistance internalresistance1",
        },
    ),
    Vendor(
        "Battery Data Format",
        "testtime|unixtime",
        {
            "time": "testtime",
            "date": "unixtime",
            "cycle": "cyclecount",
            "step": "stepcount stepindex",
            "voltage": "voltage",
            "current": "current",
            "charge_capacity": "(cycle|step)?chargingcapacity",
            "discharge_capacity": "(cycle|step)?dischargingcapacity",
            "temperature": r"surfacetemperature(t\d)? temperaturet\d",
            "resistance": "internalresistance",
        },
    ),
)


def identify(
    header: list[str], own: Vendor | None = None
) -> tuple[Vendor, dict[str, list[Column]]] | None:
    """The user's map if it fits, or else the vendor that explains most of a header."""
    if own and (columns := own.locate(header)):
        return own, columns
    best = max(((vendor, vendor.locate(header)) for vendor in VENDORS), key=lambda x: len(x[1]))
    return best if best[1] else None


@dataclass(frozen=True)
class ColumnMap(Vendor):
    """A user's own declaration. Its names are whole headers, and its units overrule theirs."""

    units: Mapping[str, str] = field(default_factory=dict)

    def locate(self, header: list[str]) -> dict[str, list[Column]]:
        names = [text.strip().casefold() for text in header]
        if not set(self.columns.values()) <= set(names):
            return {}
        return {
            q: [Column(names.index(name), self.units.get(q))] for q, name in self.columns.items()
        }


def read_column_map(path: Path) -> ColumnMap:
    """Read lines such as `current: {column: I, unit: mA}` and `cycle: Loop`."""
    entries = {str(key).strip().lower(): value for key, value in read_yaml(path).items()}
    turned = entries.pop("discharge_is_positive", False)
    columns, units = {}, {}
    try:
        if not isinstance(turned, bool):
            raise InputError("discharge_is_positive takes true or false.")
        for quantity, entry in entries.items():
            choose(dict.fromkeys([*UNITS, *PLAIN, "discharge_is_positive"]), quantity, "quantity")
            entry = entry if isinstance(entry, dict) else {"column": entry}
            if entry.keys() != ({"column", "unit"} if quantity in UNITS else {"column"}):
                form = "{column: NAME, unit: UNIT}" if quantity in UNITS else "NAME"
                raise InputError(f"Write it as `{quantity}: {form}`.")
            columns[quantity] = str(entry["column"]).strip().casefold()
            if quantity in UNITS:
                units[quantity] = _squeeze(unicodedata.normalize("NFKC", str(entry["unit"])))
                choose(UNITS[quantity], units[quantity], f"unit of {quantity}")
        if not _is_complete(columns):
            raise InputError("It must name the columns of voltage, current and time.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return ColumnMap(path.name, "", columns, turned, units)
