"""One clean series of health, for any signal and for every command."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import Conditions, StressModel
from lightning_battery.cells.health.ending import low_end
from lightning_battery.cells.health.knee import find_knee
from lightning_battery.cells.health.numbering import sound_rows
from lightning_battery.cells.health.remarks import on_record
from lightning_battery.cells.health.series import HealthSeries
from tests.fades import fading, write_tables
from tests.support import ok


def jumping(cell, after=300, to=90_000):
    return replace(
        cell, cycles=cell.cycles.rename(index=lambda n: n + (to - after - 1) * (n > after))
    )


def test_every_command_leaves_out_what_follows_a_jump_of_the_counter():
    cell = jumping(fading("a", 330, 400))
    folder = write_tables("cells", [cell])
    (read,) = json.loads(ok("inspect", folder, "--json").out)
    ok("forecast", folder, "--out", "f.json")
    (row,) = json.loads(Path("f.json").read_text())
    assert (
        read["cycle_life"] is None
        and not row["finished"]
        and 301 < row["predicted_cycle_life"] < 400
    )
    assert read["state_of_health"] == row["state_of_health"] == pytest.approx(0.82, abs=0.002)
    assert "stray_cycle" in read["note_codes"] and "ends at 76% health" in row["note"]
    assert read["kinds"].count("misnumbered") == 100 and len(read["discharge_cycles"]) == 400


def test_a_jump_of_the_counter_does_not_move_the_stress_model():
    hot = [fading(f"h{n}", 200 + n, stated_conditions=Conditions(temperature_c=45)) for n in (1, 2)]
    mild = fading("m", 330, 400, stated_conditions=Conditions(temperature_c=25))
    wanted = pd.DataFrame({"temperature_c": [25]})
    found, expected = (
        StressModel.fit([*hot, cell], "temperature_c").predict(wanted).life[0]
        for cell in (jumping(mild), mild.until(300))
    )
    assert found == expected < 400


def ending(*factors, every=1):
    cell = fading("a", 5000, 300 * every, every=every)
    scale = np.append(np.ones(len(cell.cycles) - len(factors)), factors)
    return replace(cell, cycles=cell.cycles.mul(scale, axis=0))


@pytest.mark.parametrize(
    ("factors", "every", "code", "counts"),
    [
        ([0.97] * 3, 1, None, True),
        ([0.5], 1, None, False),
        ([0.5] * 2, 1, "unexplained_end", False),
        ([0.5] * 9, 1, "unexplained_end", False),
        ([0.5] * 10, 1, "unexplained_end", True),
        ([0.99, 0.975, 0.96, 0.945, 0.93], 1, "unexplained_end", True),
        ([0] * 4, 1, "unexplained_end", False),
        ([0] * 5, 1, "abrupt_end", True),
        ([0.85], 10, None, True),
        ([0.7], 10, "abrupt_end", True),
        ([0], 10, "unexplained_end", False),
        ([0] * 2, 10, "abrupt_end", True),
    ],
)
def test_what_a_low_end_means(factors, every, code, counts):
    cell = ending(*factors, every=every)
    codes = {note.code for note in on_record(cell)} & {"unexplained_end", "abrupt_end"}
    assert codes == ({code} if code else set())
    assert (cell.health.age == cell.cycles.index[-1]) == counts


@given(st.integers(12, 400), st.floats(0, 0.01), st.integers(0, 99))
def test_a_steady_fade_has_no_low_end_however_fast(cycles, fall, seed):
    cycle = np.arange(1, cycles + 1)
    capacity = np.exp(-fall * cycle + np.random.default_rng(seed).normal(0, 0.002, cycles))
    assert low_end(cycle, capacity, capacity > 0) is None


@pytest.mark.parametrize("first", [1, 400])
def test_a_knee_is_dated_by_the_cycle_and_not_from_the_start_of_the_record(first):
    cycle = np.arange(first, 1001)
    knee = find_knee(cycle, 1 - cycle / 2e4 - (cycle - 800).clip(0) / 1e3)
    assert knee.lower <= knee.cycle == pytest.approx(800, abs=5) and knee.upper < 830


def low_end_of(values):
    values = np.array(values, float)
    return low_end(np.arange(1, len(values) + 1), values, values > 0)


def test_a_fast_fade_that_keeps_to_its_line_has_no_low_end():
    assert low_end_of(1 - 0.015 * np.arange(30)) is None


def test_a_fall_in_two_steps_is_not_set_aside_as_a_dip():
    assert low_end_of([1] * 40 + [0.8, 0.8, 0.8]).set_aside == 3
    assert low_end_of([1] * 40 + [0.8, 0.8, 0.6]).set_aside == 0


def series(health, **more):
    return HealthSeries(cycle=np.arange(1, len(health) + 1), health=np.array(health), **more)


def test_a_record_was_stopped_at_its_limit_only_if_its_trend_is_there_and_going_on():
    assert series(np.linspace(1, 0.801, 400)).life() == 401
    # It crawls along just above the limit.
    assert series([*np.linspace(1, 0.804, 200), *np.linspace(0.804, 0.803, 200)]).life() is None
    # Only its last reading is there.
    assert series([*np.linspace(1, 0.815, 40), 0.803]).life() is None


def test_a_stated_life_is_not_known_before_its_time():
    stated = series(np.linspace(1, 0.95, 100), stated_life=900)
    assert (stated.until(100).life(), stated.until(899).life()) == (None, 900)


def test_check_ups_after_a_dense_start_are_no_jump_of_the_counter():
    assert sound_rows(np.array([*range(1, 31), 500, 1000]), np.ones(32)) == 32
    assert sound_rows(np.array([*range(1, 31), 500, 501]), np.ones(32)) == 30


@pytest.mark.parametrize("to", [1000, 3001, 20_001])
def test_a_long_gap_is_a_jump_of_the_counter_only_if_the_cell_did_not_age_across_it(to):
    cycle = np.array([*range(1, 301), *range(to, to + 200)])
    assert sound_rows(cycle, 1 - 4e-4 * np.arange(500)) == 300
    assert sound_rows(cycle, 1 - 3e-3 * np.sqrt(cycle)) == 500
