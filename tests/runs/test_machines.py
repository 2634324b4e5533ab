"""Machines other than this one: GPUs by a stand-in, Slurm by its variables, nodes on loopback."""

import os
import socket
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import psutil
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.accelerators import CUDAAccelerator, MPSAccelerator
from pytorch_lightning.strategies import SingleDeviceStrategy
from pytorch_lightning.trainer.connectors import accelerator_connector
from pytorch_lightning.utilities import rank_zero_only
from torch.utils._python_dispatch import TorchDispatchMode

from lightning_battery.early_life.experiment import Experiment
from lightning_battery.models import LifeModel
from lightning_battery.runs import folders
from tests.support import BRIEF_FORECASTER, BRIEFLY, ROOT, command, ok, refused


class NoFloat64(TorchDispatchMode):
    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        if operation is not torch.ops.aten.lift_fresh.default:  # A NumPy array, still on the host.
            assert getattr(result, "dtype", None) != torch.float64, operation
        return result


@pytest.fixture
def gpus(monkeypatch):
    """Installs GPUs of a kind. They compute on the CPU, and list the fits that they get."""
    fits, real_fit = [], pl.Trainer.fit

    def fit(trainer, *args, **kwargs):
        device = trainer.strategy.root_device
        fits.append((type(trainer.accelerator).__name__, device.index))
        if not isinstance(trainer.accelerator, MPSAccelerator):
            return real_fit(trainer, *args, **kwargs)
        with NoFloat64():
            return real_fit(trainer, *args, **kwargs)

    def devices(asked):
        return [torch.device("cpu", n) for n in (asked if isinstance(asked, list) else [0])]

    def install(kind):
        name = kind.name()
        monkeypatch.setattr(kind, "is_available", staticmethod(lambda: True))
        monkeypatch.setattr(kind, "parse_devices", staticmethod(lambda asked: asked))
        monkeypatch.setattr(kind, "get_parallel_devices", staticmethod(devices))
        for method in ("setup_device", "setup", "teardown"):
            monkeypatch.setattr(kind, method, lambda *args: None)
        monkeypatch.setattr(accelerator_connector, "_select_auto_accelerator", lambda: name)
        monkeypatch.setattr(accelerator_connector, "_determine_root_gpu_device", lambda d: d[0])
        monkeypatch.setattr(SingleDeviceStrategy, "model_to_device", lambda self: None)
        monkeypatch.setattr(pl.Trainer, "fit", fit)
        return fits

    return install


def fit(config, store, *flags):
    options = f"--data.cells={store}", "--data.horizon=20", "--calibration_folds=2", *BRIEFLY
    return "fit", "--config", config, *options, *flags


@pytest.mark.parametrize(
    ("config", "flags", "expected"),
    [
        ("hybrid.yaml", ["--workers=1"], [("CPUAccelerator", None)] * 3),
        ("ensemble.yaml", ["--trainer.accelerator=auto"], [("CPUAccelerator", None)]),
        ("hybrid.yaml", ["--trainer.accelerator=auto"], [("MPSAccelerator", 0)] * 3),
        ("pffn.yaml", ["--trainer.accelerator=mps", "--seeds=2"], [("MPSAccelerator", 0)] * 4),
    ],
)
def test_apple_silicon_is_used_only_when_asked(gpus, store, config, flags, expected):
    fits = gpus(MPSAccelerator)
    ok(*fit(config, store, *flags))
    assert fits == expected


def test_seeds_and_folds_share_the_chosen_gpu_and_its_process(gpus, store):
    fits = gpus(CUDAAccelerator)
    chosen = "--trainer.accelerator=gpu", "--trainer.devices=[3]"
    ok(*fit("hybrid.yaml", store, "--seeds=2", *chosen))
    assert fits == [("CUDAAccelerator", 3)] * 4
    flags = f"--data.cells={store}", "--calibration_folds=2", *BRIEF_FORECASTER[:-1]
    ok("fit", "--config=forecaster.yaml", *flags, *chosen)
    assert fits == [("CUDAAccelerator", 3)] * 7
    assert Experiment(["--config=hybrid.yaml", *chosen]).processes() == 1
    assert Experiment(["--config=hybrid.yaml", *chosen, "--workers=4"]).processes() == 4


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "cpu"),
        (["--trainer.devices=[1]"], "cuda"),
        (["--trainer.devices=2"], "cuda"),
        (["--trainer.devices=2", "--trainer.accelerator=cpu"], "cpu"),
    ],
)
def test_naming_devices_still_asks_for_gpus(monkeypatch, flags, expected):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert Experiment(["--config=hybrid.yaml", *flags]).config.trainer.accelerator == expected


