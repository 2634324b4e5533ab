"""A seeded fleet of made-up LFP cells, for trying the tool and for tests.

Faster charging and a hidden build quality set each cell's life. The rate at which its discharge
curve sags in the first cycles follows that life, but only loosely. No accuracy claim rests on it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.readers.cyclers.cycles import cut_cycles
from lightning_battery.readers.cyclers.rows import Rows, integrate
from lightning_battery.readers.options import Source

CELLS = 60
KEEP_CYCLES = 100
NOMINAL_AH = 1.1
DISCHARGE_A = 4 * NOMINAL_AH
TOP_V = 3.6
CUTOFF_V = 2.0

# Denser at both ends, as from a cycler that also logs on a change of voltage.
_DEPTH = (1 - np.cos(np.linspace(0, np.pi, 120))) / 2


class SimulatedCell:
    """The hidden truth about one cell, from which its measurements are drawn."""

    def __init__(self, number: int) -> None:
        self.number = number
        random = np.random.default_rng([2019, number])
        self.rates = random.choice([3.6, 4.4, 5.2, 6.0, 7.0]), random.choice([3.0, 3.6, 4.4, 5.2])
        self.switch = random.choice([0.2, 0.4, 0.6])
        self.stress = (self.rates[0] * self.switch + self.rates[1] * (0.8 - self.switch)) / 0.8
        self.life = round(750 * (self.stress / 4.6) ** -1.8 * random.lognormal(0, 0.2))
        self.sag = 0.3 / self.life * random.lognormal(0, 0.12)
        self.start_ah = random.normal(1.075, 0.007)
        self.start_ohm = random.normal(0.0165, 0.0005)
        self.chamber_c = random.normal(30, 0.5)

    def capacity_ah(self, cycle: Array) -> Array:
        """A small early rise, a slow fade, and a knee that crosses 80% at the cell's life."""
        age = cycle / self.life
        early = self.start_ah + 0.005 * (1 - np.exp(-cycle / 8))
        return early - (self.start_ah + 0.005 - 0.8 * NOMINAL_AH) * (0.2 * age + 0.8 * age**5)

    def rows(self, cycles: int) -> Rows:
        """What a cycler would log in the first cycles."""
        logs = [self._cycle(cycle) for cycle in range(1, min(cycles, self.life) + 1)]
        steps, voltage, current, counter, temperature, resistance = np.concatenate(logs, axis=1)
        time = steps.cumsum()
        moved = integrate(time, current)
        return Rows.of(
            time,
            voltage,
            current,
            moved.clip(0),
            (-moved).clip(0),
            counter,
            temperature,
            resistance,
        )

    def _cycle(self, cycle: int) -> Array:
        """(6, rows): seconds since the row before, V, I, cycle, T and resistance."""
        random = np.random.default_rng([2019, self.number, cycle])
        capacity = float(self.capacity_ah(np.array(cycle))) + random.normal(0, 2e-4)
        wear = self.sag * cycle
        ohm = self.start_ohm * (1 + 0.3 * wear + random.normal(0, 0.001))

        charge = np.linspace(0, 1, 51)
        rate = np.select([charge <= self.switch, charge <= 0.8], self.rates, 1.0)
        charge_a = NOMINAL_AH * rate * np.minimum(1, 0.1 + 18 * (1 - charge))
        charge_v = np.minimum(3.3 + 0.1 * charge + 0.3 * charge**12 + 1.5 * ohm * charge_a, TOP_V)
        charge_s = np.append(1, 3600 * capacity / 50 / ((charge_a[1:] + charge_a[:-1]) / 2))

        depth = _DEPTH
        plateau = (
            3.2 - 0.09 * depth + 0.3 * np.exp(-depth / 0.012) - 4 * (ohm - 0.0165) * (depth > 0)
        )
        knee = depth ** (14 / (1 + 4 * wear))
        discharge_v = plateau * (1 - knee) + CUTOFF_V * knee
        discharge_s = 3600 * capacity / DISCHARGE_A * np.diff(depth, prepend=0)

        pause = np.full(3, 20.0)
        steps = np.concatenate([charge_s, pause, discharge_s, pause])
        voltage = np.concatenate([charge_v, [3.57, 3.55, 3.54], discharge_v, [2.4, 2.6, 2.7]])
        current = np.concatenate(
            [charge_a, 0 * pause, np.full(len(depth), -DISCHARGE_A), 0 * pause]
        )
        warmth = np.convolve(current**2 * ohm, np.exp(-np.arange(40) / 12))[: len(steps)]
        temperature = self.chamber_c + 1.2 * warmth + random.normal(0, 0.15)
        temperature += random.normal(0, 0.03, len(steps))
        voltage += random.normal(0, 1e-4, len(steps))
        every = np.ones(len(steps))
        return np.stack([steps, voltage, current, cycle * every, temperature, ohm * every])

    def cell(self, keep_cycles: int = KEEP_CYCLES) -> Cell:
        """The early cycles as any export would give them, then capacity alone to the end."""
        cell = cut_cycles(simulated_id(self.number), self.rows(keep_cycles))
        later = np.arange(cell.last_cycle + 1, self.life + 11)
        noise = np.random.default_rng([2019, self.number, 0]).normal(0, 2e-4, self.life + 11)
        fade = pd.DataFrame(
            {"discharge_capacity_ah": self.capacity_ah(later) + noise[later]}, later
        )
        return replace(
            cell,
            cycles=pd.concat([cell.cycles, fade]).rename_axis("cycle"),
            stated_capacity_ah=NOMINAL_AH,
            charge_policy=f"{self.rates[0]:g}C({self.switch:.0%})-{self.rates[1]:g}C",
            simulated=True,
        )


def simulated_id(number: int) -> str:
    """The name of a simulated cell."""
    return f"sim{number:03d}"


def simulated_sources(count: int, keep_cycles: int | None) -> Iterator[Source]:
    """The first `count` cells of the fleet."""
    for number in range(count):
        yield Source(
            simulated_id(number), partial(SimulatedCell(number).cell, keep_cycles or KEEP_CYCLES)
        )
