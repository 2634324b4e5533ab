"""More studies to learn from: real ones retold, and simulated ones.

A dozen real studies are few enough to learn by heart. No accuracy claim rests on these.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.life import is_sparse
from lightning_battery.forecasting.history import History

KNEE_SHARE = 0.22
"""So many builds stay flat and then dive. Without them a flat record is taken for a long life."""

MOST_READINGS = 2400
"""A simulated test that is longer than this is read less often."""


def _sometimes(random: np.random.Generator, chance: float, size: float) -> float:
    return (random.random() < chance) * size * random.lognormal(0, 0.8)


@dataclass(frozen=True)
class _Lab:
    """What a lab adds to a cell's true health.

    Attributes:
        noise: From one reading to the next.
        drift: With the room's temperature.
        recovery: What is lost between two rests, and regained in each.
        period: The cycles between rests.
        mishap: The size of odd stretches of a few cycles: check-ups, cut discharges, cold nights.
        formation: How far the first few cycles lie off.
    """

    noise: float
    drift: float
    recovery: float
    period: int
    mishap: float
    formation: float

    @classmethod
    def draw(cls, random: np.random.Generator) -> "_Lab":
        return cls(
            _sometimes(random, 0.8, 5e-4),
            _sometimes(random, 0.5, 1e-3),
            min(_sometimes(random, 0.35, 0.01), 0.06),
            random.choice([25, 50, 100, 200]),
            _sometimes(random, 0.25, 0.02),
            _sometimes(random, 0.12, 0.02) * random.choice([-1, 1, 1]),
        )

    def disturbance(self, random: np.random.Generator, cycle: Array) -> Array:
        knots = np.arange(0, cycle[-1] + 30, 15)
        wander = np.interp(cycle, knots, random.normal(0, self.drift, len(knots)))
        period = round(self.period * random.lognormal(0, 0.15))
        tired = 1 - np.exp(-2.5 * ((cycle - 1) % period) / period)
        growth = np.minimum(0.4 + cycle / (4 * period), 1)
        odd = self.formation * (cycle <= random.integers(1, 6))
        count = random.poisson(cycle[-1] / 60) if self.mishap and not is_sparse(cycle) else 0
        for row in random.integers(len(cycle), size=count):
            odd[row : row + random.geometric(0.4)] += random.normal(-self.mishap / 2, self.mishap)
        noise = random.normal(0, self.noise, len(cycle))
        return noise + wander + odd - self.recovery * growth * tired


def retell(study: Sequence[History], random: np.random.Generator) -> list[History]:
    """The study as another lab might have run it: bent in time, noisier, or read less often."""
    bend, lab = random.lognormal(0, 0.2), _Lab.draw(random)
    typical = np.median([history.age for history in study])
    every = random.choice([10, 25, 50, 100]) if random.random() < 0.25 else 1
    every = min(every, max(1, int(typical / 8)))
    first = random.integers(2, 11) if random.random() < 0.3 else 1
    retold = []
    for history in study:
        bent = typical * (history.cycle / typical) ** bend
        if len(history) < history.age / 4:
            cycle = np.unique(bent.round().clip(1)).astype(int)
        else:
            cycle = np.arange(first, max(int(bent[-1]), first) + 1, every)
        health = np.interp(cycle, bent, history.health) + lab.disturbance(random, cycle)
        life = history.stated_life and round(typical * (history.stated_life / typical) ** bend)
        retold.append(replace(history, cycle=cycle, health=health, stated_life=life))
    return retold


def invent(random: np.random.Generator, cells: int) -> list[History]:
    """A simulated study: one build of cell under some conditions, with replicates of each.

    Health is an early rise or drop, less a fade that slows, a steady fade, and a knee. The three
    fades lose twenty points together, in shares that vary with the build and the conditions.
    """
    life, start = random.lognormal(np.log(650), 0.85), random.normal(0.99, 0.04)
    log_shares = random.normal([0, 0, -0.3], 1.8)
    if random.random() < KNEE_SHARE:
        log_shares = random.normal([-1.5, -0.5, 2], 0.8)
    power, knee = random.uniform(0.35, 0.8), random.lognormal(np.log(4.5), 0.45)
    early = _sometimes(random, 0.3, 0.008) or -_sometimes(random, 0.4, 0.015)
    settling, lab = random.lognormal(np.log(15), 0.8), _Lab.draw(random)
    between, within = random.uniform(0, 0.6), random.lognormal(np.log(0.07), 0.6)
    effects = random.normal([-0.3, -0.7, -0.3], [0.7, 0.4, 0.3]) * between
    bending, hidden = random.normal(0, 1.2, 3), random.random()
    end, every = random.choice([0.79, 0.7, 0.58]), random.choice([1, 1, 1, 1, 25, 50])
    replicates = random.choice([1, 2, 3, 4, 8, cells])

    study = []
    for number in range(cells):
        if number % replicates == 0:
            stress = random.integers(-1, 2, 3) * (random.random(3) < 0.7)
            charge, discharge = 2.0 ** stress[1:]
            conditions = Conditions("simulated", 30 + 12.0 * stress[0], charge, discharge, 1.0)
            group = stress @ effects + random.normal(0, 0.4 * between)
            group_shares = log_shares + bending * group + random.normal(0, between, 3)
            group_start = start + random.normal(0, 0.02 * between)
        luck = random.normal(0, within)
        own_life = max(life * float(np.exp(group + luck)), 30)
        shares = np.exp(group_shares + random.normal(0, within, 3))
        step = max(every, int(3 * own_life / MOST_READINGS))
        cycle = np.arange(1, max(int(3 * own_life), 3 * step), step)
        # Part of a cell's luck shows only in its knee.
        late = cycle / own_life
        age = late * np.exp(hidden * luck)
        fades = np.stack([age**power, age, np.minimum(late**knee, knee * late)])
        health = group_start + random.normal(0, 0.004) + early * (1 - np.exp(-cycle / settling))
        health -= 0.2 * shares @ fades / shares.sum()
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
