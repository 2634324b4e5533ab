"""A profile's table in the forms that loggers and people write."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import InputError, UseProfile
from lightning_battery.stress.use import reading
from tests.support import ok

HOURS = np.arange(48.0)
SOC = np.interp(HOURS % 24, [0, 8, 12, 18, 22], [0.2, 0.2, 1, 1, 0.2])
HEAT = 20 + HOURS % 24 / 2
FLOW = np.roll(SOC, -1) - SOC
DATES = pd.Timestamp("2025-03-13") + pd.to_timedelta(HOURS, "h")
PLAIN = {"Time_s": 3600 * HOURS, "SOC": SOC, "Temperature_C": HEAT}


def changed(without, **columns):
    return pd.DataFrame({**columns, **{k: x for k, x in PLAIN.items() if k != without}})


def written(table, **options):
    table.to_csv("use.csv", index=False, **options)
    return "use.csv"


def assert_plain(found):
    assert found.days == pytest.approx(2)
    assert found.cycles.iloc[:, 1:5].to_numpy() == pytest.approx(
        np.tile([0.8, 0.6, 0.2, 0.2], (2, 1))
    )
    assert found.table.temperature_c[:48].tolist() == pytest.approx(HEAT.tolist())


@pytest.mark.parametrize(
    ("without", "columns"),
    [
        ("Time_s", {"hour": HOURS}),
        ("Time_s", {"Time (min)": 60 * HOURS + 7}),
        ("Time_s", {"Time S": 3600 * HOURS}),
        ("Time_s", {"t_s": 3600 * HOURS}),
        ("Time_s", {"day": HOURS // 24, "hour": HOURS % 24}),
        ("Time_s", {"timestamp": DATES}),
        ("Time_s", {"time": DATES.astype("datetime64[s]").astype(int)}),
        ("Time_s", {"Date": DATES.strftime("%d.%m.%Y"), "Time": DATES.strftime("%H:%M:%S")}),
        ("SOC", {"SOC (%)": 100 * SOC}),
        ("SOC", {"Battery state of charge": 100 * SOC}),
        ("SOC", {"soc": [f"{x:.0%}" for x in SOC]}),
        ("SOC", {"Current (mA)": 5000 * FLOW}),
        ("SOC", {"Power_kW": 10 * FLOW}),
        ("SOC", {"C-rate": FLOW}),
        ("Temperature_C", {"Temp (F)": 1.8 * HEAT + 32}),
        ("Temperature_C", {"T (K)": HEAT + 273.15}),
        ("Temperature_C", {"Cell temp": HEAT}),
    ],
    ids=lambda x: "+".join(x) if isinstance(x, dict) else "",
)
def test_spellings_and_units(without, columns):
    table, sizes = changed(without, **columns), {"capacity_ah": 5, "energy_wh": 10_000}
    assert_plain(UseProfile.read(table, **sizes))
    assert_plain(UseProfile.read(written(table, sep=";", decimal=","), **sizes))


def test_a_workbook_an_index_of_dates_and_any_order():
    changed("Time_s", Date=DATES).to_excel("use.xlsx", index=False)
    assert_plain(UseProfile.read("use.xlsx"))
    assert_plain(UseProfile.read(changed("Time_s").set_index(DATES)))
    for table in (changed("")[::-1], changed("").sample(frac=1, random_state=0)):
        assert_plain(found := UseProfile.read(table))
        assert "put in the order of time" in found.notes[0]


def test_a_last_row_that_repeats_the_first_adds_no_time():
    table = changed("")
    assert_plain(UseProfile.read(pd.concat([table, table[:1].assign(Time_s=48 * 3600)])))


def test_pieces_and_pooling_change_nothing(monkeypatch):
    monkeypatch.setattr(reading, "PIECE_ROWS", 7001)
    seconds = np.arange(0, 48 * 3600, 4)
    hours = seconds // 3600
    table = pd.DataFrame({"Time_s": seconds, "I (A)": FLOW[hours], "Temperature_C": HEAT[hours]})
    found = UseProfile.read(written(table), capacity_ah=1)
    assert len(found.table) < len(table) / 2 and found.days == pytest.approx(2, rel=1e-3)
    assert found.cycles.depth_of_discharge.tolist() == pytest.approx([0.8, 0.8], abs=1e-3)


def test_what_is_assumed_is_named():
    def notes(table, **options):
        return " ".join(UseProfile.read(table, **options).notes)

    assert notes(changed("")) == ""
    assert "1 gap of up to 5 h" in notes(changed("").drop(range(1, 5)))
    assert "1 rows with a blank" in notes(changed("SOC", SOC=np.where(HOURS == 3, np.nan, SOC)))
    assert "not used: Voltage" in notes(changed("", Voltage=3 + SOC))
    assert "taken as percent" in notes(changed("SOC", SOC=100 * SOC))
    assert "start at 20%" in notes(changed("SOC", Current_A=FLOW), capacity_ah=1)
    lossy = changed("SOC", Current_A=FLOW * np.where(FLOW > 0, 1.05, 1))
    assert "scaled by 0.952" in notes(lossy, capacity_ah=1, start_soc=0.2)
    assert_plain(UseProfile.read(lossy, capacity_ah=1, start_soc=0.2))
    trip = UseProfile.read(pd.DataFrame({"hour": [0, 1], "soc": [0.9, 0.4], "temperature": 25}))
    assert "return in 30 min and to repeat every 1.5 h" in trip.notes[0]


def test_no_current_flows_in_a_gap():
    table = changed("SOC", Current_A=FLOW).drop(range(12, 18))
    assert UseProfile.read(
        table, capacity_ah=1
    ).cycles.depth_of_discharge.tolist() == pytest.approx([0.8] * 2)


def test_current_is_by_default_that_of_a_tested_cell(saved):
    written(changed("SOC", Current_A=2 * FLOW))
    said = " ".join(ok("extrapolate", saved, "--profile=use.csv").out.split())
    assert "one cell of 2 Ah" in said and "typically of 80% depth" in said


@pytest.mark.parametrize(
    ("without", "columns", "words"),
    [
        ("Time_s", {"time": HOURS}, "time has no unit"),
        ("Time_s", {"Time (h)": [f"{x} h" for x in HOURS]}, "line 2 has '0.* h' as its Time"),
        ("Time_s", {"hour": HOURS % 24}, "goes back at line 26"),
        ("Time_s", {"Duration (h)": 1 + HOURS}, "that of each step"),
        ("Time_s", {"day": HOURS // 24}, "share their time"),
        ("Time_s", {"Time_s": HOURS}, "Check the unit of its time"),
        ("Temperature_C", {}, "no column of temperature"),
        ("Temperature_C", {"Temperature_C": HEAT + 273}, "give its unit"),
        ("SOC", {"SOC": ["0.5", "low"] * 24}, "line 3 has 'low' as its SOC"),
        ("SOC", {"SOC": 1000 * SOC}, "runs from 200% to 1000%"),
        ("SOC", {"SOC (%)": SOC}, "never over 1"),
        ("SOC", {"Current": FLOW}, "Current has no unit"),
        ("SOC", {"Current (A)": 50 * FLOW}, "moves 40 times"),
        ("SOC", {"Power (W)": FLOW}, "Give --energy_wh"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_what_cannot_be_meant_is_refused(without, columns, words):
    with pytest.raises(InputError, match=f"^use.csv: .*{words}"):
        UseProfile.read(written(changed(without, **columns)), capacity_ah=1)


@pytest.mark.parametrize(
    "text", ["", "Time_s,SOC,Temperature_C\n", "Time_s,SOC,Temperature_C\n0,1,2\n"]
)
def test_an_empty_table_is_refused(text):
    Path("use.csv").write_text(text)
    with pytest.raises(InputError, match=r"^use.csv: has (no columns|under two)"):
        UseProfile.read("use.csv")


def test_the_cells_temperature_comes_before_the_airs():
    table = changed("Temperature_C", **{"Ambient Temperature (C)": 5, "Cell Temperature (C)": HEAT})
    assert_plain(found := UseProfile.read(table))
    assert found.notes == ("not used: Ambient Temperature (C)",)


def test_a_gauge_that_drops_out_makes_no_cycle():
    hours = np.arange(0, 48, 1 / 12)
    soc = np.where(np.isin(np.arange(len(hours)), [160, 170]), 0, np.interp(hours, HOURS, SOC))
    found = UseProfile.read(pd.DataFrame({"hour": hours, "soc": soc, "temp": 25}))
    assert len(found.cycles) == 2 and found.notes[0].startswith("2 single readings")


def test_a_profile_keeps_its_length():
    assert_plain(UseProfile.read(changed("SOC", SOC=np.where(HOURS % 47, SOC, np.nan))))
    months = pd.DataFrame({"month": range(1, 13), "soc": 0.5, "temp": [5, *[20] * 10, 5]})
    assert UseProfile.read(months).days == pytest.approx(365.25)
    day = changed("Time_s", Time=DATES.strftime("%H:%M"))
    assert UseProfile.read(day[:24]).days == 1
    assert "repeats 1.6 times a day" in UseProfile.read(day[8:24].assign(Temperature_C=25)).notes[0]
