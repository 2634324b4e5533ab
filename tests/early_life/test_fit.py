import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytorch_lightning import Trainer

from lightning_battery.models import LifeModel
from lightning_battery.readers.store import write_store
from tests import writers
from tests.support import BRIEFLY, ROOT, in_new_process, kill_when, ok, real, refused

CONFIGS = sorted(
    {path.name for path in (ROOT / "configs").glob("*.yaml")} - {"forecaster.yaml", "stress.yaml"}
)
NUMBERS = ["predicted_cycle_life", "lower", "upper"]


def fit(config, cells, out, *flags):
    options = [*BRIEFLY, "--calibration_folds=2", "--workers=1", *flags]
    return ok("fit", "--config", config, "--data.cells", cells, "--out", out, *options)


def predictions(folder):
    return pd.read_csv(Path(folder, "predictions.csv"))


def metrics(folder):
    return json.loads(Path(folder, "metrics.json").read_text())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("config", CONFIGS)
def test_every_config_fits_and_predicts(fitted, store, config):
    folder = fitted(
        config, "--data.horizon=20", *(["--model.weights=random"] if "vgg" in config else [])
    )
    outputs = {
        "model.ckpt",
        "config.yaml",
        "metrics.json",
        "predictions.csv",
        "report.html",
        "logs",
    }
    assert {path.name for path in folder.iterdir()} == outputs
    ok("predict", store, "--ckpt_path", folder / "model.ckpt", "--out", "lives.csv")
    table = pd.read_csv("lives.csv")
    assert list(table) == [
        "cell_id",
        "predicted_cycle_life",
        "remaining_cycles",
        "lower",
        "upper",
        "in_distribution",
        "note",
        *("cycle_life", "last_cycle", "state_of_health", "end_of_life", "note_codes"),
        "health_basis",
    ]
    assert (
        (table.lower < table.predicted_cycle_life) & (table.predicted_cycle_life < table.upper)
    ).all()
    np.testing.assert_allclose(table[NUMBERS], predictions(folder)[NUMBERS], rtol=1e-6)
    assert metrics(folder)["simulated"] and metrics(folder)["splits"]["test"]["cells"] == 6


def test_the_variance_model_gives_the_published_figures():
    fit("elastic_variance.yaml", real("a123"), "run")
    figures = metrics("run")
    for split, cells, rmse, mape, score in (
        ("primary_test", 42, 138.4, 13.2, 3.97),
        ("secondary_test", 40, 196.0, 11.4, 4.90),
    ):
        measured = [figures["splits"][split][key] for key in ("cells", "rmse", "mape", "score")]
        assert measured == pytest.approx([cells, rmse, mape, score], rel=0.004)
    assert (
        figures["splits_with_outliers"]["primary_test"]["cells"] == 43
        and len(predictions("run")) == 124
    )


@pytest.mark.parametrize("config", ["pffn.yaml", "ensemble.yaml"])
def test_nothing_comes_from_the_future_or_from_test_cells(fleet, config):
    cells = [
        replace(c, split="train" if i < 12 else "test", stated_life=c.cycle_life)
        for i, c in enumerate(fleet)
    ]

    def scrambled(cell):
        cycles, capacity = cell.cycles.copy(), cell.curves.capacity_ah.copy()
        cycles.loc[31:] *= 0.5
        capacity[30:] = 9
        traces = {n: t if n <= 30 else cell.traces[1] for n, t in cell.traces.items()}
        life = cell.stated_life * (3 if cell.split == "test" else 1)
        return replace(
            cell,
            cycles=cycles,
            curves=replace(cell.curves, capacity_ah=capacity),
            traces=traces,
            stated_life=life,
        )

    write_store(cells, "a.h5")
    write_store(map(scrambled, cells[:-3]), "b.h5")
    for name in "ab":
        fit(config, f"{name}.h5", name, "--data.horizon=30")
    pd.testing.assert_frame_equal(
        predictions("a")[NUMBERS][:-3], predictions("b")[NUMBERS], rtol=1e-10
    )


def test_the_seed_decides_and_the_saved_config_repeats_the_run(fitted):
    first = fitted("hybrid.yaml")
    ok("fit", "--config", first / "config.yaml")
    ok("fit", "--config", first / "config.yaml", "--seed_everything=1")
    assert predictions("runs/config").equals(predictions(first))
    assert not np.allclose(predictions("runs/config-2")[NUMBERS], predictions(first)[NUMBERS])


def test_seeds_can_be_weighted_by_validation_error(fitted):
    model = LifeModel.load_from_checkpoint(
        fitted("hybrid.yaml", "--seeds=2", "--weighting=validation") / "model.ckpt"
    )
    own, first, second = model.run_weights
    assert own == 0 and first != second and first + second == pytest.approx(1)


@pytest.mark.parametrize(
    ("share", "epochs", "kept"), [(0.3, 8, 2), (0.01, 2, 1), (1, 21, 4)], ids=str
)
def test_further_seeds_and_folds_can_be_shorter(store, monkeypatch, share, epochs, kept):
    lengths, real_fit = [], Trainer.fit
    monkeypatch.setattr(
        Trainer, "fit", lambda t, *a, **k: lengths.append(t.max_epochs) or real_fit(t, *a, **k)
    )
    flags = "--trainer.max_epochs=21", "--snapshots.period=2", "--snapshots.keep=4", "--seeds=2"
    fit("hybrid.yaml", store, "run", *flags, "--data.horizon=20", f"--further_length={share}")
    model = LifeModel.load_from_checkpoint("run/model.ckpt")
    assert lengths == [21, epochs, epochs, epochs]
    assert [len(model.snapshots), len(model.peers[0])] == [4, kept]


