"""The results of a record's check-ups, as signals at their ages.

They follow from the kinds of cycles, so a record that is cut has only those that it could know.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from lightning_battery.cells.health.discharges import SAME_RATE
from lightning_battery.cells.health.kinds import (
    AGEING,
    CHECK_UP,
    FORMATION,
    RATE_TEST,
    Kinds,
)
from lightning_battery.cells.health.life import Array, median
from lightning_battery.cells.signals import CHECK_UP_CAPACITIES

_RESULTS = {
    "discharge_capacity_ah": "capacity_ah",
    "discharge_energy_wh": "energy_wh",
    "mean_discharge_v": "mean_discharge_v",
}

LEAST_DEPTH = 0.2  # Of the largest. A smaller discharge in a check-up only moves the charge.

USUAL_C_RATES = np.array([0.02, 0.05, 0.1, 0.2, 0.33, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 7, 10, 20])
"""A rate is named after the nearest, so that cells of slightly different size share its name."""


def check_up_signals(table: Mapping[str, Array], kinds: Kinds, rating: float) -> dict[str, Array]:
    """Further columns for the per-cycle table; none if it states a check-up's capacity itself."""
    is_test = (kinds.kind == CHECK_UP) | ((kinds.kind == RATE_TEST) & ~kinds.by_step)
    if not is_test.any() or any(signal.name in table for signal in CHECK_UP_CAPACITIES):
        return {}
    # Between the pulses of an HPPC test, what was charged back is counted again.
    pulsed = table["cycle"][table.get("checkup_resistance_ohm", 0 * table["cycle"]) > 0]
    is_test = plain if (plain := is_test & ~np.isin(kinds.cycle, pulsed)).any() else is_test
    is_test &= kinds.capacity_ah > LEAST_DEPTH * kinds.capacity_ah[is_test].max()
    rows = table["cycle"].searchsorted(kinds.cycle)
    current = np.abs(table.get("discharge_current_a", np.nan * table["cycle"])[rows])
    signals = {}
    for prefix, is_own in _by_rate(kinds.kind, is_test, current / rating):
        for column in (x for x in _RESULTS if x in table):
            values = np.full(len(table["cycle"]), np.nan)
            values[rows[is_own]] = table[column][rows[is_own]]
            signals[f"{prefix}_{_RESULTS[column]}"] = values
    return {name: values for name, values in signals.items() if name not in table}


def _by_rate(kind: Array, is_test: Array, c_rate: Array) -> Iterator[tuple[str, Array]]:
    """How the names of each rate's signals begin, and which discharges give them."""
    if not (c_rate[is_test] > 0).all():
        yield "checkup", is_test & (kind == CHECK_UP)
        yield "checkup_rate_test", is_test & (kind == RATE_TEST)
        return
    logs = np.sort(np.log(c_rate[is_test]))
    groups = np.split(np.exp(logs), np.flatnonzero(np.diff(logs) > SAME_RATE / 2) + 1)
    ageing = median(c_rate[(kind == AGEING) & (c_rate > 0)])
    has_slow = len(groups) > 1 and not np.log(groups[1][0] / ageing) > SAME_RATE
    names = ["checkup_slow", "checkup"] if has_slow else ["checkup"]
    for rates in groups[len(names) :]:
        usual = USUAL_C_RATES[np.abs(np.log(USUAL_C_RATES / rates[0])).argmin()]
        name = f"checkup_{usual:g}c".replace(".", "p")
        names.append(f"{name}_{len(names)}" if name in names else name)
    for name, rates in zip(names, groups, strict=True):
        is_near = (c_rate > rates[0] * 0.97) & (c_rate < rates[-1] * 1.03)
        is_own = is_near & is_test
        # The check-up before ageing began cannot be told from formation.
        is_own[np.flatnonzero(is_near & (kind == FORMATION))[-1:]] = True
        yield name, is_own
