import csv
import html.parser
import json
import os
import shutil
import struct
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery.benchmarks.early_life.page import bootstrap
from lightning_battery.readers.store import write_store
from tests.support import BRIEF_FORECASTER, BRIEFLY, ok

NAMES = ["<script>document.title='run'</script>", "=1+1", r"$\bad{$ [red]", "_電池\x1b[2J"]


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def predict(fitted, fleet):
    cells = [replace(cell, cell_id=name) for cell, name in zip(fleet, NAMES, strict=False)]
    write_store([*cells[:2], *(cell.until(100) for cell in cells[2:])], "named.h5")
    checkpoint = fitted("hybrid.yaml") / "model.ckpt"
    return lambda out: ok(
        "predict", "named.h5", "--ckpt_path", checkpoint, "--out", out, "--explain"
    )


def test_the_report_of_a_fit_is_whole_and_self_contained(fitted):
    page = Page((fitted("hybrid.yaml") / "report.html").read_text())
    for words in (
        "SIMULATED",
        "Errors",
        "against observed",
        "Fade and dQ",
        "Learning curve",
        "nearest",
        "Repairs",
    ):
        assert words in page.text
    assert len(page.sources) == 4 and all(
        source.startswith("data:image/png") for source in page.sources
    )


def test_names_stay_text(predict):
    assert "\x1b" not in predict("lives.csv").out
    with Path("lives.csv").open(encoding="utf-8") as file:
        assert [row["cell_id"] for row in csv.DictReader(file)] == [NAMES[0], "'=1+1", *NAMES[2:]]
    predict("lives.json")
    assert [row["cell_id"] for row in json.loads(Path("lives.json").read_text())] == NAMES


def test_the_report_in_chromium(predict):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    predict("lives.html")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    )
    flags += "--disable-component-update --disable-sync --user-data-dir=profile --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    address = Path("lives.html").resolve().as_uri()
    done = subprocess.run(
        [browser, *flags.split(), address], capture_output=True, text=True, timeout=120
    )
    page = Page(done.stdout)
    assert NAMES[0] in page.text and "Fade and dQ" in page.text
    assert "<title>run" not in done.stdout


def test_a_report_gives_no_errors_on_the_cells_of_training(fitted, store):
    folder = fitted("hybrid.yaml")
    is_trained = pd.read_csv(folder / "predictions.csv").split == "train"
    ok("predict", store, "--ckpt_path", folder / "model.ckpt", "--out", "lives.html")
    page = Path("lives.html").read_text()
    assert f"was trained on {is_trained.sum()} of these cells" in page
    errors = page.partition("<h2>Errors")[2].partition("</table>")[0]
    assert f'class="n">{(~is_trained).sum()}</td>' in errors


def test_the_bootstrap_matches_the_standard_error():
    errors = np.random.default_rng(0).uniform(0, 100, 400)
    run = pd.DataFrame(
        {"cell_id": range(400), "cycle_life": 1000.0, "predicted_cycle_life": 1000 + errors}
    )
    interval = bootstrap([run, run])
    assert interval["mape_high"] - interval["mape_low"] == pytest.approx(
        3.92 * errors.std() / 200, rel=0.1
    )


def log_records(content):
    """A .wandb file is a LevelDB log: blocks of 32 KiB, with records in one or more pieces."""
    position, record = 7, b""
    while position + 7 <= len(content):
        length, kind = struct.unpack_from("<HB", content, position + 4)
        record += content[position + 7 : position + 7 + length]
        position += 7 + length
        if -position % 2**15 < 7:
            position += -position % 2**15
        if kind in (1, 4):
            yield record
            record = b""


def stored_by_wandb(folder):
    from wandb.proto.wandb_internal_pb2 import Record

    (path,) = Path(folder).glob("wandb/offline-run-*/*.wandb")
    logged, config, artifacts = set(), set(), {}
    for data in log_records(path.read_bytes()):
        record = Record.FromString(data)
        logged |= {item.key or item.nested_key[0] for item in record.history.item}
        config |= {item.key for item in record.run.config.update}
        if record.HasField("artifact"):
            artifacts[record.artifact.type] = [
                entry.path for entry in record.artifact.manifest.contents
            ]
    return logged, config, artifacts


@pytest.mark.parametrize(
    ("args", "keys", "setting", "artifact"),
    [
        (
            ["fit", "--config", "hybrid.yaml", "--calibration_folds=0", *BRIEFLY],
            {"train/loss", "test/rmse", "predictions", "plots/Learning curve"},
            "model",
            ("model", ["model.ckpt"]),
        ),
        (
            ["tune", "--config", "ensemble.yaml", "--trials=2", "--folds=2"],
            {"best_error", "trials"},
            "search_space",
            ("config", ["best.yaml"]),
        ),
        (
            ["benchmark", "--config", "mean.yaml", "--seeds=1"],
            {"results", "plots/configs"},
            "data.cells",
            ("results", ["results.md"]),
        ),
        (
            ["fit", "--config", "forecaster.yaml", "--calibration_folds=2", *BRIEF_FORECASTER],
            {"train/loss", "halfway, alone/mape", "predictions", "plots/Learning curve"},
            "model",
            ("model", ["model.ckpt"]),
        ),
    ],
    ids=["fit", "tune", "benchmark", "forecaster"],
)
def test_wandb_offline(store, tmp_path, monkeypatch, args, keys, setting, artifact):
    import wandb

    for name in ("WANDB_CACHE_DIR", "WANDB_DATA_DIR", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    ok(*args, "--data.cells", store, "--out", "run", "--wandb")
    wandb.teardown()
    logged, config, artifacts = stored_by_wandb("run")
    assert keys <= logged and setting in config and artifact in artifacts.items()
