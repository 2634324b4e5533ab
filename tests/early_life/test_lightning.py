"""The models as ordinary LightningModules."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch

from lightning_battery import InputError, Predictor
from lightning_battery.early_life.models.base import MODELS
from lightning_battery.early_life.models.metrics import life_metrics
from lightning_battery.models import PFFN, HybridCNN, LifeModel
from lightning_battery.readers.store import write_store
from lightning_battery.runs.checkpoints import read_checkpoint
from lightning_battery.runs.trainers import quiet_trainer
from lightning_battery.training import CellDataModule, SnapshotEnsemble
from tests.support import BRIEFLY, ok, refused, started, status

CENTRED = "--model.center_target=true"
QUICKLY = [*BRIEFLY, "--calibration_folds=0", "--workers=1", CENTRED]


@pytest.fixture(scope="module")
def store(fleet, tmp_path_factory):
    write_store(fleet[:16], path := tmp_path_factory.mktemp("cells") / "cells.h5")
    return path


@pytest.fixture(scope="module")
def run(store, tmp_path_factory):
    """With a ModelCheckpoint and a progress bar of the user's own."""
    callbacks = ["--trainer.callbacks+=ModelCheckpoint", "--trainer.callbacks+=TQDMProgressBar"]
    out = tmp_path_factory.mktemp("run")
    said = ok(
        "fit", "--config=hybrid.yaml", "--data.cells", store, *QUICKLY, *callbacks, "--out", out
    )
    assert "Epoch 1" in said.out
    return out


@pytest.fixture(scope="module")
def longer(fleet):
    """Another batch, which lasts twice as long as it looks."""
    cells = (replace(x.until(100), stated_life=2 * x.cycle_life, split=None) for x in fleet[16:])
    return list(cells)


def bias(model, cells):
    table = Predictor(model).predict(cells)
    return np.log(table.predicted_cycle_life / [x.cycle_life for x in cells]).mean()


class Rates(pl.Callback):
    def __init__(self):
        self.seen, self.errors = [], []

    def on_before_optimizer_step(self, trainer, module, optimizer):
        self.seen.append((optimizer.param_groups[0]["lr"], module.network.training))

    def on_validation_end(self, trainer, module):
        self.errors.append(float(trainer.callback_metrics["val/rmse"]))
        trainer.should_stop = len(self.errors) == 5


def test_fine_tuning_moves_the_predictions_and_withdraws_the_ranges(run, longer, fleet):
    model, rates = HybridCNN.load_from_checkpoint(run / "model.ckpt", lr=0.01), Rates()
    target = bias(model, longer)
    quiet_trainer({"max_epochs": 6}, rates).fit(model, CellDataModule(longer, split="all"))
    assert abs(bias(model, longer)) < min(0.15, abs(target) / 2) and rates.seen[0] == (0.01, True)
    first = next(x for x in fleet[:16] if x.cell_id in read_training(run))
    table = Predictor(model).predict([first, longer[0]])
    assert table.lower.isna().all() and table.note_codes.str.contains("in_training_set").all()


def read_training(run):
    return LifeModel.load_from_checkpoint(run / "model.ckpt").record.training.ids


def test_fine_tuning_from_the_command_line_makes_new_ranges(run, longer, store):
    write_store(longer, "new.h5")
    asked = "fit", "--data.cells=new.h5", "--data.split=all", "--fine_tune", run / "model.ckpt"
    brief = "--trainer.max_epochs=4", "--snapshots.period=2", "--calibration_folds=2", "--workers=1"
    ok(*asked, "--config=hybrid.yaml", "--model.lr=0.01", CENTRED, *brief, "--out=tuned")
    model = LifeModel.load_from_checkpoint("tuned/model.ckpt")
    assert abs(bias(model, longer)) < 0.15 and len(model.record.errors) == 4
    assert abs(model.record.errors.mean()) < 0.1 and model.record.snapshot_epochs == [2, 4]
    assert "by fine-tuning" in Path("tuned/report.html").read_text()
    seen = "--data.cells", store, "--calibration_folds=2", "--model.cycle_dropout=0.2"
    again = ok(*asked, "--config=hybrid.yaml", *QUICKLY, *seen, "--out=again").err
    assert "was trained on sim0" in again and "no ranges" in again
    assert LifeModel.load_from_checkpoint("again/model.ckpt").record.errors is None
    assert "holds a HybridCNN" in refused(*asked, "--config=pffn.yaml")
    other = "--config=hybrid.yaml", CENTRED, "--data.end_of_life=0.9"
    assert "give --data.end_of_life 0.8." in refused(*asked, *other)
    assert "Use `adapt`" in refused(*asked[:-1], "ensemble", "--config=hybrid.yaml")


