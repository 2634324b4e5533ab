import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from lightning_battery import InputError, read_cells
from lightning_battery.readers.formats.text import read_yaml
from lightning_battery.readers.store import write_store
from tests import writers
from tests.support import ok, real, refused

TABLE = "cell_id,cycle,discharge_capacity_ah\n007,1,1.25\n007,2,1.125\nNA,1,0.5\n"


def test_the_original_files_are_merged_filtered_and_split():
    cells = {cell.cell_id: cell for cell in read_cells(writers.write_batches(Path("matr")))}
    splits = pd.Series([cell.split for cell in cells.values()]).value_counts().to_dict()
    assert splits == {"train": 41, "primary_test": 43, "secondary_test": 40}
    assert [cells[f"b1c{i}"].cycle_life for i in range(5)] == [1852, 2160, 2237, 1434, 1709]
    merged = cells["b1c3"]
    assert merged.discharge_capacity_ah.to_dict() == pytest.approx(
        {2: 1.003, 3: 1.003, 4: 1.015, 5: 1.015, 6: 1.015}
    )
    assert list(merged.curves.cycle) == [2, 3] and merged.charge_policy == "3.6C(80%)-3.6C"
    assert merged.traces[2].time_s[-1] == 26 * 60 and merged.discharge_c_rate == pytest.approx(4)
    assert [name for name, cell in cells.items() if cell.outlier] == ["b2c1"]


def test_the_original_files_give_the_published_table():
    table = pd.read_csv(real("a123") / "cells.csv", index_col="cell_id")
    cells = read_cells(writers.write_batches(Path("matr"), table.cycle_life.to_dict()))
    assert [(c.cell_id, c.split, c.cycle_life) for c in cells] == list(
        table[["split", "cycle_life"]].itertuples(name=None)
    )


def test_another_batch_has_no_standard_split():
    cells = read_cells(writers.write_matr(Path("2017-06-30.mat"), "2018-02-20", [700, np.nan]))
    assert [(cell.split, cell.cycle_life) for cell in cells] == [(None, 700), (None, None)]


def test_a_store_gives_back_what_went_in(fleet):
    cell = replace(fleet[0], cell_id="a/../ü", notes=("a note",), outlier=True, batch="7")
    bare = replace(fleet[1], curves=None, traces={})
    write_store([cell, bare], "cells.h5")
    first, second = read_cells("cells.h5")
    pd.testing.assert_frame_equal(first.cycles, cell.cycles)
    np.testing.assert_equal(vars(first.curves), vars(cell.curves))
    np.testing.assert_equal(first.traces, cell.traces)
    assert repr(first) == repr(cell) and second.signals == bare.signals


def test_a_store_can_be_open_in_the_users_own_code_and_is_let_go_of(fleet):
    write_store(fleet[:2], "cells.h5")
    with h5py.File("cells.h5"):
        assert len(read_cells("cells.h5")) == 2
    cells = read_cells("cells.h5")
    with h5py.File("cells.h5", "a") as file:
        assert len(file["cells"]) == len(cells)


def test_damaged_newer_and_oversized_hdf5_is_refused(store):
    Path("cut.h5").write_bytes(store.read_bytes()[:100_000])
    assert "cut.h5: is truncated" in refused("inspect", "cut.h5")
    with h5py.File("odd.h5", "w") as file:
        file.attrs["lightning_battery_store"] = 1
        file.create_dataset("ids", (10**12,), np.uint8, chunks=True)
    assert "over the limit" in refused("inspect", "odd.h5")
    with h5py.File("odd.h5", "a") as file:
        file.attrs["lightning_battery_store"] = 4
    assert "Upgrade" in refused("inspect", "odd.h5")


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.encode("utf-16"),
        (TABLE + "Total,4,2.875\n").encode(),
        TABLE.replace("007,2", "\0\x00007\0,2").encode(),
        TABLE.replace("007,2", "\u202a007\u200b,\u200e2").encode(),
        # Two files of a spreadsheet, joined: the second one's mark and header stand in the middle.
        TABLE.replace("007,2", f"\ufeff{TABLE.split()[0]}\n007,2").encode("utf-8-sig"),
        TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        ("Lab 3\n\n" + TABLE.upper().replace("\n", "\n\n") + "NA,2").encode(),
    ],
)
def test_tables_as_people_save_them(content):
    Path("cycles.csv").write_bytes(content)
    cells = json.loads(ok("inspect", ".", "--json").out)
    assert {c["cell_id"]: c["discharge_capacity_ah"] for c in cells} == {
        "007": [1.25, 1.125],
        "NA": [0.5],
    }


@pytest.mark.parametrize(
    ("line", "words"),
    [(",,mAh", "holds units"), ("-,-,[Ah]", "holds units"), (",3,1.0", "has '' as its cell_id")],
)
def test_a_line_of_units_is_told_from_one_without_a_name(line, words):
    Path("cycles.csv").write_text(TABLE.replace("\n", f"\n{line}\n", 1))
    assert f"cycles.csv: line 2 {words}" in refused("inspect", ".")


def test_unseen_marks_part_no_cell_from_its_line_label_or_curves():
    Path("cycles.csv").write_text(TABLE)
    lines = "cell_id,nominal_capacity_ah,lot\n007\u200b,1.3,A\u200b\nNA,0.6,A\n"
    Path("cells.csv").write_text(lines, encoding="utf-8")
    with h5py.File("curves.h5", "w") as file:
        file["voltage_v"], file["cycle"] = [4.0, 3.0], [1, 2]
        file["discharge_capacity_ah/007\u200b"] = [[0, 1.25], [0, 1.125]]
    first, second = read_cells(".")
    assert (first.cell_id, first.nominal_capacity_ah) == ("007", 1.3)
    assert first.labels["lot"] == second.labels["lot"] == "A"
    assert list(first.curves.cycle) == [1, 2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("007,2.000", "without separators"),
        ("007,long", "plain number"),
        ("007,5\n007,6", "no other line"),
    ],
)
def test_doubtful_facts_are_refused(line, words):
    Path("cycles.csv").write_text(TABLE)
    Path("cells.csv").write_text(f"cell_id,cycle_life\n{line}\n")
    assert words in refused("inspect", ".")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: " + "[" * 5000 + "]" * 5000, "nesting"),
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "values",
        ),
        ("a: &a [*a]", "values"),
        ("a: 1\na: 2", "twice"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
    ids=["deep", "aliases", "recursive", "repeated", "code"],
)
def test_yaml_limits(text, words):
    Path("c.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_yaml(Path("c.yaml"))


def test_the_simulator_is_seeded_labelled_and_imperfectly_informative(fleet):
    from lightning_battery.early_life.features.table import domain_features

    result = ok("inspect", "simulated:1", "--json")
    assert "SIMULATED" in result.err and "your own files" in result.err
    assert (
        json.loads(result.out)[0]["discharge_capacity_ah"]
        == fleet[0].discharge_capacity_ah.tolist()
    )
    variance = np.log(domain_features(fleet)["delta_q_variance"])
    assert -0.99 < np.corrcoef(variance, np.log([cell.cycle_life for cell in fleet]))[0, 1] < -0.7
