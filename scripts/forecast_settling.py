"""How near `forecast` comes to the ages by which half and nine tenths of the cells were settled.

Usage: python scripts/forecast_settling.py STUDIES BENCHMARK_FOLDER

The forecasters, and the verdicts of every look, are those that `benchmark --config forecaster.yaml`
left in the folder. A cell is settled at its first verdict, or else at its end or at the target.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from held_out import SEEDS, forecasters
from usage import run

from lightning_battery import read_cells
from lightning_battery.benchmarks.forecasting.rivals import SET_APART
from lightning_battery.forecasting import campaign
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.forecasting.decisions.verdicts import KEEP_TESTING
from lightning_battery.forecasting.looks import looks_back
from lightning_battery.forecasting.request import Request
from lightning_battery.forecasting.result import Forecast
from lightning_battery.forecasting.scores import has_known_outcome
from lightning_battery.readers.options import ReadOptions

LOOKS = (2, 4, 6)
NEAR_SHARE = 0.25


def compared(result: Forecast, calls: pd.DataFrame, age: int) -> Iterator[dict[str, float]]:
    """One look's two ages for each target, beside those of the cells whose outcome is known."""
    for target, rows in calls[calls["age"] >= age].groupby("target"):
        rows = rows[has_known_outcome(rows, target)]
        ends = rows[rows["age"] == age].set_index("cell_id")["survived"].clip(upper=target)
        first = rows[rows["verdict"] != KEEP_TESTING].groupby("cell_id")["age"].min()
        settled = np.fmin(ends, first.reindex(ends.index))
        found = campaign.with_settling(campaign.with_decisions(result, None, target)).settling
        for row in found.itertuples() if len(ends) else ():
            true = np.quantile(settled, row.share, method="inverted_cdf")
            yield {
                "share": row.share,
                "within a quarter %": 100 * (abs(row.age / true - 1) <= NEAR_SHARE),
                "log error": 100 * abs(np.log(row.age / true)),
                "bias": 100 * np.log(row.age / true),
                "the target itself within a quarter %": 100 * (target / true - 1 <= NEAR_SHARE),
            }


def main(folder: Path, benchmark: Path) -> None:
    """Print the means over studies, their spreads over seeds, and each study's."""
    studies, rows = read_studies(str(folder), ReadOptions()), []
    calls = pd.read_csv(benchmark / "replay_calls.csv").query("setting == 'default'")
    cells = {name: read_cells(folder / name) for name in studies.keys() - set(SET_APART)}
    for seed in range(SEEDS):
        for name, forecaster in (x for x in forecasters(studies, benchmark, seed) if x[0] in cells):
            own = calls[(calls["study"] == name) & (calls["seed"] == seed)]
            ages = own["age"][own["look"].isin(LOOKS)].unique()
            results = looks_back(forecaster, cells[name], ages, Request())
            for age, result in zip(ages, results, strict=True):
                rows += [{"study": name, "seed": seed} | x for x in compared(result, own, age)]
    means = pd.DataFrame(rows).groupby(["share", "study", "seed"]).mean()
    by_seed = means.groupby(["share", "seed"]).mean().groupby("share").agg(["mean", "std"])
    print(
        by_seed.round(1).T, means.groupby(["share", "study"]).mean().round().to_string(), sep="\n\n"
    )


if __name__ == "__main__":
    run(main, Path)
