"""`plan`, against the noncentral t and the binomial."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lightning_battery import Conditions, plan
from tests.fades import fading, write_tables
from tests.support import ok, refused


def planned(*args):
    ok("plan", *args, "--out=p.json")
    return json.loads(Path("p.json").read_text())


@pytest.mark.parametrize(("effect", "cells"), [(0.2, 394), (0.5, 64), (0.8, 26), (1, 17)])
def test_cohens_effects_take_the_cells_of_the_textbooks(effect, cells):
    assert (
        planned("--spread=0.1", f"--difference={np.expm1(effect / 10)}")["cells_per_group"] == cells
    )


def test_the_power_is_that_of_simulated_t_tests():
    logs = np.random.default_rng(0).normal(0, 0.085, (2, 3, 40_000))
    shown = stats.ttest_ind(logs[0], logs[1] + np.log(1.1)).pvalue < 0.05
    found = planned("--spread=0.085", "--difference=0.1", "--cells=3")
    assert found["power"] == pytest.approx(shown.mean(), abs=0.005)
    assert planned("--spread=0.085", "--difference=0.1")["cells_per_group"] == 14
    least = found["table"][0]["detectable_difference"]
    assert plan(difference=least, spread=0.085, cells=3).power == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("reliability", "confidence", "cells"), [(0.9, 0.9, 22), (0.95, 0.95, 59), (0.99, 0.9, 230)]
)
def test_a_success_run_takes_the_cells_of_the_tables(reliability, confidence, cells):
    found = planned(
        "--target_life=800", f"--reliability={reliability}", f"--confidence={confidence}"
    )
    assert (found["cells"], found["test_length"]) == (cells, 800)


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.integers(1, 60), st.floats(1, 15), st.integers(700, 2000))
def test_a_design_on_the_edge_passes_a_planned_test_just_seldom_enough(cells, shape, length):
    life = stats.weibull_min(shape, scale=1000 / (-np.log(0.9)) ** (1 / shape))
    age = plan(target_life=1000, shape=shape, cells=cells).test_length
    assert life.sf(age) ** cells <= 0.1 < life.sf(age - 1) ** cells
    count = plan(target_life=1000, shape=shape, test_length=length).cells
    assert life.sf(length) ** count <= 0.1 < life.sf(length) ** (count - 1)


def test_the_spread_is_that_within_like_cells():
    lives = {25: [900, 1000, 1150], 45: [380, 400, 430, 470]}
    cells = [
        fading(f"c{x}", x, stated_conditions=Conditions(None, heat))
        for heat in lives
        for x in lives[heat]
    ]
    pooled = sum(np.var(np.log(x)) * len(x) for x in lives.values()) / 5
    assert plan(cells, difference=0.1).spread == pytest.approx(pooled**0.5, rel=0.02)


def test_triplicates_do_not_flatter_the_shape():
    lives = 300 * np.random.default_rng(0).weibull(6, (40, 3))
    cells = [fading(f"{n}_{x}", x, batch=str(n)) for n, own in enumerate(lives) for x in own]
    assert 4.7 < plan(cells, by="batch", target_life=200).shape < 6.5


def test_running_cells_widen_the_spread_and_lower_the_shape():
    lives = 500 * stats.weibull_min(6).ppf((np.arange(30) + 0.5) / 30)
    write_tables("lab", [fading(f"c{n}", life, 480) for n, life in enumerate(lives)])
    found = planned("lab", "--target_life=250", "--cells=6")
    assert found["shape"] == pytest.approx(6, rel=0.1)
    passing = np.exp(-6 * (found["test_length"] / 500) ** 6)
    assert float(found["summary"][2].split()[-1][:-2]) == pytest.approx(100 * passing, abs=4)


@pytest.mark.parametrize("flags", ["--difference=0.1", "--target_life=900 --cells=8"])
def test_without_a_scatter_there_is_a_table_and_no_one_answer(flags):
    found = planned(*flags.split())
    assert found["cells_per_group"] is found["test_length"] is None
    assert [row["scatter"] for row in found["table"]] == ["tight", "typical", "wide"]


@pytest.mark.parametrize("given", [{"difference": 0.1}, {"target_life": 900, "shape": 5}])
def test_a_plan_prints_and_plots_its_table(given):
    found = plan(**given)
    drawn = np.concatenate([line.get_xdata() for line in found.plot().axes[0].lines])
    assert set(drawn) == set(found.table.filter(["cells", "cells_per_group"]).iloc[:, 0])
    assert max(map(len, repr(found).splitlines())) <= 80


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "either --difference"),
        ("--difference=0.1 --target_life=9", "either --difference"),
        ("--difference=10", "0.1 for 10%"),
        ("--difference=0", "0.1 for 10%"),
        ("--difference=0.1 --spread=8.5", "SD of log life"),
        ("--difference=0.1 --power=80", "such as 0.9"),
        ("--difference=0.1 --cells=1", "from 2 on"),
        ("--difference=0.1 --shape=4", "does not go with"),
        ("--difference=0.0001 --spread=0.1", "over 100,000 cells"),
        ("--target_life=1000 --test_length=100 --shape=8", "longer --test_length"),
        ("--target_life=1000 --test_length=900 --cells=3", "does not go with"),
        ("lab --difference=0.1", "1 have ended"),
    ],
)
def test_a_plan_that_cannot_be_met_is_refused(flags, words):
    write_tables("lab", [fading("a", 100), fading("b", 900, 100)])
    assert words in refused("plan", *flags.split())


def test_replicates_that_age_in_days_give_a_plan_in_days():
    rows = [f"s{n},{day},{100 - day / (15 + n)}" for n in range(5) for day in range(0, 600, 50)]
    Path("stored.csv").write_text("\n".join(["Cell,Days,SOH", *rows]))
    answer = plan("stored.csv", target_life=300).summary[0]
    assert "reach 300 days" in answer and "cycles" not in answer
