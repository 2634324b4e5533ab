"""What 100% is, and bad news at either end of a record."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import Cell, Forecaster, read_cells
from tests import writers
from tests.fades import write_tables
from tests.support import ok
from tests.toy import Cycle, toy_log


def cell_of(capacity, every=1, **facts):
    index = pd.Index(1 + every * np.arange(len(capacity)), name="cycle")
    return Cell("a", pd.DataFrame({"discharge_capacity_ah": capacity}, index, dtype=float), **facts)


def lives(cell):
    """As `inspect` and as `forecast` give it."""
    return {cell.cycle_life, Forecaster.load().forecast(cell).table.predicted_cycle_life[0]}


RISES_THEN_FADES = np.interp(np.arange(1, 701), [10, 50, 70, 700], [1.9, 2.1, 2.1, 1.4])


@pytest.mark.parametrize(
    ("flags", "basis", "life", "words"),
    [
        ([], "rating", 521, "the rating"),
        (["--health_basis=first"], "first", 593, "first ageing cycle"),
        (["--health_basis=peak"], "peak", 449, "the peak"),
    ],
)
def test_what_100_percent_is_is_a_choice_that_every_output_names(flags, basis, life, words):
    write_tables("lab", [cell_of(RISES_THEN_FADES, stated_capacity_ah=2.0)])
    (seen,) = json.loads(ok("inspect", "lab", "--json", *flags).out)
    assert (seen["health_basis"], seen["cycle_life"]) == (basis, pytest.approx(life, abs=1))
    printed = ok("forecast", "lab", "--out=a.html", *flags).out, ok("inspect", "lab", *flags).out
    assert all(words in " ".join(text.split()) for text in (*printed, Path("a.html").read_text()))
    ok("forecast", "lab", "--out=a.csv", *flags)
    row = pd.read_csv("a.csv").iloc[0]
    assert (row.health_basis, row.predicted_cycle_life) == (basis, seen["cycle_life"])
    ok("prepare", "lab", "--out=a.h5", "--workers=1", *flags)
    assert read_cells("a.h5")[0].cycle_life == seen["cycle_life"]


def test_a_peak_that_is_still_to_come_is_not_known():
    cell = cell_of(RISES_THEN_FADES, stated_health_basis="peak")
    assert cell.until(30).full_health_ah < 2 < cell.full_health_ah


def test_a_rating_that_cells_csv_contradicts_is_warned_of():
    write_tables("lab", [cell_of(RISES_THEN_FADES[:200], stated_capacity_ah=2.0)])
    for command in ("inspect", "forecast"):
        said = " ".join(ok(command, "lab", "--nominal_capacity_ah=2.5").out.split())
        assert "nominal_capacity_ah of 2.5 was not used" in said
        assert "was not used" not in ok(command, "lab", "--nominal_capacity_ah=2").out


@pytest.mark.parametrize(("rating", "is_far"), [(2.0, False), (2.3, True), (1.6, True)])
def test_a_new_cell_far_from_100_percent_is_warned_of(rating, is_far):
    cell = cell_of(RISES_THEN_FADES[:200], stated_capacity_ah=rating)
    codes = Forecaster.load().forecast(cell).table.note_codes[0]
    assert ("far_from_full_health" in codes) == is_far


@pytest.mark.parametrize("count", [4, 7, 30])
def test_a_cell_that_loses_an_eighth_a_cycle(count):
    cell = cell_of(3 * 0.88 ** np.arange(count))
    assert lives(cell) == {3} and cell.full_health_ah == pytest.approx(3)
    assert cell.state_of_health == pytest.approx(0.88 ** (count - 1))


def test_trailing_zeros_are_a_dead_cell_and_a_few_are_a_warning():
    sound = np.linspace(2, 1.9, 85)
    assert lives(cell_of([*sound, *[0] * 5])) == lives(cell_of([*sound, *[0] * 35])) == {86}
    assert lives(cell_of([2, 1.95, 1.9, 0, 0], every=100)) == {217}
    row = Forecaster.load().forecast(cell_of([*sound, 0, 0, 0])).table.iloc[0]
    assert not row.finished and "unexplained_end" in row.note_codes and "zero" in row.note
    assert cell_of([*sound, *[0] * 20, *sound]).cycle_life is None


def test_a_last_check_up_at_half_is_a_knee():
    cell = cell_of([2, 1.96, 1.92, 1.88, 1.8, 1.0], every=200)
    assert lives(cell) == {851} and cell.state_of_health == 0.5


@pytest.mark.parametrize("rates", [(0.3, 0.3), (0.3, 1), (1, 1)])
@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize("has_voltages", [True, False])
def test_shallow_cycles_and_pulses_between_two_check_ups(rates, repeats, has_voltages):
    shallow = [Cycle(2, depth=0.15), Cycle(2, depth=0.15), Cycle(2, depth=0.01, rate=3)]
    first, last = ([Cycle(x, rate=r)] * repeats for x, r in zip((2, 4 / 3), rates, strict=True))
    (cell,) = read_cells(
        writers.write_export(Path("a.csv"), toy_log(first + 30 * shallow + last), "neware")
    )
    if not has_voltages:
        cell = replace(cell, cycles=cell.cycles[["discharge_capacity_ah"]])
    assert cell.full_health_ah == pytest.approx(2, rel=0.01)
    assert cell.state_of_health == pytest.approx(2 / 3, rel=0.01)


@pytest.mark.parametrize(("heading", "text"), [("soc", "0.5"), ("SOC (%)", "50"), ("soc", "50")])
def test_the_state_of_charge_is_a_condition(heading, text):
    write_tables("lab", [cell_of(RISES_THEN_FADES)])
    Path("lab/cells.csv").write_text(f"cell_id,{heading}\na,{text}\n")
    result = ok("inspect", "lab", "--json")
    assert json.loads(result.out)[0]["conditions"]["soc"] == 0.5
    assert ("taken as percent" in result.err) == ((heading, text) == ("soc", "50"))