def test_fine_tuning_keeps_the_end_of_life_of_an_adapted_model(run, fleet, caplog):
    model = Predictor.load(run / "model.ckpt").adapt(fleet[16:], end_of_life=0.9).model
    data = CellDataModule(fleet[16:], horizon=60, split="all")
    quiet_trainer({"max_epochs": 1}).fit(model, data)
    assert model.end_of_life == 0.9 and "horizon of 100 overrules" in caplog.text
    assert model.record.training.lives.tolist() == [x.life_to(0.9) for x in fleet[16:]]


def test_cells_that_lack_an_input_get_its_name(run, longer):
    bare = [replace(x, cycles=x.cycles[["discharge_capacity_ah"]], traces={}) for x in longer]
    model = LifeModel.load_from_checkpoint(run / "model.ckpt")
    with pytest.raises(InputError, match=r"Only 0 of the 4 cells .*resistance"):
        quiet_trainer({"max_epochs": 1}).fit(model, CellDataModule(bare, split="all"))


def test_a_subclass_keeps_its_rate_and_validation_moves_between_snapshots(store):
    class WithAdam(HybridCNN):
        def configure_optimizers(self):
            return torch.optim.Adam(self.network.parameters(), 0.001)

    rates, data = Rates(), CellDataModule(str(store), val_fraction=0.2, passes_per_epoch=2)
    trainer = quiet_trainer(
        {"max_epochs": 9, "num_sanity_val_steps": 0}, SnapshotEnsemble(3), rates
    )
    trainer.fit(model := WithAdam(), data)
    assert (
        max(rate for rate, _ in rates.seen) == pytest.approx(0.001) and len(set(rates.errors)) == 5
    )
    model.save("stopped.ckpt")
    (again,) = trainer.validate(LifeModel.load_from_checkpoint("stopped.ckpt"), data, verbose=False)
    assert again["val/rmse"] == pytest.approx(rates.errors[4])
    del MODELS["WithAdam"]


def test_an_optimizer_and_a_scheduler_of_ones_own(store):
    own = (
        "--optimizer=AdamW",
        "--optimizer.lr=0.004",
        "--lr_scheduler=ExponentialLR",
        "--lr_scheduler.gamma=0.5",
    )
    ok("fit", "--config=hybrid.yaml", "--data.cells", store, *QUICKLY, *own, "--out=a")
    (state,) = read_checkpoint("a/model.ckpt")["optimizer_states"]
    assert state["param_groups"][0]["lr"] == pytest.approx(0.001) and "exp_avg" in state["state"][0]
    ok("fit", "--config=a/config.yaml", "--out=b")
    assert Path("a/predictions.csv").read_text() == Path("b/predictions.csv").read_text()
    assert "search optimizer.lr" in refused("tune", "--config=hybrid.yaml", *own)
    assert "takes no --optimizer" in refused(
        "fit", "--config=gpr.yaml", "--data.cells", store, *own
    )


def test_folds_train_as_long_as_a_run_that_stopped_early(store):
    flags = "fit", "--config=hybrid.yaml", f"--data.cells={store}", "--data.horizon=20", *QUICKLY
    stop = "--trainer.callbacks+=EarlyStopping", "--trainer.callbacks.monitor=val/rmse"
    stop += "--trainer.callbacks.patience=1", "--trainer.callbacks.min_delta=1e9"
    assert "--data.val_fraction 0.2" in refused(*flags, *stop)
    flags += "--data.val_fraction=0.2", "--calibration_folds=2"
    flags += "--lr_scheduler=ReduceLROnPlateau", "--lr_scheduler.monitor=val/rmse"
    ok(*flags, *stop, "--trainer.max_epochs=9", "--out=stopped")
    ok(*flags, "--trainer.max_epochs=2", "--out=short")
    a, b = (LifeModel.load_from_checkpoint(f"{x}/model.ckpt").record for x in ("stopped", "short"))
    assert len(a.losses) == 2 and a.errors == pytest.approx(b.errors)


