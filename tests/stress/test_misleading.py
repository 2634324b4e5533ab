"""Young cells, duds, columns that are no factors, and priors."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lightning_battery import Cell, Conditions, InputError, StressModel
from lightning_battery.readers.store import write_store
from tests.fades import fading
from tests.stress.campaigns import HEAT, RATE, cycle_life, cycled, profile, rows, stored, worn
from tests.support import ok, real, refused


def test_an_effect_that_young_cells_cannot_show_yet_is_not_ruled_out():
    """All fade alike until their knees, and those at 25 °C last twice as long."""

    def cell(heat, number):
        life, cycle = (600 + 10 * number) * 2 ** ((45 - heat) / 20), np.arange(1, 1400, 4)
        loss = 0.002 * np.sqrt(cycle) + (0.2 - 0.002 * np.sqrt(life)) * (cycle / life) ** 5
        table = pd.DataFrame({"discharge_capacity_ah": 1 - loss}, cycle)[loss < 0.3]
        facts = {"stated_capacity_ah": 1, "stated_conditions": Conditions(None, heat)}
        return Cell(f"{heat}_{number}", table.rename_axis("cycle"), **facts)

    cells, widths = [cell(*x) for x in product((25, 35, 45), range(5))], []
    for age in (200, 500, 1300):
        effect = StressModel.fit(cells, at_cycle=age).effects.iloc[0]
        assert effect.lower < 0.5 < effect.upper
        widths.append(effect.upper / effect.lower)
    assert widths[0] > 2 * widths[1] > 2 * widths[2] and widths[2] < 1.3


def test_a_dud_is_set_aside_and_named_in_every_output():
    to, outs = real("faults/dud_to.csv"), ["--out=r.json", "--out=r.html"]
    said = ok("extrapolate", real("faults/dud_with.csv"), "--to", to, *outs).err
    ok("extrapolate", real("faults/dud_without.csv"), "--to", to, "--out=clean.json")
    found, clean = map(pd.read_json, ("r.json", "clean.json"))
    assert found.life.tolist() == pytest.approx(clean.life.tolist(), rel=1e-3)
    words = "early failures among their replicates: dud."
    assert all(words in x for x in (said, found.warnings[0], Path("r.html").read_text()))
    ok("suggest", real("faults/dud_with.csv"), "--among", to, "--count=1", "--out=next.csv")
    assert pd.read_csv("next.csv").name.tolist() == ["25C"]


def test_a_dud_with_one_replicate_counts_for_little():
    dud = fading("dud", 60, stated_conditions=Conditions(None, 25, 1, 1))
    cells = [dud, *(x for x in cycled() if x.cell_id != "c25_1_0")]
    model = StressModel.fit(cells, [HEAT, RATE])
    found = model.predict(rows(temperature_c=[25], charge_c_rate=[1])).iloc[0]
    assert found.life == pytest.approx(cycle_life(25, 1), rel=0.08) and found.lower > 650
    assert "count for little: dud." in model.warnings[0]


def test_a_stored_dud_is_set_aside_and_counted_in_a_warranty():
    cells = [stored(heat, 0.5, seed) for heat in (35, 55) for seed in (1, 2, 3)]
    model = StressModel.fit([*cells, stored(35, 0.5, 4, speed=3)])
    table = rows(temperature_c=[35])
    assert model.predict(table).life[0] == pytest.approx(
        StressModel.fit(cells).predict(table).life[0]
    )
    assert "s35_0.5_4" in model.warnings[0] and "add about 14%" in repr(model.warranty(table, 5))


@pytest.mark.parametrize("heading", ["cycles/day", "Cycles a day", "daily cycles"])
def test_cycles_a_day_in_other_spellings(both, heading):
    table = rows(temperature_c=[25], soc=0.5, depth_of_discharge=0.8, cycles_per_day=1)
    assert both.predict(table.rename(columns={"cycles_per_day": heading})).equals(
        both.predict(table)
    )


@pytest.mark.parametrize(
    "heading", ["cycles_per_dya", "cycles per week", "EFC/day", "C-rate", "socc"]
)
def test_a_heading_that_may_be_a_condition_is_refused(both, heading):
    with pytest.raises(InputError, match="or remove it"):
        both.predict(rows(temperature_c=[25], depth_of_discharge=0.8, **{heading: 1}))


def test_every_stated_condition_is_checked_and_other_columns_pass_through():
    write_store([worn(*x) for x in product((25, 45), (0.4, 0.8))], "lab.h5")
    Path("to.csv").write_text(
        "name,temperature_c,chemistry,charge_c_rate,dod,cycles/day,remarks,site,note\n"
        "same,35,NCM,1,,,=1+1,,mine\nfast,35,,5,,,,,\nother,35,LFP,,,,,,\nmixed,35,,,0.8,,,Oslo,\n"
        "slow duty,35,,,,1,,,\nfast duty,35,,5,,1,,,\n"
    )
    for factors in (["--factors", HEAT], []):
        if not factors:
            pd.read_csv("to.csv").assign(dod=0.8).to_csv("to.csv", index=False)
        ok("extrapolate", "lab.h5", "--to=to.csv", *factors, "--out=r.json", "--out=r.csv")
        same, fast, other, mixed, slow_duty, fast_duty = json.loads(Path("r.json").read_text())
        assert (same["note"], same["remarks"], same["given_note"]) == ("", "=1+1", "mine")
        assert fast["life"] is None and "charge_c_rate was always 1" in fast["note"]
        assert other["life"] is None and "no cell had LFP" in other["note"]
        assert "no cell states site" in mixed["note"]
        assert ("life of their mix" in mixed["note"]) == bool(factors)
        assert slow_duty["inside_tested_range"] and not fast_duty["inside_tested_range"]
        assert fast_duty["life"] == pytest.approx(slow_duty["life"], rel=0.01)
        assert fast_duty["lower"] < 0.85 * slow_duty["lower"]
    assert pd.read_csv("r.csv").remarks[0] == "'=1+1"


def test_a_condition_that_no_cell_states_is_not_called_inside(cycling, shelf):
    (found,) = cycling.predict(
        rows(temperature_c=[35], charge_c_rate=1, chemistry="LFP")
    ).itertuples()
    assert not found.inside_tested_range and "do not state their chemistry" in found.note
    found = StressModel.fit(shelf).predict(rows(temperature_c=[45], soc=0.5, charge_c_rate=1))
    assert not found.inside_tested_range[0] and "no cycled cells" in found.note[0]


def test_the_cold_penalty_goes_by_the_charge_and_can_be_turned_off():
    cells = cycled(rates=(0.125, 1, 2))
    table = rows(temperature_c=[25, 5] * 2, charge_c_rate=[0.125, 0.125, 1, 1])
    lives = StressModel.fit(cells).predict(table).life.to_numpy()
    assert (lives[1::2] / lives[::2]).tolist() == pytest.approx([1, np.exp(-0.8)], rel=0.01)
    found = StressModel.fit(cells, cold_penalty=0).predict(table)
    assert found.life[3] == pytest.approx(found.life[2], rel=0.01) and "stay level" in found.note[3]
    assert found.lower[3] < 0.8 * found.lower[2]
    assert "0 for none" in refused("extrapolate", "simulated:4", "--law", "--cold_penalty=4")


def test_fahrenheit_is_questioned(cycling, shelf):
    found = cycling.predict(rows(temperature_c=[77, 55], charge_c_rate=1))
    assert found.note_codes.str.contains("check_unit").tolist() == [True, False]
    stated = (x.stated_conditions for x in shelf)
    hot = (replace(x, temperature_c=1.8 * x.temperature_c + 32) for x in stated)
    cells = [replace(cell, stated_conditions=x) for cell, x in zip(shelf, hot, strict=True)]
    assert "of 131. If that is Fahrenheit" in StressModel.fit(cells).warnings[0]


def test_a_high_activation_energy_lies_within_the_prior():
    """Two short tests, five degrees apart, say little by themselves."""
    cells = [stored(40, 0.5).until(100), stored(45, 0.5, speed=1.3).until(100)]
    energy = StressModel.fit(cells).effects.set_index("term").loc["activation energy"]
    assert energy.lower < 30 and energy.upper > 74


def test_cycles_that_took_as_long_as_full_ones_are_full_ones():
    cells = [worn(*x) for x in product((25, 45), (0.4, 0.8))]
    assert not StressModel.fit(cells).warnings
    counted = [
        replace(
            x,
            cycles=x.cycles.rename(
                index=lambda n, x=x: max(round(n * x.conditions.depth_of_discharge), 1)
            ),
        )
        for x in cells
    ]
    assert "equivalent full" in StressModel.fit(counted).warnings[0]


def test_a_lone_stored_dud_does_not_bend_the_law(shelf):
    model = StressModel.fit([stored(35, 0.5, speed=6), *shelf[:1], *shelf[2:]])
    assert "count for little: s35_0.5." in model.warnings[0]
    assert model.effects.set_index("term").estimate["activation energy"] == pytest.approx(30, abs=3)


def test_a_profile_is_not_taken_for_a_table_of_conditions(both):
    with pytest.raises(InputError, match="Give it to --profile"):
        both.predict(profile([0, 12, 24], [0.2, 0.9, 0.2], 25))


def test_a_row_says_when_its_model_explains_nothing():
    cells = [
        fading(f"{heat}", life, every=5, stated_conditions=Conditions(None, heat))
        for heat, life in zip((25, 30, 35, 40, 45), (400, 700, 390, 720, 410), strict=True)
    ]
    model, duty = StressModel.fit(cells), rows(temperature_c=[33], cycles_per_day=1)
    assert "factors_explain_nothing" in model.predict(duty).note_codes[0]
    assert any("no better than a median" in x for x in model.warranty(duty, 2).warnings)
