"""Fei's transfer: a model of the A123 cells, without temperature, on CALCE's LCO cells.

Usage: python scripts/calce_transfer.py A123_CELLS CALCE_CELLS [FLAGS OF FIT ...]

Like the paper it trains on a random 70% of the A123 cells; here on five such draws.
"""

import pandas as pd
from usage import run

from lightning_battery import Predictor, read_cells
from lightning_battery.early_life.experiment import Experiment

DRAWS = 5


def main(a123: str, calce: str, *flags: str) -> None:
    """Print each cell's predicted lives, beside the mean of the training cells."""
    cells, draws = read_cells(calce, keep_cycles=100), []
    for seed in range(DRAWS):
        split = "--data.split=random", f"--data.seed={seed}", "--data.ignore_signals=[temperature]"
        experiment = Experiment(["--config=vgg_gpr.yaml", f"--data.cells={a123}", *split, *flags])
        train = experiment.datamodule.subset("train")
        table = Predictor(experiment.fitter().fit(train, seed)).predict(cells).set_index("cell_id")
        draws.append({**table["predicted_cycle_life"], "training mean": 10 ** train.labels.mean()})
    summary = pd.DataFrame(draws).agg(["mean", "std", "min", "max"]).T
    print(summary.assign(life=pd.Series({cell.cell_id: cell.cycle_life for cell in cells})).round())


if __name__ == "__main__":
    run(main)
