import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
import torch

from lightning_battery import InputError, Predictor, read_cells
from lightning_battery.models import PFFN, HybridCNN, LifeModel
from tests.support import BRIEFLY, ROOT, in_new_process, ok, refused

FIXTURES = ROOT / "tests" / "fixtures"


class RunsCode:
    def __reduce__(self):
        return os.mkdir, ("ran",)


def test_a_checkpoint_needs_nothing_else_in_a_new_process(store):
    shutil.copy(store, "training.h5")
    brief = "--workers=1", "--seeds=2", "--calibration_folds=2", *BRIEFLY
    ok("fit", "--config=pffn.yaml", "--data.cells=training.h5", "--out=run", *brief)
    expected = pd.read_csv("run/predictions.csv").drop(columns="split")
    Path("run/model.ckpt").rename("model.ckpt")
    shutil.rmtree("run")
    Path("training.h5").unlink()
    done = in_new_process("predict", store, "--ckpt_path", "model.ckpt", "--out", "lives.csv")
    pd.testing.assert_frame_equal(pd.read_csv("lives.csv"), expected)
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("config", ["hybrid.yaml", "eca.yaml", "pffn.yaml"])
def test_every_parameter_is_trained_and_saved(fitted, config):
    path = fitted(config, "--model.weight_decay=0") / "model.ckpt"
    saved = torch.load(path, weights_only=True)["state_dict"]
    model = LifeModel.load_from_checkpoint(path)
    assert len(model.snapshots) == 2
    assert all(torch.equal(saved[name], value) for name, value in model.named_parameters())
    model.reinitialise(model.seed)
    for name, start in model.network.named_parameters(prefix="network"):
        assert not torch.equal(saved[name], start), name


def test_a_checkpoint_that_asks_for_code_is_refused(fitted, store):
    good = torch.load(fitted("hybrid.yaml") / "model.ckpt", weights_only=True)
    hyper, header = good["hyper_parameters"], good["lightning_battery"]
    for bad in (
        good | {"extra": RunsCode()},
        good | {"hyper_parameters": hyper | {"_instantiator": "os.mkdir"}},
        good | {"hyper_parameters": hyper | {"cycle_branch": {"class_path": "os.mkdir"}}},
        good | {"lightning_battery": header | {"model": "os.mkdir"}},
        good
        | {
            "lightning_battery": header
            | {"bundle": {"part": "os.mkdir", "fields": {"path": "ran"}}}
        },
    ):
        torch.save(bad, "bad.ckpt")
        for command in (["predict", store], ["test"], ["fit", "--config", "hybrid.yaml"]):
            assert "bad.ckpt: refused" in refused(*command, "--ckpt_path", "bad.ckpt")
    assert not Path("ran").exists()


def test_damaged_foreign_and_newer_checkpoints_are_refused(fitted, store):
    path = fitted("hybrid.yaml") / "model.ckpt"
    content = path.read_bytes()
    for damaged in (content[:9000], content[:90_000] + b"\xff" * 200 + content[90_200:], b"text"):
        Path("bad.ckpt").write_bytes(damaged)
        assert "bad.ckpt: is truncated" in refused("predict", store, "--ckpt_path", "bad.ckpt")
    torch.save({"lightning_battery": {"format": 5}}, "bad.ckpt")
    assert "Upgrade" in refused("predict", store, "--ckpt_path", "bad.ckpt")
    assert not HybridCNN.load_from_checkpoint(path).training
    with pytest.raises(InputError, match="holds a HybridCNN"):
        PFFN.load_from_checkpoint(path)


def test_a_full_disk_leaves_the_earlier_checkpoint(fitted, monkeypatch):
    predictor = Predictor.load(fitted("hybrid.yaml") / "model.ckpt")
    predictor.save("model.ckpt")
    earlier, write = Path("model.ckpt").read_bytes(), Path.write_bytes

    def fill(path, content):
        write(path, content[:1000])
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(Path, "write_bytes", fill)
    with pytest.raises(InputError, match="No space left"):
        predictor.save("model.ckpt")
    assert (
        list(Path().iterdir()) == [Path("model.ckpt")]
        and Path("model.ckpt").read_bytes() == earlier
    )


EXPECTED = {
    number: json.loads((FIXTURES / f"expected-{name}.json").read_text())
    for number, name in ((1, "1"), *((n, f"checkpoints-{n}") for n in (2, 3, 4)))
}


@pytest.mark.parametrize(
    "path",
    sorted({*FIXTURES.glob("*.ckpt")} - {*FIXTURES.glob("forecaster-*")}),
    ids=lambda path: path.stem,
)
def test_every_format_still_opens(path):
    """These files are never made again: every later version must give the same figures."""
    name, number = path.stem.split("-")
    cells = read_cells(FIXTURES / "store-1.h5")
    Predictor.load(path).save("again.ckpt")
    for checkpoint in (path, "again.ckpt"):
        table = Predictor.load(checkpoint).predict(cells)
        figures = table[["predicted_cycle_life", "upper"]].to_numpy().ravel().tolist()
        assert figures == pytest.approx(EXPECTED[int(number)][name], rel=1e-4)
    assert all(cell.simulated and cell.traces and cell.cycle_life for cell in cells)


def test_a_format_1_run_trains_on_as_it_would_have():
    flags = "--data.cells=simulated:12 --data.horizon=20 --data.passes_per_epoch=3 --model.width=4"
    flags += " --snapshots.period=1 --snapshots.keep=1 --trainer.max_epochs=4 --calibration_folds=0"
    start = FIXTURES / "convolutions-1.ckpt"
    ok("fit", "--config=eca", *flags.split(), "--ckpt_path", start, "--out=run")
    table = Predictor.load("run/model.ckpt").predict(read_cells(FIXTURES / "store-1.h5"))
    expected = EXPECTED[1]["convolutions, trained further"]
    assert table.predicted_cycle_life.tolist() == pytest.approx(expected, rel=1e-5)
