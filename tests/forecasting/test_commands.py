import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from lightning_battery import Forecaster, read_cells
from lightning_battery.forecasting import FadeModel
from lightning_battery.forecasting.fitting import protocols
from tests.fades import fading, write_tables
from tests.support import BRIEF_FORECASTER, ROOT, in_new_process, kill_when, ok, real, refused

FIT = ["fit", "--config=forecaster.yaml", *BRIEF_FORECASTER]
COLUMNS = "cell_id last_cycle state_of_health predicted_cycle_life remaining_cycles lower upper "
COLUMNS += (
    "finished references in_distribution note end_of_life note_codes references_used off_test"
)
COLUMNS += " health_basis age_unit knee_cycle knee_lower knee_upper knee_observed"
COLUMNS += " rank rank_lower rank_upper chance_among_best typical_life from_own_fade from_batch"
COLUMNS += " from_references from_signals signals_used limits crossing limited_by"


def study(name, life, power, **options):
    return [fading(f"{name}{i}", life * (1 + 0.06 * i), power=power, **options) for i in range(8)]


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    for name, life, power in (("a", 300, 1), ("b", 500, 3), ("c", 400, 0.7)):
        write_tables(folder / name, study(name, life, power))
    return folder


@pytest.fixture(scope="module")
def run(studies, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecaster")
    ok(*FIT, "--data.cells", studies, "--calibration_folds=3", "--out", folder)
    return folder


def test_forecast_writes_the_table_and_the_curves(studies):
    args = ["forecast", studies / "a", "--at_cycle=340", "--reference", studies / "c"]
    shown = ok(*args, "--out=lives.csv", "--curves=fade.csv").out
    ok(*args, "--out=lives.json")
    table, curves = pd.read_csv("lives.csv"), pd.read_csv("fade.csv")
    assert list(table) == COLUMNS.split()
    assert list(json.loads(Path("lives.json").read_text())[0]) == [*table, "made_on", "warnings"]
    assert list(curves) == ["cell_id", "cycle", "state_of_health", "lower", "upper"]
    assert table.finished.tolist() == [True] * 3 + [False] * 5
    assert table.references.tolist() == [0] * 3 + [15] * 5
    lives = 300 * (1 + 0.06 * np.arange(8))
    assert table.predicted_cycle_life.to_numpy() == pytest.approx(lives, rel=0.04)
    assert "a7" in shown and table.note[7].startswith("drew on its own fade")


def test_outputs_may_lie_among_the_inputs():
    write_tables("lab", study("a", 300, 1, age=200))
    for _ in range(2):
        ok("forecast", "lab", "--out=lab/lives.csv", "--curves=lab/fade.csv")
    assert "never replaced" in refused("forecast", "lab", "--curves=lab/cycles.csv")


def test_a_cell_with_no_discharge_gets_a_reason_and_the_others_their_forecasts():
    sound = fading("sound", 500, 200)
    write_tables("lab", [sound, replace(sound, cell_id="dead", cycles=0 * sound.cycles)])
    Path("broken.csv").write_text("nothing,here\n1,2\n")
    for name in ("lives.csv", "report.html"):
        ok("forecast", "lab", "broken.csv", "--out", name)
    table = pd.read_csv("lives.csv")
    assert table.predicted_cycle_life.notna().tolist() == [True, False, False]
    assert "no usable discharge" in table.note[1] and table.note[2].startswith("not read")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--end_of_life=0.5"], "from 0.6 to 0.95"),
        (["--end_of_life=80"], "such as 0.8"),
        (["--end_of_life=nan"], "such as 0.8"),
        (["--coverage=90"], "between 0 and 1"),
        (["--at_cycle=0"], "above zero"),
        (["--alone", "--reference=simulated:1"], "Leave one of them out"),
        (["--reference=missing"], "missing: no such file"),
        (["--curves=fade.html"], "ends in .csv"),
        (["--by=bach"], "No cell has a 'bach'"),
        (["--groups=g.csv"], "Name their column with --by"),
        (["--target_life=0"], "above zero"),
        (["--out=a.csv", "--curves=a.csv"], "a file of its own"),
        (["--ckpt_path", ROOT / "checkpoints" / "ensemble.ckpt"], "a model for `predict`"),
    ],
)
def test_mistakes_get_one_line(studies, flags, words):
    assert words in refused("forecast", studies / "a", *flags)
    assert not list(Path().iterdir())


def test_the_other_commands_point_to_forecast(run):
    assert "`forecast`" in refused("predict", "simulated:1", "--ckpt_path", run / "model.ckpt")
    assert "benchmark --config" in refused("tune", "--config=forecaster.yaml")


