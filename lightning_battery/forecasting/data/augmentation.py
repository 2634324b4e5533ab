"""Augmented copies of real studies. A dozen are few enough for a network to memorise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import is_sparse
from lightning_battery.forecasting.data.history import History


def sometimes(random: np.random.Generator, chance: float, size: float) -> float:
    """About `size`, with this chance, and else zero."""
    return (random.random() < chance) * size * random.lognormal(0, 0.8)


@dataclass(frozen=True)
class MeasurementNoise:
    """What a lab adds to a cell's true health.

    Attributes:
        noise: From one reading to the next.
        drift: With the room's temperature.
        recovery: What is lost between two rests, and regained in each.
        period: The cycles between rests.
        excursion: The size of brief odd stretches: check-ups, cut discharges, cold nights.
        formation: How far the first few cycles lie off.
    """

    noise: float
    drift: float
    recovery: float
    period: int
    excursion: float
    formation: float

    @classmethod
    def draw(cls, random: np.random.Generator) -> "MeasurementNoise":
        return cls(
            sometimes(random, 0.8, 5e-4),
            sometimes(random, 0.5, 1e-3),
            min(sometimes(random, 0.35, 0.01), 0.06),
            random.choice([25, 50, 100, 200]),
            sometimes(random, 0.25, 0.02),
            sometimes(random, 0.12, 0.02) * random.choice([-1, 1, 1]),
        )

    def disturbance(self, random: np.random.Generator, cycle: Array) -> Array:
        knots = np.arange(0, cycle[-1] + 30, 15)
        wander = np.interp(cycle, knots, random.normal(0, self.drift, len(knots)))
        period = round(self.period * random.lognormal(0, 0.15))
        tired = 1 - np.exp(-2.5 * ((cycle - 1) % period) / period)
        growth = np.minimum(0.4 + cycle / (4 * period), 1)
        odd = self.formation * (cycle <= random.integers(1, 6))
        count = random.poisson(cycle[-1] / 60) if self.excursion and not is_sparse(cycle) else 0
        for row in random.integers(len(cycle), size=count):
            odd[row : row + random.geometric(0.4)] += random.normal(
                -self.excursion / 2, self.excursion
            )
        noise = random.normal(0, self.noise, len(cycle))
        return noise + wander + odd - self.recovery * growth * tired


def logged_less_often(study: Sequence[History], random: np.random.Generator) -> list[History]:
    """The study with only every second to fifth reading, but for records of check-ups."""
    every = random.integers(2, 6)
    kept = slice(random.integers(every), None, every)
    return [
        x
        if is_sparse(x.cycle) or len(x) < 3 * every
        else replace(x, cycle=x.cycle[kept], health=x.health[kept], stated_life=x.life())
        for x in study
    ]


def augment(study: Sequence[History], random: np.random.Generator) -> list[History]:
    """The study as another lab might have run it: warped in time, noisier, or read less often."""
    bend, lab = random.lognormal(0, 0.2), MeasurementNoise.draw(random)
    typical = np.median([history.age for history in study])
    every = random.choice([10, 25, 50, 100]) if random.random() < 0.25 else 1
    every = min(every, max(1, int(typical / 8)))
    first = random.integers(2, 11) if random.random() < 0.3 else 1
    augmented = []
    for history in study:
        bent = typical * (history.cycle / typical) ** bend
        if len(history) < history.age / 4:
            cycle = np.unique(bent.round().clip(1)).astype(int)
        else:
            cycle = np.arange(first, max(int(bent[-1]), first) + 1, every)
        health = np.interp(cycle, bent, history.health) + lab.disturbance(random, cycle)
        life = history.stated_life and round(typical * (history.stated_life / typical) ** bend)
        augmented.append(replace(history, cycle=cycle, health=health, stated_life=life))
    return augmented
