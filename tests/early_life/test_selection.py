import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from lightning_battery.early_life.features.recipe import Recipe, RepairedCell, fit_recipe
from lightning_battery.early_life.features.selection import Columns, Selector
from lightning_battery.early_life.features.steps import STEPS
from lightning_battery.early_life.features.table import FeatureTable, tabulate
from lightning_battery.early_life.models.gaussian import leave_one_out_scorer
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


@pytest.mark.parametrize("step", STEPS)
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
