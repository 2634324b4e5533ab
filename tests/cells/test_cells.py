from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import read_cells
from lightning_battery.cells.conditions import chemistry_name, may_be_one_chemistry
from lightning_battery.cells.health.life import median
from lightning_battery.cells.health.repairs import repair
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.early_life.training.splits import stratified_folds, stratified_holdout
from tests.fades import fading
from tests.support import real


def end_of_life(capacity, threshold=0.8):
    return HealthSeries(cycle=capacity.index.to_numpy(), health=capacity.to_numpy()).life(threshold)


def fade(cycles):
    """Falls by 0.001 a cycle, and is first under 0.8 at cycle 201."""
    number = np.arange(1, cycles + 1)
    return pd.Series(1.0005 - number / 1000, number)


@pytest.mark.parametrize(("cycles", "life"), [(300, 201), (198, 199), (190, None), (3, None)])
def test_end_of_life(cycles, life):
    assert end_of_life(fade(cycles)) == life


@pytest.mark.parametrize("cycle", [50, 120])
def test_one_bad_cycle_does_not_end_a_life(cycle):
    capacity = fade(120)
    capacity[cycle] = 0.06
    assert end_of_life(capacity) is None


@pytest.mark.parametrize(
    ("cycles", "factor"),
    [(slice(1, 12), 0.6), (slice(50, 57), 0.75), (slice(50, 90), 0.75), (slice(120, 150), 0.9)],
    ids=["slow start", "short dip", "long dip", "shallow dip"],
)
def test_a_fall_that_does_not_last_does_not_end_a_life(cycles, factor):
    capacity = fade(300)
    capacity.loc[cycles] *= factor
    assert end_of_life(capacity) == 201


def test_check_ups_give_the_life_between_them():
    assert end_of_life(fade(400)[[1, 90, 180, 270]]) == 201
    assert end_of_life(fade(400)[[1, 100, 198]]) is None
    assert end_of_life(fade(400), threshold=0.7) == 301


def test_the_rule_gives_the_published_lives():
    for cell in read_cells(real("a123"), keep_cycles=1):
        if cell.cell_id != "b2c1":
            assert abs(replace(cell, stated_life=None).cycle_life - cell.stated_life) <= 1


def test_repairs_mend_and_list_each_fault_and_leave_the_cell_alone(fleet):
    clean = fleet[0]
    cycles, capacity = clean.cycles.drop(index=30), clean.curves.capacity_ah.copy()
    cycles.loc[12, "discharge_capacity_ah"] = 1.54
    cycles.loc[20, "internal_resistance_ohm"] = 0
    capacity[39, 333] = 49
    cell = replace(clean, cycles=cycles, curves=replace(clean.curves, capacity_ah=capacity))
    mended, repairs = repair(cell, 100)
    assert {
        "cycle 12: discharge_capacity_ah spike (1.54)",
        "cycle 20: internal_resistance_ohm zero reading",
        "cycle 30: discharge_capacity_ah gap",
        "cycle 40: discharge_curve broken",
    } <= set(map(str, repairs))
    expected = clean.discharge_capacity_ah[[11, 13]].mean()
    assert mended.discharge_capacity_ah[12] == pytest.approx(expected)
    assert np.abs(mended.curves.capacity_ah - clean.curves.capacity_ah).max() < 0.02
    assert cell.discharge_capacity_ah[12] == 1.54
    assert repair(clean, 100)[1] == []


def test_a_spike_at_the_horizon_is_mended_from_earlier_cycles(fleet):
    cycles = fleet[0].cycles.copy()
    cycles.loc[50:, "discharge_capacity_ah"] = 0.06
    mended, _ = repair(replace(fleet[0], cycles=cycles), 50)
    assert mended.discharge_capacity_ah[50] == cycles.loc[49, "discharge_capacity_ah"]


def test_the_known_faults_of_the_a123_cells_are_found():
    found = {
        (cell.cell_id, r.cycle, r.signal, r.fault.split()[0])
        for cell in read_cells(real("a123"))
        for r in repair(cell, 100)[1]
    }
    assert {f[:2] for f in found if f[3] == "spike"} == {("b1c0", 12), ("b1c18", 40)}
    assert sum(f[3] == "zero" for f in found) == 10
    broken = {("b1c0", 12), ("b1c3", 12), ("b1c4", 12), ("b1c20", 13), ("b1c21", 13), ("b1c36", 73)}
    assert broken <= {f[:2] for f in found if f[3] == "broken"}


@given(st.integers(8, 90), st.integers(2, 8), st.integers(0, 99))
def test_folds_hold_each_cell_once_and_splits_are_stratified(cells, folds, seed):
    lives = np.random.default_rng(seed).permutation(cells)
    masks = np.array(stratified_folds(lives, folds, seed))
    assert (masks.sum(axis=0) == 1).all() and np.ptp(masks.sum(axis=1)) <= 1
    held = stratified_holdout(lives, 0.3, seed)
    assert held.sum() == round(0.3 * cells)
    assert np.diff(np.sort(lives[held])).max() <= 9


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=30))
def test_the_quick_median_is_numpys(values):
    assert median(np.array(values)) == np.median(values)


@pytest.mark.parametrize(("gain", "life"), [(0.08, 301), (0.04, 201)])
def test_a_brief_recovery_counts_only_if_it_is_from_a_dip(gain, life):
    """Under 80% from cycle 201, and back over it for 20 cycles, which alone are too few."""
    capacity = fade(400).clip(lower=0.78)
    capacity.loc[281:300] += gain
    assert end_of_life(capacity) == pytest.approx(life, abs=1)


def test_a_cell_that_is_still_rising_has_no_life():
    rising = pd.Series(np.linspace(0.6, 0.75, 30), range(1, 31))
    assert end_of_life(rising) is None and end_of_life(rising[::-1].set_axis(rising.index)) == 1


def test_a_record_that_stops_just_above_another_threshold_has_no_life():
    assert end_of_life(fade(98), threshold=0.9) is None


@pytest.mark.parametrize(("cut", "life"), [(499, 500), (498, None)])
def test_a_stated_life_is_known_only_once_it_is_reached(cut, life):
    assert fading("a", 500, 498, stated_life=500).as_known_at(cut).stated_life == life
    assert fading("a", 500, 600, stated_life=500).as_known_at(cut).stated_life is None


def test_a_few_cold_cycles_are_a_dip_however_little_they_lose():
    cell = fading("a", 1000, 100)
    cold = cell.cycles.index.isin(range(40, 45))
    cycles = cell.cycles.mul(1 - 0.01 * cold, axis=0).assign(temperature_mean_c=25 - 15 * cold)
    assert replace(cell, cycles=cycles).kinds.tolist() == np.where(cold, "dip", "ageing").tolist()


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        *(("NMC", x, True) for x in ("NMC811", "ncm-622", "NMC 811/graphite", None)),
        *(("NMC811", x, False) for x in ("NMC532", "NCA", "NMC8")),
        ("Na", "NaCl", False),
        ("LFP", "LiFePO4", True),
    ],
)
def test_chemistries_that_may_be_one(one, other, expected):
    assert may_be_one_chemistry(chemistry_name(one), chemistry_name(other)) == expected


def test_one_low_reading_near_the_threshold_does_not_stop_a_test():
    capacity = fade(186)
    capacity[186] = 0.801
    assert end_of_life(capacity) is None
