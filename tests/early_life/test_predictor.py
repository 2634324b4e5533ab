import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest

from lightning_battery import Forecaster, InputError, Predictor, read_cells
from lightning_battery.early_life.features.table import tabulate
from lightning_battery.early_life.intervals import half_widths
from lightning_battery.early_life.models.bundle import Record
from lightning_battery.early_life.scores import score
from lightning_battery.early_life.scoring import out_of_fold
from lightning_battery.models import LifeModel
from lightning_battery.readers.store import write_store
from tests.support import ROOT, ok, real, refused


@pytest.fixture
def ensemble(fitted):
    return Predictor.load(fitted("ensemble.yaml") / "model.ckpt")


@pytest.mark.parametrize("config", ["pffn.yaml", "hybrid.yaml", "ensemble.yaml", "grnn.yaml"])
def test_a_prediction_depends_on_that_cell_alone(fitted, fleet, config):
    predictor = Predictor.load(fitted(config) / "model.ckpt")
    together = predictor.predict(fleet[::-1]).set_index("cell_id")
    for cell in fleet[:3]:
        alone = predictor.predict(cell).set_index("cell_id")
        pd.testing.assert_frame_equal(alone, together.loc[[cell.cell_id]], rtol=1e-10)


def test_ranges_cover_what_they_promise():
    random, hits = np.random.default_rng(0), []
    for _ in range(2000):
        remoteness = random.lognormal(size=20)
        errors = random.standard_t(3, 20) * remoteness
        width = half_widths(
            Record(None, None, None, errors[1:]), remoteness[:1], remoteness[1:], 0.9
        )
        hits.append(abs(errors[0]) <= width[0])
    assert np.mean(hits) == pytest.approx(0.9, abs=0.02)


def test_unusable_cells_get_a_reason_and_the_others_a_life(ensemble, fleet):
    table = ensemble.predict([fleet[0].until(40), replace(fleet[1], curves=None), fleet[2]])
    assert table.predicted_cycle_life.isna().tolist() == [True, True, False]
    assert "it has 40 and needs 100" in table.note[0] and "discharge curves" in table.note[1]
    assert table.remaining_cycles[2] == 0 and "`forecast`" in table.note[0]


def test_the_shift_check_says_what_differs(ensemble, fleet):
    cell = next(c for c in fleet if c.cell_id in ensemble.model.record.training.ids)
    slow = cell.cycles.assign(discharge_current_a=-0.55)
    higher = replace(cell.curves, voltage_v=cell.curves.voltage_v + 0.7)
    others = [
        replace(cell, stated_capacity_ah=2.0),
        replace(cell, cycles=slow),
        replace(cell, curves=higher),
    ]
    table = ensemble.predict([replace(cell, cell_id="renamed"), *others])
    assert table.in_distribution.tolist() == [True, False, False, False]
    assert "training set" in table.note[0] and "trained on simulated" in table.note[0]
    for note, words in zip(
        table.note[1:], ["rating is 2 Ah", "at 0.5C", "2.7 to 4.2 V"], strict=True
    ):
        assert words in note
    assert table.predicted_cycle_life.notna().all()


def test_a_wild_feature_does_not_take_the_prediction_with_it():
    predictor = Predictor.load()
    model, record = predictor.model, predictor.model.record
    for column in (0, 1, 2, 3, 4, 30, 130):
        domains = np.tile(record.typical, (3, 1))
        domains[1:, column] += [-1e6, 1e6]
        logs = model.log_lives(np.empty((3, 0, 100)), domains)
        assert np.abs(logs[1:] - logs[0]).max() < np.log10(1.15)


def test_explanations(fitted, fleet):
    predictor = Predictor.load(fitted("elastic_variance.yaml") / "model.ckpt")
    record = predictor.model.record
    row = predictor.predict(fleet[2], explain=True).iloc[0]
    typical = 10 ** predictor.model.log_lives(np.empty((1, 0, 100)), record.typical[None])[0]
    percent = pytest.approx(100 * (row.predicted_cycle_life / typical - 1))
    assert row.drivers == [{"feature": "delta_q_variance", "percent": percent}]
    lives = {cell.cell_id: cell.cycle_life for cell in fleet if cell is not fleet[2]}
    assert len(row.nearest) == 3 and all(
        n["cycle_life"] == lives[n["cell_id"]] for n in row.nearest
    )


def test_adapt_removes_a_shared_bias(ensemble, fitted, fleet):
    lives = ensemble.predict(fleet).predicted_cycle_life
    batch = [
        replace(cell, stated_life=round(0.7 * life))
        for cell, life in zip(fleet, lives, strict=True)
    ]
    write_store([*batch[:3], fleet[3].until(100)], "batch.h5")
    source = fitted("ensemble.yaml") / "model.ckpt"
    result = ok("adapt", "batch.h5", "--ckpt_path", source, "--out", "new.ckpt")
    assert "-30.0%" in result.out and "still on test: sim003" in result.err
    adapted = Predictor.load("new.ckpt")
    for predictor in (adapted, adapted.adapt(batch[:3])):
        table = predictor.predict(fleet)
        np.testing.assert_allclose(table.predicted_cycle_life, 0.7 * lives, rtol=2e-3)
        assert (table.lower < 0.7 * lives).all() and (table.upper > 0.7 * lives).all()
    assert "exists" in refused("adapt", "batch.h5", "--out", "new.ckpt")
    with pytest.raises(InputError, match="Too few finished cells"):
        ensemble.adapt(batch[:2])


