"""Comparisons of groups on real campaigns, with each study held out of training.

Usage: python scripts/forecast_groups.py STUDIES BENCHMARK_FOLDER

The forecasters are the folds that `benchmark --config forecaster.yaml` left in the folder. A study
is cut at shares of its median life. Its batches of three or more cells are the groups.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from held_out import SEEDS, forecasters
from usage import run

from lightning_battery import Cell, Forecaster, read_cells
from lightning_battery.benchmarks.forecasting.rivals import SET_APART
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.forecasting.fitting.protocols import EARLY_CYCLES
from lightning_battery.readers.options import ReadOptions
from lightning_battery.runs.trainers import quiet_single_thread

SHARES = (0.2, 0.5, 0.8)


def batches(forecaster: Forecaster, cells: list[Cell], age: int) -> dict[str, float]:
    """How often a batch's median life lies in its range, and what is said of pairs."""
    lives = pd.Series([cell.cycle_life for cell in cells]).groupby([cell.batch for cell in cells])
    truth = lives.median()[(lives.size() >= 3) & (lives.median() > age)]
    groups = forecaster.forecast(cells, at_cycle=age, by="batch").groups
    table = groups.table.set_index("group").loc[truth.index]
    pairs = groups.comparisons[groups.comparisons[["group", "other"]].isin(truth.index).all(axis=1)]
    is_right = truth[pairs["group"]].to_numpy() > truth[pairs["other"]].to_numpy()
    return {
        "median in its range": truth.between(table["median_lower"], table["median_upper"]).mean(),
        "longer-lived of a pair named": pd.Series(is_right).mean(),
        "pairs called different": pairs["different"].mean(),
        "right among those": pd.Series(is_right[pairs["different"]]).mean(),
    }


def like_groups(forecaster: Forecaster, cells: list[Cell], age: int, seed: int) -> dict[str, float]:
    """Whether six random groups from the study's commonest condition show any difference."""
    keys = pd.Series([f"{c.batch} {c.charge_policy} {c.stated_conditions}" for c in cells])
    like = np.random.default_rng(seed).permutation(np.flatnonzero(keys == keys.mode()[0]))
    if len(like) < 12:
        return {}
    dealt = [replace(cells[row], labels={"lot": str(n % 6)}) for n, row in enumerate(like)]
    pairs = forecaster.forecast(dealt, at_cycle=age, by="lot").groups.comparisons
    return {"six like groups show a difference": float(pairs["different"].any())}


def main(folder: Path, benchmark: Path) -> None:
    """Print each figure in percent, as the mean over studies, with its spread over seeds."""
    studies, rows = read_studies(str(folder), ReadOptions()), []
    for seed in range(SEEDS):
        for name, forecaster in forecasters(studies, benchmark, seed):
            if name in SET_APART:
                continue
            cells = [
                cell for cell in read_cells(folder / name) if (cell.cycle_life or 0) > EARLY_CYCLES
            ]
            cells = [replace(cell, batch=cell.batch or "all") for cell in cells]
            for share in SHARES:
                age = round(share * np.median([cell.cycle_life for cell in cells]))
                found = batches(forecaster, cells, age) | like_groups(forecaster, cells, age, seed)
                rows.append({"share": share, "seed": seed} | found)
    by_seed = 100 * pd.DataFrame(rows).groupby(["share", "seed"]).mean()
    print(by_seed.groupby("share").agg(["mean", "std"]).T.unstack().round(1).to_string())


if __name__ == "__main__":
    with quiet_single_thread():
        run(main, Path)
