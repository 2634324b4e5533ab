"""Cells still on test, and other ends of life, in `fit`, `tune`, `adapt` and `predict`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import Predictor, fit, read_cells
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.survival import likely_lives
from lightning_battery.readers.store import write_store
from tests.support import BRIEFLY, ok, real, refused


@pytest.fixture(scope="module")
def campaign():
    """Thirty cells, stopped when ten have finished, and their true lives."""
    cells = [cell.trimmed(20) for cell in read_cells("simulated:30", keep_cycles=20)]
    lives = np.array([cell.cycle_life for cell in cells])
    stop = int(np.sort(lives)[9])
    return [c if c.cycle_life <= stop else c.until(stop) for c in cells], lives, lives > stop


def bias(predictor, cells, lives, running):
    return (predictor.predict(cells).predicted_cycle_life / lives - 1)[running].mean()


def test_predict_never_contradicts_the_record():
    shown = ok("predict", real("lab/late"), "--out=lives.csv").out
    old, dead = pd.read_csv("lives.csv").sort_values("last_cycle", ascending=False).itertuples()
    assert dead.remaining_cycles == 0 and dead.cycle_life == pytest.approx(560, abs=2)
    assert dead.state_of_health < 0.81 and "finished" in dead.note
    assert old.last_cycle == 1600 and np.isnan(old.cycle_life) and "`forecast`" in old.note
    assert old.remaining_cycles == max(old.predicted_cycle_life - 1600, 0) and "80%" in shown


def test_predict_counts_from_the_last_cycle_and_says_what_was_outlived(fitted, fleet):
    predictor = Predictor.load(fitted("elastic_variance.yaml") / "model.ckpt")
    (first,) = predictor.predict(fleet[0].until(100)).itertuples()

    def at(age):
        """The same first cycles, and no further fade."""
        cycles = fleet[0].cycles.loc[:100].reindex(range(1, int(age) + 1)).ffill()
        return predictor.predict(replace(fleet[0], cycles=cycles, stated_life=None)).iloc[0]

    life = first.predicted_cycle_life
    assert (
        at(250).remaining_cycles == pytest.approx(life - 250) and "reads them all" in at(250).note
    )
    assert "outlived its prediction" in at(life + 1).note and at(life + 1).remaining_cycles == 0
    assert "outlived its range" in at(first.upper + 1).note
    assert at(first.upper + 1).predicted_cycle_life == pytest.approx(life)


@given(st.integers(0, 999))
def test_a_running_life_exceeds_its_age_and_follows_a_like_record(seed):
    random = np.random.default_rng(seed)
    lives = np.sort(random.integers(400, 1000, 12))
    stop = lives[4]
    cycles = [np.arange(1.0, min(life, stop) + 1) for life in lives]
    fades = [
        HealthSeries(cycle=k, health=1 - 0.2 * (k / life) ** 2)
        for k, life in zip(cycles, lives, strict=True)
    ]
    known, ages = np.where(lives <= stop, lives, np.nan), np.minimum(lives, stop)
    likely = np.exp(likely_lives(random.normal(size=(12, 2)), known, ages, fades, 0.8).log_life)
    assert (likely[lives > stop] > stop).all() and likely == pytest.approx(lives, rel=0.06)


@pytest.mark.parametrize("config", ["elastic_variance", "gpr", "domain_only"])
def test_running_cells_remove_the_bias_of_the_finished_ones(campaign, config):
    cells, _, running = campaign
    settings = {"data.horizon": 20, "calibration_folds": 0, "trainer.max_epochs": 20}
    finished = [cell for cell, is_running in zip(cells, running, strict=True) if not is_running]
    without, counted = (bias(fit(config, c, settings), *campaign) for c in (finished, cells))
    assert without < -0.25 and abs(counted) < abs(without) / 2


def test_fit_and_tune_say_that_cells_are_running(campaign):
    write_store(campaign[0], "cells.h5")
    data = "--data.cells=cells.h5", "--data.horizon=20", "--data.test_fraction=0.2"
    result = ok("fit", "--config=elastic_variance", *data, "--out=run")
    metrics = json.loads(Path("run/metrics.json").read_text())
    assert "16 training cells are still on test" in result.err and not metrics["left_out"]
    assert (
        metrics["splits"]["test"]["running"] == 4 and metrics["cross_validation"]["running"] == 16
    )
    assert result.out.splitlines()[1].startswith("out of fold")
    # The doubt in the running cells' lives adds a little to the error that the true ones give.
    table = pd.read_csv("run/predictions.csv").assign(life=campaign[1]).query("split == 'test'")
    true = 100 * (table.predicted_cycle_life / table.life - 1).abs().mean()
    assert true < metrics["splits"]["test"]["mape"] < true + 5
    assert " 6 " in ok("test", "--ckpt_path=run/model.ckpt", data[0]).out
    ok("tune", "--config=ensemble", *data, "--trials=1", "--folds=2")
    assert "8 finished ones" in refused("fit", "--config=mean", *data, "--data.test_fraction=0.5")


def test_adapt_counts_running_cells(campaign):
    cells, _, running = campaign
    mean = fit("mean", read_cells("simulated:10", keep_cycles=20), {"data.horizon": 20})
    finished = [cell for cell, is_running in zip(cells, running, strict=True) if not is_running]
    life = [p.predict(cells[0]).predicted_cycle_life[0] for p in map(mean.adapt, (finished, cells))]
    typical = np.exp(np.log(campaign[1]).mean())
    assert life[0] < 0.8 * typical and life[1] == pytest.approx(typical, rel=0.1)


def test_any_end_of_life(store, fleet):
    at_90 = [int(c.discharge_capacity_ah.lt(0.9 * 1.1).loc[50:].idxmax()) for c in fleet]
    read = json.loads(ok("inspect", store, "--end_of_life=0.9", "--json").out)
    assert [cell["cycle_life"] for cell in read] == pytest.approx(at_90, rel=0.03)
    assert "under 90%" in ok("inspect", store, "--end_of_life=0.9").out

    flags = "--data.cells", store, "--data.split=all", *BRIEFLY
    assert (
        "under 90%" in ok("fit", "--config=mean", *flags, "--data.end_of_life=0.9", "--out=a").out
    )
    ok("fit", "--config=mean", *flags, "--out=b")
    adapted = ok("adapt", store, "--ckpt_path=b/model.ckpt", "--end_of_life=0.9", "--out=c.ckpt")
    assert "under 90%" in adapted.out and "under 90%" in Path("a/report.html").read_text()
    for checkpoint in ("a/model.ckpt", "c.ckpt"):
        assert "under 90%" in ok("predict", store, "--ckpt_path", checkpoint, "--out=l.json").out
        table = pd.read_json("l.json")
        assert table.end_of_life.tolist() == pytest.approx([0.9] * len(fleet))
        assert table.cycle_life.tolist() == [cell["cycle_life"] for cell in read]
        assert table.predicted_cycle_life[0] == pytest.approx(
            np.exp(np.log(at_90).mean()), rel=0.02
        )
    assert "between 0 and 1" in refused("inspect", store, "--end_of_life=80")
