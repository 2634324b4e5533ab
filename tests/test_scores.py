"""The scorer, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from lightning_battery.scores import row_scores


def scores(life, survived=None):
    row = {"predicted_cycle_life": 1000, "lower": 500, "upper": 2000, "cycle_life": life}
    return row_scores(pd.DataFrame([row | {"survived": survived or life}]), 0.9).iloc[0]


def test_too_long_a_forecast_has_a_positive_bias():
    found = scores(800)
    assert found[["bias", "mean_error", "in_range"]].tolist() == pytest.approx(
        [22.314, 25, 100], 1e-4
    )


@pytest.mark.parametrize(("life", "expected"), [(800, 1.3863), (4000, 15.249), (250, 15.249)])
def test_a_life_outside_its_range_costs_twenty_times_its_distance(life, expected):
    assert scores(life)["interval_score"] == pytest.approx(expected, 1e-4)


def test_a_running_cell_counts_only_against_a_range_that_it_outlived():
    assert scores(np.nan, survived=2500)["in_range"] == 0
    assert np.isnan(scores(np.nan, survived=1500)["in_range"])
