from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from lightning_battery.benchmarks.forecasting.baselines import particle_filter
from lightning_battery.forecasting import FadeRecord, baselines
from lightning_battery.forecasting.data.augmentation import MeasurementNoise, augment
from lightning_battery.forecasting.data.features import NOISE_FLOOR, RATES, fade_features
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.knots import KNOTS
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.sampler import EpisodeSampler
from lightning_battery.forecasting.data.similarity import shortlist
from lightning_battery.forecasting.data.studies import hold_out
from lightning_battery.forecasting.fitting import protocols
from lightning_battery.forecasting.model.calibration import (
    PROBABILITIES,
    HeldOutErrors,
    covariates,
    fit_calibration,
)
from lightning_battery.forecasting.model.distribution import (
    LifeDistribution,
    Likelihood,
    cycles_to_lose,
)
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.model.fade_rates import FadeRates, step_widths
from tests.fades import fading


def history(*args, **options):
    return History.of(fading(*args, **options))


def last_features(histories):
    packed = PackedHistories(histories)
    return fade_features(packed, np.arange(len(packed)), packed.last)


@given(row=st.integers(0, 39), every=st.sampled_from([1, 3, 20]))
def test_features_know_nothing_later_and_nothing_of_other_cells(row, every):
    whole = history("a", 600, 40 * every, power=2, every=every)
    packed = PackedHistories([history("b", 300), whole, history("c", 900)])
    features = fade_features(packed, np.array([1]), packed.first[[1]] + row)
    assert features == pytest.approx(last_features([whole.until(whole.cycle[row])]), abs=1e-4)


