import os
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import yaml

from lightning_battery.readers.store import write_store
from tests import writers
from tests.support import BRIEFLY, ROOT, in_new_process, ok, refused

CONFIG = (
    "# Größe\nmodel:\n  class_path: lightning_battery.models.PFFN\n  init_args:\n    lr: 1e-2\n"
)


@pytest.mark.parametrize(
    "args",
    [
        ["--help"],
        ["inspect", "cell.csv", "--plot", "cell.png"],
        ["features", "cell.csv", "--horizon", "20"],
        ["prepare", "cell.csv", "--out", "cell.h5"],
    ],
)
def test_data_commands_import_no_torch(args):
    writers.write_export(Path("cell.csv"), writers.log(0, 21))
    done = in_new_process(*args, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "lightning_battery.cli" in imported and "torch" not in imported and done.stdout


def test_nor_does_a_worker_that_reads_cells_for_a_forecast():
    code = "import sys, lightning_battery.forecasting.evidence.records; print(*sys.modules)"
    assert "torch" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize("args", [["forecast", "--at_cycle=120"], ["predict", "--explain"]])
def test_the_bundled_models_answer_without_lightning(args):
    done = in_new_process(*args, "simulated:1", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "torch" in imported and not imported & {"pytorch_lightning", "sklearn", "matplotlib"}
    assert (
        "lightning_battery.early_life.models.closed_form.blend" in imported and "sim" in done.stdout
    )


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["inspect", "nowhere"], "nowhere: no such file"),
        (["inspect", "."], "holds no cells"),
        (["inspect", ".", "--jsn"], "--jsn is not understood. Did you mean '--json'"),
        (["predict"], "required: CELLS"),
        (["predict", "simulated:1", "--ckpt_path", "none.ckpt"], "none.ckpt: no such checkpoint"),
        (["predict", "simulated:1", "--out", "lives.xls"], "ends in .csv"),
        (["predict", "simulated:1", "--coverage", "90"], "between 0 and 1"),
        (
            ["export", "--ckpt_path", ROOT / "checkpoints/ensemble.ckpt", "--out", "m.onnx"],
            "only the networks",
        ),
        (["test"], "--ckpt_path"),
        (["fit"], "--config pffn.yaml"),
        (["fit", "--config", "pfn.yaml"], "Did you mean 'pffn.yaml'"),
        (["fit", "--config", "pffn.yaml", "--data.horizn", "50"], "mean '--data.horizon'"),
        (["fit", "--config", "pffn.yaml", "--cells", "lab"], "mean '--data.cells'"),
        (["fit", "--config", "pffn.yaml", "--model.head", "4"], "mean '--model.heads'"),
        (["fit", "--config", "pffn.yaml", "--data.horizon", "10"], "Use 20 or more"),
        (["fit", "--config", "pffn.yaml", "--model.cycle_branch", "cn"], "Did you mean 'cnn'"),
        (["fit", "--config", "pffn.yaml", "--data.cells", "nowhere"], "nowhere: no such file"),
        (["fit", "--config", "pffn.yaml", "--data.cells", "simulated:3"], "too few cells"),
        (["fit", "--config", "pffn.yaml", "--trainer.accelerator", "abacus"], "abacus"),
        (["fit", "--config", "pffn.yaml", "--seeds", "null"], "seeds"),
        (["fit", "--config", "pffn.yaml", "--further_length", "30"], "at most 1"),
        (["fit", "--config", "gpr.yaml", "--model.bounds", "soft"], "a setting only of"),
        (["benchmark", "--config", "ensemble.yaml", "--model.bounds=soft"], "a setting only of"),
        (["fit", "--config", "grnn.yaml", "--hold_out", "longest"], "a flag of `tune`"),
        (["tune", "--config", "mean.yaml"], "no search_space"),
        (["benchmark", "--config", "mean.yaml", "--model.lrr", "1"], "none of these models"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing_behind(args, words):
    assert words in refused(*args)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "model",
    ["", "{init_args: {}}", "{init_args: {bounds: soft}}", "{class_path: , init_args: {lr: 1}}"],
)
def test_a_config_that_names_no_model_is_refused(model):
    Path("own.yaml").write_text(f"model: {model}")
    assert "own.yaml: names no model" in refused("fit", "--config=own.yaml")


def test_empty_sections_of_a_config_change_nothing():
    Path("own.yaml").write_text("model:\ndata:\n  # horizon: 50\ntrainer:\nsnapshots:\n")
    plain = "fit", "--config=pffn.yaml"
    assert ok(*plain, "--config=own.yaml", "--print_config").out == ok(*plain, "--print_config").out


def test_too_few_cycles_is_named():
    writers.write_export(Path("cell.csv"), writers.log())
    for args in (["predict"], ["features"], ["fit", "--config=pffn.yaml", "--data.cells"]):
        assert "too few cycles: it has 4 and needs 100" in refused(*args, "cell.csv")


def test_an_output_never_replaces_a_measurement():
    content = writers.write_export(Path("lab/cell.csv"), writers.log(0, 21)).read_text()
    assert "never replaced" in refused("features", "lab", "--out", "lab/cell.csv")
    for _ in range(2):
        ok("features", "lab", "--horizon=20", "--out", "lab/features.csv")
    assert Path("lab/cell.csv").read_text() == content and len(pd.read_csv("lab/features.csv")) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_local_config_in_any_encoding_wins_over_the_installed_one(encoding):
    Path("pffn.yaml").write_text(CONFIG, encoding=encoding, newline="\r\n")
    printed = yaml.safe_load(ok("fit", "--config", "pffn.yaml", "--print_config").out)
    assert printed["model"]["init_args"]["lr"] == 0.01 and printed["seeds"] == 1


@pytest.mark.parametrize(
    "text", [CONFIG.replace("lr:", "lrr:"), CONFIG + "data: {lrr: 1}", CONFIG + "lrr: 1"]
)
def test_a_misspelt_key_is_named_with_its_file(text):
    Path("mine.yaml").write_text(text, encoding="utf-8")
    message = refused("fit", "--config", "mine.yaml")
    assert "mine.yaml" in message and "lrr" in message


def test_a_setting_left_blank_is_named():
    Path("mine.yaml").write_text(CONFIG.replace("1e-2", ""), encoding="utf-8")
    assert "lr" in refused("fit", "--config", "mine.yaml")


def test_the_wheel_works_in_an_empty_folder(tmp_path, store):
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target",
        "wheel",
        "--directory",
        tmp_path,
    ]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("installed")
    fit = [
        "fit",
        "--config",
        "pffn.yaml",
        f"--data.cells={store}",
        "--calibration_folds=0",
        "--seeds=1",
        *BRIEFLY,
    ]
    script = (
        "import lightning_battery.cli as cli; assert 'installed' in cli.__file__; "
        f"assert cli.main({fit}) == 0; "
        "assert cli.main(['predict', 'simulated:2', '--out', 'lives.html']) == 0; "
        "assert cli.main(['predict', 'simulated:2', '--ckpt_path', 'hybrid']) == 0; "
        "assert cli.main(['predict', 'simulated:2', '--ckpt_path', 'pffn.ckpt']) == 0; "
        "assert cli.main(['forecast', 'simulated:2', '--at_cycle=50', '--out', 'fade.html']) == 0"
    )
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": "installed"}, check=True
    )
    assert Path("runs/pffn/model.ckpt").exists() and "124" in Path("lives.html").read_text()


