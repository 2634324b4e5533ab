"""Zhang's Figures 8 and 9: the GRNN's error and time against its number of features.

Usage: python scripts/zhang_figures.py CELLS PICTURE.png

Features of 100 cycles are added by a random forest's importance on the training cells.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from usage import run

from lightning_battery.early_life.features.steps import out_of_bag_importance
from lightning_battery.early_life.training.datamodule import CellDataModule
from lightning_battery.early_life.training.fitting import Fitter
from lightning_battery.models import GRNN
from lightning_battery.output import plots
from lightning_battery.scores import measure

SEEDS = 3
TESTS = ("primary_test", "secondary_test")


def sweep(data: CellDataModule, seed: int) -> Iterator[dict[str, float]]:
    """For each number of features, the seconds of a fit and its MAPE on each test set."""
    train = data.subset("train")
    names, values = train.candidates
    order = np.argsort(-out_of_bag_importance(values, train.labels, seed))
    for count in range(1, len(names) + 1):
        began = time.process_time()
        model = Fitter(GRNN([names[n] for n in order[:count]])).fit(train, seed)
        row = {"features": count, "seconds": time.process_time() - began}
        for split in TESTS:
            cells = data.subset(split)
            lives = 10 ** model.log_lives(*cells.inputs(model.recipe))
            row[split] = measure(lives, cells.lives)["mape"]
        yield row


def main(cells: str, picture: str) -> None:
    """Print the means over seeds, and draw them with their spreads."""
    data = CellDataModule(cells, sequence="none")
    runs = pd.DataFrame(row for seed in range(SEEDS) for row in sweep(data, seed))
    mean, spread = runs.groupby("features").mean(), runs.groupby("features").std()
    print(mean.round(2))
    figure, (error, duration) = plots.new_figure(2)
    for split in TESTS:
        error.errorbar(mean.index, mean[split], spread[split], label=split.replace("_", " "))
    duration.errorbar(mean.index, mean["seconds"], spread["seconds"], color="0.3")
    for panel, label in ((error, "MAPE (%)"), (duration, "Time of a fit (s)")):
        panel.set(xlabel="Features", ylabel=label, xticks=mean.index[1::2], ylim=(0, None))
    error.legend(frameon=False)
    plots.save(figure, Path(picture))


if __name__ == "__main__":
    run(main)
