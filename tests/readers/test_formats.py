"""Further layouts, per-cycle tables, archives and published data sets."""

import gzip
import json
import os
import pickle
import signal
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from lightning_battery import read_cells
from lightning_battery.readers.formats import limits
from tests import writers
from tests.support import ok, refused, run
from tests.toy import ageing, toy_log

PLAN = ageing(6, life=100)
T, CAPACITIES = toy_log(PLAN), [cycle.capacity_ah for cycle in PLAN]
NUMBERS, AH = np.arange(1, 7), np.array(CAPACITIES)


def read(path):
    (cell,) = read_cells(path)
    assert cell.discharge_capacity_ah.to_dict() == pytest.approx(
        dict(enumerate(CAPACITIES, 1)), rel=1e-3
    )
    return cell


def save(table, name="cell.csv", **options):
    Path(name).parent.mkdir(exist_ok=True)
    pd.DataFrame(table).to_csv(name, index=False, **options)
    return name


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "循环号 工步类型 总时间 电流(mA) 电压(V) 恒流充电 恒流放电"),
        ("utf-8", "循环号 工步类型 总时间 电流(mA) 电压(V) 恒流充电 恒流放电"),
        ("big5", "循環號 工步類型 總時間 電流(mA) 電壓(V) 恆流充電 恆流放電"),
    ],
)
def test_neware_in_chinese(encoding, names):
    *header, charge, discharge = names.split()
    state = writers.state(T, charge, "", discharge)
    columns = T.counter, state, writers.clock(T.time_s), 1e3 * T.current_a.abs(), T.voltage_v
    read(save(dict(zip(header, columns, strict=True)), encoding=encoding))


@pytest.mark.parametrize(
    ("encoding", "names"), [("cp932", "時間 電圧 電流"), ("cp949", "시간 전압 전류")]
)
def test_other_asian_code_pages_with_a_column_map(encoding, names):
    names = names.split()
    save(dict(zip(names, (T.time_s, T.voltage_v, T.current_a), strict=True)), encoding=encoding)
    lines = zip(("time", "voltage", "current"), names, "sVA", strict=True)
    text = "".join(f"{q}: {{column: {name}, unit: {unit}}}\n" for q, name, unit in lines)
    Path("map.yaml").write_text(text, encoding="utf-8")
    (cell,) = read_cells("cell.csv", column_map="map.yaml")
    assert cell.discharge_capacity_ah.tolist() == pytest.approx(CAPACITIES, rel=1e-3)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_digatron_with_units_under_the_header(kind):
    columns = {"Prog Time": writers.clock(T.time_s), "Cycle": T.counter, "Voltage": T.voltage_v}
    table = pd.DataFrame(columns | {"Current": 1e3 * T.current_a, "LogTemp001": T.temperature_c})
    units = pd.DataFrame([["", "", "[V]", "[mA]", "[C]"]], columns=table.columns)
    getattr(pd.concat([units, table]), "to_csv" if kind == "csv" else "to_excel")(
        f"a.{kind}", index=False
    )
    assert "temperature" in read(f"a.{kind}").signals


@pytest.mark.parametrize(
    "table",
    [
        {"Total Time": T.time_s, "Cycle": 1, "Loop Counter #1": T.counter, "Voltage": T.voltage_v}
        | {"Current": T.current_a.abs(), "Mode": writers.state(T, "CHRG", "REST", "DCHG")},
        {"Time (min)": T.time_s / 60, "Voltage [mV]": 1e3 * T.voltage_v, "I / A": T.current_a},
        {
            "time/s": T.time_s,
            "Ewe/V": T.voltage_v,
            "dq/mA.h": 1e3 * (T.charged_ah - T.discharged_ah),
        },
    ],
    ids=["bitrode", "plain", "biologic without current"],
)
def test_further_layouts(table):
    assert read(save(table)).discharge_c_rate == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("name", ["DC Internal Resistance / ohm", "ac_internal_resistance_ohm"])
def test_battery_data_format_wins_over_neware(name):
    table = {"Test Time / s": T.time_s, "Voltage / V": T.voltage_v, "Current / A": T.current_a}
    table |= {"Step Type": "CC", "Time / s": 0, "Step ID": 1, "Capacity / Ah": 0, "Date": T.date}
    cell = read(save(table | {name: 0.04}))
    assert "Battery Data Format" in cell.notes[0] and "resistance" in cell.signals


