"""Early ranking and the second campaign, beside what a spreadsheet gives."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import Conditions, Forecaster, backtest
from lightning_battery.forecasting import scores
from lightning_battery.forecasting.second_campaign import draw_references
from tests.fades import fading, write_tables
from tests.support import ok, real

LIVES = 300 + 40 * np.arange(9)


def campaign():
    return [
        fading(f"c{n}", life, life + 20, stated_conditions=Conditions(temperature_c=25 + n // 3))
        for n, life in enumerate(LIVES)
    ]


def test_rankings_and_errors_worked_out_by_hand():
    rows = pd.DataFrame(
        {
            "cycle_life": [100, 200, 300, 400, 500, np.nan],
            "predicted_cycle_life": [1, 2, 3, 5, 4, 0],
            "retention": 0.99,
            "line_life": [800, 400, 300, 200, 125, 1],
        }
    )
    expected = {
        "ranking": 0.9,
        "retention_ranking": 0,
        "line_ranking": -1,
        "line_log_error": 140 * np.log(2),
    }
    assert scores.beside_a_spreadsheet(rows) == pytest.approx(expected)
    assert np.isnan(scores.beside_a_spreadsheet(rows[1:])["ranking"])


def test_no_replicate_of_a_reference_is_scored_when_conditions_are_drawn():
    draws = list(draw_references(campaign(), np.ones(9, bool), 0))
    assert {(x.references, x.drawn, len(x.cells)) for x in draws} == {
        (5, "cells", 5),
        (5, "conditions", 5),
    }
    for draw in (x for x in draws if x.drawn == "conditions"):
        scored = set(range(9)) - draw.cells - draw.set_aside
        assert len(scored) == 3 and {n // 3 for n in scored}.isdisjoint(n // 3 for n in draw.cells)


def test_the_same_references_are_drawn_whatever_the_order_of_the_cells():
    def drawn(cells):
        draws = draw_references(cells, np.ones(9, bool), 0)
        return [{cells[n].cell_id for n in draw.cells} for draw in draws]

    assert drawn(campaign()) == drawn(campaign()[::-1])


def test_straight_fades_are_ranked_and_extended_perfectly_by_a_spreadsheet():
    result = backtest(campaign())
    assert [result.early_ranking[x] for x in scores.RANKINGS[1:]] == pytest.approx([1, 1])
    assert result.table.line_log_error[2:5].max() < 1
    for _, rows in result.second_forecasts.query("drawn == 'cells'").groupby(["draw", "look"]):
        drawn = [life for n, life in enumerate(LIVES) if f"c{n}" not in set(rows.cell_id)]
        assert len(drawn) == 5 and rows.references_median.tolist() == pytest.approx(
            [np.median(drawn)] * 4, abs=2
        )
    assert set(result.second_forecasts.look) == {1, 2}


def test_backtest_prints_and_writes_them():
    write_tables(Path("lab"), campaign())
    shown = ok("backtest", "lab", "--out", "b.json").out
    written = json.loads(Path("b.json").read_text())
    assert "by retention" in shown and "their median" in shown
    assert written["early_ranking"]["retention_ranking"] == pytest.approx(1)
    assert [row["drawn"] for row in written["second_campaign"]] == ["cells"]
    assert "their median" not in ok("backtest", "lab", "--alone").out


def test_a_finished_cell_that_is_running_again_is_a_change():
    faults = real("faults")
    shown = ok(
        "forecast", faults / "prev_now_running.csv", "--previous", faults / "prev_finished.json"
    ).out
    assert "running again" in shown and "Nothing has changed" not in shown


@pytest.mark.parametrize(("factor", "expected"), [(1.25, ["moved"]), (0.8, ["moved"]), (1.15, [])])
def test_a_life_that_moves_by_a_fifth_within_its_range_is_a_change(factor, expected):
    forecaster, cell = Forecaster.load(), fading("a", 900, 120)
    before = forecaster.forecast(cell).table.assign(last_cycle=100, lower=1.0, upper=1e6)
    before["predicted_cycle_life"] *= factor
    before.to_json("before.json", orient="records")
    assert forecaster.forecast(cell, previous="before.json").changes.change.tolist() == expected
