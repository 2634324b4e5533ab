import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from lightning_battery.early_life.features import steps
from lightning_battery.early_life.features.recipe import Recipe, RepairedCell, fit_recipe
from lightning_battery.early_life.features.selection import Columns, Selector
from lightning_battery.early_life.features.steps import STEPS
from lightning_battery.early_life.features.table import FeatureTable, tabulate
from lightning_battery.early_life.models.gaussian import gpr, leave_one_out_scorer
from lightning_battery.early_life.training.fitting import Fitter
from lightning_battery.early_life.training.splits import stratified_folds
from lightning_battery.models import Regressor
from tests.support import real

CHOOSERS = [name for name in STEPS if name not in ("all", "pca", "nmf", "autoencoder")]


def noise(seed, cells=30, features=100):
    """Lives that no feature knows anything about."""
    random = np.random.default_rng(seed)
    names = tuple(f"delta_q_curve[{i}]" for i in range(features))
    recipe = Recipe(100, 1.1, None, names)
    columns = [*names, *recipe.watched]
    domain = pd.DataFrame(random.normal(size=(cells, len(columns))), columns=columns)
    facts = {"cell_id": "", "fingerprint": "", "c_rate": 4.0, "simulated": True}
    lives = pd.DataFrame({"cycle_life": 10 ** random.normal(2.8, 0.2, cells)} | facts)
    return FeatureTable(recipe, np.empty((cells, 0, 100)), domain, lives)


def select(table, labels, step, scorer, size=8):
    return Selector(step, size).fit(Columns(list(table), table.to_numpy()), labels, scorer, 0)


def error_over_the_means(table, selection):
    folds = stratified_folds(table.lives, 3, 0)
    errors = [
        np.concatenate([Fitter(model).held_out_errors(table, held, 0) for held in folds])
        for model in (Regressor("ridge", selection=selection), Regressor("mean"))
    ]
    return errors[0].std() / errors[1].std()


@pytest.mark.parametrize("step", [name for name in STEPS if name != "forest_folds"])  # It is slow.
def test_selection_does_not_leak(step):
    assert np.mean([error_over_the_means(noise(seed), step) for seed in range(2)]) > 0.9


def test_that_check_would_catch_a_leak():
    def leaky(table):
        candidates = table.domain[list(table.recipe.features)]
        return list(select(candidates, table.labels, "pearson_top", leave_one_out_scorer).columns)

    assert np.mean([error_over_the_means(t, leaky(t)) for t in map(noise, range(2))]) < 0.9


@pytest.mark.parametrize("step", CHOOSERS)
def test_each_step_finds_the_feature_that_matters(step):
    table = noise(0, 60, 12).domain.iloc[:, :12]
    labels = table.iloc[:, 7].to_numpy() + 0.1 * np.random.default_rng(1).normal(size=60)
    chosen = select(table, labels, step, leave_one_out_scorer, size=4).columns
    assert "delta_q_curve[7]" in chosen and len(chosen) < 12


def test_ten_real_features_pass_xus_threshold():
    train = [cell for cell in read_cells(real("a123")) if cell.split == "train"]
    recipe, _ = fit_recipe([RepairedCell.of(cell, 100) for cell in train], ["domain"], "none")
    table, _ = tabulate(train, recipe)
    chosen = select(
        table.domain[list(recipe.features)], table.labels, "spearman", leave_one_out_scorer
    ).columns
    assert len(chosen) == 10 and "resistance_change" not in chosen


def test_five_fold_importance_is_that_of_forests_that_each_lack_a_fifth(monkeypatch):
    monkeypatch.setattr(steps, "out_of_bag_importance", lambda x, y, seed: x.sum(axis=0))
    assert steps.fold_importance(np.eye(10), np.arange(10), 0) == pytest.approx([0.8] * 10)


def test_feis_plain_kernel_passes_through_noisy_cells_and_ours_does_not():
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 3))
    y = x[:, 0] + 0.3 * random.normal(size=40)
    plain, ours = (np.std(gpr(x, y, 0, plain=is_plain).predict(x) - y) for is_plain in (1, 0))
    assert plain < 1e-3 and ours == pytest.approx(0.3, abs=0.1)
    new = random.normal(size=(200, 3))
    assert np.corrcoef(gpr(x, y, 0, plain=True).predict(new), new[:, 0])[0, 1] > 0.6
