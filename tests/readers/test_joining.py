"""Tables of the same cells are joined by cell and age, and those of other cells are not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from tests import writers
from tests.support import ok, real
from tests.toy import ageing, toy_log

CYCLE = np.arange(1, 121)


def cycles(names="ab"):
    rows = pd.DataFrame({"Cycle": CYCLE, "Capacity (Ah)": 2 - CYCLE / 1000, "Days": CYCLE / 2})
    return pd.concat(rows.assign(Cell=name) for name in names)


def check_ups(names="ab", age="Cycle", ages=(0, 50, 100)):
    rows = pd.DataFrame(
        {age: ages, "Capacity (mAh)": [2100, 2060, 2030], "DCIR (mOhm)": [20, 22, 25]}
    )
    return pd.concat(rows.assign(Cell=name) for name in names)


def folder(name="lab", **tables):
    Path(name).mkdir()
    for stem, rows in tables.items():
        rows.to_csv(f"{name}/{stem}.csv", index=False)
    return name


def book(**sheets):
    with pd.ExcelWriter("lab.xlsx") as writer:
        for name, rows in sheets.items():
            rows.to_excel(writer, sheet_name=name, index=False)
    return "lab.xlsx"


def as_cell_table(rows):
    return rows.rename(columns={"Cell": "cell_id", "Capacity (Ah)": "discharge_capacity_ah"})


def one(rows, name):
    return rows[rows.Cell == name].drop(columns="Cell")


PLACES = {
    "files": lambda: folder(ageing=cycles(), other=check_ups()),
    "sheets": lambda: book(One=check_ups(), Two=cycles()),
    "cell tables": lambda: folder(cycles=as_cell_table(cycles()), rpt=check_ups()),
    "folders": lambda: [folder(x=cycles()), folder("more", checkups=check_ups())],
    "by days": lambda: folder(x=cycles(), rpt=check_ups(age="Days", ages=(0, 25, 49.8))),
    "a file each": lambda: folder(
        **{f"{x}_cycles": one(cycles(), x) for x in "ab"},
        **{f"{x}_RPT": one(check_ups(), x) for x in "ab"},
    ),
}


@pytest.mark.parametrize("place", PLACES)
def test_check_ups_beside_cycles_are_their_signals(place):
    cells = read_cells(PLACES[place]())
    assert [cell.cell_id for cell in cells] == ["a", "b"]
    table = cells[1].cycles
    assert table.discharge_capacity_ah.tolist() == pytest.approx(2 - CYCLE / 1000)
    assert table.checkup_capacity_ah.dropna().to_dict() == pytest.approx(
        {1: 2.1, 50: 2.06, 100: 2.03}
    )
    assert table.checkup_resistance_ohm[100] == pytest.approx(0.025)


def test_check_ups_are_joined_to_a_cyclers_records():
    lab = folder(checkups=check_ups(["ch1", "ch2"], ages=(1, 6, 11)))
    for name in ("ch1", "ch2"):
        writers.write_export(
            f"lab/{name}.csv", toy_log(ageing(12, 100 + len(name) + int(name[-1])))
        )
    assert [x.cycles.checkup_capacity_ah[6] for x in read_cells(lab)] == pytest.approx([2.06] * 2)


def test_namesakes_of_other_campaigns_stay_apart():
    assert len(read_cells([folder(x=cycles()), folder("more", y=check_ups())])) == 4
    assert len(read_cells(folder("third", lot1=cycles(), lot2=cycles().assign(Days=1)))) == 4


def test_a_sheet_for_each_quantity_and_one_that_lists_the_cells():
    def wide(a, b):
        return pd.DataFrame({"Cycle": CYCLE, "A": a, "B": b})

    path = book(
        **{
            "Mean voltage (mV)": wide(3700 - CYCLE, 3600 - CYCLE),
            "Capacity (Ah)": wide(2 - CYCLE / 900, 2 - CYCLE / 500),
            "Thickness (mm)": wide(5 + CYCLE / 100, 6 + CYCLE / 100),
            "Cells": pd.DataFrame({"Cell": ["B", "A"], "Temp (°C)": [45, 25], "Lot": ["x", "y"]}),
        }
    )
    _, cell = read_cells(path)
    expected = {"discharge_capacity_ah": 1.8, "mean_discharge_v": 3.5, "thickness_mm": 7}
    assert cell.cycles.loc[100].to_dict() == pytest.approx(expected)
    assert (cell.cell_id, cell.conditions.temperature_c, cell.labels["Lot"]) == ("B", 45, "x")


def test_signals_of_an_unknown_cell_are_named():
    signals = check_ups("az").drop(columns="Capacity (mAh)")
    assert "r.csv: was not used for z" in ok("inspect", folder(x=cycles(), r=signals)).err


def test_a_column_that_two_tables_disagree_on_is_kept_twice():
    energy = cycles().assign(**{"Energy (Wh)": 7.0})
    more = energy.drop(columns="Capacity (Ah)").assign(**{"Energy (Wh)": 6.0})
    cell, _ = read_cells(folder(x=energy, y=more))
    assert cell.cycles.filter(like="energy").loc[1].tolist() == [7, 6]


@pytest.mark.parametrize("study", ["michigan", "munich", "stanford_dynamic", "xjtu"])
def test_every_reading_of_a_studys_signals_reaches_its_cell(study):
    plain = read_cells(real("studies") / study)
    cells = read_cells([real("studies") / study, real("signals") / study])
    assert [(x.cell_id, x.cycle_life) for x in cells] == [(x.cell_id, x.cycle_life) for x in plain]
    rows = pd.read_csv(real("signals") / study / "signals.csv.gz").iloc[:, 2:]
    found = pd.concat(x.cycles for x in cells).drop(columns=plain[0].cycles.columns)
    assert sorted(found.sum()) == pytest.approx(sorted(rows.sum()))


@pytest.mark.parametrize(
    "other",
    [
        lambda: check_ups().assign(**{"Capacity (mAh)": [1100, 1080, 1050] * 2}),
        lambda: check_ups().assign(**{"Capacity (mAh)": [50_000, 49_000, 48_000] * 2}),
        lambda: check_ups(ages=(0, 1000, 2000)),
        lambda: check_ups(age="Days", ages=(0, 30, 60)).assign(soc=0.5),
    ],
)
def test_check_ups_that_cannot_be_of_a_cell_are_other_cells(other):
    assert len(read_cells(folder(x=cycles(), rpt=other()))) == 4


def test_health_comes_from_the_check_ups_beside_cycles_of_a_fixed_charge():
    faded = check_ups().assign(**{"Capacity (mAh)": [2000, 1800, 1400] * 2})
    cell, _ = read_cells(folder(x=cycles().assign(**{"Capacity (Ah)": 1.2}), rpt=faded))
    assert (cell.state_of_health, cell.cycle_life) == (pytest.approx(0.7), pytest.approx(75, abs=1))


def test_check_ups_that_are_only_numbered_are_placed_by_their_dates():
    start = pd.Timestamp("2024-01-01")
    rows = cycles().assign(Date=lambda x: start + pd.to_timedelta(x.pop("Days"), "D"))
    tests = check_ups(ages=(1, 2, 3)).assign(
        Date=list(start + pd.to_timedelta([0, 25, 50], "D")) * 2
    )
    cell, _ = read_cells(folder(x=rows, rpt=tests))
    assert cell.cycles.checkup_capacity_ah.dropna().index.tolist() == [1, 50, 100]


def test_a_file_for_each_check_up():
    rows = check_ups("abc")
    cells = read_cells(folder(**{f"RPT{age}": own for age, own in rows.groupby("Cycle")}))
    assert [x.discharge_capacity_ah.tolist() for x in cells] == [
        pytest.approx([2.1, 2.06, 2.03])
    ] * 3


def test_sheets_of_charge_and_of_unknown_quantities_are_no_cells():
    def wide(values):
        return pd.DataFrame({"Cycle": CYCLE, "Cell 1": values, "Cell 2": values**1.1})

    fade = 2 - CYCLE / 400
    sheets = {"Charge": wide(fade + 0.01), "Discharge": wide(fade), "Zq": wide(15 + CYCLE / 99)}
    lists = {"Metadata": pd.DataFrame({"Cell": ["Cell 1"], "Nominal capacity (mAh)": [2100]})}
    cell, _ = read_cells(book(**sheets, **lists))
    assert cell.cycles.loc[99].to_dict() == pytest.approx(
        {"discharge_capacity_ah": 1.7525, "charge_capacity_ah": 1.7625, "zq": 16}
    )
    assert cell.full_health_ah == 2.1


def test_a_files_name_does_not_hide_its_fade():
    rows = pd.DataFrame([["a", 2, 1.9, 1.5], ["b", 2, 1.8, 1.4]], columns=["Cell", 1, 100, 200])
    assert len(read_cells(folder(all_cells=rows))) == 2
    runs = {f"RPT{n}": one(cycles(), "a")[60 * n : 60 * n + 60] for n in range(2)}
    (cell,) = read_cells(folder("runs", **runs), folders="cell")
    assert cell.last_cycle == 120
