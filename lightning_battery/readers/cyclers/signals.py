"""What a cycler's rows show of each cycle beside its capacity. All results are (cycles,)."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.discharges import PULSE_S
from lightning_battery.readers.cyclers.curves import SHORT_OF_CUTOFF
from lightning_battery.readers.cyclers.numbering import PULSE, Runs, flowing
from lightning_battery.readers.cyclers.rows import Rows, changes

HOLD_VOLTAGE_SHARE = 0.003  # A hold keeps this close to the top of its charge: 12 mV at 4.2 V.
HOLD_CURRENT_SHARE = 0.98  # It has begun once the current is under this share of what it was.

SHORTEST_REST_S = 10
STILL_SHARE = 1e-4  # Of a charge. A cycler's own resistance check moves less, and ends no rest.
SHORTEST_PULSE_S = 0.9  # Those of a cycler's own resistance check take milliseconds.
RESISTANCE_AT_S = 10  # Into a pulse, as in the HPPC test. A shorter one is read at its end.

BASELINE_CYCLE = 10  # Of dQ(V), as in Severson et al. 2019.
DELTA_Q_STEP_V = 0.02  # Thinning keeps a row for each such step too.


def of_cycles(rows: Rows, runs: Runs, starts: Array) -> dict[str, Array]:
    """The signals of the cycles that begin at the rows `starts`; NaN where one was not measured."""
    elapsed = np.diff(rows.time_s, prepend=rows.time_s[0])
    is_flowing = flowing(rows.current_a)
    is_charging = is_flowing & (rows.current_a > 0)

    def total(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    charged, energy = total(rows.charged_ah), total(rows.charged_ah * rows.mean_v)
    signals = {
        "discharge_capacity_ah": total(rows.discharged_ah),
        "charge_capacity_ah": charged,
        "charge_time_s": total(elapsed * is_charging),
        **_temperatures(rows, elapsed, starts),
        "internal_resistance_ohm": _last_resistance(rows, starts),
        "charge_energy_wh": np.where(charged > 0, energy, np.nan),
        "mean_charge_v": energy / np.where(charged > 0, charged, np.nan),
    }
    if (is_held := constant_voltage(rows, is_charging, starts)[1]).any():
        for name, values in (("cv_capacity_ah", rows.charged_ah), ("cv_time_s", elapsed)):
            signals[name] = np.where(charged > 0, total(values * is_held), np.nan)
    pulses = _pulse_resistance(rows, is_flowing, starts)
    return signals | _rest_voltages(rows, runs, is_flowing, starts) | pulses


def _temperatures(rows: Rows, elapsed: Array, starts: Array) -> dict[str, Array]:
    heat, weight = rows.temperature_c, elapsed.copy()
    weight[starts] = 0
    with np.errstate(invalid="ignore"):
        mean = np.add.reduceat(heat * weight, starts) / np.add.reduceat(weight, starts)
    return {
        "temperature_min_c": np.minimum.reduceat(heat, starts),
        "temperature_mean_c": mean,
        "temperature_max_c": np.maximum.reduceat(heat, starts),
    }


def _last_resistance(rows: Rows, starts: Array) -> Array:
    """Cyclers repeat a resistance until they next measure it, so a cycle's own is its last."""
    measured = np.where(rows.resistance_ohm > 0, np.arange(len(rows)), -1)
    latest = np.maximum.reduceat(measured, starts)
    return np.where(latest >= 0, rows.resistance_ohm[latest], np.nan)


def constant_voltage(rows: Rows, is_charging: Array, starts: Array) -> tuple[Array, Array]:
    """(rows,) twice: those at the top of each part's charge, and those of them in a hold."""
    top = np.maximum.reduceat(rows.voltage_v * is_charging, starts) * (1 - HOLD_VOLTAGE_SHARE)
    at_top = is_charging & (rows.voltage_v >= np.repeat(top, np.diff(starts, append=len(rows))))
    there = np.flatnonzero(at_top)
    arrives = np.diff(there, prepend=-2) > 1
    current = rows.current_a[there]
    is_held = np.zeros(len(rows), bool)
    is_held[there] = current < HOLD_CURRENT_SHARE * current[arrives][arrives.cumsum() - 1]
    return at_top, is_held


