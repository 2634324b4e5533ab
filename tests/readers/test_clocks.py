"""Pauses, units of time, and counters that restart, lapse or hold two cycles."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from lightning_battery.readers.cyclers.pauses import find_pauses, without_pauses
from tests import writers
from tests.support import ok, refused
from tests.toy import ageing, toy_log

PLAN = ageing(12, life=100)
CAPACITIES = {n: cycle.capacity_ah for n, cycle in enumerate(PLAN, 1)}


def read(table):
    pd.DataFrame(table).to_csv("cell.csv", index=False)
    (cell,) = read_cells("cell.csv")
    return cell


def is_whole(cell):
    return cell.discharge_capacity_ah.to_dict() == pytest.approx(CAPACITIES, rel=1e-3)


@pytest.mark.parametrize("columns", [None, ["Charge_Capacity(Ah)", "Discharge_Capacity(Ah)"]])
@pytest.mark.parametrize("days", [0.2, 7])
def test_no_charge_flows_across_a_pause(columns, days):
    plan = [replace(c, pause_s=days * 86400 * (n == 2)) for n, c in enumerate(PLAN)]
    cell = read(pd.DataFrame(writers.arbin(toy_log(plan))).drop(columns=columns or []))
    assert is_whole(cell) and cell.traces[3].time_s[-1] < 4 * 3600
    assert cell.cycles.pause_s[3] == pytest.approx(days * 86400) == cell.cycles.pause_s.sum()


def test_a_slow_test_with_few_rows_has_no_pause():
    cell = read(writers.arbin(toy_log([replace(cycle, rate=0.01) for cycle in PLAN])))
    assert is_whole(cell) and "pause_s" not in cell.cycles


def test_a_gap_of_hours_leaves_a_trace():
    time = np.arange(100.0) * 5 + 30_000 * (np.arange(100) > 60)
    assert without_pauses(time, *find_pauses(time, np.ones(100))) == pytest.approx(
        np.arange(100) * 5
    )


@pytest.mark.parametrize(
    ("factor", "unit"), [(1e9, "nanoseconds"), (1e3, "milli"), (1 / 60, "minutes")]
)
def test_dates_mend_the_unit_of_time(factor, unit):
    t = toy_log(PLAN)
    cell = read(writers.arbin(t) | {"Test_Time(s)": factor * t.time_s})
    assert is_whole(cell) and unit in cell.read_repairs[0]


def test_a_clock_against_plain_sense_is_named_unless_the_user_insists():
    t = toy_log(PLAN)
    table = {"time_s": 3600 * t.time_s, "voltage_v": t.voltage_v, "current_a": t.current_a}
    pd.DataFrame(table).to_csv("cell.csv", index=False)
    assert "unit of time is wrong" in refused("inspect", "cell.csv")
    units = {"time": "s", "voltage": "V", "current": "A"}
    lines = (f"{q}: {{column: {q}_{u.lower()}, unit: {u}}}\n" for q, u in units.items())
    Path("map.yaml").write_text("".join(lines))
    ok("inspect", "cell.csv", "--column_map=map.yaml")


@pytest.mark.parametrize(
    "indices",
    [
        [1, 2, 3, 4, 1, 2, 3, 4, 5, 6, 1, 2],
        [1, 2, 3, 0, 4, 5, 6, 0, 7, 8, 9, 10],
        [1, 2, 3, 0, 0, 4, 5, 6, 7, 0, 0, 8],
        [1, 2, 3, 3, 4, 5, 6, 6, 7, 8, 9, 9],
        [0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7],
    ],
    ids=["restarts", "drops to zero", "stays at zero", "holds two", "restarts from zero"],
)
def test_a_counter_loses_no_cycle_and_invents_none(indices):
    t = toy_log(PLAN)
    assert is_whole(read(writers.arbin(t) | {"Cycle_Index": np.array(indices)[t.counter - 1]}))


def test_a_counter_that_blinks_invents_no_cycle():
    t = toy_log(PLAN)
    blinks = t.counter.isin([4, 9]) & t.groupby("counter").cumcount().isin([3, 4])
    assert is_whole(read(writers.arbin(t) | {"Cycle_Index": t.counter.mask(blinks, 0)}))


def test_a_cycle_that_spans_two_files_is_one():
    t = toy_log(PLAN)
    cut = t.index[(t.counter == 7) & (t.current_a < 0)][0]
    later = t[cut:].assign(counter=t.counter - 6, time_s=t.time_s - t.time_s[cut], in_total=0.0)
    writers.write_export(Path("cell/part1.csv"), t[:cut])
    writers.write_export(Path("cell/part2.csv"), later)
    assert is_whole(*read_cells("cell"))


def test_a_resting_channels_noise_is_no_discharge():
    noise = np.random.default_rng(0).choice([0, 0, 2e-5, -2e-5], 200)
    time = 60.0 * np.arange(200)
    cell = read({"time_s": time, "current_a": noise, "voltage_v": 3.7 - 1e-7 * time})
    assert cell.last_cycle == 0 and any("no discharge" in note for note in cell.notes)


def test_a_date_with_a_mangled_year_is_passed_over():
    t = toy_log(PLAN)
    dates = t.date.dt.strftime("%Y-%m-%d %H:%M:%S")
    assert is_whole(
        read(writers.arbin(t) | {"Date_Time": dates.mask(t.row == 1, "202-03-14 09:00:01")})
    )
