"""What discharge curves add to a forecast, on the A123 cells, with nothing trained on a test cell.

Usage: python scripts/forecast_curves.py A123_CELLS STUDIES BENCHMARK_FOLDER

The forecaster is a fold of `benchmark --config forecaster.yaml` that never saw these cells. The
ensembles are fitted here, on the 41 training cells of the standard split.
"""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from held_out import SEEDS, ensembles

from lightning_battery import Cell, Forecaster, Predictor, fit, read_cells
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.readers.options import ReadOptions
from lightning_battery.reporting.console import markdown_table

AGES = (20, 40, 60, 80, 100, 200, 400)
SPLITS = ("primary_test", "secondary_test")


@cache
def curve_ensemble(horizon: int) -> Predictor:
    """As the bundled one of that horizon."""
    members = {"model.members": ["process", "curve", "late_curve"]} if horizon < 100 else {}
    settings = {"data.split": "given", "data.horizon": horizon} | members
    return fit("ensemble.yaml", sys.argv[1], settings)


def without_curves(cells: list[Cell]) -> list[Cell]:
    """The same cells with capacity alone."""
    return [replace(cell, curves=None) for cell in cells]


def scores(
    ensemble: FadeEnsemble, train: list[Cell], test: list[Cell], age: int
) -> dict[str, tuple]:
    """MAPE and coverage of each way to forecast the test cells at an age."""
    test = [cell for cell in test if (cell.cycle_life or 0) > age]
    lives = np.array([cell.cycle_life for cell in test])
    typed, untyped = Forecaster(ensemble, curve_ensemble), Forecaster(ensemble, None)
    tables = {
        "alone, capacity only": untyped.forecast(test, at_cycle=age, alone=True).table,
        "alone, with the ensemble": typed.forecast(test, at_cycle=age, alone=True).table,
        "41 references, capacity only": untyped.forecast(
            without_curves(test), at_cycle=age, reference=train
        ).table,
        "41 references, their curves": untyped.forecast(test, at_cycle=age, reference=train).table,
        "41 references and the ensemble": typed.forecast(test, at_cycle=age, reference=train).table,
    }
    return {
        name: (
            100 * np.abs(table["predicted_cycle_life"] / lives - 1).mean(),
            100 * ((table["lower"] <= lives) & (lives <= table["upper"])).mean(),
        )
        for name, table in tables.items()
    }


def main() -> None:
    """Print one table for each test set, averaged over the folds that fit."""
    cells = [cell for cell in read_cells(sys.argv[1], keep_cycles=100) if not cell.outlier]
    studies = read_studies(sys.argv[2], ReadOptions())
    unseen = [dict(ensembles(studies, Path(sys.argv[3]), seed))["a123"] for seed in range(SEEDS)]
    train = [cell for cell in cells if cell.split == "train"]
    for split in SPLITS:
        test = [cell for cell in cells if cell.split == split]
        runs = [[scores(fold, train, test, age) for fold in unseen] for age in AGES]
        rows = [
            [name, *("{:.1f} ({:.0f})".format(*np.mean([r[name] for r in at], 0)) for at in runs)]
            for name in runs[0][0]
        ]
        print(markdown_table([split.replace("_", " "), *map(str, AGES)], rows), end="\n\n")


if __name__ == "__main__":
    main()
