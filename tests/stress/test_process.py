"""The Gaussian process of cycling, against values worked out by hand."""

import numpy as np
import pytest

from lightning_battery.stress.cycling.observations import Observations
from lightning_battery.stress.cycling.process import Kernel, Process

POINTS = np.array([[-1.0], [1.0]])
KERNEL = Kernel(np.ones(1), np.full(1, 2.0), 0.5, 0.1)


def doubt_at_a_tested_condition(cells, spread):
    condition = np.repeat([0, 1], cells)
    observed = Observations.of(condition, 6.0 + condition, np.full(2 * cells, spread))
    return np.sqrt(Process((KERNEL,), POINTS, observed).posterior(POINTS[:1])[1].item())


def test_many_running_cells_do_not_average_their_shared_error_away():
    """Their 90% ranges span a factor of 14, at which errors correlate by 0.88."""
    assert doubt_at_a_tested_condition(200, 0) < 0.01
    shared, unseen = 0.88, 0.7**2 + 0.4**2
    expected = 0.8 * np.sqrt(shared + unseen)
    assert doubt_at_a_tested_condition(200, 0.8) == pytest.approx(expected, rel=0.05)


def test_young_replicates_that_are_forecast_alike_show_no_scatter():
    condition, alike = np.zeros(30, int), np.full(30, 6.0)
    assert Observations.of(condition, alike, np.zeros(30)).scatter.sd < 0.04
    assert Observations.of(condition, alike, np.full(30, 0.8)).scatter.sd > 0.1
