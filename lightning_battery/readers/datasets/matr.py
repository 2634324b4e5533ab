"""The original MATLAB files of Severson et al. 2019 (https://data.matr.io/1, CC BY 4.0).

A batch takes gigabytes, so only each cell's summary and its early cycles are read.
"""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell, Curves, Trace
from lightning_battery.errors import listed
from lightning_battery.readers.cyclers.curves import main_current
from lightning_battery.readers.cyclers.pauses import find_pauses, without_pauses
from lightning_battery.readers.formats.hdf5 import open_hdf5, read_array
from lightning_battery.readers.options import Source

logger = logging.getLogger(__name__)

NOMINAL_AH = 1.1
KEEP_CYCLES = 100
STORE_NAME = "a123.h5"
BATCHES = {"2017-05-12": "b1", "2017-06-30": "b2", "2018-04-12": "b3"}

CONTINUED = {
    "b1c0": (7, 662),
    "b1c1": (8, 981),
    "b1c2": (9, 1060),
    "b1c3": (15, 208),
    "b1c4": (16, 482),
}
"""The row of the second batch in which a cell's test went on, and the cycles that this added."""

EXCLUDED = {
    *("b1c8", "b1c10", "b1c12", "b1c13", "b1c22", "b3c23", "b3c32"),  # never finished
    *("b3c37", "b3c2", "b3c42", "b3c43"),  # a bad channel, and three noisy ones
}
OUTLIER = "b2c1"

_CONTINUATIONS = {f"b2c{row}" for row, _ in CONTINUED.values()}
_FIRST_TWO = [f"b1c{row}" for row in range(46)] + [f"b2c{row}" for row in range(48)]
TRAINING_CELLS = set([name for name in _FIRST_TWO if name not in EXCLUDED | _CONTINUATIONS][1:82:2])

_SUMMARY = {
    "QDischarge": "discharge_capacity_ah",
    "QCharge": "charge_capacity_ah",
    "IR": "internal_resistance_ohm",
    "Tmin": "temperature_min_c",
    "Tavg": "temperature_mean_c",
    "Tmax": "temperature_max_c",
    "chargetime": "charge_time_s",
}


def matr_sources(paths: Sequence[Path], keep_cycles: int | None) -> Iterator[Source]:
    """The cells of some batches, which are told apart by the date inside them."""
    batches: dict[str, tuple[Path, int]] = {}
    for path in paths:
        with open_hdf5(path) as file:
            date, rows = _text(file["batch_date"]), read_array(file["batch/summary"]).size
        if date in batches:
            logger.warning("%s: is batch %s again, and was dropped.", path, date)
        batches.setdefault(date, (path, rows))
    second = batches.get("2017-06-30")
    for date, (path, rows) in sorted(batches.items()):
        ids = [f"{BATCHES.get(date, date)}c{row}" for row in range(rows)]
        if excluded := [name for name in ids if name in EXCLUDED]:
            logger.info("%s: left out, as by the authors: %s.", path.name, listed(excluded))
        for row, cell_id in enumerate(ids):
            if cell_id not in EXCLUDED | _CONTINUATIONS:
                is_continued = second and cell_id in CONTINUED and CONTINUED[cell_id][0] < second[1]
                later = second[0] if second and is_continued else None
                load = partial(_load, path, date, row, cell_id, later, keep_cycles or KEEP_CYCLES)
                yield Source(cell_id, load)


def _text(dataset: h5py.Dataset) -> str:
    return "".join(map(chr, read_array(dataset).ravel()))


def _field(file: h5py.File, name: str, row: int) -> h5py.Dataset:
    return file[read_array(file["batch"][name]).ravel()[row]]


def _summary(file: h5py.File, row: int) -> pd.DataFrame:
    group = _field(file, "summary", row)
    table = pd.DataFrame(
        {ours: read_array(group[theirs]).ravel() for theirs, ours in _SUMMARY.items()}
    )
    table["charge_time_s"] *= 60
    return table


def _load(path: Path, date: str, row: int, cell_id: str, later: Path | None, keep: int) -> Cell:
    with open_hdf5(path) as file:
        cycles = _summary(file, row)
        life = float(read_array(_field(file, "cycle_life", row)).ravel()[0])
        policy = _text(_field(file, "policy_readable", row)).removesuffix("-newstructure")
        curves, traces = _early_cycles(file, row, keep)
    notes = []
    if cell_id in CONTINUED:
        later_row, added = CONTINUED[cell_id]
        life += added
        if later:
            with open_hdf5(later) as file:
                cycles = pd.concat([cycles, _summary(file, later_row)])
        notes.append(f"its test went on as b2c{later_row}" + ("" if later else ", which is absent"))
    cycles.index = pd.RangeIndex(1, len(cycles) + 1, name="cycle")
    currents = {
        number: main_current(t.current_a, np.diff(t.time_s, prepend=0) * (-t.current_a).clip(0))
        for number, t in traces.items()
    }
    cycles = cycles[cycles.any(axis=1)].assign(discharge_current_a=pd.Series(currents, dtype=float))
    test_set = "secondary_test" if cell_id[:2] == "b3" else "primary_test"
    split = "train" if cell_id in TRAINING_CELLS else test_set
    return Cell(
        cell_id,
        cycles,
        curves,
        traces,
        stated_capacity_ah=NOMINAL_AH,
        stated_life=int(life) if np.isfinite(life) else None,
        split=split if date in BATCHES else None,
        charge_policy=policy,
        batch=date,
        outlier=cell_id == OUTLIER,
        notes=tuple(notes),
    )


def _early_cycles(file: h5py.File, row: int, keep: int) -> tuple[Curves, dict[int, Trace]]:
    group = _field(file, "cycles", row)
    voltage = read_array(_field(file, "Vdlin", row)).ravel()
    links = {
        name: read_array(group[name]).ravel()[:keep]
        for name in ("t", "V", "I", "T", "Qdlin", "Tdlin")
    }

    def read(name: str, index: int) -> Array:
        dataset = file[links[name][index]]
        return np.empty(0) if "MATLAB_empty" in dataset.attrs else read_array(dataset).ravel()

    traces, curves = {}, {}
    for index in range(len(links["t"])):
        minutes, volts, rate, heat, capacity, heat_curve = (read(name, index) for name in links)
        if len(minutes) > 1:
            time, current = np.maximum.accumulate(minutes - minutes[0]) * 60, rate * NOMINAL_AH
            # The first batch has gaps of hours. No step of these tests is silent for so long.
            time = without_pauses(time, *find_pauses(time, np.ones_like(time)))
            columns = time, volts, current, heat
            traces[index + 1] = Trace(*np.array(columns, np.float32))
        if len(capacity) == len(heat_curve) == len(voltage):
            curves[index + 1] = capacity, heat_curve
    both = np.array(list(curves.values()), np.float32).reshape(-1, 2, len(voltage))
    return Curves(voltage, np.array(list(curves), int), both[:, 0], both[:, 1]), traces
