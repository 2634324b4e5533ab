"""The parts of the baselines that the papers only cite, against worked values."""

import numpy as np
import pytest
import torch

from lightning_battery.early_life.features import phase_space
from lightning_battery.early_life.features.fade_laws import filtered_life, fit_law
from lightning_battery.early_life.features.recipe import Recipe, RepairedCell
from lightning_battery.early_life.models.networks.fusions import FUSIONS


def coulombic(life):
    """A curve a exp(b k) + d that starts at 1 and crosses 0.8 at `life`."""
    cycle = np.arange(1.0, life + 1)
    return cycle, 1 - 0.2 * np.expm1(2 * cycle / life) / np.expm1(2)


def test_the_coulombic_law_is_recovered_and_has_no_square():
    a, b, c, d = fit_law(*coulombic(500), quadratic=False)
    size = 0.2 / np.expm1(2)
    assert [a, b, c, d] == pytest.approx([-size, 2 / 500, 0, 1 + size], rel=0.02)


@pytest.mark.parametrize("life", [250, 500])
def test_the_particle_filter_follows_the_record(life):
    known = np.array([fit_law(*coulombic(n), quadratic=False) for n in range(200, 1500, 50)])
    cycle, health = (x[: life // 2] for x in coulombic(life))
    assert filtered_life(known, cycle, health, 0.8) == pytest.approx(life, rel=0.1)


def test_eemd_removes_noise_and_keeps_the_trend():
    trend = np.linspace(1.1, 1.08, 99)
    noisy = trend + np.random.default_rng(0).normal(0, 0.001, 99)
    assert np.std(phase_space.smoothed(noisy) - trend) < 0.6 * np.std(noisy - trend)


def test_the_phase_space_is_the_last_six_at_a_delay_of_three(fleet, monkeypatch):
    monkeypatch.setattr(phase_space, "smoothed", lambda series: series)
    cell, names = RepairedCell.of(fleet[0], 40).cell, [f"capacity_phase[{n}]" for n in range(6)]
    values = Recipe(40, 1.1, None, ()).measure(cell, names)
    assert list(values.values()) == cell.discharge_capacity_ah[[40, 37, 34, 31, 28, 25]].tolist()


@pytest.mark.parametrize("name", FUSIONS)
def test_a_fusion_reads_both_branches_and_no_other_cell(name):
    torch.manual_seed(0)
    fusion, x = FUSIONS[name]([16, 8]), torch.randn(3, 24, requires_grad=True)
    fused = fusion(x)
    fused[0].square().sum().backward()
    assert fused.shape == (3, fusion.outputs) and x.grad[0].all() and not x.grad[1:].any()
