"""Per-cycle tables that are exported week after week, and cells that must not vanish from one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from tests.support import ok


def fade(life, first=1, last=300):
    cycle = np.arange(first, last + 1)
    return pd.Series(2 - 0.4 * cycle / life, pd.Index(cycle, name="Cycle"))


def write(path, life=1000, first=1, last=300):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    fade(life, first, last).to_csv(path, header=["Discharge Capacity (Ah)"])


def ages(*args, **options):
    return {x.cell_id: x.last_cycle for x in read_cells(*args, **options)}


@pytest.mark.parametrize("last", [290, 300])
@pytest.mark.parametrize(
    ("earlier", "later"), [("week9", "week10"), ("a_2026-03-01", "a_2026-03-08"), ("a", "a (1)")]
)
def test_an_earlier_export_is_no_further_cell(earlier, later, last):
    write(f"lab/{earlier}.csv", last=last)
    write(f"lab/{later}.csv")
    assert ages("lab") == {later: 300}
    assert f"{earlier}.csv: passed over, as {later}.csv repeats it" in ok("inspect", "lab").err


def test_nor_is_one_whose_last_discharge_was_cut_short():
    write("lab/week1.csv", last=100)
    Path("lab/week1.csv").write_text(Path("lab/week1.csv").read_text() + "101,0.7\n")
    write("lab/week2.csv")
    assert ages("lab") == {"week2": 300}


def test_cells_that_only_begin_alike_are_both_kept():
    write("lab/week1.csv", last=100)
    fade(1000).mask(lambda x: x.index > 50, fade(900)).to_csv("lab/week2.csv", header=["Q (Ah)"])
    assert ages("lab") == {"week1": 100, "week2": 300}


def test_under_another_name_it_stays_with_a_warning():
    write("lab/cell_1.csv", last=100)
    write("lab/cell_2.csv")
    assert ages("lab") == {"cell_1": 100, "cell_2": 300}
    assert "cell_1.csv: cell_2.csv repeats it" in ok("inspect", "lab").err


def test_a_sheet_of_all_cells_is_replaced_only_by_one_that_has_them_all():
    Path("lab").mkdir()
    for week, last, names in ((1, 100, "AB"), (2, 200, "AC"), (3, 300, "DCA")):
        columns = {f"{x} (Ah)": fade(10 * ord(x), last=last) for x in names}
        pd.DataFrame(columns).to_csv(f"lab/week{week}.csv")
    assert sorted(ages("lab").values()) == [100, 100, 300, 300, 300]


@pytest.mark.parametrize("first", [1, 150, 201])
@pytest.mark.parametrize("is_listed", [False, True])
def test_the_tables_of_one_cell_count_each_cycle_once(first, is_listed):
    write("lab/c1/monday.csv", last=200)
    write("lab/c1/sunday.csv", first=first)
    if is_listed:
        Path("lab/cells.csv").write_text("cell_id,nominal_capacity_ah\nc1,2\n")
    (cell,) = read_cells("lab", folders="auto" if is_listed else "cell")
    assert cell.cycles.index.tolist() == list(range(1, 301))
    assert cell.discharge_capacity_ah.tolist() == pytest.approx(fade(1000).tolist())


def test_tables_that_are_listed_themselves_stay_apart_in_a_listed_folder():
    write("lab/A/x.csv")
    write("lab/A/y.csv", 900)
    Path("lab/cells.csv").write_text("cell_id,lot\nA,1\nx,1\ny,1\n")
    assert ages("lab") == {"x": 300, "y": 300}


def test_a_sheet_stays_if_one_of_its_cells_has_other_readings_later():
    Path("lab").mkdir()
    for week, last, life in ((1, 100, 700), (2, 200, 800)):
        columns = {"A (Ah)": fade(1000, last=last), "B (Ah)": fade(life, last=last)}
        pd.DataFrame(columns).to_csv(f"lab/week{week}.csv")
    assert sorted(ages("lab").values()) == [100, 100, 200, 200]


@pytest.mark.parametrize(("unit", "dud"), [(" (Ah)", "dud"), ("", "cell 9")])
def test_a_cell_that_never_worked_holds_a_verdict_back(unit, dud):
    columns = {f"cell {n}{unit}": fade(2000 + n, last=600) for n in range(8)}
    pd.DataFrame(columns).assign(errors=0).to_csv("sound.csv")
    pd.DataFrame(columns).assign(**{dud + unit: 0}).to_csv("dud.csv")
    asked = "--target_life=400", "--shape=10"
    assert "PASSES" in ok("qualify", "sound.csv", *asked).out
    shown = ok("qualify", "dud.csv", *asked).out
    assert "NOT YET SHOWN" in shown and f"for want of readings: {dud}" in shown


@pytest.mark.parametrize("unit", [" (%)", " (Ah)", ""])
def test_cells_may_be_named_by_the_whole_alphabet(unit):
    names = "ABCDEFGHIJKLMNOPQRSTUVW"
    scale = 50 if "%" in unit else 1
    pd.DataFrame({x + unit: scale * fade(10 * ord(x)) for x in names}).to_csv("t.csv")
    assert "".join(ages("t.csv")) == names


def test_a_report_among_the_inputs_is_no_cell():
    write("lab/a.csv")
    write("lab/b.csv", 900)
    ok("forecast", "lab", "--out=lab/report.html")
    shown = ok("inspect", "lab", "--json")
    assert len(json.loads(shown.out)) == 2 and "not read" not in shown.out + shown.err
