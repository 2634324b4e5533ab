"""Hard against soft bounds on the training cells, with extrapolation in view.

Usage: python scripts/extrapolation.py CELLS CONFIG [SETTING ...]

It prints the RMSE of log10 life over random folds, with the longest-lived fifth held out, and with
each batch held out. No test cell is scored. Settings are those of `fit`.
"""

from typing import get_args

import numpy as np
import pandas as pd
from usage import run

from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.training.splits import HoldOut, held_out_sets
from lightning_battery.scores import rmse

SEEDS, FOLDS = 3, 5


def errors(experiment: Experiment, seed: int) -> dict[str, float]:
    """For each way to hold cells out, and `pooled` as `tune --hold_out` pools them."""
    table, fitter = experiment.datamodule.subset("train"), experiment.fitter()
    misses = {}
    for way in get_args(HoldOut):
        sets = held_out_sets(way, table.lives, table.cells["batch"].tolist(), FOLDS, seed)
        misses[way] = np.concatenate([fitter.held_out_errors(table, x, seed) for x in sets])
    misses["pooled"] = np.concatenate(list(misses.values()))
    return {way: rmse(values) for way, values in misses.items()}


def main(cells: str, config: str, *settings: str) -> None:
    """Print the means and spreads over seeds."""
    for bounds in ("hard", "soft"):
        args = ["--config", config, "--data.cells", cells, f"--model.bounds={bounds}", *settings]
        experiment = Experiment(args)
        table = pd.DataFrame(errors(experiment, seed) for seed in range(SEEDS))
        figures = (f"{way} {x.mean():.3f} ± {x.std():.3f}" for way, x in table.items())
        print(config, bounds, *figures, sep=", ", flush=True)


if __name__ == "__main__":
    run(main)