def test_a_record_as_its_lab_saved_it():
    """Single bad cycles dip under 80% from cycle 86 on, and the life is 552."""
    (cell,) = read_cells(real("calce/CS2_33"), keep_cycles=1)
    forecast = Forecaster.load().forecast
    assert forecast(cell).table.loc[0, ["predicted_cycle_life", "finished"]].tolist() == [552, True]
    for age in (86, 215, 440):
        (found,) = forecast(cell, at_cycle=age).table.itertuples()
        assert found.lower < 552 < found.upper and not found.finished


def test_fit_writes_a_run_that_forecast_uses(run, studies):
    names = {"model.ckpt", "config.yaml", "metrics.json", "predictions.csv", "report.html", "logs"}
    assert {path.name for path in run.iterdir()} == names
    metrics = json.loads((run / "metrics.json").read_text())
    assert metrics["studies"] == {"a": 8, "b": 8, "c": 8} and metrics["held_out"] == "studies"
    held = pd.read_csv(run / "predictions.csv").query(
        "moment == 'cycle 100' and company == 'alone'"
    )
    error = (held.predicted_cycle_life / held.cycle_life - 1).abs().groupby(held.study).mean()
    assert metrics["splits"]["cycle 100, alone"]["mape"] == pytest.approx(100 * error.mean())
    ok("forecast", studies / "a", "--at_cycle=99", "--ckpt_path", run / "model.ckpt", "--out=a.csv")
    assert pd.read_csv("a.csv").note.str.contains("was in the training set").all()
    ensemble = FadeModel.load_from_checkpoint(run / "model.ckpt").ensemble
    assert not torch.allclose(ensemble.calibration, FadeModel().ensemble.calibration)


def test_fit_needs_no_data_and_says_that_it_is_simulated():
    assert "SIMULATED" in ok(*FIT, "--data.cells=simulated:6", "--calibration_folds=0").out
    ok("forecast", "simulated:1", "--ckpt_path=runs/forecaster/model.ckpt", "--out=a.csv")
    note = pd.read_csv("a.csv").note[0]
    assert "trained on simulated cells" in note and "not calibrated" in note


def test_it_learns_from_cells_that_never_finished():
    """None reaches 80%, and none is older than 2,000 cycles. The only lesson is that they last."""
    lasting = [fading(f"c{i}", 40_000, 1500 + 50 * i) for i in range(8)]
    flags = ["--calibration_folds=0", "--data.invented_share=0", "--data.retold_share=0"]
    folder = write_tables("lab", lasting)
    lives = []
    for steps, lr in ((1, 1e-9), (40, 0.02)):
        settings = [f"--data.steps_per_epoch={steps}", f"--model.lr={lr}", f"--out=run{steps}"]
        ok(*FIT, "--data.cells", folder, *flags, *settings)
        result = Forecaster.load(f"run{steps}/model.ckpt").forecast(fading("new", 40_000, 50))
        lives.append(result.table.predicted_cycle_life[0])
    assert lives[0] < 1000 and lives[1] > 2000


def test_a_killed_run_resumes_to_the_same_weights(studies):
    args = [*FIT, f"--data.cells={studies}", "--calibration_folds=0", "--trainer.max_epochs=12"]
    kill_when([*args, "--out=killed"], Path("killed/last.ckpt").exists)
    assert not Path("killed/model.ckpt").exists()
    resume = "--ckpt_path=killed/last.ckpt"
    assert "other cells" in refused(*args, resume, f"--data.cells={studies / 'a'}")
    assert "model.width" in refused(*args, resume, "--model.width=4")
    ok(*args, resume)
    ok(*args, "--out=unbroken")
    killed, unbroken = (
        FadeModel.load_from_checkpoint(f"{n}/model.ckpt") for n in ("killed", "unbroken")
    )
    torch.testing.assert_close(killed.state_dict(), unbroken.state_dict())
    assert killed.losses == unbroken.losses


def test_two_ranks_write_one_run(studies):
    ddp = ["--trainer.devices=2", "--trainer.strategy=ddp", "--trainer.accelerator=cpu"]
    in_new_process(*FIT, f"--data.cells={studies}", "--calibration_folds=0", *ddp)
    assert [path.name for path in Path("runs").iterdir()] == ["forecaster"]
    assert len(FadeModel.load_from_checkpoint("runs/forecaster/model.ckpt").losses) == 2


@pytest.mark.parametrize(
    "settings", [{"width": 10**9}, {"members": 10**9, "width": 3}, {"_instantiator": "os.system"}]
)
def test_a_checkpoint_cannot_choose_what_is_built(run, studies, settings):
    checkpoint = torch.load(run / "model.ckpt", weights_only=True)
    checkpoint["hyper_parameters"] |= settings
    torch.save(checkpoint, "edited.ckpt")
    if "_instantiator" in settings:
        assert "_instantiator" not in FadeModel.load_from_checkpoint("edited.ckpt").hparams
    else:
        assert "refused" in refused("forecast", studies / "a", "--ckpt_path=edited.ckpt")


