"""Fade as people keep it: one fleet in every layout and unit, and what can go wrong with each."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from lightning_battery import InputError, read_cells
from tests.support import ok, real, refused

NAMES = ["Cell A", "B-2", "NMC_07"]
SLOPES = [0.0031, 0.0023, 0.0017]
LIVES = [66, 88, 119]
"""The first cycle n with 1 - slope * (n - 1) under 0.8."""


def fleet(lengths=(100, 120, 140)):
    return {
        name: pd.Series(1 - slope * np.arange(length), np.arange(1, length + 1))
        for name, slope, length in zip(NAMES, SLOPES, lengths, strict=True)
    }


def write(rows, path="fade.csv"):
    """Rows as text; or as a workbook, from rows or from rows by sheet."""
    if path.endswith(".csv"):
        lines = (",".join("" if pd.isna(x) else str(x) for x in row) for row in rows)
        Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path
    book = Workbook(write_only=True)
    for name, part in (rows if isinstance(rows, dict) else {"Sheet1": rows}).items():
        sheet = book.create_sheet(name)
        for row in part:
            sheet.append([None if pd.isna(x) else x for x in row])
    book.save(path)
    return path


def body(cells):
    return pd.DataFrame(cells).reset_index().to_numpy(object).tolist()


def columns(cells, age, capacity):
    return [[age, *(f"{name} {capacity}" for name in cells)], *body(cells)]


def under_a_title(cells, age, capacity):
    return [["Lot 7"], [None, capacity], [age, *cells], *body(cells)]


def names_above(cells, age, capacity):
    return [[None, *cells], [age, *[capacity] * len(cells)], *body(cells)]


def names_below(cells, age, capacity):
    return [[age, *[capacity] * len(cells)], [None, *cells], *body(cells)]


def pairs(cells, age, capacity):
    parts = [x.reset_index().assign(gap=None) for x in cells.values()]
    header = [[x for name in cells for x in (name, None, None)], [age, capacity, None] * len(cells)]
    return header + pd.concat(parts, axis=1).to_numpy(object).tolist()


def stacked(cells, age, capacity):
    rows = [[name, *row] for name, x in cells.items() for row in x.items()]
    return [["Pouch", age, capacity], *rows]


def shuffled(cells, age, capacity):
    header, *rows = stacked(cells, age, capacity)
    return [header, *(rows[n] for n in np.random.default_rng(0).permutation(len(rows)))]


def named_once(cells, age, capacity):
    rows = [[None if n else k, *r] for k, x in cells.items() for n, r in enumerate(x.items())]
    return [["Sample", age, capacity], *rows]


def blocks(cells, age, capacity):
    return [r for name, x in cells.items() for r in ([name], [age, capacity], *x.items(), [])]


def rows_each(cells, age, capacity):
    return list(zip(*columns(cells, age, capacity), strict=True))


def sheets(cells, age, capacity):
    each = {name: [[age, capacity], *x.items()] for name, x in cells.items()}
    return {"Summary": columns(cells, age, capacity), **each, "Notes": [["made in May"]]}


def with_means(cells, age, capacity):
    table = pd.DataFrame(cells)
    more = {"Mean": table.mean(axis=1), "Std dev": table.std(axis=1), "EOL": 0 * table.iloc[:, 2]}
    return columns(cells | more, age, capacity)


LAYOUTS = [columns, under_a_title, names_above, names_below, pairs, stacked, shuffled]
LAYOUTS += [named_once, blocks, rows_each, sheets, with_means]
CAPACITIES = {
    "Discharge Capacity (mAh)": (2500, "Ah", 2.5),
    "Qdis_mAh": (2500, "Ah", 2.5),
    "capacity [µAh]": (1600, "Ah", 0.0016),
    "Capacity (C)": (144, "Ah", 0.04),
    "Specific capacity (mA h g⁻¹)": (158, "mAh/g", 158),
    "capacity/mAh/g": (158, "mAh/g", 158),
    "Areal capacity (mAh/cm²)": (3.1, "mAh/cm²", 3.1),
    "Capacity retention (%)": (100, "%", 100),
    "SOH": (1, "%", 100),
    "Normalised capacity": (1, "%", 100),
}
AGES = {
    "Cycle": (1, "cycles"),
    "Cycle No.": (1, "cycles"),
    "EFC": (1, "equivalent full cycles"),
    "Days": (1, "days"),
    "Time (h)": (24, "days"),
    "Storage time / weeks": (1 / 7, "days"),
}


def check(layout, age, capacity, suffix, cells):
    (size, unit, full), (pace, age_unit) = CAPACITIES[capacity], AGES[age]
    written = {name: (size * x).set_axis(pace * x.index) for name, x in cells.items()}
    path = write(layout(written, age, capacity), "fade.xlsx" if layout is sheets else suffix)
    read = {cell.cell_id: cell for cell in read_cells(path)}
    assert sorted(read) == sorted(NAMES)
    for name, life in zip(NAMES, LIVES, strict=True):
        cell = read[name]
        assert (cell.capacity_unit, cell.age_unit, cell.warnings) == (unit, age_unit, ())
        assert cell.discharge_capacity_ah.to_dict() == pytest.approx((full * cells[name]).to_dict())
        assert cell.cycle_life == pytest.approx(life, abs=1)
        assert cell.state_of_health == pytest.approx(cells[name].iloc[-1], abs=0.009)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("suffix", ["fade.csv", "fade.xlsx"])
def test_every_layout(layout, suffix):
    check(layout, "Cycle", "Discharge Capacity (mAh)", suffix, fleet())


@pytest.mark.parametrize("capacity", CAPACITIES)
@pytest.mark.parametrize("layout", [columns, pairs])
def test_every_capacity(layout, capacity):
    check(layout, "Cycle", capacity, "fade.csv", fleet())


@pytest.mark.parametrize("age", AGES)
def test_every_age(age):
    check(stacked, age, "SOH", "fade.csv", fleet())


@given(
    st.sampled_from(LAYOUTS),
    st.sampled_from(list(AGES)),
    st.sampled_from(list(CAPACITIES)),
    st.sampled_from(["fade.csv", "fade.xlsx"]),
    st.tuples(*[st.integers(125, 160)] * 3),
)
def test_one_fleet_gives_the_same_lives_however_it_is_kept(layout, age, capacity, path, lengths):
    check(layout, age, capacity, path, fleet(lengths))


@given(st.sampled_from(LAYOUTS[:-2]), st.data())
def test_a_damaged_table_is_read_or_refused(layout, data):
    rows = [list(row) for row in layout(fleet((9, 7, 8)), "Cycle", "Capacity (mAh)")]
    junk = st.sampled_from([None, "", 0, -1, 1e300, "x", "%", "1,2", '"', "Days", "2024-13-45"])
    for _ in range(6):
        if row := data.draw(st.sampled_from(rows)):
            row[data.draw(st.integers(0, len(row) - 1))] = data.draw(junk)
    try:
        assert all(x.cycles.index.is_monotonic_increasing for x in read_cells(write(rows)))
    except InputError as error:
        assert str(error).startswith("fade.csv")


def test_data_frames_are_read_as_files_are():
    wide = pd.DataFrame(fleet()).rename_axis("Cycle")
    long = wide.reset_index().melt("Cycle", var_name="Sample", value_name="SOH").dropna()
    levels = pd.concat({name: wide[[name]].set_axis(["SOH"], axis=1) for name in wide}, axis=1)
    for frame in (wide, long, long.rename(columns={"Sample": "cell_id"}), levels):
        assert {x.cell_id: x.cycle_life for x in read_cells(frame)} == dict(
            zip(NAMES, LIVES, strict=True)
        )


def test_what_is_no_cell_is_named():
    said = ok("inspect", write(with_means(fleet(), "Cycle", "SOH"))).err
    assert "'Mean SOH'" in said and "'Std dev SOH'" in said
    assert "'Summary'" in ok("inspect", write(sheets(fleet(), "Cycle", "SOH"), "a.xlsx")).err


def test_charge_and_efficiency_beside_each_cell_are_not_cells():
    parts = [(x, 1.01 * x, 0 * x + 99) for x in fleet().values()]
    header = ["Cycle", *["Discharge (Ah)", "Charge (Ah)", "CE (%)"] * 3]
    above = [None, *(x for name in NAMES for x in (name, None, None))]
    cells = read_cells(write([above, header, *body(dict(enumerate(sum(parts, ()))))]))
    assert [(x.cell_id, x.cycle_life) for x in cells] == list(zip(NAMES, LIVES, strict=True))
    assert cells[1].cycles.iloc[0].tolist() == pytest.approx([1, 1.01, 0.99])


def test_a_sheet_for_each_quantity():
    cells = {name: 2 * x for name, x in fleet().items()}
    book = {
        name: [["Cycle", *cells], *body({k: f(x) for k, x in cells.items()})]
        for name, f in (("Efficiency", lambda x: x / 9 + 99), ("Capacity (mAh)", lambda x: x))
    }
    read = read_cells(write(book, "a.xlsx"))
    assert [(x.cell_id, x.full_health_ah) for x in read] == [
        (x, pytest.approx(2e-3)) for x in NAMES
    ]


def test_stacked_cells_keep_their_conditions():
    rows = [
        [heat, replicate, cycle, health]
        for heat, x in zip((45, 35, 25), fleet().values(), strict=True)
        for replicate in "ab"
        for cycle, health in x.items()
    ]
    cells = read_cells(write([["Temperature (°C)", "rep", "Cycle", "SOH"], *rows]))
    assert [x.cycle_life for x in cells] == np.repeat(LIVES, 2).tolist()
    assert [x.conditions.temperature_c for x in cells[::2]] == [45, 35, 25]


def test_a_counter_that_starts_again_is_never_joined_in_silence():
    header = ["Cycle", "SOH"]
    write([header, *(row for x in fleet().values() for row in x.items())])
    assert [cell.cycle_life for cell in read_cells("fade.csv")] == LIVES
    assert "taken as 3 cells" in " ".join(ok("forecast", "fade.csv").out.split())
    write([header, *((1 + (n - 1) % 50, x) for n, x in fleet()["B-2"].items())])
    assert [cell.cycle_life for cell in read_cells("fade.csv")] == [88]
    assert "numbered on as one cell" in " ".join(ok("forecast", "fade.csv").out.split())


def test_sheets_that_continue_each_other_are_one_cell():
    rows = list(fleet()["B-2"].items())
    book = {"a": [["Cycle", "SOH"], *rows[:50]], "b": [["Cycle", "SOH"], *rows[50:]]}
    assert [(x.cell_id, x.cycle_life) for x in read_cells(write(book, "k.xlsx"))] == [("k", 88)]


def test_a_row_for_each_half_cycle():
    steps = ("CC Chg", 1.1), ("CC DChg", 1)
    rows = [[n, step, f * x] for n, x in fleet()["B-2"].items() for step, f in steps]
    (cell,) = read_cells(write([["Cycle", "Step Type", "Capacity (Ah)"], *rows]))
    assert (cell.cycle_life, cell.full_health_ah) == (88, pytest.approx(1))


CHECK_UPS = 2 - 0.05 * np.arange(12)
"""Under 80% just after the ninth."""


@pytest.mark.parametrize(
    ("heading", "ages", "unit", "life"),
    [
        (
            "Date",
            pd.date_range("2024-01-05", periods=12, freq="14D").strftime("%d.%m.%Y"),
            "days",
            112,
        ),
        ("Week", 2 * np.arange(12), "days", 112),
        ("Months", np.arange(12), "days", 243.5),
        ("Cycle", 90.5 * np.arange(12), "cycles", 724),
        ("Full equivalent cycles", 90.5 * np.arange(12), "equivalent full cycles", 724),
        ("Ah throughput (Ah)", 400 * np.arange(12), "equivalent full cycles", 800),
        ("Discharge throughput (Ah)", 400 * np.arange(12), "equivalent full cycles", 1600),
        ("Day", ["BOL", *(f"Day {10 * n}" for n in range(1, 12))], "days", 80),
    ],
)
def test_check_ups_against_any_age(heading, ages, unit, life):
    path = write([[heading, "Capacity (Ah)"], *zip(ages, CHECK_UPS, strict=True)])
    ok("prepare", path, "--out", "a.h5", "--workers=1")
    ok("inspect", path, "--cycles", "back.csv")
    for source in (path, "a.h5", "back.csv"):
        (cell,) = read_cells(source)
        assert (cell.age_unit, cell.cycle_life) == (unit, pytest.approx(life, abs=1.5))
        assert len(cell.like_capacity_ah) == 12


def test_dates_that_can_be_read_both_ways_are_asked_about():
    write(
        [["Date", "Capacity (Ah)"], *((f"01/{n:02d}/2024", x) for n, x in enumerate(CHECK_UPS, 1))]
    )
    assert "--date_order" in refused("inspect", "fade.csv")
    assert read_cells("fade.csv", date_order="day_first")[0].cycle_life == pytest.approx(244, abs=1)


def test_days_stay_beside_cycles_and_a_check_up_number_is_no_cycle():
    write(
        [
            ["Cycle", "Days", "Capacity (Ah)"],
            *((50 * n + 1, 7 * n, x) for n, x in enumerate(CHECK_UPS)),
        ]
    )
    (cell,) = read_cells("fade.csv")
    assert (cell.age_unit, cell.days[101]) == ("cycles", 14)
    write([["Cycle", "Days", "Capacity (Ah)"], *((n, 30 * n, x) for n, x in enumerate(CHECK_UPS))])
    assert read_cells("fade.csv")[0].cycle_life == pytest.approx(240, abs=1)
    assert "`extrapolate`" in refused("forecast", "fade.csv")
    assert "`extrapolate`" in refused("backtest", "fade.csv")


def test_a_stated_mass_gives_both_units():
    Path("lab").mkdir()
    write([["Cycle", "Capacity (mAh/g)"], *(150 * fleet()["B-2"]).items()], "lab/coin.csv")
    (cell,) = json.loads(ok("inspect", "lab", "--json", "--nominal_capacity_ah=2").out)
    assert (cell["capacity_unit"], cell["nominal_capacity_ah"], cell["cycle_life"]) == (
        "mAh/g",
        None,
        88,
    )
    assert "was not used, as its capacity is in mAh/g" in " ".join(cell["notes"])
    write([["cell_id", "active_mass_mg", "electrode_area_cm2"], ["coin", 20, 1.5]], "lab/cells.csv")
    (cell,) = json.loads(ok("inspect", "lab", "--json").out)
    firsts = [cell[f"discharge_capacity_{unit}"][0] for unit in ("ah", "mah_g", "mah_cm2")]
    assert firsts == pytest.approx([0.003, 150, 2])
    assert "from 150 to 108.9 mAh/g" in ok("inspect", "lab").out


def followed(message):
    """The map that a refusal offers, as a file."""
    Path("map.yaml").write_text(message.partition("such as: ")[2], encoding="utf-8")
    return "map.yaml"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["x", "y"], 1),
        (["Umlauf", "a: 1", "b", "{c}"], 3),
        ([], 1),
        ([], 3),
        (["Time", "Capacity (Ah)"], 1),
        (["Cycle", "Capacity (Wh)"], 1),
        (["Throughput", "Capacity (Ah)"], 1),
    ],
)
def test_the_map_that_a_refusal_offers_reads_the_table(header, cells):
    rows = [[10 * row[0], *row[1 : cells + 1]] for row in body(fleet((140,) * 3))]
    message = refused("inspect", write([header] * bool(header) + rows))
    assert all(name in message for name in header[:1])
    read = read_cells("fade.csv", column_map=followed(message))
    assert [cell.discharge_capacity_ah.iloc[1] for cell in read] == pytest.approx(
        [1 - slope for slope in SLOPES[:cells]]
    )


def test_a_map_describes_any_layout():
    Path("map.yaml").write_text(
        "time: {column: w, unit: weeks}\ncapacity: {column: z, unit: mAh/g}\ncell: Pouch\n"
    )
    cells = {name: (150 * x).set_axis(x.index / 7) for name, x in fleet().items()}
    for layout in (stacked, pairs, names_above, blocks):
        read = read_cells(write(layout(cells, "w", "z")), column_map="map.yaml")
        assert [(x.cell_id, x.cycle_life) for x in read] == list(zip(NAMES, LIVES, strict=True))
        assert (read[0].age_unit, read[0].capacity_unit) == ("days", "mAh/g")
    Path("map.yaml").write_text('cycle: w\nhealth: {column: "*", unit: share}\nsheets: [Summary]')
    read = read_cells(write(sheets(fleet(), "w", "z"), "a.xlsx"), column_map="map.yaml")
    assert [cell.cycle_life for cell in read] == LIVES


def test_one_damaged_cell_costs_no_other():
    rows = columns(fleet(), "Cycle", "SOH")
    rows[5][1], rows[121][2] = "0.9x", "vented"
    result = ok("inspect", write(rows), "--json")
    assert "for Cell A, line 6 has '0.9x'" in result.err
    first, _ = json.loads(result.out)
    assert first["cycle_life"] == 88 and "line 122 says 'vented'" in " ".join(first["notes"])


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u2009"])
def test_spaces_in_numbers(space):
    text = f"Cycle;Capacity (mAh)\n1;2{space}000,5\n500;{space}1900,5\n1{space}000;1{space}500\n"
    Path("a.csv").write_text(text, encoding="utf-8")
    capacity = read_cells("a.csv")[0].discharge_capacity_ah.to_dict()
    assert capacity == pytest.approx({1: 2.0005, 500: 1.9005, 1000: 1.5})


@pytest.mark.parametrize(
    "header", ["cycle,capacity_mah\n", "cell_id,cycle,discharge_capacity_ah\n"]
)
@pytest.mark.parametrize(("cut", "last"), [(0, 40), (3, 39), (5, 39)])
def test_a_table_cut_inside_its_last_number(header, cut, last):
    lead = "a," * header.startswith("cell")
    text = header + "\n".join(f"{lead}{n},{round(2500 - 0.027 * n, 3):g}" for n in range(1, 41))
    Path("a.csv").write_text(text[: len(text) - cut])
    assert read_cells("a.csv")[0].last_cycle == last


@pytest.mark.parametrize("columns", ["cycle,capacity_ah", "cell_id,cycle,discharge_capacity_ah"])
@pytest.mark.parametrize(("skips", "count"), [(True, 120), (False, 119)])
def test_one_repeated_number_costs_one_row_at_most(columns, skips, count):
    rows = [[n - (n == 61 if skips else n >= 61), x] for n, x in fleet()["B-2"].items()]
    rows[59][1] *= 1 if skips else 0.3
    lead = ["a"] * columns.startswith("cell")
    (cell,) = read_cells(write([columns.split(","), *(lead + row for row in rows)]))
    assert len(cell.cycles) == count and cell.discharge_capacity_ah.min() > 0.7
    assert "cycle 60 stands twice" in cell.warnings[0]


def test_our_own_outputs_beside_the_inputs_are_no_cells():
    Path("lab").mkdir()
    write(columns(fleet((50, 50, 50)), "Cycle", "SOH"), "lab/fade.csv")
    ok("forecast", "lab", "--out", "lab/lives.csv", "--curves", "lab/curves.csv")
    assert [cell.cell_id for cell in read_cells("lab")] == NAMES


@pytest.mark.parametrize(
    ("name", "count", "unit"),
    [
        ("denso_cycling", 20, "equivalent full cycles"),
        ("denso_storage", 11, "days"),
        ("kit_cycling", 48, "days"),
        ("kit_storage", 16, "days"),
        ("naumann_cycling", 16, "cycles"),
        ("naumann_storage", 17, "days"),
    ],
)
def test_designs_read_as_they_are(name, count, unit):
    cells, rows = (
        read_cells(real("designs") / name),
        pd.read_csv(real("designs") / name / "cycles.csv"),
    )
    assert len(cells) == count and {cell.age_unit for cell in cells} == {unit}
    assert all(0 <= cell.conditions.soc <= 1 for cell in cells)
    for cell in cells:
        own = rows[rows.cell_id == cell.cell_id].sort_values("days")
        assert cell.days.tolist() == own.days.tolist()
        assert cell.like_capacity_ah.tolist() == own.discharge_capacity_ah.tolist()


@pytest.mark.parametrize("unit", ["", " (mAh)"])
@pytest.mark.parametrize(
    "names",
    [
        ["Baseline", "FEC", "2% FEC"],
        ["SOC 30%", "80% DOD", "OCV_FA00374"],
        ["Temp-A", "4.2 V", "45 °C"],
    ],
)
def test_a_name_that_sounds_like_a_quantity_is_a_name(names, unit):
    cells = {name + unit: 2 * x for name, x in zip(names, fleet().values(), strict=True)}
    read = read_cells(write([["Cycle", *cells], *body(cells)]))
    assert [(x.cell_id, x.cycle_life) for x in read] == list(zip(names, LIVES, strict=True))
    read = read_cells(
        write(pairs(dict(zip(names, cells.values(), strict=True)), "Cycle", "Q (Ah)"))
    )
    assert [cell.cell_id for cell in read] == names


@pytest.mark.parametrize(
    ("text", "capacity", "unit"),
    [
        (
            'Cycle,A (mAh)\n1,"2,499"\n520,"2,401"\n"1,040","2,300"\n',
            {1: 2.499, 520: 2.401, 1040: 2.3},
            "Ah",
        ),
        (
            "Cycle;Q (mAh/g)\n1;1.199\n520;1.020\n1.040;870\n",
            {1: 1199, 520: 1020, 1040: 870},
            "mAh/g",
        ),
        ("Cycle\tCapacity\n\tmAh g\\+(-1)\n1\t180\n50\t170\n", {1: 180, 50: 170}, "mAh/g"),
        ("Capacity (mAh/g) at 1C\n\nCycle,Coated\n1,180\n50,170\n", {1: 180, 50: 170}, "mAh/g"),
        ("Cycle,Capacity change (%)\n1,0.5\n50,-4\n", {1: 100.5, 50: 96}, "%"),
        ("Cycles (x1000),Capacity (Ah)\n0.5,2\n1.5,1.9\n", {500: 2, 1500: 1.9}, "Ah"),
        ("Cycle,Q (Ah)\n1,2.0 ± 0.1\n50,1.9 ± 0.1\n", {1: 2, 50: 1.9}, "Ah"),
        (
            "Cycle,Lithiation capacity (Ah),Delithiation capacity (Ah)\n1,2,1\n9,1.9,1\n",
            {1: 2, 9: 1.9},
            "Ah",
        ),
        ("Cycle,A (Ah),Chamber T\n1,2,25.1\n50,1.9,25.3\n", {1: 2, 50: 1.9}, "Ah"),
        (
            "Cell,Cycle 1 (mAh),Cycle 50 (mAh),Cycle 99 (mAh)\nA,2000,1900,1800\n",
            {1: 2, 50: 1.9, 99: 1.8},
            "Ah",
        ),
        ("Sample,1st,50th,99th\nA,100,95,90\n", {1: 100, 50: 95, 99: 90}, "%"),
    ],
)
def test_further_spellings(text, capacity, unit):
    Path("a.csv").write_text(text, encoding="utf-8")
    (cell,) = read_cells("a.csv")
    assert (cell.discharge_capacity_ah.to_dict(), cell.capacity_unit) == (
        pytest.approx(capacity),
        unit,
    )


def test_formation_before_check_ups_does_not_set_100_percent():
    rows = [[1, 2.3], [2, 2.28], [3, 2.27], *([4 + 50 * n, x] for n, x in enumerate(CHECK_UPS))]
    (cell,) = read_cells(write([["Cycle", "Capacity (Ah)"], *rows]))
    assert (cell.full_health_ah, cell.cycle_life) == (2, pytest.approx(404, abs=1))


def test_a_test_of_two_days_is_not_rounded_away():
    write([["Time (h)", "SOH"], *((n / 2, x) for n, x in fleet()["B-2"].items())])
    assert "counts the cycles" in refused("inspect", "fade.csv")


@pytest.mark.parametrize("delimiter", ",;")
def test_a_row_of_data_that_rises_is_no_row_of_ages(delimiter):
    lines = ["Cell,temperature_c,soc,Days,SOH"]
    lines += [f"{x},40,50,{day},{100 - day / 50}" for x in "ab" for day in (0, 60, 180, 360)]
    Path("t.csv").write_text("\n".join(lines).replace(",", delimiter) + "\n")
    cells = read_cells("t.csv")
    assert [(x.cell_id, x.conditions.soc) for x in cells] == [("a", 0.5), ("b", 0.5)]
    assert [x.state_of_health for x in cells] == pytest.approx([0.928] * 2)


def test_a_dash_for_no_unit_is_no_name():
    lines = ["Cell,Days,SOH", "-,d,-"]
    lines += [f"{x},{day},{100 - day / 50}" for x in "ab" for day in (0, 60, 180, 360)]
    Path("t.csv").write_text("\n".join(lines) + "\n")
    assert [cell.cell_id for cell in read_cells("t.csv")] == ["a", "b"]


def test_joined_tables_keep_what_was_said_of_each():
    Path("runs").mkdir()
    for run in (1, 2):
        kinds = ["Aging cycle"] * 9 + ["Capacity check"] + ["Aging cycle"] * 10
        capacity = 2 - 0.001 * (20 * run + np.arange(20))
        table = {"Cycle": range(1, 21), "Capacity (Ah)": capacity, "Cycle type": kinds}
        pd.DataFrame(table).to_csv(f"runs/run{run}.csv", index=False)
    (cell,) = read_cells("runs", folders="cell")
    assert [age for age, kind in cell.stated_kinds.items() if kind == "check_up"] == [10, 30]

    Path("weeks").mkdir()
    header = "Cell,Cycle,Capacity (Ah)\n"
    Path("weeks/a.csv").write_text(f"{header}x,1,2.0\nx,50,1.98\ny,1,2.1\ny,50,2.05\n")
    later = "x,100,1.9\nx,150,1.85\nx,200,failed\ny,100,2.0\ny,150,1.96\ny,200,1.9\n"
    Path("weeks/b.csv").write_text(header + later)
    alone, joined = read_cells("weeks/b.csv")[0], read_cells("weeks")[0]
    assert joined.cycles.index[0] == 1 and set(joined.warnings) >= set(alone.warnings) > set()
