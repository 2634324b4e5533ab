"""A use as the models take it: how much of each of a few conditions a day holds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.units import DAY_S
from lightning_battery.stress.factors import DEPTH, OF_CYCLING, RATES, SOC, TEMPERATURE, Row

TIME_WIDTHS = {TEMPERATURE: 3, SOC: 0.1}
CYCLE_WIDTHS = {TEMPERATURE: 4, SOC: 0.15, DEPTH: 0.3, **dict.fromkeys(RATES, 0.5)}
"""Of a bin, which stands at the mean of what it holds. Those of depth and rate are in logs."""

MOST_BINS = 64  # With more they are widened.
SOC_STEP = 0.05  # A row that moves further is cut up.

PART_DAYS = 15  # A longer profile is followed in parts, as it matters when its summer comes.
MOST_PARTS = 240


class Exposure(NamedTuple):
    """Some conditions, and (parts, conditions) how much of each comes in a day of each part."""

    rows: list[Row]
    amounts: Array


@dataclass(frozen=True, eq=False)
class Use:
    """It repeats until the end of life.

    Attributes:
        time: In days.
        cycles: In cycles.
        moving: (conditions of `time`,) the share of the charge that moves at each.
        days: After which it repeats.
        is_duty: Whether its cycles are in the unit that the cycled cells count.
    """

    time: Exposure
    cycles: Exposure
    moving: Array
    days: float = 1
    is_duty: bool = False

    @classmethod
    def of_duty(cls, row: Row, cycles_per_day: float) -> "Use":
        """The simplest, of one condition."""
        rows = [row] if cycles_per_day else []
        cycles = Exposure(rows, np.full((1, len(rows)), cycles_per_day))
        return cls(Exposure([row], np.ones((1, 1))), cycles, np.ones(1), is_duty=True)

    @classmethod
    def of_profile(cls, table: pd.DataFrame, cycles: pd.DataFrame, constants: Row) -> "Use":
        """From the `table` and the `cycles` of a `UseProfile`."""
        period = float(table["time_s"].iloc[-1])
        parts = int(np.clip(period / DAY_S // PART_DAYS, 1, MOST_PARTS))

        def exposure(rows: pd.DataFrame, weights: Array, bins: Array, names: list[str]) -> Exposure:
            totals = np.bincount(bins, weights)
            means = {x: np.bincount(bins, weights * rows[x].to_numpy()) / totals for x in names}
            part = (rows["time_s"].to_numpy() * parts // period).astype(int).clip(max=parts - 1)
            amounts = np.bincount(part * len(totals) + bins, weights, parts * len(totals))
            each: list[Row] = [{**constants, **x} for x in pd.DataFrame(means).to_dict("records")]
            return Exposure(each, amounts.reshape(parts, len(totals)) * parts * DAY_S / period)

        steps, days, moved = _short_steps(table, period / parts)
        bins = _bins(steps, TIME_WIDTHS)
        return cls(
            exposure(steps, days, bins, list(TIME_WIDTHS)),
            exposure(cycles, np.ones(len(cycles)), _bins(cycles, CYCLE_WIDTHS), list(CYCLE_WIDTHS)),
            np.bincount(bins, moved) / (moved.sum() or 1),
            period / DAY_S,
        )


def _short_steps(table: pd.DataFrame, part_s: float) -> tuple[pd.DataFrame, Array, Array]:
    """The middle of each, its days, and the charge that it moves. A temperature holds."""
    time, soc = table["time_s"].to_numpy(), table[SOC].to_numpy()
    seconds, moved = np.diff(time), np.diff(soc)
    cuts = np.ceil(np.maximum(np.abs(moved) / SOC_STEP, 4 * seconds / part_s)).astype(int)
    row = np.repeat(np.arange(len(cuts)), cuts * (seconds > 0))
    done = (np.arange(len(row)) - np.searchsorted(row, row) + 0.5) / cuts[row]
    columns = {
        "time_s": time[row] + done * seconds[row],
        SOC: soc[row] + done * moved[row],
        TEMPERATURE: table[TEMPERATURE].to_numpy()[row],
    }
    steps = pd.DataFrame(columns, copy=False)
    return steps, seconds[row] / cuts[row] / DAY_S, np.abs(moved[row]) / cuts[row]


def _bins(rows: pd.DataFrame, widths: dict[str, float], widening: float = 1) -> Array:
    """(rows,) numbered from 0."""
    key = np.zeros(len(rows), np.int64)
    for name, width in widths.items():
        values = rows[name].to_numpy()
        scaled = (np.log(values) if name in OF_CYCLING else values) / (width * widening)
        key = 1024 * key + np.floor(scaled).astype(int)
    bins, distinct = pd.factorize(key, sort=True)
    return bins if len(distinct) <= MOST_BINS else _bins(rows, widths, 1.3 * widening)
