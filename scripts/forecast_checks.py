"""What a forecast must not depend on, and what its signals give, with each study held out.

Usage: python scripts/forecast_checks.py STUDIES BENCHMARK_FOLDER

The forecasters are the folds that `benchmark --config forecaster.yaml` left in the folder.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from held_out import SEEDS, forecasters
from usage import run

from lightning_battery import Cell, Forecaster, read_cells
from lightning_battery.benchmarks.forecasting.rivals import SET_APART
from lightning_battery.benchmarks.jobs import with_progress
from lightning_battery.forecasting import scores
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.forecasting.decisions.ranks import best_count
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.evidence.signals import binned
from lightning_battery.forecasting.fitting.protocols import COVERAGE, EARLY_CYCLES
from lightning_battery.forecasting.looks import scored_rows
from lightning_battery.forecasting.request import Request
from lightning_battery.readers.options import ReadOptions
from lightning_battery.runs.trainers import quiet_single_thread

CAPACITY, LIFE = "discharge_capacity_ah", "predicted_cycle_life"
KINDS = {
    "all signals": "",
    "discharge voltage, energy and dQ": "^(mean_discharge_v|discharge_energy|delta_q)",
    "the charge": "^(cc_|cv_|charge_|mean_charge|coulombic|rest_)",
    "check-ups": "^checkup",
    "temperature and resistance": "^(temperature|internal)",
}

Figures = Iterator[tuple[str, str, float]]  # A row of the table, a column and a value.


def thinned(cell: Cell, every: int) -> Cell:
    """With only every so many cycles logged, and all check-ups."""
    table = cell.cycles.copy()
    table.loc[table.index % every > 0, ~table.columns.str.startswith("checkup")] = np.nan
    return replace(cell, cycles=table.dropna(how="all"))


def rescaled(cell: Cell, factor: float) -> Cell:
    """By capacity alone, with only every fourth cycle counted, or each counted as several."""
    capacity = cell.discharge_capacity_ah.iloc[:: max(round(1 / factor), 1)]
    cycle = pd.Index(np.ceil(capacity.index * factor).astype(int), name="cycle")
    life = cell.stated_life and round(cell.stated_life * factor)
    return replace(cell, cycles=capacity.set_axis(cycle).to_frame(), stated_life=life)


def logging_and_scale(forecaster: Forecaster, cells: list[Cell], median: float) -> Figures:
    """At the first three looks."""
    thin = {every: [thinned(cell, every) for cell in cells] for every in (2, 5)}
    scaled = {factor: [rescaled(cell, factor) for cell in cells] for factor in (0.25, 8)}
    for age in (round(look * median / 10) for look in (1, 2, 3)):
        result = forecaster.forecast(cells, at_cycle=age)
        rows = scored_rows(result, max(age, EARLY_CYCLES))
        for every, own in thin.items():
            moved = forecaster.forecast(own, at_cycle=age).table[LIFE] / rows[LIFE]
            yield f"1 cycle in {every} logged", "median move %", 100 * (moved - 1).abs().median()
        yield from ranks(result.table, pd.Series([cell.cycle_life for cell in cells], dtype=float))
        for factor, own in scaled.items():
            for how, expected in (
                ("", None),
                (", expected 1.5 times too long", 1.5 * median * factor),
            ):
                asked = {
                    "at_cycle": round(age * factor),
                    "expected_life": expected and round(expected),
                }
                rows_ = scored_rows(
                    forecaster.forecast(own, **asked), max(age, EARLY_CYCLES) * factor
                )
                found = scores.mean_scores(rows_, COVERAGE)
                for name in ("log_error", "bias", "in_range"):
                    yield f"lives times {factor}{how}", name, found[name]


def ranks(table: pd.DataFrame, lives: pd.Series) -> Figures:
    """A cell that never finished is taken to have outlived all that did."""
    true = lives.fillna(np.inf).rank(ascending=False, method="min")
    is_scored = lives.notna() & ~table["finished"] & table["rank"].notna()
    held = true.between(table["rank_lower"], table["rank_upper"])[is_scored]
    yield "ranks", "in_range", 100 * held.mean()
    if lives.notna().all():
        leaders = table.nsmallest(best_count(len(table)), "rank").index
        yield "ranks", "leaders' chance %", 100 * table["chance_among_best"][leaders].mean()
        yield "ranks", "leaders among best %", 100 * (true[leaders] <= len(leaders)).mean()


def variants(records: list[CellRecord], seed: int) -> Iterator[tuple[str, list[CellRecord]]]:
    """The cells with their signals, without, with idle ones, and with each kind of another cell."""
    random = np.random.default_rng(seed)
    yield "as measured", records
    yield "capacity alone", [replace(x, signals={}) for x in records]

    def drifting(record: CellRecord) -> dict[str, np.ndarray]:
        cycle = record.history.cycle
        walks = 1 + random.normal(0, 0.01, (20, len(cycle))).cumsum(axis=1)
        return {f"idle_{n}": binned(cycle, walk) for n, walk in enumerate(walks) if len(cycle)}

    yield "20 idle columns", [replace(x, signals=x.signals | drifting(x)) for x in records]
    others = [records[n] for n in random.permutation(len(records))]
    for kind, pattern in KINDS.items():
        shuffled = [
            {k: x for k, x in own.signals.items() if not re.search(pattern, k)}
            | {k: x for k, x in other.signals.items() if re.search(pattern, k)}
            for own, other in zip(records, others, strict=True)
        ]
        pairs = zip(records, shuffled, strict=True)
        yield f"shuffled: {kind}", [replace(x, signals=signals) for x, signals in pairs]


def signals(forecaster: Forecaster, cells: list[Cell], median: float, seed: int) -> Figures:
    """At the first two looks: with no finished cell, and with twelve."""
    finished = [n for n, cell in enumerate(cells) if (cell.cycle_life or 0) > EARLY_CYCLES]
    drawn = np.random.default_rng(seed).permutation(finished)[:12]
    whole = {n: CellRecord.of(cells[n]) for n in drawn}
    for age in (round(look * median / 10) for look in (1, 2)):
        records = [CellRecord.of(cell, age) for cell in cells]
        for name, own in variants(records, seed):
            rows = scored_rows(forecaster._forecast(own, [], Request()), max(age, EARLY_CYCLES))
            yield name, "ranking", scores.beside_a_spreadsheet(rows)["ranking"]
            if len(finished) > 13:
                named = [replace(x, signals=own[n].signals) for n, x in whole.items()]
                young = [x for n, x in enumerate(own) if n not in whole]
                rows = scored_rows(
                    forecaster._forecast(young, named, Request()), max(age, EARLY_CYCLES)
                )
                for figure in ("log_error", "in_range"):
                    yield (
                        name,
                        f"12 references: {figure}",
                        scores.mean_scores(rows, COVERAGE)[figure],
                    )


def study_rows(folder: Path, name: str, each: list[Forecaster]) -> pd.DataFrame:
    """Of one study, with the forecaster of each seed."""
    cells, rows = read_cells(folder / name), []
    median = float(np.median([x.cycle_life for x in cells if (x.cycle_life or 0) > EARLY_CYCLES]))
    with quiet_single_thread():
        for seed, forecaster in enumerate(each):
            found = (
                *logging_and_scale(forecaster, cells, median),
                *signals(forecaster, cells, median, seed),
            )
            rows += [(name, seed, *figure) for figure in found]
    return pd.DataFrame(rows, columns=["study", "seed", "check", "figure", "value"])


def main(folder: Path, benchmark: Path) -> None:
    """Print each figure's mean over studies, its spread over seeds, and its extreme studies."""
    studies = read_studies(str(folder), ReadOptions())
    unseen = [dict(forecasters(studies, benchmark, seed)) for seed in range(SEEDS)]
    names = sorted(studies.keys() - set(SET_APART), key=lambda name: -len(studies[name]))
    jobs = [partial(study_rows, folder, name, [x[name] for x in unseen]) for name in names]
    rows = pd.concat(with_progress(jobs, "Studies", None, None))
    keys = ["check", "figure"]
    means = rows.groupby([*keys, "study", "seed"], sort=False)["value"].mean().dropna()
    by_seed, by_study = (means.groupby([*keys, x], sort=False).mean() for x in ("seed", "study"))
    table = by_seed.groupby(keys, sort=False).agg(["mean", "std"])
    for end in ("min", "max"):
        extreme = by_study[by_study.groupby(keys).agg(f"idx{end}")].reset_index("study")
        table[end] = extreme["value"].round(2).astype(str) + " " + extreme["study"]
    print(table.round(2).to_string(), by_study.unstack().round(2).to_string(), sep="\n\n")


if __name__ == "__main__":
    run(main, Path)
