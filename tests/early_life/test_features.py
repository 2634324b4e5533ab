from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lightning_battery import read_cells
from lightning_battery.cells.cell import Curves
from lightning_battery.early_life.features.recipe import (
    Recipe,
    RepairedCell,
    UnusableCellError,
    fit_recipe,
)
from lightning_battery.early_life.features.statistics import moments, summarise
from tests import writers
from tests.support import ok, real
from tests.toy import ageing, toy_log

TOLERANCE = {"delta_q_skewness": 0.015, "delta_q_at_cutoff": 0.041}


def test_features_agree_with_the_reference():
    ok("features", real("a123"), "--out", "features.csv")
    ours = pd.read_csv("features.csv", index_col="cell_id")
    reference = pd.read_csv(real("a123") / "reference_log10_features.csv", index_col="cell_id")
    assert ours.shape == (124, 20)
    worst = (
        (np.log10(ours[reference.columns].abs()) - reference)
        .drop(["b1c0", "b1c18"])
        .abs()
        .max(skipna=False)
    )
    for name, difference in worst.items():
        assert difference < TOLERANCE.get(name, 0.001), name
    assert ours.capacity_rise.max() < 0.02


@given(st.integers(0, 999), st.integers(4, 60))
def test_statistics_agree_with_scipy(seed, samples):
    rows = np.random.default_rng(seed).gamma(2, size=(3, samples))
    expected = [f(rows, axis=1) for f in (np.min, np.max, np.mean, np.var, np.median, stats.skew)]
    np.testing.assert_allclose(summarise(rows, 0.5), [*expected, np.trapezoid(rows, dx=0.5)])
    np.testing.assert_allclose(moments(rows)[2], stats.kurtosis(rows, axis=1, fisher=False))


@pytest.mark.parametrize(
    ("sequence", "horizon", "shape"),
    [
        ("statistics21", 20, (21, 20)),
        ("statistics32", 100, (32, 100)),
        ("image", 100, (3, 100, 100)),
    ],
)
def test_sequences_have_the_papers_shapes(fleet, sequence, horizon, shape):
    early = RepairedCell.of(fleet[0], horizon)
    recipe, dropped = fit_recipe([early], ["domain", "fei"], sequence)
    assert recipe.extract(early)[0].shape == shape and not dropped


def test_a_missing_signal_is_dropped_at_fit_and_refused_at_predict(fleet):
    whole = RepairedCell.of(fleet[0], 30)
    lacking = RepairedCell.of(
        replace(fleet[0], cycles=fleet[0].cycles.drop(columns="internal_resistance_ohm")), 30
    )
    assert fit_recipe([lacking], ["zhang"], "none")[1] == {"resistance": ["resistance_change"]}
    with pytest.raises(UnusableCellError, match="needs resistance"):
        fit_recipe([whole], ["zhang"], "none")[0].extract(lacking)


def test_a_model_keeps_to_one_meaning_of_the_temperature_integral(fleet):
    timed, summed = RepairedCell.of(fleet[0], 30), RepairedCell.of(replace(fleet[0], traces={}), 30)
    recipe, _ = fit_recipe([summed], ["temperature_integral"], "none")
    expected = fleet[0].cycles.temperature_mean_c.loc[2:30].sum()
    assert recipe.extract(timed)[1]["temperature_integral"] == pytest.approx(expected)


def test_cells_meet_on_the_models_grid_and_rating(fleet):
    cell = fleet[0]
    recipe, _ = fit_recipe([RepairedCell.of(cell, 50)], ["discharge"], "none")
    voltage, numbers, capacity = cell.curves.voltage_v, cell.curves.cycle, cell.curves.capacity_ah
    wider = Curves(np.append(voltage, 1.5), numbers, np.column_stack([capacity, capacity[:, -1]]))
    larger = replace(
        cell,
        cycles=3 * cell.cycles,
        curves=Curves(voltage + 0.7, numbers, 3 * capacity),
        stated_capacity_ah=3.3,
    )
    expected = recipe.extract(RepairedCell.of(cell, 50))[1]
    for other in (replace(cell, curves=wider), larger, replace(cell, stated_capacity_ah=None)):
        assert recipe.extract(RepairedCell.of(other, 50))[1] == pytest.approx(
            expected, rel=1e-3, abs=1e-6
        )


def test_charge_time_is_the_time_to_80_percent_whatever_the_source_lists():
    # The toy cell of 2 Ah charges at 1 A: two hours in all, and 96 minutes to 80%.
    path = writers.write_export(Path("cell.csv"), toy_log(ageing(20, life=1000)))
    (cell,) = read_cells(path, nominal_capacity_ah=2)
    table = replace(cell, traces={}, cycles=cell.cycles.assign(charge_time_s=96 * 60.0))
    recipe = Recipe(20, 2, None, ("charge_time_early",))

    def minutes(recipe, cell):
        return recipe.extract(RepairedCell.of(cell, 20))[1]["charge_time_early"]

    assert minutes(recipe, cell) == pytest.approx(96, rel=0.01) and minutes(recipe, table) == 96
    assert minutes(replace(recipe, edition=1), cell) == pytest.approx(120, rel=0.01)


def test_f15_is_the_peak_during_the_discharge(fleet):
    def heated(trace, degrees):
        heat = np.where(trace.current_a < 0, 30.0 + degrees, 45 - degrees)
        return trace._replace(temperature_c=heat)

    cell = replace(fleet[0], traces={n: heated(t, n / 10) for n, t in fleet[0].traces.items()})
    repaired = RepairedCell.of(cell, 30)
    recipe, _ = fit_recipe([repaired], ["temperature_peak_change"], "none")
    assert recipe.extract(repaired)[1]["temperature_peak_change"] == pytest.approx(2.8)
