"""Forecasts to limits on other signals, and of when the cells will be settled."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from lightning_battery import Conditions, Forecaster, StressModel, backtest, plan
from lightning_battery.cells.limits import Kind
from lightning_battery.forecasting.decisions.settling import settling, verdict_ages
from lightning_battery.forecasting.model.calibration import LOGITS, MEDIAN, PROBABILITIES
from lightning_battery.forecasting.model.first_limit import first_of
from lightning_battery.forecasting.model.signal_calibration import CORRECTIONS, Correction
from tests.fades import ageing, fading, write_tables
from tests.support import ok, refused

BOTH = {"capacity": 0.8, "resistance": 1.5}
LIVES = ["predicted_cycle_life", "lower", "upper"]


@pytest.fixture(scope="module")
def forecast():
    return Forecaster.load().forecast


def campaign():
    return [ageing("hot", 900, resistance=450), ageing("cold", 450, resistance=1200)]


def test_each_cell_is_forecast_to_the_limit_that_it_meets_first(forecast):
    result = forecast(
        campaign(), limits=BOTH, at_cycle=351, alone=True, target_life=700, health_at=201
    )
    table = result.table
    assert table.limited_by.tolist() == ["resistance", "capacity"]
    assert table.predicted_cycle_life.tolist() == pytest.approx([451, 450], rel=0.1)
    assert (
        table.predicted_cycle_life <= table[["capacity_life", "resistance_life"]].min(axis=1)
    ).all()
    assert table.verdict.tolist() == ["falls short"] * 2
    assert table.resistance_now[0] == pytest.approx(0.02 * (1 + 0.5 * 350 / 450))
    parts = result.reasons.groupby("cell_id", sort=False).cycles.sum()
    assert parts.tolist() == pytest.approx(table.predicted_cycle_life.tolist())
    assert result.look_back.cells == 2 and result.look_back.log_error < 10
    assert len(result.plot().axes) == len(result.plot("hot").axes) == 2


def test_a_curve_of_resistance_rises_through_its_limit_at_the_life(forecast):
    result = forecast(campaign()[0], limits={"resistance": 1.5}, at_cycle=251, health_at=400)
    curve, row = result.curves, result.table.iloc[0]
    assert set(curve.signal) == {"checkup_resistance_ohm"} and np.isnan(result.end_of_life)
    for column, life in zip(["value", "value_upper", "value_lower"], row[LIVES], strict=True):
        assert np.interp(life, curve.cycle, curve[column]) == pytest.approx(0.03, rel=2e-3)
    assert 1.27 < row.health_at_lower < row.health_at < row.health_at_upper
    assert row.health_at == pytest.approx(np.interp(400, curve.cycle, curve.state_of_health), 0.01)


def test_a_knee_in_capacity_is_one_in_resistance_too(forecast):
    """Resistance has risen by 10% for each point lost, so 50% comes at about 95%, in cycle 450."""
    cell = fading("a", 600, 480)
    lost = np.interp(cell.cycles.index, [1, 400, 480], [0, 0.02, 0.068])
    ohms = np.where(cell.cycles.index % 130 == 1, 0.02 * (1 + 10 * lost), np.nan)
    columns = {"discharge_capacity_ah": 2 * (1 - lost), "checkup_resistance_ohm": ohms}
    cell = replace(cell, cycles=cell.cycles.assign(**columns))
    blind = replace(cell, cycles=cell.cycles.assign(discharge_capacity_ah=np.nan))
    both, alone = (forecast(x, limits={"resistance": 1.5}) for x in (cell, blind))
    life, without = (x.table.predicted_cycle_life[0] for x in (both, alone))
    assert life == pytest.approx((without * 460) ** 0.5, rel=0.05) and life < 0.8 * without
    assert both.reasons.set_index("signal").cycles["capacity"] < -50


def test_a_limit_on_capacity_is_the_end_of_life(forecast):
    one, other = (
        forecast(campaign(), at_cycle=200, **x).table
        for x in ({"end_of_life": 0.7}, {"limits": {"capacity": 0.7}})
    )
    pd.testing.assert_frame_equal(one, other)


def test_no_limited_signal_is_read_beyond_the_cut(forecast):
    cells = campaign()
    changed = [
        replace(x, cycles=x.cycles.mul(np.where(x.cycles.index > 320, 2, 1), axis=0)) for x in cells
    ]
    one, other = (forecast(x, limits=BOTH, at_cycle=320).table[LIVES] for x in (cells, changed))
    pd.testing.assert_frame_equal(one, other)


def test_the_correction_of_a_kind_of_signal_shapes_its_range(forecast, monkeypatch):
    def lives(stretch, coverage):
        monkeypatch.setitem(CORRECTIONS, Kind.CHARGE, Correction(0, stretch))
        result = forecast(campaign()[0], limits={"energy": 0.8}, at_cycle=400, coverage=coverage)
        return result.table[LIVES].to_numpy()

    assert lives(2, 0.5) == pytest.approx(lives(1, 0.8), rel=1e-3)  # Odds of 3, squared, are 9.


def test_a_signal_that_was_never_scored_or_never_read_is_named(forecast):
    cell = ageing("a", 900, age=400)
    cell = replace(cell, cycles=cell.cycles.assign(thickness_mm=5 + cell.cycles.index / 1000))
    limits = {"capacity": 0.8, "thickness_mm": 1.2}
    table = forecast([cell, fading("b", 5000, 400)], limits=limits, target_life=300).table
    assert "signal_not_scored" in table.note_codes[0] and table.verdict[0] == "reaches"
    assert "limit_not_measured" in table.note_codes[1] and table.verdict[1] == "keep testing"
    table = forecast([cell, fading("b", 5000, 400)], limits={"energy": 0.8}).table
    assert "not_scored" not in table.note_codes[0] and "no reading of energy" in table.note[1]


def test_a_target_is_not_reached_before_every_limit_was_read_there(forecast):
    cell = ageing("a", 5000, resistance=405, age=440)  # Its last check-up was at 401.
    assert forecast(cell, target_life=430).table.verdict[0] == "reaches"
    assert forecast(cell, limits=BOTH, target_life=430).table.chance_of_target[0] < 0.3
    cell = ageing("a", 5000, resistance=440, age=449)
    assert 0.1 < forecast(cell, limits=BOTH, target_life=435).table.chance_of_target[0] < 0.99


def test_a_limit_that_was_passed_ends_the_life_whatever_another_may_have_done(forecast):
    row = forecast(ageing("a", 440, resistance=402, age=449), limits=BOTH).table.iloc[0]
    assert row.resistance_life < row.predicted_cycle_life
    assert (row.finished, row.limited_by) == (True, "capacity")


def test_a_noisy_cell_is_forecast_to_its_first_crossing_sooner(forecast):
    cell = fading("a", 1000)
    noise = np.random.default_rng(0).normal(0, 0.008, len(cell.cycles))
    cell = replace(cell, cycles=cell.cycles.add(noise, axis=0))
    lasting, first = (
        forecast(cell, at_cycle=800, crossing=x).table.predicted_cycle_life[0]
        for x in ("lasting", "first")
    )
    assert 15 < lasting - first < 90


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_the_first_of_two_lives_is_that_of_the_bivariate_normal(correlation):
    z = special.ndtri(PROBABILITIES)
    first = first_of([500 * np.exp(0.2 * z), 550 * np.exp(0.4 * z)], correlation)
    scores = np.column_stack([np.log(first / 500) / 0.2, np.log(first / 550) / 0.4])
    both = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(-scores)
    assert 1 - both == pytest.approx(PROBABILITIES, abs=0.004)


def test_a_cells_limits_are_not_independent():
    one = 500 * np.exp(0.1 * LOGITS)
    assert first_of([one, one], 0)[MEDIAN] + 10 < first_of([one, one])[MEDIAN] < 495


def test_the_command_follows_the_limits_and_refuses_a_previous_with_others():
    write_tables("lab", campaign())
    both = "--limit=resistance=1.5", "--limit=capacity=0.8"
    args = "forecast", "lab", "--at_cycle=351"
    shown = ok(*args, *both, "--by=cell_id", "--out=a.json", "--out=a.html", "--out=a.xlsx").out
    assert "limited by" in shown and "0.03 ohm" in " ".join(shown.split())
    assert json.loads(Path("a.json").read_text())[0]["limits"] == "capacity=0.8 resistance=1.5"
    ok(*args, *both[::-1], "--previous=a.json")
    assert "Give --limit capacity=0.8 --limit resistance=1.5" in refused(*args, "--previous=a.json")
    assert "--crossing lasting" in refused(*args, *both, "--crossing=first", "--previous=a.json")
    pd.read_json("a.json").drop(columns=["limits", "crossing"]).to_json(
        "old.json", orient="records"
    )
    ok(*args, "--previous=old.json")
    assert "Give --limit capacity=0.8." in refused(*args, *both, "--previous=old.json")


def test_a_backtest_scores_the_lives_to_the_limit():
    cells = [ageing(f"c{n}", 2000, resistance=400 + 20 * n, age=600) for n in range(3)]
    result = backtest(cells, limits={"resistance": 1.5}, target_life=300)
    assert result.median_life == pytest.approx(421, abs=1) and result.limits == {"resistance": 1.5}
    assert result.table.log_error.iloc[-1] < 10


def test_extrapolate_finds_where_each_limit_decides():
    cells = [
        ageing(
            f"{heat}_{n}",
            700 + 5 * n,
            1200 * np.exp(-0.04 * (heat - 25)) + 5 * n,
            1300,
            stated_conditions=Conditions(None, heat),
        )
        for heat, n in product((25, 35, 45, 55), range(2))
    ]
    model = StressModel.fit(cells, "temperature_c", limits=BOTH)
    wanted = pd.DataFrame({"name": ["mild", "hot"], "temperature_c": [25, 50]})
    table, curves = model.predict(wanted), model.curves(wanted)
    assert table.limited_by.tolist() == ["capacity", "resistance"]
    assert table.life.tolist() == pytest.approx([702, 444], rel=0.05)
    hot = curves.query("name == 'hot' and signal == 'checkup_resistance_ohm'")
    assert np.interp(444, hot.age, hot.value) == pytest.approx(0.03, rel=0.02)
    assert model.suggest(wanted, 1).name[0] == "mild"


def test_the_headline_pools_no_conditions(forecast):
    cells = [
        fading(f"{heat}", life, stated_conditions=Conditions(None, heat))
        for heat, life in ((25, 800), (45, 300))
    ]
    result = forecast(cells)
    span = "from {1:.0f} to {0:.0f}".format(*result.table.predicted_cycle_life)
    assert f"2 conditions, whose median lives run {span}" in result.to_html()


def test_groups_say_about_the_difference_that_a_plan_gives(forecast):
    lives = 500 * np.exp(0.1 * special.ndtri((np.arange(12) + 0.5) / 12))
    cells = [fading(f"{x}{n}", life, batch=x) for x in "ab" for n, life in enumerate(lives)]
    result = forecast(cells, by="batch")
    planned = plan(difference=0.1, spread=0.1, confidence=0.9).table.set_index("cells_per_group")
    found = result.groups.comparisons.detectable_difference[0]
    # A median is a quarter less sure than a mean.
    assert found == pytest.approx(1.3 * planned.detectable_difference[12], rel=0.12)
    assert f"could have shown a difference in life of {found:.0%}" in result.to_html()


def test_cells_near_the_target_are_settled_last():
    ages = verdict_ages(np.array([400, 700, 999, 1001, 1300, 5000]), 1000)
    assert ages == pytest.approx([200, 600, 999, 1000, 850, 625], abs=1)


def test_the_ages_and_dates_of_a_campaign_whose_lives_are_sure():
    lives = np.array([400, 550, 700, 850, 5000.0])
    dates = [np.column_stack([[1, 2, 3], np.array([0, 1, 2]) * 86400 / 2])] * 5
    is_settled = np.array([True, False, False, False, False])
    given = lives[:, None] * np.exp(1e-6 * LOGITS), np.zeros(5, int), np.full(5, 100), is_settled
    found = settling(*given, dates, 1000)
    assert found.age.tolist() == [600, 800] and found.date.tolist() == ["1970-10-27", "1971-02-04"]
    assert settling(*given, [*dates[1:], dates[0][:0]], 1000).date.isna().all()


def test_the_command_says_when_the_cells_will_be_settled():
    write_tables("lab", [fading(f"c{n}", 700 + 60 * n, 200) for n in range(6)])
    shown = " ".join(ok("forecast", "lab", "--target_life=800", "--out=a.csv").out.split())
    half, most = pd.read_csv("a.csv").loc[0, ["half_settled_by", "nine_tenths_settled_by"]]
    assert 400 < half < most <= 800 and f"should have a verdict by about {half:.0f} cycles" in shown