def test_the_folds_can_be_shorter_than_the_seeds(store, monkeypatch):
    lengths, real_fit = [], Trainer.fit
    monkeypatch.setattr(
        Trainer, "fit", lambda t, *a, **k: lengths.append(t.max_epochs) or real_fit(t, *a, **k)
    )
    flags = "--trainer.max_epochs=4", "--snapshots.period=2", "--seeds=2", "--fold_length=0.5"
    fit("hybrid.yaml", store, "run", *flags, "--data.horizon=20")
    assert sorted(lengths) == [2, 2, 4, 4]


def test_the_charge_policy_can_be_an_input(fitted):
    chosen = metrics(fitted("gpr.yaml", "--data.features=[variance, charge_policy]"))[
        "selected_features"
    ]
    assert chosen[0] == "delta_q_variance" and chosen[1].startswith("charge_policy[")


def test_a_killed_run_resumes_to_the_same_predictions(store):
    args = [
        "fit",
        "--config=hybrid.yaml",
        f"--data.cells={store}",
        "--data.horizon=20",
        "--calibration_folds=2",
        "--workers=1",
    ]
    args += [
        "--trainer.max_epochs=40",
        "--snapshots.period=2",
        "--snapshots.keep=20",
        "--data.passes_per_epoch=3",
    ]
    kill_when([*args, "--out=killed"], Path("killed/last.ckpt").exists)
    assert not Path("killed/model.ckpt").exists()
    assert "--ckpt_path killed/last.ckpt" in refused(*args, "--out=killed")
    assert "other cells" in refused(*args, "--ckpt_path=killed/last.ckpt", "--data.seed=1")
    ok(*args, "--ckpt_path=killed/last.ckpt")
    ok(*args, "--out=unbroken")
    assert predictions("killed").equals(predictions("unbroken"))
    assert LifeModel.load_from_checkpoint("killed/model.ckpt").record.snapshot_epochs == list(
        range(2, 41, 2)
    )


def test_a_finished_run_can_be_trained_further(fitted, store):
    start = fitted("hybrid.yaml") / "model.ckpt"
    fit("hybrid.yaml", store, "longer", "--trainer.max_epochs=3", "--ckpt_path", start)
    assert LifeModel.load_from_checkpoint("longer/model.ckpt").record.snapshot_epochs == [1, 2, 3]


def test_validate_and_test_agree_with_fit(fitted, store):
    folder = fitted("hybrid.yaml", "--data.val_fraction=0.3")
    for name, split in (("validate", "val"), ("test", "test")):
        printed = (
            ok(name, "--ckpt_path", folder / "model.ckpt", "--data.cells", store)
            .out.split("\n")[1]
            .split()
        )
        expected = metrics(folder)["splits"][split]
        assert printed[0] == split
        assert list(map(float, printed[1:3])) == pytest.approx(
            [expected["cells"], expected["rmse"]], abs=0.06
        )
    plain = fitted("hybrid.yaml") / "model.ckpt"
    assert "--data.val_fraction" in refused("validate", "--ckpt_path", plain, "--data.cells", store)


def test_ddp_writes_once_and_counts_every_cell_once(fleet):
    splits = ["train"] * 11 + ["first"] * 7 + ["second"]
    write_store([replace(c, split=s) for c, s in zip(fleet, splits, strict=False)], "odd.h5")
    ddp = (
        "--data.cells=odd.h5",
        "--trainer.devices=2",
        "--trainer.strategy=ddp",
        "--trainer.accelerator=cpu",
    )
    done = in_new_process(
        "fit", "--config=hybrid.yaml", "--calibration_folds=2", "--workers=1", *BRIEFLY, *ddp
    )
    assert list(Path("runs").iterdir()) == [Path("runs/hybrid")] and done.stdout.count("Wrote") == 1
    assert len(LifeModel.load_from_checkpoint("runs/hybrid/model.ckpt").snapshots) == 2
    expected = metrics("runs/hybrid")["splits"]
    assert [figures["cells"] for figures in expected.values()] == [11, 7, 1]
    printed = in_new_process("test", "--ckpt_path=runs/hybrid/model.ckpt", *ddp).stdout
    rows = [line.split() for line in printed.splitlines() if line.startswith(("first", "second"))]
    assert len(rows) == 2
    for split, cells, rmse, *_ in rows:
        assert [int(cells), float(rmse)] == pytest.approx(
            [expected[split]["cells"], expected[split]["rmse"]], abs=0.06
        )


@pytest.mark.parametrize("config", ["hybrid.yaml", "pffn.yaml"])
def test_bf16_mixed_runs(fitted, config):
    folder = fitted(config, "--trainer.precision=bf16-mixed", "--data.horizon=20", "--seeds=1")
    assert predictions(folder).predicted_cycle_life.nunique() == 20


def test_a_folder_of_exports_with_and_without_temperature():
    writers.write_fleet(Path("warm"), 9, 21)
    writers.write_fleet(Path("cold"), 9, 21, without=["Aux_Temperature_1(C)"])
    for name in ("warm", "cold"):
        result = fit(
            "pffn.yaml", name, f"{name}_run", "--data.horizon=20", "--data.split=all", "--seeds=1"
        )
        ok("predict", name, "--ckpt_path", f"{name}_run/model.ckpt", "--out", "lives.csv")
        np.testing.assert_allclose(
            pd.read_csv("lives.csv")[NUMBERS], predictions(f"{name}_run")[NUMBERS]
        )
    assert "No temperature in the training cells" in result.err
    assert (
        not metrics("warm_run")["dropped_inputs"]
        and "temperature" in metrics("cold_run")["dropped_inputs"]
    )
    assert "needs temperature" in refused("predict", "cold", "--ckpt_path", "warm_run/model.ckpt")
