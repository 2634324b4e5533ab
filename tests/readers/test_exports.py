import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import InputError, read_cells
from lightning_battery.early_life.features.table import domain_features
from lightning_battery.readers.cyclers import pieces
from lightning_battery.readers.cyclers.exports import open_export
from lightning_battery.readers.datasets.simulator import SimulatedCell
from lightning_battery.readers.formats import limits
from tests import writers
from tests.support import DATA, ok, real, refused

LOG = writers.log()
CAPACITIES = LOG.groupby("counter").discharged_ah.sum().tolist()


def capacities(path, **options):
    (cell,) = read_cells(path, **options)
    return cell.discharge_capacity_ah.tolist()


def save(table, name="cell.csv", **options):
    pd.DataFrame(table).to_csv(name, index=False, **options)
    return Path(name)


@pytest.mark.parametrize("row", range(30))
def test_real_exports(row):
    expected = pd.read_csv(real("cyclers") / "expected.csv").iloc[row]
    path = DATA / "cyclers" / expected.file
    rows = open_export(path).read().rows
    assert len(rows) == expected.rows
    if not np.isnan(expected.duration_s):
        assert np.ptp(rows.time_s) == pytest.approx(expected.duration_s, rel=0.01)
    amperes, volts = ((x.min(), x.max()) for x in (rows.current_a, rows.voltage_v))
    assert amperes == pytest.approx((expected.current_min_a, expected.current_max_a), rel=0.01)
    assert volts == pytest.approx((expected.voltage_min_v, expected.voltage_max_v), abs=0.001)
    (cell,) = json.loads(ok("inspect", path, "--json").out)
    if expected.first_discharges_ah == "none":
        assert cell["discharge_capacity_ah"] == [] and "there is no full discharge" in cell["notes"]
    elif isinstance(expected.first_discharges_ah, str):
        first = list(map(float, expected.first_discharges_ah.split()))
        assert cell["discharge_capacity_ah"][: len(first)] == pytest.approx(first, rel=0.01)


@pytest.mark.parametrize(
    ("pattern", "measure", "value"),
    [
        ("arbin/bs542*", sum, 0.01105),
        ("maccor/*CH70.070", max, 3.192),
        ("maccor/maccor_001.txt", max, 4.544),
        ("biologic/*CA1.txt", sum, 0.03237),
        ("bdf/*G20M7*", sum, 3.855),
        ("pec/pec.csv", min, 11.63),
    ],
)
def test_real_exports_whose_counters_mislead(pattern, measure, value):
    (path,) = real("cyclers").glob(pattern)
    assert measure(capacities(path)) == pytest.approx(value, rel=0.01)


def test_a_real_clock_that_jumps_is_mended_and_reported():
    (cell,) = read_cells(list(real("cyclers").glob("bdf/*Time_Bug*")))
    assert "time jumps backwards 19 times" in cell.read_repairs[0]
    assert cell.discharge_capacity_ah.between(7.1, 7.3).all()


@pytest.mark.parametrize("vendor", writers.LAYOUTS)
def test_each_layout_gives_the_features_of_the_cell_itself(vendor):
    path = writers.write_export(Path("cell.dat"), writers.log(3, 21), vendor)
    (cell,) = read_cells(path, nominal_capacity_ah=1.1)
    read, own = (domain_features([c], 20).iloc[0, 1:] for c in (cell, SimulatedCell(3).cell(21)))
    assert read.notna().sum() == (20 if vendor in ("arbin", "maccor", "bdf", "pec") else 17)
    assert read.dropna().tolist() == pytest.approx(own[read.notna()].tolist(), rel=2e-3)


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_workbooks_and_parquet_are_known_by_content(kind):
    table = pd.DataFrame(writers.arbin(LOG))
    if kind == "parquet":
        table.to_parquet("cell.csv")
    else:
        with Path("cell.csv").open("wb") as file, pd.ExcelWriter(file, "openpyxl") as book:
            pd.DataFrame({"Test": ["report"]}).to_excel(book, sheet_name="Info")
            table[:500].to_excel(book, sheet_name="Channel_1", index=False)
            table[500:].to_excel(book, sheet_name="Channel_1_2", index=False)
            table[::100].to_excel(book, sheet_name="Statistics_1", index=False)
    assert capacities("cell.csv") == pytest.approx(CAPACITIES)


