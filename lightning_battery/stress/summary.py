"""What a model keeps of its campaign, to say beside every answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.conditions import chemistry_name
from lightning_battery.cells.health.remarks import under_limits
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import SIMULATED, summaries
from lightning_battery.cells.units import AH
from lightning_battery.output import terminal
from lightning_battery.scores import in_range
from lightning_battery.stress.use.charge import Battery

NOT_SCORED = "Its priors were set on capacity, and were not scored on any other signal."

NOMINAL_V = {"lfp": 3.2, "lto": 2.3}
USUAL_NOMINAL_V = 3.65


class Summary(NamedTuple):
    """It holds no readings.

    Attributes:
        lives_end: A sentence on the limits, and on what 100% is.
        health_basis: Those of the cells.
        battery: The size of a typical cell.
        warnings: What the fit said of the cells and their conditions.
        remarks: On the cells' records, and on a look back.
    """

    lives_end: str
    health_basis: str
    battery: Battery
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @classmethod
    def of(cls, cells: Sequence[Cell], limits: Limits, warnings: Sequence[str]) -> "Summary":
        series, bases = list(map(limits.series, cells)), sorted({x.health_basis for x in cells})
        noted = [
            (x.cell_id, under_limits(x, limits, own)) for x, own in zip(cells, series, strict=True)
        ]
        remarks = [SIMULATED] if any(cell.simulated for cell in cells) else []
        remarks += [] if limits.are_of_capacity else [NOT_SCORED]
        return cls(
            terminal.lives_end(limits, bases, series),
            " ".join(bases),
            typical_battery(cells),
            tuple(warnings),
            (*remarks, *summaries(noted, only_grave=True)),
        )


def typical_battery(cells: Sequence[Cell]) -> Battery:
    """The median capacity, and the energy at the chemistry's nominal voltage."""
    sizes = [(x.health.full_value, x.conditions.chemistry) for x in cells if x.capacity_unit == AH]
    if not (sizes := [(ah, chemistry) for ah, chemistry in sizes if ah > 0]):
        return Battery()
    volts = [NOMINAL_V.get(chemistry_name(x)[:3], USUAL_NOMINAL_V) for _, x in sizes]
    capacity = float(np.median([ah for ah, _ in sizes]))
    return Battery(capacity, capacity * float(np.median(volts)))


def look_back(rows: pd.DataFrame) -> list[str]:
    """From the `observed` life of each cell that ended after the cut, and the answer for it."""
    if rows.empty:
        return []
    ratios = rows["life"] / rows["observed"]
    held = in_range(rows["observed"], rows["lower"], rows["upper"])
    return [
        f"Looking back on the {len(rows)} cells that ended after the cut: it gave their conditions "
        f"typically {ratios.median():.2f} times their lives, and its ranges held {held:.0f}%."
    ]