def _rest_voltages(rows: Rows, runs: Runs, is_flowing: Array, starts: Array) -> dict[str, Array]:
    """At the end of the rest after a cycle's largest charge, and after its largest discharge."""
    runs = runs.above(PULSE)
    moved, slack = (rows.charged_ah + rows.discharged_ah).cumsum(), STILL_SHARE * runs.size_ah
    began, resumes = (moved.searchsorted(moved[runs.last] + x) for x in (-slack, slack))
    resting = np.append(0, np.flatnonzero(~is_flowing))
    count = resting.searchsorted(resumes)
    end = resting[(count - 1).clip(0)]
    # A rest that the file cuts off may not be over.
    is_rest = (count - resting.searchsorted(began, "right") > 1) & (resumes < len(rows))
    is_rest &= rows.time_s[end] - rows.time_s[began] >= SHORTEST_REST_S
    voltage = np.where(is_rest, rows.voltage_v[end], np.nan)
    cycle, by_size = starts.searchsorted(runs.last, "right") - 1, np.argsort(runs.size_ah)
    signals = {}
    for word, is_discharge in (("charge", False), ("discharge", True)):
        own = by_size[runs.discharges[by_size] == is_discharge]
        signals[f"rest_voltage_after_{word}_v"] = values = np.full(len(starts), np.nan)
        values[cycle[own]] = voltage[own]
    return signals


def _pulse_resistance(rows: Rows, is_flowing: Array, starts: Array) -> dict[str, Array]:
    """The median of (rest voltage - voltage) / current, over short discharges from a rest."""
    way, time = np.sign(rows.current_a) * is_flowing, rows.time_s
    edges = np.flatnonzero(changes(way))
    first, last, rest = edges[:-1], edges[1:] - 1, np.append(0, edges[:-2] - 1)[: len(edges) - 1]
    began = time[first - 1]
    is_pulse = (way[first] < 0) & (way[first - 1] == 0) & (began - time[rest] >= SHORTEST_REST_S)
    is_pulse &= (time[last] - began >= SHORTEST_PULSE_S) & (time[last] - began <= PULSE_S)
    first, last, began = first[is_pulse], last[is_pulse], began[is_pulse]
    moment = np.clip(began + RESISTANCE_AT_S, time[first], time[last])
    after = time.searchsorted(moment).clip(first, last)
    before = np.maximum(after - 1, first)
    share = (moment - time[before]) / np.maximum(time[after] - time[before], 1e-9)
    voltage = rows.voltage_v[before] + share * (rows.voltage_v[after] - rows.voltage_v[before])
    ohms = (voltage - rows.voltage_v[first - 1]) / rows.current_a[after]
    cycle = starts.searchsorted(first, "right") - 1
    medians = pd.Series(ohms[ohms > 0]).groupby(cycle[ohms > 0]).median()
    return {"checkup_resistance_ohm": medians.reindex(range(len(starts))).to_numpy()}


def delta_q(
    rows: Rows,
    discharges: Mapping[int, slice],
    unlike: Collection[int],
    window_v: tuple[float, float],
) -> pd.DataFrame:
    """The variance and minimum of Q(V) less that of the tenth cycle, by cycle from then on.

    Every cycle gets them, so Q(V) is taken the quick way: from the first row under each step.
    """
    low, high = window_v
    grid = DELTA_Q_STEP_V * np.arange(round(low / DELTA_Q_STEP_V) + 1, round(high / DELTA_Q_STEP_V))
    baseline, found = None, {}
    for number, span in discharges.items() if len(grid) else ():
        if baseline is None and (number < BASELINE_CYCLE or number in unlike):
            continue
        voltage = np.minimum.accumulate(rows.voltage_v[span])
        if voltage[-1] <= low + SHORT_OF_CUTOFF * (high - low) and span.stop < len(rows):
            steps = voltage // DELTA_Q_STEP_V
            is_kept = np.append(True, steps[1:] != steps[:-1])[::-1]
            capacity = rows.discharged_ah[span].cumsum()
            curve = np.interp(grid, voltage[::-1][is_kept], capacity[::-1][is_kept])
            if baseline is None:
                baseline = curve
            else:
                change = curve - baseline
                mean = change.sum() / len(change)
                found[number] = change @ change / len(change) - mean**2, change.min()
    columns = ["delta_q_variance_ah2", "delta_q_min_ah"]
    return pd.DataFrame(list(found.values()), list(found), columns, float)
