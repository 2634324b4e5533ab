"""Warranties, saved models and their laws."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lightning_battery import Conditions, InputError, StressModel, UseProfile
from lightning_battery.stress import plots
from lightning_battery.stress.model import lives, submodels
from tests.fades import ageing, fading
from tests.stress.campaigns import HEAT, profile, rows
from tests.support import ROOT, ok, refused

DUTIES = rows(
    name=["daily", "shelf", "cold"],
    temperature_c=[35, 35, 5],
    soc=0.5,
    depth_of_discharge=0.8,
    cycles_per_day=[1, 0, 1],
)


@pytest.fixture(scope="module")
def scattered():
    """Lives are log-normal with an SD of 0.2, about four years at a cycle a day at 25 °C."""
    luck = np.exp(0.2 * stats.norm.ppf((np.arange(40) + 0.5) / 40))
    cells = [
        fading(f"{heat}_{n}", life * x, every=20, stated_conditions=Conditions(None, heat))
        for heat, life in ((25, 1461), (45, 700))
        for n, x in enumerate(luck)
    ]
    return StressModel.fit(cells)


def test_the_shares_and_the_promise_are_those_of_the_log_normal(scattered):
    found = scattered.warranty(rows(temperature_c=[25], cycles_per_day=1), 5.5, share=0.1)
    truth = stats.lognorm(0.2, scale=4)
    assert found.table.year.tolist() == [1, 2, 3, 4, 5, 5.5]
    assert found.table.past_limit.tolist() == pytest.approx(truth.cdf(found.table.year), abs=0.02)
    # The mean of 40 cells is known to 0.2 / sqrt(40), which is 0.158 of a cell's spread.
    ends = stats.norm.cdf(np.array([-1.645, 1.645]) * 0.158)
    assert found.table.iloc[3][["lower", "upper"]].tolist() == pytest.approx(ends, abs=0.025)
    (promise,) = found.promises.itertuples()
    assert promise.years_to_share == pytest.approx(truth.ppf(0.1), rel=0.02)
    assert promise.promised_years == pytest.approx(0.94 * promise.years_to_share, rel=0.02)
    assert found.sources.set_index("source").share["the spread between cells"] > 0.9


def test_the_range_is_owed_to_what_was_not_tested_and_the_next_test_goes_there(both):
    found = both.warranty(DUTIES, 10)
    largest = found.sources.sort_values("share").groupby("name").source.last()
    assert "longest storage test" in largest["shelf"] and "not tested" in largest["cold"]
    assert found.sources.groupby("name").share.sum().tolist() == pytest.approx([1] * 3)
    _, shelf, cold = found.promises.next_test
    assert shelf.startswith("keep storing until day 1200") and "cycle 3 cells" in cold
    assert "temperature_c 5," in cold and 0.3 < found.promises.next_test_narrows[2] < 1


def test_the_first_of_two_limits_ends_a_warranty():
    cells = [
        ageing(
            f"{heat}_{n}",
            1400 + 9 * n,
            life + 9 * n,
            1500,
            stated_conditions=Conditions(None, heat),
        )
        for heat, life in ((25, 1100), (45, 730))
        for n in range(3)
    ]
    model = StressModel.fit(cells, limits={"capacity": 0.8, "resistance": 1.5})
    duty = rows(temperature_c=[45], cycles_per_day=1)
    found = model.warranty(duty, 3, share=0.5)
    assert found.promises.years_to_share[0] == pytest.approx(2.03, rel=0.03)
    assert found.table.past_limit.iloc[-1] > 0.99
    model.save("two.json")
    assert StressModel.load("two.json").curves(duty).equals(model.curves(duty))


def test_the_command_writes_the_warranty_everywhere(saved):
    pd.concat([DUTIES, DUTIES[:1].assign(name="test", cycles_per_day=np.nan)]).to_csv(
        "to.csv", index=False
    )
    asked = "extrapolate", saved, "--to=to.csv"
    said = ok(*asked, "--warranty_years=8", *(f"--out=r.{x}" for x in ("json", "html", "xlsx"))).out
    daily, *_, test = json.loads(Path("r.json").read_text())
    assert [x["year"] for x in daily["warranty"]] == list(range(1, 9)) and test[
        "past_limit"
    ] is None
    assert daily["warranty"][-1]["past_limit"] == daily["past_limit"]
    for text in (" ".join(said.split()), Path("r.html").read_text()):
        assert (
            f"promise {daily['promised_years']:.1f} years" in text and "no warranty: test." in text
        )
    assert (
        "no warranty: test." in daily["about"][-1]
        and len(pd.read_excel("r.xlsx", "warranty", engine="calamine")) == 24
    )
    assert "such as 0.05" in refused(*asked, "--warranty_years=8", "--warranty_share=5")
    assert "above zero" in refused(*asked, "--warranty_years=0")


def test_a_warranty_needs_days(cycling):
    with pytest.raises(InputError, match="needs lives in days"):
        cycling.warranty(rows(temperature_c=[25], charge_c_rate=1), 8)


def test_a_saved_model_answers_exactly_as_it_did(both, saved):
    loaded, use = StressModel.load(saved), UseProfile.read(profile([0, 2, 4, 24], [1, 0, 1, 1], 20))
    for question in (DUTIES, use):
        assert loaded.predict(question, 1000).equals(both.predict(question, 1000))
    assert repr(loaded) == repr(both) and loaded.law == both.law
    narrow = StressModel.load(saved, coverage=0.5, cold_penalty=0).predict(DUTIES)
    usual = both.predict(DUTIES)
    assert narrow.lower[0] > usual.lower[0] and narrow.life[2] > 1.5 * usual.life[2]


def test_a_model_of_format_1_opens():
    """It is of `both_kinds`, and is never made again."""
    found = StressModel.load(ROOT / "tests/fixtures/stress-1.json").predict(DUTIES)
    assert found.life.tolist() == pytest.approx([2519, 19648, 1898], rel=0.01)


def test_a_saved_model_that_cannot_serve_is_refused(saved):
    text, asked = saved.read_text(), ("extrapolate", "m.json", "--law")
    for content, words in (
        (text[:5000], "truncated or damaged"),
        (text.replace('"kernels"', '"other"'), "truncated or damaged"),
        (text.replace('"format": 1', '"format": 2'), "later release"),
    ):
        Path("m.json").write_text(content)
        assert words in refused(*asked)
    Path("m.json").write_text(text)
    for flag in ("--end_of_life=0.7", "--at_cycle=9", "--factors=soc"):
        assert f"so {flag.split('=')[0]} cannot change it" in refused(*asked, flag)
    assert "def storage_loss" in ok(*asked, "--end_of_life=0.8").out
    assert "is an input too" in refused(*asked, "--save_model=m.json")


def test_the_law_runs_and_agrees_with_the_model(both):
    exec(both.law, law := {})
    found = both.predict(
        rows(temperature_c=[30, 40], soc=0.7, depth_of_discharge=[None, 0.6]).assign(soc=[0.7, 0.5])
    )
    assert law["storage_loss"](found.life[0], 30, 0.7) == pytest.approx(0.2, rel=0.02)
    assert law["cycling_loss"](found.life[1], 40, 0.6) == pytest.approx(0.2, rel=0.03)
    table = both.parameters.set_index(["test", "parameter", "term"]).loc["storage", "z", "1"]
    assert table.lower < 0.5 < table.upper


def test_a_name_in_the_law_stays_text():
    salts = {"a') or exit(": 400, "b\n": 800}
    cells = [
        fading(f"{life}{n}", life + n, labels={"class": x})
        for x, life in salts.items()
        for n in range(3)
    ]
    exec(StressModel.fit(cells, "class").law, law := {})
    assert [law["cycling_loss"](life, x) for x, life in salts.items()] == pytest.approx(
        [0.2] * 2, rel=0.1
    )


def test_wanted_rows_are_drawn_where_they_are_and_all_of_them(cycling):
    table = rows(temperature_c=np.linspace(25, 55, 12), charge_c_rate=2)
    found = lives(cycling, table)
    figure = plots.curves_figure([found.curve(x, 0) for x in found.outcomes], found.limits.lead)
    assert sum(len(axes.get_legend().texts) for axes in figure.axes) == 12
    answers = [x.answers[0] for x in found.outcomes]
    (marks,) = plots.factor_figure(submodels(cycling), HEAT, 0.9, answers).axes[0].lines[1:]
    assert marks.get_xydata() == pytest.approx(np.column_stack([table[HEAT], found.table().life]))


def test_on_the_shelf_a_smaller_share_is_reached_sooner(both):
    found = [both.warranty(DUTIES[1:2], 60, share) for share in (0.05, 0.5)]
    few, half = (x.promises.years_to_share[0] for x in found)
    assert 0.7 * half < few < 0.9 * half and found[0].table.past_limit.is_monotonic_increasing
