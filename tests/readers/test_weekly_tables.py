"""Per-cycle tables that are exported week after week, and cells that must not vanish from one."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from tests.support import ok, refused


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
    assert "cell_1.csv: lab/cell_2.csv repeats it" in ok("inspect", "lab").err


def test_each_cell_of_a_sheet_counts_once_though_others_come_and_go():
    Path("lab").mkdir()
    for week, last, names in ((1, 100, "AB"), (2, 200, "AC"), (3, 300, "DCA")):
        columns = {f"{x} (Ah)": fade(10 * ord(x), last=last) for x in names}
        pd.DataFrame(columns).to_csv(f"lab/week{week}.csv")
    assert ages("lab") == {"B": 100, "D": 300, "C": 300, "A": 300}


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


def test_a_column_that_has_other_readings_later_is_another_cell():
    Path("lab").mkdir()
    for week, last, life in ((1, 100, 700), (2, 200, 800)):
        columns = {"A (Ah)": fade(1000, last=last), "B (Ah)": fade(life, last=last)}
        pd.DataFrame(columns).to_csv(f"lab/week{week}.csv")
    assert ages("lab") == {"week1.csv/B": 100, "A": 200, "week2.csv/B": 200}


def export(path, first, last, lives, is_restart=False, decimals=5):
    """A column for each of `lives`, by heading."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame({name: fade(life, first, last) for name, life in lives.items()})
    table.index -= is_restart * (first - 1)
    table.round(decimals).to_csv(path)


def listing(*names):
    Path("lab/cells.csv").write_text("cell_id,lot\n" + "".join(f"{x},1\n" for x in names))


ONE, TWO = {"Discharge Capacity (Ah)": 410}, {"A (Ah)": 410, "B (Ah)": 330}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("path", "lives"),
    [
        ("A/week{}.csv", ONE),
        ("A_week{}.csv", ONE),
        ("week{}/A.csv", ONE),
        ("week{}.csv", TWO),
        ("2026-03-{:02}/fade.csv", TWO),
    ],
)
def test_however_the_weeks_overlap_and_are_rounded_the_record_is_the_same(path, lives, seed):
    random = np.random.default_rng(seed)
    ends = [0, *np.sort(random.choice(np.arange(30, 450, 30), 3, replace=False)), 450]
    for week, (last, end) in enumerate(itertools.pairwise(ends), 8):
        first = max(1, random.choice([1, last - 20, last, last + 1]))
        export(f"lab/{path.format(week)}", first, end, lives, decimals=random.integers(3, 6))
    listing("A", "B")
    cells = read_cells("lab")
    assert [x.cell_id for x in cells] == ["A", "B"][: len(lives)]
    for cell, life in zip(cells, lives.values(), strict=True):
        expected = fade(life, last=450).to_dict()
        assert cell.discharge_capacity_ah.to_dict() == pytest.approx(expected, abs=6e-4)


def test_a_corrected_reading_makes_no_new_run():
    write("lab/A/week2.csv", last=450)
    fade(1000).mask(lambda x: x.index == 99, 0.5).to_csv("lab/A/week1.csv", header=["Q (Ah)"])
    assert ages("lab", folders="cell") == {"A": 450}


@pytest.mark.parametrize(
    ("names", "is_restart"), [(("Jan", "Feb"), False), (("29.01.2026", "05.02.2026"), True)]
)
def test_runs_go_by_their_counts_and_dates_before_their_names(names, is_restart):
    for name, first in zip(names, (1, 241), strict=True):
        export(f"A/{name}.csv", first, first + 239, ONE, is_restart)
    (cell,) = read_cells("A", folders="cell")
    assert cell.discharge_capacity_ah.tolist() == fade(410, last=480).round(5).tolist()


def test_or_by_the_dates_of_their_rows():
    Path("A").mkdir()
    for name, first in (("b", 1), ("a", 241)):
        table = fade(410, first, first + 239).to_frame("Discharge Capacity (Ah)")
        table["Date"] = pd.Timestamp("2026-01-22") + pd.to_timedelta(table.index, "h")
        table.set_axis(table.index - first + 1).to_csv(f"A/{name}.csv")
    assert read_cells("A", folders="cell")[0].discharge_capacity_ah.is_monotonic_decreasing


def test_a_cell_does_not_become_new_again():
    export("A/KW52.csv", 1, 240, ONE, is_restart=True)
    export("A/KW01.csv", 241, 480, ONE, is_restart=True)
    said = refused("inspect", "A", "--folders=cell")
    assert "KW52.csv: does not take up the fade of KW01.csv" in said


