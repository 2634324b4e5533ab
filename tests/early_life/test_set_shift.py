"""The report finds by itself which input carries the bias of a test set."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery.early_life.features.recipe import Recipe
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.set_shift import biased_sets, set_shift
from lightning_battery.models import Regressor
from tests.support import ok, real

NAMES = ("delta_q_variance", "resistance_min", "temperature_max")


def cells(seed, longer=0.0, **offsets):
    """Two features follow the life, which has an SD of 0.1, and the third is noise."""
    random, recipe = np.random.default_rng(seed), Recipe(100, 1.1, None, NAMES, compared=())
    z = random.normal(size=2000) + longer
    domain = pd.DataFrame(0.3 * random.normal(size=(2000, 3)), columns=NAMES)
    domain = domain + np.outer(z, [1, -1, 0]) + [offsets.get(name, 0) for name in NAMES]
    facts = {"cell_id": "", "fingerprint": "", "c_rate": 4.0, "simulated": True}
    lives = pd.DataFrame({"cycle_life": 10 ** (2.8 + 0.1 * z)} | facts)
    return FeatureTable(recipe, np.empty((2000, 0, 100)), domain, lives)


def shift_of(test):
    model, train = Regressor("ridge", selection="all"), cells(0)
    model.prepare(train, 0)
    shift = set_shift(model, train, test, test.labels)
    return shift, {row["input"]: row for row in shift["inputs"]}, list(biased_sets({"b": shift}))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_offset_is_told_from_longer_lives_and_from_an_idle_input(sign):
    _, rows, (warning,) = shift_of(cells(1, sign, resistance_min=-sign, temperature_max=1))
    # Each of the two has a weight of 0.1 / 2.09, and a spread of sqrt(1.09).
    assert next(iter(rows)) == "resistance_min"
    own = rows["resistance_min"]
    assert own["carried_percent"] == pytest.approx(100 * (10 ** (sign * 0.1 / 2.09) - 1), abs=0.7)
    sizes = own["shift_sd"], own["unexplained_sd"]
    assert sizes == pytest.approx(np.array([-2, -1]) * sign / 1.09**0.5, abs=0.07)
    assert [row["carries_bias"] for row in rows.values()] == [True, False, False]
    assert ("too long" if sign > 0 else "too short") in warning and "lowest resistance" in warning


def test_no_shift_and_no_bias_are_found_where_there_is_none():
    assert shift_of(cells(1))[1:] == ({}, [])
    _, rows, warnings = shift_of(cells(1, longer=1))
    assert rows.keys() == set(NAMES[:2]) and not warnings
    assert not shift_of(cells(1, resistance_min=0.2))[2]


def test_a_bias_that_chance_could_give_is_no_warning():
    test = cells(1)[np.arange(2000) < 6]
    lives = test.lives * 0.9 * np.resize([0.7, 1 / 0.7], 6)
    shift, _, warnings = shift_of(replace(test, cells=test.cells.assign(cycle_life=lives)))
    assert shift["bias_percent"] > 5 and not warnings


def test_small_shifts_in_every_input_blame_none():
    _, _, (warning,) = shift_of(cells(1, 0.4, delta_q_variance=0.4, resistance_min=-0.4))
    assert "No shift of one input" in warning


def test_the_third_a123_batch_is_shifted_on_the_lowest_resistance():
    flags = "--model.head=ridge", "--model.selection=jiang", "--data.horizon=80", "--out=run"
    run = ok("fit", "--config=svr.yaml", "--data.cells", real("a123"), *flags)
    shifts = json.loads(Path("run/metrics.json").read_text())["test_shift"]
    first = shifts["secondary_test"]["inputs"][0]
    assert first["input"] == "resistance_min" and first["shift_sd"] == pytest.approx(-2.1, abs=0.05)
    # Both capacities are low in that batch, and the ridge weighs one against the other.
    rows = {row["input"]: row for row in shifts["secondary_test"]["inputs"]}
    assert [name for name, row in rows.items() if row["carries_bias"]] == ["resistance_min"]
    assert rows["capacity_last"]["moved_with"] == ["capacity_first"]
    assert not shifts["primary_test"]["is_biased"]
    for text in (run.err, Path("run/report.html").read_text("utf-8")):
        assert "carried by a shift in lowest resistance (-2.1 SD" in text


@pytest.mark.parametrize(("carried", "words"), [(10, "Part of that is"), (25, "That is")])
def test_an_input_that_carries_little_of_a_bias_is_not_given_all_of_it(carried, words):
    row = {"input": NAMES[1], "shift_sd": -2, "carried_percent": carried, "carries_bias": True}
    (warning,) = biased_sets({"b": {"bias_percent": 29, "is_biased": True, "inputs": [row]}})
    assert f". {words} carried" in warning
