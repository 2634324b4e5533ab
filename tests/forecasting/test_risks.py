"""The risks behind verdicts, trust and early failures, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from lightning_battery.cells.notes import Code, Note
from lightning_battery.forecasting.decisions.verdicts import decide
from lightning_battery.forecasting.model.calibration import PROBABILITIES
from lightning_battery.forecasting.model.shared_error import error_correlation
from lightning_battery.forecasting.replay import Backtest

UNIFORM = 1000 + 1000 * PROBABILITIES
"""The quantiles of a life that is uniform from 1,000 to 2,000."""


def verdict(target, quantiles=UNIFORM, age=990, notes=(), coverage=0.9):
    return decide(quantiles, age, 0.9, 5, [Note(x, "") for x in notes], target, coverage).verdict


@pytest.mark.parametrize(
    ("target", "expected"),
    [(1039, "reaches"), (1041, "keep testing"), (1959, "keep testing"), (1961, "falls short")],
)
def test_a_verdict_takes_less_risk_than_one_end_of_the_range(target, expected):
    """One end of a 90% range leaves 5%. As it is asked for again and again, a verdict takes 4%."""
    assert verdict(target) == expected


def test_a_higher_coverage_makes_verdicts_surer():
    assert verdict(1030, coverage=0.95) == "keep testing" != verdict(1019, coverage=0.95)


@pytest.mark.parametrize(
    ("code", "if_running", "if_finished"),
    [
        (Code.NO_RATING, "reaches", "reaches"),
        (Code.OUT_OF_DISTRIBUTION, "keep testing", "reaches"),
        (Code.UNEXPLAINED_END, "keep testing", "reaches"),
        (Code.STRAY_CYCLE, "keep testing", "keep testing"),
        (Code.CHECK_RATING, "keep testing", "keep testing"),
    ],
)
def test_a_notes_code_decides_what_it_withholds(code, if_running, if_finished):
    assert verdict(1010, notes=[code]) == if_running
    assert verdict(1010, np.full(len(UNIFORM), 1500.0), 1600, [code]) == if_finished


@pytest.mark.parametrize(
    ("forecasts", "age"),
    [([500, 900, 500, 500], 300), ([500, 500, 500, 900], None), ([500, 500, 500, 500], 100)],
)
def test_trust_begins_only_after_the_last_bad_look(forecasts, age):
    ages = np.repeat([100, 200, 300, 400], 4)
    rows = pd.DataFrame({"age": ages, "last_cycle": ages, "cell_id": list("abcd") * 4}).assign(
        cycle_life=500,
        survived=500,
        predicted_cycle_life=np.repeat(forecasts, 4),
        lower=400,
        upper=1000,
    )
    calls = rows.assign(target=450, verdict="keep testing")
    assert Backtest(rows, calls, [], 4, 500, 0.8, 0.9, ["rating"]).trusted_from == age


def test_finished_cells_do_not_lower_the_error_that_forecasts_share():
    assert error_correlation(np.log([10, 10, 1, 1, 1])) == pytest.approx(0.88)
    assert error_correlation(np.log([1.2, 1])) == pytest.approx(0.55)


def test_a_cell_that_has_run_up_to_its_target_reaches_it_whatever_is_doubted():
    """A life is more than the age, so at cycle 999 it is 1,000 at least."""
    doubt = [Code.OUT_OF_DISTRIBUTION]
    assert verdict(1000, age=999, notes=doubt) == "reaches"
    assert verdict(1000, age=998, notes=doubt) == "keep testing"


@pytest.mark.parametrize(
    ("explained", "references", "expected"),
    [(0.9, 3, "reaches"), (0.9, 2, "keep testing"), (0.5, 30, "keep testing")],
)
def test_only_enough_references_that_explain_enough_rule_out_a_knee(
    explained, references, expected
):
    assert decide(UNIFORM, 300, explained, references, [], 1010, 0.9).verdict == expected
