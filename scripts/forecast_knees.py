"""The error of observed and forecast knees, against the published ones of the A123 cells.

Usage: python scripts/forecast_knees.py A123_CELLS STUDIES BENCHMARK_FOLDER KNEES.csv
"""

from pathlib import Path

import pandas as pd
from held_out import forecasters
from usage import run

from lightning_battery import read_cells
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.output.terminal import markdown_table, with_spread
from lightning_battery.readers.options import ReadOptions

SEEDS = 3


def scores(table: pd.DataFrame, published: pd.Series) -> dict[str, float]:
    """In percent, over the cells that have a published knee."""
    rows = table.set_index("cell_id").join(published.rename("knee"), how="inner")
    found = rows.dropna(subset="knee_cycle")
    return {
        "given a knee %": 100 * len(found) / len(rows),
        "MAPE %": 100 * (found["knee_cycle"] / found["knee"] - 1).abs().mean(),
        "in range %": 100 * found["knee"].between(found["knee_lower"], found["knee_upper"]).mean(),
    }


def main(a123: str, folder: str, benchmark: str, knees: str) -> None:
    """Print the table. The forecasters never saw these cells, and no bundled ensemble is used."""
    published = pd.read_csv(knees, index_col="cell_id")["bacon_watts"]
    cells, studies = read_cells(a123), read_studies(folder, ReadOptions())
    training = [cell for cell in cells if cell.split == "train"]
    tests = [cell for cell in cells if cell.split != "train"]
    rows = []
    for seed in range(SEEDS):
        forecast = dict(forecasters(studies, Path(benchmark), seed))["a123"].forecast
        results = {"the whole record": forecast(tests, alone=True)}
        for age in (50, 100):
            results[f"cycle {age}, no finished cell"] = forecast(tests, at_cycle=age)
            results[f"cycle {age}, 41 references"] = forecast(
                tests, at_cycle=age, reference=training
            )
        rows += [{"from": name} | scores(x.table, published) for name, x in results.items()]
    figures = pd.DataFrame(rows).groupby("from", sort=False).agg(["mean", "std"])
    names = figures.columns.unique(0)
    lines = [
        [str(k), *(with_spread(*x[name], ".1f") for name in names)] for k, x in figures.iterrows()
    ]
    print(markdown_table(["from", *names], lines))


if __name__ == "__main__":
    run(main)
