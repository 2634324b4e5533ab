"""What holds of every forecast: one distribution, curves that a cell could follow, and no jumps."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_battery import Forecaster, read_cells
from tests.fades import fading
from tests.support import real

LIVES = ["predicted_cycle_life", "lower", "upper"]
SOURCES = ["simulated", "hust", "rwth", "tongji", "michigan"]
each_source = pytest.mark.parametrize("source", SOURCES)


@pytest.fixture(scope="module")
def forecast():
    return Forecaster.load().forecast


@cache
def study(source):
    if source == "simulated":
        return [fading(f"c{n}", 400 + 90 * n, power=0.7 + 0.4 * n) for n in range(8)]
    cells = [cell for cell in read_cells(real(f"studies/{source}")) if (cell.cycle_life or 0) > 250]
    return cells[:: len(cells) // 8][:8]


@st.composite
def looks(draw, shares=(0.05, 0.8)):
    """Picks a cell of a study, cut short, with no references, young ones or whole ones."""
    number, share = draw(st.integers(0, 7)), draw(st.floats(*shares))
    references = draw(st.sampled_from(["none", "same age", "whole"]))

    def look(cells):
        age = round(share * cells[number].cycle_life)
        others = cells[:number] + cells[number + 1 :]
        known = {"none": [], "same age": [x.until(age) for x in others], "whole": others}
        return cells[number].until(age), known[references]

    return look


@each_source
@settings(max_examples=10)
@given(look=looks(), level=st.floats(0.6, 0.8))
def test_life_range_curve_and_chance_are_of_one_distribution(forecast, source, look, level):
    cell, references = look(study(source))
    result = forecast(cell, level, reference=references)
    (row,), curve = result.table.itertuples(), forecast(cell, 0.9, reference=references).curves
    if row.finished:
        return
    for column, name, chance in zip(
        ["state_of_health", *LIVES[1:]], LIVES, (0.5, 0.95, 0.05), strict=True
    ):
        life = getattr(row, name)
        own = result.curves
        assert own.cycle[own[column] < level].iloc[0] == pytest.approx(life, abs=1.1, rel=1e-4)
        assert np.interp(-level, -curve[column], curve.cycle) == pytest.approx(
            life, abs=1, rel=0.003
        )
        if name == "lower":
            asked = (
                forecast(cell, level, reference=references, target_life=int(life) + n)
                for n in (0, 1)
            )
            high, low = (x.table.chance_of_target[0] for x in asked)
            assert high + 0.002 >= chance >= low - 0.002 or life < row.last_cycle + 2


@pytest.mark.parametrize("age", [40, 150, 300])
def test_a_groups_median_is_that_of_its_cells(forecast, age):
    cells = [fading(f"c{n}", 600 + 5 * n, age, power=3, batch="a") for n in range(9)]
    result = forecast(cells, by="batch")
    median = result.table.predicted_cycle_life.median()
    assert result.groups.table.median_life[0] == pytest.approx(median, rel=0.05)


@each_source
@settings(max_examples=10)
@given(look=looks())
def test_a_curve_has_no_cliff_and_no_corner(forecast, source, look):
    cell, references = look(study(source))
    curve = forecast(cell, reference=references).curves
    levels = np.arange(curve.state_of_health.iloc[0] - 0.02, 0.6, -0.01)
    steps = np.diff(np.interp(-levels, -curve.state_of_health, curve.cycle))
    assert (steps > 0.002 * cell.last_cycle).all()
    assert np.abs(np.diff(np.log(steps + 1))).max() < np.log(2)


@settings(max_examples=10)
@given(life=st.integers(400, 4000), share=st.floats(0.3, 0.85), power=st.floats(0.6, 3))
def test_a_curve_leaves_the_record_at_its_slope(forecast, life, share, power):
    age = round(share * life)
    curve = forecast(fading("a", life, age, power)).curves
    ahead = np.interp(age + 0.03 * age, curve.cycle, curve.state_of_health)
    slope = (curve.state_of_health.iloc[0] - ahead) / (0.03 * age)
    assert 1 / 1.6 < slope / (0.2 * power * share ** (power - 1) / life) < 1.6


@each_source
def test_one_more_cycle_moves_a_forecast_little(forecast, source):
    cells = study(source)
    life = np.median([cell.cycle_life for cell in cells])
    moves = []
    for age in np.linspace(0.2 * life, 0.6 * life, 6).astype(int):
        before, after = (forecast(cells, at_cycle=n).table for n in (age, age + 1))
        moves += np.abs(np.log(after[LIVES[0]] / before[LIVES[0]])).tolist()
    assert np.median(moves) < 0.02 and np.quantile(moves, 0.9) < 0.08


@each_source
@settings(max_examples=10)
@given(look=looks())
def test_a_reference_that_knows_nothing_new_moves_a_forecast_little(forecast, source, look):
    """A twin of the cell that is half as old, or as old."""
    cell, references = look(study(source))
    twin = replace(cell, cell_id="twin", cycles=cell.cycles * 1.001)
    before = forecast(cell, reference=references).table[LIVES].to_numpy()
    for age in (cell.last_cycle // 2, cell.last_cycle):
        after = forecast(cell, reference=[*references, twin.until(age)]).table[LIVES].to_numpy()
        assert after == pytest.approx(before, rel=0.1)


def test_a_reference_that_falls_behind_and_returns_causes_no_jump(forecast):
    cell, reference = fading("a", 1000, power=2), fading("r", 1000, 300, power=2)
    lives = [
        forecast(cell.until(age), reference=reference).table[LIVES[0]][0]
        for age in range(250, 350, 5)
    ]
    assert np.abs(np.diff(np.log(lives))).max() < 0.1


@pytest.mark.parametrize("count", [3, 40])
def test_cells_that_have_not_faded_do_not_narrow_each_other(forecast, count):
    cells = [fading(f"c{n}", 800 + 5 * n, 250, power=2.5) for n in range(count)]
    together, alone = (forecast(cells, alone=x).table for x in (False, True))
    widths = [np.log(table.upper / table.lower).mean() for table in (together, alone)]
    assert widths[0] > 0.8 * widths[1]


@each_source
@settings(max_examples=3)
@given(every=st.integers(2, 5), first=st.integers(0, 1), share=st.floats(0.1, 0.2))
def test_logging_less_often_moves_a_forecast_little(forecast, source, every, first, share):
    cells, moves = study(source), []
    thinned = [replace(cell, cycles=cell.cycles.iloc[first::every]) for cell in cells]
    for look in (1, 2, 3):
        age = round(look * share * np.median([cell.cycle_life for cell in cells]))
        before, after = (forecast(x, at_cycle=age).table[LIVES[0]] for x in (cells, thinned))
        moves += np.abs(np.log(after / before)).tolist()
    assert np.median(moves) < 0.07


@pytest.mark.parametrize("life", [100, 300, 3000, 10_000])
@pytest.mark.parametrize("power", [1, 2])
def test_a_range_holds_on_any_time_scale(forecast, life, power):
    table = forecast(fading("a", life, round(0.3 * life), power)).table
    assert table.lower[0] < life < table.upper[0]


@pytest.mark.parametrize("expected", [150, 6000])
def test_an_expected_life_counts_until_the_record_overrules_it(forecast, expected):
    young = forecast(fading("a", expected, expected // 20, 3), expected_life=expected).table
    assert young[LIVES[0]][0] == pytest.approx(expected, rel=0.4)
    assert young.typical_life[0] == expected
    old = forecast(fading("a", 1000, 700, 2), expected_life=expected).table
    assert old[LIVES[0]][0] == pytest.approx(1000, rel=0.15)
