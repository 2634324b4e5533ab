"""Simulated cells in the layouts of real files."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from lightning_battery.readers.datasets.simulator import SimulatedCell, simulated_id

START = pd.Timestamp("2024-03-14 09:00:00")


def log(number=0, cycles=4, start=START):
    """A cycler's whole log, with every convention that a layout may want."""
    rows = SimulatedCell(number).rows(cycles)
    return completed(pd.DataFrame(vars(rows)).astype({"counter": int}), start)


def completed(t, start):
    t["sign"] = np.sign(t.current_a).astype(int)
    t["step"] = (t.sign != t.sign.shift()).cumsum()
    t["row"] = np.arange(1, len(t) + 1)
    t["date"] = start + pd.to_timedelta(t.time_s, "s").dt.round("ms")
    t["step_s"] = t.time_s.diff().fillna(0).groupby(t.step).cumsum()
    for name, moved in (("in", t.charged_ah), ("out", t.discharged_ah)):
        t[f"{name}_total"] = moved.cumsum()
        t[f"{name}_cycle"] = moved.groupby(t.counter).cumsum()
        t[f"{name}_step"] = moved.groupby(t.step).cumsum()
    return t


def clock(seconds, days=False):
    def text(s):
        hours, rest = divmod(round(s * 1e6), 3600 * 10**6)
        head = f"{hours // 24}d {hours % 24:02d}" if days else f"{hours:02d}"
        return f"{head}:{rest // (60 * 10**6):02d}:{rest % (60 * 10**6) / 1e6:09.6f}"

    return seconds.map(text)


def state(t, charge, rest, discharge):
    return t.sign.map({1: charge, 0: rest, -1: discharge})


def arbin(t):
    return {
        "Data_Point": t.row,
        "Test_Time(s)": t.time_s,
        "Date_Time": t.date,
        "Step_Index": t.step,
        "Cycle_Index": t.counter,
        "Current(A)": t.current_a,
        "Voltage(V)": t.voltage_v,
        "Charge_Capacity(Ah)": t.in_total,
        "Discharge_Capacity(Ah)": t.out_total,
        "Internal_Resistance(Ohm)": t.resistance_ohm,
        "Aux_Temperature_1(C)": t.temperature_c,
    }


def maccor(t):
    return {
        "Rec#": t.row,
        "Cyc#": t.counter - 1,
        "Step": t.step,
        "TestTime": clock(t.time_s, days=True),
        "Amp-hr": t.in_step + t.out_step,
        "Amps": t.current_a.abs(),
        "Volts": t.voltage_v,
        "State": state(t, "C", "R", "D"),
        "DPt Time": t.date.dt.strftime("%m/%d/%Y %I:%M:%S %p"),
        "DCIR/Ohms": t.resistance_ohm,
        "Temp 1": t.temperature_c,
    }


def neware(t):
    return {
        "DataPoint": t.row,
        "Cycle Index": t.counter,
        "Step Index": t.step,
        "Step Type": state(t, "CC Chg", "Rest", "CC DChg"),
        "Time": clock(t.step_s),
        "Cumulative Time": clock(t.time_s),
        "Current(mA)": 1e3 * t.current_a,
        "Voltage(V)": t.voltage_v,
        "Capacity(mAh)": 1e3 * (t.in_step + t.out_step),
        "Date": t.date,
        "T1(°C)": t.temperature_c,
    }


def biologic(t):
    return {
        "Ns": t.step,
        "time/s": t.time_s,
        "Ecell/V": t.voltage_v,
        "<I>/mA": 1e3 * t.current_a,
        "Q discharge/mA.h": 1e3 * t.out_step,
        "Q charge/mA.h": 1e3 * t.in_step,
        "cycle number": (t.counter - 1).astype(float),
        "Temperature/°C": t.temperature_c,
    }


def bdf(t):
    return {
        "Test Time / s": t.time_s,
        "Voltage / V": t.voltage_v,
        "Current / A": t.current_a,
        "Surface Temperature / degC": t.temperature_c,
        "Internal Resistance / ohm": t.resistance_ohm,
    }


def battery_archive(t):
    return {
        "Date_Time": t.date,
        "Test_Time (s)": t.time_s,
        "Cycle_Index": t.counter.astype(float),
        "Current (A)": t.current_a,
        "Voltage (V)": t.voltage_v,
        "Charge_Capacity (Ah)": t.in_cycle,
        "Discharge_Capacity (Ah)": t.out_cycle,
        "Environment_Temperature (C)": 25,
        "Cell_Temperature (C)": t.temperature_c,
    }


def novonix(t):
    return {
        "Date and Time": t.date,
        "Cycle Number": t.counter,
        "Run Time (h)": t.time_s / 3600,
        "Current (A)": t.current_a,
        "Potential (V)": t.voltage_v,
        "Capacity (Ah)": t.in_total - t.out_total,
        "Temperature (°C)": t.temperature_c,
    }


def landt(t):
    return {
        "cycle_index": t.counter,
        "step_index": t.step,
        "date_time_iso_string": t.date.dt.strftime("%m/%d/%Y %H:%M:%S"),
        "test_time_s": t.time_s,
        "current_A": t.current_a,
        "voltage_V": t.voltage_v,
        "discharge_capacity_Ah": t.out_step,
        "charge_capacity_Ah": t.in_step,
        "temperature_1_C": t.temperature_c,
        "step_name": state(t, "charge CC", "rest", "discharge CC"),
    }


