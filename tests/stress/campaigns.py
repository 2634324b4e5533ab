"""Campaigns whose laws are known by construction."""

from itertools import product

import numpy as np
import pandas as pd

from lightning_battery import Cell, Conditions
from tests.fades import fading

HEAT, RATE = "temperature_c", "charge_c_rate"


def storage_loss(days, heat, soc, power=0.6):
    """With 30 kJ/mol."""
    speed = np.exp(-30 / 8.314e-3 * (1 / (heat + 273.15) - 1 / 298.15))
    return 0.001 * speed * np.exp(soc - 0.5) * days**power


def stored(heat, soc, seed=0, power=0.6, speed=1):
    days = np.arange(0, 601, 30.0)
    noise = np.random.default_rng([seed, heat]).normal(0, 5e-4, len(days))
    table = pd.DataFrame(
        {
            "discharge_capacity_ah": 1 - speed * storage_loss(days, heat, soc, power) + noise,
            "days": days,
        }
    )
    table.index = pd.Index(days.clip(1).astype(int), name="cycle")
    facts = {
        "stated_capacity_ah": 1.0,
        "stated_conditions": Conditions(temperature_c=heat, soc=soc),
    }
    return Cell(f"s{heat}_{soc}" + f"_{seed}" * bool(seed), table, age_unit="days", **facts)


def cycle_life(heat, rate):
    return 900 * np.exp(-0.03 * (heat - 25)) / rate**0.6


def cycled(heats=(25, 35, 45, 55), rates=(0.5, 1, 2)):
    luck = iter(np.random.default_rng(1).lognormal(0, 0.04, 99))
    return [
        fading(
            f"c{heat}_{rate}_{n}",
            cycle_life(heat, rate) * next(luck),
            stated_conditions=Conditions(None, heat, rate, 1),
        )
        for heat, rate, n in product(heats, rates, range(2))
    ]


def rows(**columns):
    return pd.DataFrame(columns)


def wear(full_cycles, heat, depth):
    """By cycling alone."""
    return 4e-5 * np.exp(0.02 * (heat - 25)) * (0.5 + depth) * full_cycles


def worn(heat, depth, luck=1):
    """Cycled at 1C about half charge, with no rests. It ages by time too."""
    cycle = np.arange(0, 12_001, 100).clip(1)
    days = cycle * depth / 12
    loss = luck * (wear(cycle * depth, heat, depth) + storage_loss(days, heat, 0.5, 0.5))
    table = pd.DataFrame({"discharge_capacity_ah": 2 - 2 * loss, "days": days}, cycle)[loss < 0.32]
    facts = {
        "stated_conditions": Conditions("NMC", heat, 1, 1, depth, 0.5),
        "stated_capacity_ah": 2,
    }
    return Cell(f"c{heat}_{depth}_{luck}", table.rename_axis("cycle"), **facts)


def both_kinds():
    shelf = [stored(*x, power=0.5) for x in product((25, 35, 45), (0.2, 0.5, 0.9))]
    return [*shelf, *(worn(*x) for x in product((25, 35, 45), (0.4, 0.8), (0.97, 1.03)))]


def profile(hours, soc, heat):
    return pd.DataFrame(
        {"Time_s": 3600 * np.array(hours, float), "SOC": soc, "Temperature_C": heat}
    )
