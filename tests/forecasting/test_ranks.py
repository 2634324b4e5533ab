"""Who is ahead, among cells and among groups, while it is too early to say how long."""

import numpy as np
import pytest
from scipy import stats

from lightning_battery import Forecaster
from lightning_battery.forecasting.decisions import groups, ranks
from lightning_battery.forecasting.model.calibration import PROBABILITIES
from lightning_battery.forecasting.report.answer import answer
from tests.fades import fading


@pytest.fixture(scope="module")
def forecast():
    return Forecaster.load().forecast


def log_normal(medians, spread):
    return np.array(medians)[:, None] * np.exp(spread * stats.norm.ppf(PROBABILITIES))


def test_finished_cells_have_their_ranks_for_certain(forecast):
    table = forecast([fading(f"c{life}", life) for life in (300, 500, 400)]).table
    assert table[ranks.COLUMNS].to_numpy().tolist() == [[3, 3, 3, 0], [1, 1, 1, 1], [2, 2, 2, 0]]


@pytest.mark.parametrize(("kinds", "spread"), [([0, 0], np.hypot(0.2, 0.08)), ([0, 1], 0.8)])
def test_doubt_cancels_between_cells_of_one_kind_alone(kinds, spread):
    table = ranks.rank_cells(log_normal([1000, 1000 * np.exp(0.4)], 0.8), np.array(kinds), 0.9)
    expected = stats.norm.cdf(0.4 / spread / np.sqrt(2))
    assert table.chance_among_best[[0, 1]].tolist() == pytest.approx(
        [1 - expected, expected], abs=0.03
    )


def test_doubt_cancels_between_groups_and_stays_in_their_own_ranges():
    quantiles, marks = log_normal([1000] * 5 + [1400] * 5, 0.7), np.zeros((2, 10), bool)
    one, two = (
        groups.compare_groups(list("aaaaabbbbb"), quantiles, *marks, 0.9, kinds=kinds)
        for kinds in (np.zeros(10), np.arange(10) // 5)
    )
    assert one.comparisons.chance[0] > 0.85 and two.comparisons.chance[0] < 0.7
    assert (one.table.median_upper / one.table.median_lower).min() > 8
    assert one.table["rank"].tolist() == [1, 2]
    assert one.table.chance_among_best[0] == pytest.approx(one.comparisons.chance[0], abs=0.01)


def test_while_it_is_too_early_the_answer_names_those_ahead(forecast):
    result = forecast([fading(f"c{n}", 500 + 100 * n, 60) for n in range(11)])
    first, second, *_ = answer(result)
    assert first.startswith("Too early") and "among the best 2 of 11: c10 (" in second
    table = result.table
    assert table.chance_among_best.sum() == pytest.approx(2)
    assert table["rank"].between(table.rank_lower, table.rank_upper).all()
    assert table.rank_lower[0] > table.rank_lower[10] == 1


def test_groups_are_compared_by_what_was_measured_too(forecast):
    lives = {"a": (880, 900, 920), "b": (550, 560, 580), "c": (540, 565, 575)}
    cells = [
        fading(f"{name}{n}", life, 400 if name == "a" else 450, batch=name)
        for name, own in lives.items()
        for n, life in enumerate(own)
    ]
    result = forecast(cells, by="batch")
    table = result.groups.table.set_index("group")
    health = {name: 1 - 80 / np.array(own) for name, own in lives.items()}
    assert (table.measured_age == 400).all()
    assert table.measured_health.to_dict() == pytest.approx(
        {k: x.mean() for k, x in health.items()}, abs=1e-3
    )
    assert table.measured_lowest["b"] == pytest.approx(health["b"].min(), abs=1e-3)
    pairs = result.groups.comparisons
    assert pairs.health_differs.tolist() == [True, True, False] and pairs.different[0]
    assert pairs.health_difference[0] == pytest.approx(0.053, abs=0.002)
    assert "a has 91.1% health" in " ".join(answer(result))


def test_lone_cells_are_never_said_to_differ_as_measured(forecast):
    cells = [fading(name, life, 300, batch=name) for name, life in (("a", 500), ("b", 900))]
    assert not forecast(cells, by="batch").groups.comparisons.health_differs[0]


@pytest.mark.parametrize("gap", [0.006, 0.01, 0.014, 0.018, 0.03])
def test_measured_health_differs_as_by_welchs_test(forecast, gap):
    health = {
        "a": 0.9 + gap + np.linspace(-0.012, 0.012, 5),
        "b": 0.9 + np.linspace(-0.008, 0.008, 3),
    }
    cells = [
        fading(f"{name}{x}", 60 / (1 - x), 300, batch=name)
        for name, own in health.items()
        for x in own
    ]
    risk = stats.ttest_ind(*health.values(), equal_var=False).pvalue
    assert forecast(cells, by="batch").groups.comparisons.health_differs[0] == (risk < 0.1)


@pytest.mark.filterwarnings("error")
def test_groups_of_two_unlike_cells_overflow_nothing():
    names, marks = [str(n // 2) for n in range(40)], np.zeros((2, 40), bool)
    table = groups.compare_groups(names, log_normal([100, 5000] * 20, 0.5), *marks, 0.9).table
    assert (table.b10_lower < table.median_life).all()
