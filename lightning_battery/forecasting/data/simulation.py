"""Simulated studies, which widen what the network has seen. No accuracy claim rests on them.

With x = cycle / the cell's life, health is

    start + early * (1 - exp(-cycle / settling)) - depth * ((1 - k) * steady(x) + k * knee(x))
    steady(x) = r * x^power + (1 - r) * x
    knee(x)   = softplus((x - onset) / width), scaled to run from 0 at x = 0 to 1 at x = 1

A design that has no knee before its end of life gets k = 0, and a milder knee after it. The
distributions below are the forecaster's prior for kinds of cells that it has not seen. Their
constants were set by holding out whole real studies.
"""

from dataclasses import dataclass

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.life import END_OF_LIFE
from lightning_battery.forecasting.data.augmentation import MeasurementNoise, sometimes
from lightning_battery.forecasting.data.history import History

TYPICAL_LIFE, LIFE_SPREAD = 650, 0.8
"""Of the designs' lives, which are log-normal. Labs test hard enough to see an end."""

KNEE_SHARE, KNEE_LOGIT, KNEE_WIDTH = 0.6, 1.5, 0.18
"""So many designs have a knee, which typically makes four fifths of their loss. With fewer or
weaker knees, a flat record is taken for a long life."""

KNEE_SHORTENING = 0.3
"""A design with a strong knee lives shorter by this logarithm, and one with none as much longer."""

MOST_READINGS = 2400
"""A simulated test that is longer than this is read less often."""


@dataclass(frozen=True)
class _Design:
    """What the cells of one study share. The names are those of the formula.

    Attributes:
        logits: Of k and r.
        hidden: The share of a cell's own luck that shows only in its knee.
    """

    life: float
    start: float
    has_knee: bool
    logits: Array
    power: float
    onset: float
    width: float
    early: float
    settling: float
    hidden: float

    @classmethod
    def draw(cls, random: np.random.Generator) -> "_Design":
        has_knee = random.random() < KNEE_SHARE
        logits = random.normal([KNEE_LOGIT if has_knee else -3, 0], [1.1, 1.8])
        life = random.lognormal(np.log(TYPICAL_LIFE), LIFE_SPREAD)
        life *= np.exp(-KNEE_SHORTENING * np.clip(logits[0] / 2, -1, 1))
        return cls(
            life,
            start=random.normal(0.985, 0.04),
            has_knee=has_knee,
            logits=logits,
            power=random.uniform(0.35, 0.8),
            onset=random.uniform(0.55, 0.95) if has_knee else random.uniform(0.9, 1.8),
            width=random.lognormal(np.log(KNEE_WIDTH), 0.5),
            early=sometimes(random, 0.3, 0.015) or -sometimes(random, 0.4, 0.015),
            settling=life * random.lognormal(np.log(0.05), 0.9),
            hidden=random.random(),
        )

    def change(self, cycle: Array, life: float, luck: float, logits: Array) -> Array:
        """Of one cell's health since its start."""

        def hinge(x: Array | float) -> Array:
            return np.logaddexp(0, (x - self.onset) / self.width) - np.logaddexp(
                0, -self.onset / self.width
            )

        k, r = 1 / (1 + np.exp(-logits))
        x = cycle / life
        shown = x * np.exp(self.hidden * luck)
        steady = r * shown**self.power + (1 - r) * shown
        if self.has_knee:
            loss = (1 - k) * steady + k * hinge(x) / hinge(1)
        else:
            loss = steady + np.exp(logits[0] + 3.5) * self.width * hinge(x)
        depth = max(self.start - END_OF_LIFE, 0.1)
        return self.early * (1 - np.exp(-cycle / self.settling)) - depth * loss


def simulate(random: np.random.Generator, cells: int) -> list[History]:
    """A simulated study: one design of cell under some conditions, with replicates of each."""
    design, lab = _Design.draw(random), MeasurementNoise.draw(random)
    between, within = random.uniform(0, 0.7), random.lognormal(np.log(0.08), 0.6)
    effects = random.normal([-0.3, -0.7, -0.3], [0.7, 0.4, 0.3]) * between
    shape_effects, end = random.normal(0, 1, 2), random.choice([0.79, 0.7, 0.58])
    every = min(random.choice([1, 1, 1, 1, 1, 25, 50]), max(1, int(design.life / 10)))
    replicates = random.choice([1, 2, 3, 4, 8, cells])

    study = []
    for number in range(cells):
        if number % replicates == 0:
            stress = random.integers(-1, 2, 3) * (random.random(3) < 0.7)
            charge, discharge = 2.0 ** stress[1:]
            conditions = Conditions("simulated", 30 + 12.0 * stress[0], charge, discharge, 1.0)
            group = stress @ effects + random.normal(0, 0.4 * between)
            logits = design.logits + shape_effects * group + random.normal(0, between, 2)
            start = design.start + random.normal(0, 0.02 * between)
        luck = random.normal(0, within)
        life = max(design.life * float(np.exp(group + luck)), 30)
        step = max(every, int(3 * life / MOST_READINGS))
        cycle = np.arange(1, max(int(3 * life), 3 * step), step)
        change = design.change(cycle, life, luck, logits + random.normal(0, within, 2))
        health = start + random.normal(0, 0.004) + change
        kept = slice(max((health > end).sum(), 2) + 1)
        study.append(
            History(
                f"sim{number:03d}",
                cycle[kept],
                (health[kept] + lab.disturbance(random, cycle[kept])).clip(0.01),
                conditions=conditions,
                batch=str(number // replicates) if replicates % 2 else "all",
                simulated=True,
            )
        )
    return study
