"""What each cycler calls its columns."""

from lightning_battery.cells.signals import (
    CHARGE_CAPACITY,
    DISCHARGE_CAPACITY,
    RESISTANCE,
    TEMPERATURE,
)
from lightning_battery.readers.column_map import ColumnMap
from lightning_battery.readers.cyclers.headers import Vendor
from lightning_battery.readers.vocabulary import Column

_ARBIN = {
    "time": "testtime=s",
    "step_time": "steptime=s",
    "date": "datetime",
    "cycle": "cycleindex",
    "step": "stepindex",
    "kind": "cycle(label|type)",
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
    Vendor(
        "LAND",
        "record|cycleno|specap",
        {
            "time": "testtime",
            "step_time": "steptime",
            "date": "systime",
            "cycle": "cycle(no|index)?",
            "step": "step(no|index)?",
            "state": "state (work)?mode",
            "record": "record index",
            "voltage": "voltage",
            "current": "current",
            "capacity": "capacity",
            "temperature": "(aux)?temp(erature)?",
        },
    ),
    Vendor("Battery Archive", "environmenttemperature|celltemperature", _ARBIN),
    Vendor("Arbin", "datapoint|cycleindex", _ARBIN),
    Vendor(
        "Maccor",
        "rec|cyc|cycle([cp]|id)|dpttime",
        {
            "time": "test(time)? progtime=s",
            "date": "dpttime",
            "cycle": "cyc cyclec cycle cyclep cycleid",
            "step": "step(id)?",
            "state": "state md mode status",
            "voltage": "volts=v voltage=v",
            "current": "amps=a mamps=ma current=a",
            "capacity": "amphr=ah mamphr=mah cap(acity)?=ah",
            "temperature": r"temperaturecell celltemperature (log)?temp(erature)?\d* evtemp",
            "aux": r"aux\d+",
            "aux_unit": r"units\d*",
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
            "charge_step": "dq",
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
            "cycle": "cyclecount cycle",
            "step": "stepcount stepindex",
            "voltage": "voltage",
            "current": "current",
            "charge_capacity": "(cycle|step)?chargingcapacity",
            "discharge_capacity": "(cycle|step)?dischargingcapacity",
            "temperature": r"surfacetemperature(t\d)? temperaturet\d",
            "resistance": "internalresistance dcinternalresistance acinternalresistance",
        },
    ),
    Vendor(
        "Digatron",
        "progtime|programm?(dauer|duration)",
        {
            "time": "progtime programm?(dauer|duration)",
            "step_time": "step(time|duration) schrittdauer",
            "date": "timestamp zeit",
            "cycle": "cycle zyklus",
            "step": "step schritt",
            "state": "status zustand",
            "voltage": "voltage=v spannung=v",
            "current": "current=a strom=a",
            "capacity": "capacity=ah ahaccu=ah ahakku=ah",
            "charge_capacity": "ahcha=ah ahlad=ah",
            "discharge_capacity": "ahdch=ah ahela=ah",
            "temperature": r"temperature?\d* logtemp\d* t\d+",
        },
    ),
    Vendor(
        "Bitrode",
        r"loopcounter\d*",
        {
            "time": "totaltime=s",
            "step_time": "steptime=s",
            "cycle": "loopcounter1? cycle",
            "step": "step",
            "state": "mode",
            "voltage": "voltage=v",
            "current": "current=a",
            "capacity": "amphours=ah",
            "temperature": r"temperature[a-z]?\d*",
        },
    ),
)

PLAIN_TABLE = Vendor(
    "a plain table",
    "(cell)?voltage|volts?|u|v|e",
    {
        "time": "(test|elapsed|total|run)?time t",
        "date": "datetime timestamp date",
        "cycle": "cycle(index|number|count|id|no)?",
        "step": "step(index|number|id)?",
        "state": "state status mode",
        "kind": "cycle(label|type) kind",
        "voltage": "(cell)?voltage volts=v u v e",
        "current": "current amps=a i",
        **{x.key: x.headings for x in (CHARGE_CAPACITY, DISCHARGE_CAPACITY, RESISTANCE)},
        TEMPERATURE.key: rf"(cell)?({TEMPERATURE.headings})\d*",
    },
)
"""Names that mean the same everywhere, and Ivium's `E`. It assumes no unit that is not given."""


def identify(
    header: list[str], own: ColumnMap | None = None
) -> tuple[Vendor | ColumnMap, dict[str, list[Column]]] | None:
    """The user's map if it fits, or else the vendor that explains most of a header."""
    if own and (columns := own.locate(header)):
        return own, columns
    found = {vendor.name: (vendor, vendor.locate(header)) for vendor in VENDORS}
    best = max(found.values(), key=lambda pair: len(pair[1]))
    # Files converted from Neware keep some of its columns.
    if best[0].name == "Neware" and found["Battery Data Format"][1]:
        best = found["Battery Data Format"]
    if not best[1]:
        best = PLAIN_TABLE, PLAIN_TABLE.locate(header)
    return best if best[1] else None
