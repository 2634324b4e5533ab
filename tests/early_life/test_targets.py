"""What a network learns: the life itself, its logarithm, or what a line leaves of either."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from lightning_battery.early_life.features.catalog import FEATURE_LISTS
from lightning_battery.early_life.features.recipe import Recipe
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.networks.branches import DOMAIN_BRANCHES, Sizes
from lightning_battery.early_life.models.networks.targets import Target
from lightning_battery.early_life.training.fitting import Fitter
from lightning_battery.early_life.training.snapshots import SnapshotEnsemble
from lightning_battery.models import PFFN

OPTIONS = {"max_epochs": 20, "gradient_clip_val": 1.0, "accelerator": "cpu"}


def table_of(log_life, cells=60):
    """`log_life` is a function of the standard normal features."""
    random, recipe = np.random.default_rng(0), Recipe(100, 1.1, None, FEATURE_LISTS["dong"])
    domain = pd.DataFrame({name: random.normal(size=cells) for name in recipe.watched})
    facts = {"cell_id": "", "fingerprint": "", "c_rate": 4.0, "simulated": True}
    lives = pd.DataFrame({"cycle_life": 10 ** log_life(domain)} | facts)
    return FeatureTable(recipe, np.empty((cells, 0, 100)), domain, lives)


def trained(table, **settings):
    model = PFFN(cycle_branch="none", **settings)
    return Fitter(model, OPTIONS, SnapshotEnsemble(10, 1)).fit(table, 0)


def errors(model, table):
    return model.log_lives(*table.inputs(model.recipe)) - table.labels


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(("target", "life"), [("life", 1000), ("log_life", 800)])
def test_like_cells_get_the_mean_of_the_target(target, life, center):
    """Of 400 and 1,600 cycles, the mean is 1,000 and the geometric mean 800."""
    table = table_of(lambda x: np.log10(np.resize([400, 1600], len(x))))
    table = replace(table, domain=0 * table.domain)
    model = trained(table, target=target, center_target=center, dropout=0)
    assert 10 ** model.log_lives(*table.inputs(model.recipe)) == pytest.approx(life, rel=0.01)


@pytest.mark.parametrize("target", ["life", "log_life"])
def test_the_network_learns_what_the_line_leaves_and_both_are_saved(target):
    table = table_of(lambda x: 2.8 - 0.15 * x.delta_q_variance + 0.05 * x.resistance_first)
    model = trained(table, target=target, residual=True, center_target=True)
    slope = dict(zip(model.selected, model.inputs.target.slope, strict=True))
    x = table.domain.delta_q_variance
    rise = np.polyfit(x, table.labels, 1)[0] * np.std(x)
    assert slope.pop("delta_q_variance") == pytest.approx(rise)
    assert not any(slope.values()) and np.sqrt(np.mean(errors(model, table) ** 2)) < 0.03
    model.save("model.ckpt")
    assert errors(PFFN.load_from_checkpoint("model.ckpt"), table) == pytest.approx(
        errors(model, table)
    )


def test_the_life_itself_has_a_floor():
    values = torch.tensor([-1.0, 2.0])
    for least, floor in ((400, 100), (50, 50)):
        target = Target.fit("life", np.array([least, 1000 - least]), 100)
        assert (10 ** target.to_log_life(values)).tolist() == pytest.approx([floor, 1000])


@pytest.mark.parametrize(
    ("name", "saturates"), [("encoder", True), ("encoder_no_norm", False), ("encoder_skip", False)]
)
def test_only_the_normalised_encoder_saturates(name, saturates):
    torch.manual_seed(0)
    encoder = DOMAIN_BRANCHES[name](Sizes(0, 0, features=8))
    far, farther = (encoder(torch.full((1, 8), size)).norm().item() for size in (10.0, 100.0))
    assert farther / far == pytest.approx(1 if saturates else 10, rel=0.3)
