"""Signals from a cycler's rows, against the cyclers' own columns and against worked examples."""

import numpy as np
import pandas as pd
import pytest

from lightning_battery import read_cells
from lightning_battery.readers.cyclers import pieces
from tests import writers
from tests.support import ok, real
from tests.toy import Cycle, ageing, toy_log


def test_energy_and_dq_agree_with_arbins_columns_and_the_curves():
    folder = real("calce") / "CS2_37"
    (cell,) = read_cells(folder)
    sheets = (
        pd.read_excel(path, sheet_name=1, engine="calamine") for path in folder.glob("*.xlsx")
    )
    own = []
    for rows in sorted(sheets, key=lambda rows: rows.Date_Time[0]):
        ends = rows.groupby("Cycle_Index")[["Charge_Energy(Wh)", "Discharge_Energy(Wh)"]].last()
        own.append(ends.diff().fillna(ends))
    expected = pd.concat(own).to_numpy()[:50]
    found = cell.cycles[["charge_energy_wh", "discharge_energy_wh"]].to_numpy()[:50]
    assert found == pytest.approx(expected, rel=1e-3)
    curves = dict(zip(cell.curves.cycle, cell.curves.capacity_ah, strict=True))
    for cycle in (50, 100):
        change = curves[cycle] - curves[10]
        found = cell.cycles.loc[cycle, ["delta_q_variance_ah2", "delta_q_min_ah"]].tolist()
        assert found == pytest.approx([change.var(), change.min()], rel=0.06)
    assert cell.cycles.delta_q_min_ah.first_valid_index() == 11
    # BatteryLife's authors have these for cycle 2, from their own reading of the same rows.
    hold = cell.cycles.loc[2, ["cv_capacity_ah"]].tolist()
    assert hold == pytest.approx([0.1053], rel=0.25)


@pytest.mark.parametrize(
    ("name", "options", "cycle", "energy", "is_discharge"),
    [
        ("maccor/xTESLADIAG_000038.078", {"sep": "\t", "skiprows": 1}, "Cyc#", "Watt-hr", "State"),
        ("neware/neware_uio.csv", {}, "Cycle Index", "DChg. Energy(Wh)", None),
        ("arbin/arbin_example.csv", {}, "Cycle_Index", "Discharge_Energy", None),
    ],
)
def test_discharge_energy_agrees_with_the_cyclers(name, options, cycle, energy, is_discharge):
    path = real("cyclers") / name
    rows = pd.read_csv(path, index_col=False, **options)
    rows = rows[rows[is_discharge] == "D"] if is_discharge else rows
    expected = rows.groupby(cycle)[energy].max()
    found = read_cells(path)[0].cycles.discharge_energy_wh.dropna()
    assert found.tolist() == pytest.approx(expected[expected > 0].tolist(), rel=5e-3)


def step(seconds, voltage, current, every=2):
    """Rows from functions of the time into the step, or from constants."""
    t = np.arange(0, seconds + every / 2, every).clip(min=1e-3)
    values = [x(t) if callable(x) else np.full(len(t), x) for x in (voltage, current)]
    return pd.DataFrame(
        {"dt": np.diff(t, prepend=0), "Voltage (V)": values[0], "Current (A)": values[1]}
    )


def cycle_of(pulses=()):
    """1 Ah at 3.7 V on average, a hold of 0.1 (1 - e^-3) Ah, and 1 Ah out at 3.55 V."""
    tests = [
        x
        for ohms in pulses
        for x in (step(30, lambda t, r=ohms: 4.15 - 2 * r * (0.5 + t / 20), -2), step(60, 4.15, 0))
    ]
    return [
        step(3600, lambda t: 3.2 + t / 3600, 1),
        step(1080, 4.2, lambda t: np.exp(-t / 360)),
        step(600, lambda t: 4.15 + 0.03 * np.exp(-t / 50), 0),
        *tests,
        step(3600, lambda t: 4.1 - 1.1 * t / 3600, -1),
        step(600, lambda t: 3.25 - 0.1 * np.exp(-t / 50), 0),
    ]


def written(cycles):
    rows = pd.concat([x.assign(Cycle=n) for n, steps in enumerate(cycles, 1) for x in steps])
    rows.assign(**{"Time (s)": rows.pop("dt").cumsum()}).to_csv("cell.csv", index=False)
    return "cell.csv"


