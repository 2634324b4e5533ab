"""Groups, chances of a target and end dates."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from lightning_battery import Forecaster, read_cells
from lightning_battery.forecasting.decisions import draws, groups
from lightning_battery.forecasting.model import shared_error
from lightning_battery.forecasting.model.calibration import PROBABILITIES
from tests import writers
from tests.fades import fading, write_tables
from tests.support import ok
from tests.toy import ageing, toy_log


def compare(names, lives, spread=0.0, outliers=()):
    quantiles = np.asarray(lives, float)[:, None] * np.exp(spread * ndtri(PROBABILITIES))
    marks = np.full(len(lives), not spread), np.isin(np.arange(len(lives)), outliers)
    return groups.compare_groups(names, quantiles, *marks, 0.9)


def test_a_finished_group_gives_its_own_median_b10_and_survival():
    lives = 1000 * np.exp(0.2 * ndtri((np.arange(101) + 0.5) / 101))
    found = compare(["a"] * 101, lives)
    (row,) = found.table.itertuples()
    assert [row.median_life, row.b10_life] == pytest.approx([1000, 774], rel=0.01)
    # The standard error of a median is 1.253 times that of a mean.
    assert np.log(row.median_upper / 1000) == pytest.approx(1.66 * 1.253 * 0.2 / 101**0.5, rel=0.1)
    curve = found.survival
    assert curve.surviving.tolist() == pytest.approx([(lives > c).mean() for c in curve.cycle])


def test_b10_of_a_few_cells_lies_under_their_median():
    (row,) = compare(
        ["a"] * 5, 1000 * np.exp(0.2 * ndtri([0.1, 0.3, 0.5, 0.7, 0.9]))
    ).table.itertuples()
    assert row.b10_life == pytest.approx(774, rel=0.05) and row.b10_lower < row.median_lower


def test_many_running_cells_do_not_average_their_shared_error_away(monkeypatch):
    def width():
        (row,) = compare(["a"] * 100, [1000] * 100, spread=0.2).table.itertuples()
        return np.log(row.median_upper / row.median_lower) / (2 * 1.645)

    assert width() == pytest.approx((0.2**2 - 0.08**2 / 2) ** 0.5, rel=0.05)
    for name, value in {"LEAST_OWN_SD": 1, "MOST_OWN_SHARE": 1, "GROUP_SHARE": 0}.items():
        monkeypatch.setattr(draws, name, value)
    assert width() == pytest.approx(0.2 * 0.6**0.5, rel=0.1)
    monkeypatch.setattr(shared_error, "CORRELATION_BY_RANGE_RATIO", {1.5: 0, 10: 0})
    assert width() < 0.04


@pytest.mark.parametrize(("cells", "scatter"), [(2, 0.1), (3, 0.3), (12, 0.2)])
def test_like_groups_are_seldom_called_different_and_unlike_ones_mostly(cells, scatter):
    random, names = np.random.default_rng(0), ["a"] * cells + ["b"] * cells

    def called(apart, times):
        logs = random.normal(6, scatter, (times, 2 * cells)) + apart * (np.array(names) == "a")
        return np.mean([compare(names, np.exp(row)).comparisons.different[0] for row in logs])

    assert called(0, 200) <= 0.1 and called(5 * scatter, 30) > 0.7


def test_six_like_groups_seldom_show_any_difference():
    random, names = np.random.default_rng(0), list("abcdef") * 4
    reports = (compare(names, random.lognormal(6, 0.25, 24)) for _ in range(60))
    assert np.mean([found.comparisons.different.any() for found in reports]) <= 0.1


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_lone_cell_has_a_range():
    assert compare(list("abcd"), [900] * 4, spread=1).comparisons.chance.between(0.4, 0.6).all()
    (row,) = compare(["a"], [1000]).table.itertuples()
    assert row.median_lower < 850 and row.median_upper > 1150


@pytest.mark.parametrize(("cells", "shape"), [(3, 2), (6, 3), (12, 3), (30, 8)])
def test_the_lower_bound_of_b10_holds_for_weibull_lives(cells, shape, monkeypatch):
    monkeypatch.setattr(groups, "DRAWS", 500)
    random, b10 = np.random.default_rng(0), 1000 * (-np.log(0.9)) ** (1 / shape)
    names = [f"g{n // cells}" for n in range(300 * cells)]
    monkeypatch.setattr(groups, "_comparisons", lambda *_: None)
    table = compare(names, 1000 * random.weibull(shape, len(names))).table
    assert 0.92 <= (table.b10_lower <= b10).mean() < 1


@pytest.mark.parametrize(
    ("odd", "outliers", "counts"), [(60, (), [1, 0]), (60, [5], [1, 0]), (3000, [5], [0, 1])]
)
def test_a_dud_is_counted_apart(odd, outliers, counts):
    lives = [980, 1010, 1040, 1070, 1100]
    sound, found = compare(["a"] * 5, lives), compare(["a"] * 6, [*lives, odd], outliers=outliers)
    figures = ["median_life", "median_lower", "median_upper", "b10_life"]
    assert found.table[figures].to_numpy() == pytest.approx(
        sound.table[figures].to_numpy(), rel=0.02
    )
    assert found.table.loc[0, ["cells", "early_failures", "outliers"]].tolist() == [6, *counts]
    assert "of 6 cells, 1 " in found.counted_apart()[0] and not sound.counted_apart()


def test_a_life_that_equals_the_target_reaches_it():
    table = Forecaster.load().forecast(fading("a", 500, stated_life=500), target_life=500).table
    assert table.verdict[0] == "reaches"


@given(st.permutations(range(6)))
def test_the_order_of_cells_does_not_matter(order):
    names, lives = np.array(list("aaabbb")), np.array([500, 520, 560, 540, 600, 580])
    expected, found = (compare(list(names[i]), lives[i], 0.1) for i in (slice(None), order))
    assert found.table.equals(expected.table) and found.comparisons.equals(expected.comparisons)


def campaign():
    cells = [
        fading(f"{kind}{n}", life + 10 * n, 450)
        for kind, life in (("a", 400), ("b", 800))
        for n in range(4)
    ]
    folder = write_tables("lab", cells)
    facts = pd.read_csv(folder / "cells.csv").assign(
        **{"Salt Type": ["=A"] * 4 + ["电池"] * 3 + [""]}
    )
    facts.assign(temperature_c=[45] * 4 + [25] * 4).to_csv(folder / "cells.csv", index=False)


def test_groups_by_any_column_also_from_a_store():
    campaign()
    ok("prepare", "lab", "--out=lab.h5", "--workers=1")
    result = ok("forecast", "lab.h5", "--by=salt_type", "--groups=g.json", "--out=cells.csv")
    found = json.loads(Path("g.json").read_text())
    assert [(g["group"], g["cells"], g["finished"]) for g in found["table"]] == [
        ("电池", 3, 0),
        ("=A", 4, 4),
    ]
    assert [g["median_life"] for g in found["table"]] == pytest.approx([810, 416], rel=0.1)
    assert found["comparisons"][0]["different"] and "电池 lasts longest" in result.out
    assert "In no group, as they have no salt_type: b3" in result.err
    ok("forecast", "lab", "--by=temperature_c", "--groups=g.csv")
    assert pd.read_csv("g.csv").group.tolist() == [25, 45]


def test_labels_in_an_unknown_code_page_get_a_warning():
    campaign()
    Path("lab/cells.csv").write_text("cell_id,salt\na0,соль\n", encoding="cp1251")
    assert "its labels were read as Windows-1252" in ok("inspect", "lab").err


def test_groups_by_folder_keep_namesakes_apart():
    for folder, life in (("25C/A", 800), ("45C/A", 400)):
        Path(folder).mkdir(parents=True)
        for n in range(2):
            fading(folder, life + n, 300).cycles.to_csv(f"{folder}/cell_{n}.csv")
    table = Forecaster.load().forecast(".", by="folder").groups.table
    assert table[["group", "cells"]].to_numpy().tolist() == [["25C/A", 2], ["45C/A", 2]]


@pytest.mark.parametrize(
    ("target", "verdicts"),
    [(300, ["reaches"] * 2), (451, ["falls short", "reaches"]), (5000, ["falls short"] * 2)],
)
def test_cells_that_are_settled(target, verdicts):
    campaign()
    shown = ok("forecast", "lab", "--target_life", target, "--out=cells.csv").out
    table = pd.read_csv("cells.csv")
    assert table.verdict.tolist() == np.repeat(verdicts, 4).tolist()
    assert set(table.chance_of_target[:4]) <= {0, 1}
    way = "all will reach it" if verdicts[1] == "reaches" else "all will FALL SHORT"
    assert f"4 of 4 running cells can come off test: {way}." in " ".join(shown.split())


def test_the_chance_agrees_with_the_range():
    cells, forecaster = [fading(f"c{n}", 800 + 20 * n, 300) for n in range(3)], Forecaster.load()
    (row, *_) = forecaster.forecast(cells, 0.77).table.itertuples()
    tables = [
        forecaster.forecast(cells, 0.77, target_life=round(n)).table
        for n in (row.lower, row.lower + 20, row.upper)
    ]
    assert [tables[0].chance_of_target[0], tables[2].chance_of_target[0]] == pytest.approx(
        [0.95, 0.05], abs=0.005
    )
    assert tables[1].verdict[0] == "keep testing"


def test_the_end_date_follows_the_pace_of_the_record():
    log = toy_log(ageing(60, life=200))
    writers.write_export(Path("cell.csv"), log)
    ok("inspect", "cell.csv", "--cycles=table.csv")
    hours = log.groupby("counter").time_s.max().diff().iloc[-50:].median() / 3600
    for name in ("cell.csv", "table.csv"):
        shown = ok("forecast", name, "--out=life.csv").out
        (row,) = pd.read_csv("life.csv").itertuples()
        end = pd.Timestamp(log.date.iloc[-1]) + pd.Timedelta(hours=hours * row.remaining_cycles)
        assert row.end_date == str(end.date()) and row.end_date in shown


def test_dates_that_can_be_read_two_ways_give_no_date():
    text = "Cycle,Discharge Capacity (Ah),Date\n"
    Path("cell.csv").write_text(
        text + "".join(f"{n},2,01/02/2024 {n:02}:00\n" for n in range(1, 9))
    )
    assert "date_s" not in read_cells("cell.csv")[0].cycles
    Path("cell.csv").write_text(
        text + "".join(f"{n},2,13/02/2024 {n:02}:00\n" for n in range(1, 9))
    )
    assert (
        read_cells("cell.csv")[0].cycles.date_s[8] == pd.Timestamp("2024-02-13 08:00").timestamp()
    )
