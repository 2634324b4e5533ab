import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from lightning_battery import read_cells
from lightning_battery.early_life.features.recipe import RepairedCell, fit_recipe
from lightning_battery.early_life.features.table import domain_features
from lightning_battery.readers.cyclers import stitching
from lightning_battery.readers.cyclers.exports import Export
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.sources import stream_cells
from tests import writers
from tests.fades import fading
from tests.support import ok, real, refused

LOG = writers.log(0, 9)
CAPACITIES = LOG.groupby("counter").discharged_ah.sum().to_dict()


def in_parts(folder, names=("z", "m", "a"), restart=True, vendor="arbin", log=LOG):
    """Three files of three cycles, whose names sort against their dates."""
    for i, name in enumerate(names):
        part = log[(log.counter - 1) // 3 == i].copy()
        if restart:
            part[["counter", "time_s"]] -= [3 * i, part.time_s.iloc[0]]
        writers.write_export(Path(folder, f"{name}.csv"), part, vendor)
    return Path(folder)


@pytest.mark.parametrize("restart", [True, False])
def test_files_that_follow_on_are_one_cell_in_order_of_date(restart):
    folder = in_parts("cell", restart=restart)
    shutil.copy(folder / "m.csv", folder / "m copy.csv")
    (folder / "notes.txt").write_text("Moved to channel 4.")
    result = ok("inspect", folder, "--json")
    (cell,) = json.loads(result.out)
    read = dict(zip(cell["discharge_cycles"], cell["discharge_capacity_ah"], strict=True))
    assert read == pytest.approx(CAPACITIES)
    assert any("duplicate" in note for note in cell["notes"])
    assert "notes.txt" in result.err and "one cell" in result.err


def test_a_later_export_of_the_same_test_counts_once():
    writers.write_export(Path("cell/monday.csv"), LOG[:700])
    writers.write_export(Path("cell/friday.csv"), LOG)
    (cell,) = read_cells("cell")
    assert cell.discharge_capacity_ah.to_dict() == pytest.approx(CAPACITIES)


def test_files_that_overlap_are_a_fleet():
    for number in range(3):
        start = writers.START + pd.Timedelta(minutes=20 * number)
        writers.write_export(Path(f"lab/lab_{number}.csv"), writers.log(number, 6, start))
    assert [cell.cell_id for cell in read_cells("lab")] == ["lab_0", "lab_1", "lab_2"]
    assert "overlaps" in refused("inspect", "lab", "--folders", "cell")


@pytest.mark.parametrize("content", [b"", b"\0" * 500, b"PK\x03\x04", b"1,2,3,4\n" * 50])
def test_a_bad_file_costs_its_own_cell_and_no_other(content):
    in_parts("lab/good")
    (in_parts("lab/bad") / "m.csv").write_bytes(content)
    result = ok("inspect", "lab", "--json")
    assert [cell["cell_id"] for cell in json.loads(result.out)] == ["good"]
    assert "m.csv" in result.err and "hole" in result.err


def test_unrelated_real_files_are_never_joined():
    assert len(read_cells(real("cyclers"), keep_cycles=1)) == 30


def test_a_missing_file_is_reported():
    (in_parts("cell", restart=False) / "m.csv").unlink()
    (cell,) = read_cells("cell")
    assert list(cell.cycles.index) == [1, 2, 3, 7, 8, 9]
    assert "cycles 4 to 6 are missing" in cell.notes


def test_dates_that_can_be_read_two_ways_are_not_guessed():
    for name, day in (("a", "2024-01-02"), ("b", "2024-02-01")):
        writers.write_export(
            Path(f"cell/{name}.csv"), writers.log(0, 2, pd.Timestamp(day)), "landt"
        )
    assert "--date_order" in refused("inspect", "cell", "--folders", "cell")
    assert len(read_cells("cell", date_order="month_first")[0].cycles) == 4


def test_cells_csv_groups_files_and_gives_facts():
    in_parts("lab", ("007_c", "007_b", "007_a"))
    writers.write_export(Path("lab/NA.csv"), writers.log(1))
    Path("lab/Cells.csv").write_text(
        "Cell_ID;Nominal_Capacity_Ah;cycle_life;split\n007;1,1;900;Train\nNA;;;\n"
    )
    first, second = read_cells("lab", nominal_capacity_ah=2)
    assert (first.cell_id, len(first.cycles), first.cycle_life, first.split) == (
        "007",
        9,
        900,
        "train",
    )
    assert (first.nominal_capacity_ah, second.cell_id, second.nominal_capacity_ah) == (1.1, "NA", 2)


def test_reading_stops_after_the_horizon(monkeypatch):
    log = writers.log(0, 120)
    writers.write_export(Path("cell.csv"), log)
    parsed, read = [], Export.read
    monkeypatch.setattr(stitching, "FIRST_ROWS", 1000)
    monkeypatch.setattr(Export, "read", lambda *a: parsed.append(r := read(*a)) or r)
    (early,) = stream_cells("cell.csv", ReadOptions(keep_cycles=20, last_cycle=20))
    assert sum(len(reading.rows) for reading in parsed) < len(log) / 3
    pd.testing.assert_frame_equal(
        domain_features([early], 20), domain_features(read_cells("cell.csv"), 20)
    )


def test_the_calce_cell():
    (cell,) = read_cells(real("calce") / "CS2_33", nominal_capacity_ah=1.1, keep_cycles=100)
    assert len(cell.cycles) == 868 and abs(cell.cycle_life - 552) <= 2
    assert cell.discharge_capacity_ah[[1, 10, 100]].tolist() == pytest.approx(
        [1.162, 1.148, 1.096], abs=5e-4
    )
    early = RepairedCell.of(cell, 100)
    recipe, dropped = fit_recipe([early], ["domain"], "image")
    image, features = recipe.extract(early)
    assert image.shape == (3, 100, 100) and image[:2].std(axis=(1, 2)).all() and not image[2].any()
    assert "temperature" in dropped and features["capacity_last"] == pytest.approx(1.096, abs=5e-4)


def ids(path):
    return [cell.cell_id for cell in read_cells(path)]


@pytest.mark.parametrize(
    "names",
    [
        ("cell_7", "cell_8", "cell_9"),
        ("a_ch1", "b_ch2", "c_ch3"),
        ("NMC cell A", "NMC cell B", "x"),
    ],
)
def test_cells_that_ran_one_after_the_other_are_kept_apart_by_their_names(names):
    in_parts("lab/group", names)
    assert ids("lab") == list(names)
    assert len(read_cells("lab", folders="cell")) == 1


@pytest.mark.parametrize(
    "names",
    [
        ("c7_part1", "c7_part2", "c7_part3"),
        ("c7_2024-03-14", "c7_2024-03-15", "c7_2024-03-16"),
        ("c7_01_GCPL_C03", "c7_02_MB_C03", "c7_03_GCPL_C03"),
    ],
)
def test_parts_and_linked_techniques_are_one_cell_even_in_a_fleet(names):
    in_parts("lab", names, vendor="biologic" if "GCPL" in names[0] else "arbin")
    assert ids("lab") == ["lab"]
    writers.write_export(Path("lab/c8.csv"), writers.log(1))
    assert [cell.last_cycle for cell in read_cells("lab")] == [9, 4]


def test_undated_rows_that_began_at_one_time_are_replicates():
    for number, name in enumerate(("left", "right")):
        path = writers.write_export(Path(f"lab/group/{name}.mpt"), writers.log(number), "biologic")
        path.write_text("Acquisition started on : 03/14/2024 09:00:00\n" + path.read_text())
    assert ids("lab") == ["left", "right"]


def test_namesakes_keep_their_folders():
    for number, name in enumerate(("A/ch1", "A/ch2", "B/ch1", "B/ch3")):
        writers.write_export(Path(f"lab/{name}.csv"), writers.log(number))
    assert ids("lab") == ["A/ch1", "ch2", "B/ch1", "ch3"]
    assert ids(["lab/A/ch1.csv", "lab/B/ch1.csv"]) == ["A/ch1", "B/ch1"]


def test_a_summary_beside_its_records_is_no_second_cell():
    writers.write_export(Path("lab/x_Channel_1_Wb_1.csv"), LOG)
    for channel in (1, 2):
        path = Path(f"lab/x_Channel_{channel}_StatisticByCycle.csv")
        writers.write_export(path, LOG.groupby("counter").tail(1))
    assert ids("lab") == ["x_Channel_1_Wb_1", "x_Channel_2_StatisticByCycle"]


@pytest.mark.parametrize("names", [("run-1-1-12", "run-1-2-13"), ("export (1)", "export (2)")])
def test_undated_files_whose_names_leave_a_doubt_are_kept_apart(names):
    for number, name in enumerate(names):
        writers.write_export(Path(f"lab/{name}.mpt"), writers.log(number), "biologic")
    assert ids("lab") == list(names)


def two_groups():
    for group, names in {"A": ("a1", "a2", "ch1"), "B": ("b1", "ch1")}.items():
        Path("lab", group).mkdir(parents=True)
        for name in names:
            table = fading(group + name, 500, 60).cycles
            table.to_csv(f"lab/{group}/{name}.csv")


@pytest.mark.parametrize("content", [b"", bytes(range(1, 250)) * 9])
def test_a_bad_file_among_tables_costs_no_other_cell_its_group(content):
    two_groups()
    Path("lab/A/bad.csv").write_bytes(content)
    shown = ok("forecast", "lab", "--by=folder", "--out=lives.csv")
    table = pd.read_csv("lives.csv").set_index("cell_id")
    assert table.group.dropna().tolist() == list("AAABB") and table.note_codes["bad"] == "not_read"
    assert (shown.out + shown.err).count("bad.csv") == 1


def test_a_cells_csv_above_the_groups_describes_their_cells():
    two_groups()
    Path("lab/cells.csv").write_text("cell_id,nominal_capacity_ah\na1,2.1\nb1,2.2\nB/ch1,2.3\n")
    Path("lab/B/cells.csv").write_text("cell_id,nominal_capacity_ah\nb1,1.9\n")
    ratings = {cell.cell_id: cell.stated_capacity_ah for cell in read_cells("lab")}
    assert ratings == {"a1": 2.1, "a2": None, "A/ch1": None, "b1": 1.9, "B/ch1": 2.3}
    assert "cells.csv: has no line for a2, ch1" in ok("inspect", "lab").err