@pytest.mark.parametrize(("life", "every"), [(1000, 1), (30_000, 1), (2000, 50)])
def test_slopes_are_in_health_per_age(life, every):
    features = last_features([history("a", life, life // 2, every=every)])[0]
    assert NOISE_FLOOR * np.sinh(features[RATES]) == pytest.approx(0.1, rel=0.1)


@given(level=st.floats(0.66, 0.99), every=st.sampled_from([1, 30]))
def test_packed_histories_and_the_history_agree_on_a_life(level, every):
    cell = history("a", 900, every=every, power=1.5)
    life = PackedHistories([history("b", 200), cell]).life(np.array(1), np.array(level))
    assert life == cell.life(level)


def test_calibration_recovers_a_shift_and_a_stretch_from_censored_errors(monkeypatch):
    monkeypatch.setattr("lightning_battery.forecasting.model.calibration.PENALTY", 0.2)
    random = np.random.default_rng(0)

    def errors():
        x = covariates(random.random(200), random.exponential(size=200), random.random(200) / 5)
        z = -0.8 + 0.6 * x[:, 2] + 1.5 * random.logistic(size=200)
        limit = random.normal(1, 3, 200)
        return HeldOutErrors(np.minimum(z, limit), z < limit, x)

    shift, log_stretch = fit_calibration([errors() for _ in range(400)])
    assert shift == pytest.approx([-0.8, 0, 0.6, 0], abs=0.1)
    assert log_stretch == pytest.approx([np.log(1.5), 0, 0, 0], abs=0.05)
    assert not fit_calibration([]).any()


def lognormal(spread):
    """A straight fade that takes 1,000 cycles at the median to lose 20 points."""
    log_rates = np.log(0.2 / 1000) - spread * stats.norm.ppf(PROBABILITIES)
    return LifeDistribution(0, 1.0, log_rates[:, None].repeat(len(KNOTS), 1))


def test_a_lognormal_life_has_its_textbook_median_and_range():
    assert lognormal(0.4).lives(0.8, 0.9) == pytest.approx(
        1000 * np.exp([0, -0.658, 0.658]), rel=0.005
    )
    assert lognormal(0.4).lives(0.65, 0.9).median == pytest.approx(1750)


@given(st.lists(st.floats(-4, 1), min_size=len(KNOTS), max_size=len(KNOTS)), st.floats(0.005, 0.6))
def test_the_time_to_lose_health_is_the_integral_of_one_over_the_rate(log_rates, drop):
    breaks = KNOTS[drop > KNOTS]
    exact = integrate.quad(
        lambda d: np.exp(-np.interp(d, KNOTS, log_rates)), 0, drop, points=breaks
    )[0]
    assert cycles_to_lose(np.array([log_rates]), np.array([drop])) == pytest.approx(exact)


@given(z=st.floats(-6, 6), drop=st.floats(0.005, 0.5), seed=st.integers(0, 99))
def test_an_outcome_is_traced_back_to_its_curve(z, drop, seed):
    values = torch.from_numpy(np.random.default_rng(seed).random((3, 1, len(KNOTS))))
    rates, drop = FadeRates(*(values + 0.05)), torch.tensor([[drop]]).double()
    durations = [
        rates.log_duration(torch.full_like(drop, x), step_widths(drop))[0] for x in (z, z + 1e-5)
    ]
    found, slope = rates.standardised(drop, durations[0])
    assert found.item() == pytest.approx(z, abs=0.01)
    assert slope.item() == pytest.approx((durations[1] - durations[0]).item() / 1e-5, rel=0.01)


def test_a_likelihood_counts_by_its_precision():
    likelihood = Likelihood(np.log(800), 0.05, 0.8)
    (moved, share), (firm, little) = (lognormal(s).update(likelihood) for s in (0.6, 0.005))
    assert moved.lives(0.8, 0.9).median == pytest.approx(800, rel=0.01) and share > 0.9
    assert firm.lives(0.8, 0.9).median == pytest.approx(1000, rel=0.005) and little < 0.05
    _, lower, upper = moved.lives(0.6, 0.9)
    assert upper / lower > 1.5


def test_the_members_disagreement_widens_the_range():
    torch.manual_seed(0)
    ensemble, packed = FadeEnsemble(2, 4), PackedHistories([history("a", 900, 300)])
    episodes = EpisodeSampler([packed.histories], [1]).draw(np.random.default_rng(0), 1).episodes
    agreed = ensemble.predict(episodes).rates
    ensemble.members[0].prior.bias.data[: len(KNOTS)] += 2
    split = ensemble.predict(episodes).rates
    assert split.log_rate == pytest.approx(agreed.log_rate + 1, abs=1e-5)
    assert split.slow**2 == pytest.approx(agreed.slow**2 + 3 / np.pi**2, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_stated_life_is_warped_with_its_record(seed, monkeypatch):
    monkeypatch.setattr(MeasurementNoise, "disturbance", lambda *_: 0)
    (copy,) = augment([history("a", 400, 1200, stated_life=400)], np.random.default_rng(seed))
    assert copy.stated_life == pytest.approx(replace(copy, stated_life=None).life(), rel=0.02)


def test_a_reference_leaves_the_shortlist_without_a_jump():
    distances = np.array([[1, 0, 3, 3.001, 9], [2, 2, 2, 2, 2], [5, 7, np.inf, np.inf, np.inf]])
    columns, weights = shortlist(distances, 3)
    assert columns[0].tolist() == [1, 0, 2]
    assert weights == pytest.approx(np.array([[1, 1, 0], [1, 1, 1], [1, 1, 0]]), abs=0.002)


def test_each_baseline_is_right_where_its_law_holds():
    def record(*args, **options):
        return FadeRecord.of(history("a", *args, **options), 0.8)

    line, root = record(900, 300), record(900, 300, power=0.5)
    assert baselines.straight_line(line, []) == pytest.approx(900, rel=0.02)
    assert baselines.square_root(root, []) == pytest.approx(900, rel=0.02)
    known = [record(life, power=2) for life in (400, 600, 1100)]
    assert baselines.references_median(line, [*known, root]) == pytest.approx(600, abs=2)
    for life in (500, 900):
        found = particle_filter(record(life, 350, power=2), known)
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
