"""Simulated studies, which widen what the network has seen. No accuracy claim rests on them.

With x = cycle / the cell's life, health is

    start + early * (1 - exp(-cycle / settling)) - depth * ((1 - k) * steady(x) + k * knee(x))
    steady(x) = (1 - b) * (r * x^power + (1 - r) * x) + b * (1 - exp(-cycle / break_in))
    knee(x)   = softplus((x - onset) / width), scaled to run from 0 at x = 0 to 1 at x = 1

A design that has no knee before its end of life gets k = 0, and a milder knee after it. The
distributions below are the forecaster's prior for kinds of cells that it has not seen. Their
constants were set by holding out whole real studies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.forecasting.data.augmentation import MeasurementNoise, sometimes
from lightning_battery.forecasting.data.history import History

MEDIAN_LIFE_CYCLES = 680  # Of the designs. Labs test hard enough to see an end.
LOG_LIFE_SD = 0.7

KNEE_SHARE = 0.6  # Of the designs. With fewer or weaker knees, a flat record seems long-lived.
KNEE_LOGIT = 1.8  # A knee typically makes six sevenths of the loss.
KNEE_WIDTH_LIVES = 0.17

KNEE_SHORTENING = 0.3
"""A design with a strong knee lives shorter by this logarithm, and one with none as much longer."""

BREAK_IN_SHARE = 0.7  # Of the others. Without them, fade that slows is forecast too short.
BREAK_IN_LOGIT = 0.5  # A break-in typically makes most of the loss.
BREAK_IN_LIVES = 0.2  # It dies away within about this.

RISING_SHARE = 0.5  # Of the designs with a knee, so many first gain capacity. Few of the others do.
MOST_READINGS = 2400  # A simulated test that is longer than this is read less often.


class _Group(NamedTuple):
    """What the replicates of one condition share.

    Attributes:
        logits: Of k, r and b.
        transients: Multiplies `early`, and the recovery at check-ups.
        pace: Multiplies `break_in`, and the cycles between check-ups.
    """

    conditions: Conditions
    life: float
    start: float
    logits: Array
    transients: float
    pace: float


@dataclass(frozen=True)
class _Design:
    """What the cells of one study share. The names are those of the formula.

    Attributes:
        logits: Of k, r and b.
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
    break_in: float
    hidden: float

    @classmethod
    def draw(cls, random: np.random.Generator) -> "_Design":
        has_knee = random.random() < KNEE_SHARE
        has_break_in = not has_knee and random.random() < BREAK_IN_SHARE
        centres = [KNEE_LOGIT if has_knee else -3, 0, BREAK_IN_LOGIT if has_break_in else -20]
        logits = random.normal(centres, [1.1, 1.8, 0.8])
        life = random.lognormal(np.log(MEDIAN_LIFE_CYCLES), LOG_LIFE_SD)
        life *= np.exp(-KNEE_SHORTENING * np.clip(logits[0] / 2, -1, 1))
        rise = sometimes(random, RISING_SHARE * (1 if has_knee else 0.3), 0.025)
        return cls(
            life,
            start=random.normal(0.985, 0.04),
            has_knee=has_knee,
            logits=logits,
            power=random.uniform(0.35, 0.8),
            onset=random.uniform(0.55, 0.95) if has_knee else random.uniform(0.9, 1.8),
            width=random.lognormal(np.log(KNEE_WIDTH_LIVES), 0.5),
            early=0 if has_break_in else rise or -sometimes(random, 0.4, 0.015),
            settling=life * random.lognormal(np.log(0.05), 0.9),
            break_in=life * random.lognormal(np.log(BREAK_IN_LIVES), 0.6),
            hidden=random.random(),
        )

    def change(self, cycle: Array, group: _Group, luck: float, logits: Array) -> Array:
        """Of one cell's health since its start."""

        def hinge(x: Array | float) -> Array:
            return np.logaddexp(0, (x - self.onset) / self.width) - np.logaddexp(
                0, -self.onset / self.width
            )

        k, r, b = 1 / (1 + np.exp(-logits))
        x = cycle / (group.life * np.exp(luck))
        shown = x * np.exp(self.hidden * luck)
        broken_in = 1 - np.exp(-cycle / (self.break_in * group.pace))
        steady = (1 - b) * (r * shown**self.power + (1 - r) * shown) + b * broken_in
        if self.has_knee:
            loss = (1 - k) * steady + k * hinge(x) / hinge(1)
        else:
            loss = steady + np.exp(logits[0] + 3.5) * self.width * hinge(x)
        depth = max(self.start - END_OF_LIFE, 0.1)
        return group.transients * self.early * (1 - np.exp(-cycle / self.settling)) - depth * loss


