"""Formation, check-ups, dips, pauses and restarts, put into records whose truth is known."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import Forecaster, read_cells
from lightning_battery.cells.cell import Curves
from lightning_battery.early_life.features.table import domain_features
from tests import writers
from tests.fades import fading, write_tables
from tests.support import ok, refused
from tests.toy import Cycle, ageing, toy_log


def read(plan, vendor="arbin", **options):
    (cell,) = read_cells(writers.write_export(Path("cell.csv"), toy_log(plan), vendor), **options)
    return cell


def others(cell):
    return cell.kinds[cell.kinds != "ageing"].to_dict()


def test_each_kind_is_told_by_its_conditions():
    plan = ageing(80, life=60)
    plan[:2] = [Cycle(2.2, rate=0.1)] * 2
    plan[10] = replace(plan[10], capacity_ah=2.05, rate=0.2)
    plan[20:23] = [Cycle(1.8, rate=2), Cycle(1.5, rate=3), Cycle(1.2, rate=5)]
    plan[30] = replace(plan[30], depth=0.4)
    plan[35] = replace(plan[35], depth=0.02, rate=5)
    plan[40:48] = [
        replace(c, capacity_ah=0.8 * c.capacity_ah, temperature_c=5) for c in plan[40:48]
    ]
    cell = read(plan, nominal_capacity_ah=2)
    assert others(cell) == (
        {1: "formation", 2: "formation", 11: "check_up", 31: "partial", 36: "pulse"}
        | dict.fromkeys(range(21, 24), "rate_test")
        | dict.fromkeys(range(41, 49), "dip")
    )
    assert cell.cycle_life == 61


def test_the_rating_the_rate_and_the_window_come_from_the_ageing_cycles():
    cell = read([Cycle(2.3, rate=0.1)] * 6 + ageing(4, life=1000))
    assert cell.nominal_capacity_ah == pytest.approx(2, rel=0.002)
    assert cell.discharge_c_rate == pytest.approx(1, rel=0.002)
    assert cell.curves.window_v == read(ageing(10, life=1000)).curves.window_v


def test_a_long_rate_test_does_not_set_the_window():
    rates = [Cycle(2.1 - 0.1 * rate, rate=rate) for rate in (0.2, 0.5, 2, 3, 5) for _ in range(5)]
    plain = ageing(30, life=1000)
    assert read(rates + plain).curves.window_v == read(plain).curves.window_v


def test_a_lasting_change_of_rate_is_still_ageing():
    plan = ageing(100, life=500)
    assert not others(read(plan[:60] + [replace(cycle, rate=2) for cycle in plan[60:]]))


def test_with_a_fixed_charge_health_comes_from_the_check_ups():
    plan = [
        replace(c, depth=1 / c.capacity_ah) if n % 20 else c for n, c in enumerate(ageing(90, 70))
    ]
    cell = read(plan, nominal_capacity_ah=2)
    assert list(cell.like_capacity_ah.index) == [1, 21, 41, 61, 81] and cell.cycle_life == 71
    (found,) = Forecaster.load().forecast(cell, at_cycle=55).table.itertuples()
    assert found.last_cycle == 55 and found.lower > 41 and "from the check-ups" in found.note
    assert found.lower < 71 < found.upper


@pytest.mark.parametrize(
    ("cycles", "factor", "kind"),
    [
        (range(1, 4), 1.15, "formation"),
        (range(1, 5), 0.5, "partial"),
        (range(100, 108), 0.8, "dip"),
        (range(100, 103), 1.06, "check_up"),
        (range(50, 300, 50), 1.02, "check_up"),
        (range(297, 301), 0.5, "partial"),
        (range(300, 301), 0.3, "partial"),
    ],
)
def test_kinds_from_capacity_alone(cycles, factor, kind):
    plain = fading("a", 1000, 300)
    table = plain.cycles.copy()
    table.loc[list(cycles)] *= factor
    cell = replace(plain, cycles=table)
    assert others(cell) == dict.fromkeys(cycles, kind) and cell.cycle_life is None
    odd, usual = (Forecaster.load().forecast(c).table.iloc[0] for c in (cell, plain))
    assert odd.last_cycle == 300 and "left out of health" in odd.note
    assert odd.predicted_cycle_life == pytest.approx(usual.predicted_cycle_life, rel=0.05)


def test_a_sudden_death_counts_once_it_has_lasted():
    plain = fading("a", 1000, 300)
    cell = replace(
        plain, cycles=plain.cycles.mul(np.where(plain.cycles.index < 280, 1, 0.6), axis=0)
    )
    assert cell.until(284).cycle_life is None and cell.cycle_life == 280


def test_the_user_overrules_and_the_store_remembers():
    plan = [Cycle(2.2, rate=0.1)] * 2 + ageing(10, 500)
    writers.write_export(Path("lab/a.csv"), toy_log(plan))
    Path("lab/cells.csv").write_text("cell_id,kinds\na,1-2 ageing 7 check-up\n")
    ok("prepare", "lab", "--out=lab.h5", "--workers=1")
    assert others(read_cells("lab")[0]) == others(read_cells("lab.h5")[0]) == {7: "check_up"}
    Path("lab/cells.csv").write_text("cell_id,kinds\na,1-2 formaton\n")
    assert "Did you mean 'formation'" in refused("inspect", "lab")


def test_inspect_shows_kinds_and_pauses_and_its_table_is_read_back():
    plan = [Cycle(2.2, rate=0.1), *ageing(9, 500)]
    plan[4] = replace(plan[4], pause_s=7 * 86400)
    writers.write_export(Path("lab/a.csv"), toy_log(plan))
    shown = ok(
        "inspect", "lab", "--nominal_capacity_ah=2", "--cycles=lab/t.csv", "--plot=a.png"
    ).out
    assert "cycle 1: taken as formation" in shown and "168.0 h in cycle 5" in shown
    table = pd.read_csv("lab/t.csv")
    assert table.kind.tolist() == ["formation"] + ["ageing"] * 9
    assert table.equivalent_full_cycles.iloc[-1] == pytest.approx(
        sum(c.capacity_ah for c in plan) / 2
    )
    assert table.coulombic_efficiency.to_numpy() == pytest.approx(1)
    (again,), (only,) = read_cells("lab/t.csv"), read_cells("lab")
    assert others(again) == {1: "formation"} and only.curves and again.curves is None
    assert "never replaced" in refused("inspect", "lab", "--cycles=lab/a.csv")
    assert "in place of" in refused("inspect", "lab", "--cycles=lab/cycles.csv")


def test_a_dip_that_recovers_gets_a_note():
    plain = fading("a", 1000, 300)
    sag = 1 - 0.25 * np.exp(-(((plain.cycles.index.to_numpy() - 150) / 30) ** 2))
    write_tables("lab", [replace(plain, cycles=plain.cycles.mul(sag, axis=0))])
    (cell,) = json.loads(ok("inspect", "lab", "--json").out)
    assert cell["cycle_life"] is None and any("not for good" in note for note in cell["notes"])


def test_a_rating_in_the_wrong_unit_gets_a_hint():
    writers.write_export(Path("a.csv"), writers.log())
    assert "in mAh? Give 1.1" in ok("inspect", "a.csv", "--nominal_capacity_ah=1100").out


@pytest.mark.parametrize("profile", ["power", "steps"])
def test_a_curve_covers_a_discharge_whose_current_changes(profile):
    curves = read([replace(cycle, profile=profile) for cycle in ageing(3, 500)]).curves
    assert curves.window_v == pytest.approx((2.95, 4.1), abs=0.08)
    assert curves.capacity_ah[0, [0, -1]] == pytest.approx([0, 2], abs=0.03)


@pytest.mark.parametrize("every", [2, 5, 10])
def test_sparse_curves_stay_sparse_and_give_the_same_features(fleet, every):
    cell = fleet[0]
    kept = cell.curves.cycle % every == 0
    sparse = Curves(cell.curves.voltage_v, cell.curves.cycle[kept], cell.curves.capacity_ah[kept])
    full, few = (domain_features([c], 100).iloc[0] for c in (cell, replace(cell, curves=sparse)))
    assert few.delta_q_variance == pytest.approx(full.delta_q_variance, rel=1e-4)
    between = domain_features([replace(cell, curves=sparse)], 96).iloc[0]
    assert between.delta_q_min == pytest.approx(full.delta_q_min * 86 / 90, rel=0.03)


@given(
    vendor=st.sampled_from(list(writers.LAYOUTS)),
    formation=st.integers(0, 3),
    check_ups=st.sets(st.integers(12, 58), max_size=3),
    dip=st.sampled_from([None, 15, 25]),
    pause=st.sampled_from([None, 5, 33]),
    restart=st.sampled_from([None, 18, 44]),
)
def test_a_real_tests_mishaps_leave_life_and_features_be(
    vendor, formation, check_ups, dip, pause, restart
):
    """The life moves by the formation cycles, give or take two, and dQ and fade by under 5%."""
    plain = ageing(64, life=50)
    plan = list(plain)
    for n in range(dip, dip + 4) if dip else ():
        plan[n] = replace(plan[n], capacity_ah=0.8 * plan[n].capacity_ah, temperature_c=5)
    for n in check_ups:
        plan[n] = replace(plain[n], capacity_ah=1.04 * plain[n].capacity_ah, rate=0.1)
    if pause:
        plan[pause] = replace(plan[pause], pause_s=3 * 86400)
    logs = toy_log(plain), toy_log([Cycle(2.2, rate=0.05)] * formation + plan)
    if restart:
        logs[1]["counter"] -= restart * (logs[1].counter > restart)
    with tempfile.TemporaryDirectory() as folder:
        paths = [
            writers.write_export(Path(folder, f"{i}.csv"), t, vendor) for i, t in enumerate(logs)
        ]
        usual, odd = read_cells(paths, nominal_capacity_ah=2)
    assert list(odd.cycles.index) == list(range(1, 65 + formation))
    assert odd.cycle_life - formation == pytest.approx(usual.cycle_life, abs=2)
    names = ["delta_q_min", "delta_q_mean", "fade_slope", "capacity_first", "charge_time_early"]
    wanted, found = domain_features([usual, odd], 40)[names].to_numpy()
    assert found == pytest.approx(wanted, rel=0.05)
