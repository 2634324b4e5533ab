"""Exports as their software also writes them: without headers, in levels, or out of order."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from lightning_battery import read_cells
from tests import writers
from tests.support import refused
from tests.toy import ageing, toy_log

PLAN = ageing(12, 100)
CAPACITIES = [cycle.capacity_ah for cycle in PLAN]


def log():
    return toy_log(PLAN)


def check(path):
    (cell,) = read_cells(path)
    assert cell.discharge_capacity_ah.tolist() == pytest.approx(CAPACITIES, rel=2e-3)
    return cell


def workbook(sheets, hidden=()):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(list(row))
    return book


def saved(book):
    book.save("cell.xlsx")
    return "cell.xlsx"


def land(t):
    columns = {
        "Record": t.row,
        "TestTime": writers.clock(t.time_s),
        "Current/mA": 1000 * t.current_a,
        "Capacity/mAh": 1000 * (t.in_step + t.out_step),
        "Voltage/V": t.voltage_v,
    }
    return [list(columns), *pd.DataFrame(columns).to_numpy().tolist()]


def test_a_sheet_of_records_that_goes_on_without_a_header():
    rows = land(log())
    sheets = {"Record": rows[:100], "Record2": rows[100:200], "Record3": rows[200:]}
    cell = check(
        saved(workbook(sheets | {"Copy": rows[:60], "Log": [[1, "started", "ok"]]}, ["Copy"]))
    )
    assert any("hidden sheet 'Copy'" in text for text in cell.read_repairs)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("repeats_headers", [True, False])
def test_lands_three_levels(suffix, repeats_headers):
    t = log()
    header, *records = land(t)
    cycle_header = [
        "Cycle",
        "CapC/mAh",
        "CapD/mAh",
        "SpeCapC/mAh/g",
        "SpeCapD/mAh/g",
        "Efficiency/%",
    ]
    step_header = ["Step", "Mode", "Period", "Capacity/mAh", "EndVolt/V"]
    rows = [] if repeats_headers else [cycle_header, step_header, header]
    for number, cycle in t.groupby("counter"):
        rows += [cycle_header] * repeats_headers + [[number, 2000.0, 1990.0, 150.0, 149.0, 99.5]]
        for step, own in cycle.groupby("step"):
            rows += [step_header] * repeats_headers + [[step, "C_CC", "01:00:00", 2000.0, 4.2]]
            rows += [header] * repeats_headers + [records[n] for n in own.index]
    Path("cell.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    assert (
        check("cell.csv" if suffix == "csv" else saved(workbook({"Data": rows}))).read_repairs == ()
    )


def test_ivium_separated_by_spaces_with_a_column_that_has_no_heading():
    rows = (
        f"  {x.time_s:.6E}   {x.current_a: .5E}  {x.voltage_v:.5E}  {x.voltage_v:.5E}"
        for x in log().itertuples()
    )
    Path("cell.txt").write_text("\n".join(["04/03/2021 19:42:30", "time/s   I/A   E/V", *rows, ""]))
    check("cell.txt")


def test_maccor_with_ids_a_status_and_unsigned_current():
    t = log()
    columns = {
        "Cycle ID": t.counter,
        "Step ID": t.step,
        "Status": writers.state(t, "C", "R", "D"),
        "Test Time (sec)": t.time_s,
        "Current (A)": t.current_a.abs(),
        "Voltage (V)": t.voltage_v,
        "Capacity (Ah)": t.in_step + t.out_step,
    }
    pd.DataFrame(columns).to_csv("cell.csv", index=False)
    check("cell.csv")


@pytest.mark.parametrize("start_days", [0, 61])
@pytest.mark.parametrize("number_format", ["h:mm:ss", "[h]:mm:ss"])
def test_excel_times_past_24_hours(number_format, start_days):
    t = log()
    rows = zip(start_days + t.time_s / 86400, t.voltage_v, t.current_a, strict=True)
    book = workbook({"Data": [["Time", "Voltage (V)", "Current (A)"], *rows]})
    for field in book["Data"]["A"][1:]:
        field.number_format = number_format
    assert t.time_s.max() > datetime.timedelta(hours=24).total_seconds()
    assert check(saved(book)).read_repairs == ()


@pytest.mark.parametrize("seed", range(4))
def test_blocks_of_rows_out_of_order_are_sorted(seed):
    t = log()
    blocks = np.array_split(np.arange(len(t)), 9)
    order = np.concatenate([blocks[n] for n in np.random.default_rng(seed).permutation(9)])
    assert (
        "sorted by time" in check(writers.write_export("cell.csv", t.iloc[order])).read_repairs[0]
    )


@pytest.mark.parametrize("first_s", [0, 1e6])
def test_a_clock_that_starts_again_is_not_sorted(first_s):
    t = log()
    later = t.counter > 4
    time = (t.time_s + first_s).mask(later, t.time_s - t.time_s[later].min() + 0.5)
    check(
        writers.write_export(
            "cell.csv", t.assign(time_s=time), without=("Cycle_Index", "Date_Time")
        )
    )


def test_formulas_with_no_stored_value_are_named():
    rows = [
        ["Cycle", "Capacity (Ah)"],
        *([n, 2 - n / 100] for n in range(1, 30)),
        ["=A30+1", "=B30*0.5"],
    ]
    (cell,) = read_cells(saved(workbook({"Fade": rows})))
    assert "no stored value, which were left out, in A31, B31" in cell.warnings[0]


@pytest.mark.parametrize("age", [lambda n: n, lambda n: f"={n}"])
def test_a_table_of_such_formulas_alone_is_refused_for_them(age):
    rows = [["Cycle", "Capacity (Ah)"], *([age(n), f"=2-{n}/100"] for n in range(1, 9))]
    assert "no stored value" in refused("inspect", saved(workbook({"Data": rows})))
