from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lightning_battery.forecasting.data.features import NOISE_FLOOR, RATES, fade_features
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.studies import hold_out
from lightning_battery.forecasting.evaluation import baselines, protocols
from lightning_battery.forecasting.inference.curve_evidence import _ridge_likelihood
from lightning_battery.forecasting.inference.distribution import LifeDistribution, Likelihood
from lightning_battery.forecasting.model.calibration import (
    LOGITS,
    PROBABILITIES,
    HeldOutErrors,
    error_quantiles,
)
from tests.fades import fading


def history(*args, **options):
    return History.of(fading(*args, **options))


def last_view(histories):
    packed = PackedHistories(histories)
    return fade_features(packed, np.arange(len(packed)), packed.last)


@given(row=st.integers(0, 39), every=st.sampled_from([1, 3, 20]))
def test_a_view_knows_nothing_later_and_nothing_of_other_cells(row, every):
    whole = history("a", 600, 40 * every, power=2, every=every)
    packed = PackedHistories([history("b", 300), whole, history("c", 900)])
    view = fade_features(packed, np.array([1]), packed.first[[1]] + row)
    assert view == pytest.approx(last_view([whole.until(whole.cycle[row])]), abs=1e-4)


@pytest.mark.parametrize(("life", "every"), [(1000, 1), (30_000, 1), (2000, 50)])
def test_slopes_are_in_health_per_age(life, every):
    view = last_view([history("a", life, life // 2, every=every)])[0]
    assert NOISE_FLOOR * np.sinh(view[RATES]) == pytest.approx(0.1, rel=0.1)


@given(level=st.floats(0.66, 0.99), every=st.sampled_from([1, 30]))
def test_packed_histories_and_the_history_agree_on_a_life(level, every):
    cell = history("a", 900, every=every, power=1.5)
    life = PackedHistories([history("b", 200), cell]).life(np.array(1), np.array(level))
    assert life == cell.life(level)


def test_calibration_recovers_a_distribution_from_censored_errors():
    random = np.random.default_rng(0)
    truth = stats.norm(0, 3)
    errors, limits = truth.rvs(40_000, random), random.normal(2, 6, 40_000)
    seen = HeldOutErrors(np.minimum(errors, limits), errors < limits, np.zeros(40_000, int))
    measured, unmeasured, _ = error_quantiles([seen])
    middle = np.abs(LOGITS) < 3.5
    assert measured[middle] == pytest.approx(truth.ppf(PROBABILITIES[middle]), abs=0.15)
    assert (unmeasured == LOGITS).all() and (np.diff(measured) >= 0).all()


def lognormal_outlook(spread):
    quantiles = np.log(1000) + spread * stats.norm.ppf(PROBABILITIES)
    return LifeDistribution(
        0, 1.0, np.array([0.9, 0.8, 0.7]), quantiles + np.log([[0.5], [1], [1.5]]), True
    )


def test_a_lognormal_life_has_its_textbook_forecast_and_range():
    best, lower, upper = lognormal_outlook(0.4).lives(0.8, 0.9)
    assert best == pytest.approx(1000 * np.exp(-(0.4**2)), rel=0.005)
    assert replace(lognormal_outlook(0.4), is_alone=False).lives(0.8, 0.9).best == pytest.approx(
        1000
    )
    assert [lower, upper] == pytest.approx(1000 * np.exp([-0.658, 0.658]), rel=0.005)


def test_an_opinion_counts_by_its_precision():
    likelihood = Likelihood(np.log(800), 0.05)
    (moved, share), (firm, little) = (lognormal_outlook(s).update(likelihood) for s in (0.6, 0.005))
    assert moved.lives(0.8, 0.9).best == pytest.approx(800, rel=0.01) and share > 0.9
    assert firm.lives(0.8, 0.9).best == pytest.approx(1000, rel=0.005) and little < 0.05


def test_running_references_keep_the_curve_fit_from_the_short_lived():
    random = np.random.default_rng(0)
    x = random.normal(size=(120, 3))
    x -= x.mean(axis=0)
    y = 6.5 + 0.2 * x[:, 0] + random.normal(0, 0.15, 120)
    stop, at = np.quantile(y, 0.4), np.array([1.0, 0, 0])
    likelihood = _ridge_likelihood(x, np.minimum(y, stop), y < stop, at)
    assert likelihood.log_life == pytest.approx(6.7, abs=0.07)
    assert likelihood.spread == pytest.approx(0.15, abs=0.05)


def test_each_baseline_is_right_where_its_law_holds():
    line, root = history("a", 900, 300), history("b", 900, 300, power=0.5)
    assert baselines.straight_line(line, 0.8) == pytest.approx(900, rel=0.02)
    assert baselines.square_root(root, 0.8) == pytest.approx(900, rel=0.02)
    known = [history(f"r{life}", life, power=2) for life in (400, 600, 1100)]
    assert baselines.median_of(known, line, 0.8) == pytest.approx(600, abs=2)
    for life in (500, 900):
        found = baselines.particle_filter(known, history("c", life, 350, power=2), 0.8)
        assert found == pytest.approx(life, rel=0.08)


def test_the_protocols_ages():
    assert protocols.halfway(history("a", 1000), 0.8) == pytest.approx(508, abs=3)
    study = [
        replace(history(f"c{i}", life), stated_life=life)
        for i, life in enumerate(range(200, 900, 100))
    ]
    assert protocols.campaign_stop(study) == 410
    trials = list(protocols.trials(study, 0, in_full=True))
    assert [cell.stated_life for cell, _ in trials[-1].cells] == [500, 600, 700, 800]
    assert max(reference.age for reference in trials[-1].references) == 410
    for trial in trials:
        assert all(age < cell.life(trial.level) for cell, age in trial.cells)
        assert not {cell for cell, _ in trial.cells} & set(trial.references)


def test_folds_hold_out_each_study_whole_and_once():
    studies = {name: [name] * 3 for name in "abcdefg"}
    folds = hold_out(studies, 3, seed=1)
    assert sorted(name for _, held in folds for name in held) == list(studies)
    assert all(
        training | held == studies and not training.keys() & held for training, held in folds
    )
