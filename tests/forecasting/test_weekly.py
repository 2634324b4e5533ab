"""What a lab reads every week: changes, the data sheet's figures, oddities, and other outputs."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from sklearn.exceptions import NotFittedError

from lightning_battery import Forecaster, InputError, LifeEstimator, read_cells
from lightning_battery.cells.health.knee import find_knee
from lightning_battery.cells.health.life import settle
from lightning_battery.readers.store import write_store
from tests import writers
from tests.fades import fading, write_tables
from tests.support import ok, real, refused
from tests.toy import Cycle, toy_log


@pytest.fixture(scope="module")
def forecast():
    return Forecaster.load().forecast


def test_three_weeks_of_growing_exports():
    cycle = np.arange(1, 200)
    healths = {
        "short": 1 - 0.2 * cycle / 75,
        "sound": 1 - 0.2 * cycle / 400,
        "unplugged": 1 - 0.2 * cycle / 380,
        "dives": 1 - 0.2 * cycle / 420 - 0.012 * (cycle - 91).clip(0),
        "late": 1 - 0.2 * cycle / 390,
    }
    weeks = [
        {"short": 60, "sound": 60, "unplugged": 60, "dives": 60},
        {"short": 90, "sound": 90, "unplugged": 60, "dives": 90, "late": 30},
        {"short": 90, "sound": 120, "unplugged": 90, "dives": 120, "late": 60},
    ]
    found = []
    for week, ages in enumerate(weeks):
        for name, age in ages.items():
            log = toy_log([Cycle(2 * x) for x in healths[name][:age]])
            writers.write_export(Path(f"lab/{name}.csv"), log, "arbin")
        flags = ["--nominal_capacity_ah=2", "--target_life=120", "--folders=fleet", "--alone"]
        flags += ["--previous=lab/last.json"] * bool(week)
        before = pd.read_json("lab/last.json").set_index("cell_id") if week else None
        shown = ok("forecast", "lab", *flags, "--out=lab/last.json", "--out=week.html").out
        table = pd.read_json("lab/last.json").set_index("cell_id")
        if week:
            found.append({k: set(x.split()) - {"left_range"} for k, x in table.changes.items()})
            assert table.previous_cycle_life.dropna().equals(before.predicted_cycle_life)
    assert found[0] == {
        "short": {"ended"},
        "sound": {"settled"},
        "unplugged": {"stopped_logging"},
        "dives": {"settled"},
        "late": {"new"},
    }
    has_moved = not 1 / 1.2 < table.predicted_cycle_life.late / table.previous_cycle_life.late < 1.2
    assert found[1].pop("late") == ({"moved"} if has_moved else set())
    assert {k: x for k, x in found[1].items() if x} == {
        "dives": {"reversed", "ended"},
        "unplugged": {"settled"},
    }
    assert "left_range" in table.changes["dives"]
    assert "Reversed their verdict: dives (from reaches to falls short)" in shown
    page = Path("week.html").read_text()
    assert page.index("Reversed their verdict") < page.index('class="lead"')


def test_the_previous_release_s_output_serves_and_others_are_refused():
    write_tables("lab", [fading("a", 200, 300), fading("b", 900, 300)])
    row = {"last_cycle": 100, "predicted_cycle_life": 210.0, "lower": 150.0, "upper": 300.0}
    row |= {"finished": False, "end_of_life": 0.8, "note": ""}
    Path("old.json").write_text(json.dumps([row | {"cell_id": name} for name in "abc"]))
    shown = ok("forecast", "lab", "--previous=old.json").out
    assert all(x in shown for x in ("Ended: a", "earlier range: b", "No longer there: c"))
    assert "--end_of_life" in refused("forecast", "lab", "--previous=old.json", "--end_of_life=0.9")
    assert "other cells" in refused("forecast", "simulated:1", "--previous=old.json")
    for text in ("{}", "[1]", "cell_id,x", '[{"cell_id": "a"}]'):
        Path("old.json").write_text(text)
        assert "old.json: is not a forecast" in refused("forecast", "lab", "--previous=old.json")


def test_health_at_an_age_is_measured_or_read_off_the_curve(forecast):
    cells = [fading("old", 1000, 700), fading("young", 1000, 300)]
    life = forecast(cells, alone=True).table.iloc[1]
    old, young = forecast(cells, alone=True, health_at=500).table.itertuples()
    assert old.health_at_lower == old.health_at == pytest.approx(0.9, abs=1e-3)
    assert young.health_at_lower < 0.9 < young.health_at_upper
    for age, column in (("predicted_cycle_life", ""), ("lower", "_lower"), ("upper", "_upper")):
        table = forecast(cells, alone=True, health_at=round(life[age])).table
        assert table[f"health_at{column}"][1] == pytest.approx(0.8, abs=1e-3)


def test_groups_by_two_columns_and_their_chances(forecast):
    lives = {("a", "x"): 300, ("a", "y"): 500, ("b", "x"): 700, ("b", "y"): 900, ("c", "x"): 400}
    cells = [
        fading(f"{lot}{salt}{n}", life * (1 + 0.04 * n), batch=lot, labels={"salt": salt})
        for (lot, salt), life in lives.items()
        for n in range(4)
    ]
    write_store(cells, "a.h5")
    for flags in (
        ["a.h5", "--by", "batch", "salt"],
        ["--by", "batch", "--by=salt", "a.h5"],
        ["--by", "batch", "salt", "a.h5"],
    ):
        shown = " ".join(ok("forecast", *flags).out.split())
        assert "Group b / y outlasts: b / x, a / y, c / x, a / x." in shown
    best = forecast(cells, by=["batch", "salt"]).groups.table.iloc[0]
    for column, life, chance in (
        ("median", best.median_life, 0.5),
        ("median", best.median_lower, 0.95),
        ("b10", best.b10_lower, 0.95),
    ):
        table = forecast(cells, by=["batch", "salt"], target_life=round(life)).groups.table
        assert table[f"chance_at_{column}"][0] == pytest.approx(chance, abs=0.02)
    assert (table.chance_at_b10 <= table.chance_at_median).all()


def test_the_knee_of_two_straight_lines():
    cycle = np.arange(1, 801)
    knee = find_knee(cycle, 1 - 1e-4 * cycle - 6e-4 * (cycle - 600).clip(0))
    assert knee.lower <= knee.cycle == pytest.approx(600, abs=3) and knee.upper < 615


@pytest.mark.parametrize("power", [1, 0.5])
def test_no_knee_where_fade_is_straight_or_slows(power):
    random, knees = np.random.default_rng(0), 0
    for _ in range(200):
        life = random.integers(150, 3000)
        cycle = np.arange(1, life * random.uniform(0.3, 1), random.choice([1, 1, life // 15]))
        drift = np.interp(
            cycle, np.arange(0, life + 30, 30), random.normal(0, 0.003, (life + 59) // 30)
        )
        recovery = random.uniform(0, 0.015) * (cycle % 100) / 100
        noise = drift - recovery + random.normal(0, 0.002, len(cycle))
        knees += bool(find_knee(cycle, settle(cycle, 1 - 0.2 * (cycle / life) ** power + noise)))
    assert knees <= 10


def test_a_knee_is_observed_or_forecast_or_empty(forecast):
    cells = [fading("bent", 600, power=5), fading("bending", 600, 450, 5), fading("line", 600)]
    bent, bending, line = forecast(cells, alone=True).table.itertuples()
    assert bent.knee_observed and 400 < bent.knee_cycle < 500
    assert bending.knee_lower < bent.knee_cycle < bending.knee_upper < bending.upper
    assert np.isnan(line.knee_cycle) and not line.knee_observed


def test_knees_agree_with_the_published_ones(forecast):
    published = pd.read_csv(real("knees_a123.csv"), index_col="cell_id").bacon_watts
    knees = forecast(real("studies/a123"), alone=True).table.set_index("cell_id").knee_cycle
    errors = (knees[published.index] / published - 1).abs()
    assert errors.notna().all() and errors.median() < 0.02 and errors.quantile(0.9) < 0.06


def with_signals(cell, **columns):
    return replace(cell, cycles=cell.cycles.assign(**columns))


def test_a_cell_that_departs_from_its_replicates_is_pointed_out(forecast):
    lives = 900, 950, 1000, 1050, 300
    cells = [
        with_signals(fading(f"c{n}", life, 200), temperature_mean_c=33.0 if n == 1 else 25 + n / 9)
        for n, life in enumerate(lives)
    ]
    notes = forecast(cells).table.note
    assert notes.str.contains("departs").tolist() == [False, True, False, False, True]
    assert "in temperature: 33 against 25.28 °C" in notes[1] and "loss of health" in notes[4]
    cells[4] = replace(cells[4], batch="other")
    assert "departs" not in forecast(cells).table.note[4]


@pytest.mark.parametrize(("stepping", "is_said"), [(5, True), (2, False)])
def test_a_day_on_which_many_cells_stepped_together(stepping, is_said):
    cells = []
    for n in range(6):
        cell = fading(f"c{n}", 900, 200 - 8 * n)
        days = 19_800 + (8 * n + cell.cycles.index + 0.5) / 8
        capacity = cell.discharge_capacity_ah - 0.03 * (n < stepping) * (days > 19_815)
        cells.append(with_signals(cell, date_s=86_400 * days, discharge_capacity_ah=capacity))
    write_store(cells, "a.h5")
    shown = " ".join(ok("forecast", "a.h5").out.split())
    assert ("stepped together" in shown) == is_said
    assert ("on 2024-04-02, the health of 5 of 6 cells" in shown) == is_said


def test_a_workbook_keeps_names_as_text_and_is_never_read_back():
    names = ["=1+1", "007", "2024-01-02"]
    Path("lab").mkdir()
    write_store([fading(name, 900, 300, batch="-A") for name in names], "lab/a.h5")
    for _ in range(2):
        ok("forecast", "lab", "--by=batch", "--out=lab/r.xlsx", "--out=r.csv")
    book = load_workbook("lab/r.xlsx")
    assert book.sheetnames == ["cells", "groups", "curves", "about"]
    assert [(x.value, x.data_type) for x in book["cells"]["A"][1:]] == [(x, "s") for x in names]
    lives = pd.read_csv("r.csv").predicted_cycle_life
    assert [x.value for x in book["cells"]["D"][1:]] == pytest.approx(lives.tolist())
    pd.DataFrame({"Cycle": [1, 50], "SOH": [1, 0.9]}).to_excel("fade.xlsx", index=False)
    assert "is measured data" in refused("forecast", "fade.xlsx", "--out=fade.xlsx")


def test_the_answer_comes_first_and_stays_on_the_screen():
    write_tables("lab", [fading(f"c{n}", 500 + n, 450) for n in range(80)])
    lines = ok("forecast", "lab", "--target_life=480").out.splitlines()
    assert lines[0].startswith("80 running and 0 finished") and len(lines) < 60
    assert "can come off test" in " ".join(
        " ".join(lines[:5]).split()
    ) and "and 50 more cells" in " ".join(lines)


def test_a_long_table_on_screen_keeps_the_cells_that_can_come_off_test():
    finished = [fading(f"done{n}", 500 + n, 700) for n in range(31)]
    write_tables("lab", [*finished, fading("new", 700, 20), fading("old", 900, 650)])
    lines = ok("forecast", "lab", "--target_life=520").out.splitlines()
    first = next(n for n, line in enumerate(lines) if line.startswith("cell_id")) + 1
    assert [line.split()[0] for line in lines[first : first + 3]] == ["old", "new", "done0"]


def test_exports_are_read_on_several_cores_alike():
    for number in range(3):
        writers.write_export(Path(f"lab/cell_{number}.csv"), writers.log(number, 30))
    Path("lab/cell_3.csv").write_bytes(Path("lab/cell_0.csv").read_bytes()[:90])
    for workers in (1, 2):
        ok("forecast", "lab", f"--workers={workers}", f"--out={workers}.csv")
    assert Path("1.csv").read_text() == Path("2.csv").read_text()


def test_a_fleet_that_is_shared_out_gives_the_same_forecast(store, share_out):
    Path("broken.csv").write_text("")
    asked = "forecast", "broken.csv", store, "--at_cycle=60", "--target_life=700"
    alone = ok(*asked, "--workers=1", "--out=whole.csv")
    share_out()
    shared = ok(*asked, "--workers=2", "--out=shared.csv")
    assert Path("whole.csv").read_text() == Path("shared.csv").read_text()
    assert alone.err.replace("whole", "shared") == shared.err and "broken: not read" in shared.out


def test_a_result_in_a_notebook(forecast):
    cells = [
        replace(fading(f"<c{n}>", 600, 300, batch="$_"), stated_capacity_ah=None) for n in range(3)
    ]
    result = forecast(cells, by="batch", nominal_capacity_ah=2.1)
    assert result.table.state_of_health[0] == pytest.approx(0.9 * 2 / 2.1, abs=0.002)
    life = f"{result.table.predicted_cycle_life[0]:.0f}"
    assert (
        life in repr(result) and life in result._repr_html_() and "<c0>" not in result._repr_html_()
    )
    assert len(result.plot().axes[0].lines) == 7 and len(result.groups.plot().axes) == 2
    assert result.to_html("r.html") == Path("r.html").read_text("utf-8")
    assert forecast(cells, previous=result, nominal_capacity_ah=2.1).changes.empty


def test_the_estimator_keeps_to_scikit_learn(store):
    cells = read_cells(store)
    for method in ("predict", "score"):
        with pytest.raises(NotFittedError):
            getattr(LifeEstimator(), method)(cells)
    lives = pd.DataFrame({"life": [cell.cycle_life for cell in cells]})
    fits = [LifeEstimator("elastic_variance.yaml").fit(cells, y) for y in (lives, lives.life, None)]
    assert len({round(fit.score(cells, lives.to_numpy()), 9) for fit in fits}) == 1


def test_a_later_run_is_no_previous_one():
    cells, forecast = [fading(x, 1000, 500) for x in "ab"], Forecaster.load().forecast
    with pytest.raises(InputError, match="more cycles than this"):
        forecast(cells, at_cycle=400, previous=forecast(cells))
