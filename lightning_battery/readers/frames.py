"""DataFrames. They go through the readers of files, so that both are read alike."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.signals import TIMES, Signal
from lightning_battery.cells.units import AGE_COLUMNS
from lightning_battery.errors import InputError
from lightning_battery.readers.cyclers.vendors import identify
from lightning_battery.readers.fact_headings import NUMBERS, fact_name
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.archives import given_as
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.tables import is_cell_header
from lightning_battery.readers.vocabulary import AGES, CAPACITIES, Quantity, parse_label

NAME = "DataFrame"  # What messages call it, and the name of its cell if it has no `cell_id`.
MOST_LABELS = 1000  # A column with more distinct numbers holds readings.


def _is_by_cycle(heading: str) -> bool:
    """Whether it names an age or a measurement, which is one even where it never changes."""
    quantity = parse_label(heading).quantity
    is_measured = isinstance(quantity, Signal) or quantity in (*AGES, *CAPACITIES, Quantity.KIND)
    return column_name(heading) in TIMES or (is_measured and fact_name(heading) not in NUMBERS)


@contextmanager
def as_files(frame: pd.DataFrame) -> Iterator[dict[Path, str | None]]:
    """Scratch files with the frame's rows, each with the name of its cell if it holds only one.

    A column that is the same in all rows of each cell describes the cell, as in `cells.csv`.
    """
    if frame.columns.nlevels > 1:
        levels = frame.columns.to_frame().astype(TEXT).to_numpy()
        frame = frame.set_axis([" ".join(parts).strip() for parts in levels], axis=1)
    if frame.index.dtype.kind in "Mm" and not frame.index.name:
        frame = frame.rename_axis("Date" if frame.index.dtype.kind == "M" else "Time")
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    if frame.empty or frame.columns.has_duplicates:
        raise InputError(f"{NAME}: has no rows, or two columns of one name. Check it.")
    for name in frame.select_dtypes("timedelta"):
        frame[name] = frame[name].dt.total_seconds()
        frame = frame.rename(columns={name: f"{name.removesuffix('_s')} (s)"})
    names = {column_name(name): name for name in frame}
    frame = frame.rename(columns={names.get("cell_id"): "cell_id"})
    ids = frame.pop("cell_id") if "cell_id" in names else pd.Series(NAME, frame.index)
    if ids.isna().any():
        raise InputError(f"{NAME}: some rows have no cell_id. Name their cell, or drop them.")
    cells = frame.groupby(ids.astype(TEXT).rename("cell_id"), sort=False)
    limits.check_cells(NAME, cells.ngroups)
    own = [name for name, most in cells.nunique().max().items() if most == 1]
    facts = cells[[name for name in own if not _is_by_cycle(name)]].first()
    age = next((names[name] for name in AGE_COLUMNS if name in names), None)
    is_cell_table = (
        age
        and is_cell_header(["cell_id", *frame])
        and not cells[age].value_counts().median() > 1
        and ("cell_id" in names or frame[age].is_unique)
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files: dict[Path, str | None] = {}
        if is_cell_table:
            files[folder / "cycles.csv"] = None
            _write(frame.drop(columns=facts.columns).assign(cell_id=ids), folder / "cycles.csv")
            _write(facts.reset_index(), folder / "cells.csv")
        elif cells.ngroups > 1 and identify(list(frame)) is None:
            files[folder / "rows0.csv"] = None
            _write(frame.assign(cell_id=ids), folder / "rows0.csv")
        else:
            for number, (name, rows) in enumerate(cells):
                files[folder / f"rows{number}.csv"] = str(name)
                _write(rows, folder / f"rows{number}.csv")
            _write(facts.assign(cell_id=[path.stem for path in files]), folder / "cells.csv")
        with given_as(folder.iterdir(), NAME):
            yield files


def _write(rows: pd.DataFrame, path: Path) -> None:
    """As a label, 12.0 is 12."""
    texts = {
        str(name): rows[name].map(lambda x: repr(float(x)).removesuffix(".0"), na_action="ignore")
        for name in rows.select_dtypes("float")
        if not _is_by_cycle(str(name)) and rows[name].nunique() <= MOST_LABELS
    }
    rows.assign(**texts).to_csv(path, index=False)
