"""What a forecast makes of everything beside capacity, and how it says so."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lightning_battery import Forecaster, InputError, read_cells
from lightning_battery.cells.cell import Curves
from lightning_battery.cells.survival import Guesses
from lightning_battery.forecasting.evidence import regression, signal_forecast
from lightning_battery.forecasting.evidence.regression import Inputs, Regression
from lightning_battery.forecasting.evidence.signals import PackedSignal, binned, read_signals
from tests.fades import fading, write_tables
from tests.support import ok, real, refused

LIFE = "predicted_cycle_life"
LIVES = [LIFE, "lower", "upper"]
PARTS = ["typical_life", "from_own_fade", "from_batch", "from_references", "from_signals"]
OLD, NEW = np.geomspace(450, 1400, 12).round(), np.geomspace(500, 1300, 6).round()


@pytest.fixture(scope="module")
def forecast():
    return Forecaster.load().forecast


def swelling(name, life, age=None, column="thickness_mm", rate=30):
    """Its capacity hides its life until the knee, and one more column shows it from the start."""
    cell = fading(name, life, age, power=7)
    cell.cycles[column] = 4 + rate * cell.cycles.index / life / 100
    return cell


def campaign(**options):
    young = [swelling(f"n{life:.0f}", life, 100, **options) for life in NEW]
    return young, [swelling(f"o{life:.0f}", life, **options) for life in OLD]


def without(cells, column="thickness_mm"):
    return [replace(cell, cycles=cell.cycles.drop(columns=column)) for cell in cells]


def log_error(result, lives=NEW):
    return 100 * np.abs(np.log(result.table[LIFE] / lives)).mean()


@pytest.mark.parametrize("rate", [30, -30])
def test_references_bear_out_a_signal_that_is_not_known(forecast, rate):
    young, old = campaign(rate=rate)
    blind, result = forecast(without(young), reference=old), forecast(young, reference=old)
    assert log_error(blind) > 20 and log_error(result) < 0.5 * log_error(blind)
    assert result.table["rank"].tolist() == [6, 5, 4, 3, 2, 1]
    assert result.table.lower.le(NEW).all() and result.table.upper.ge(NEW).all()
    assert (result.table.upper / result.table.lower < blind.table.upper / blind.table.lower).all()
    (row,) = result.signals.itertuples()
    assert (row.signal, row.references, row.borne_out) == ("thickness_mm", 12, True)
    assert row.correlation == pytest.approx(-np.sign(rate))
    assert blind.signals.empty and (blind.table.from_signals == 0).all()


def test_references_that_are_still_running_bear_it_out_too(forecast):
    young, old = campaign()
    older = [cell.until(int(0.9 * life)) for cell, life in zip(old, OLD, strict=True)]
    result = forecast(young, reference=older)
    assert log_error(result) < 0.7 * log_error(forecast(without(young), reference=older))
    assert result.signals.borne_out.all()


def test_the_long_lived_count_while_they_are_still_running(forecast):
    """Were only the finished ones to count, every cell would be thought short-lived."""
    young, old = campaign()
    cut = [cell.until(700) for cell in old]
    ended = [cell for cell in cut if cell.cycle_life]
    both, short = (forecast(young[-1], reference=x).table[LIFE][0] for x in (cut, ended))
    assert short < both and both > 900


def test_no_signal_is_read_beyond_the_cut(forecast):
    cells, old = [swelling(f"n{life:.0f}", life) for life in NEW], campaign()[1]
    before = forecast(cells, at_cycle=100, reference=old).table
    for cell in cells:
        cell.cycles.loc[101:, "thickness_mm"] = 50
    after = forecast([replace(x) for x in cells], at_cycle=100, reference=old).table
    pd.testing.assert_frame_equal(before, after)


def test_a_cell_among_the_references_is_not_told_its_own_life(forecast):
    old = campaign()[1]
    among, apart = (forecast(old[0], at_cycle=100, reference=x) for x in (old, old[1:]))
    assert among.table[LIVES].to_numpy() == pytest.approx(apart.table[LIVES].to_numpy(), rel=1e-4)


@pytest.mark.parametrize("column", ["RUL", "remaining_cycles", "cycles to EOL", "cycle_life"])
def test_a_column_that_names_the_answer_is_no_signal(column):
    assert not read_signals(swelling("a", 500, 100, column))
    assert set(read_signals(swelling("a", 500, 100, "ruler_mm"))) == {"ruler_mm"}


def test_a_column_that_never_changes_is_no_signal():
    assert not read_signals(swelling("a", 500, 100, rate=0))


def test_what_a_cell_lacks_tells_nothing_of_it(forecast):
    """Only the long-lived references were measured, and their readings say nothing."""
    young, old = campaign()
    for number, cell in enumerate([young[2], *old[6:]]):
        cell.cycles["thickness_mm"] = 4 + np.random.default_rng(number).normal(
            0, 0.01, len(cell.cycles)
        )
    old = [*without(old[:6]), *old[6:]]
    having, lacking = (forecast(x, reference=old).table for x in (young[2], without(young[2:3])))
    assert having[LIFE][0] == pytest.approx(lacking[LIFE][0], rel=0.06)


@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_signals_that_know_nothing_move_a_forecast_little(forecast, seed):
    random = np.random.default_rng(seed)
    cells = [fading(f"c{n}", life, power=2) for n, life in enumerate([*NEW, *OLD])]

    def lives(cells):
        return forecast(cells[:6], at_cycle=150, reference=cells[6:]).table[LIFE]

    def idle(cell):
        walks = 1 + random.normal(0, 0.01, (20, len(cell.cycles))).cumsum(axis=1)
        return replace(cell, cycles=cell.cycles.assign(**{f"x{n}": x for n, x in enumerate(walks)}))

    assert np.abs(np.log(lives(list(map(idle, cells))) / lives(cells))).mean() < 0.06


@pytest.mark.parametrize(
    ("column", "rate", "best"),
    [
        ("mean_discharge_v", -30, 5),
        ("checkup_slow_capacity_ah", -100, 5),
        ("cv_capacity_ah", 1000, 5),
        ("mean_discharge_v", 30, 0),
    ],
)
def test_without_references_a_signal_of_steady_sign_says_who_leads(forecast, column, rate, best):
    young = [fading(f"c{n}", 800 + 30 * (n % 2), 200, power=2) for n in range(6)]
    for cell, life in zip(young, NEW, strict=True):
        cell.cycles[column] = 4 + rate * cell.cycles.index / life / 100
    moves = forecast(young).table.from_signals
    assert moves.idxmax() == best and moves.idxmin() == 5 - best and moves.max() > 0 > moves.min()


def test_without_references_no_other_signal_counts(forecast):
    young = campaign()[0]
    pd.testing.assert_frame_equal(forecast(young).table, forecast(without(young)).table)


def labelled(cells, texts):
    return [replace(x, labels={"First CE": text}) for x, text in zip(cells, texts, strict=True)]


@pytest.mark.parametrize(
    "text", [lambda x: f"{np.log(x):.3f}", lambda x: "high" if x > 800 else "low"]
)
def test_a_column_of_the_cell_table_counts_only_when_it_is_named(forecast, text):
    young, old = map(without, campaign())
    blind = forecast(young, reference=old)
    young, old = labelled(young, map(text, NEW)), labelled(old, map(text, OLD))
    pd.testing.assert_frame_equal(forecast(young, reference=old).table, blind.table)
    named = forecast(young, reference=old, covariates="first_ce")
    assert log_error(named) < 0.75 * log_error(blind)
    assert named.signals.signal.tolist() == ["first_ce"]
    assert named.table.from_signals[0] < -30 and named.table.from_signals[5] > 30


def test_a_covariate_that_cannot_count_is_named(forecast, caplog):
    forecast(labelled(campaign()[0], "123456"), covariates="First CE")
    assert "First CE did not count" in caplog.text


@pytest.mark.parametrize("column", ["thickness_mm", "mean_discharge_v"])
def test_one_cells_bad_sensor_is_named_and_harms_no_other(forecast, column):
    young, old = campaign(column=column, rate=-30)
    before = forecast(young, reference=old).table
    young[0] = swelling("n500", 500, 100, column, -30)
    young[0].cycles.loc[85:, column] = -9999
    after = forecast(young, reference=old).table
    assert after.note_codes.str.contains("odd_signal").tolist() == [True, *[False] * 5]
    assert after.from_signals[0] == 0 and column in after.note[0]
    assert after[LIFE][1:].to_numpy() == pytest.approx(before[LIFE][1:].to_numpy(), rel=0.04)


def test_a_covariate_in_another_unit_is_not_used(forecast):
    young, old = map(without, campaign())
    texts = [f"{80 + np.log(x):.2f}" for x in (*NEW, *OLD)]
    young, old = labelled(young, ["0.86", *texts[1:6]]), labelled(old, texts[6:])
    table = forecast(young, reference=old, covariates="first_ce").table
    assert "odd_signal" in table.note_codes[0] and table.from_signals[0] == 0


def test_wrong_covariates_are_refused(forecast):
    young = labelled(campaign()[0], ["0.9", "0.91", "", "n/a", "0,92", "0.93"])
    with pytest.raises(InputError, match="n1074: its First CE is '0,92'"):
        forecast(young, covariates="First CE")
    with pytest.raises(InputError, match=r"No cell has a 'first' to be a covariate.*First CE"):
        forecast(young, covariates="first")
    assert "alone" in refused("forecast", "simulated", "--alone", "--covariates", "batch")


@pytest.mark.parametrize("level", [0.7, 0.8, 0.9])
def test_the_parts_add_up(forecast, level):
    young, old = campaign()
    result = forecast(young, level, reference=old)
    table, parts = result.table.set_index("cell_id"), result.reasons
    assert table[PARTS].sum(axis=1).to_numpy() == pytest.approx(table[LIFE].to_numpy())
    assert parts.groupby("cell_id").cycles.sum()[table.index].to_numpy() == pytest.approx(
        table[LIFE].to_numpy()
    )
    assert table.from_signals.iloc[0] < -50 and table.from_signals.iloc[-1] > 50
    alone = forecast(young, level, alone=True).table
    assert (alone[PARTS[2:]].abs() < 1e-6).all(axis=None)
    assert (np.sign(table.from_own_fade.to_numpy()) == np.sign(alone.from_own_fade)).all()


def test_cells_of_one_age_are_the_batch_and_finished_ones_the_references(forecast):
    young = [fading(f"c{life}", life, 200) for life in (500, 800, 1200)]
    batch = forecast(young).table
    assert batch.from_batch.abs().max() > max(20, 10 * batch.from_references.abs().max())
    told = forecast(young[1], reference=[fading(f"r{n}", 400 + n, power=3) for n in range(5)]).table
    assert told.from_references[0] < -50 and abs(told.from_batch[0]) < 1


def test_the_command_says_which_signal_tells_and_which_part_moved_a_life():
    young, old = campaign()
    write_tables("young", young), write_tables("old", old)
    write_tables("before", without([cell.until(99) for cell in young]))
    ok("forecast", "before", "--reference", "old", "--out", "before.json")
    outs = "--out", "now.json", "--out", "now.html", "--out", "now.xlsx"
    text = ok("forecast", "young", "--reference=old", "--previous=before.json", *outs).out
    text = " ".join(text.split())
    assert "the references bear out thickness_mm" in text and "mostly by its signals" in text
    first = json.loads(Path("now.json").read_text())[0]
    assert first["signals_used"] == [{"signal": "thickness_mm", "cycles": first["from_signals"]}]
    assert "for thickness_mm" in Path("now.html").read_text("utf-8")
    assert pd.read_excel("now.xlsx", "signals").signal.tolist() == ["thickness_mm"]


def test_the_plot_has_each_references_life_against_the_signal(forecast):
    young, old = campaign()
    result = forecast(young, reference=old)
    (axes,) = result.plot_signal().axes
    lives = np.sort(axes.collections[0].get_offsets()[:, 1].data)
    assert lives == pytest.approx(OLD, abs=2) and "thickness_mm" in axes.get_xlabel()
    with pytest.raises(InputError, match="thickness_mm"):
        result.plot_signal("thickness")
    with pytest.raises(InputError, match="must share one with finished"):
        forecast(young).plot_signal()


@given(slope=st.floats(-5e-4, 5e-3), age=st.integers(60, 400), every=st.integers(1, 5))
def test_a_line_has_its_change_however_it_was_logged_and_whatever_its_spikes(slope, age, every):
    cycle = np.arange(1, 1000, every)
    values = np.where(cycle % 97 == 0, 99, 2 + slope * cycle)
    ((level, change),) = PackedSignal([{"x": binned(cycle, values)}], "x").features(
        np.array([0]), age
    )
    assert level == pytest.approx(2 + slope * 0.955 * age, rel=0.02)
    assert change == pytest.approx(0.955 * slope * age / (2 + slope * age / 2), rel=0.1, abs=1e-9)


def test_a_signal_that_stopped_long_ago_is_lacking():
    cells = [{"x": binned(np.arange(1, n), np.arange(1.0, n))} for n in (50, 300)] + [{}]
    features = PackedSignal(cells, "x").features(np.arange(3), 250)
    assert np.isnan(features).all(axis=1).tolist() == [True, False, True]


def test_the_signals_of_curves_are_those_that_their_source_published():
    (cell,) = [x for x in read_cells(real("a123"), keep_cycles=100) if x.cell_id == "b1c20"]
    given = pd.read_csv(real("signals/a123/signals.csv.gz")).query("cell_id == 'b1c20'")
    signals = read_signals(cell)
    for name, column, share in (
        ("mean_discharge_v", "mean_discharge_voltage_v", 0.01),
        ("delta_q_variance_ah2", "delta_q_variance_ah2", 0.15),
        ("delta_q_min_ah", "delta_q_min_ah", 0.1),
    ):
        cycle, value = signals[name][:, -1]
        assert value == pytest.approx(given.set_index("cycle")[column][cycle], rel=share)


def test_the_regression_is_the_average_of_its_models_by_their_evidence():
    """Against each Gaussian process worked out by itself."""
    random, count = np.random.default_rng(0), 9
    features, groups = random.normal(size=(count + 1, 3)), np.array([0, 0, 1, 1, 2, 3, 4, 5, 6, 1])
    everyone = Inputs(np.zeros(count + 1), np.zeros((count + 1, 4)), features, groups)
    y = 0.15 * features[:count, 0] + random.normal(0, 0.1, count)
    y -= y.mean()
    fit = Regression.fit(everyone.take(slice(count)), Guesses(6 + y, np.zeros(count)))
    (mean, spread), _ = fit.predict(everyone.take(slice(count, None)))

    scatter, models = (y @ y + 2 * regression.USUAL_SCATTER**2) / (count + 1), []
    for noise, ridge in zip(regression.NOISES, regression.RIDGES, strict=True):
        for one, chance in ((np.zeros(count + 1), 0.3), *((x, 0.7 / 3) for x in features.T)):
            own = noise**2 / 2 * (np.eye(count + 1) + (groups[:, None] == groups))
            k = 4 + scatter * (own + ridge / 3 * features @ features.T + np.outer(one, one))
            solved = np.linalg.solve(k[:-1, :-1], k[-1, :-1])
            evidence = chance * stats.multivariate_normal(cov=k[:-1, :-1]).pdf(y)
            models.append((evidence, solved @ y, k[-1, -1] - solved @ k[-1, :-1]))
    weights, means, variances = np.transpose(models)
    middle = np.average(means, weights=weights)
    assert mean[0] == pytest.approx(6 + middle)
    assert spread[0] ** 2 == pytest.approx(
        np.average(variances + (means - middle) ** 2, weights=weights)
    )


def test_one_dud_among_the_references_does_not_tilt_the_regression():
    features = np.linspace(-1.5, 1.5, 10)[:, None]
    inputs = Inputs(np.zeros(10), np.zeros((10, 4)), features, np.arange(10))
    lives = 6.5 + 0.2 * features[:, 0] - 2 * (np.arange(10) == 8)
    (found, spread), _ = Regression.fit(inputs, Guesses(lives, np.zeros(10))).predict(inputs)
    assert found == pytest.approx(6.5 + 0.2 * features[:, 0], abs=0.03) and spread.max() < 0.15


def test_cells_that_the_model_was_trained_on_are_known_with_more_digits(forecast):
    cells = read_cells(real("a123"), keep_cycles=1)
    codes = forecast(cells, at_cycle=15, alone=True).table.note_codes
    assert codes.str.contains("in_training_set").mean() > 0.95


def test_a_range_widens_where_the_regression_and_the_network_disagree(forecast, monkeypatch):
    cell, old = fading("a", 800, 100, power=7), without(campaign()[1])

    def lives(life, spread):
        said = Guesses(np.log([life]), np.array([spread]))
        monkeypatch.setattr(Regression, "predict", lambda fit, _: (said, fit.chances[None] * 0))
        return np.log(forecast(cell, reference=old).table[LIVES].to_numpy()[0])

    own = lives(800, 1e3)
    spread = np.ptp(own) / 3.29
    agreed, apart = (lives(np.exp(own[0] + x * spread), spread) for x in (0, 3))
    assert agreed == pytest.approx(own, abs=0.01)
    assert apart[0] - own[0] == pytest.approx(3 * spread * 12 / 13 / 2, rel=0.05)
    assert np.ptp(apart) > 1.4 * np.ptp(own)


@pytest.mark.parametrize(("spread", "gained"), [(0.5, 2), (0.1, 96)])
def test_a_running_reference_counts_by_what_it_has_shown_since(spread, gained):
    """Of precisions 4 then and 100 now, 96 are new. With none, it has lasted twice as long."""
    measured = SimpleNamespace(is_running=np.array([True]), ages=np.array([200]))
    measured.lives = Guesses(np.array([7.0]), np.array([spread]))
    then = Guesses(np.array([6.5]), np.array([0.5]))
    lives = signal_forecast._learnt_since(measured, np.array([0]), 100, then)
    assert lives.spread[0] == pytest.approx(gained**-0.5)
    assert lives.log_life[0] == pytest.approx(6.5 + 0.5 / spread**2 / gained)


@pytest.mark.parametrize(
    ("life", "doubt", "trust"),
    [(300, 0, 3 / 4), (500, 0, 3 / 4), (500, 0.1, 3 / 5), (500 * np.e, 0, 0.2888)],
)
def test_references_are_trusted_as_far_as_they_lived_as_long(life, doubt, trust):
    lives = Guesses(np.log([500] * 3), np.full(3, doubt))
    findings = signal_forecast.Findings(100, np.arange(3), lives, [], np.empty((3, 0)), np.empty(0))
    assert findings.trust(np.log(life), spread=0.5) == pytest.approx(trust, abs=1e-4)


def test_a_cell_near_its_end_is_not_moved_by_its_batch(forecast):
    cells = [fading(f"c{life}", life, 380) for life in (400, 2000, 2200, 2400)]
    assert forecast(cells).table[LIFE][0] == pytest.approx(400, abs=5)


def test_curves_that_only_a_report_keeps_move_no_signal():
    cell, voltage = fading("a", 500, 300), np.linspace(4, 3, 50)
    capacity = cell.discharge_capacity_ah
    curves = Curves(voltage, capacity.index.to_numpy(), np.outer(capacity, 4 - voltage))
    whole, early = (read_signals(replace(cell, curves=x)) for x in (curves, curves.until(100)))
    assert len(early) == 3
    np.testing.assert_equal(whole, early)


@pytest.mark.filterwarnings("error")
def test_a_signal_that_is_nil_throughout_has_no_change():
    signal = PackedSignal([{"x": np.array([[1.0, 50], [0, 0]])}], "x")
    level, change = signal.features(np.array([0]), 50)[0]
    assert level == 0 and np.isnan(change)
