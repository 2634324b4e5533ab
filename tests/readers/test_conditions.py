import json
from pathlib import Path

import pytest

from lightning_battery import Conditions, read_cells
from tests import writers
from tests.support import ok, refused

HEADER = "cell_id,nominal_capacity_ah,basis_capacity_ah,chemistry,temperature_c,charge_c_rate,"
HEADER += "discharge_c_rate,depth_of_discharge\n"


def tables(line):
    Path("lab").mkdir()
    Path("lab/cells.csv").write_text(f"{HEADER}{line}\nb,2,,,,,,\n")
    rows = (f"{name},{n},{1.0005 - n / 1000}\n" for name in "ab" for n in range(1, 300))
    Path("lab/cycles.csv").write_text("cell_id,cycle,discharge_capacity_ah\n" + "".join(rows))


def test_stated_conditions_reach_the_cell_and_the_store():
    tables("a,2,1,NMC811,0,0.5,2,0.45")
    ok("prepare", "lab", "--out=lab.h5", "--workers=1")
    for source in ("lab", "lab.h5"):
        stated, bare = read_cells(source)
        assert stated.conditions == Conditions("NMC811", 0, 0.5, 2, 0.45)
        assert (stated.basis_capacity_ah, stated.cycle_life) == (1, 201)
        assert bare.stated_conditions == Conditions() and bare.basis_capacity_ah is None
        assert bare.conditions.depth_of_discharge == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a,2,1,NMC,298,1,1,1", "degrees Celsius"),
        ("a,2,1,NMC,25,fast,1,1", "a rate above zero"),
        ("a,2,1,NMC,25,1,-1,1", "above zero"),
        ("a,2,1,NMC,25,1,1,800", "0.8 for 80%"),
        ("a,2,0,NMC,25,1,1,1", "above zero"),
    ],
)
def test_an_impossible_condition_is_named(line, words):
    tables(line)
    message = refused("inspect", "lab")
    assert "cells.csv: line 2" in message and words in message


def test_conditions_are_measured_where_they_are_not_stated():
    writers.write_export(Path("lab/cell.csv"), writers.log())
    Path("lab/cells.csv").write_text("cell_id,nominal_capacity_ah,chemistry\ncell,1.1,LFP\n")
    (cell,) = json.loads(ok("inspect", "lab", "--json").out)
    truth = writers.SimulatedCell(0)
    chemistry, *numbers, _ = cell["conditions"].values()
    assert chemistry == "LFP"
    assert numbers == pytest.approx([truth.chamber_c, min(truth.rates), 4, 1], rel=0.02)
