import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.svm import SVR
from torch import nn

from lightning_battery.early_life.models import gaussian
from lightning_battery.early_life.models.closed_form import heads
from lightning_battery.early_life.models.closed_form.grnn import Smoother
from lightning_battery.early_life.models.closed_form.swarms import bee_colony, particle_swarm
from lightning_battery.early_life.models.networks.branches import CYCLE_BRANCHES, Sizes
from lightning_battery.early_life.models.networks.eca import AdaptiveDropout, ChannelAttention
from lightning_battery.early_life.models.networks.pffn import EncoderLayer, SelfAttention
from lightning_battery.scores import measure

RANDOM = np.random.default_rng(0)
X, NEW = RANDOM.normal(size=(40, 3)), RANDOM.normal(size=(20, 3))
Y = X[:, 0] + 0.3 * np.sin(2 * X[:, 1])


def test_metrics_worked_by_hand():
    figures = measure(np.array([1100.0, 370.0]), np.array([1000.0, 500.0]))
    expected = {
        "cells": 2,
        "rmse": 13450**0.5,
        "mape": 18,
        "r2": 1 - 26900 / 125000,
        "score": 2 * math.expm1(0.1),
    }
    assert figures == pytest.approx(expected)


def test_grnn_worked_by_hand():
    # Distances 1 and 2 at width 1 give weights exp(-1/2) and exp(-2).
    network = Smoother(np.array([[0.0], [3.0]]), np.array([10.0, 20.0]), np.ones(1))
    assert network.predict(np.array([[1.0], [1e4]])) == pytest.approx([11.824255, 20])
    assert network.leave_one_out_error() == 100


@pytest.mark.parametrize("search", [bee_colony, particle_swarm])
@pytest.mark.parametrize(
    ("function", "minimum"),
    [
        (lambda x: (x**2).sum(), (0, 0)),
        (lambda x: (x**2 - 10 * np.cos(2 * np.pi * x)).sum(), (0, 0)),
        (lambda x: (x[0] + 2 * x[1] - 7) ** 2 + (2 * x[0] + x[1] - 5) ** 2, (1, 3)),
    ],
    ids=["sphere", "rastrigin", "booth"],
)
def test_swarms_find_known_minima(search, function, minimum):
    best = search(function, np.full(2, -5.0), np.full(2, 5.0), seed=0, size=20, rounds=150)
    assert best == pytest.approx(minimum, abs=0.01)


def test_saved_arrays_predict_as_scikit_learn_does():
    forest = RandomForestRegressor(20, max_features=1 / 3, random_state=0)
    boosted = GradientBoostingRegressor(
        n_estimators=20, learning_rate=0.05, subsample=0.8, init="zero", random_state=0
    )
    pairs = [
        (heads.forest(X, Y, 0, trees=20), forest.fit(X, Y)),
        (heads.gbrt(X, Y, 0, trees=20), boosted.fit(X, Y)),
        (heads._support_vectors(X, Y, 2, 0.6), SVR(C=2, gamma=0.2).fit(X, Y)),
        *(
            (gaussian.gpr(X, Y, 0, linear), gaussian._optimise(X, Y, linear))
            for linear in (False, True)
        ),
    ]
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours.predict(NEW), theirs.predict(NEW), atol=1e-8)


@pytest.mark.parametrize("name", sorted(set(heads.HEADS) - {"mean"}))
def test_every_head_learns(name):
    truth = NEW[:, 0] + 0.3 * np.sin(2 * NEW[:, 1])
    assert (heads.HEADS[name](X, Y, 0).predict(NEW) - truth).std() < 0.7 * truth.std()


def test_the_encoder_is_a_stock_encoder_layer():
    ours = EncoderLayer(SelfAttention(32, 2), 32, 12).eval()
    stock = nn.TransformerEncoderLayer(
        32, 2, 12, activation=nn.functional.elu, batch_first=True
    ).eval()
    # Equation 3 divides by the root of the whole width, and the stock layer by a head's.
    query, key, value = ours.attention.projections.weight.chunk(3)
    stock.self_attn.in_proj_weight = nn.Parameter(torch.cat([query / 2**0.5, key, value]))
    stock.self_attn.out_proj.weight = ours.attention.output.weight
    stock.linear1, _, stock.linear2 = ours.feedforward
    x = torch.randn(3, 100, 32)
    torch.testing.assert_close(ours(x), stock(x))


def test_jiangs_layers():
    assert [ChannelAttention(c).convolution.kernel_size[0] for c in (32, 64, 256)] == [3, 3, 5]
    result = AdaptiveDropout()(torch.tensor([[math.log(3), -1.0]]))
    torch.testing.assert_close(result, torch.tensor([[0.75 * math.log(3), 0]]))


@pytest.mark.parametrize("cycles", [20, 21, 47, 80, 100])
@pytest.mark.parametrize("name", ["cnn", "eca", "encoder", "cnn_lstm"])
def test_every_cycle_is_read(name, cycles):
    torch.manual_seed(0)
    branch = CYCLE_BRANCHES[name](Sizes(0, 0, channels=4, cycles=cycles)).double()
    x = torch.randn(16, 4, cycles, dtype=torch.float64, requires_grad=True)
    branch(x).sum().backward()
    assert (x.grad.abs().sum(dim=(0, 1)) > 0).all()


@given(st.integers(0, 999), st.sampled_from([1, 10, 1000]))
def test_the_pairwise_product_equals_the_sum_of_bumps_however_far_a_cell_lies(seed, reach):
    random = np.random.default_rng(seed)
    x, cells = random.normal(size=(12, 3)), reach * random.normal(size=(6, 3))
    head = heads.pairwise(x, x[:, 0] + np.sin(x[:, 1]), 0)
    direct = [np.median(head.difference.predict(cell - x) + head.labels) for cell in cells]
    np.testing.assert_allclose(head.predict(cells), direct, atol=1e-10)
