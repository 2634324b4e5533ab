"""Each network must learn from its sequence, and no input may run away with a prediction."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import Predictor, read_cells
from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.explanations import branch_influence, idle_branches
from lightning_battery.early_life.features.catalog import FEATURE_LISTS
from lightning_battery.early_life.features.recipe import Recipe
from lightning_battery.early_life.features.scaling import Scaler
from lightning_battery.early_life.features.steps import best_channels
from lightning_battery.early_life.features.table import FeatureTable, tabulate
from lightning_battery.training import SnapshotEnsemble
from tests.support import BRIEFLY, ROOT, ok, real

CELLS, CYCLES = 80, 20
HELD = np.arange(CELLS) >= 60


def lives_in_the_sequence_alone():
    """The features are noise. The life shows in how fast two of four channels drift."""
    random = np.random.default_rng(0)
    recipe = Recipe(CYCLES, 1.1, None, FEATURE_LISTS["domain"], "statistics21", ("q_of_v",))
    pace = random.uniform(-1, 1, CELLS)
    sequences = 0.05 * random.normal(size=(CELLS, 4, CYCLES))
    sequences[:, :2] += pace[:, None, None] * np.linspace(0, 1, CYCLES)
    domain = pd.DataFrame({name: random.normal(size=CELLS) for name in recipe.watched})
    facts = {"cell_id": "", "fingerprint": "", "c_rate": 4.0, "simulated": True}
    cells = pd.DataFrame({"cycle_life": 10 ** (2.8 + 0.3 * pace)} | facts)
    return FeatureTable(recipe, sequences.astype(np.float32), domain, cells)


def error_over_the_spread(model, table):
    errors = model.log_lives(*table.inputs(model.recipe)) - table.labels
    return np.sqrt(np.mean(errors**2)) / table.labels.std()


@pytest.mark.parametrize(
    "config",
    ["hybrid", "eca", "pffn", "dffndds", "multimodal_af", "lstm", "gru", "cnn_lstm", "transformer"],
)
def test_a_network_learns_a_life_that_only_its_sequence_carries(config):
    table = lives_in_the_sequence_alone()
    fitter = Experiment(["--config", config, "--trainer.max_epochs=40"]).fitter()
    model = replace(fitter, snapshots=SnapshotEnsemble(20, 1)).fit(table[~HELD], 0)
    assert error_over_the_spread(model, table[HELD]) < 0.4
    assert branch_influence(model, table)["cycle_statistics"] > 25

    (snapshot,) = model.snapshots
    snapshot.cycle.register_forward_hook(lambda _, inputs, output: output.mean(0).expand_as(output))
    assert error_over_the_spread(model, table[HELD]) > 0.85
    assert "cycle statistics is idle" in idle_branches(branch_influence(model, table))[0]


def test_fit_reports_each_branch_and_warns_of_an_idle_one(store):
    # Heavy weight decay shrinks the convolutions to nothing.
    flags = "--model.weight_decay=1", "--calibration_folds=0", "--data.passes_per_epoch=30"
    result = ok("fit", "--config=hybrid", "--data.cells", store, "--out=run", *BRIEFLY, *flags)
    assert "cycle statistics is idle" in result.err
    assert "Another cell's cycle statistics would move a life by 0.0%" in result.out
    assert "cycle statistics is idle" in Path("run/report.html").read_text()


def test_the_feature_analysis_is_in_the_report(fitted):
    folder = fitted("elastic_variance.yaml")
    analysis = json.loads((folder / "metrics.json").read_text())["feature_analysis"]
    rows = pd.DataFrame(analysis).set_index("feature")
    record = Predictor.load(folder / "model.ckpt").model
    variance = record.record.training.features[:, record.recipe.watched.index("delta_q_variance")]
    expected = np.corrcoef(variance, np.log10(record.record.training.lives))[0, 1]
    assert rows.pearson["delta_q_variance"] == pytest.approx(expected)
    assert rows.index[rows.kept > 0].tolist() == ["delta_q_variance"] and len(rows) == 20
    assert rows.importance.sum() == pytest.approx(1) and set(rows.cluster) == {1, 2, 3, 4}
    assert "<b>dQ variance</b>" in (folder / "report.html").read_text()


def test_features_stop_at_tukeys_outer_fences_or_at_the_oddest_training_cell():
    # The quartiles are 1 and 3, so the fences are -5 and 9.
    scaler = Scaler.fit(np.array([[0.0], [1], [2], [3], [40]]), "minmax")
    assert scaler(np.array([[-1e9], [20], [1e9]])).ravel().tolist() == [-5 / 40, 0.5, 1]


@given(st.integers(0, 999), st.sampled_from(["relative", "minmax"]))
def test_a_glitch_in_a_training_cell_does_not_set_the_scale(seed, kind):
    clean = np.random.default_rng(seed).normal(size=(20, 3, 50))
    glitched = clean.copy()
    glitched[4, :, 30] = 1e6
    one, other = (Scaler.fit_sequences(values, kind) for values in (clean, glitched))
    np.testing.assert_allclose(one.scale, other.scale, rtol=0.15)
    assert np.abs(other(glitched)).max() < 4
    np.testing.assert_allclose(other(torch.tensor(glitched)), other(glitched), atol=1e-12)


@pytest.mark.parametrize(
    ("bounds", "scaled"),
    [
        ("hard", [-1, 0, 0.5, 1.1, 2]),
        ("soft", [-0.5, 0, 0.5, 1 + np.tanh(0.2) / 2, 1.5]),
        ("none", [-100, 0, 0.5, 1.1, 100]),
    ],
)
@pytest.mark.parametrize("kind", [np.array, torch.tensor])
def test_how_far_a_feature_can_go(bounds, scaled, kind):
    scaler = Scaler.fit(np.linspace(0, 10, 11)[:, None], "minmax", margin=1, bounds=bounds)
    values = scaler(kind([[-1000.0], [0], [5], [11], [1000]]))
    assert values.ravel().tolist() == pytest.approx(scaled, abs=1e-6)


def test_a_soft_bound_on_a_constant_channel_gives_zero():
    scaler = Scaler.fit_sequences(np.ones((3, 1, 20)), "minmax", "soft")
    assert scaler(torch.tensor([[[1.0, 5.0]]])).tolist() == [[[0, 0]]]


def test_the_forest_keeps_the_channels_that_tell_lives_apart():
    random = np.random.default_rng(0)
    lives, sequences = random.normal(size=30), random.normal(size=(30, 5, 20))
    sequences[:, [1, 4]] += 3 * lives[:, None, None]
    assert best_channels(sequences, lives, 2, 0).tolist() == [False, True, False, False, True]


@pytest.mark.parametrize(
    "config", ["hybrid", "eca", "pffn", "eca_published", "elastic_full", "gpr", "grnn"]
)
def test_no_input_runs_away_with_a_prediction(fitted, config):
    model = Predictor.load(fitted(f"{config}.yaml") / "model.ckpt").model
    typical = model.record.typical_sequence, model.record.typical
    far, farther = (
        model.log_lives(*(x[None] + size * np.arange(x.shape[-1]) ** 2 + size for x in typical))
        for size in (1e6, 1e9)
    )
    assert far == pytest.approx(farther, abs=1e-6)


@pytest.mark.parametrize("name", ["hybrid", "pffn"])
def test_the_glitch_of_b2c40_barely_moves_its_life(name):
    model = Predictor.load(ROOT / "checkpoints" / f"{name}.ckpt").model
    cells = [cell for cell in read_cells(real("a123")) if cell.cell_id == "b2c40"]
    sequence, domain = tabulate(cells, model.recipe)[0].inputs(model.recipe)
    mended = sequence.copy()
    mended[:, :, 73:75] = sequence[:, :, [72, 75]]
    lives = [10 ** model.log_lives(x, domain) for x in (sequence, mended)]
    assert lives[0] == pytest.approx(lives[1], rel=0.02)
