"""The terminal gives the answer and then what needs action. Pages and JSON say it too."""

import html
import json
import logging
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from lightning_battery import Forecaster
from lightning_battery.cells.notes import Code, Note
from lightning_battery.forecasting.replay import Backtest
from lightning_battery.forecasting.report import states
from lightning_battery.forecasting.report.answer import answer
from lightning_battery.forecasting.report.backtest import by_cell
from lightning_battery.notices import collected
from lightning_battery.output.notes import calls_for_action
from lightning_battery.readers.store import write_store
from tests.fades import ageing, fading
from tests.support import ROOT, ok


def said(result):
    return " ".join((result.out + result.err).split())


def test_the_first_command_of_the_readme_is_quiet():
    quiet = ok("forecast", "simulated:5", "--at_cycle=300")
    assert len(quiet.out.partition("100% is the rating.")[2].strip().splitlines()) <= 4
    assert said(quiet).count("SIMULATED") == 1 and not quiet.err
    assert "your own files" in said(quiet) and "download" not in said(quiet)
    assert "drew on" not in quiet.out and "--verbose has" in quiet.out
    assert "drew on" in ok("forecast", "simulated:5", "--at_cycle=300", "--verbose").out


def test_each_kind_stands_once_with_a_count_and_the_gravest_first():
    def notes(n):
        yield Note(Code.SOURCES, "drew on its own fade")
        yield Note(Code.IN_TRAINING_SET, "was seen")
        if n < 5:
            yield Note(Code.CHECK_RATING, f"has {n}% of its rating")
        if n == 6:
            yield Note(Code.NOT_READ, "not read: empty")

    assert calls_for_action([(f"c{n}", list(notes(n))) for n in range(7)]) == [
        "c6: not read: empty",
        "5 cells (c0, c1, c2 and 2 more): check the rating and its unit",
        "all 7 cells: was seen",
    ]


