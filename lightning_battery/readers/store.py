"""The prepared store: many cells in one HDF5 file that is read a cell at a time."""

import dataclasses
import json
import logging
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lightning_battery.cells.cell import Array, Cell, Curves, Trace
from lightning_battery.cells.columns import as_arrays, as_table
from lightning_battery.cells.conditions import Conditions
from lightning_battery.errors import InputError, listed
from lightning_battery.files import StrPath, atomic
from lightning_battery.readers.formats.hdf5 import naming_errors, open_hdf5, opened, read_numbers
from lightning_battery.readers.options import Source

logger = logging.getLogger(__name__)

FORMAT = 3
"""Each format only adds to a cell's facts, so an earlier one opens with their defaults. Format 2
added conditions, the basis capacity, kinds and labels; format 3 units, sizes and warnings."""

KEY = "lightning_battery_store"

PACKING = {"compression": "lzf", "shuffle": True, "fletcher32": True}

_ARRAYS = ("cycles", "curves", "traces")


def write_store(cells: Iterable[Cell], path: StrPath) -> int:
    """Write the cells as they come, and return their number. The file appears only when whole."""
    ids: list[str] = []
    # Given a Python file, HDF5 reports a full disk as an ordinary OSError.
    with atomic(path) as scratch, scratch.open("w+b") as raw, h5py.File(raw, "w") as file:
        file.attrs[KEY] = FORMAT
        for cell in cells:
            # Groups go by position, because a name can hold any character.
            _write_cell(file.create_group(f"cells/{len(ids)}"), cell)
            ids.append(cell.cell_id)
        file["ids"] = np.frombuffer(json.dumps(ids).encode(), np.uint8)
    return len(ids)


def _write_cell(group: h5py.Group, cell: Cell) -> None:
    def put(name: str, values: Array | None) -> None:
        if values is not None:
            group.create_dataset(
                name, data=values, **(PACKING | {"chunks": values.shape} if values.size else {})
            )

    facts = {
        f.name: getattr(cell, f.name) for f in dataclasses.fields(cell) if f.name not in _ARRAYS
    }
    facts["stated_conditions"] = dataclasses.asdict(cell.stated_conditions)
    facts["stated_kinds"] = {str(cycle): kind for cycle, kind in cell.stated_kinds.items()}
    facts["labels"] = dict(cell.labels)
    table = as_arrays(cell.cycles)
    cycle = table.pop("cycle")
    if texts := [name for name in cell.cycles if name not in table]:
        logger.warning("%s: a store keeps only numbers, so not %s.", cell.cell_id, listed(texts))
    text = json.dumps(facts | {"columns": list(table)}, default=lambda value: value.item())
    put("facts", np.frombuffer(text.encode(), np.uint8))
    put("cycles", np.column_stack([cycle, *table.values()]))
    for name, values in vars(cell.curves).items() if cell.curves else ():
        put(f"curves/{name}", values)
    if cell.traces:
        put("trace_lengths", np.array([(n, len(t.time_s)) for n, t in cell.traces.items()]))
        columns = [
            [np.full_like(t.time_s, np.nan) if column is None else column for column in t]
            for t in cell.traces.values()
        ]
        put("traces", np.concatenate(columns, axis=1, dtype=np.float32))


def store_sources(path: Path, file: h5py.File) -> Iterator[Source]:
    """The cells of an open store."""
    if (version := file.attrs[KEY]) > FORMAT:
        raise InputError(
            f"{path}: has format {version}, and this version reads up to {FORMAT}. "
            "Upgrade lightning_battery."
        )
    reader = _Reader(path)
    for position, cell_id in enumerate(_json(file, "ids")):
        yield Source(cell_id, partial(reader.cell, position))


def kept_cycles(path: Path) -> int:
    """The last cycle of which a store's first cell has a curve."""
    with open_hdf5(path) as file:
        has_curves = (name := "cells/0/curves/cycle") in file
        return int(read_numbers(file, name).max(initial=0)) if has_curves else 0


def _json(group: h5py.Group, name: str) -> Any:
    return json.loads(read_numbers(group, name).tobytes())


class _Reader:
    """Holds a store open for its sources. In another process it opens the file anew."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return _Reader, (self.path,)

    @cached_property
    def _file(self) -> h5py.File:
        return opened(self.path)

    def cell(self, position: int) -> Cell:
        with naming_errors(self.path):
            group = self._file[f"cells/{position}"]
            facts, table = _json(group, "facts"), read_numbers(group, "cycles")
            cycles = as_table(table[:, 0].astype(int), table[:, 1:], tuple(facts.pop("columns")))
            facts |= {x: tuple(facts.get(x, ())) for x in ("notes", "read_repairs", "warnings")}
            facts["stated_conditions"] = Conditions(**facts.get("stated_conditions", {}))
            facts["stated_kinds"] = {int(n): k for n, k in facts.get("stated_kinds", {}).items()}
            return Cell(cycles=cycles, curves=_curves(group), traces=_traces(group), **facts)


def _curves(group: h5py.Group) -> Curves | None:
    if "curves" not in group:
        return None
    arrays = group["curves"]
    return Curves(**{name: read_numbers(arrays, name) for name in arrays})


def _traces(group: h5py.Group) -> dict[int, Trace]:
    if "traces" not in group:
        return {}
    numbers, lengths = read_numbers(group, "trace_lengths").T
    parts = np.split(read_numbers(group, "traces"), lengths.cumsum()[:-1], axis=1)
    return {
        int(number): Trace(time, voltage, current, None if np.isnan(heat[0]) else heat)
        for number, (time, voltage, current, heat) in zip(numbers, parts, strict=True)
    }
