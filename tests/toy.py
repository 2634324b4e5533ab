"""A toy 2 Ah cell that follows any plan of cycles, as a log that `writers` can lay out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests import writers


@dataclass(frozen=True)
class Cycle:
    capacity_ah: float
    rate: float = 1
    depth: float = 1
    temperature_c: float = 25
    pause_s: float = 0
    profile: str = "current"


def ageing(count, life):
    """Cycles whose capacity is first under 80% in cycle `life` + 1."""
    return [Cycle(2 * (1.0001 - 0.2 * n / life)) for n in range(1, count + 1)]


def _rows(number, cycle):
    taken = cycle.depth * cycle.capacity_ah
    depth = np.linspace(0, cycle.depth, 21)
    open_v = 4.2 - 0.7 * depth - 0.5 * depth**6
    shape = {"current": 1, "power": 3.7 / open_v, "steps": np.where(depth < 0.5, 1.5, 0.7)}
    load = 2 * cycle.rate * shape[cycle.profile] * np.ones(21)
    step_s = np.append(1, 3600 * taken / 20 / ((load[1:] + load[:-1]) / 2))
    step_s[10] += cycle.pause_s
    return pd.DataFrame(
        {
            "time_s": np.concatenate([[1], np.full(10, 360 * taken), step_s]),
            "voltage_v": np.concatenate(
                [np.linspace(open_v[-1], 4.2, 11) + 0.04, open_v - 0.04 * load]
            ),
            "current_a": np.concatenate([np.ones(11), -load]),
            "charged_ah": np.concatenate([[0], np.full(10, taken / 10), np.zeros(21)]),
            "discharged_ah": np.concatenate([np.zeros(12), np.full(20, taken / 20)]),
            "counter": number,
            "temperature_c": float(cycle.temperature_c),
            "resistance_ohm": 0.04,
        }
    )


def toy_log(plan, start=writers.START):
    t = pd.concat([_rows(n, cycle) for n, cycle in enumerate(plan, 1)], ignore_index=True)
    return writers.completed(t.assign(time_s=t.time_s.cumsum()), start)