def test_a_git_url_installs_the_command_with_its_models():
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target=site", f"git+{ROOT.as_uri()}"], check=True, capture_output=True)
    assert Path("site/lightning_battery/bundled/configs/pffn.yaml").exists()
    program = shutil.which("lightning-battery", path="site/bin")
    forecast = [program, "forecast", "simulated:1", "--at_cycle=15", "--out=lives.csv"]
    subprocess.run(forecast, env=os.environ | {"PYTHONPATH": "site"}, check=True)
    assert pd.read_csv("lives.csv").predicted_cycle_life[0] > 15


def test_fit_help_leads_with_what_most_people_need():
    short, whole = ok("fit", "--help").out, ok("fit", "--help", "all").out
    assert len(short.splitlines()) < 30 and "--data.cells" in short.splitlines()[0]
    assert all(flag in whole for flag in re.findall(r"--[\w.]+", short))
    assert "--trainer.num_nodes" in whole


def test_what_is_printed_fits_80_columns(fleet):
    names = ["short", "2024-03-14_electrolyte_B_45C_channel_017_second_try"]
    cells = [replace(c.until(300), cell_id=n, batch=n) for c, n in zip(fleet, names, strict=False)]
    write_store(cells, "cells.h5")
    for command in (
        ["inspect"],
        ["predict", "--explain"],
        ["forecast", "--by=batch", "--target_life=900"],
    ):
        shown = ok(*command, "cells.h5").out
        assert max(map(len, shown.splitlines())) <= 80 and names[1] in shown
