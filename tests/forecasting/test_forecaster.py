"""The bundled forecaster. Made-up cells show that each part acts, and not how accurate it is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightning_battery import Cell, Conditions, Forecaster, InputError, Predictor, read_cells
from lightning_battery.early_life.features.grid import same_window
from lightning_battery.forecasting.evidence import curves
from tests.fades import fading
from tests.support import ROOT, real

LIFE = "predicted_cycle_life"
LIVES = [LIFE, "lower", "upper"]


@pytest.fixture(scope="module")
def forecast():
    return Forecaster.load().forecast


def row(result):
    return result.table.iloc[0]


def kneed(name, life, **options):
    return fading(name, life, power=2.5, **options)


def campaign():
    return [kneed(f"c{i}", life, age=450) for i, life in enumerate(range(300, 900, 50))]


def test_the_checkpoint_is_small():
    assert (ROOT / "checkpoints" / "forecaster.ckpt").stat().st_size < 3e6


@pytest.mark.parametrize(
    ("life", "age", "every"), [(1000, 700, 1), (1000, 701, 100), (28_000, 20_000, 1), (60, 54, 1)]
)
def test_a_steady_fade_is_carried_on(forecast, life, age, every):
    found = row(forecast(fading("a", life, age, every=every)))
    assert found[LIFE] == pytest.approx(life, rel=0.12) and found.lower < life < found.upper
    assert found.last_cycle == age < found.lower and not found.finished
    assert found.remaining_cycles == found[LIFE] - age
    assert found.state_of_health == pytest.approx(1 - 0.2 * age / life, abs=0.01)


def test_a_diving_cell_gets_less_than_a_steady_one_of_equal_health(forecast):
    diving = fading("a", 600 * 2 ** (1 / 5), 600, power=5)
    steady = fading("b", 1200, 600)
    table = forecast([diving, steady], alone=True).table
    assert table.state_of_health.tolist() == pytest.approx([0.9, 0.9], abs=0.005)
    assert table.remaining_cycles[0] < 150 and table.remaining_cycles[1] > 350


@pytest.mark.parametrize("age", [1, 2, 5, 30])
def test_a_young_cell_gets_a_wide_range_and_a_warning(forecast, age):
    found = row(forecast(kneed("a", 900, age=age)))
    assert age < found.lower < found[LIFE] < found.upper and found.upper > 3 * found.lower
    assert "too little fade to tell" in found.note


@pytest.mark.parametrize(("level", "life"), [(0.8, 500), (0.9, 250), (0.7, 750)])
def test_a_finished_cell_gets_its_observed_life(forecast, level, life):
    found = row(forecast(fading("a", 500), level))
    assert found[LIFE] == found.lower == found.upper == pytest.approx(life, abs=3)
    assert found.finished and found.remaining_cycles == 0


def test_a_stated_life_counts_at_80_percent_alone(forecast):
    cell = fading("a", 1000, 300, stated_life=700)
    assert row(forecast(cell))[[*LIVES, "finished"]].tolist() == [700, 700, 700, True]
    before, after = row(forecast(cell, 0.85)), row(forecast(cell, 0.7))
    assert not before.finished and before.upper < 701 < after.lower
    assert not row(forecast(cell, at_cycle=299)).finished


def test_health_is_of_the_basis_capacity(forecast):
    whole = fading("a", 1000, 500, stated_capacity_ah=4.0, basis_capacity_ah=2.0)
    partial = replace(whole, cycles=whole.cycles / 2, stated_capacity_ah=2, basis_capacity_ah=1)
    assert row(forecast(partial))[LIFE] == pytest.approx(row(forecast(whole))[LIFE])
    assert "never above 80%" in row(forecast(replace(partial, basis_capacity_ah=None))).note


def test_a_cell_that_is_waking_up_has_not_finished(forecast):
    cycles = pd.DataFrame({"discharge_capacity_ah": np.linspace(1.2, 1.55, 8)}, range(1, 9))
    found = row(forecast(Cell("a", cycles, stated_capacity_ah=2)))
    assert not found.finished and found.lower > 8 and "waking up" in found.note


@given(
    life=st.integers(80, 5000),
    share=st.floats(0.01, 0.95),
    power=st.floats(0.4, 6),
    every=st.sampled_from([1, 1, 25]),
    coverage=st.sampled_from([0.2, 0.9, 0.99]),
    level=st.floats(0.6, 0.95),
)
def test_curves_fall_never_cross_and_meet_the_lives(
    forecast, life, share, power, every, coverage, level
):
    cell = fading("a", life, max(1, int(share * life)), power, every)
    options = {"reference": kneed("r", 700), "coverage": coverage}
    curve = forecast(cell, **options).curves
    bands = curve[["lower", "state_of_health", "upper"]].to_numpy()
    assert (np.diff(bands, axis=0) <= 0).all() and (np.diff(bands, axis=1) >= 0).all()
    assert curve.cycle.iloc[0] == cell.last_cycle and bands[-1].max() <= 0.6
    if not (found := row(forecast(cell, level, **options))).finished:
        for column, name in (("lower", "lower"), ("state_of_health", LIFE), ("upper", "upper")):
            crossing = np.interp(-level, -curve[column], curve.cycle)
            assert crossing == pytest.approx(found[name], rel=0.002, abs=1.5)


@pytest.mark.parametrize("age", [1, 7, 60, 250, 420])
def test_at_cycle_equals_a_record_that_ends_there(forecast, fleet, age):
    cells = [*campaign(), *fleet[:3], fading("sparse", 500, every=40)]
    cut = forecast(cells, at_cycle=age)
    ended = forecast([cell.until(age) for cell in cells])
    pd.testing.assert_frame_equal(cut.table, ended.table)
    pd.testing.assert_frame_equal(cut.curves, ended.curves)


def test_order_does_not_matter(forecast):
    cells, earlier = campaign(), [kneed(f"r{i}", 400 + 20 * i) for i in range(30)]
    one = forecast(cells, reference=earlier).table
    other = forecast(cells[::-1], reference=earlier[7:] + earlier[:7]).table[::-1]
    pd.testing.assert_frame_equal(one, other.reset_index(drop=True), rtol=0, atol=0.01)
    single = forecast(cells[-1]).table[LIVES].to_numpy()
    assert forecast(cells, alone=True).table[LIVES][-1:].to_numpy() == pytest.approx(
        single, abs=0.01
    )


@pytest.mark.parametrize("copy", ["same", "renamed", "rounded", "both"])
def test_a_cell_is_never_its_own_reference(forecast, copy):
    cell, other = kneed("a", 600), kneed("b", 700)
    own = {
        "same": cell,
        "renamed": replace(cell, cell_id="last year's"),
        "rounded": replace(cell, cycles=cell.cycles.round(4)),
        "both": replace(cell, cell_id="copy", cycles=cell.cycles.round(3)),
    }[copy]
    with_own = forecast(cell, at_cycle=200, reference=[own, other, other]).table
    pd.testing.assert_frame_equal(with_own, forecast(cell, at_cycle=200, reference=other).table)
    assert with_own.references[0] == 1


def test_a_namesake_is_a_reference(forecast):
    cell, namesake = kneed("ch1", 600, age=200), kneed("ch1", 610, seed=1)
    assert row(forecast(cell, reference=namesake)).references == 1


@pytest.mark.parametrize("life", [400, 1500])
def test_one_reference_helps_and_five_help_more(forecast, life):
    cell = fading("a", life, 80, power=5)
    like = [fading(f"r{i}", life * (1 + 0.02 * i), power=5) for i in range(5)]
    alone, one, five = (row(forecast(cell, reference=like[:count])) for count in (0, 1, 5))
    assert alone.upper / alone.lower > one.upper / one.lower > five.upper / five.lower
    assert one[LIFE] == pytest.approx(life, rel=0.35) and five[LIFE] == pytest.approx(
        life, rel=0.15
    )
    assert "drew on its own fade and 5 references" in five.note


def test_a_running_reference_counts_as_far_as_it_has_come(forecast):
    cell = fading("a", 900, 100, power=4)
    soon, late = (fading("r", life, int(0.85 * life), power=4) for life in (400, 2000))
    assert row(forecast(cell, reference=late))[LIFE] > 2 * row(forecast(cell, reference=soon))[LIFE]


def test_references_under_like_conditions_count_most(forecast):
    def tested(name, life, temperature, **options):
        conditions = Conditions("NMC", temperature, 1, 1, 1)
        return fading(name, life, power=5, stated_conditions=conditions, **options)

    earlier = [tested(f"h{i}", 400 + 9 * i, 45) for i in range(4)]
    earlier += [tested(f"c{i}", 1200 + 9 * i, 20) for i in range(4)]
    cells = [tested("a", 800, temperature, age=30) for temperature in (45, 20)]
    hot, cool = (row(forecast(cell, reference=earlier))[LIFE] for cell in cells)
    assert hot < 550 and cool > 900


def test_references_of_like_history_count_most(forecast):
    earlier = [fading(f"s{i}", 400 + 9 * i, power=3) for i in range(20)]
    earlier += [fading(f"l{i}", 1500 + 9 * i, power=0.6) for i in range(20)]
    cells = fading("a", 480, 200, power=3), fading("b", 1600, 200, power=0.6)
    assert forecast(cells, reference=earlier).table[LIFE].tolist() == pytest.approx(
        [480, 1600], rel=0.1
    )


def test_only_cells_of_one_kind_are_each_others_references(forecast):
    def made_of(name, chemistry):
        return kneed(name, 600, age=300, stated_conditions=Conditions(chemistry))

    small = kneed("small", 600, age=300)
    small = replace(small, cycles=small.cycles / 100, stated_capacity_ah=0.02)
    cells = [made_of("a", "LFP"), made_of("b", "lfp"), made_of("c", "NMC"), small]
    assert forecast(cells).table.references.tolist() == [1, 1, 0, 0]


def test_references_that_disagree_are_named(forecast):
    cell = fading("a", 900, 60, power=6)

    def note(lives):
        earlier = [fading(f"r{i}", life, power=6) for i, life in enumerate(lives)]
        return row(forecast(cell, reference=earlier)).note

    assert "disagree" in note([250, 3000, 260, 2800, 240, 3100])
    assert "disagree" not in note([880, 900, 920, 890, 910, 930])


def test_a_strange_record_is_flagged(forecast):
    usual = fading("usual", 1000, 400)
    swing = 1 + 0.1 * np.sin(usual.cycles.index.to_numpy() / 25)
    odd = [
        replace(usual, cell_id="swinging", cycles=usual.cycles.mul(swing, axis=0) * 1.1),
        replace(usual, cell_id="in mAh", cycles=usual.cycles * 1000),
    ]
    table = forecast([usual, *odd], alone=True).table
    assert table.in_distribution.tolist() == [True, False, False]
    assert "unlike any in training" in table.note[1] and "check the rating" in table.note[2]


@given(st.lists(st.lists(st.floats(allow_nan=True, width=16), max_size=40), min_size=2, max_size=4))
def test_no_record_stops_the_others(forecast, records):
    cells = [
        Cell(
            f"c{i}",
            pd.DataFrame({"discharge_capacity_ah": x}, range(len(x)), dtype=float),
            None,
            {},
            2,
        )
        for i, x in enumerate(records)
    ]
    table = forecast([fading("sound", 800, 20), *cells]).table
    known = table.dropna(subset=LIFE)
    assert np.isfinite(known[LIVES]).all(axis=None) and known.cell_id[0] == "sound"
    assert table.note[table[LIFE].isna()].str.contains("no usable discharge").all()
    assert (known.remaining_cycles >= 0).all() and (known.lower <= known.upper).all()


def test_plot(forecast):
    result = forecast(campaign(), at_cycle=300)
    lines = {line.get_label(): line for line in result.plot("c7").axes[0].lines}
    assert lines["record"].get_xdata()[-1] == lines["forecast"].get_xdata()[0] == 300
    with pytest.raises(InputError, match="Did you mean 'c11'"):
        result.plot("c111")


def test_the_bundled_ensembles_are_of_the_stated_type():
    for horizon in curves.HORIZONS:
        recipe = curves.bundled_ensemble(horizon).model.recipe
        assert (recipe.horizon, recipe.nominal_capacity_ah) == (horizon, curves.BUNDLED_AH)
        assert same_window(recipe.window_v, curves.BUNDLED_WINDOW_V)


def mape(table, cells):
    return np.abs(table[LIFE] / [cell.cycle_life for cell in cells] - 1).mean()


@pytest.fixture(scope="module")
def a123():
    return [cell for cell in read_cells(real("a123"), keep_cycles=100) if not cell.outlier]


def test_on_the_ensembles_type_it_is_as_good_as_predict(forecast, a123):
    cells = a123[::4]
    table = forecast(cells, at_cycle=100, alone=True).table
    assert table.note.str.contains("bundled ensemble").all()
    assert mape(table, cells) < mape(Predictor.load().predict(cells), cells) + 0.01


@pytest.mark.parametrize("age", [40, 100])
def test_the_references_curves_help_another_type(forecast, a123, age):
    """Twice the size, so that the bundled ensemble does not apply."""

    def doubled(cell):
        larger = replace(cell.curves, capacity_ah=2 * cell.curves.capacity_ah)
        return replace(cell, cycles=2 * cell.cycles, curves=larger, stated_capacity_ah=2.2)

    cells, earlier = list(map(doubled, a123[1::3])), list(map(doubled, a123[::3]))
    swapped = [replace(a, curves=b.curves) for a, b in zip(cells, cells[::-1], strict=True)]
    bare = [replace(cell, curves=None) for cell in cells]
    own, other, none = (
        forecast(version, at_cycle=age, reference=earlier).table
        for version in (cells, swapped, bare)
    )
    assert own.note.str.contains("its signals").mean() > 0.9
    assert not own.note.str.contains("ensemble").any()
    assert mape(own, cells) < 0.9 * min(mape(none, cells), mape(other, cells))


def test_curves_give_way_to_the_fade(forecast, a123):
    cell = next(cell for cell in a123 if 800 < cell.cycle_life < 900)
    misleading = replace(cell, curves=min(a123, key=lambda c: c.cycle_life).curves)

    def pull(age):
        versions = misleading, replace(cell, curves=None)
        moved, plain = (row(forecast(version, at_cycle=age))[LIFE] for version in versions)
        return abs(moved / plain - 1)

    assert pull(19) == 0 and pull(100) > 0.2 and pull(cell.cycle_life - 80) < 0.02


def test_young_cells_of_its_age_stay_out_of_the_regression(forecast, a123):
    cells, earlier = [cell for cell in a123 if cell.cycle_life > 400][-10:], a123[:20]
    signals = forecast(cells, at_cycle=100, reference=earlier).signals
    assert signals.references.max() == 20
