import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch

from lightning_battery.models import HybridCNN
from lightning_battery.readers.store import write_store
from lightning_battery.runs.trainers import quiet_single_thread
from lightning_battery.training import CellDataModule, SnapshotEnsemble


def module(cells, **settings):
    data = CellDataModule(str(cells), **{"horizon": 20} | settings)
    data.setup("fit")
    return data


def ids(data, split):
    return set(data.subset(split).cells.cell_id)


def test_batches_are_statistics_domain_vector_and_log_life(store):
    data = module(store, batch_size=5, passes_per_epoch=1)
    batches = list(data.train_dataloader())
    assert [tuple(t.shape) for t in batches[0]] == [(5, 21, 20), (5, 20), (5,)]
    lives = 10 ** torch.cat([batch[2] for batch in batches])
    assert sorted(lives.round().tolist()) == sorted(data.subset("train").lives)


def test_random_splits_are_seeded_and_folds_partition_the_training_cells(store):
    train = ids(module(store), "train")
    assert len(train) == 14 and train != ids(module(store, seed=1), "train")
    folds = [ids(module(store, folds=3, fold=fold), "val") for fold in range(3)]
    assert set.union(*folds) == train and sum(map(len, folds)) == 14


def test_young_and_short_lived_cells_are_left_out_with_a_note(fleet, caplog):
    write_store(
        [fleet[0].until(60), replace(fleet[1], stated_life=15), fleet[2].until(12), *fleet[3:]],
        "c.h5",
    )
    assert ids(module("c.h5", split="all"), "train") == {cell.cell_id for cell in fleet[3:]}
    for note in (
        "sim000 (still on test, and too young",
        "sim001 (ended before cycle 20)",
        "sim002 (too few cycles",
    ):
        assert note in caplog.text


def test_a_plain_trainer_restarts_the_rate_and_averages_the_last_snapshots(store):
    rates = []

    class Rates(pl.Callback):
        def on_train_batch_end(self, trainer, *args):
            rates.append(trainer.optimizers[0].param_groups[0]["lr"])

    model, data = HybridCNN(), CellDataModule(str(store), 20, passes_per_epoch=2)
    callbacks = [SnapshotEnsemble(period=2, keep=2, min_lr=0), Rates()]
    with quiet_single_thread():
        pl.Trainer(max_epochs=6, callbacks=callbacks, gradient_clip_val=1, logger=False).fit(
            model, datamodule=data
        )
    assert rates == pytest.approx([0.05 * (1 + math.cos(math.pi * t / 4)) for t in range(4)] * 3)
    assert model.record.snapshot_epochs == [4, 6]
    sequence, domain, _ = next(iter(data.predict_dataloader()))
    inputs = model.eval().inputs.sequence(sequence), model.inputs.domain(domain)
    votes = [snapshot(*inputs) for snapshot in model.snapshots]
    assert not torch.equal(*votes)
    np.testing.assert_allclose(model(sequence, domain), (votes[0] + votes[1]) / 2, rtol=1e-6)


def test_a_loaded_model_tells_a_new_datamodule_what_it_reads(fitted, fleet):
    # Three cells are too few to fit a recipe on, and the horizon is not the model's.
    write_store(fleet[:3], "few.h5")
    folder = fitted("hybrid.yaml")
    model = HybridCNN.load_from_checkpoint(folder / "model.ckpt")
    with quiet_single_thread():
        (lives,) = pl.Trainer(logger=False).predict(model, datamodule=CellDataModule("few.h5", 20))
    expected = pd.read_csv(folder / "predictions.csv").predicted_cycle_life[:3]
    np.testing.assert_allclose(lives, expected, rtol=1e-4)
