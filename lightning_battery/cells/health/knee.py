"""The knee of a fade curve, by the Bacon-Watts model as Fermín-Cueto et al. 2020 use it.

    health = a0 + a1 (x - knee) + a2 (x - knee) tanh((x - knee) / gamma)

With their small gamma that is two straight lines which meet at the knee. For each candidate it is
linear, so all are tried at once.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.health.life import Array

POINTS = 240  # A curve is resampled to so many, evenly in age.
LEAST_SLOPE_RATIO = 2  # Of the fade after a knee to that before it.
LEAST_EXCESS_HEALTH = 0.03  # What the steeper fade takes beyond the earlier line.
LEAST_EXPLAINED_SHARE = 0.6  # Of the departure from one line. Noise and steps explain less.

WAKING_UP = 0.01  # A cell that first gains this much is fitted from its peak, which is no knee.

NEARLY_AS_GOOD = 1.25
"""The range holds the candidates whose squared error is within this factor of the least."""

_AGES = np.linspace(0, 1, POINTS)
_CANDIDATES = _AGES[POINTS // 10 : -POINTS // 40]
_LINE = np.linalg.qr(np.vander(_AGES, 2))[0]
_BENDS = np.abs(_AGES - _CANDIDATES[:, None])
_BENDS -= _BENDS @ _LINE @ _LINE.T
_BENDS /= np.linalg.norm(_BENDS, axis=1, keepdims=True)


class Knee(NamedTuple):
    """A cycle and its range."""

    cycle: float
    lower: float
    upper: float


@cache
def _slope_weights(knee: float) -> Array:
    """(2, points): they give the least-squares slopes before and after a candidate."""
    lines = np.column_stack([np.ones(POINTS), np.minimum(_AGES, knee), np.maximum(_AGES, knee)])
    return np.linalg.pinv(lines)[1:]


def find_knee(cycle: Array, health: Array) -> Knee | None:
    """Of a curve without single bad readings. None if its fade is straight, or slows."""
    if len(cycle) and health.max() > health[0] + WAKING_UP:
        cycle, health = cycle[health.argmax() :], health[health.argmax() :]
    if len(cycle) < 5:
        return None
    first, span = cycle[0], cycle[-1] - cycle[0]
    curve = np.interp(first + span * _AGES, cycle, health)
    residual = curve - _LINE @ (_LINE.T @ curve)
    errors = residual @ residual - (_BENDS @ residual) ** 2
    knee = _CANDIDATES[errors.argmin()]
    before, after = -_slope_weights(knee) @ curve
    before = max(before, 0)
    is_steeper = (
        after > LEAST_SLOPE_RATIO * before and (after - before) * (1 - knee) > LEAST_EXCESS_HEALTH
    )
    if not is_steeper or errors.min() > (1 - LEAST_EXPLAINED_SHARE) * (residual @ residual):
        return None
    near = _CANDIDATES[errors <= NEARLY_AS_GOOD * max(errors.min(), 0) + 1e-12]
    return Knee(*(float(first + span * x) for x in (knee, near.min(), near.max())))