def test_the_training_loss_can_be_monitored_at_every_epoch(fleet):
    stop = pl.callbacks.EarlyStopping("train/loss", min_delta=1e9, patience=1)
    data = CellDataModule(fleet[:8], horizon=20, split="all", passes_per_epoch=1)
    quiet_trainer({"max_epochs": 9}, stop).fit(model := HybridCNN(), data)
    assert len(model.record.losses) == 2


def test_a_new_model_is_tested_from_a_checkpoint(run, store):
    path, data = run / "model.ckpt", CellDataModule(str(store))
    found = quiet_trainer({}).test(HybridCNN(), data, ckpt_path=path, verbose=False)[0]
    for split, figures in json.loads((run / "metrics.json").read_text())["splits"].items():
        for name in ("cells", "rmse", "mape", "r2", "score") if split != "train" else ():
            assert found[f"{split}/{name}"] == pytest.approx(figures[name], rel=1e-3)
    assert len(found) >= 5 and "RMSE" in ok("test", "--config", run / "config.yaml").out
    with pytest.raises(InputError, match="holds a HybridCNN"):
        quiet_trainer({}).test(PFFN(), data, ckpt_path=path)
    with pytest.raises(InputError, match="not fitted"):
        quiet_trainer({}).test(HybridCNN(), CellDataModule(str(store)))


def test_plain_loaders_need_a_prepared_model(store):
    data, model = CellDataModule(str(store)), HybridCNN(lr=0.01, center_target=True)
    with pytest.raises(InputError, match=r"model\.prepare"):
        quiet_trainer({"max_epochs": 1}).fit(model, train_dataloaders=data.train_dataloader())
    model.prepare(data.subset("train"), 0)
    with pytest.raises(InputError, match=r"data\.serve"):
        quiet_trainer({"max_epochs": 1}).fit(model, train_dataloaders=data.train_dataloader())
    data.serve(model.recipe)
    quiet_trainer({"max_epochs": 1}).fit(model, train_dataloaders=data.train_dataloader())
    assert len(model.record.losses) == 1


def test_the_metrics_add_up_over_batches():
    metrics = life_metrics(torch.device("cpu"))
    for predicted, lives in (([1100.0], [1000.0]), ([], []), ([400.0, 900.0], [500.0, 900.0])):
        metrics.update(torch.tensor(predicted), torch.tensor(lives))
    score = np.expm1(1 / 10) + np.expm1(1 / 13)
    expected = {"cells": 3, "rmse": 81.65, "mape": 10, "r2": 6 / 7, "score": score}
    assert {k: float(x) for k, x in metrics.compute().items()} == pytest.approx(expected, rel=1e-4)


def test_a_model_of_ones_own_is_imported_by_the_user_alone(store, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr("lightning_battery.imports.IMPORTED", [])
    Path("mine.py").write_text(
        "from lightning_battery.models import HybridCNN\n\nclass Mine(HybridCNN):\n    pass\n"
    )
    fit = "fit", "--import=mine", "--model=mine.Mine", "--data.cells", store, "--out=run"
    assert status(started(*fit, *QUICKLY)) == 0
    asked = "predict", store, "--ckpt_path=run/model.ckpt"
    assert "--import any part" in refused(*asked)
    assert "No module named" in refused(*asked, "--import=theirs")
    ok(*asked, "--import=mine.py", "--out=a.csv", "--out=a.json", "--out=a.html")
    del MODELS["Mine"]
    table = pd.read_csv("a.csv")
    assert [*table, "warnings"] == list(pd.read_json("a.json")) and "drivers" not in table
    unseen = table[~table.note_codes.fillna("").str.contains("in_training_set")]
    worst = unseen.cell_id[(unseen.predicted_cycle_life / unseen.cycle_life - 1).abs().idxmax()]
    assert f"Furthest off: <b>{worst}</b>" in " ".join(Path("a.html").read_text().split())
