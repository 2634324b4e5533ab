"""The forecaster's training and benchmark cannot read what they are to predict."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

from lightning_battery.benchmarks.forecasting import batterylife
from lightning_battery.benchmarks.forecasting.baselines import baseline_forecasts
from lightning_battery.benchmarks.forecasting.run import held_out_replays
from lightning_battery.forecasting import FadeModel
from lightning_battery.forecasting.data.episodes import EpisodeIndices, collate
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.sampler import Cut, EpisodeSampler
from lightning_battery.forecasting.fitting import folds, protocols
from tests.fades import fading

LIVES = ["predicted_cycle_life", "lower", "upper"]


@pytest.fixture(scope="module")
def model():
    return FadeModel.load_from_checkpoint("forecaster")


def study(name="c", lives=range(300, 860, 80)):
    return [History.of(fading(f"{name}{n}", n, power=2, stated_life=n)) for n in lives]


def scrambled(history, cut):
    """Other readings after the cut, which leave a stated life as it is."""
    noise = np.random.default_rng(0).uniform(0.5, 1.1, len(history))
    return replace(history, health=np.where(history.cycle > cut, noise, history.health))


def assert_same_forecasts(before, after):
    assert len(before) and before[LIVES[0]].notna().all()
    pd.testing.assert_frame_equal(before[LIVES], after[LIVES], rtol=1e-5)


def test_a_cells_own_future_moves_none_of_its_forecasts(model):
    cells, training = study(lives=range(300, 860, 40)), study("t", [400, 700])

    def rows(last):
        baselines = partial(baseline_forecasts, training=training)
        table = folds.held_out_rows(model, {"s": [*cells[:-1], last]}, 0, baselines)
        table = table.query("cell_id == @last.cell_id and last_cycle <= 100 and end_of_life == 0.8")
        return table.query("moment != 'halfway'").reset_index()

    before = rows(cells[-1])
    assert before.method.nunique() == 5 and before.company.nunique() == 3
    assert_same_forecasts(before, rows(scrambled(cells[-1], 100)))
    late = before.query("method == 'forecaster' and last_cycle == 100").index
    assert (rows(scrambled(cells[-1], 80)).loc[late, LIVES[0]] != before.loc[late, LIVES[0]]).all()


def test_nothing_after_the_stop_of_a_campaign_moves_it(model):
    def rows(cells):
        table = folds.held_out_rows(model, {"s": cells}, 0)
        return table.query("moment == 'campaign'").reset_index()

    cells = study()
    stop = protocols.campaign_stop(cells)
    assert_same_forecasts(rows(cells), rows([scrambled(cell, stop) for cell in cells]))


@pytest.mark.parametrize("alone", [False, True])
def test_nothing_after_a_look_of_the_replay_moves_it(model, alone):
    def calls(cut):
        cells = [fading(f"c{n}", n, power=2, stated_life=n) for n in range(300, 860, 80)]
        for cell in cells:
            cell.cycles["mean_discharge_v"] = (
                3.7 - 0.01 * (cell.cycles.index / cell.stated_life) ** 2
            )
            later = cell.cycles.loc[cut + 1 :]
            cell.cycles.loc[cut + 1 :] = later * np.random.default_rng(0).uniform(
                0.6, 1.1, later.shape
            )
        return held_out_replays(model, {"s": cells}, alone)["s"].calls

    before, after = calls(10_000), calls(162)
    assert before.age.unique()[:4].tolist() == [54, 108, 162, 216]
    columns = [*LIVES, "chance_of_target", "verdict"]
    pd.testing.assert_frame_equal(*(x.query("age <= 162")[columns] for x in (before, after)))
    assert not np.isin(*(x.query("age == 216").lower for x in (before, after))).any()


def test_no_fold_is_calibrated_on_its_own_errors():
    def calibrated(first):
        torch.manual_seed(0)
        models = [FadeModel(members=1, width=4) for _ in range(2)]
        folds.cross_calibrate(models, [{"a": first}, {"b": study("b")}])
        return [model.ensemble.calibration for model in models]

    before, after = calibrated(study()), calibrated(study(lives=range(2000, 9000, 1000)))
    assert torch.equal(before[0], after[0]) and not torch.equal(before[1], after[1])


def test_batterylifes_references_are_its_training_cells_alone(model, monkeypatch):
    monkeypatch.setattr(batterylife, "AGES", [50])
    *train, val, test, other = study()

    def rows(train, other):
        splits = {"train": {"s": train}, "val": {"s": [val]}, "test": {"s": [test, other]}}
        return batterylife.split_rows(model.ensemble, splits).query("cell_id != @other.cell_id")

    unlike = study("x", [150])[0]
    assert_same_forecasts(rows(train, other), rows(train, unlike))
    assert (rows(train, other)[LIVES[0]] != rows([unlike], other)[LIVES[0]]).all()


@pytest.mark.parametrize("cells", [2, 7, 60])
def test_no_training_cell_is_its_own_reference(cells):
    sampler = EpisodeSampler([study(lives=range(300, 300 + 5 * cells, 5))], [1])
    indices = sampler.draw_indices(np.random.default_rng(0), 500, 12, Cut.WHOLE)
    is_filled = indices.weights > 0
    assert is_filled.any() and (indices.references != indices.cells)[is_filled].all()


@pytest.mark.parametrize("end", [120, 200, 280])
def test_a_cut_reference_shows_nothing_of_its_future(end):
    def episodes(reference):
        packed = PackedHistories([*study(lives=[900]), reference])
        cell, row, other, cut, weight = np.array([0, 99, 1, end, 1]).reshape(5, 1, 1)
        return collate(packed, EpisodeIndices(cell, row, other, cut, weight))

    (whole,) = study(lives=[300])
    assert episodes(whole).durations.any()
    other_future = replace(scrambled(whole, end), stated_life=5000)
    torch.testing.assert_close(episodes(whole), episodes(other_future))


def test_scores_of_forecasts_whose_errors_are_known():
    rows = pd.DataFrame(
        {
            "study": "s",
            "cell_id": list("abcd"),
            "cycle_life": 100,
            "predicted_cycle_life": [100, 110, 150, 80],
            "lower": [90, 105, 95, 70],
            "upper": [110, 125, 200, 90],
            "curve_error": 1,
            "in_distribution": [True, True, True, False],
        }
    )
    (scores,) = protocols.score_rows(rows, ["study"]).to_dict("records")
    expected = {
        "mape": 20,
        "mean_error": 10,
        "within_15": 50,
        "in_range": 50,
        "coverage": 50,
        "width": 20,
        "flagged": 25,
    }
    assert {name: scores[name] for name in expected} == pytest.approx(expected)
