"""The package as people use it from Python."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import lightning_battery
from lightning_battery import Forecaster, InputError, LifeEstimator, Predictor, fit, read_cells
from lightning_battery.training import CellDataModule
from tests import writers
from tests.support import ok
from tests.toy import ageing, toy_log

PLAN = ageing(6, life=100)
LOG, CAPACITIES = toy_log(PLAN), [cycle.capacity_ah for cycle in PLAN]
RECORDS = LOG[["time_s", "voltage_v", "current_a"]]


def by_cycle(cells):
    tables = [
        cell.cycles.reset_index().assign(cell_id=cell.cell_id, nominal_capacity_ah=1.1, lot=n % 2)
        for n, cell in enumerate(cells)
    ]
    return pd.concat(tables)


@pytest.mark.parametrize(
    "frame",
    [
        RECORDS,
        RECORDS.set_index("time_s"),
        RECORDS.assign(time_s=pd.to_timedelta(LOG.time_s, "s")),
        LOG[["date", "voltage_v", "current_a"]],
        RECORDS.assign(
            cycle=LOG.counter, discharge_capacity_ah=LOG.groupby("counter").discharged_ah.cumsum()
        ),
        pd.DataFrame({"Cycle": range(1, 7), "Capacity (mAh)": np.multiply(CAPACITIES, 1000)}),
        pd.DataFrame({"discharge_capacity_ah": CAPACITIES}, pd.RangeIndex(1, 7, name="cycle")),
    ],
)
def test_a_dataframe_of_records_or_of_cycles(frame):
    before = frame.copy()
    (cell,) = read_cells(frame)
    assert cell.discharge_capacity_ah.tolist() == pytest.approx(CAPACITIES, rel=2e-3)
    assert cell.cell_id == "DataFrame" and frame.equals(before)
    assert "/" not in "".join(cell.notes)


def test_a_dataframe_of_several_cells_with_their_facts():
    frames = [
        RECORDS.assign(
            cell_id=name, nominal_capacity_ah=rating, current_a=LOG.current_a * rating / 2
        )
        for name, rating in (("../a", 2), ("007", 4))
    ]
    one, other = read_cells(pd.concat(frames))
    assert (one.cell_id, other.cell_id, other.stated_capacity_ah) == ("../a", "007", 4)
    assert other.discharge_capacity_ah[1] == pytest.approx(2 * CAPACITIES[0], rel=2e-3)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (pd.DataFrame(), "DataFrame: has no rows"),
        (
            RECORDS.set_axis(["a", "b", "c"], axis=1),
            r"^DataFrame: its columns \(a, b, c\) are not known",
        ),
        (RECORDS.assign(cell_id=None), "no cell_id"),
        ([1.5], "of type float"),
    ],
)
def test_what_is_no_cell_is_named(cells, words):
    with pytest.raises(InputError, match=words):
        read_cells(cells)


def test_the_classes_take_cells_paths_and_dataframes(fleet, store):
    young, forecaster = [cell.until(200) for cell in fleet[:3]], Forecaster.load()
    frame = by_cycle(young)
    expected = forecaster.forecast(read_cells(frame)).table
    pd.testing.assert_frame_equal(forecaster.forecast(frame).table, expected)
    assert forecaster.forecast(frame, reference=store).table.references.min() >= 17

    predictor = Predictor.load()
    lives = [predictor.predict(cells).predicted_cycle_life for cells in (fleet, store, [store])]
    np.testing.assert_allclose(lives[1:], [lives[0]] * 2, rtol=1e-4)
    path = writers.write_export(store.parent / "one.csv", writers.log(0, 21))
    assert predictor.predict([fleet[0], path, RECORDS]).last_cycle.tolist()[1:] == [21, 6]

    for cells in (fleet, iter(fleet), store, by_cycle(fleet)):
        assert len(CellDataModule(cells, 20, sequence="none").subset("train")) == 14


def test_one_call_fits_what_the_command_does(fleet, store):
    ok("fit", "--config=ensemble", "--data.cells", store, "--data.split=all", "--out=run")
    table = fit("ensemble.yaml", store).predict(fleet)
    np.testing.assert_allclose(table.upper, pd.read_csv("run/predictions.csv").upper, rtol=1e-4)


def test_the_estimator_passes_clone_and_cross_val_score(fleet):
    estimator = LifeEstimator("elastic_variance", {"data.horizon": 100})
    assert clone(estimator).get_params() == estimator.get_params()
    lives = [cell.cycle_life for cell in fleet]
    own, given = (cross_val_score(estimator, fleet, y, cv=2) for y in (None, lives))
    assert own.min() > 0.5 and given == pytest.approx(own)
    assert cross_val_score(estimator, fleet, lives[::-1], cv=2).mean() < 0.2


def test_the_version():
    assert ok("--version").out.split() == ["lightning-battery", lightning_battery.__version__]
