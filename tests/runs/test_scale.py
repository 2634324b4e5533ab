"""`tune`, `benchmark` and `prepare`: resumed, killed, and spread over real servers on loopback."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
import yaml

from lightning_battery import read_cells
from lightning_battery.benchmarks.early_life import suite
from lightning_battery.benchmarks.early_life.run import benchmark
from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.features.table import domain_features
from lightning_battery.early_life.training import search
from lightning_battery.parallel import in_order, side_jobs
from lightning_battery.readers.store import write_store
from lightning_battery.runs.configs import as_arguments
from tests.support import BRIEFLY, kill_when, ok, real, refused, started, status

SPACE = '--search_space={"model.width": {"low": 0.01, "high": 10.0, "log": true}}'


def tune_args(store):
    return [
        "tune",
        "--config=grnn_plain.yaml",
        f"--data.cells={store}",
        "--data.horizon=30",
        "--folds=3",
        SPACE,
    ]


@pytest.mark.parametrize(("sampler", "trials"), [("gp", 8), ("tpe", 8), ("random", 8), ("grid", 3)])
def test_tune_yields_a_config_for_fit(store, sampler, trials):
    ok(*tune_args(store), "--sampler", sampler, "--trials=8", "--out", "a study?")
    table = pd.read_csv("a study?/trials.csv")
    assert table["params_model.width"].nunique() == len(table) == trials
    best = table[table.state == "COMPLETE"].nsmallest(1, "value")["params_model.width"].item()
    assert yaml.safe_load(Path("a study?/best.yaml").read_text())["model"]["init_args"][
        "width"
    ] == pytest.approx(best)
    assert Path("a study?/study.db").exists()
    if sampler == "gp":
        ok("fit", "--config", "a study?/best.yaml")


def test_a_killed_study_resumes_prunes_and_is_not_mixed_with_another(store):
    args = [*tune_args(store), "--sampler=random", "--out=study"]

    def finished():
        try:
            study = optuna.load_study(study_name="grnn_plain", storage="sqlite:///study/study.db")
        except KeyError:
            return []
        return [(t.number, t.params) for t in study.trials if t.state.is_finished()]

    ok(*args, "--trials=1")
    kill_when([*args, "--trials=500"], lambda: len(finished()) >= 3)
    earlier = finished()
    ok(*args, "--trials=14", "--trainer.accelerator=auto")
    assert finished()[: len(earlier)] == earlier and len(finished()) == 14
    assert "PRUNED" in set(pd.read_csv("study/trials.csv").state)
    assert "other settings" in refused(*args, "--data.horizon=40")


def test_a_study_of_the_former_pffn_config_goes_on_with_it(store):
    flags = f"--data.cells={store}", "--data.horizon=20", "--folds=2", "--sampler=random"
    flags += "--trainer.max_epochs=1", "--workers=1", "--out=study"
    ok("tune", "--config=pffn_code.yaml", *flags, "--study=pffn", "--trials=1")
    assert "its first settings" in ok("tune", "--config=pffn.yaml", *flags, "--trials=2").err
    assert len(pd.read_csv("study/trials.csv")) == 2
    best = yaml.safe_load(Path("study/best.yaml").read_text())
    assert not best["model"]["init_args"]["residual"]
    assert "other settings" in refused("tune", "--config=pffn.yaml", *flags, "--model.width=8")


@pytest.mark.parametrize("state", ["RUNNING", "FAIL"])
@pytest.mark.parametrize("has_chosen", [True, False])
def test_an_interrupted_grid_search_skips_no_point(store, state, has_chosen):
    # A killed trial is left running. Ctrl-C, or a lapsed heartbeat, marks it as failed.
    args = [*tune_args(store), "--sampler=grid", "--out=study"]
    ok(*args, "--trials=1")
    study = optuna.load_study(study_name="grnn_plain", storage="sqlite:///study/study.db")
    trial, space = study.ask(), study.trials[0].distributions
    if has_chosen:
        with pytest.warns(optuna.exceptions.ExperimentalWarning):
            search.suggest(trial, "grid", space, 0)
    if state == "FAIL":
        study.tell(trial, state=optuna.trial.TrialState.FAIL)
    ok(*args)
    widths = pd.read_csv("study/trials.csv").query("state == 'COMPLETE'")["params_model.width"]
    assert sorted(widths) == pytest.approx([0.01, 0.1**0.5, 10])


@pytest.fixture
def postgres():
    binaries = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    if not binaries:
        pytest.skip("Debian's postgresql is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        user = "postgres" if os.geteuid() == 0 else None
        if user:
            shutil.chown(folder, user)

        def call(name, *args):
            subprocess.run(
                [binaries[-1] / name, "-D", "db", *args],
                user=user,
                cwd=folder,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        call("initdb", "--no-sync", "--auth=trust", "--username=lab", "--encoding=UTF8")
        call("pg_ctl", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        yield f"127.0.0.1:{port}/postgres"
        call("pg_ctl", "-m", "immediate", "stop")


def test_workers_share_one_study_on_postgresql(store, postgres):
    args = [
        *tune_args(store),
        "--sampler=tpe",
        "--trials=14",
        f"--storage=postgresql://lab@{postgres}",
    ]
    workers = [started(*args, f"--out={name}") for name in "ab"]
    assert list(map(status, workers)) == [0, 0]
    trials = optuna.load_study(
        study_name="grnn_plain", storage=f"postgresql+psycopg://lab@{postgres}"
    ).trials
    assert len({trial.params["model.width"] for trial in trials}) == len(trials)
    assert len(trials) in (14, 15) and Path("a/best.yaml").exists() and Path("b/best.yaml").exists()


def test_a_killed_benchmark_keeps_its_runs_and_resumes(store):
    args = ["benchmark", "--config", "mean.yaml", "elastic_variance.yaml", f"--data.cells={store}"]
    args += ["--seeds=3", "--split=random", "--workers=1", "--out=b"]
    kill_when(args, lambda: list(Path("b/runs").glob("*.json")))
    earlier = {path: path.stat().st_mtime_ns for path in Path("b/runs").glob("*.json")}
    result = ok(*args)
    assert all(path.stat().st_mtime_ns == time for path, time in earlier.items())
    assert f"of which {len(earlier)} are finished" in result.err and "SIMULATED" in result.out
    mean, variance = pd.read_csv("b/results.csv").itertuples()
    shown = ok(*args, terminal=True).out
    assert f"{variance.mape:.1f} ±" in shown and max(map(len, shown.splitlines())) <= 80
    assert variance.runs == 3 and variance.mape_low < variance.mape < variance.mape_high
    assert variance.mape < mean.mape and Path("b/plots/configs.png").exists()
    tested = {
        str(json.loads(p.read_text())["predictions"][0]["cell_id"])
        for p in Path("b/runs").glob("*.json")
    }
    assert len(tested) == 3


def test_a_sweep_goes_on_past_a_config_that_fails(store):
    args = (
        "benchmark",
        "--config",
        "vgg_gpr.yaml",
        "hybrid.yaml",
        "--horizons",
        20,
        30,
        "--seeds=1",
        "--workers=1",
    )
    result = ok(*args, f"--data.cells={store}", "--model.weights=absent.pth", *BRIEFLY)
    assert "Not run: vgg_gpr. absent.pth" in result.out
    assert pd.read_csv("runs/benchmark/results.csv").x.tolist() == [20, 30]


def test_every_published_row_is_a_valid_experiment():
    rows = [row for table in suite.published_tables() for row in table.rows]
    distinct = {(row.config, *sorted(row.set)): row for row in rows}
    assert all(len(row.paper) in (0, 2, 3, 4) for row in rows)
    for row in distinct.values():
        assert not Experiment(["--config", row.config, *as_arguments(row.set)]).model.is_prepared


def test_published_rows_have_the_same_inputs_with_and_without_time_series(fleet):
    def as_a123(cell):
        """Its files list the time to 80%."""
        minutes = domain_features([cell], 20).charge_time_early[0]
        return replace(cell, cycles=cell.cycles.assign(charge_time_s=60 * round(minutes, 1)))

    fleet = list(map(as_a123, fleet))
    tables = [replace(c, traces={}, curves=replace(c.curves, temperature_c=None)) for c in fleet]
    write_store(fleet, "whole.h5")
    write_store(tables, "tables.h5")
    for row in suite.published_tables(["methods"])[0].rows:
        args = ["--config", row.config, *as_arguments(row.set), "--data.horizon=20"]
        one, other = (
            Experiment([*args, f"--data.cells={name}"]).datamodule.subset("train")
            for name in ("whole.h5", "tables.h5")
        )
        assert one.recipe == other.recipe and (one.sequences == other.sequences).all()
        pd.testing.assert_frame_equal(one.domain, other.domain)


def test_benchmark_prints_measurements_and_no_conclusions():
    flags = "--tables=xu3", "--seeds=1", "--trainer.max_epochs=1", "--workers=1"
    page = ok("benchmark", f"--data.cells={real('a123')}", *flags).out
    below = page.partition("\n## ")[2].splitlines()[1:]
    assert "121 / 8.7" in page
    assert all(not line or line.startswith(("|", "!", "Run with --trainer.")) for line in below)


def test_prepare_and_benchmark_on_a_dask_worker_with_threads():
    from distributed import LocalCluster

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=1, threads_per_worker=3, **settings) as cluster:
        flags = "--cluster", cluster.scheduler_address
        ok("prepare", "simulated:12", "--out", "cells.h5", "--keep_cycles=20", *flags)
        prepared = cluster.scheduler.n_tasks
        data = f"--data.cells={Path('cells.h5').resolve()}", "--data.horizon=20"
        runs = "benchmark", "--config=hybrid.yaml", "--seeds=3", *data, *BRIEFLY
        ok(*runs, "--data.passes_per_epoch=20", *flags, "--out=threads")
        assert 12 <= prepared < cluster.scheduler.n_tasks
    assert [cell.cell_id for cell in read_cells("cells.h5")] == [f"sim{n:03d}" for n in range(12)]
    ok(*runs, "--data.passes_per_epoch=20", "--workers=1", "--out=serial")
    threads, serial = (pd.read_csv(f"{name}/results.csv") for name in ("threads", "serial"))
    assert threads.cells.tolist() == [4] and threads.rmse.tolist() == serial.rmse.tolist()


def test_a_killed_prepare_leaves_no_store_and_an_old_one_is_kept():
    kill_when(
        ["prepare", "simulated:500", "--out", "cells.h5"], lambda: list(Path().glob(".*.part"))
    )
    assert not Path("cells.h5").exists()
    ok("prepare", "simulated:3", "--out", "cells.h5", "--keep_cycles=20")
    assert "exists" in refused("prepare", "simulated:2", "--out", "cells.h5")
    assert len(read_cells(".")) == 3


def test_prepare_takes_no_more_jobs_than_it_has_workers():
    taken = []
    results = in_order((taken.append(n) or os.getpid for n in range(50)), workers=2)
    assert next(results) != os.getpid() and taken == [0, 1]


def test_workers_follow_a_change_of_folder(monkeypatch):
    for name in "ab":
        Path(name).mkdir()
        monkeypatch.chdir(name)
        assert set(in_order([Path.cwd] * 2, workers=2)) == {Path.cwd()}


def test_side_jobs_run_in_another_process_and_come_back_in_order():
    def mark():
        Path("begun").touch()
        return os.getpid()

    with side_jobs([mark, os.getcwd], 2, "json") as gather:
        while not Path("begun").exists():
            time.sleep(0.05)
        pid, folder = gather()
    assert pid != os.getpid() and Path(folder) == Path.cwd()
    with side_jobs([os.getpid], 1, "json") as gather:
        assert gather() == [os.getpid()]


def test_tune_can_hold_out_the_longest_lives(fleet):
    lives = 100 * np.arange(3, 13)
    pairs = enumerate(zip(fleet, lives.tolist(), strict=False))
    cells = [
        replace(x, stated_life=life, split="train", batch="ab"[n // 5]) for n, (x, life) in pairs
    ]
    write_store(cells, "cells.h5")
    args = ["tune", "--config=mean.yaml", "--data.cells=cells.h5", "--trials=1"]
    args += ["--search_space={model.selection_size: [8]}"]
    logs = np.log10(lives)
    misses = {
        "longest": logs[8:] - logs[:8].mean(),
        "batch": np.append(logs[:5] - logs[5:].mean(), logs[5:] - logs[:5].mean()),
    }
    for way, errors in misses.items():
        ok(*args, f"--hold_out={way}", f"--out={way}")
        found = pd.read_csv(f"{way}/trials.csv").value.item()
        assert found == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert "other settings" in refused(*args, "--out=batch")

    both = "--hold_out=batch", "--hold_out", "longest", "longest", "--out=both"
    result = ok(*args, *both, "--model.selection_size=3", "--trainer.max_epochs=1")
    misses["pooled"] = np.concatenate(list(misses.values()))
    expected = [np.sqrt(np.mean(errors**2)) for errors in misses.values()]
    found = pd.read_csv("both/trials.csv").loc[0, ["value_longest", "value_batch", "value"]]
    assert found.tolist() == pytest.approx(expected)
    assert f"the longest-lived, {expected[0]:.4f}; each batch, {expected[1]:.4f}" in result.out
    assert "overrules --model.selection_size" in result.err
    assert "keeps your --trainer.max_epochs" in result.err

    write_store([replace(cells[0], batch=None), *cells[1:]], "lacking.h5")
    result = ok(*args, "--data.cells=lacking.h5", "--hold_out=batch", "--out=lacking")
    assert f"never held out as one: {cells[0].cell_id}." in result.err


def test_benchmark_says_to_which_rows_a_flag_applied(store):
    configs = "--config", "mean.yaml", "grnn.yaml", "--model.bounds=soft"
    result = ok("benchmark", *configs, f"--data.cells={store}", "--seeds=1", "--workers=1")
    assert "--model.bounds does not apply to mean." in result.err
    assert "Run with --model.bounds=soft: grnn." in result.out
    flags = pd.read_csv("runs/benchmark/results.csv").groupby("name")["flags"].first()
    assert pd.isna(flags["mean"]) and flags["grnn"].endswith("--model.bounds=soft")


def test_r2_stands_beside_a_papers_own():
    row = suite.Row(name="mean", config="mean.yaml", paper=[112, 8.2, 0.92])
    table = suite.Table("t", "T", [row], split="random")
    results = benchmark([table], {"data.cells": str(real("a123"))}, Path("b"), workers=1)
    assert f"| {results.table.r2.item():.2f} |" in results.markdown()
    assert "| R² |" in results.markdown() and "112 / 8.2 / 0.92" in results.markdown()
