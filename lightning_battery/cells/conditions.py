"""How a cell is tested."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conditions:
    """What a cell is and how it is cycled. None stands for unknown.

    Attributes:
        chemistry: A name such as LFP or NMC811.
        temperature_c: Of the chamber.
        charge_c_rate: The charging current over the rating.
        discharge_c_rate: The discharging current over the rating.
        depth_of_discharge: The share of the capacity that an ageing cycle takes, up to 1.
    """

    chemistry: str | None = None
    temperature_c: float | None = None
    charge_c_rate: float | None = None
    discharge_c_rate: float | None = None
    depth_of_discharge: float | None = None
