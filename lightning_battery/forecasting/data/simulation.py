"""Simulated studies, which widen what the network has seen. No accuracy claim rests on them."""

import numpy as np

from lightning_battery.cells.conditions import Conditions
from lightning_battery.forecasting.data.augmentation import MeasurementNoise, sometimes
from lightning_battery.forecasting.data.history import History

KNEE_SHARE = 0.22
"""So many builds stay flat and then dive. Without them a flat record is taken for a long life."""

MOST_READINGS = 2400
"""A simulated test that is longer than this is read less often."""


def simulate(random: np.random.Generator, cells: int) -> list[History]:
    """A simulated study: one build of cell under some conditions, with replicates of each.

    Health is an early rise or drop, less a fade that slows, a steady fade, and a knee. The three
    fades lose twenty points together, in shares that vary with the build and the conditions.
    """
    life, start = random.lognormal(np.log(650), 0.85), random.normal(0.99, 0.04)
    log_shares = random.normal([0, 0, -0.3], 1.8)
    if random.random() < KNEE_SHARE:
        log_shares = random.normal([-1.5, -0.5, 2], 0.8)
    power, knee = random.uniform(0.35, 0.8), random.lognormal(np.log(4.5), 0.45)
    early = sometimes(random, 0.3, 0.008) or -sometimes(random, 0.4, 0.015)
    settling, lab = random.lognormal(np.log(15), 0.8), MeasurementNoise.draw(random)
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
