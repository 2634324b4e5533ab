"""Scores fine-tuning beside `adapt`, on A123 cells of a batch that the bundled hybrid has not seen.

Usage: python scripts/fine_tuning.py A123
"""

import argparse
import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery import Predictor, read_cells
from lightning_battery.models import HybridCNN
from lightning_battery.runs.trainers import quiet_single_thread, quiet_trainer
from lightning_battery.scores import measure
from lightning_battery.training import CellDataModule, SnapshotEnsemble

DRAWS = 5
NEW_CELLS = 10
EPOCHS = 20
LR = 0.01

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells")
    logging.disable(logging.WARNING)
    batch = [x for x in read_cells(parser.parse_args().cells) if "secondary" in (x.split or "")]
    rows, bundled = [], Predictor.load("hybrid")
    for seed in range(DRAWS):
        cells = [
            replace(batch[n], split=None)
            for n in np.random.default_rng(seed).permutation(len(batch))
        ]
        new, rest = cells[:NEW_CELLS], cells[NEW_CELLS:]
        model = HybridCNN.load_from_checkpoint("hybrid", lr=LR)
        trainer = quiet_trainer({"max_epochs": EPOCHS, "gradient_clip_val": 1}, SnapshotEnsemble())
        with quiet_single_thread():
            trainer.fit(model, CellDataModule(new, split="all"))
        ways = {"as it is": bundled, "adapt": bundled.adapt(new), "fine-tuned": Predictor(model)}
        for way, predictor in ways.items():
            table = predictor.predict(rest)
            lives = table["cycle_life"].to_numpy(float)
            rows.append({"way": way} | measure(table["predicted_cycle_life"], lives))
    print(pd.DataFrame(rows).groupby("way")[["rmse", "mape"]].agg(["mean", "std"]).round(1))
