"""The law of fade in storage, and its priors.

    loss(t) = exp(a) (t / t0)^z + w (1 - exp(-t / 30 days))

a, the log loss at the campaign's own time scale t0, is linear in 1/T with a little curvature, cubic
in the state of charge, and has their cross term. z is the time exponent. w is the quick change of
either sign as the anode's overhang evens out. The priors were set by holding out conditions, and
later readings, of three storage campaigns.
"""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.stress.design import Design, Values
from lightning_battery.stress.factors import SOC, Factor

GAS_CONSTANT = 8.314e-3  # In kJ per mol and kelvin.

SETTLING_DAYS = 30

ACTIVATION_KJ_MOL = 35  # The prior's mean. Published cells have 8 to 90.
ACTIVATION_SD_KJ_MOL = 25
COEFFICIENT_KJ_MOL = 20  # The activation energy that a coefficient of 1 stands for.

DIFFUSION_EXPONENT = 0.5  # Of time, for growth of the SEI. It is the prior's mean.
EXPONENT_SD = 0.1
EXPONENT_BOUNDS = (0.15, 1.5)


def _terms(factor: Factor, values: Array) -> list[tuple[Array, float, float]]:
    """A factor's columns in a, each with the mean and the spread of its coefficient."""
    if not factor.is_numeric:
        return [(column - 1 / len(factor.tested), 0, 0.5) for column in factor.encode(values).T]
    if factor.is_temperature:
        middle = factor.linear(factor.ends).mean()
        x = (factor.linear(values) - middle) * COEFFICIENT_KJ_MOL / GAS_CONSTANT
        return [
            (x, ACTIVATION_KJ_MOL / COEFFICIENT_KJ_MOL, ACTIVATION_SD_KJ_MOL / COEFFICIENT_KJ_MOL),
            (x**2, 0.05, 0.12),
        ]
    if factor.name == SOC:
        x = 2 * values.astype(float) - 1
        return [(x, 0.4, 0.4), (x**2, 0, 0.3), (x**3, 0, 0.3)]
    x = factor.encode(values)[:, 0]
    return [(x, 0, 0.6), (x**2, 0, 0.25)]


def basis(design: Design, rows: list[Values]) -> tuple[Array, Array, Array]:
    """(rows, 3, coefficients), which gives a, z and w; and the prior's means and spreads."""
    each = [_terms(x, np.array([row[x.name] for row in rows], object)) for x in design.factors]
    one = np.ones(len(rows))
    slopes = [terms[0][0] for terms, x in zip(each, design.factors, strict=True) if x.is_numeric]
    crossed = [(x * y, 0, 0.4) for n, x in enumerate(slopes) for y in slopes[:n]]
    # The overhang takes lithium from a full cell, and gives some back to an empty one.
    names = (x.name for x in design.factors if x.is_numeric)
    settling = [(0.008, 0.012) if name == SOC else (0, 0.003) for name in names]
    parts: list[list[tuple[Array, float, float]]] = [
        [*(term for terms in each for term in terms), *crossed, (one, np.log(0.04), 2)],
        [*((x, 0, 0.05) for x in slopes), (one, DIFFUSION_EXPONENT, EXPONENT_SD)],
        [
            *((x, mean, spread) for x, (mean, spread) in zip(slopes, settling, strict=True)),
            (one, 0, 0.01),
        ],
    ]
    columns, means, spreads = map(np.array, zip(*(x for part in parts for x in part), strict=True))
    whose = np.repeat(np.arange(3), [len(part) for part in parts])
    return columns.T[:, None] * (whose == np.arange(3)[:, None]), means, spreads


def settled(days: Array) -> Array:
    """The share of w that has come about."""
    return 1 - np.exp(-days / SETTLING_DAYS)


def curve(parameters: Array, days: Array, scale: float) -> tuple[Array, Array]:
    """The loss, and its (..., 3) derivatives by the (3, ...) parameters. `scale` is t0."""
    a, z, w = parameters
    log_time = np.log(np.maximum(days, 1e-3) / scale)
    power = np.exp((a + z.clip(*EXPONENT_BOUNDS) * log_time).clip(max=3))
    slopes = np.broadcast_arrays(power, power * log_time, settled(days))
    return power + w * settled(days), np.stack(slopes, -1)