def test_two_channels_in_one_workbook_are_refused():
    with pd.ExcelWriter("two.xlsx") as book:
        for name in ("Channel_1", "Channel_2"):
            pd.DataFrame(writers.arbin(LOG[:50])).to_excel(book, sheet_name=name, index=False)
    assert "more than one channel" in refused("inspect", "two.xlsx")


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (",", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([str.lower, str.upper, str]),
    st.booleans(),
    st.sampled_from(["neware", "arbin", "pec"]),
)
def test_files_as_people_save_them(encoding, marks, newline, case, untidy, vendor):
    table = pd.DataFrame(writers.LAYOUTS[vendor][0](LOG)).rename(columns=case)
    lines = table.to_csv(index=False, sep=marks[0], decimal=marks[1]).splitlines()
    if untidy:
        lines = ["Zelle 7, März", "", *lines[:9], "", *lines[9:], lines[-1][:12]]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cell.txt")
        path.write_bytes(newline.join(lines).encode(encoding))
        (cell,) = read_cells(path)
    assert cell.discharge_capacity_ah.tolist() == pytest.approx(CAPACITIES)
    assert "temperature" in cell.signals
    assert any("cut off" in repair for repair in cell.read_repairs) == untidy


@given(
    st.sampled_from([("s", 1), ("min", 60), ("h", 3600)]),
    st.sampled_from([("A", 1), ("mA", 1e-3), ("µA", 1e-6)]),
    st.sampled_from([("Ah", 1), ("mAh", 1e-3), ("µAh", 1e-6)]),
    st.sampled_from(["total", "cycle", "step", None]),
    st.sampled_from(["works", "from zero", "stuck", "missing", "half cycles"]),
    st.sampled_from([1, -1]),
    st.sampled_from([1, 1e-6]),
)
def test_units_signs_resets_and_counters(time, current, capacity, resets, counter, sign, size):
    t = writers.log(1, 7)
    counters = {"works": t.counter, "from zero": t.counter - 1, "stuck": 1, "missing": None}
    table = {
        f"Test_Time({time[0]})": t.time_s / time[1],
        "Cycle_Index": (counters | {"half cycles": (t.step + 1) // 2})[counter],
        f"Current({current[0]})": sign * size * t.current_a / current[1],
        "Voltage(mV)": 1e3 * t.voltage_v,
    }
    if resets:
        table[f"Discharge_Capacity({capacity[0]})"] = size * t[f"out_{resets}"] / capacity[1]
    with tempfile.TemporaryDirectory() as folder:
        (cell,) = read_cells(save(table, Path(folder, "cell.csv")))
    expected = size * t.groupby("counter").discharged_ah.sum()
    assert cell.discharge_capacity_ah.to_dict() == pytest.approx(
        expected.to_dict(), rel=1e-6, abs=0
    )
    assert cell.curves.window_v == (2.0, 3.5)


def test_what_a_spreadsheet_does_to_an_export():
    table = pd.DataFrame(writers.arbin(LOG)).drop(columns="Date_Time")
    table.loc[len(table)] = table.sum()
    typed = table.map(lambda x: x if x % 1 == 0 else str(x).replace(".", ","))
    typed.columns = typed.columns.str.replace("(", "\uff08").str.replace(")", "\uff09")
    typed.to_excel("cell.xlsx", index=False)
    assert capacities("cell.xlsx") == pytest.approx(CAPACITIES)


def test_step_time_alone_is_enough():
    table = writers.neware(LOG)
    del table["Cumulative Time"], table["Capacity(mAh)"], table["Date"]
    assert capacities(save(table)) == pytest.approx(CAPACITIES)


def test_unsigned_current_takes_its_sign_from_the_capacity_or_is_refused():
    table = pd.DataFrame(writers.arbin(LOG) | {"Current(A)": LOG.current_a.abs()})
    assert capacities(save(table)) == pytest.approx(CAPACITIES)
    assert "no sign" in refused("inspect", save(table.iloc[:, :7]))


def test_a_capacity_column_that_disagrees_is_reported_or_refused():
    column = "Discharge_Capacity(Ah)"
    (cell,) = read_cells(save(writers.arbin(LOG) | {column: 1.1 * LOG.out_total}))
    assert any("disagrees with integrated current" in note for note in cell.notes)
    assert "unit" in refused("inspect", save(writers.arbin(LOG) | {column: 1e3 * LOG.out_total}))


def test_a_column_map_reads_any_table():
    save({"Zeit": LOG.time_s / 60, "U": LOG.voltage_v, "I": -1e3 * LOG.current_a})
    assert "--column_map" in refused("inspect", "cell.csv")
    text = "time: {column: Zeit, unit: min}\nvoltage: {column: U, unit: V}\n"
    text += "current: {column: I, unit: mA}\ndischarge_is_positive: true\n"
    Path("map.yaml").write_text(text, encoding="utf-16")
    assert capacities("cell.csv", column_map="map.yaml") == pytest.approx(CAPACITIES)
    Path("map.yaml").write_text(text.replace("voltage", "voltge"))
    assert "Did you mean 'voltage'" in refused("inspect", "cell.csv", "--column_map", "map.yaml")


def test_noise_on_the_plateau_does_not_become_dq():
    t = writers.log(0, 2)
    dense = pd.DataFrame(writers.bdf(t)).reindex(np.arange(0, len(t) - 1, 1 / 16)).interpolate()
    dense["Current / A"] = t.current_a.reindex(dense.index).bfill()
    (clean,) = read_cells(save(dense), voltage_window_v=(2, 3.5))
    dense["Voltage / V"] += np.random.default_rng(0).normal(0, 5e-4, len(dense))
    (noisy,) = read_cells(save(dense), voltage_window_v=(2, 3.5))
    # The quietest A123 cell has a dQ variance of 1e-5.
    assert (noisy.curves.capacity_ah - clean.curves.capacity_ah).var() < 1e-6


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x00\x01\x00\x00Standard Jet DB\x00", "Export it as xlsx or CSV"),
        (b"BIO-LOGIC MODULAR FILE\x1a", "Export as Text"),
        (b"PK\x03\x04 cut short", "truncated"),
        (b"", "empty"),
        (b"Cycle_Index,Test_Time,Current,Voltage\n", "no rows"),
        (b"Cycle_Index,Test_Time,Current(kg),Voltage\n1,1,1,1\n", "Current(kg)"),
        (b"Cycle_Index,Test_Time,Current,Voltage\n1,1,0,5,3,2\n", "more fields"),
        (b"Cycle_Index,Test_Time,Current,Voltage\n" + b"1,1,x,3\n" * 9, "line 2 has 'x'"),
    ],
)
def test_bad_files_get_their_cause(content, words):
    Path("bad.csv").write_bytes(content)
    message = refused("inspect", "bad.csv")
    assert "bad.csv" in message and words in message


