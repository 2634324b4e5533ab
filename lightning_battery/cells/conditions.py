"""How a cell is tested."""

import re
from dataclasses import dataclass

from lightning_battery.cells.flags import plain_name

_SPELLINGS = {"ncm": "nmc", "lifepo4": "lfp", "licoo2": "lco", "limn2o4": "lmo"}


@dataclass(frozen=True)
class Conditions:
    """What a cell is and how it is cycled. None stands for unknown.

    Attributes:
        chemistry: A name such as LFP or NMC811.
        temperature_c: Of the chamber.
        charge_c_rate: The charging current over the rating.
        discharge_c_rate: The discharging current over the rating.
        depth_of_discharge: The share of the capacity that an ageing cycle takes, up to 1.
        soc: The state of charge in storage, or its mean in cycling, from 0 to 1.
    """

    chemistry: str | None = None
    temperature_c: float | None = None
    charge_c_rate: float | None = None
    discharge_c_rate: float | None = None
    depth_of_discharge: float | None = None
    soc: float | None = None


def chemistry_name(text: str | None) -> str:
    """One spelling of a chemistry: `NCM-811` is `nmc811`. It is empty where none is stated."""
    name = plain_name(text or "")
    for spelling, usual in _SPELLINGS.items():
        name = name.replace(spelling, usual)
    return name


def may_be_one_chemistry(name: str, other: str) -> bool:
    """Whether one name says no more than part of the other, as `nmc` does of `nmc811`."""
    shorter, longer = sorted((name, other), key=len)
    return not shorter or re.fullmatch(rf"{re.escape(shorter)}(?:(?<!\d)\d.*)?", longer) is not None
