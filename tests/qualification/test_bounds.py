"""The fits and the bounds, against other libraries, closed forms and simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lightning_battery.qualification.bounds import (
    FAILS,
    NOT_YET_SHOWN,
    PASSES,
    Bounds,
    Specification,
)
from lightning_battery.qualification.distributions import LOG_NORMAL, WEIBULL, Fit, Lives, Posterior

CENSORED = Lives(
    np.array([612, 655, 701, 748, 760, 803, 850, 850, 850, 420, 690.0]), np.arange(11) < 6
)


def lives(ended=(), running=()):
    return Lives(
        np.array([*ended, *running], float), np.arange(len(ended) + len(running)) < len(ended)
    )


def verdict(found, target=1000, **more):
    wanted = Specification(target, **more)
    return Bounds.of(found, wanted).verdict(wanted)


def test_the_fits_are_those_of_lifelines():
    """Of its version 0.30.3."""
    weibull, normal = Fit.of(CENSORED, WEIBULL), Fit.of(CENSORED, LOG_NORMAL)
    assert (np.exp(weibull.location), 1 / weibull.scale) == pytest.approx((831.158, 7.9371), 1e-4)
    assert (np.exp(normal.location), normal.scale) == pytest.approx((784.356, 0.15635), 1e-4)
    assert weibull.life(0.1) == pytest.approx(625.966, 1e-4)


@settings(deadline=None, derandomize=True, max_examples=15)
@given(st.integers(3, 200), st.floats(0.05, 0.6), st.sampled_from([0.01, 0.1, 0.5]))
def test_a_log_normal_bound_is_the_tolerance_limit(count, spread, share):
    logs = 7 + spread * stats.norm.ppf((np.arange(count) + 0.5) / count)
    factor = stats.nct.ppf(0.9, count - 1, -stats.norm.ppf(share) * count**0.5) / count**0.5
    found = Posterior(lives(np.exp(logs)), LOG_NORMAL).bound(share, 0.1)
    assert (7 - np.log(found)) / logs.std(ddof=1) == pytest.approx(factor, rel=0.02)


@pytest.mark.parametrize(("count", "stop"), [(3, np.inf), (8, np.inf), (8, 1400), (30, 1200)])
def test_a_design_that_just_misses_seldom_passes(count, stop):
    """`scripts/qualification_checks.py` has more trials, and more ways of stopping."""
    drawn = np.random.default_rng(0).weibull(6, (150, count)) * 999 / (-np.log(0.9)) ** (1 / 6)
    verdicts = [verdict(Lives(x.clip(max=stop), x < stop)) for x in drawn]
    assert 3 <= verdicts.count(PASSES) <= 21 and verdicts.count(FAILS) <= 21


@pytest.mark.parametrize(("failures", "needed"), [(0, 22), (1, 38), (2, 52)])
def test_counting_takes_the_cells_of_the_binomial_tables(failures, needed):
    for count, expected in ((needed, PASSES), (needed - 1, NOT_YET_SHOWN)):
        assert verdict(lives([500] * failures, [1000] * (count - failures))) == expected


def test_young_cells_neither_help_nor_harm():
    assert verdict(lives([], [1000] * 22 + [5] * 9)) == PASSES
    assert verdict(lives([], [1000] * 21 + [500] * 9)) == NOT_YET_SHOWN
    assert verdict(lives([300, 300], [1000])) == FAILS
    assert verdict(lives([300, 300], [1000] + [5] * 9)) == NOT_YET_SHOWN


def test_a_success_run_stays_passed_when_its_cells_end():
    assert verdict(lives(np.linspace(1001, 3000, 22))) == PASSES


def test_the_fits_get_only_the_risk_that_counting_leaves():
    found = lives(np.append(800, np.linspace(1400, 1700, 29)))
    posterior = Posterior(found, WEIBULL), Posterior(found, LOG_NORMAL)
    expected = min(x.bound(0.1, 0.1 - 0.9**30) for x in posterior)
    assert Bounds.of(found, Specification(1000)).lower.life == pytest.approx(expected)


def test_the_more_cautious_family_decides_a_fail_too():
    found = lives([900, 1000, 1100, 1150, 1180], [1190] * 3)
    left = 0.1 - stats.binom.sf(2, 8, 0.1)
    each = [Posterior(found, x).bound(0.1, 1 - left) for x in (WEIBULL, LOG_NORMAL)]
    assert Bounds.of(found, Specification(950)).upper.life == pytest.approx(max(each))
    assert min(each) < 0.995 * max(each)


def test_few_cells_that_outlast_the_target_far_pass_without_a_fit():
    assert [verdict(lives([], [age] * 4)) for age in (5400, 5500)] == [NOT_YET_SHOWN, PASSES]
    assert verdict(lives([900], [9000] * 4)) == NOT_YET_SHOWN


def test_two_cells_pass_nothing_and_one_fails_nothing():
    assert verdict(lives([], [90_000] * 2)) == verdict(lives([10])) == NOT_YET_SHOWN
    assert verdict(lives([10, 20])) == FAILS


def test_a_known_shape_gives_the_bounds_of_chi_squared():
    exposure = 2 * (CENSORED.ages**5).sum() * -np.log(0.9)
    expected = (exposure / stats.chi2.ppf([0.9, 0.1], [14, 12])) ** (1 / 5)
    assert [x.life for x in Bounds.of(CENSORED, Specification(1, shape=5))] == pytest.approx(
        expected
    )


def test_a_count_overrules_a_shape():
    found = lives([300, 300], [3000] * 3)
    assert Bounds.of(found, Specification(1000, shape=8)).upper.life == 300


def test_plotting_positions_are_johnsons():
    ages, shares = lives([100, 300, 500], [200, 400]).plotting_positions()
    assert ages.tolist() == [100, 300, 500]
    assert shares == pytest.approx((np.array([1, 2.25, 4.125]) - 0.3) / 5.4)