@dataclass(frozen=True)
class _CheckUps:
    """What a few check-ups in a life do to the ageing cycles between them.

    Attributes:
        period: The cycles between them.
        recovery: What each gives back for a while.
        step: By how much each shifts the readings, as a new contact does.
    """

    period: float
    recovery: float
    step: float

    @classmethod
    def draw(cls, random: np.random.Generator, life: float, every: int) -> "_CheckUps":
        recovery = sometimes(random, 0.15 * (every == 1), 0.025)
        period = life * random.lognormal(np.log(0.2), 0.5)
        return cls(period, recovery, sometimes(random, 0.15, 0.005))

    def disturbance(self, random: np.random.Generator, cycle: Array, group: _Group) -> Array:
        period = max(round(self.period * group.pace), 10)
        passed, since = np.divmod(cycle - 1, period)
        recovered = min(self.recovery * group.transients, 0.08) * (
            np.exp(-3 * since / period) - 0.3
        )
        return recovered + np.append(0, random.normal(0, self.step, passed[-1]))[passed]


def _groups(random: np.random.Generator, design: _Design, count: int) -> list[_Group]:
    """The design under so many conditions."""
    between, pace_share = random.uniform(0, 0.7), random.random()
    effects = random.normal([-0.3, -0.7, -0.3], [0.7, 0.4, 0.3]) * between
    shape_effects, groups = random.normal(0, [1, 1, 0]), []
    for _ in range(count):
        stress = random.integers(-1, 2, 3) * (random.random(3) < 0.7)
        charge, discharge = 2.0 ** stress[1:]
        effect = stress @ effects + random.normal(0, 0.4 * between)
        groups.append(
            _Group(
                Conditions("simulated", 30 + 12.0 * stress[0], charge, discharge, 1.0),
                life=max(design.life * float(np.exp(effect)), 30),
                start=design.start + random.normal(0, 0.02 * between),
                logits=design.logits + shape_effects * effect + random.normal(0, between, 3),
                transients=random.lognormal(0, between),
                pace=float(np.exp(pace_share * effect)),
            )
        )
    return groups


def simulate(random: np.random.Generator, cells: int) -> list[History]:
    """A simulated study: one design of cell under some conditions, with replicates of each."""
    design, lab = _Design.draw(random), MeasurementNoise.draw(random)
    within, end = random.lognormal(np.log(0.08), 0.6), random.choice([0.79, 0.7, 0.58])
    every = min(random.choice([1, 1, 1, 1, 1, 25, 50]), max(1, int(design.life / 10)))
    check_ups = _CheckUps.draw(random, design.life, every)
    replicates = random.choice([1, 2, 3, 4, 8, cells])
    groups = _groups(random, design, -(-cells // replicates))

    study = []
    for number in range(cells):
        group, luck = groups[number // replicates], random.normal(0, within)
        length = int(3 * group.life * np.exp(luck))
        step = max(every, length // MOST_READINGS)
        cycle = np.arange(1, max(length, 3 * step), step)
        change = design.change(cycle, group, luck, group.logits + random.normal(0, within, 3))
        health = group.start + random.normal(0, 0.004) + change
        health += check_ups.disturbance(random, cycle, group)
        kept = slice(max((health > end).sum(), 2) + 1)
        study.append(
            History(
                cell_id=f"sim{number:03d}",
                cycle=cycle[kept],
                health=(health[kept] + lab.disturbance(random, cycle[kept])).clip(0.01),
                conditions=group.conditions,
                batch=str(number // replicates) if replicates % 2 else "all",
                simulated=True,
            )
        )
    return study
