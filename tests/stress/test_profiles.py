"""Lives under use profiles, against closed forms."""

import json
import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import Conditions, StressModel, UseProfile
from tests.fades import fading
from tests.stress.campaigns import profile, rows, storage_loss, stored, wear, worn
from tests.support import ok, refused


def use(*columns):
    return UseProfile.read(profile(*columns))


def lost(model, question, days):
    return 1 - model.predict(question, health_at=days).health_at[0]


@pytest.mark.parametrize(("heat", "depth"), [(25, 0.8), (45, 0.4)])
def test_a_tested_condition_gives_its_life(both, heat, depth):
    tested = use([0, depth, 2 * depth], 0.5 + depth * np.array([0.5, -0.5, 0.5]), heat)
    found = both.predict(tested).iloc[0]
    plain = both.predict(rows(temperature_c=[heat], depth_of_discharge=depth)).iloc[0]
    for name in ("life", "lower", "upper"):
        assert found[name] == pytest.approx(plain[name] * depth / 12, rel=0.01)
    assert found.life == pytest.approx(worn(heat, depth).cycle_life * depth / 12, rel=0.03)


def test_a_shelf_that_swings_averages_the_squares(both):
    found = lost(both, use([0, 12, 24], 0.5, [25, 45, 25]), 2000)
    speeds = storage_loss(2000, np.array([25, 45]), 0.5, 0.5)
    assert found == pytest.approx(np.sqrt(np.mean(speeds**2)), rel=0.02)
    assert found > 1.08 * storage_loss(2000, 35, 0.5, 0.5)


def test_a_shelf_at_one_condition_is_that_row(both):
    found = both.predict(use([0, 24], 0.9, 35)).iloc[0]
    plain = both.predict(rows(temperature_c=[35], soc=0.9)).iloc[0]
    assert found[["life", "lower", "upper"]].tolist() == pytest.approx(
        plain[1:4].tolist(), rel=1e-3
    )


def test_a_daily_cycle_is_the_duty_and_the_sum_of_both_losses(both):
    daily = use([0, 0.4, 1.2, 1.6, 24], [0.5, 0.9, 0.1, 0.5, 0.5], 35)
    duty = rows(temperature_c=[35], soc=0.5, depth_of_discharge=0.8, cycles_per_day=1)
    truth = wear(0.8 * 1500, 35, 0.8) + storage_loss(1500, 35, 0.5, 0.5)
    assert lost(both, daily, 1500) == pytest.approx(truth, rel=0.04)
    assert lost(both, daily, 1500) == pytest.approx(lost(both, duty, 1500), rel=0.02)


def test_wear_at_two_temperatures_adds(both):
    hours, soc = [0, 0.8, 1.6, 12, 12.8, 13.6, 24], [0.9, 0.1, 0.9, 0.9, 0.1, 0.9, 0.9]
    found = both.predict(use(hours, soc, [25] * 3 + [45] * 4), health_at=700).iloc[0]
    cycling = wear(0.8 * 700, 25, 0.8) + wear(0.8 * 700, 45, 0.8)
    assert (1 - found.health_at) * found.cycling_share == pytest.approx(cycling, rel=0.15)


def test_it_matters_when_the_summer_comes(both):
    hours = np.array([0, 365, 730]) * 24
    early, late = (use(hours, 0.5, heat) for heat in ([45, 25, 25], [25, 45, 45]))
    assert lost(both, early, 365) == pytest.approx(storage_loss(365, 45, 0.5, 0.5), abs=0.002)
    assert lost(both, late, 365) == pytest.approx(storage_loss(365, 25, 0.5, 0.5), abs=0.002)
    assert lost(both, early, 730) == pytest.approx(lost(both, late, 730), rel=0.01)


def test_shallow_cycles_wear_by_their_charge_where_depth_never_varied():
    model = StressModel.fit([worn(*x) for x in product((25, 45), [0.8], (0.97, 1.03))])
    deep, shallow = (
        use([0, x, 2 * x], [0.5 + x / 2, 0.5 - x / 2, 0.5 + x / 2], 25) for x in (0.8, 0.1)
    )
    found = model.predict([deep, shallow])
    assert found.life[1] == pytest.approx(found.life[0], rel=0.02)
    assert found.lower[1] < 0.5 * found.lower[0] and "without effect" in found.note[1]


def test_slow_cycles_are_not_credited_with_time_that_no_test_took(both):
    fast, slow = (use([0, 0.8 / x, 1.6 / x, 24], [0.9, 0.1, 0.9, 0.9], 35) for x in (1, 0.08))
    wear_of = [lost(both, x, 1000) * both.predict(x).cycling_share[0] for x in (fast, slow)]
    assert wear_of[1] == pytest.approx(wear_of[0], rel=0.2)


def test_one_cycled_condition_is_enough_beside_stored_cells():
    shelf = [stored(heat, 0.5, power=0.5) for heat in (25, 35, 45)]
    model = StressModel.fit([*shelf, worn(35, 0.8)])
    found = lost(model, use([0, 0.4, 1.2, 1.6, 24], [0.5, 0.9, 0.1, 0.5, 0.5], 35), 1500)
    assert found == pytest.approx(wear(1200, 35, 0.8) + storage_loss(1500, 35, 0.5, 0.5), rel=0.05)


def test_the_cycles_of_the_standards_example():
    """ASTM E1049, 5.4.5: a repeating history has whole cycles of ranges 3, 4, 7 and 9."""
    soc = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) / 10 + 0.45
    assert sorted(use(range(9), soc, 25).cycles.depth_of_discharge) == pytest.approx(
        [0.3, 0.4, 0.7, 0.9]
    )