@pytest.mark.parametrize("config", ["hybrid.yaml", "eca.yaml", "pffn.yaml"])
def test_onnx_equals_the_checkpoint(fitted, fleet, config):
    path = fitted(config, "--model.weight_decay=0") / "model.ckpt"
    ok("export", "--ckpt_path", path, "--out", "model.onnx")
    predictor, session = Predictor.load(path), onnxruntime.InferenceSession("model.onnx")
    recipe = predictor.model.recipe
    sequence, domain = (x.astype(np.float32) for x in tabulate(fleet, recipe)[0].inputs(recipe))
    expected = 10 ** predictor.model.log_lives(sequence, domain)
    for count in (1, len(fleet)):
        (lives,) = session.run(None, {"sequence": sequence[:count], "domain": domain[:count]})
        np.testing.assert_allclose(lives, expected[:count], rtol=1e-3)
    stored = json.loads(session.get_modelmeta().custom_metadata_map["recipe"])
    assert stored["features"] == list(recipe.features)
    assert b"site-packages" not in Path("model.onnx").read_bytes()


@pytest.mark.parametrize(("name", "cells"), [("ensemble", 124), ("hybrid", 41), ("pffn", 41)])
def test_the_shipped_checkpoints(name, cells):
    path = ROOT / "checkpoints" / f"{name}.ckpt"
    record = LifeModel.load_from_checkpoint(path).record
    assert path.stat().st_size < 3e6
    assert len(record.errors) == cells and not record.training.simulated


@pytest.mark.parametrize(
    "name", ["hybrid", "pffn", "ensemble", *(f"ensemble_{n}" for n in (20, 40, 60, 80))]
)
def test_a_shipped_checkpoint_gives_its_cards_figures(name):
    cards = " ".join((ROOT / "checkpoints" / "README.md").read_text(encoding="utf-8").split())
    card = cards.partition(f"{re.sub(r'[0-9]+', 'N', name)}.ckpt ")[2].partition("###")[0]
    predictor = Predictor.load(name)
    cells = [cell for cell in read_cells(real("a123")) if not cell.outlier]
    table = predictor.predict(cells).assign(split=[cell.split for cell in cells])
    if name.startswith("ensemble"):
        figures = [out_of_fold(predictor.model), score(table)]
    else:
        figures = [score(table[table.split == f"{s}_test"]) for s in ("primary", "secondary")]
    assert all(f"{f['rmse']:.0f} / {f['mape']:.1f}" in card for f in figures)


def test_another_chemistry_is_predicted_from_raw_workbooks_and_flagged():
    folders = (real("calce") / name for name in ("CS2_37", "CS2_38"))
    ok("predict", *folders, "--nominal_capacity_ah=1.1", "--out", "lives.csv")
    table = pd.read_csv("lives.csv")
    assert table.cell_id.tolist() == ["CS2_37", "CS2_38"]
    assert table.predicted_cycle_life.notna().all() and not table.in_distribution.any()
    assert (
        table.note.str.contains("voltage window").all() and table.note.str.contains("0.5C|1C").all()
    )


def test_a_life_that_is_only_stated_is_not_said_to_have_been_seen(fleet):
    early = replace(fleet[0].until(120), stated_life=700)
    codes = Predictor.load().predict([early, fleet[0]]).note_codes.str.split()
    assert [codes[0][0], codes[1][0]] == ["stated_life", "finished"]


@pytest.mark.parametrize(
    ("age", "words"),
    [(120, "its life is stated"), (499, "ends just above 80%"), (560, "has fallen to 80%")],
)
def test_predict_and_forecast_say_the_same_of_how_a_life_is_known(fleet, age, words):
    cycles = fleet[0].cycles.reindex(pd.RangeIndex(1, age + 1, name="cycle")).ffill()
    cycles["discharge_capacity_ah"] = 1.1 * (1 - 0.2 * cycles.index / 499.5)
    cell = replace(fleet[0], cycles=cycles, stated_capacity_ah=1.1, stated_life=500)
    assert words in Predictor.load().predict(cell).note[0]
    assert words in Forecaster.load().forecast(cell).table.note[0]


@pytest.mark.parametrize("rating", [1.1, 2.0])
def test_adapt_warns_of_cells_of_another_type(fleet, rating):
    write_store([replace(x, stated_capacity_ah=rating, stated_life=700) for x in fleet[:3]], "c.h5")
    said = ok("adapt", "c.h5", "--out=adapted.ckpt").err
    assert ("another type or test than the training cells" in said) == (rating == 2)


def test_the_default_predicts_as_its_lightning_model_does(fleet):
    quick = Predictor.load()
    tables = [p.predict(fleet[:3], explain=True) for p in (quick, Predictor(quick.model))]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.parametrize("checkpoint", [[], ["--ckpt_path=hybrid"]])
def test_a_fleet_that_is_shared_out_gives_the_same_table(store, share_out, checkpoint):
    Path("broken.csv").write_text("")
    ok("predict", "broken.csv", store, *checkpoint, "--out=whole.csv")
    share_out()
    ok("predict", "broken.csv", store, *checkpoint, "--workers=2", "--out=shared.csv")
    whole, shared = pd.read_csv("whole.csv"), pd.read_csv("shared.csv")
    pd.testing.assert_frame_equal(whole, shared, rtol=1e-10)
    assert len(shared) == 21 and shared.note[20].startswith("not read: broken.csv")


@pytest.mark.parametrize("kind", ["min", "mean", "max"])
def test_a_table_with_part_of_the_temperatures_gets_a_reason(kind):
    (cell,) = read_cells("simulated:1")
    cell = replace(cell, cycles=cell.cycles.drop(columns=f"temperature_{kind}_c"))
    assert "needs temperature" in Predictor.load("pffn").predict(cell).note[0]