def test_size_limits(monkeypatch):
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", b" " * 10**6)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**5)
    assert "unpacks to" in refused("inspect", "big.xlsx")
    with Path("huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 32 GiB"):
        read_cells("huge.csv")


@pytest.mark.parametrize("vendor", writers.LAYOUTS)
def test_a_long_export_in_pieces_gives_the_same_cell(vendor, monkeypatch):
    path = writers.write_export(Path("cell.csv"), writers.log(2, 40), vendor)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:990], "", *lines[990:], lines[-1][:12]]))
    (whole,) = read_cells(path, keep_cycles=20)
    monkeypatch.setattr(pieces, "LONG_BYTES", 0)
    monkeypatch.setattr(pieces, "PIECE_ROWS", 1000)
    thinned, thin = [], pieces.thin
    monkeypatch.setattr(pieces, "thin", lambda rows: thinned.append(t := thin(rows)) or t)
    (cell,) = read_cells(path, keep_cycles=20)
    assert 0 < len(thinned[0]) < 500 and cell.read_repairs == whole.read_repairs
    exact = whole.cycles.columns.difference(
        ["temperature_mean_c", "delta_q_variance_ah2", "delta_q_min_ah"]
    )
    pd.testing.assert_frame_equal(cell.cycles[exact], whole.cycles[exact], rtol=1e-6)
    pd.testing.assert_frame_equal(cell.cycles, whole.cycles, rtol=0.02)
    assert cell.curves.capacity_ah == pytest.approx(whole.curves.capacity_ah, abs=1e-6)


@pytest.mark.parametrize("repeated", [0, 300])
def test_a_long_cell_in_several_files_is_thinned_unless_rows_repeat(repeated, monkeypatch):
    log, folder = writers.log(2, 48), Path("cell")
    folder.mkdir()
    quarter = len(log) // 4 + 1
    for part in range(4):
        rows = log.iloc[part * quarter - repeated * (part == 3) : (part + 1) * quarter]
        writers.write_export(folder / f"cell_part{part}.csv", rows)
    (whole,) = read_cells(folder, keep_cycles=20)
    monkeypatch.setattr(pieces, "LONG_BYTES", 0)
    thinned, thin = [], pieces.thin
    monkeypatch.setattr(pieces, "thin", lambda rows: thinned.append(len(rows)) or thin(rows))
    (cell,) = read_cells(folder, keep_cycles=20)
    assert len(thinned) == (1 if repeated else 2) and cell.notes == whole.notes
    exact = whole.cycles.columns.difference(
        ["temperature_mean_c", "delta_q_variance_ah2", "delta_q_min_ah"]
    )
    pd.testing.assert_frame_equal(cell.cycles[exact], whole.cycles[exact], rtol=1e-6)