def test_benchmark_holds_out_each_study_and_resumes(studies, monkeypatch):
    monkeypatch.setattr(protocols, "REFERENCE_DRAWS", 1)
    monkeypatch.setattr(protocols, "AGES", (20, 200))
    for path in studies.iterdir():
        Path("data").mkdir(exist_ok=True)
        Path("data", path.name).symlink_to(path)
    split = [("a", f"a{i}", "test" if i == 3 else "train", 300 + 18 * i) for i in range(8)]
    table = pd.DataFrame(split, columns=["study", "cell_id", "split", "cycle_life"])
    table.to_csv("data/batterylife_split.csv", index=False)
    args = ["benchmark", *FIT[1:], "--data.cells=data", "--seeds=1", "--calibration_folds=3"]
    page = ok(*args, "--out=b").out
    for words in ("straight line", "square root", "references' median", "particle filter"):
        assert f"| {words} |" in page
    assert page.index("## Replay") < page.index("## One look") and "| wrong calls % |" in page
    assert set(pd.read_csv("b/replay.csv").study) == set("abc")
    assert "forecaster, 1 test cells" in page and Path("b/plots/forecast_age.png").exists()
    trained = [FadeModel.load_from_checkpoint(path) for path in Path("b/runs").iterdir()]
    seen = sorted(tuple(model.ensemble.provenance.studies.items()) for model in trained)
    assert seen == [(("a", 7),), *((((x, 8), (y, 8))) for x, y in ("ab", "ac", "bc"))]
    line = pd.read_csv("b/results.csv").query("method == 'straight line' and study == 'a'")
    assert line.query("moment == 'halfway'").mape.item() < 1
    rival = "--rival=lightning_battery.forecasting.baselines:square_root"
    again = ok(*args, "--out=b", rival, terminal=True)
    assert "4 runs, of which 4 are finished" in again.err
    before, _, rest = Path("b/results.md").read_text("utf-8").partition("### Rivals")
    assert (before + rest[rest.index("\n### ") + 1 :]).strip() == page.strip()
    errors = pd.read_csv("b/rivals.csv").pivot(index="study", columns="method", values="log_error")
    assert errors["square_root"].equals(errors["square root"])
    ours = pd.read_csv("b/replay.csv").query("setting == 'default'").log_error
    assert errors["forecaster"].tolist() == pytest.approx(ours.tolist())
    assert "halfway, alone" in again.out and max(map(len, again.out.splitlines())) <= 80


def test_the_first_forecaster_and_the_second_store_format_still_open():
    """These files are never made again: every later version must give like figures."""
    fixtures = ROOT / "tests" / "fixtures"
    cells = read_cells(fixtures / "store-2.h5")
    assert cells[0].conditions.chemistry == "NMC" and cells[0].basis_capacity_ah == 2
    table = Forecaster.load(fixtures / "forecaster-1.ckpt").forecast(cells, at_cycle=350).table
    expected = json.loads((fixtures / "expected-2.json").read_text())
    assert table[["predicted_cycle_life", "upper"]].to_numpy() == pytest.approx(
        np.array(expected), rel=0.1
    )


@pytest.mark.parametrize("name", ["a123", "xjtu", "tongji"])
def test_every_command_gives_a_cell_the_same_life(name):
    cells = [replace(cell, stated_life=None) for cell in read_cells(real(f"studies/{name}"))]
    table = Forecaster.load().forecast(cells, alone=True).table
    found = table.predicted_cycle_life.where(table.finished, 0).tolist()
    assert found == [cell.cycle_life or 0 for cell in cells]
    assert name != "a123" or found[0] == 1852


def test_json_gives_the_codes_of_the_notes():
    write_tables("lab", [fading("young", 5000, 30), fading("old", 100)])
    ok("forecast", "lab", "--alone", "--out=lives.json")
    ok("predict", "simulated:1", "lab", "--out=predicted.json")
    forecast, predicted = (pd.read_json(f"{n}.json").note_codes for n in ("lives", "predicted"))
    assert {"little_fade", "sources"} <= set(forecast[0].split()) and forecast[1] == "finished"
    assert "simulated" in predicted[0].split() and predicted[1] == "no_result use_forecast"
    assert json.loads(ok("inspect", "simulated:1", "--json").out)[0]["note_codes"] == "simulated"


def test_the_third_formats_of_forecasters_and_stores_open():
    """These files are never made again either."""
    fixtures = ROOT / "tests" / "fixtures"
    cycled, stored = read_cells(fixtures / "store-3.h5")
    assert (cycled.capacity_unit, cycled.age_unit) == ("mAh/g", "equivalent full cycles")
    assert (stored.age_unit, stored.conditions.soc, stored.cycle_life) == ("days", 0.5, 201)
    table = Forecaster.load(fixtures / "forecaster-3.ckpt").forecast(cycled).table
    expected = json.loads((fixtures / "expected-3.json").read_text())
    assert table.loc[0, list(expected)].tolist() == pytest.approx(list(expected.values()), rel=0.02)