def test_maccors_aux_columns_count_by_their_unit():
    table = {k: v for k, v in writers.maccor(T).items() if "temp" not in k.lower()}
    rows = pd.DataFrame(table | {"Aux #1": 3.3, " Units": "V", "Aux #2": 31.5, " Units ": "C"})
    assert read(save(rows, sep="\t")).cycles.temperature_max_c.tolist() == [31.5] * 6


def test_temperature_on_a_sheet_of_its_own():
    records = pd.DataFrame(writers.arbin(T)).drop(columns="Aux_Temperature_1(C)")
    probes = pd.DataFrame({"Data_Point": T.row, "Aux_Temperature_1(C)": 20 + T.counter})
    with pd.ExcelWriter("cell.xlsx") as book:
        records.to_excel(book, sheet_name="Channel_1", index=False)
        probes[::-1].to_excel(book, sheet_name="Aux", index=False)
    assert read("cell.xlsx").cycles.temperature_max_c.tolist() == list(range(21, 27))


ARBIN = {"Test_Time(s)": 1e4 * NUMBERS, "Cycle_Index": NUMBERS, "Current(A)": 0, "Voltage(V)": 3}


@pytest.mark.parametrize(
    "table",
    [
        ARBIN | {"Discharge_Capacity(Ah)": AH},
        ARBIN | {"Discharge_Capacity(Ah)": AH.cumsum()},
        {"Cycle": NUMBERS - 1, "Test Time": 1e4 * NUMBERS, "AH-IN": AH, "AH-OUT": AH},
        {"Cycle Index": NUMBERS, "Chg. Cap.(mAh)": 1e3 * AH, "DChg. Cap.(mAh)": 1e3 * AH},
        {"循环号": NUMBERS, "放电容量(mAh)": 1e3 * AH},
        {"Cycle_Index": 1.0 * NUMBERS, "Min_Current (A)": -2, "Discharge_Capacity (Ah)": AH},
        {"cycle": NUMBERS[::-1], "capacity": AH[::-1]},
        {"cycle": [1, 2, 3, 4, 1, 2], "capacity_mAh": 1e3 * AH},
    ],
    ids=["arbin", "summed", "maccor", "neware", "chinese", "archive", "plain", "restarted"],
)
def test_per_cycle_tables(table):
    assert read(save(table)).curves is None
    assert "cell" in ok("forecast", save(table, "cell/cycles.csv")).out


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"cycle": [1, 2, 3], "capacity": [2, "2.0x", 2]}, "line 3 has '2.0x'"),
        ({"cycle": [1, 1, 2, 2], "capacity": [2, 1, 2, 1]}, "several rows for cycle 1"),
        ({"cycle": ["900", "1 000 0", "1100"], "capacity": 2}, "line 3 has '1 000 0'"),
        ({"cycle": [1, 2, 3], "capacity": ""}, "no capacities"),
        ({"name": list("abc"), "remark": "fine"}, "no table of numbers"),
    ],
)
def test_a_table_that_cannot_be_read_gets_its_true_cause(table, words):
    message = refused("inspect", save(table))
    assert words in message and "--column_map" not in message


def test_a_sound_parquet_file_is_not_called_damaged():
    pd.DataFrame({"a": T.time_s, "b": T.voltage_v, "c": T.current_a}).to_parquet("cell.parquet")
    assert "--column_map" in refused("inspect", "cell.parquet")


def test_running_out_of_memory_is_named(monkeypatch):
    def exhausted(*args, **options):
        raise MemoryError

    save(writers.arbin(T))
    monkeypatch.setattr(pd, "read_csv", exhausted)
    assert "memory ran out" in refused("inspect", "cell.csv")


@pytest.mark.parametrize(("form", "cut", "rows"), [("%g", 0, 40), ("%.4f", 0, 40), ("%.4f", 2, 39)])
def test_a_last_row_without_a_newline_is_kept_if_it_is_whole(form, cut, rows):
    capacity = np.append(np.linspace(2.0391, 2.0011, 39), 2)
    lines = [
        "cycle,capacity_ah",
        *(f"{n},{form % ah}" for n, ah in enumerate(capacity.round(3), 1)),
    ]
    text = "\n".join(lines)
    Path("cell.csv").write_text(text[: len(text) - cut])
    assert read_cells("cell.csv")[0].last_cycle == rows