@pytest.mark.parametrize(("last", "regained"), [(40, 30), (400, 100)])
def test_but_in_a_pause_it_regains_most_of_a_small_loss_or_part_of_a_large_one(last, regained):
    export("A/week1.csv", 1, last, ONE)
    export("A/week2.csv", last - regained, last - regained + 99, ONE, is_restart=True)
    assert ages("A", folders="cell") == {"A": last + 100}


def test_dates_that_give_two_orders_wait_for_the_user():
    export("A/02.03.2026.csv", 241, 480, ONE, is_restart=True)
    export("A/03.02.2026.csv", 1, 240, ONE)
    assert "does not take up" in refused("inspect", "A", "--folders=cell")
    assert ages("A", folders="cell", date_order="day_first") == {"A": 480}


def test_in_a_fleet_each_table_is_a_cell():
    write("lab/week1.csv", last=100)
    write("lab/week2.csv")
    assert ages("lab", folders="fleet") == {"week1": 100, "week2": 300}


def test_sheets_whose_counts_begin_again_are_joined_only_on_request():
    export("lab/week1.csv", 1, 150, TWO)
    export("lab/week2.csv", 151, 300, TWO, is_restart=True)
    assert len(ages("lab")) == 4 and "give --folders cell" in ok("inspect", "lab").err
    assert ages("lab", folders="cell") == {"A": 300, "B": 300}


def test_two_builds_that_are_named_by_date_stay_apart():
    Path("lab").mkdir()
    Path("lab/2026-01-05.csv").write_text("Cycle,A (%),B (%)\n1,100,100\n50,99,98\n100,98,96\n")
    Path("lab/2026-02-05.csv").write_text("Cycle,A (%),B (%)\n1,100,100\n50,99,97\n100,97,94\n")
    assert len(ages("lab")) == 4 and "--folders" not in ok("inspect", "lab").err


def test_nor_is_a_new_cell_the_rest_of_an_old_one():
    export("lab/week1.csv", 1, 300, ONE)
    fade(900).set_axis(fade(900, 301, 600).index).to_csv("lab/week2.csv", header=["Q (Ah)"])
    assert len(ages("lab")) == 2


@pytest.mark.parametrize("second", [10, 20])
def test_runs_whose_ages_are_dates_share_one_clock(second):
    Path("S").mkdir()
    days = np.arange(35) * 21
    dates = pd.Index(pd.Timestamp("2026-01-22") + pd.to_timedelta(days, "D"), name="Date")
    capacity = pd.Series(3 - 0.02 * np.sqrt(days), dates, name="Discharge Capacity (Ah)")
    capacity.to_csv("whole.csv")
    capacity.iloc[:20].to_csv("S/b.csv")
    capacity.iloc[second:].to_csv("S/a.csv")
    (cell,), (whole,) = read_cells("S", folders="cell"), read_cells("whole.csv")
    assert cell.days.tolist() == pytest.approx(days)
    pd.testing.assert_frame_equal(cell.cycles, whole.cycles)


def test_a_listed_channel_may_get_a_new_cell():
    write("lab/ch1_2026-01-15.csv", 20000, last=100)
    write("lab/ch1_2026-03-04.csv", 400)
    listing("ch1")
    assert ages("lab") == {"ch1": 100, "ch1 (2)": 300}
    assert "--folders" not in ok("inspect", "lab").err


def test_listed_namesakes_keep_their_names_under_any_date():
    write("lab/cold/ch1_2026-01-15.csv")
    write("lab/hot/ch1_2026-01-15.csv", 400)
    listing("cold/ch1", "hot/ch1")
    assert {x.cell_id: x.labels["lot"] for x in read_cells("lab")} == {
        "cold/ch1": "1",
        "hot/ch1": "1",
    }


def test_check_ups_that_are_exported_again_stay_with_their_cell():
    for date, last in (("2026-01-15", 150), ("2026-02-15", 300)):
        write(f"lab/C1_{date}.csv", last=last)
        (1.05 * fade(1000, last=last)[49::50]).to_csv(f"lab/C1_RPT_{date}.csv", header=["Q (Ah)"])
    listing("C1")
    (cell,) = read_cells("lab")
    assert (cell.cell_id, cell.cycles["checkup_capacity_ah"].count()) == ("C1", 6)


def test_a_count_that_goes_on_under_another_name_is_pointed_out():
    write("lab/a_KW3.csv", last=200)
    write("lab/a_KW4.csv", first=201)
    assert "one takes up the count of another" in " ".join(ok("inspect", "lab").err.split())


def test_so_is_a_sheet_that_another_repeats():
    with pd.ExcelWriter("fade.xlsx") as book:
        for name, last in (("May", 150), ("June", 300)):
            table = pd.DataFrame({x: fade(life, last=last) for x, life in TWO.items()})
            table.to_excel(book, sheet_name=name)
    assert "sheet 'June' repeats it" in " ".join(ok("inspect", "fade.xlsx").err.split())


