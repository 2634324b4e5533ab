"""`qualify`, on designs whose lives are known by construction."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import Conditions, Forecaster, InputError, plan, qualify
from lightning_battery.readers.store import write_store
from tests.fades import ageing, fading, write_tables
from tests.support import ok, refused

SPREAD = np.array([0.9, 0.94, 0.97, 0.99, 1.01, 1.03, 1.06, 1.1])


def design(name, life, age=None, heat=25, count=8, **facts):
    facts |= {"stated_conditions": Conditions(temperature_c=heat)}
    lives = life * np.resize(SPREAD, count)
    return [fading(f"{name}{n}", x, age, **facts) for n, x in enumerate(lives)]


def row(cells, target, **options):
    return qualify(cells, target, **options).table.iloc[0]


def test_each_condition_gets_its_own_verdict_in_every_output():
    odd = "<b>=x</b>"
    cells = [*design("a", 700), *design("b", 300, heat=45), *design("c", 700, 300, batch=odd)]
    write_store(cells, "cells.h5")
    outputs = [f"--out=q.{x}" for x in ("html", "json", "csv", "xlsx")]
    shown = ok("qualify", "cells.h5", "--target_life=500", "--by=batch", *outputs).out
    table = pd.read_csv("q.csv").set_index("design")
    expected = {odd: "not yet shown", "no batch, 25 °C": "passes", "no batch, 45 °C": "fails"}
    assert table.verdict.to_dict() == expected
    assert table.health_at["no batch, 25 °C"] == pytest.approx(1 - 0.2 * 500 / 700, abs=0.002)
    assert table.forecast_b_life.notna().tolist() == [True, False, False]
    assert table.forecast_b_life[odd] == pytest.approx(630, rel=0.35)
    assert table.forecast_b_life_lower[odd] < table.forecast_b_life[odd]
    assert len(json.loads(Path("q.json").read_text())["cells"]) == 24
    page = Path("q.html").read_text("utf-8")
    assert odd not in page and page.count("<section") == page.count("<img") == 3
    assert page.index("Shown by measurement") < page.index("Forecast, and no part of the verdict")
    assert "NOT YET SHOWN" in shown and "Forecast:" in shown


def test_an_early_failure_counts_even_as_an_outlier():
    cells = design("a", 700)
    result = qualify(
        [*cells, fading("dud", 60, outlier=True, stated_conditions=cells[0].conditions)], 500
    )
    assert result.table.verdict[0] != "passes" and result.table.ended_before_target[0] == 1
    assert "counted all the same: dud" in result.warnings[0]


def test_two_cells_get_no_b_life():
    found = row(design("a", 700, count=2), 100)
    assert found.verdict == "not yet shown" and found.filter(like="b_life").isna().all()
    assert found.more_cells_needed == 20


def test_what_would_show_it_does():
    found = row(design("a", 9000, 300, count=11), 400)
    assert (found.age_needed, found.more_cells_needed) == (795, 11)
    assert row(design("a", 9000, 795, count=11), 400).verdict == "passes"
    assert row(design("a", 9000, 794, count=11), 400).verdict == "not yet shown"
    assert row(design("a", 9000, 400, count=22), 400).verdict == "passes"
    stopped = row(design("a", 9000, 300, count=11, labels={"off_test": "true"}), 400)
    assert np.isnan(stopped.age_needed) and stopped.more_cells_needed == 22


def test_a_plan_that_is_carried_out_passes():
    length = plan(target_life=300, cells=5, shape=6).test_length
    verdicts = [
        row(design("a", 9000, x, count=5), 300, shape=6).verdict for x in (length - 1, length)
    ]
    assert verdicts == ["not yet shown", "passes"]


def test_the_statement_follows_the_limits():
    cells = [ageing(f"a{n}", 700 * x, resistance=400 * x) for n, x in enumerate(SPREAD)]
    assert row(cells, 500).verdict == "passes"
    found = row(cells, 500, limits={"capacity": 0.8, "resistance": 1.5}, health_at=201)
    assert (found.verdict, found.limited_by) == ("fails", "resistance")
    assert found.resistance_at_worst == pytest.approx(1 + 0.5 * 200 / 360)


def test_cycles_since_a_check_up_count_in_a_fit_but_reach_no_target():
    cells = [ageing(f"a{n}", 440 * x, resistance=5000, age=445) for n, x in enumerate(SPREAD)]
    plain, both = row(cells, 420), row(cells, 420, limits={"capacity": 0.8, "resistance": 1.5})
    assert both.weibull_shape == pytest.approx(plain.weibull_shape)
    assert both.reached_target < plain.reached_target and both.b_life_lower <= plain.b_life_lower


def test_a_cell_that_may_have_died_keeps_a_design_from_passing():
    cells = design("a", 9000, 400, count=23)
    cut = cells[0].until(200)
    assert row([cut, *cells[1:]], 400).verdict == "passes"
    dying = replace(cut, cycles=cut.cycles.mul(np.where(cut.cycles.index > 197, 0.3, 1), axis=0))
    for cell in dying, replace(cut, cycles=0 * cut.cycles):
        found = row([cell, *cells[1:]], 400)
        assert found.verdict == "not yet shown" and "explained: a0" in found.statement


def test_only_measured_conditions_that_set_cells_apart_are_named():
    cells = design("a", 700)
    weak = replace(cells[0], cell_id="weak", cycles=0.83 * cells[0].cycles)
    assert row([*cells, weak], 500).cells == 9
    fast = [
        replace(x, cycles=x.cycles.assign(charge_current_a=2 + n // 4)) for n, x in enumerate(cells)
    ]
    result = qualify(fast, 500)
    assert result.table.design.tolist() == ["charge 1C", "charge 1.5C"]
    assert "state those if they are replicates" in result.warnings[0]
    assert not qualify([*cells, *design("b", 300, heat=45)], 500).warnings


def sheet(odd, *flags):
    """24 sound cells, and two whose last three check-ups are `odd`."""
    lines = ["Cell,Cycle,Capacity (Ah),DCIR (mOhm)"]
    for n in range(26):
        fields = [f"{2.5 - (k + n / 99) / 30:.4f},{25 + k + n / 9:.2f}" for k in range(7)]
        fields[4:] = [x or y for x, y in zip(odd, fields[4:], strict=True)] if n < 2 else fields[4:]
        lines += [f"c{n},{max(100 * k, 1)},{x}" for k, x in enumerate(fields) if x != "-"]
    Path("s.csv").write_text("\n".join(lines))
    limits = "--limit=capacity=0.8", "--limit=resistance=1.5"
    ok("qualify", "s.csv", "--target_life=600", *limits, *flags, "--out=q.csv")
    return pd.read_csv("q.csv").fillna({"note": ""}).iloc[0]


@pytest.mark.parametrize(
    ("odd", "verdict", "words"),
    [
        (["", "", ""], "passes", "Of 26 cells, 26 reached"),
        (["", "", "0,31"], "not yet shown", "capacity of zero"),
        (["vented,vented"] * 3, "not yet shown", "says 'vented'"),
        (["2.37,OL", "2.33,OL", "2.3,OL"], "not yet shown", "last read at 300"),
        (["", "2.33,45", ""], "passes", "came back: c0"),
        (["-"] * 3, "passes", "stop early; if they failed, state their cycle_life: c0, c1"),
        (["2.03,29", "1.97,30", "2.02,31"], "passes", "and came back: c0, c1"),
    ],
)
def test_bad_news_in_a_sheet_reaches_the_statement(odd, verdict, words):
    found = sheet(odd, "--health_at=500")
    assert found.verdict == verdict and words in found.statement + found.note
    assert "and came back" not in words or found.health_at_worst < 0.8


def test_a_cell_that_is_first_read_beyond_its_limit_at_the_target_has_not_reached_it():
    cells = [fading(f"c{n}", 420 + n, 501, every=100) for n in range(22)]
    found = row(cells, 501, crossing="first")
    assert (found.verdict, found.reached_target) == ("fails", 0)
    assert row(cells, 450, crossing="first").verdict == "not yet shown"
    table = Forecaster.load().forecast(cells, crossing="first", target_life=501).table
    assert set(table.verdict) == {"falls short"}


@pytest.mark.parametrize(("shape", "target", "verdict"), [(40, 500, "fails"), (1, 200, "passes")])
def test_a_shape_that_the_lives_contradict_is_not_used(shape, target, verdict):
    result = qualify([fading(f"c{n}", 350 + 50 * n) for n in range(10)], target, shape=shape)
    assert result.table.verdict[0] == verdict and "contradict" in result.warnings[0]


def test_a_cell_that_lacks_its_first_check_ups_keeps_a_design_from_passing():
    cells = [ageing(f"a{n}", 900, age=310) for n in range(22)]
    verdicts = []
    for late in cells[:1], cells:
        for cell in late:
            cell.cycles.loc[:60, "checkup_resistance_ohm"] = np.nan
        verdicts.append(row(cells, 300, limits={"resistance": 1.5}).verdict)
    assert verdicts == ["not yet shown", "passes"]


def test_a_cell_with_half_the_energy_is_named():
    cells = [ageing(f"a{n}", 700 + n) for n in range(4)]
    cells[0].cycles["discharge_energy_wh"] /= 2
    assert "its own start: a0." in qualify(cells, 500, limits={"energy": 0.8}).warnings[0]


def test_copies_and_pooled_labels_are_named():
    cells = [replace(x, labels={"Chamber": "AB"[n % 2]}) for n, x in enumerate(design("a", 700))]
    said = " ".join(qualify([*cells, replace(cells[0], cell_id="copy")], 500).warnings)
    assert "counted twice: a0, copy" in said and "differ in Chamber" in said


def test_a_wrong_rating_gives_no_verdict():
    assert row(design("a", 700, stated_capacity_ah=2000.0), 500).verdict == "not yet shown"


def test_a_look_back_knows_no_later_life():
    found = row(design("a", 300), 500, at_cycle=200)
    assert (found.verdict, found.finished) == ("not yet shown", 0) and found.forecast_chance < 0.1


def test_an_unread_file_is_named_in_every_output():
    write_tables("lab", design("a", 700))
    Path("broken.csv").write_text("nothing,here\n1,2\n")
    shown = ok(
        "qualify", "lab", "broken.csv", "--target_life=500", "--out=q.html", "--out=q.csv"
    ).out
    assert all(
        "Not read" in x
        for x in (shown, *(Path(f"q.{y}").read_text("utf-8") for y in ("html", "csv")))
    )


def test_a_result_prints_and_plots_itself():
    result = qualify([*design("a", 700), *design("b", 300, heat=45)], 500)
    assert "45 °C: FAILS" in repr(result)
    ended = result.plot("45 °C").axes[0].lines[0].get_xdata()
    assert ended == pytest.approx(300 * SPREAD, abs=2)
    with pytest.raises(InputError, match="Name one of: 25 °C, 45 °C"):
        result.plot()


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--reliability=90", "such as 0.9"),
        ("--confidence=1", "such as 0.9"),
        ("--shape=0", "Weibull shape"),
        ("--by=recipe", "No cell has a 'recipe'"),
        ("--out=q.pdf", "ends in"),
    ],
)
def test_mistakes_get_one_line(flag, words):
    write_tables("lab", design("a", 100, count=1))
    assert words in refused("qualify", "lab", "--target_life=50", flag)