def test_an_id_with_a_trailing_space_finds_its_curves():
    save({"cell_id": "a ", "cycle": NUMBERS, "discharge_capacity_ah": AH}, "lab/cycles.csv")
    with h5py.File("lab/curves.h5", "w") as file:
        file["voltage_v"], file["cycle"] = [4.0, 3.0], NUMBERS
        file["discharge_capacity_ah/a "] = np.column_stack([0 * AH, AH])
    assert read("lab").curves.capacity_ah[:, 1] == pytest.approx(AH)


def test_archives():
    content = Path(save(writers.arbin(T))).read_bytes()
    Path("one.csv.gz").write_bytes(gzip.compress(content))
    members = {"two": ["export.csv"], "fleet": ["x/a_ch1.csv", "x/a_ch2.csv", "../escaped.txt"]}
    for name, paths in members.items():
        with zipfile.ZipFile(f"{name}.zip", "w") as archive:
            for number, path in enumerate(paths):
                archive.writestr(path, content + b"\n" * number if "csv" in path else "text")
    assert [read(name).cell_id for name in ("one.csv.gz", "two.zip")] == ["one", "two"]
    assert [cell.cell_id for cell in read_cells("fleet.zip")] == ["a_ch1", "a_ch2"]
    assert not Path("escaped.txt").exists() and not Path("../escaped.txt").exists()


@pytest.mark.parametrize("suffix", ["tar", "tar.gz", "tar.bz2", "tar.xz"])
def test_a_tar_is_a_folder(suffix):
    save(writers.arbin(T), "lab/alpha.csv")
    save(writers.arbin(toy_log(PLAN[:5])), "lab/beta.csv")
    with tarfile.open(f"a.{suffix}", f"w:{suffix[4:]}") as archive:
        archive.add("lab")
    found = [
        [(x.cell_id, x.last_cycle) for x in read_cells(path)] for path in (f"a.{suffix}", "lab")
    ]
    assert found[0] == found[1]
    Path("cut").write_bytes(Path(f"a.{suffix}").read_bytes()[:2000])
    assert "cut: is truncated" in refused("inspect", "cut")


def test_a_tar_is_unpacked_without_tarfiles_filters_and_stays_in_its_folder(monkeypatch):
    monkeypatch.delattr(tarfile.TarFile, "extractall")  # It has no `filter` in Python 3.11.2.
    path = save(writers.arbin(T), "alpha.csv")
    for name, member in (("good.tar", "/lab/alpha.csv"), ("bad.tar", "../../escaped.csv")):
        with tarfile.open(name, "w") as archive, Path(path).open("rb") as file:
            entry = tarfile.TarInfo(member)
            entry.size = Path(path).stat().st_size
            archive.addfile(entry, file)
    assert read("good.tar").cycles.equals(read(path).cycles)
    assert "would lie outside" in refused("inspect", "bad.tar")


def test_an_oversized_gzip_is_refused_before_it_is_written(monkeypatch):
    Path("a.gz").write_bytes(gzip.compress(b"0" * 10**6))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**5)
    monkeypatch.setattr("shutil.copyfileobj", None)
    assert "over the limit" in refused("inspect", "a.gz")


def test_a_stopped_run_leaves_nothing_unpacked(tmp_path):
    Path("a.csv.gz").write_bytes(gzip.compress(Path(save(writers.arbin(T))).read_bytes()))
    Path("scratch").mkdir()
    code = (
        "import os, signal, lightning_battery as lb; lb.read_cells('a.csv.gz');"
        "print(len(os.listdir('scratch')), flush=True); signal.raise_signal(signal.SIGTERM)"
    )
    env = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout, [*Path("scratch").iterdir()]) == (
        -signal.SIGTERM,
        "1\n",
        [],
    )


@pytest.mark.parametrize("names", [("cell_id", "discharge_capacity_ah"), ("Sample", "SOH")])
def test_too_many_cells_are_refused(names, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 2)
    save({names[0]: list("aabbcc"), "cycle": [1, 2] * 3, names[1]: AH})
    assert "has 3 cells, over the limit of 2" in refused("inspect", "cell.csv")