def test_flat_cells_that_are_nearly_alike_both_stay():
    Path("lab").mkdir()
    for date, step in (("2026-01-15", 40), ("2026-06-03", 41)):
        retention = (100 + 0.1 * (fade(1, last=60).index > step)).round(1)
        table = pd.DataFrame({"Cycle": range(1, 61), "Retention (%)": retention})
        table.to_csv(f"lab/ch34_{date}.csv", index=False)
    assert len(ages("lab")) == 2


def test_a_few_like_readings_in_a_later_and_shorter_table_are_another_cell():
    Path("lab").mkdir()
    rows = "Cycle,Capacity (Ah)\n1,4.85\n100,4.81\n200,4.78\n"
    Path("lab/ch36_2026-01-15.csv").write_text(rows + "300,4.75\n")
    Path("lab/ch36_2026-06-03.csv").write_text(rows)
    assert len(ages("lab")) == 2
    Path("lab/ch36_2026-06-03.csv").rename("lab/ch36_2026-01-01.csv")
    assert ages("lab") == {"ch36_2026-01-15": 300}


def test_an_export_finds_its_cell_among_many_namesakes():
    for number in range(8):
        write(f"lab/export ({number}).csv", 500 + 100 * number, last=100)
    write("lab/export (8).csv", 1100)
    assert ages("lab").keys() == {f"export ({n})" for n in range(9) if n != 6}


def test_numbered_replicates_of_a_listed_name_stay_apart():
    write("lab/A_1.csv")
    write("lab/A_2.csv", 900)
    listing("A")
    assert ages("lab") == {"A_1": 300, "A_2": 300}


def test_a_cell_that_has_a_folder_is_grouped_by_the_one_around_it():
    for group, name, life in (("old", "A", 900), ("new", "B", 1000)):
        write(f"lab/{group}/{name}/week1.csv", life)
    listing("A", "B")
    assert {x.cell_id: x.labels["folder"] for x in read_cells("lab")} == {"A": "old", "B": "new"}


def test_a_store_beside_its_files_adds_only_the_cells_that_are_gone():
    for name, life in (("x/A", 900), ("y/A", 1000), ("x/B", 1100), ("x/C", 1200)):
        write(f"lab/{name}.csv", life, last=100)
    ok("prepare", "lab", "--out=lab/cells.h5")
    write("lab/x/A.csv", 900)
    write("lab/x/B.csv", 500)
    Path("lab/x/C.csv").unlink()
    assert ages("lab") == {"x/A": 300, "y/A": 100, "B": 100, "B (2)": 300, "C": 100}
    write("lab/y/A.csv", 1000, last=50)
    assert ages("lab")["y/A"] == 100


@pytest.mark.parametrize("names", ["QVITCN", "RSUWXH", "QRSTUV"])
def test_a_heading_that_is_listed_is_a_cell(names):
    export("lab/fade.csv", 1, 300, {x: 10 * ord(x) for x in names})
    listing(*names)
    assert "".join(ages("lab")) == names


def test_letters_in_order_are_cells_though_the_first_is_a_symbol():
    export("fade.csv", 1, 300, {x: 10 * ord(x) for x in "QRSTUV"})
    assert "".join(ages("fade.csv")) == "QRSTUV"


@pytest.mark.parametrize(
    ("reading", "listed", "cells"), [(0.003, "Z", "ABG"), (2, "Z", "AB"), (2, "ABG", "ABG")]
)
def test_a_channel_that_stands_still_is_a_cell_if_it_is_dead_or_listed(reading, listed, cells):
    export("lab/fade.csv", 1, 300, TWO)
    pd.read_csv("lab/fade.csv").assign(**{"G (Ah)": reading}).to_csv("lab/fade.csv", index=False)
    listing(*listed)
    assert "".join(ages("lab")) == cells


def test_a_limit_is_no_dead_channel_beside_a_cell_that_starts_late():
    late = fade(900).mask(lambda x: x.index < 4, 0)
    pd.DataFrame({"A (Ah)": fade(1000), "B (Ah)": late, "Spec (Ah)": 1.6}).to_csv("fade.csv")
    assert list(ages("fade.csv")) == ["A", "B"]


def test_a_flat_column_is_a_cell_if_it_is_numbered_as_the_others_are():
    table = pd.DataFrame({"Cell 1": 2.0, "Cell 2": fade(900), "Cell 3": fade(800), "Rated": 2.0})
    table.iloc[:20].to_csv("fade.csv")
    assert list(ages("fade.csv")) == ["Cell 1", "Cell 2", "Cell 3"]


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
