"""Lives to limits on other signals, as records show them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_battery import Conditions, InputError
from lightning_battery.cells.designs import CellDesign, condition_table, same_conditions
from lightning_battery.cells.limits import Limit, Limits
from tests.fades import ageing, fading, write_tables
from tests.support import ok, real, refused


def with_signal(name, values, every=1):
    cell = fading("a", 2000, 1000, every=every)
    return replace(cell, cycles=cell.cycles.assign(**{name: values(cell.cycles.index - 1.0)}))


def life(cell, crossing="lasting", **limits):
    return Limits.of(None, limits, crossing).life(cell)


def inspected(*args):
    return pd.DataFrame(json.loads(ok("inspect", *args, "--json").out))


@pytest.mark.parametrize("every", [1, 250])
def test_a_rising_signal_ends_where_it_passes_its_limit(every):
    """It starts at 20 mohm, and passes 30 at cycle 626.5."""
    cell = with_signal("internal_resistance_ohm", lambda n: 0.02 * (1 + 0.5 * n / 625.5), every)
    assert life(cell, resistance=1.5) == pytest.approx(627, abs=7 if every == 1 else 0)
    assert life(cell.until(600), resistance=1.5) is None


@settings(deadline=None, derandomize=True, max_examples=40)
@given(st.sampled_from(["x_mm", "checkup_resistance_ohm"]), st.floats(1.01, 4), st.floats(0.3, 0.9))
def test_any_limit_is_passed_where_the_line_between_two_readings_does(name, share, place):
    cell = with_signal(name, lambda n: 7 * (1 + (share - 1) * n / (900 * place)), 100)
    assert life(cell, **{name: share}) == pytest.approx(900 * place + 1.5, abs=0.6)


def test_a_falling_signal_ends_at_its_own_limit_and_passes_over_a_bad_reading():
    cell = with_signal(
        "power_w", lambda n: np.where(n == 200, 1, 50 - (n - 20).to_numpy().clip(0) / 40.05)
    )
    assert life(cell, power_w=0.7) == life(cell, "first", Power_W=0.7) == 622


def test_a_test_that_was_stopped_at_another_limit_has_a_life():
    cell = with_signal("power_w", lambda n: 1 - 0.299 * ((n - 20).to_numpy().clip(0) / 979))
    assert life(cell, power_w=0.7) == 1001


def test_the_first_crossing_is_a_dip_that_the_lasting_one_passes_over():
    capacity = np.interp(
        np.arange(1, 701), [1, 395, 400, 405, 410, 700], [2, 1.62, 1.591, 1.591, 1.64, 1.5]
    )
    cell = fading("a", 1, 700)
    cell = replace(cell, cycles=cell.cycles.assign(discharge_capacity_ah=capacity))
    write_tables("lab", [cell])
    assert inspected("lab").cycle_life[0] == 493
    assert inspected("lab", "--crossing=first").cycle_life[0] == 399


def test_the_first_crossing_of_check_ups_is_a_reading():
    cell = with_signal("checkup_capacity_ah", lambda n: 2 - n / 1101, 100)
    assert life(cell, checkup_capacity=0.8) == 442
    assert life(cell, "first", checkup_capacity=0.8) == 501


def test_a_check_up_of_three_cycles_is_one_reading():
    cell = with_signal(
        "checkup_energy_wh", lambda n: np.where(n % 100 < 3, 8 - n // 100 / 2, np.nan)
    )
    series = Limit("energy", 0.8).series(cell)
    assert series.cycle[:3].tolist() == [1, 101, 201] and series.full_value == 8


def test_a_dead_cell_has_no_energy():
    cell = ageing("a", 5000, age=300)
    cell.cycles.loc[281:, ["discharge_capacity_ah", "discharge_energy_wh"]] = 0
    assert life(cell, energy=0.8) == cell.cycle_life == 281


def test_inspect_names_the_first_limit_and_its_unit():
    write_tables("lab", [ageing("a", 800, resistance=420), ageing("b", 500, resistance=900)])
    flags = "--limit", "resistance=150%", "--end_of_life=0.8"
    table = inspected("lab", *flags)
    assert table.limited_by.tolist() == ["resistance", "capacity"]
    assert table.cycle_life.tolist() == pytest.approx([421, 500], abs=2)
    assert table.resistance_limit.tolist() == pytest.approx([0.03, 0.03])
    shown = " ".join(ok("inspect", "lab", *flags, "--plot=p.png").out.split())
    assert "checkup_resistance_ohm stays over 0.03 ohm (150% of its start), whichever" in shown
    assert inspected("lab", "--limit=resistance=1.5").cycle_life[1] != table.cycle_life[1]


def test_resistance_ends_the_real_lives_that_interpolation_gives():
    table = pd.read_csv(real("signals/michigan/signals.csv.gz")).dropna(
        subset="checkup_resistance_ohm"
    )
    found = inspected(real("signals/michigan/signals.csv.gz"), "--limit=resistance=1.5")
    lives = found.set_index("cell_id").cycle_life.dropna()
    assert len(lives) > 13
    for name, rows in table[table.cell_id.isin(lives.index)].groupby("cell_id"):
        ohms = rows.checkup_resistance_ohm.to_numpy()
        assert lives[name] == pytest.approx(np.interp(1.5 * ohms[0], ohms, rows.cycle), abs=1)


def test_a_table_of_energy_alone_is_read_once_that_has_a_limit():
    Path("e.csv").write_text("Cycle,Energy (Wh)\n1,10\n101,9\n201,7\n301,6\n")
    assert "--limit energy=0.8" in (said := refused("inspect", "e.csv")) and "Ah" not in said
    assert inspected("e.csv", "--limit=energy=0.8").cycle_life[0] == pytest.approx(151, abs=1)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("resistance=0.5", "rises with age"),
        ("energy=1.2", "falls with age"),
        ("energy=80", "no share of 100%"),
        ("energy=1", "no share of 100%"),
        ("energy=nan", "no share of 100%"),
        ("energy", "SIGNAL=LEVEL"),
        ("capacity=0.7", "two limits"),
        ("enrgy=0.8", "Did you mean 'energy'"),
        ("thickness=1.1", "can be on: capacity, energy, resistance"),
    ],
)
@pytest.mark.parametrize("command", ["inspect", "forecast", "backtest", "qualify --target_life=9"])
def test_a_limit_that_cannot_be_meant_is_refused(command, limit, words):
    write_tables("lab", [ageing("a", 500, age=20)])
    assert words in refused(*command.split(), "lab", "--end_of_life=0.8", "--limit", limit)


def test_a_unit_needs_no_brackets():
    header = "Cycle,Capacity Ah,Discharge Energy mWh,Checkup Resistance mOhm"
    Path("e.csv").write_text(f"{header}\n1,2,7200,20\n101,1.9,6800,24\n201,1.8,6400,28\n")
    row = inspected("e.csv", "--limit=energy=0.8", "--limit=resistance=1.5").squeeze()
    assert (row.energy_now, row.resistance_now) == pytest.approx((6.4, 0.028))


def test_python_takes_no_other_crossing():
    with pytest.raises(InputError, match="Did you mean 'lasting'"):
        Limits.of(crossing="last")


def test_measured_conditions_that_nearly_agree_are_one():
    pairs = [(25, 1), (26.2, 1.02), (24.1, 0.99), (30.5, 1), (25, 1.2), (None, 1)]
    designs = [CellDesign(Conditions(None, *pair), None, 2, "cycles") for pair in pairs]
    groups = same_conditions(condition_table(designs))
    assert sorted(rows.tolist() for rows in groups) == [[0, 1, 2], [3], [4], [5]]
