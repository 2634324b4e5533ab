"""What discharge curves add to a forecast, on A123 cells that no model was trained on.

Usage: python scripts/forecast_curves.py A123_CELLS STUDIES BENCHMARK_FOLDER

The forecaster is a fold of `benchmark --config forecaster.yaml` that never saw these cells. The
ensembles are fitted here, on the 41 training cells of the standard split.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from held_out import SEEDS, ensembles
from usage import run

from lightning_battery import Cell, Forecaster, Predictor, fit, read_cells
from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.output.terminal import markdown_table
from lightning_battery.readers.options import ReadOptions

AGES = (20, 40, 60, 80, 100, 200, 400)
CAMPAIGN_AGES = (480, 520, 560, 650, 750, 850)
SPLITS = ("primary_test", "secondary_test")
ENTRY, WITH_MEAN_ERROR = "{0:.1f} ({1:.0f})", "{0:.1f} ({1:.0f}), {2:+z.0f}"

Tables = dict[str, pd.DataFrame]


@cache
def curve_ensemble(a123: str, horizon: int) -> Predictor:
    """As the bundled one of that horizon."""
    members = {"model.members": ["process", "curve", "late_curve"]} if horizon < 100 else {}
    settings = {"data.split": "given", "data.horizon": horizon} | members
    return fit("ensemble.yaml", a123, settings)


def capacity_only(cells: list[Cell]) -> list[Cell]:
    """The same cells with capacity alone."""
    return [replace(x, curves=None, cycles=x.cycles[["discharge_capacity_ah"]]) for x in cells]


def later_cells(
    typed: Forecaster, untyped: Forecaster, age: int, test: list[Cell], train: list[Cell]
) -> Tables:
    """Each way to forecast the test cells at an age, with the training cells as references."""
    test = [cell for cell in test if (cell.cycle_life or 0) > age]
    return {
        "alone, capacity only": untyped.forecast(test, at_cycle=age, alone=True).table,
        "alone, with the ensemble": typed.forecast(test, at_cycle=age, alone=True).table,
        "41 references, capacity only": untyped.forecast(
            capacity_only(test), at_cycle=age, reference=capacity_only(train)
        ).table,
        "41 references, all signals": untyped.forecast(test, at_cycle=age, reference=train).table,
        "41 references and the ensemble": typed.forecast(test, at_cycle=age, reference=train).table,
    }


def first_campaign(_: Forecaster, untyped: Forecaster, age: int, cells: list[Cell]) -> Tables:
    """The whole study as each other's references, without the ensemble that has seen a third."""
    return {
        "capacity only": untyped.forecast(capacity_only(cells), at_cycle=age).table,
        "all signals": untyped.forecast(cells, at_cycle=age).table,
    }


def scores(table: pd.DataFrame, lives: pd.Series) -> Array:
    """MAPE, the share in range and the mean error of the running cells, in percent."""
    running = table[~table["finished"]]
    true = running["cell_id"].map(lives)
    error = running["predicted_cycle_life"] / true - 1
    return 100 * np.mean([error.abs(), true.between(running["lower"], running["upper"]), error], 1)


def main(a123: str, folder: str, benchmark: str) -> None:
    """Print the tables, averaged over the folds that never saw the cells."""
    cells = [cell for cell in read_cells(a123, keep_cycles=100) if not cell.outlier]
    lives = pd.Series({cell.cell_id: cell.cycle_life for cell in cells})
    studies = read_studies(folder, ReadOptions())
    unseen = [dict(ensembles(studies, Path(benchmark), seed))["a123"] for seed in range(SEEDS)]
    pairs = [(Forecaster(x, partial(curve_ensemble, a123)), Forecaster(x, None)) for x in unseen]

    def show(title: str, ages: tuple[int, ...], ways: Callable[..., Tables], form: str) -> None:
        rows: dict[str, list[str]] = {}
        for age in ages:
            runs = [ways(*pair, age) for pair in pairs]
            for name in runs[0]:
                means = np.mean([scores(tables[name], lives) for tables in runs], axis=0)
                rows.setdefault(name, [name]).append(form.format(*means))
        print(markdown_table([title, *map(str, ages)], list(rows.values())), end="\n\n")

    train = [cell for cell in cells if cell.split == "train"]
    for split in SPLITS:
        test = [cell for cell in cells if cell.split == split]
        show(split.replace("_", " "), AGES, partial(later_cells, test=test, train=train), ENTRY)
    show("first campaign", CAMPAIGN_AGES, partial(first_campaign, cells=cells), WITH_MEAN_ERROR)


if __name__ == "__main__":
    run(main)