@pytest.mark.parametrize("is_thinned", [False, True])
def test_a_worked_cycle(is_thinned, monkeypatch):
    if is_thinned:
        monkeypatch.setattr(pieces, "LONG_BYTES", 0)
        monkeypatch.setattr(pieces, "PIECE_ROWS", 20_000)
    cycles = [cycle_of((0.03, 0.04, 0.09) if n == 29 else ()) for n in range(1, 32)]
    table = read_cells(written(cycles), keep_cycles=2)[0].cycles
    held = 0.1 * (1 - np.exp(-3))
    expected = {
        "discharge_energy_wh": 3.55,
        "mean_discharge_v": 3.55,
        "charge_energy_wh": 3.7 + 4.2 * held,
        "mean_charge_v": (3.7 + 4.2 * held) / (1 + held),
        "rest_voltage_after_charge_v": 4.15,
        "rest_voltage_after_discharge_v": 3.25,
    }
    assert table.loc[30, list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)
    assert table.loc[30, ["cv_capacity_ah", "cv_time_s"]].tolist() == pytest.approx(
        [held, 1080], rel=0.02
    )
    assert table.checkup_resistance_ohm.dropna().to_dict() == pytest.approx({29: 0.04}, rel=1e-3)
    # The file ends in the last rest, which may not be over.
    assert np.isnan(table.rest_voltage_after_discharge_v[31])


def with_check_ups():
    plan = ageing(120, 300)
    for first, left in ((0, 1), (50, 0.98), (100, 0.95)):
        plan[first : first + 3] = [
            Cycle(left * x, rate) for x, rate in ((2.1, 0.05), (2.05, 0.33), (1.8, 3))
        ]
    return writers.write_export("cell.csv", toy_log(plan))


def test_check_ups_become_a_signal_for_each_rate():
    path = with_check_ups()
    ok("prepare", path, "--out", "cells.h5")
    ok("inspect", path, "--cycles", "back.csv", "--plot", "signals.png")
    for source in (path, "cells.h5", "back.csv"):
        (cell,) = read_cells(source)
        table = cell.signal_table
        assert table.checkup_slow_capacity_ah.dropna().to_dict() == pytest.approx(
            {1: 2.1, 51: 2.058, 101: 1.995}
        )
        assert table.checkup_capacity_ah.dropna().to_dict() == pytest.approx(
            {2: 2.05, 52: 2.009, 102: 1.9475}
        )
        assert table.checkup_3c_capacity_ah[103] == pytest.approx(1.71)
        assert table.checkup_energy_wh[52] == table.discharge_energy_wh[52]
        assert "checkup_slow_capacity_ah" in cell.signals


def test_a_record_that_is_cut_has_no_later_check_up():
    (cell,) = read_cells(with_check_ups())
    assert cell.until(99).signal_table.checkup_slow_capacity_ah.last_valid_index() == 51


def test_a_first_check_up_that_looks_like_formation_is_the_baseline():
    plan = ageing(80, 300)
    plan[0], plan[1], plan[60] = Cycle(2.2, 0.1), Cycle(2.1, 0.1), Cycle(2.06, 0.1)
    (cell,) = read_cells(writers.write_export("cell.csv", toy_log(plan)))
    assert cell.signal_table.checkup_capacity_ah.dropna().to_dict() == pytest.approx(
        {2: 2.1, 61: 2.06}
    )


def test_a_first_characterisation_has_no_life_with_its_labels_or_without():
    path = real("faults") / "p492-13-raw.csv"
    pd.read_csv(path).drop(columns="Cycle_Label").to_csv("bare.csv", index=False)
    labelled, bare = read_cells([path, "bare.csv"])
    assert labelled.cycle_life is None is bare.cycle_life
    assert labelled.state_of_health > 0.9 < bare.state_of_health
    assert labelled.kinds[5] == "pulse"


def test_health_comes_from_the_whole_discharges_among_cycles_of_a_minute():
    (cell,) = read_cells(real("faults") / "nda_v26.nda.zip")
    assert cell.state_of_health == pytest.approx(1.2595 / 1.8595, abs=1e-3)


def test_energy_does_not_depend_on_how_often_a_straight_curve_is_logged():
    cycle = [
        step(3600, lambda t: 3.2 + t / 3600, 1, 600),
        step(3600, lambda t: 4.1 - 1.1 * t / 3600, -1, 600),
    ]
    table = read_cells(written([cycle] * 3))[0].cycles
    assert table.loc[2, ["charge_energy_wh", "discharge_energy_wh"]].tolist() == pytest.approx(
        [3.7, 3.55], rel=1e-4
    )
