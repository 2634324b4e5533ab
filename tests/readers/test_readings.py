"""A table's reading is checked as a whole, shown, and can be written as a column map."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import backtest, read_cells
from tests.fades import fading, write_tables
from tests.support import ok, real, refused, run

AGES = 100 * np.arange(10)
FADE = 1 - 3e-4 * AGES
"""Under 80% at cycle 667."""


def table(path="t.csv", ages=AGES, **columns):
    pd.DataFrame({"Cycle": ages, **columns}).to_csv(path, index=False)
    return path


def headed(columns, path="t.csv", ages=AGES):
    return table(path, ages, **columns)


def lives(*args, **options):
    return {cell.cell_id: cell.cycle_life for cell in read_cells(*args, **options)}


def maps(message):
    """Each that a refusal offers, as a file."""
    for number, text in enumerate(re.findall(r"(?:cells?|'): (\{.*?\})(?= As \d|\s*$)", message)):
        Path(path := f"map{number}.yaml").write_text(text, encoding="utf-8")
        yield path


def stacked(path="t.csv", **columns):
    parts = (pd.DataFrame({"cell": x, "cycle": AGES, **columns}) for x in "ab")
    pd.concat(parts).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    "others",
    [
        {"cap_2": 1.9 * FADE**1.05},
        {"Q_anode": 2.6 * FADE**0.2, "Q_cathode": 2.4 * FADE**0.1},
        {"CV capacity (Ah)": 2.5 - 0 * FADE},
    ],
)
def test_a_column_of_names_says_how_many_cells_there_are(others):
    cells = read_cells(stacked(cap_1=2 * FADE, **others))
    assert [(x.cell_id, x.cycle_life, len(x.cycles.columns)) for x in cells] == [
        (name, 667, 1 + len(others)) for name in "ab"
    ]


def test_replicates_may_stand_side_by_side_under_a_sample():
    rows = pd.read_csv(stacked(**{"Cell 1": 2 * FADE, "Cell 2": 2 * FADE**1.1}))
    assert len(read_cells(rows.rename(columns={"cell": "Sample"}))) == 4


def test_multiples_of_each_other_are_one_cell():
    assert lives(headed({"measured (Ah)": 2 * FADE, "per module (Ah)": 24 * FADE})) == {"t": 667}
    assert len(lives(headed({"plain (Ah)": 2 * FADE, "coated (Ah)": 2.02 * FADE}))) == 2


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Capacity loss", FADE),
        ("Capacity loss (%)", 100 * FADE),
        ("Capacity loss (%)", FADE),
        ("SOH (%)", 100 - 100 * FADE),
        ("Degradation (%)", 100 - 100 * FADE),
        ("Wear (%)", 100 - 100 * FADE),
    ],
)
def test_health_starts_near_its_top_and_falls_whatever_it_is_called(heading, values):
    (cell,) = read_cells(headed({heading: values}))
    assert (cell.cycle_life, cell.state_of_health) == (667, pytest.approx(0.73))


def test_a_column_that_stands_at_a_cut_off_voltage_is_no_cell():
    ages, noise = np.arange(1, 101), np.random.default_rng(0).normal(0, 1e-3, 100)
    (cell,) = read_cells(table(ages=ages, A=4.5 - ages / 100, top=4.2 + noise))
    assert "top" in cell.signals
    assert "as a voltage would" in read_cells(table(ages=ages, top=4.2 + noise))[0].warnings[0]
    assert "has no capacity" in refused("inspect", table("Voltage.csv", ages, A=4.2 + noise))


def test_the_throughput_of_each_interval_is_summed():
    each = np.array([400, 380, 420, 390, 410, 400, 370, 430, 395, 405])
    pd.DataFrame({"Throughput (Ah)": each, "Capacity (Ah)": 2 * FADE}).to_csv("t.csv", index=False)
    (cell,) = read_cells("t.csv")
    assert cell.cycles.equivalent_full_cycles.tolist() == pytest.approx(each.cumsum() / 4)


def test_the_time_of_a_hold_is_no_age_though_it_rises():
    (cell,) = read_cells(headed({"Capacity (Ah)": 2 * FADE, "Hold time (s)": 300 + AGES}))
    assert cell.days is None and cell.cycles.hold_time_s[900] == 1200


def test_rows_are_no_cycles_beside_an_age_that_is_not_understood():
    rows = pd.DataFrame({"Umlauf": 50 * np.arange(20), "Capacity (Ah)": 2 - np.arange(20) / 50})
    rows.to_csv("t.csv", index=False)
    assert 'cycle: "Umlauf"' in refused("inspect", "t.csv")
    rows.assign(Umlauf=[f"c{n}" for n in range(20)]).rename(columns={"Umlauf": "Cell"}).to_csv(
        "t.csv", index=False
    )
    refused("inspect", "t.csv")


def test_two_rates_may_be_two_cells_or_one_and_each_map_works():
    path = headed({"C/20 (Ah)": 2.1 * FADE**0.9, "1C (Ah)": 2 * FADE})
    found = [read_cells(path, column_map=x) for x in maps(refused("inspect", path))]
    assert [[x.cell_id for x in cells] for cells in found] == [["C/20", "1C"], ["t"]]
    assert found[1][0].cycles["1c_ah"][1] == 2
    # One cycle has one rate.
    assert len(read_cells(table(ages=np.arange(1, 11), **pd.read_csv(path).iloc[:, 1:]))) == 2


def test_columns_that_tell_different_stories_are_asked_about():
    path = stacked(Q_x=2 * FADE, Q_y=2.2 * FADE**0.3)
    found = [lives(path, column_map=x) for x in maps(refused("inspect", path))]
    assert found == [{"a": 667, "b": 667}, {"a": None, "b": None}]


def long_table(heading, texts, value="Capacity (Ah)", sizes=(2, 1.8)):
    rows = [
        (name, age, text, size * left)
        for name in "ab"
        for age, left in zip(AGES, FADE, strict=True)
        for text, size in zip(texts, sizes, strict=True)
    ]
    pd.DataFrame(rows, columns=["Cell", "Cycle", heading, value]).to_csv("t.csv", index=False)
    return "t.csv"


def test_a_row_for_each_test_or_quantity_makes_signals_and_no_cells():
    first, _ = read_cells(long_table("Test", ["slow", "fast"]))
    assert first.cycles.loc[1].tolist() == [2, 1.8]
    first, _ = read_cells(
        long_table("variable", ["Capacity (mAh)", "Energy (Wh)"], "value", (2000, 7))
    )
    assert first.cycles.loc[1].to_dict() == {"discharge_capacity_ah": 2, "discharge_energy_wh": 7}
    message = refused("inspect", long_table("Rate", ["C/20", "1C"]))
    assert [len(read_cells("t.csv", column_map=x)) for x in maps(message)] == [4, 2]


def test_a_suggested_map_names_no_spread_as_the_capacity():
    path = headed(
        {
            "Streuung": 0.002 + 1e-5 * AGES,
            "Mean capacity (Ah)": 2 * FADE,
            "Std dev (Ah)": 0.01 * FADE,
        }
    )
    Path("map.yaml").write_text(refused("inspect", path).partition("such as: ")[2])
    assert lives(path, column_map="map.yaml") == {"t": 667}


def test_the_reading_is_shown():
    result = ok("inspect", headed({"A (mAh)": FADE, "B (mAh)": FADE**2, "Mean": FADE**1.5}))
    expected = (
        "read as cycle: 'Cycle'; capacity: 'A (mAh)', 'B (mAh)' in mAh; not used: column 'Mean'"
    )
    assert expected in " ".join(result.out.split())


@pytest.mark.parametrize("folder", ["tables", "sheets", "faults"])
def test_the_map_that_inspect_writes_gives_the_same_cells(folder):
    paths = [x for x in real(folder).iterdir() if x.suffix in ("", ".csv", ".xlsx", ".txt")]
    compared = 0
    for number, path in enumerate(paths):
        first = run("inspect", path, "--json", "--write_column_map", own := f"{number}.yaml")
        if first.status:
            continue
        again = ok("inspect", path, "--json", "--column_map", own)
        keys = "cell_id", "cycle_life", "discharge_capacity_ah", "age_unit", "conditions", "kinds"
        for cells in zip(json.loads(first.out), json.loads(again.out), strict=True):
            one, other = (
                {key: x[key] for key in keys} | {"signals": set(x["signals"])} for x in cells
            )
            assert one == other, path
        compared += 1
    assert compared > 12


def test_a_map_that_was_edited_is_not_written_over():
    Path("map.yaml").write_text("mine")
    assert "exists" in refused("inspect", table(A=FADE), "--write_column_map", "map.yaml")


def test_a_map_overrules_the_headings_of_a_cell_table():
    path = stacked(discharge_capacity_ah=2 - 0 * FADE, corrected=2000 * FADE)
    pd.read_csv(path).rename(columns={"cell": "cell_id"}).to_csv("cycles.csv", index=False)
    Path("map.yaml").write_text(
        "{cell: cell_id, cycle: cycle, capacity: {column: corrected, unit: mAh}}"
    )
    assert lives("cycles.csv", column_map="map.yaml") == {"a": 667, "b": 667}


def test_backtest_takes_the_options_of_reading():
    folder = write_tables(Path("lab"), [fading(f"c{n}", 200 + 10 * n, 260) for n in range(3)])
    assert list(backtest(folder or "lab", health_basis="first").health_bases) == ["first"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("names_week_build.csv", {"Week 1 build": None, "Week 2 build": 301, "Ref": 351}),
        ("names_fast_charge.csv", {"Baseline": None, "Fast charge": 301, "Slow charge": 351}),
        ("off_test_date", {"a": None}),
    ],
)
def test_faults_of_reading(name, expected):
    assert lives(real("faults") / name) == pytest.approx(expected, abs=1)


def test_a_point_that_sets_off_the_thousands_of_the_ages_does_so_for_capacity():
    assert read_cells(real("faults") / "german_thousands.csv")[0].full_health_ah == 2.5
    Path("t.csv").write_text("Cycle;A (mAh)\n1;2.500\n50;2.466\n90;2.404\n")
    assert "marks thousands" in read_cells("t.csv")[0].warnings[0]


def test_one_is_one_percent_among_percents():
    cells = read_cells(real("faults") / "aged_soc_1_percent.csv")
    assert [cell.conditions.soc for cell in cells[:2]] == [0.01, 0.9]


@pytest.mark.parametrize(
    ("cells", "to"),
    [("aged_reversed.csv", "use.csv"), ("aged_temp_heading.csv", "use_temp_heading.csv")],
)
def test_the_order_of_rows_and_the_headings_move_no_extrapolation(cells, to):
    found = []
    for pair in (("aged.csv", "use.csv"), (cells, to)):
        ok(
            "extrapolate",
            real("faults") / pair[0],
            "--to",
            real("faults") / pair[1],
            "--out",
            "o.csv",
        )
        found.append(pd.read_csv("o.csv").life.tolist())
    assert found[1] == pytest.approx(found[0], rel=1e-3)


@pytest.mark.parametrize("heading", ["off_test", "use_as_reference", "active_mass_mg"])
def test_free_text_in_cells_csv_is_a_label_with_a_note(heading):
    write_tables(Path("lab"), [fading("a", 200)])
    Path("lab/cells.csv").write_text(f"cell_id,{heading}\na,see the log book\n")
    (cell,) = read_cells("lab")
    assert cell.labels[heading] == "see the log book" and "only a label" in cell.warnings[0]


@pytest.mark.parametrize(
    ("columns", "count"),
    [
        ({"Capacity fade (%)": 100 - 100 * FADE, "Power fade (%)": 50 - 50 * FADE}, 1),
        ({"SOH_R": 100 / FADE, "SOH_C": 100 * FADE}, 1),
        (
            {
                "C/10 Capacity (Ah)": 2 * FADE,
                "NE Capacity (Ah)": 3 * FADE**0.3,
                "PE Capacity (Ah)": 4 * FADE**0.1,
            },
            1,
        ),
        ({"Q1": 3 * FADE, "Q2": 3.1 * FADE, "V1": 3.6 * FADE**0.1, "V2": 3.6 * FADE**0.2}, 2),
        (
            {
                f"{x} {y} (Ah)": size * FADE
                for x in "AB"
                for y, size in (("slow", 2), ("fast", 1.8))
            },
            2,
        ),
        ({"C1ch_mAh": 730 * FADE**0.5, "C1dc_mAh": 720 * FADE}, 1),
    ],
)
def test_measured_columns_are_no_cells(columns, count):
    assert list(lives(headed(columns)).values()) == [667] * count


def test_cycles_since_the_last_check_up_are_summed():
    pd.DataFrame({"Cycles since last RPT": [0, *[100] * 9], "Capacity (Ah)": 2 * FADE}).to_csv(
        "t.csv", index=False
    )
    assert lives("t.csv") == {"t": 667}


def test_a_row_for_each_cell_keeps_its_conditions():
    rows = [["SN1", 25, *(2 * FADE)], ["SN2", 45, *(2 * FADE**2)]]
    header = ["Serial", "Temp (°C)", "BOL", *(f"{age} cycles" for age in AGES[1:])]
    pd.DataFrame(rows, columns=header).to_csv("t.csv", index=False)
    cells = read_cells("t.csv")
    assert [(x.cell_id, x.conditions.temperature_c) for x in cells] == [("SN1", 25), ("SN2", 45)]
    assert cells[0].cycle_life == 667


@pytest.mark.parametrize("first", [2.001, 2.01, 2.1, 2010])
def test_a_first_row_that_lacks_its_age_holds_no_names(first):
    rows = pd.read_csv(stacked(capacity=first * FADE, temperature=25))
    rows.assign(cycle=rows.cycle.mask(rows.index == 0)).to_csv("t.csv", index=False)
    a, b = read_cells("t.csv")
    assert (a.cell_id, b.cycle_life) == ("a", 667) and "no age: line 2" in " ".join(a.warnings)


@pytest.mark.parametrize(
    ("headings", "row", "names", "is_left_out"),
    [
        ("A (mAh),B (mAh)", "2010,1990", ["A", "B"], True),
        ("A (Ah),B (Ah)", "2.01,1.9", ["A", "B"], True),
        ("Capacity (Ah),Capacity (Ah)", "2,3", ["2", "3"], False),
        ("Capacity (Ah),Capacity (Ah)", "1.1,2.1", ["1.1", "2.1"], False),
        ("Capacity (mAh),Capacity (mAh)", "101,102", ["101", "102"], False),
    ],
)
def test_numbers_under_the_headings_are_readings_or_names(headings, row, names, is_left_out):
    full = 2100 if "mAh" in headings else 2.1
    lines = [f"{age},{full * x:.4g},{full * x:.4g}" for age, x in zip(AGES, FADE, strict=True)]
    Path("t.csv").write_text("\n".join([f"Cycle,{headings}", f",{row}", *lines]))
    cells = read_cells("t.csv")
    assert [x.cell_id for x in cells] == names
    assert ("no age: line 2" in " ".join(cells[0].warnings)) == is_left_out


def test_health_is_the_capacity_that_changes_and_is_read_most_often():
    checked = np.where(AGES % 400, np.nan, 2.2 * FADE)
    columns = {"ageing_cap": 2 * FADE, "slow_cap": checked, "reference_cap": 2.5}
    assert [x.full_health_ah for x in read_cells(stacked(**columns))] == [2, 2]


def test_columns_in_other_units_are_no_cells_side_by_side():
    assert lives(headed({"x (Ah)": 2 * FADE, "y (%)": 100 * FADE**1.05})).keys() == {"t"}