@pytest.mark.parametrize("more", [{}, {"SLURM_NTASKS_PER_NODE": "8", "SLURM_PROCID": "3"}])
def test_one_device_works_alone_under_slurm(store, monkeypatch, more):
    job = {"SLURM_NTASKS": "8", "SLURM_JOB_NAME": "cells", "SLURM_PROCID": "0"} | more
    monkeypatch.setattr(os, "environ", os.environ | job | {"SLURM_LOCALID": "0"})
    monkeypatch.setattr(rank_zero_only, "rank", int(job["SLURM_PROCID"]))
    assert "Wrote" in ok(*fit("hybrid.yaml", store, "--workers=1")).out
    assert list(Path("runs/hybrid/logs").rglob("metrics.csv"))
    if not more:
        assert "--ntasks-per-node=8" in refused(*fit("hybrid.yaml", store, "--trainer.devices=2"))


def test_runs_that_start_together_get_a_folder_each():
    experiments = [Experiment(["--config=mean.yaml"]) for _ in range(2)]
    for experiment in experiments:
        folders.check(experiment)
    assert [folders.begin(experiment)[0].name for experiment in experiments] == ["mean", "mean-2"]


def test_two_nodes_write_one_run(store):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        cluster = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(probe.getsockname()[1])}
    cluster["GLOO_SOCKET_IFNAME"] = socket.if_nameindex()[0][1]
    args = fit("hybrid.yaml", store, "--trainer.num_nodes=2", "--workers=1")
    nodes = [
        subprocess.Popen(
            command(*args),
            env=os.environ | cluster | {"NODE_RANK": rank},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        for rank in "01"
    ]
    first, second = (node.communicate(timeout=200)[0] for node in nodes)
    assert [node.returncode for node in nodes] == [0, 0], first + second
    assert "Wrote" in first and "Wrote" not in second and "SIMULATED" not in second
    assert list(Path("runs").iterdir()) == [Path("runs/hybrid")]
    assert LifeModel.load_from_checkpoint("runs/hybrid/model.ckpt").record.errors is not None


def test_a_second_node_leaves_a_closed_form_fit_to_the_first(store, monkeypatch):
    monkeypatch.setenv("NODE_RANK", "1")
    monkeypatch.setattr(rank_zero_only, "rank", 0)
    assert not ok(*fit("ensemble.yaml", store, "--trainer.num_nodes=2")).out
    assert not list(Path().iterdir())


def test_a_worker_ends_with_the_process_that_it_follows_and_not_with_its_parent():
    follower = (
        "from lightning_battery.parallel import _exit_with_parent; "
        "_exit_with_parent({}); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", "input()"], **pipes) as owner,
        subprocess.Popen([sys.executable, "-c", follower.format(owner.pid)], **pipes) as worker,
    ):
        worker.stdout.readline()
        time.sleep(0.2)
        assert psutil.Process(worker.pid).status() != psutil.STATUS_ZOMBIE
        owner.kill()
        assert worker.wait(30) == 1


def test_without_openmp_only_the_selection_that_needs_xgboost_is_refused(store, monkeypatch):
    Path("broken").mkdir()
    Path("broken/xgboost.py").write_text("raise ValueError('libxgboost.dylib could not be loaded')")
    monkeypatch.delitem(sys.modules, "xgboost", raising=False)
    monkeypatch.syspath_prepend(Path("broken").resolve())
    ok(*fit("gpr.yaml", store))
    flags = "--model.selection=spearman_rfe", "--model.selection_size=1"
    assert "brew install libomp" in refused(*fit("gpr.yaml", store, *flags))


def test_a_worker_that_has_grown_is_replaced_without_a_word():
    program = """
import os, sys, time
from lightning_battery.parallel import as_finished

def grow():
    sys.kept = b"x" * 310_000_000 * hasattr(sys, "kept")
    time.sleep(1.1)
    return os.getpid()

print(*as_finished([grow] * 6, 2))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    workers = result.stdout.split()
    assert len(workers) == 6 and len(set(workers)) > 2
    assert result.stderr == ""


@pytest.mark.skipif(sys.platform == "win32", reason="the paths are those of POSIX")
def test_the_scripts_use_a_torch_that_is_there(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    monkeypatch.delenv("PYTHON", raising=False)
    environment = import_module("environment")
    python = environment.create(Path("venv").resolve(), may_borrow=True)
    assert environment.torch_folder(python) == str(Path(torch.__file__).parents[1])
    next(Path("venv").rglob(environment.BORROWED)).unlink()
    assert not environment.torch_folder(python)