def test_a_bad_archive_is_named_by_the_users_path(monkeypatch):
    packed = gzip.compress(b"Cycle_Index,Test_Time,Current,Voltage\n" + b"\n" * 10**5)
    Path("empty.csv.gz").write_bytes(packed)
    Path("cut.gz").write_bytes(packed[:-20])
    Path("twice.gz").write_bytes(gzip.compress(packed))
    assert refused("inspect", "empty.csv.gz").startswith("error: empty.csv.gz: has a header but no")
    assert "cut.gz: is truncated" in refused("inspect", "cut.gz")
    assert "inside an archive" in refused("inspect", "twice.gz")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**4)
    assert "unpacks to" in refused("inspect", "empty.csv.gz")


def batterylife(convert):
    names = {"time_in_s": "time_s", "voltage_in_V": "voltage_v", "current_in_A": "current_a"}
    names["discharge_capacity_in_Ah"] = "out_cycle"
    cycles = [
        {"cycle_number": f"{n - 1}"} | {key: convert(rows[column]) for key, column in names.items()}
        for n, rows in T.groupby("counter")
    ]
    return {
        "cycle_data": cycles,
        "nominal_capacity_in_Ah": np.float64(2),
        "cathode_material": "NMC",
    }


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize("convert", [pd.Series.tolist, np.array, lambda x: np.array(x, ">f4")])
def test_a_batterylife_pickle(protocol, convert):
    Path("cell.pkl").write_bytes(pickle.dumps(batterylife(convert), protocol))
    cell = read("cell.pkl")
    assert (cell.stated_capacity_ah, cell.conditions.chemistry, len(cell.curves.cycle)) == (
        2,
        "NMC",
        6,
    )


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize("odd", [MakesAFolder(), pd.Series([1]), np.zeros(2, "i4,O")])
def test_a_pickle_that_is_not_plain_data_is_refused_unrun(odd):
    Path("cell.pkl").write_bytes(pickle.dumps(batterylife(list) | {"description": odd}))
    assert "refused unrun" in refused("inspect", "cell.pkl") and not Path("ran").exists()


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        (["rpt_0.2C", "rpt_1C", "hppc"], ["check_up", "rate_test", "pulse"]),
        (["RPT C/3", "Capacity C/20", "HPPC 10s"], ["rate_test", "check_up", "pulse"]),
        (["reset", "reference", "DCIR"], ["rate_test", "check_up", "pulse"]),
    ],
)
def test_beep(names, kinds):
    summary = {"cycle_index": list(range(6)), "discharge_capacity": CAPACITIES}
    diagnostics = {"cycle_index": [2, 3, 4], "cycle_type": names}
    content = {"@module": "beep.structure", "summary": summary, "diagnostic_summary": diagnostics}
    content["structuring_parameters"] = {"nominal_capacity": 1.1}
    Path("cell.json").write_text(json.dumps(content))
    assert read("cell.json").kinds.loc[3:5].tolist() == kinds
    assert read("cell.json").nominal_capacity_ah == 1.1
    assert read_cells("cell.json", nominal_capacity_ah=2)[0].nominal_capacity_ah == 2


def test_nasa():
    steps = []
    for (_, sign), rows in T.groupby(["counter", "sign"], sort=False):
        columns = {"Time": rows.step_s, "Voltage_measured": rows.voltage_v}
        columns |= {"Current_measured": rows.current_a, "Temperature_measured": rows.temperature_c}
        data = {name: values.to_numpy() for name, values in columns.items()}
        data |= {"Capacity": rows.discharged_ah.sum()} if sign < 0 else {}
        steps.append({"type": "discharge" if sign < 0 else "charge", "data": data})
    savemat("B1.mat", {"B1": {"cycle": [{"type": "impedance", "data": {"Re": 0.1}}, *steps]}})
    assert "temperature" in read("B1.mat").signals
    savemat("other.mat", {"x": np.ones(3)})
    assert "is not a cell of NASA" in refused("inspect", "other.mat")


def test_a_bad_row_in_a_file_with_no_current_is_named():
    moved = (1e3 * (T.charged_ah - T.discharged_ah)).astype(object).mask(T.row == 4, "x")
    (cell,) = read_cells(save({"time/s": T.time_s, "Ewe/V": T.voltage_v, "dq/mA.h": moved}))
    assert "line 5 has 'x'" in cell.read_repairs[0]


