"""Every output is checked before any work, and all are replaced or none."""

import errno
import json
import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from lightning_battery.output.tables import write_table
from lightning_battery.readers.store import write_store
from tests.fades import fading
from tests.support import ok, refused


@pytest.fixture
def cells():
    write_store([fading("a", 500, 300), fading("b", 600, 300)], "cells.h5")
    Path("last.json").write_text("last week")
    return "cells.h5"


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize(
    "line",
    [
        "extrapolate nowhere --to use.csv --out o.csv --curves o.csv",
        "extrapolate nowhere --to use.csv --out o.json --save_model sub/../o.json",
        "forecast nowhere --by batch --out o.csv --groups O.CSV",
        "backtest nowhere --out o.csv --out ./o.csv",
        "qualify nowhere --target_life 5 --out o.csv --out o.csv",
        "plan nowhere --target_life 5 --out o.csv --out o.csv",
        "predict nowhere --out o.csv --out o.csv",
        "suggest nowhere --among use.csv --out o.csv --out o.csv",
    ],
)
def test_one_file_is_not_written_twice(line):
    assert "is named twice" in refused(*line.split()) and not files()


@pytest.mark.parametrize(
    "line",
    [
        "forecast nowhere --out last.json --out file/o.csv",
        "forecast nowhere --curves file/o.csv",
        "backtest nowhere --out file/o.html",
        "qualify nowhere --target_life 5 --out file/o.csv",
        "plan nowhere --out file/o.csv",
        "extrapolate nowhere --save_model file/o.json",
        "suggest nowhere --among use.csv --out file/o.csv",
        "predict nowhere --out file/o.csv",
        "inspect nowhere --plot file/o.png",
        "features nowhere --out file/o.csv",
        "prepare nowhere --out file/o.h5",
        "adapt nowhere --out file/o.ckpt",
        "export --ckpt_path nowhere --out file/o.onnx",
        "download a123 --url http://127.0.0.1:1/{name} --out file/o",
        "fit --config mean.yaml --data.cells nowhere --out file/o",
        "tune --config grnn.yaml --data.cells nowhere --out file/o",
        "benchmark --config mean.yaml --data.cells nowhere --out file/o",
    ],
)
def test_a_path_that_cannot_be_written_is_refused_before_the_cells_are_read(line):
    Path("file").touch()
    message = refused(*line.split())
    assert "could not be written (Not a directory)" in message and files() == ["file"]


@pytest.mark.parametrize(
    ("number", "fix"), [(errno.EACCES, "open in Excel"), (errno.ENOSPC, "Free some space")]
)
def test_a_failure_of_the_last_output_leaves_all_as_they_were(cells, monkeypatch, number, fix):
    Path("week.xlsx").write_text("open")
    move = os.replace

    def failing(source, target):
        if Path(target).name == "week.xlsx":
            raise OSError(number, os.strerror(number))
        move(source, target)

    monkeypatch.setattr(os, "replace", failing)
    message = refused("forecast", cells, "--out=last.json", "--out=new.csv", "--out=week.xlsx")
    assert "week.xlsx: could not be written" in message and fix in message
    assert Path("last.json").read_text() == "last week"
    assert files() == [cells, "last.json", "week.xlsx"]


def test_a_file_that_excel_holds_is_found_before_any_work(monkeypatch):
    Path("week.xlsx").touch()

    def locked(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "open", locked)
    message = refused("forecast", "nowhere", "--out=week.xlsx")
    assert "open in Excel" in message and "space" not in message


def test_a_model_is_not_saved_by_a_run_that_then_fails():
    Path("aged.csv").write_text(
        "Cell,temperature_c,Days,SOH\n"
        + "".join(
            f"s{t},{t},{d},{100 - t * d**0.5 / 300:.2f}\n" for t in (40, 55) for d in (0, 60, 360)
        )
    )
    Path("use.csv").write_text("name,temperature_c\nroom,warm\n")
    refused("extrapolate", "aged.csv", "--to=use.csv", "--save_model=cell.json")
    assert files() == ["aged.csv", "use.csv"]


def test_last_weeks_json_may_be_replaced_by_this_weeks(cells):
    ok("forecast", cells, "--at_cycle=200", "--out=last.json")
    ok("forecast", cells, "--previous=last.json", "--out=last.json")
    assert json.loads(Path("last.json").read_text())[0]["last_cycle"] == 300
    assert files() == [cells, "last.json"]


def test_a_workbook_has_dates_and_keeps_names_as_they_are():
    names = ["25\N{NO-BREAK SPACE}°C", "2024-01-01", "bell\a"]
    noon = datetime(2024, 3, 1, 12).timestamp()
    cells = [fading(name, 100 + n) for n, name in enumerate(names)]
    dated = [x.cycles.assign(date_s=noon + 86400.0 * (x.cycles.index - 1)) for x in cells]
    write_store([replace(x, cycles=y) for x, y in zip(cells, dated, strict=True)], "cells.h5")
    assert names[0] in ok("forecast", "cells.h5", "--out=lives.xlsx").out
    header, *rows = openpyxl.load_workbook("lives.xlsx")["cells"].values
    table = pd.DataFrame(rows, columns=header)
    assert table.cell_id.tolist() == [*names[:2], "bell\\x07"]
    days = (table.end_date - datetime(2024, 3, 1)).dt.days
    assert days.tolist() == (table.predicted_cycle_life - 1).tolist()


def test_a_heading_of_the_users_is_no_formula():
    table = pd.DataFrame({"name": ["a"], "=1+1": [2]})
    write_table(Path("t.xlsx"), table), write_table(Path("t.csv"), table)
    assert openpyxl.load_workbook("t.xlsx").active["B1"].data_type == "s"
    assert Path("t.csv").read_text().startswith("name,'=1+1")
