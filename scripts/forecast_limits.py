"""Forecasts to limits on energy, resistance and check-ups, with each study held out.

Usage: python scripts/forecast_limits.py STUDIES BENCHMARK_FOLDER

The forecasters are the folds that `benchmark --config forecaster.yaml` left in the folder. Each
study is cut at shares of its median life to the limits. Last, each cell is forecast alone at two
thirds of its own life, which no lab can know and on which nothing is fitted. A study is scored with
the correction that the others give its kind of signal. Those of all, printed first, are the ones in
`forecasting/model/signal_calibration.py`.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from held_out import SEEDS, forecasters
from usage import run

from lightning_battery import Cell, Forecaster, read_cells
from lightning_battery.cells.limits import Kind, Limits
from lightning_battery.forecasting import scores
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.forecasting.details import life_quantiles
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.looks import looks_back, scored_rows
from lightning_battery.forecasting.model import calibration
from lightning_battery.forecasting.model.signal_calibration import CORRECTIONS, Correction
from lightning_battery.forecasting.request import Request
from lightning_battery.output.terminal import markdown_table, with_spread
from lightning_battery.readers.options import ReadOptions

CASES = [
    ("sandia", {"capacity": 0.8}),
    ("michigan", {"capacity": 0.8}),
    ("sandia", {"energy": 0.8}),
    ("munich", {"energy": 0.9}),
    ("isu_ilcc", {"checkup_capacity": 0.85}),
    ("rwth", {"checkup_capacity": 0.8}),
    ("michigan", {"resistance": 1.3}),
    ("michigan", {"resistance": 1.5}),
    ("rwth", {"resistance": 1.2}),
    ("michigan", {"capacity": 0.8, "resistance": 1.5}),
    ("rwth", {"capacity": 0.8, "resistance": 1.1}),
    ("sandia", {"capacity": 0.8, "energy": 0.8}),
]
LIFE_SHARES = {"a third": 1 / 3, "half": 1 / 2, "two thirds": 2 / 3, "five sixths": 5 / 6}
OWN_LIFE = "two thirds of its own"


def forecasts(forecaster: Forecaster, cells: list[Cell], limits: Limits) -> Iterator[pd.DataFrame]:
    """The rows of each look, with the logit `z` at which each life, or its last age, lay."""
    cells = [cell for cell in cells if all(map(len, limits.series(cell)))]
    median = np.median([life for cell in cells if (life := limits.life(cell))])
    ages = [round(share * median) for share in LIFE_SHARES.values()]
    results = list(looks_back(forecaster, cells, ages, Request(limits)))
    lives = {cell: life for cell in cells if (life := limits.life(cell))}
    own = [CellRecord.of(cell, round(2 * life / 3), limits=limits) for cell, life in lives.items()]
    results.append(forecaster._forecast(own, [], Request(limits, is_alone=True)))
    for look, age, result in zip([*LIFE_SHARES, OWN_LIFE], [*ages, 0], results, strict=True):
        rows, quantiles = scored_rows(result, age), life_quantiles(result)
        z = [np.interp(x, quantiles[n], calibration.LOGITS) for n, x in rows["survived"].items()]
        yield rows.assign(look=look, z=z)


def correction(rows: pd.DataFrame) -> Correction:
    """By the fit that calibrates the networks, with its constant alone. So few narrow no range."""
    constant = np.eye(calibration.COVARIATES)[0]
    errors = [
        calibration.HeldOutErrors(
            own["z"].to_numpy(),
            own["cycle_life"].notna().to_numpy(),
            np.tile(constant, (len(own), 1)),
        )
        for _, own in rows[rows["look"] != OWN_LIFE].groupby("study")
    ]
    shift, log_stretch = calibration.fit_calibration(errors)[:, 0]
    return Correction(round(float(shift), 2), max(round(float(np.exp(log_stretch)), 2), 1))


def replayed(
    folds: list[dict[str, Forecaster]], cells: dict, raw: pd.DataFrame | None
) -> pd.DataFrame:
    """Of every case and seed; uncorrected, or corrected by the other studies' `raw` rows."""
    parts = []
    for study, shares in CASES:
        limits = Limits.of(limits=shares)
        for kind in Kind.CHARGE, Kind.RESISTANCE:
            others = None if raw is None else raw[(raw["kind"] == kind) & (raw["study"] != study)]
            CORRECTIONS[kind] = Correction() if others is None else correction(others)
        facts = {
            "study": study,
            "limits": str(limits),
            "kind": limits.lead.kind * (not limits.lead.is_of_capacity),
        }
        for seed, each in enumerate(folds if raw is not None or facts["kind"] else ()):
            parts += [
                x.assign(seed=seed, **facts) for x in forecasts(each[study], cells[study], limits)
            ]
    return pd.concat(parts, ignore_index=True)


def table(rows: pd.DataFrame) -> str:
    """At three of the looks, as means and spreads over the seeds."""
    lines = []
    for (limits, study), own in rows.groupby(["limits", "study"], sort=False):
        line = [limits, study, str(own["cell_id"].nunique())]
        for look in ("a third", "two thirds", OWN_LIFE):
            seeds = own[own["look"] == look].groupby("seed")
            each = pd.DataFrame(
                scores.mean_scores(x, 0.9) | scores.beside_a_spreadsheet(x) for _, x in seeds
            )
            names = "log_error", "in_range", "line_log_error"
            line += [with_spread(each[x].mean(), each[x].std(), ".0f") for x in names]
        lines.append(line)
    figures = "log error", "in range %", "of a line"
    return markdown_table(["limits", "study", "cells", *figures * 3], lines)


def main(folder: Path, benchmark: Path) -> None:
    """Print the corrections and the table."""
    studies = read_studies(str(folder), ReadOptions())
    cells = {name: read_cells(folder / name) for name in dict(CASES)}
    folds = [dict(forecasters(studies, benchmark, seed)) for seed in range(SEEDS)]
    raw = replayed(folds, cells, None)
    for kind, rows in raw.groupby("kind"):
        print(kind, correction(rows))
    print(table(replayed(folds, cells, raw)))


if __name__ == "__main__":
    run(main, Path)