def test_a_cycles_rates_pass_over_rests_and_a_gauges_steps():
    hours = np.arange(0, 24, 10 / 3600)
    soc = np.interp(hours, [0, 7, 7.5, 17, 17.5, 20, 23], [0.9, 0.9, 0.6, 0.6, 0.3, 0.3, 0.9])
    (cycle,) = use(hours, soc.round(2), 25).cycles.itertuples()
    assert (cycle.depth_of_discharge, cycle.soc) == pytest.approx((0.6, 0.6))
    assert (cycle.charge_c_rate, cycle.discharge_c_rate) == pytest.approx((0.2, 0.6), rel=0.1)


@given(st.lists(st.integers(0, 20), min_size=3, max_size=40), st.integers(0, 39))
def test_counting_keeps_the_charge_wherever_the_profile_begins(levels, shift):
    def depths(soc):
        return sorted(
            use(range(len(soc) + 1), np.append(soc, soc[0]), 25).cycles.depth_of_discharge
        )

    soc = np.array(levels) / 20
    assert 2 * sum(depths(soc)) == pytest.approx(np.abs(soc - np.roll(soc, 1)).sum())
    assert depths(np.roll(soc, shift)) == pytest.approx(depths(soc))


def test_the_command_gives_a_row_for_each_file_and_a_page_with_all_of_it(saved):
    for folder, chemistry in (("a", "NMC"), ("b", "LFP")):
        Path(folder).mkdir()
        table = profile([0, 2, 4, 24], [0.9, 0.2, 0.9, 0.9], 15).assign(chemistry=chemistry)
        table.to_csv(f"{folder}/use.csv", index=False)
    profile([0, 24], 0.2, 0).to_csv("<shelf>.csv", index=False)
    files = "a/use.csv", "b/use.csv", "<shelf>.csv"
    ok("extrapolate", saved, "--profile", *files, "--out=r.json", "--out=r.html", "--curves=c.csv")
    used, other, shelf = json.loads(Path("r.json").read_text())
    assert (used["name"], used["unit"], used["depth_of_discharge"]) == (
        "a/use.csv",
        "days",
        pytest.approx(0.7),
    )
    assert other["life"] is None and shelf["storage_share"] == 1
    page = Path("r.html").read_text()
    assert all(x in page for x in ("Profile 1: a/use.csv", "&lt;shelf&gt;", "temperature_c 15"))
    assert "no upper end" in page and "2737.9" not in page
    assert set(pd.read_csv("c.csv").name) == {"a/use.csv", "<shelf>"}
    assert "named twice" in refused(
        "extrapolate", saved, "--profile=a/use.csv", "--out=c.csv", "--curves=c.csv"
    )
    assert "--start_soc needs --profile" in refused("extrapolate", saved, "--law", "--start_soc=0")
    assert "Nothing is asked" in refused("extrapolate", saved)


def test_a_brief_heat_is_named_by_its_ageing_and_never_proposed_as_a_test(both):
    hot = use([0, 0.8, 1.6, 23.9, 24], [0.9, 0.1, 0.9, 0.9, 0.9], [25, 25, 25, 120, 25])
    note = both.predict(hot).note[0]
    assert re.search(r"120 is outside .* <1% of its time and [5-9]\d% of that ageing", note)
    assert "120" not in both.warranty(hot, 5).promises.next_test[0]


@pytest.mark.parametrize(("power", "ratio"), [(0.6, 2**0.6), (0, 1)])
def test_slow_use_follows_a_trend_in_rate_only_if_the_cells_show_one(power, ratio):
    luck = iter(np.random.default_rng(5).lognormal(0, 0.1, 24))
    cells = [
        fading(
            f"{heat}_{rate}_{n}",
            2e4 / heat / rate**power * next(luck),
            every=5,
            stated_conditions=Conditions(None, heat, rate, 1),
        )
        for heat, rate, n in product((25, 35, 45), (0.5, 2), range(2))
    ]
    found = StressModel.fit(cells).predict(
        rows(temperature_c=35, charge_c_rate=[0.5, 0.25], cycles_per_day=1)
    )
    assert found.life[1] / found.life[0] == pytest.approx(ratio, rel=0.12 if power else 0.005)


def test_cells_that_count_days_wear_by_their_charge_too():
    def in_days(cell):
        days = cell.cycles.days.round().clip(1).astype(int).rename("cycle")
        return replace(cell, cycles=cell.cycles.set_axis(days), age_unit="days")

    cells = [worn(*x) for x in product((25, 45), (0.4, 0.8), (0.97, 1.03))]
    slow = use([0, 8, 16, 24], [0.9, 0.1, 0.9, 0.9], 25)
    by_cycles, by_days = (
        StressModel.fit(x).predict(slow).life[0] for x in (cells, list(map(in_days, cells)))
    )
    assert by_days == pytest.approx(by_cycles, rel=0.02)


def test_a_state_of_charge_that_storage_never_varied_widens_the_range():
    model = StressModel.fit([stored(heat, 0.5) for heat in (35, 45, 55)])
    found = model.predict([use([0, 24], soc, 55) for soc in (0.5, 1)])
    assert found.life[1] == pytest.approx(found.life[0], rel=0.06)
    assert found.lower[1] < 0.75 * found.lower[0] and "without effect" in found.note[1]
