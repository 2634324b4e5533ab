"""A checkpoint names its features, and a record carries its limit."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from lightning_battery import Forecaster, InputError
from lightning_battery.forecasting import FadeModel
from lightning_battery.forecasting.data.features import FEATURES
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.sampler import EpisodeSampler
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.runs.checkpoints import KEY, read_checkpoint
from tests.fades import fading
from tests.support import ROOT

CELLS = [fading("a", 800, 200), fading("b", 500), fading("c", 600, power=2)]


def lives(path):
    return Forecaster.load(path).forecast(CELLS).table[["predicted_cycle_life", "lower", "upper"]]


@pytest.mark.parametrize("name", ["forecaster-1.ckpt", "forecaster-3.ckpt"])
def test_a_new_feature_moves_no_forecast_of_a_released_checkpoint(name, monkeypatch):
    before = lives(path := ROOT / "tests" / "fixtures" / name)
    monkeypatch.setitem(FEATURES, "new", lambda records: records.age)
    assert lives(path).equals(before)


def test_a_checkpoint_keeps_the_names_and_order_of_its_features():
    model, names = FadeModel(members=1, width=8), ["log_scatter", "lost", "log_age"]
    model.ensemble = FadeEnsemble(1, 8, features=names)
    model.save("few.ckpt")
    assert FadeModel.load_from_checkpoint("few.ckpt").ensemble.features == names
    assert lives("few.ckpt").notna().all(axis=None)


def test_a_feature_that_this_version_lacks_is_named():
    checkpoint = read_checkpoint("forecaster")
    checkpoint[KEY]["features"] = [*checkpoint[KEY]["features"][:-1], "swelling"]
    torch.save(checkpoint, "later.ckpt")
    with pytest.raises(InputError, match="no feature named 'swelling'"):
        Forecaster.load("later.ckpt")


def test_episodes_ask_for_the_life_to_each_records_own_limit(monkeypatch):
    monkeypatch.setattr("lightning_battery.forecasting.data.sampler.LOG_PACE_SDS", [0])
    history = replace(History.of(fading("a", 400, 900, seed=0)), limit=0.7)
    batch = EpisodeSampler([[history]], [1]).draw(np.random.default_rng(0), 50)
    is_valid, episodes = batch.valid[:, 0], batch.episodes
    assert is_valid.sum() > 30 and torch.allclose(episodes.limit, torch.tensor(0.7))
    assert torch.allclose((episodes.health - batch.drop[:, 0])[is_valid], torch.tensor(0.7))
    ages = 100 * episodes.features[:, 0, list(FEATURES).index("log_age")].exp()
    ends = ages * (1 + batch.log_duration[:, 0].exp())
    assert ends[is_valid].tolist() == pytest.approx([600] * int(is_valid.sum()), abs=3)
