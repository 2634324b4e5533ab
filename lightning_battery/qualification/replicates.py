"""How far the lives of like cells scatter: in a lab's own designs, and in the public studies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.errors import InputError
from lightning_battery.qualification.designs import Design
from lightning_battery.qualification.distributions import FAMILIES, Fit

FEWEST_FREEDOM = 2


class Scatter(NamedTuple):
    """Of the lives of replicates.

    Attributes:
        source: Where it was found.
        spread: The SD of log life.
        shape: Of a Weibull distribution.
        freedom: The ended lives behind those, less one for each design.
    """

    source: str
    spread: float
    shape: float
    freedom: int = 0


PUBLIC = (
    Scatter("tight", 0.087, 13),
    Scatter("typical", 0.19, 6.2),
    Scatter("wide", 0.4, 3.1),
)
"""The outer deciles and the median of the public studies, by `scripts/qualification_checks.py`."""


def pooled_scatter(designs: Sequence[Design]) -> Scatter:
    """Within the designs, with running cells censored.

    A fit to n lives gives a scale that is too small by about (n - 1) / n, which is made good.
    """
    each = [lives for x in designs if len(set((lives := x.lives).ages[lives.ended])) > 1]
    ended = np.array([lives.ended.sum() for lives in each])
    if (freedom := int((ended - 1).sum())) < FEWEST_FREEDOM:
        finished = sum(x.lives.ended.sum() for x in designs)
        raise InputError(
            f"The cells show no spread: {finished} have ended, in {len(designs)} sets of like "
            "cells. It takes three in one set, or two in each of two. Give --spread or --shape "
            "in place of the cells."
        )
    weibull, normal = (np.array([Fit.of(x, family).scale for x in each]) for family in FAMILIES)
    spread, shape = np.sqrt(ended @ normal**2 / freedom), freedom / (ended @ weibull)
    return Scatter("these cells", float(spread), float(shape), freedom)
