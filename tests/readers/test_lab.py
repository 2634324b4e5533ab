"""Real and published files, against values that come with them."""

import json
from itertools import product

import pandas as pd
import pytest

from lightning_battery import Forecaster, Predictor, read_cells
from tests.support import ok, real, run


def within(value, wanted):
    if wanted == "none":
        return value is None
    low, _, high = wanted.partition("-")
    return value is not None and float(low) <= value <= float(high or low)


@pytest.mark.parametrize(
    ("folder", "row"),
    [
        *product(["lab"], range(28)),
        *product(["sheets"], range(23)),
        *product(["tables"], range(14)),
    ],
)
def test_ordinary_lab_situations(folder, row):
    expected = pd.read_csv(real(folder) / "expected.csv", dtype=str).fillna("").iloc[row]
    result = run("inspect", real(folder) / expected.input, "--json", *expected["flags"].split())
    if result.status and folder == "lab":
        assert expected.or_says and expected.or_says in result.err.split(": ", 2)[2], result.err
        return
    cells = json.loads(result.out)
    assert len(cells) == int(expected.cells)
    for cell in cells:
        capacities = cell["discharge_capacity_ah"]
        found = {
            "discharges": len(capacities),
            "cycle_life": cell["cycle_life"],
            "health": cell["state_of_health"],
            "cycles": cell["cycles"],
            "low_v": (cell["voltage_window_v"] or [None])[0],
            "soc": cell["conditions"]["soc"],
        }
        wanted = {key: expected[key] for key in list(found)[:3]}
        wanted |= dict([expected.also.split("=")] if expected.also else [])
        assert wanted.pop("signal", "discharge_capacity") in cell["signals"] or not capacities
        assert all(within(found[key], text) for key, text in wanted.items() if text), found
        if expected.first_discharge_ah:
            assert capacities[0] == pytest.approx(float(expected.first_discharge_ah), rel=0.005)
        assert not any("missing" in note for note in cell["notes"])


def test_formation_and_check_ups_leave_a_life_as_it_is():
    cells = read_cells(real("lab/checkups"), folders="fleet", nominal_capacity_ah=1.1)
    forecasts = Forecaster.load().forecast(cells, alone=True).table
    for table in (Predictor.load().predict(cells), forecasts):
        lives = table.predicted_cycle_life
        assert len(lives.dropna()) == 4 and lives.max() < 1.05 * lives.min()


@pytest.mark.parametrize(
    ("pattern", "count", "first"),
    [
        ("CALB_0_B183.pkl", 100, [50.326, 49.157, 48.750]),
        ("PreDiag_000233_*.json", 1612, [4.744]),
        ("PredictionDiagnostics_*.json", 56, [4.743]),
        ("B0025.mat", 28, [1.847, 1.849, 1.847]),
        ("CALCE_*_cycle_data.csv", 9, [1.292, 1.295, 1.295]),
        ("CY25-1_1-*.csv", 29, [3.095, 3.083, 3.077]),
    ],
)
def test_public_data_sets_as_published(pattern, count, first):
    (path,) = real("formats").glob(pattern)
    (cell,) = json.loads(ok("inspect", path, "--json").out)
    assert count in (cell["cycles"], len(cell["discharge_cycles"]))
    assert cell["discharge_capacity_ah"][: len(first)] == pytest.approx(first, abs=6e-4)