def test_notices_of_many_files_are_merged_and_none_is_lost_to_python(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    logger = logging.getLogger("lightning_battery.readers")
    with collected(), collected() as notices:
        for n in range(8):
            logger.warning("%s: has no dates.", f"f{n}")
            logger.warning("Left out %s", f"c{n}")
    assert notices.by_kind == [
        "f0, f1, f2, f3, f4, f5 and 2 more: has no dates.",
        *(f"Left out c{n}" for n in range(5)),
        "... and 3 more like these; see --verbose.",
    ]
    assert len(capsys.readouterr().err.splitlines()) == 16


@pytest.mark.parametrize(
    "line",
    [
        "forecast cells.h5",
        "backtest cells.h5",
        "qualify cells.h5 --target_life 300",
        "predict cells.h5 simulated:1",
        "extrapolate cells.h5 campaign.csv --to use.csv",
    ],
)
def test_what_is_said_of_the_files_is_on_the_page_and_in_json(line):
    write_store([fading(name, 200 + 9 * n) for n, name in enumerate("abca")], "cells.h5")
    Path("campaign.csv").write_text((ROOT / "docs/examples/campaign.csv").read_text())
    Path("use.csv").write_text("name,temperature_c\nwarm,30\n")
    notice = "Another cell is named a; it gets the suffix (2)."
    assert said(ok(*line.split(), "--out=o.html", "--out=o.json")).count(notice) == 1
    assert notice in Path("o.html").read_text() and notice in Path("o.json").read_text()


@pytest.mark.parametrize(
    ("flags", "caution"),
    [
        (["--at_cycle=200", "--target_life=700"], "No cell has new cycles"),
        (["--at_cycle=202", "--target_life=900"], "another target: then 700 and now 900"),
        (["--at_cycle=202"], "another target: then 700 and now none"),
        (["--at_cycle=202", "--target_life=700"], None),
    ],
)
def test_an_all_clear_is_given_only_where_nothing_could_hide_a_change(flags, caution):
    write_store([fading("a", 700), fading("b", 720)], "cells.h5")
    ok("forecast", "cells.h5", "--at_cycle=200", "--target_life=700", "--out=w.json")
    shown = ok("forecast", "cells.h5", *flags, "--previous=w.json", "--out=o.html", "--out=o.json")
    for text in (said(shown), html.unescape(Path("o.html").read_text())):
        assert "at 200 cycles, with a target of 700" in text
        assert ("Nothing has changed" in text) == (not caution)
        assert text.count(caution or "Nothing has changed") == 1
    warnings = json.loads(Path("o.json").read_text())[0]["warnings"]
    assert [caution in text for text in warnings] == [True] * bool(caution)


def test_a_count_that_is_known_is_not_about():
    cells, forecast = [fading("a", 300), fading("b", 500)], Forecaster.load().forecast
    assert "1 of 2 cells reached 400 cycles." in answer(forecast(cells, target_life=400))
    running = answer(forecast(cells, target_life=400, at_cycle=250))
    assert any(text.startswith("About 1 of 2 cells will reach") for text in running)


def test_a_chance_at_the_bar_of_a_verdict_shows_its_side():
    result = Forecaster.load().forecast([fading("a", 300)] * 6, target_life=400)
    table = result.table.assign(chance_of_target=[0.038, 0.0401, 0.9599, 0.962, 0.05, 0])
    shown = states.chances(replace(result, table=table))
    assert shown == ["<4%", ">4%", "<96%", ">96%", "5%", "0%"]


def test_a_withheld_verdict_is_told_from_an_open_one():
    write_store([fading("a", 5000, 1500)], "cells.h5")
    shown = said(ok("forecast", "cells.h5", "--target_life=2450", "--coverage=0.5"))
    assert "keep testing (withheld)" in shown and "a: no verdict, because a knee" in shown


def test_a_finished_cell_says_which_way_even_if_another_limit_was_not_measured():
    cells = [fading("short", 200), fading("long", 600), ageing("read", 600)]
    limits = {"capacity": 0.8, "resistance": 1.5}
    result = Forecaster.load().forecast(cells, limits=limits, target_life=400)
    assert result.table.verdict.tolist() == ["falls short", "keep testing", "reaches"]
    assert states.statuses(result).tolist() == [
        "finished, fell short",
        "finished",
        "finished, reached",
    ]


def test_a_wrong_rating_is_said_before_the_figures_and_then_once():
    cells = [fading(name, 500, 300) for name in "ab"]
    write_store([*cells, fading("tenfold", 500, 300, stated_capacity_ah=20)], "cells.h5")
    shown = ok("forecast", "cells.h5", "--target_life=400").out
    assert shown.startswith("First check the rating and the unit of tenfold")
    assert shown.count("tenfold:") == 2


def test_a_life_at_the_very_end_of_its_earlier_range_has_not_left_it():
    cells, forecast = [fading("a", 500), fading("b", 520, 300)], Forecaster.load().forecast
    earlier = forecast(cells, at_cycle=290)
    life = forecast(cells).table.predicted_cycle_life[0]
    for margin, has_left in ((0.4, False), (3, True)):
        earlier.table.loc[0, "lower"] = life + margin
        changes = forecast(cells, previous=earlier).changes
        assert ("left_range" in changes.change.tolist()) == has_left


def test_a_backtest_counts_each_cells_wrong_verdicts():
    lives = {"sound": 900.0, "dies": 450.0}
    rows = pd.DataFrame(
        {"cell_id": name, "age": 400, "last_cycle": 400, "cycle_life": life, "survived": life}
        | {"predicted_cycle_life": 900.0, "lower": 800.0, "upper": 1000.0}
        for name, life in lives.items()
    )
    calls = pd.concat(rows.assign(target=target, verdict="reaches") for target in (420, 500, 600))
    table = by_cell(Backtest(rows, calls, [], 2, 675, 0.8, 0.9, ["rating"]))
    assert table[["cell_id", "wrong", "in_range"]].to_numpy().tolist() == [
        ["dies", 2, 0],
        ["sound", 0, 100],
    ]
    assert table.bias.tolist() == pytest.approx([69.31, 0], abs=0.01)
