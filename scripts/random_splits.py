"""How lucky the standard split is: a config on random splits of the same cells.

Usage: python scripts/random_splits.py CELLS [CONFIG]

The training and primary test cells are dealt anew, 30 times, into sets of the same sizes.
"""

import numpy as np
import pandas as pd
from usage import run

from lightning_battery.early_life.experiment import Experiment
from lightning_battery.scores import measure

SPLITS = 30


def main(cells: str, config: str = "ensemble.yaml") -> None:
    """Print the errors of the standard split beside those of the random ones."""
    experiment = Experiment(["--config", config, "--data.cells", cells])
    data, fitter = experiment.datamodule, experiment.fitter()
    train, test = (data.subset(split).cells.index for split in ("train", "primary_test"))
    table = data.table[data.table.cells.index.isin(train.union(test))]
    standard = table.cells.index.isin(test)

    def figures(held: np.ndarray) -> dict[str, float]:
        lives = table[held].lives
        return measure(lives * 10 ** fitter.held_out_errors(table, held, 0), lives)

    random = np.random.default_rng(0)
    others = pd.DataFrame(figures(random.permutation(standard)) for _ in range(SPLITS))
    summary = others.agg(["mean", "std", "min", "max"])
    summary.loc["standard split"] = figures(standard)
    print(summary[["rmse", "mape"]].round(1))


if __name__ == "__main__":
    run(main)
