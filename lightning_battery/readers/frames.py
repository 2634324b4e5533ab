"""DataFrames. They go through the readers of files, so that both are read alike."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from lightning_battery.cells.columns import COLUMNS, MARKS
from lightning_battery.errors import InputError
from lightning_battery.readers.tables import column_name

NAME = "DataFrame"
"""What messages call it, and the name of its cell if it has no `cell_id`."""

_BY_CYCLE = {"cycle", "kind", "date", "charge_time_min", *COLUMNS, *MARKS}


@contextmanager
def as_files(frame: pd.DataFrame) -> Iterator[dict[Path, str | None]]:
    """Scratch files with the frame's rows, each with the name of its cell if it holds only one.

    A column that is the same in all rows of each cell describes the cell, as in `cells.csv`.
    """
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    if frame.empty or frame.columns.has_duplicates:
        raise InputError(f"{NAME}: has no rows, or two columns of one name. Check it.")
    names = {column_name(name): name for name in frame}
    frame = frame.rename(columns={names.get("cell_id"): "cell_id"})
    ids = frame.pop("cell_id") if "cell_id" in names else pd.Series(NAME, frame.index)
    if ids.isna().any():
        raise InputError(f"{NAME}: some rows have no cell_id. Name their cell, or drop them.")
    cells = frame.groupby(ids.astype("str").rename("cell_id"), sort=False)
    own = [name for name, most in cells.nunique().max().items() if most == 1]
    facts = cells[[name for name in own if column_name(name) not in _BY_CYCLE]].first()
    is_cell_table = {"cycle", "discharge_capacity_ah"} <= set(names) and not (
        cells[names["cycle"]].value_counts().median() > 1
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if is_cell_table:
            facts.to_csv(folder / "cells.csv")
            frame.drop(columns=facts.columns).assign(cell_id=ids).to_csv(
                folder / "cycles.csv", index=False
            )
            yield {folder / "cycles.csv": None}
            return
        files: dict[Path, str | None] = {}
        for number, (name, rows) in enumerate(cells):
            rows.to_csv(path := folder / f"rows{number}.csv", index=False)
            files[path] = str(name)
        facts.set_axis(pd.Index([path.stem for path in files], name="cell_id")).to_csv(
            folder / "cells.csv"
        )
        yield files