def test_statistics_without_a_capacity_are_not_taken_for_records():
    name = save(ARBIN | {"Current(A)": -1}, "a_StatisticByCycle.csv")
    assert "gives no discharge capacity" in refused("inspect", name)


def test_a_mat_file_that_crashes_scipy_is_called_damaged():
    savemat("bad.mat", {"x": np.ones(3)})
    content, tag = Path("bad.mat").read_bytes(), bytes([9, 0, 0, 0, 24, 0, 0, 0])
    Path("bad.mat").write_bytes(content.replace(tag, b"\x00" + tag[1:]))
    assert "bad.mat: is truncated or damaged" in refused("inspect", "bad.mat")


def test_a_blank_line_costs_no_current_where_it_follows_from_dq():
    moved = 1e3 * (T.charged_ah - T.discharged_ah)
    path = Path(save({"time/s": T.time_s, "Ewe/V": T.voltage_v, "dq/mA.h": moved}))
    whole, lines = read(path), path.read_text().splitlines()
    path.write_text("\n".join([*lines[:4], "", *lines[4:]]))
    pd.testing.assert_frame_equal(read(path).cycles, whole.cycles)


def test_text_that_is_padded_with_nuls_is_still_text():
    table = {"Time_s": T.time_s, "Voltage_V": T.voltage_v, "Current_A": T.current_a, "Mode": "CC~"}
    path = Path(save(table))
    path.write_text(path.read_text().replace("~", "\0"))
    read(path)


def test_beep_in_utf16_and_with_an_infinite_capacity():
    summary = {"cycle_index": list(range(7)), "discharge_capacity": [*CAPACITIES, np.inf]}
    content = {"summary": summary, "filler": "x" * 5000, "@module": "beep.structure"}
    Path("cell.json").write_text(json.dumps(content), encoding="utf-16")
    read("cell.json")
    Path("other.json").write_text(json.dumps(summary))
    assert "holds no table of numbers" in refused("inspect", "other.json")


@pytest.mark.parametrize(
    "table",
    [
        {"t1": T.time_s, "t2": T.voltage_v, "t3": T.current_a},
        {"Time": T.time_s, "Voltage": T.voltage_v, "Current": T.current_a, "Cycle": T.counter},
    ],
)
def test_the_map_that_a_refusal_offers_reads_the_records(table):
    message = refused("inspect", save(table))
    Path("map.yaml").write_text(message[message.index("{") :])
    (cell,) = read_cells("cell.csv", column_map="map.yaml")
    assert cell.discharge_capacity_ah.tolist() == pytest.approx(CAPACITIES, rel=1e-3)


@pytest.mark.parametrize(
    "names",
    [
        "Program Duration#s,Voltage#V,Current#A,AhDch#Ah,T1#degC,Tenv#degC",
        "Test Time [s],Voltage [V],Current [A],Cycle C,Temperature Cell [degC],Temperature Chamber",
        "time /s,E /V,I /A,n,Temperature (C),m",
    ],
    ids=["digatron", "maccor", "ivium"],
)
def test_further_headers(names):
    fourth = T.out_cycle if "Ah" in names else T.counter
    values = T.time_s, T.voltage_v, T.current_a, fourth, 31.5, 20
    cell = read(save(dict(zip(names.split(","), values, strict=True))))
    assert cell.cycles.temperature_max_c.tolist() == [31.5] * 6


@pytest.mark.parametrize("pause_s", [3600, 60 * 86400])
@pytest.mark.parametrize("clock_runs", [False, True])
def test_a_pause_in_a_very_short_file_is_no_wrong_unit(pause_s, clock_runs):
    time, current = np.arange(60.0), np.repeat([1, -1, 1], 20)
    paused = time + pause_s * (time > 30)
    table = {"Time (s)": paused if clock_runs else time, "Current (A)": current}
    table |= {"Date": pd.Timestamp("2024-03-14") + pd.to_timedelta(paused, "s")}
    (cell,) = read_cells(save(table | {"Voltage (V)": 3.5 + 0.01 * current.cumsum()}))
    assert cell.discharge_capacity_ah.tolist() == pytest.approx([20 / 3600], rel=0.06)
    assert not cell.read_repairs


