"""Verdicts that are safe, references in the open, and looking back."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import Conditions, Forecaster, backtest, read_cells
from lightning_battery.forecasting import scores
from lightning_battery.forecasting.replay import Backtest
from tests.fades import fading, write_tables
from tests.support import ok, real, refused


@pytest.fixture(scope="module")
def forecast():
    return Forecaster.load().forecast


def judged(forecast, cell, target, **options):
    (row,) = forecast(cell, target_life=target, **options).table.itertuples()
    return row.verdict, set(row.note_codes.split())


def with_last(cell, count, factor):
    cycles = cell.cycles.copy()
    cycles.iloc[-count:] *= np.reshape(factor, (-1, 1))
    return replace(cell, cycles=cycles)


@pytest.mark.parametrize(
    ("count", "factor"),
    [
        *((25, np.nan), (8, 0.5), (2, 0.85), (3, [0.9, 0.7, 0.5]), (12, 1.2)),
        *((n, np.linspace(1, 0.94, n + 1)[1:]) for n in (3, 6)),
        *((26, [low] * 25 + [1]) for low in (0, np.nan)),
        (9, [0.5] * 8 + [1]),
    ],
)
@pytest.mark.parametrize("target", [600, 650])
def test_unexplained_last_cycles_withhold_the_verdict(forecast, count, factor, target):
    sound = fading("a", 2000, 610 if count == 25 else 590)
    assert judged(forecast, sound, target)[0] == "reaches"
    verdict, codes = judged(forecast, with_last(sound, count, factor), target)
    assert verdict != "reaches" and {"unexplained_end", "verdict_withheld"} <= codes


def test_a_stuck_channel_withholds_the_verdict_and_coarse_rounding_does_not(forecast):
    cell = fading("a", 2000, 590)
    stuck = cell.cycles.copy()
    stuck.iloc[-50:] = stuck.iloc[-50]
    verdict, codes = judged(forecast, replace(cell, cycles=stuck), 650)
    assert verdict == "keep testing" and "unexplained_end" in codes
    assert judged(forecast, replace(cell, cycles=cell.cycles.round(2)), 650)[0] == "reaches"


def test_a_steep_but_even_fade_is_no_alarm(forecast):
    assert "unexplained_end" not in judged(forecast, fading("a", 38, 32), 200)[1]


def test_zeros_within_a_record_are_named(forecast):
    cell = with_last(fading("a", 2000, 590), 100, [0] * 25 + [1] * 75)
    assert "cycles 491 to 515: gave zero" in forecast(cell).table.note[0]


def test_a_slow_fade_just_above_the_threshold_is_still_running(forecast):
    (row,) = forecast(fading("a", 3000, 2940), target_life=2990).table.itertuples()
    assert not row.finished and row.lower < 3000 < row.upper and row.verdict != "falls short"
    (row,) = forecast(fading("a", 300, 299, power=3)).table.itertuples()
    assert row.finished and row.predicted_cycle_life == 300


def test_a_dud_among_young_replicates_does_not_move_them(forecast):
    cells = [fading(f"c{n}", 600 + 20 * n, 60, power=1.3) for n in range(5)]
    sound, found = (forecast(x).table[:5] for x in (cells, [*cells, fading("dud", 20, 30)]))
    for name in ("predicted_cycle_life", "lower", "upper"):
        assert found[name].tolist() == pytest.approx(sound[name].tolist(), rel=0.02)


def test_early_failures_count_against_b10_and_stand_in_the_answer():
    lives = {"a": (500, 520, 540, 30, 40), "b": (400, 405, 410, 415, 420)}
    for group, each in lives.items():
        write_tables(Path("lab", group), [fading(f"{group}{x}", x) for x in each])
    shown = ok("forecast", "lab", "--by=folder", "--target_life=250", "--groups=g.csv").out
    assert "But 2 of its 5 cells failed early" in " ".join(shown.split())
    failing, sound = pd.read_csv("g.csv").chance_at_b10
    assert failing < 0.05 and sound > 0.9


def test_many_misnumbered_last_cycles_are_flagged(forecast):
    cell = fading("a", 1000, 320)
    stray = replace(cell, cycles=cell.cycles.rename(index=lambda n: n + 900_000 * (n > 300)))
    (row,) = forecast(stray, target_life=500).table.itertuples()
    assert row.last_cycle == 300 and row.verdict == "keep testing"


def test_a_cell_that_ends_in_zeros_has_died(forecast):
    verdict, codes = judged(forecast, with_last(fading("a", 2000, 610), 25, 0), 600)
    assert verdict == "falls short" and codes == {"abrupt_end", "finished"}


def test_a_last_discharge_that_the_export_cut_short_is_no_alarm(forecast):
    assert judged(forecast, with_last(fading("a", 2000, 590), 1, 0.4), 650)[0] == "reaches"


def test_a_last_check_up_that_fell_is_not_passed_over(forecast):
    cell = with_last(fading("a", 3000, 1001, every=100), 1, 0.5)
    assert judged(forecast, cell, 1050)[0] != "reaches"


def test_cycles_since_the_last_check_up_are_no_proof_of_survival(forecast):
    """Check-ups each 100 cycles show a life of 450. Shallow cycles have run on to 499."""
    cell = fading("a", 450, 499)
    is_check_up = cell.cycles.index % 100 == 1
    cycles = cell.cycles.mask(~is_check_up[:, None], 1.0).assign(
        discharge_current_a=2.0,
        discharge_start_v=4.2,
        discharge_end_v=np.where(is_check_up, 2.5, 3.6),
    )
    (row,) = forecast(replace(cell, cycles=cycles), target_life=495).table.itertuples()
    assert row.verdict != "reaches" and "no_recent_health" in row.note_codes
    assert row.predicted_cycle_life == pytest.approx(450, rel=0.06) and row.remaining_cycles == 0


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("target", [200, 400, 10**6])
def test_a_wrong_unit_withholds_every_verdict(forecast, factor, target):
    cell = fading("a", 1000, 300)
    verdict, codes = judged(forecast, replace(cell, cycles=factor * cell.cycles), target)
    assert verdict == "keep testing" and "check_rating" in codes


@pytest.mark.parametrize("number", [900, 1_000_000])
def test_a_stray_last_cycle_is_flagged_and_moves_nothing(forecast, number):
    cell = fading("a", 1000, 301)
    stray = replace(cell, cycles=cell.cycles.rename(index={301: number}))
    found, expected = (forecast(x, target_life=5000).table for x in (stray, cell.until(300)))
    lives = ["last_cycle", "predicted_cycle_life", "lower", "upper"]
    assert found[lives].equals(expected[lives]) and not found.in_distribution[0]
    assert found.verdict[0] == "keep testing" and f"from 300 to {number}" in found.note[0]


@pytest.mark.parametrize(
    "conditions", [Conditions(discharge_c_rate=1), Conditions(temperature_c=45), Conditions("NMC")]
)
def test_the_bundled_ensemble_reads_no_cell_that_was_tested_otherwise(forecast, conditions):
    cell = read_cells(real("a123"), keep_cycles=100)[20].until(100)
    assert "bundled ensemble" in forecast(cell).table.note[0]
    other = replace(cell, stated_conditions=conditions)
    assert forecast(other).table.upper[0] == forecast(replace(other, curves=None)).table.upper[0]


def test_a_far_target_is_reached_only_on_the_word_of_references(forecast):
    cell = fading("a", 20_000, 400, power=0.5)
    verdict, codes = judged(forecast, cell, 660)
    assert verdict == "keep testing" and "verdict_withheld" in codes
    earlier = [fading(f"r{n}", 19_000 + 500 * n, power=0.5, every=4) for n in range(5)]
    assert judged(forecast, cell, 660, reference=earlier)[0] == "reaches"
    assert judged(forecast, cell, 660, reference=earlier[:2])[0] == "keep testing"
    hot = replace(cell, stated_conditions=Conditions(temperature_c=60))
    cool = [replace(x, stated_conditions=Conditions(temperature_c=25)) for x in earlier]
    assert judged(forecast, hot, 660, reference=cool)[0] == "keep testing"


def test_a_young_cell_does_not_fall_short_for_being_untypical(forecast):
    verdict, codes = judged(forecast, fading("a", 20_000, 60, power=0.5), 15_000)
    assert verdict == "keep testing" and "too_early" in codes


def test_where_little_is_known_that_is_said_first():
    write_tables("lab", [fading(f"c{n}", 900, 40, power=3) for n in range(3)])
    shown = ok("forecast", "lab", "--out=lives.csv").out
    assert shown.startswith("Too early to tell for 3 of the 3")
    for row in pd.read_csv("lives.csv").itertuples():
        assert row.note.startswith(f"too early to tell: at least {row.lower:.0f} cycles")


def test_the_references_are_named_with_their_weights_and_conditions():
    def tested(name, life, temperature, **options):
        return fading(
            name, life, power=3, stated_conditions=Conditions("NMC", temperature), **options
        )

    forecast, cell = Forecaster.load().forecast, tested("a", 900, 25, age=100)
    hot, like = [tested(f"hot{n}", 400 + n, 45) for n in range(2)], tested("like", 900, 25)
    result = forecast(cell, reference=[*hot, like])
    weights = result.reference_weights.set_index("reference").weight
    assert weights.idxmax() == "like" and weights.sum() == pytest.approx(1, abs=0.01)
    assert result.table.references_used[0].startswith(f"like {weights.max():.0%}")
    assert "45 °C against its 25 °C" in forecast(cell, reference=hot).table.note[0]


def test_cells_on_another_voltage_window_are_of_another_kind(forecast, fleet):
    moved = replace(fleet[2].curves, voltage_v=fleet[2].curves.voltage_v + 0.7)
    cells = [*fleet[:2], replace(fleet[2], curves=moved)]
    assert forecast(cells, at_cycle=200).table.references.tolist() == [1, 1, 0]


def test_cells_csv_excludes_a_reference_and_marks_a_cell_off_test():
    write_tables("lab", [fading(name, 1000 + n, 700) for n, name in enumerate("abc")])
    marks = "cell_id,nominal_capacity_ah,Use as reference,off_test\na,2,no,\nb,2,,yes\nc,2,,\n"
    Path("lab/cells.csv").write_text(marks)
    ok("prepare", "lab", "--out=lab.h5", "--workers=1")
    shown = ok("forecast", "lab.h5", "--target_life=750", "--out=lives.json").out
    table = pd.read_json("lives.json")
    assert table.references.tolist() == [2, 1, 1] and table.off_test.tolist() == [
        False,
        True,
        False,
    ]
    assert "2 of 2 running cells can come off test" in " ".join(shown.split())
    Path("lab/cells.csv").write_text(marks.replace("yes", "March"))
    assert "b: its off_test of 'March' is only a label" in ok("forecast", "lab").out


def test_replay_scores_whose_values_are_known():
    rows = pd.DataFrame(
        [
            ("a", 20, 100, 100, 200, 50, 400, "keep testing"),
            ("a", 40, 100, 100, 50, 40, 80, "reaches"),
            ("a", 60, 100, 100, 100, 90, 110, "falls short"),
            ("b", 20, 300, 300, 300, 330, 660, "reaches"),
            ("outlived", 20, np.nan, 500, 200, 100, 250, "keep testing"),
            ("unknown", 20, np.nan, 120, 200, 100, 400, "reaches"),
        ],
        columns=[
            "cell_id",
            "last_cycle",
            "cycle_life",
            "survived",
            "predicted_cycle_life",
            "lower",
            "upper",
            "verdict",
        ],
    )
    interval = np.log(8 * 2 * 110 / 90 * 2 * 2.5) + 20 * np.log(1.25 * 1.1 * 2)
    expected = {"cells": 3, "log_error": 50 * np.log(2), "bias": 0, "in_range": 40}
    found = scores.mean_scores(rows, 0.9)
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert found["interval_score"] == pytest.approx(interval / 5)
    calls = {"cells": 3, "called": 2, "wrong": 1, "wrong_calls": 100 / 3, "cycles_saved": 130}
    assert scores.verdict_scores(rows, 150) == pytest.approx(calls | {"testing_saved": 32.5})


def test_backtest_and_a_look_back_agree():
    cells = [
        fading(f"c{n}", life, power=1.3, stated_life=life)
        for n, life in enumerate(range(400, 601, 50))
    ]
    write_tables("lab", cells)
    shown = ok("backtest", "lab", "--target_life=480", "--out=b.json").out
    saved = json.loads(Path("b.json").read_text())
    table = pd.DataFrame(saved["table"]).set_index("age")
    assert table.index[:8].tolist() == list(range(50, 401, 50)) and table.cells[400] == 4
    assert " ".join(shown.split()).startswith(saved["advice"])
    assert f"from cycle {saved['trusted_from']} on" in saved["advice"]
    assert (table.log_error.loc[saved["trusted_from"] : 400] <= 20).all()
    assert table.called.sum() == saved["verdicts"][0]["called"] > 0
    look = Forecaster.load().forecast(cells, at_cycle=200).look_back
    assert [look.log_error, look.in_range] == pytest.approx(
        table.loc[200, ["log_error", "in_range"]]
    )
    assert "Looking back on 5 cells" in ok("forecast", "lab", "--at_cycle=200").out
    assert "Looking back" not in ok("forecast", "lab").out


def test_backtest_says_when_not_to_trust_it():
    """Cells that fade slowly and then die at once."""
    cells = [with_last(fading(f"c{n}", 4000, 430 + n), 30, 0.6) for n in range(4)]
    result = backtest(cells)
    assert result.trusted_from is None and "do not trust" in result.advice


def test_backtest_needs_finished_cells():
    write_tables("lab", [fading("a", 1000, 300)])
    assert "Give finished cells" in refused("backtest", "lab")
    assert "Too few cells have finished (1)" in ok("backtest", "lab", "--end_of_life=0.95").out


def test_inspect_and_groups_name_doubtful_cells():
    sound = [fading(f"c{n}", 1000 + n, 400) for n in range(2)]
    odd = [
        with_last(fading("dead", 1000, 400), 40, np.nan),
        fading("ended", 300, stated_life=900),
        fading("running", 1000, 400, stated_life=100),
    ]
    write_tables("lab", [*sound, *odd])
    codes = [cell["note_codes"] for cell in json.loads(ok("inspect", "lab", "--json").out)]
    assert codes == ["", "", "unexplained_end", *["stated_life_disagrees"] * 2]
    shown = ok("forecast", "lab", "--by=folder", "--target_life=800", "--out=lives.csv").out
    assert "flagged cells at their figures: dead, ended, running" in " ".join(shown.split())
    assert set(pd.read_csv("lives.csv").verdict[2:]) == {"keep testing"}


def test_the_advice_names_wrong_verdicts_before_the_trusted_age():
    ages = np.repeat([100, 200, 300], 4)
    rows = pd.DataFrame({"age": ages, "last_cycle": ages, "cell_id": list("abcd") * 3}).assign(
        cycle_life=500, survived=500, predicted_cycle_life=500, lower=400, upper=600
    )
    verdicts = ["falls short"] * 2 + ["reaches"] * 10
    calls = rows.assign(target=450, verdict=verdicts)
    result = Backtest(rows, calls, [], 4, 500, 0.8, 0.9, ["rating"])
    assert result.trusted_from == 200 and "2 of 4 earlier verdicts were wrong" in result.advice
