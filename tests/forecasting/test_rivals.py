"""A user's own function, scored beside the forecaster."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import InputError, backtest, imports
from lightning_battery.forecasting import FadeRecord
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.rivals import ask, by_name
from tests.fades import ageing, fading, write_tables
from tests.support import ok, refused

LIVES = {f"c{life}": life for life in range(400, 601, 50)}
SOURCE = f"""
def long(record, references):
    assert not any("cycle_life" in x.cell.labels for x in (record, *references))
    life = {LIVES}[record.cell_id]
    return 1.1 * life, 1.05 * life, 1.2 * life

def broken(record, references):
    return 1 / 0
"""


def campaign():
    return [fading(name, life, power=1.3, stated_life=life) for name, life in LIVES.items()]


@pytest.fixture
def module(monkeypatch):
    Path("rival.py").write_text(SOURCE)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    imports.IMPORTED.clear()
    sys.modules.pop("rival", None)


def test_a_rival_of_known_error_gets_that_score(module):
    write_tables("lab", campaign())
    shown = ok("backtest", "lab", "--rival=rival.py:long", "--out=b.json", "--out=b.csv").out
    assert "log_error" in pd.read_csv("b.csv")
    saved = json.loads(Path("b.json").read_text())
    table = pd.DataFrame(saved["rivals"]).set_index("method")
    assert list(table.index[:3]) == ["forecaster", "long", "straight line"] and "\nlong " in shown
    own = table.loc["long", ["answered", "bias", "in_range", "range_ratio", "ranking"]]
    assert own.tolist() == pytest.approx([100, 100 * np.log(1.1), 0, 1.2 / 1.05, 1])
    rows = pd.DataFrame(saved["forecasts"]).query("look <= 8")
    for method, life in (("forecaster", "predicted_cycle_life"), ("straight line", "line_life")):
        error = 100 * np.log(rows[life] / rows.cycle_life).abs().mean()
        assert table.log_error[method] == pytest.approx(error)


def test_benchmark_scores_a_rival_with_no_training(module):
    write_tables("studies/one", campaign())
    write_tables("studies/young", [fading("a", 1000, 300)])
    page = ok("benchmark", "--rival=rival:long", "--data.cells=studies", "--workers=1", "--out=b")
    assert "| long | 100 | 9.5 |" in page.out and "no life beyond cycle 100: young" in page.out
    assert {path.name for path in Path("b").iterdir()} == {"rivals.csv", "rivals.md"}
    assert "--config forecaster.yaml" in refused("benchmark", "--rival=rival:long", "--seeds=2")


def test_a_rival_sees_no_future_and_is_scored_where_it_answers():
    asked = []

    def late(record, references):
        asked.append((record, references))
        return LIVES[record.cell_id] if record.age > 200 else None

    named = [fading("old", 700, stated_life=700)]
    cells = [*campaign(), replace(fading("odd", 5000, 40), outlier=True)]
    result = backtest(cells, reference=named, rivals=[late])
    for record, references in asked:
        assert record.life is None and record.cell.stated_life is None
        *others, old = references
        assert {x.cell_id for x in others} == LIVES.keys() - {record.cell_id} and old.life == 700
        assert {record.cell.last_cycle, *(x.cell.last_cycle for x in others)} == {record.age}
        assert all(x.age == record.age and (x.life or 0) <= record.age + 1 for x in others)
    row = result.rivals.set_index("method").loc["late"]
    assert row.log_error == 0 and row.answered == pytest.approx(100 * 19 / 39)
    rows = result.forecasts.query("200 < age <= 400")
    ours = 100 * np.log(rows.predicted_cycle_life / rows.cycle_life).abs().mean()
    assert row.forecaster_log_error == pytest.approx(ours)
    with pytest.raises(ValueError, match="read-only"):
        asked[0][0].health[0] = 1


def test_alone_and_under_two_limits_the_shortest_answer_counts():
    def by_level(record, references):
        assert not references
        return 1000 * record.end_of_life

    cells = [ageing(f"c{n}", 2000, resistance=400 + 20 * n, age=600) for n in range(2)]
    result = backtest(cells, 0.8, limits={"resistance": 1.5}, alone=True, rivals={"x": by_level})
    lives = result.rival_forecasts.query("method == 'x'").predicted_cycle_life
    assert len(lives) and lives.tolist() == pytest.approx([1000 / 1.5] * len(lives))


@pytest.fixture(scope="module")
def record():
    return FadeRecord.of(History.of(fading("a", 1000, 300)), 0.8)


@pytest.mark.parametrize(
    ("given", "taken"),
    [
        (500, (500, np.nan, np.nan)),
        (np.array([-5.0]), (301, np.nan, np.nan)),
        (None, (np.nan,) * 3),
        ([500, 0, np.inf], (500, 301, np.inf)),
    ],
)
def test_answers(record, given, taken):
    assert ask("f", lambda *_: given, record, ()) == pytest.approx(taken, nan_ok=True)


@pytest.mark.parametrize(
    "given", ["500", True, np.inf, (400, 600), (400, 500, 600), (500, None, 600), [1, [2, 3]], {}]
)
def test_what_is_no_answer_is_refused(record, given):
    with pytest.raises(InputError, match="f, asked of a at cycle 300, gave"):
        ask("f", lambda *_: given, record, ())


def test_mistakes(module):
    write_tables("lab", campaign())
    Path("json.py").write_text(SOURCE)
    for rival, words in {
        "rival.py": "as in mine.py:forecast",
        "rival.py:short": "has no function short",
        "none.py:long": "no such file",
        "json.py:long": "another module is named json",
        "rival.py:broken": "ZeroDivisionError at line 8 of rival.py",
    }.items():
        assert words in refused("backtest", "lab", "--rival", rival)
    for rivals in ([lambda *_: 1, lambda *_: 2], {"forecaster": max}, "rival.py:long"):
        with pytest.raises(InputError):
            by_name(rivals)
