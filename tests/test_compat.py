"""Programs that were written against earlier releases."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
import torch
from torch import nn

from lightning_battery import Predictor, backtest, models, read_cells
from lightning_battery.early_life.features import domain
from lightning_battery.early_life.features.declarations import FEATURES, compute_features
from lightning_battery.forecasting import FadeModel
from lightning_battery.models import PFFN, Ensemble, HybridCNN, LifeModel, Regressor
from lightning_battery.training import CellDataModule
from tests.support import ROOT, in_new_process, ok

FIXTURES = ROOT / "tests" / "fixtures"


def weights(name):
    return torch.load(FIXTURES / name, weights_only=True)["state_dict"]


@pytest.mark.parametrize("name", ["network-1.ckpt", "convolutions-1.ckpt"])
@pytest.mark.parametrize("is_nested", [False, True])
def test_a_state_dict_of_the_first_release_gives_its_lives(name, is_nested):
    model, cells = LifeModel.load_from_checkpoint(FIXTURES / name), read_cells("simulated:2")
    expected = Predictor(model).predict(cells).predicted_cycle_life
    for parameter in model.parameters():
        nn.init.zeros_(parameter)
    with pytest.deprecated_call():
        if is_nested:
            nn.Sequential(model).load_state_dict({f"0.{k}": v for k, v in weights(name).items()})
        else:
            model.load_state_dict(weights(name))
    model.load_state_dict(model.state_dict())
    assert Predictor(model).predict(cells).predicted_cycle_life.equals(expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_old_weights_under_new_scaling_get_a_warning():
    model = LifeModel.load_from_checkpoint(FIXTURES / "convolutions-1.ckpt")
    model.recipe = replace(model.recipe, edition=2)
    with pytest.warns(UserWarning, match="scaling"):
        model.load_state_dict(weights("convolutions-1.ckpt"))


def test_the_settings_of_a_network(fleet):
    model = HybridCNN(selection="all", selection_size=3)
    with pytest.deprecated_call():
        assert model.cycle_branch is models.CYCLE_BRANCHES["cnn"]
        assert model.domain_branch is models.DOMAIN_BRANCHES["dense"]
        assert (model.selection, model.selection_size, model.scaling) == ("all", 3, "standard")
        assert PFFN().fuse and not model.fuse
        model.selection = ["delta_q_variance"]
    data = CellDataModule(fleet)
    data.setup()
    model.prepare(data.subset("train"), 0)
    assert model.selected == ["delta_q_variance"]
    with pytest.deprecated_call():
        assert (model.center, model.constants["cycles"]) == (0, 100)


def test_the_parts_of_a_closed_form_model():
    fitted = LifeModel.load_from_checkpoint(FIXTURES / "ensemble-1.ckpt")
    with pytest.deprecated_call():
        assert [x.selection for x in Ensemble(["curve"]).learners[2:]] == [
            ["late_trend_variance"],
            ["averaged_curve"],
        ]
        assert [x.selection_size for x in Regressor(selection_size=3).learners] == [3]
        assert len(fitted.pipelines) == 3 + len(fitted.precisions)


def test_a_record_can_be_set_and_changed():
    model, cells = LifeModel.load_from_checkpoint("ensemble"), read_cells("simulated:1")
    with pytest.deprecated_call():
        model.record = replace(model.record, errors=np.zeros_like(model.record.errors))
    (row,) = Predictor(model).predict(cells).itertuples()
    assert row.lower == row.upper
    with pytest.deprecated_call():
        model.record.errors = None
    assert Predictor(model).predict(cells).lower.isna().all()


def test_every_released_module_imports():
    released = (FIXTURES / "modules-3.txt").read_text().split()
    with pytest.deprecated_call():
        moved = {name: import_module(f"lightning_battery.{name}") for name in released}
    for name in ("CYCLE_BRANCHES", "Branch", "Sizes", "branch", "NetworkModel"):
        assert getattr(moved["models.network"], name) is getattr(models, name)
    assert moved["models.heads"].HEADS is models.HEADS
    assert moved["models.regressor"].ClosedFormModel is models.ClosedFormModel
    assert moved["models.networks.hybrid"].HybridCNN is HybridCNN
    assert moved["training.datamodule"].CellDataModule is CellDataModule
    assert moved["inference.predictor"].Predictor is Predictor
    assert moved["features.declarations"].FEATURES is FEATURES
    assert moved["forecasting.evaluation.replay"].backtest is backtest
    with pytest.raises(ModuleNotFoundError):
        import_module("lightning_battery.workflows.nothing")


def test_a_config_may_name_a_method_by_its_earlier_module():
    path = "lightning_battery.models.networks.hybrid.HybridCNN"
    assert "cycle_branch: cnn" in in_new_process("fit", f"--model={path}", "--print_config").stdout


def test_a_method_is_written_under_its_public_name():
    printed = ok("fit", "--model=HybridCNN", "--print_config").out
    assert "class_path: lightning_battery.models.HybridCNN" in printed


def test_a_state_dict_of_the_second_releases_forecaster():
    loaded = FadeModel.load_from_checkpoint(FIXTURES / "forecaster-1.ckpt")
    model = FadeModel(**loaded.hparams)
    model.load_state_dict(weights("forecaster-1.ckpt"))
    with pytest.deprecated_call():
        torch.testing.assert_close(model.committee.state_dict(), loaded.ensemble.state_dict())


def test_a_feature_that_is_declared_as_in_the_first_release(fleet, monkeypatch):
    monkeypatch.setitem(FEATURES, "length", None)
    with pytest.deprecated_call():
        domain.family("discharge_capacity", "length")(lambda cell: [cell.last_cycle])
    assert compute_features(fleet[0].until(40), ["length"]) == {"length": 40}
