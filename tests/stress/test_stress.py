"""Life at other conditions, on campaigns whose laws are known by construction."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import Cell, Conditions, InputError, StressModel
from lightning_battery.readers.store import write_store
from lightning_battery.stress.suggestions import by_upper_bound
from tests.fades import fading
from tests.stress.campaigns import HEAT, RATE, cycle_life, cycled, rows, storage_loss
from tests.support import ok, real, refused


@pytest.mark.parametrize(("rates", "is_named"), [((0.5, 2), True), ((1, 1.03), False)])
def test_a_condition_that_sets_replicates_apart_is_named(rates, is_named):
    write_store(cycled((25, 45), rates), "cells.h5")
    Path("to.csv").write_text("name,temperature_c\nwarm,35\n")
    said = ok("extrapolate", "cells.h5", "--to=to.csv").err
    assert ("count as replicates, but differ in charge_c_rate." in said) == is_named


def test_cycle_life_between_the_tested_conditions(cycling):
    found = cycling.predict(rows(temperature_c=[30, 50], charge_c_rate=[1.5, 0.7]), health_at=200)
    truth = cycle_life(np.array([30, 50]), np.array([1.5, 0.7]))
    assert found.life.tolist() == pytest.approx(truth, rel=0.05) and found.inside_tested_range.all()
    assert found.health_at.tolist() == pytest.approx(1 - 0.2 * 200 / truth, abs=0.006)
    effects = cycling.effects.set_index("term").estimate
    assert effects.tolist() == pytest.approx([np.exp(-0.9), 4**-0.6], rel=0.12)
    assert cycling.held_out.factors_explain.all() and cycling.held_out.error[0] < 8


def test_a_row_depends_on_no_other_and_its_curve_on_its_life(cycling):
    table = rows(temperature_c=[30, 50], charge_c_rate=[1.5, 0.7])
    last = cycling.predict(table).iloc[1]
    assert cycling.predict(table[1:]).life[0] == last.life
    curve = cycling.curves(table[1:])
    for age, column in (("life", "state_of_health"), ("lower", "lower"), ("upper", "upper")):
        assert np.interp(last[age], curve.age, curve[column]) == pytest.approx(0.8, abs=0.001)
    assert (np.diff(curve.state_of_health) <= 0).all()


def test_doubt_grows_outside_and_the_cold_promises_nothing(cycling):
    found = cycling.predict(
        rows(temperature_c=[35, 35, 25, 10, -10], charge_c_rate=[1, 6, 1, 1, 1])
    )
    assert found.inside_tested_range.tolist() == [True, False, True, False, False]
    assert "charge_c_rate of 6 is outside" in found.note[1] and "plate lithium" in found.note[3]
    widths = np.log(found.upper / found.lower)
    assert widths[1] > 2 * widths[0] and widths[4] > widths[3] > widths[2]
    assert found.life[2] > found.life[3] > found.life[4]


def test_running_cells_count():
    cut = [x if x.cycle_life <= 450 else x.until(450) for x in cycled()]
    table = rows(temperature_c=[25], charge_c_rate=[0.5])
    counted = StressModel.fit(cut, [HEAT, RATE]).predict(table).iloc[0]
    assert counted.inside_tested_range and counted.lower < cycle_life(25, 0.5) < counted.upper
    looked_back = StressModel.fit(cycled(), [HEAT, RATE], at_cycle=450).predict(table).life[0]
    assert looked_back == pytest.approx(counted.life, rel=0.03) and counted.life > 900


def test_shuffled_factors_explain_nothing():
    cells = cycled()
    order = np.random.default_rng(0).permutation(12).repeat(2) * 2
    cells = [
        replace(x, stated_conditions=cells[n].stated_conditions)
        for x, n in zip(cells, order, strict=True)
    ]
    write_store(cells, "a.h5")
    rows(temperature_c=[30], charge_c_rate=[1]).to_csv("to.csv", index=False)
    assert "EXPLAIN NOTHING" in " ".join(ok("extrapolate", "a.h5", "--to=to.csv").out.split())


def test_replicates_are_not_further_conditions():
    def width(copies):
        cells = [
            replace(x, cell_id=f"{x.cell_id}_{n}")
            for x in cycled((25, 55), (1,))
            for n in range(copies)
        ]
        found = StressModel.fit(cells, [HEAT]).predict(rows(temperature_c=[40])).iloc[0]
        return np.log(found.upper / found.lower)

    assert width(10) > 0.75 * width(1) > 0.4


def test_factors_that_never_vary_or_move_in_step_are_unknown():
    cells = [x for heat, rate in ((25, 0.5), (40, 1), (55, 2)) for x in cycled([heat], [rate])]
    model = StressModel.fit(cells, [HEAT, RATE, "discharge_c_rate"])
    assert model.effects.estimate.isna().all() and model.effects.note.str.contains("unknown").all()
    found = model.predict(
        rows(temperature_c=40, charge_c_rate=[1, 2, 1], discharge_c_rate=[1, 1, 3])
    )
    assert (
        found.life[0] == pytest.approx(cycle_life(40, 1), rel=0.1) and found.life[1:].isna().all()
    )
    assert "in step" in found.note[1] and "always 1" in found.note[2]


def test_categories():
    cells = [
        fading(f"{salt}{n}", life * (1 + n / 50), labels={"Salt": salt})
        for salt, life in (("LiPF6", 400), ("<LiFSI>", 800), ("$x", 600))
        for n in range(3)
    ]
    model = StressModel.fit(cells, ["salt"])
    found = model.predict(rows(Salt=["lipf6", "<LiFSI>", "LiBOB"]))
    assert found.life[:2].tolist() == pytest.approx([408, 816], rel=0.06)
    assert "no cell had LiBOB" in found.note[2] and model.plot("Salt").axes


def test_the_storage_law_is_recovered(shelf):
    model = StressModel.fit(shelf, [HEAT, "soc"])
    effects = model.effects.set_index("term")
    for term, truth, within in (("activation energy", 30, 2), ("time exponent", 0.6, 0.04)):
        assert effects.lower[term] < truth < effects.upper[term]
        assert effects.estimate[term] == pytest.approx(truth, abs=within)
    (found,) = model.predict(rows(temperature_c=[25], soc=[0.5]), health_at=3650).itertuples()
    assert found.lower < 200 ** (1 / 0.6) < found.upper and found.years == found.life / 365.25
    assert found.health_at == pytest.approx(1 - storage_loss(3650, 25, 0.5), abs=0.025)
    assert (found.unit, found.inside_tested_range) == ("days", False)


def test_a_duty_adds_both_losses_and_counts_no_time_twice(shelf):
    def run(heat, n):
        cycle = np.arange(1, 1500)
        loss = 1.5e-4 * cycle + storage_loss(cycle / 10, heat, 0.5)
        table = pd.DataFrame(
            {"discharge_capacity_ah": 1 - loss, "days": cycle / 10}, pd.Index(cycle, name="cycle")
        )
        conditions = Conditions(None, heat, 1, 1, soc=0.5)
        return Cell(f"c{heat}{n}", table, stated_capacity_ah=1.0, stated_conditions=conditions)

    cells = [run(heat, n) for heat in (35, 45, 55) for n in range(2)]
    table = rows(temperature_c=45, soc=0.5, cycles_per_day=[1, 10, 0])
    found = StressModel.fit([*shelf, *cells], [HEAT, "soc"]).predict(table, health_at=100)
    truth = 1.5e-4 * 100 * table.cycles_per_day + storage_loss(100, 45, 0.5)
    assert (1 - found.health_at).tolist() == pytest.approx(truth.tolist(), abs=0.006)
    assert found.life[1] == pytest.approx(cells[2].cycle_life / 10, rel=0.04)
    share = storage_loss(found.life[0], 45, 0.5) / 0.2
    assert found.storage_share[0] == pytest.approx(share, abs=0.04) and "add" in found.note[0]
    for some, words in ((cells, "ageing at rest is left out"), (shelf, "cycling is left out")):
        (alone,) = StressModel.fit(some, [HEAT, "soc"]).predict(table[:1]).itertuples()
        assert words in alone.note and "errs long" in alone.note and alone.life > found.life[0]


def test_suggestions_are_promising_spread_and_allow_for_running_cells(cycling):
    table = pd.DataFrame(product((25, 27, 29, 45, 55), (0.5, 0.55, 1, 2)), columns=[HEAT, RATE])
    table = table.assign(name=table.index.astype(str))
    found = cycling.suggest(table, 4)
    picked = table.loc[found.name.astype(int)]
    assert found.name.is_unique and (picked[HEAT] < 30).all() and (picked[RATE] < 1).all()
    assert cycling.suggest(table, 99).chance_of_best.sum() == pytest.approx(1)

    draws = np.random.default_rng(0).normal(0, 0.3, (2, 1000))
    twins = np.array([draws[0] + 0.02, draws[0] + 0.01, draws[1]])
    assert by_upper_bound(twins, twins[:0], 0.05, 2) in ([0, 2], [2, 0])
    assert by_upper_bound(twins, twins[:1], 0.05, 1) == [2]


def test_with_no_results_suggestions_spread():
    rows(name=list("abcde"), temperature_c=[20, 21, 40, 59, 60]).to_csv("all.csv", index=False)
    ok("suggest", "--among=all.csv", "--count=3", "--out=next.csv")
    assert sorted(pd.read_csv("next.csv").name) == ["a", "c", "e"]
    write_store(cycled([21], [1]), "a.h5")
    ok("suggest", "a.h5", "--among=all.csv", "--count=2", "--out=next.csv")
    assert sorted(pd.read_csv("next.csv").name) == ["c", "e"]


def test_bad_rows_get_reasons_and_cost_no_others(shelf):
    write_store(shelf, "a.h5")
    Path("to.csv").write_text(
        "Name;Temperature (C);SOC\n=a;25;0,5\nb;298;0,5\nc;25;50\nd;;0,5\ne;warm;1\n"
    )
    ok(
        "extrapolate",
        "a.h5",
        "--to=to.csv",
        "--out=r.json",
        "--out=r.html",
        "--out=r.xlsx",
        "--curves=c.csv",
    )
    found = pd.read_json("r.json")
    assert found.life.notna().tolist() == [True, False, False, False, False]
    reasons = "not kelvin", "0.5 for 50%", "no temperature_c", "warm"
    assert all(words in note for words, note in zip(reasons, found.note[1:], strict=True))
    page = Path("r.html").read_text()
    assert all(
        x in page for x in ("Arrhenius plot", "Life against soc", "activation energy", "outside")
    )


def test_bad_campaigns_get_reasons(shelf, caplog):
    with pytest.raises(InputError, match="all at one condition"):
        StressModel.fit(cycled([25], [1]), [HEAT])
    with pytest.raises(InputError, match="Did you mean 'temperature_c'"):
        StressModel.fit(shelf, ["temprature"])
    in_days = replace(shelf[0], stated_conditions=Conditions(None, 35, 1, 1))
    with pytest.raises(InputError, match="mix cycles and days"):
        StressModel.fit([*cycled(), in_days], [HEAT])
    StressModel.fit(
        [*shelf, replace(shelf[0], cell_id="blank", stated_conditions=Conditions(soc=1))],
        [HEAT, "soc"],
    )
    assert "with no temperature_c: blank" in caplog.text
    assert "for `benchmark` alone" in refused("fit", "--config=stress.yaml")


def test_the_benchmark_writes_each_part_beside_its_baselines():
    Path("own.yaml").write_text("""
        model: StressModel
        cycled: {designs/kit_cycling: {factors: [charge_c_rate], quoted: {plane: 37.8}}}
        stored:
          designs/denso_storage: {factors: [temperature_c, soc], quoted: {hot to mild: 0.94}}
    """)
    shown = ok(
        "benchmark",
        "--config=own.yaml",
        "--data.cells",
        real(""),
        "--seeds=1",
        "--workers=1",
        "--out=b",
    ).out
    figures = pd.read_csv("b/results.csv").set_index("protocol")
    assert "37.8" in shown and "0.94" in shown
    assert (figures.error < figures["median"])["an unseen condition"] and figures.error["whole"] > 0


def test_no_answer_jumps_beside_a_tested_condition(shelf):
    cells = [x for x in cycled() if "35_1_" not in x.cell_id]
    cells += [fading(f"o{n}", 200, stated_conditions=Conditions(None, 35, 1, 1)) for n in "ab"]
    heats = np.arange(33, 37, 0.1)
    for model in StressModel.fit(cells, [HEAT, RATE]), StressModel.fit(shelf, [HEAT, "soc"]):
        found = model.predict(rows(temperature_c=heats, charge_c_rate=1, soc=0.5))
        assert np.abs(np.diff(np.log(found[["life", "lower"]]), axis=0)).max() < 0.06


def test_storage_life_falls_evenly_between_tested_temperatures(shelf):
    model = StressModel.fit(shelf, [HEAT, "soc"])
    steps = np.diff(np.log(model.predict(rows(temperature_c=range(35, 56), soc=0.5)).life))
    assert steps == pytest.approx(steps.mean(), rel=0.35)


def test_a_trend_is_not_carried_on_for_ever(cycling):
    found = cycling.predict(rows(temperature_c=35, charge_c_rate=[0.1, 0.001]))
    assert found.life[1] == pytest.approx(found.life[0], rel=0.02)
    assert found.upper[1] > 2 * found.upper[0]


def test_a_look_back_says_what_then_happened():
    write_store(cycled(), "lab.h5")
    rows(temperature_c=[30], charge_c_rate=[1]).to_csv("use.csv", index=False)
    said = " ".join(ok("extrapolate", "lab.h5", "--to=use.csv", "--at_cycle=400").out.split())
    later = sum(cell.cycle_life > 400 for cell in cycled())
    assert f"on the {later} cells that ended after the cut" in said
    assert "Most lives are forecasts" in said


def test_cells_in_kelvin_are_refused(shelf):
    cells = [
        replace(x, stated_conditions=Conditions(), labels={HEAT: str(300 + n)})
        for n, x in enumerate(shelf)
    ]
    with pytest.raises(InputError, match="; write degrees Celsius, not kelvin"):
        StressModel.fit(cells, [HEAT])


def test_suggestions_are_a_plan(both, saved):
    table = rows(name=list("abcd"), temperature_c=[25, 30, 40, 45], depth_of_discharge=0.8)
    found = both.suggest(table, channels=7)
    assert found.replicates.tolist() == [3, 2, 2] and {"a", "b"} < set(found.name)
    assert found.days.tolist() == pytest.approx((found.life * 1.6 / 24).tolist(), rel=0.01)
    assert (found.days_lower < found.days).all() and found.temperature_c.min() == 25
    assert both.suggest(table, channels=7, replicates=3).replicates.tolist() == [3, 3]
    assert both.suggest(table, 3, replicates=5).replicates.tolist() == [5, 5, 5]
    table.to_csv("all.csv", index=False)
    assert "Start 4 cells at 2 of" in ok("suggest", saved, "--among=all.csv", "--channels=4").out


def test_scattered_cells_need_more_replicates():
    lives = np.outer([500, 300], np.exp(np.linspace(-0.35, 0.35, 8)))
    cells = [
        fading(f"{heat}_{n}", life, every=5, stated_conditions=Conditions(None, heat))
        for heat, own in zip((25, 45), lives, strict=True)
        for n, life in enumerate(own)
    ]
    found = StressModel.fit(cells).suggest(rows(temperature_c=[30]))
    assert found.replicates[0] == 6 and found.days.isna().all()