def basytec(t):
    return {
        "~Time[h]": t.time_s / 3600,
        "DataSet": t.row,
        "Line": t.step,
        "U[V]": t.voltage_v,
        "I[A]": t.current_a,
        "Ah[Ah]": t.in_total - t.out_total,
        "T1[°C]": t.temperature_c,
        "Cyc-Count": t.counter,
    }


def pec(t):
    return {
        "Cell": 1,
        "Rack": "A",
        "Step": t.step,
        "Cycle": t.counter,
        "Total Time (Seconds)": t.time_s,
        "Voltage (mV)": 1e3 * t.voltage_v,
        "Current (mA)": 1e3 * t.current_a,
        "Charge Capacity (mAh)": 1e3 * t.in_cycle,
        "Discharge Capacity (mAh)": 1e3 * t.out_cycle,
        "Cell surface temperature (°C)": t.temperature_c,
        "DC Internal Resistance (mOhm)": 1e3 * t.resistance_ohm,
    }


LAYOUTS = {
    "arbin": (arbin, ",", ""),
    "maccor": (maccor, "\t", "Today's Date\t03/14/2024\n"),
    "neware": (neware, ",", ""),
    "biologic": (biologic, "\t", "EC-Lab ASCII FILE\nNb header lines : 4\n\n"),
    "bdf": (bdf, ",", ""),
    "battery_archive": (battery_archive, ",", ""),
    "novonix": (novonix, ",", "[Summary]\nChannel: 01\n[End Summary]\n[Data]\n"),
    "landt": (landt, ",", "cell model:,,\n"),
    "basytec": (basytec, "\t", "~Resultfile from Basytec Battery Test System\n~\n"),
    "pec": (pec, ",", "Request Year:,2024\n"),
}


def write_export(path, t, vendor="arbin", without=()):
    path, (columns, separator, preamble) = Path(path), LAYOUTS[vendor]
    table = pd.DataFrame(columns(t)).drop(columns=list(without))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(preamble + table.to_csv(index=False, sep=separator), encoding="utf-8")
    return path


def write_fleet(folder, cells, cycles, without=()):
    lives = {}
    for number in range(cells):
        write_export(folder / f"{simulated_id(number)}.csv", log(number, cycles), without=without)
        lives[simulated_id(number)] = SimulatedCell(number).life
    facts = {"cell_id": list(lives), "cycle_life": lives.values(), "nominal_capacity_ah": 1.1}
    pd.DataFrame(facts).to_csv(folder / "cells.csv", index=False)
    return folder


def write_matr(path, date, lives, cycles=3):
    """A batch in the layout of the original files. Row r holds 1 + r / 1000 Ah."""
    with h5py.File(path, "w", userblock_size=512) as file:
        heap = file.create_group("#refs#")

        def put(values):
            return heap.create_dataset(str(len(heap)), data=values)

        def text(value):
            return np.array([[ord(c)] for c in value], np.uint16)

        def links(group, name, targets):
            group.create_dataset(name, data=[[t.ref] for t in targets], dtype=h5py.ref_dtype)

        empty = put(np.zeros(2, np.uint64))
        empty.attrs["MATLAB_empty"] = 1
        has_first = date != "2017-05-12"
        signals = {
            "t": [0, 10, 11, 26],
            "I": [3.6, 1, -4, -4],
            "V": [3.3, 3.6, 3.4, 2.0],
            "T": [30, 31, 32, 35],
            "Qdlin": np.linspace(0, 1.05, 1000),
            "Tdlin": np.linspace(32, 35, 1000),
        }
        shared = {name: put(np.array([values], float)) for name, values in signals.items()}
        detail = heap.create_group("detail")
        for name, dataset in shared.items():
            links(detail, name, [dataset if has_first else empty] + [dataset] * (cycles - 1))
        summaries = []
        for row in range(len(lives)):
            summaries.append(group := heap.create_group(f"summary{row}"))
            group["cycle"] = np.arange(1.0, cycles + 1)[None]
            values = {"QDischarge": 1 + row / 1000, "QCharge": 1.0, "IR": 0.016, "chargetime": 13.0}
            for name, value in (values | {"Tmin": 30.0, "Tavg": 32.0, "Tmax": 35.0}).items():
                group[name] = np.array([[value * has_first] + [value] * (cycles - 1)])
        file["batch_date"] = text(date)
        batch = file.create_group("batch")
        links(batch, "summary", summaries)
        links(batch, "cycles", [detail] * len(lives))
        links(batch, "cycle_life", [put([[float(life)]]) for life in lives])
        links(batch, "Vdlin", [put(np.linspace(3.5, 2, 1000)[None])] * len(lives))
        links(batch, "policy_readable", [put(text("3.6C(80%)-3.6C-newstructure"))] * len(lives))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def write_batches(folder, lives=None, cycles=3):
    """The three A123 batches, under names that sort the wrong way round."""
    folder.mkdir(exist_ok=True)
    sizes = {"2017-05-12": 46, "2017-06-30": 48, "2018-04-12": 46}
    for number, (date, size) in enumerate(sizes.items(), start=1):
        own = [(lives or {}).get(f"b{number}c{row}", 500) for row in range(size)]
        own[:5] = [1190, 1179, 1177, 1226, 1227] if number == 1 else own[:5]
        write_matr(folder / f"{9 - number}.mat", date, own, cycles)
    return folder
