"""Correcting forecasts of other signals than capacity, on which the networks were not trained.

    z = shift + stretch * logistic

where z is the logit of the quantile at which a life lies. `scripts/forecast_limits.py` fits both on
held-out studies.
"""

from typing import NamedTuple

from lightning_battery.cells.limits import Kind


class Correction(NamedTuple):
    """Of one kind of signal."""

    shift: float = 0.0
    stretch: float = 1.0


CORRECTIONS = {
    Kind.CHARGE: Correction(-0.02, 1.28),
    Kind.RESISTANCE: Correction(0.04, 1.0),
    Kind.OTHER: Correction(0.0, 1.5),  # None could be scored, so its range is only widened.
}

SCORED = {
    *("discharge_energy_wh", "checkup_energy_wh", "checkup_resistance_ohm"),
    *("checkup_capacity_ah", "checkup_capacity_percent", "checkup_slow_capacity_ah"),
}
"""The columns that some public study follows to an end of life."""
