"""Every layout reads a signal by one vocabulary, and keeps those that it does not know."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from lightning_battery.cells.signals import SIGNALS
from lightning_battery.readers.store import write_store
from lightning_battery.readers.vocabulary import parse_label
from tests import writers
from tests.fades import fading
from tests.support import ok

CYCLE = np.arange(1, 41)
WRITTEN = {
    "Coulombic efficiency": 99.5 + CYCLE / 1000,
    "Discharge Energy (mWh)": 7200.0 - CYCLE,
    "DCIR (mOhm)": 20 + CYCLE / 10,
    "Temp (K)": 298.15 + CYCLE / 100,
    "Thickness (µm)": 5000.0 + 3 * CYCLE,
    "CV capacity (Ah)": 0.1 + CYCLE / 500,
    "Operator": ["day shift", "night shift"] * 20,
}
EXPECTED = {
    "coulombic_efficiency": 0.99501,
    "discharge_energy_wh": 7.199,
    "internal_resistance_ohm": 0.0201,
    "temperature_mean_c": 25.01,
    "thickness_um": 5003,
    "cv_capacity_ah": 0.102,
    "discharge_capacity_ah": 1.999,
}


def table(further=WRITTEN):
    rows = pd.DataFrame({"cycle": CYCLE, "discharge_capacity_ah": 2 - CYCLE / 1000, **further})
    return pd.concat([rows.assign(cell_id=name) for name in "ab"], ignore_index=True)


def as_cell_table(rows):
    rows.to_csv("cycles.csv", index=False)
    return "cycles.csv"


def as_stacked_sheet(rows):
    rows = rows.rename(columns={"cell_id": "Sample", "discharge_capacity_ah": "Capacity (Ah)"})
    rows.to_excel("fade.xlsx", index=False)
    return "fade.xlsx"


def as_single_file(rows):
    rows.query("cell_id == 'a'").drop(columns="cell_id").to_csv("a.csv", index=False)
    return "a.csv"


def as_store(rows):
    ok("prepare", as_cell_table(rows), "--out", "cells.h5")
    return "cells.h5"


def as_written_by_inspect(rows):
    ok("inspect", as_stacked_sheet(rows), "--cycles", "again.csv")
    return "again.csv"


LAYOUTS = [
    as_cell_table,
    as_stacked_sheet,
    as_single_file,
    as_store,
    as_written_by_inspect,
    pd.DataFrame,
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_signals(layout):
    cell = read_cells(layout(table()))[0]
    first = cell.cycles.drop(columns="equivalent_full_cycles", errors="ignore").iloc[0]
    assert first.to_dict() == pytest.approx(EXPECTED)
    assert {"resistance", "discharge_energy_wh", "thickness_um"} <= set(cell.signals)


@pytest.mark.parametrize("layout", [as_cell_table, as_stacked_sheet, pd.DataFrame])
@pytest.mark.parametrize(
    "heading", ["coulombic_efficiency", "coulombic_efficiency_percent", "CE (%)"]
)
@pytest.mark.parametrize("full", [1, 100])
def test_an_efficiency_is_a_share_however_it_is_written(layout, heading, full):
    cell = read_cells(layout(table({heading: full * (0.995 + CYCLE * 1e-6)})))[0]
    assert cell.cycles.coulombic_efficiency[1] == pytest.approx(0.995001)


@pytest.mark.parametrize("layout", [as_cell_table, as_single_file])
def test_one_map_names_a_signal_in_any_table(layout):
    Path("map.yaml").write_text(
        "{cycle: cycle, capacity: {column: discharge_capacity_ah, unit: Ah}, "
        "discharge_energy: {column: Arbeit, unit: mWh}}"
    )
    cell = read_cells(layout(table({"Arbeit": 7200.0 - CYCLE})), column_map="map.yaml")[0]
    assert cell.cycles.discharge_energy_wh[1] == pytest.approx(7.199)


def test_a_signal_in_an_unknown_unit_is_kept_under_its_own_heading():
    cell = read_cells(as_single_file(table({"Energy (Wh/kg)": 250.0 - CYCLE})))[0]
    assert "discharge_energy_wh" not in cell.cycles and cell.cycles.energy_wh_kg[1] == 249


def test_each_cell_of_a_wide_sheet_has_its_own_energy():
    columns = {"Cycle": CYCLE}
    for name, size in (("A1", 2), ("B2", 3)):
        columns[f"{name} Discharge capacity (Ah)"] = size - CYCLE / 1000
        columns[f"{name} Discharge energy (Wh)"] = 3.6 * size - CYCLE / 1000
    pd.DataFrame(columns).to_csv("wide.csv", index=False)
    energies = {x.cell_id: x.cycles.discharge_energy_wh[1] for x in read_cells("wide.csv")}
    assert energies == pytest.approx({"A1": 7.199, "B2": 10.799})


def test_energy_that_adds_up_over_the_cycles_is_taken_apart():
    cell = read_cells(as_single_file(table({"Discharge energy (Wh)": 7.0 * CYCLE})))[0]
    assert cell.cycles.discharge_energy_wh.tolist() == [7] * 40


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=list(SIGNALS))
def test_a_signals_name_is_one_of_its_headings(signal):
    meaning, _, rest = parse_label(signal.name)
    assert (meaning, rest) == (signal, "")


def test_an_export_goes_by_the_same_headings_and_units():
    log = writers.log(cycles=2)
    records = {"Time (s)": log.time_s, "Voltage (V)": log.voltage_v, "Current (A)": log.current_a}
    pd.DataFrame(records | {"Tavg (F)": 77.0, "DCIR (mOhm)": 20.0}).to_csv("log.csv", index=False)
    first = read_cells("log.csv")[0].cycles.iloc[-1]
    assert (first.temperature_mean_c, first.internal_resistance_ohm) == pytest.approx((25, 0.02))


def test_a_column_of_text_removes_no_other(caplog):
    cell = fading("a", 100, 50)
    cell = replace(cell, cycles=cell.cycles.assign(operator="night shift", force_n=12))
    write_store([cell], "cells.h5")
    assert "force_n" in cell.signals and "operator" in caplog.text
    assert read_cells("cells.h5")[0].cycles.force_n.tolist() == [12] * 50