def test_a_chemistry_in_another_code_page_is_warned_of():
    save({"cell_id": "a", "cycle": NUMBERS, "discharge_capacity_ah": AH}, "lab/cycles.csv")
    save({"cell_id": ["a"], "chemistry": "Литий"}, "lab/cells.csv", encoding="cp1251")
    assert "its chemistry texts were read as Windows-1252" in ok("inspect", "lab").err


def gamry(path, tag, table, names, rows, start, decimal="."):
    lines = ["EXPLAIN", f"TAG\tPWR800_{tag}", f"DATE\tLABEL\t{start:%d.%m.%Y}\tDate"]
    lines += [f"TIME\tLABEL\t{start:%H:%M:%S}\tTime", f"{table}\tTABLE", "\t" + "\t".join(names)]
    lines += ["\t#", *("".join(f"\t{x:.6E}".replace(".", decimal) for x in row) for row in rows)]
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    Path(path).write_text("\r\n".join([*lines, "STOPREASON\tLABEL\tLimit\tStop Reason", ""]))


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("has_own_starts", [True, False])
def test_gamrys_half_cycles_and_their_summary_are_one_cell(decimal, has_own_starts):
    summary, began = [], pd.Timestamp("2024-03-14")
    for (n, sign), rows in T.groupby(["counter", "sign"], sort=False):
        tag, time = "CHARGE" if sign > 0 else "DISCHARGE", rows.time_s - rows.time_s.iloc[0]
        # Ten minutes of rest lie between the files.
        start = began + int(has_own_starts) * pd.Timedelta(
            rows.time_s.iloc[0] + 600 * len(summary), "s"
        )
        table = zip(time, rows.voltage_v, rows.current_a, strict=True)
        path = f"run/CHARGE_DISCHARGE/{tag}_#{n}.DTA"
        gamry(path, tag, "CURVE", ["T", "Vf", "Im"], table, start, decimal)
        coulombs = 3600 * (rows.charged_ah + rows.discharged_ah).sum()
        summary.append([rows.time_s.iloc[-1], sign < 0, n, coulombs, *rows.voltage_v.iloc[[0, -1]]])
    names = ["Time", "Type", "Cycle", "Charge", "Vstart", "Vend"]
    gamry("run/k7.DTA", "CYCLICCHARGEDISCHARGE", "CAPACITYCURVE", names, summary, began, decimal)
    assert read("run").cell_id == "k7" and len(read("run").curves.cycle) == 6
    Path("run/CHARGE_DISCHARGE/DISCHARGE_#3.DTA").unlink()
    assert read("run").curves is None


@given(st.data())
def test_a_damaged_gamry_file_is_read_or_refused(data):
    rows = T[T.counter == 1][["time_s", "voltage_v", "current_a"]].to_numpy()[11:]
    gamry("a.DTA", "DISCHARGE", "CURVE", ["T", "Vf", "Im"], rows, pd.Timestamp("2024-03-14"))
    content = bytearray(Path("a.DTA").read_bytes())
    for place in data.draw(st.lists(st.integers(0, len(content) - 1), max_size=4)):
        content[place] = data.draw(st.sampled_from(b"\t\n\0-9E,x"))
    Path("a.DTA").write_bytes(content[: data.draw(st.integers(30, len(content)))])
    assert run("inspect", "a.DTA").status in (0, 2)


def test_lands_per_cycle_workbooks_join_in_order_of_their_starts():
    Path("k7").mkdir()
    for name, part, day in (("start", AH[:2], 1), ("main", AH[2:4], 2), ("end", AH[4:], 3)):
        with pd.ExcelWriter(f"k7/{name}.xlsx") as book:
            table = pd.DataFrame({"Cycle": [1, 2], "CapD/mAh": 1e3 * part})
            table.to_excel(book, sheet_name="Cycle-Tab", index=False)
            facts = pd.DataFrame([["StartTime", f"2024-02-0{day} 09:00:00"]])
            facts.to_excel(book, sheet_name="Process-Tab", index=False, header=False)
    (cell,) = read_cells("k7", folders="cell")
    assert cell.discharge_capacity_ah.to_dict() == pytest.approx(dict(enumerate(AH, 1)))
