"""`fit` and `adapt` in mid-campaign: each A123 batch, stopped when a third has finished.

Usage: python scripts/running_cells.py A123_CELLS

The running cells are scored by their true lives. `adapt` starts from the other two batches.
"""

import math

import numpy as np
from usage import run

from lightning_battery import Cell, Predictor, fit, read_cells
from lightning_battery.output.terminal import markdown_table


def figures(predictor: Predictor, running: list[Cell], lives: np.ndarray) -> str:
    """The mean error, the MAPE and the share in range, in percent."""
    table = predictor.predict(running)
    error = 100 * (table["predicted_cycle_life"] / lives - 1)
    held = 100 * ((table["lower"] <= lives) & (lives <= table["upper"])).mean()
    return f"{error.mean():+.1f} / {error.abs().mean():.1f} / {held:.0f}"


def main(path: str) -> None:
    """Print a row for each batch."""
    cells, rows = read_cells(path, keep_cycles=100), []
    for name in sorted({str(cell.batch) for cell in cells}):
        batch = [cell for cell in cells if cell.batch == name]
        lives = np.array([cell.cycle_life for cell in batch])
        stop = int(np.sort(lives)[math.ceil(len(batch) / 3) - 1])
        finished = [cell for cell, life in zip(batch, lives, strict=True) if life <= stop]
        running = [cell.until(stop) for cell in batch if cell not in finished]
        earlier = fit("ensemble.yaml", [cell for cell in cells if cell.batch != name])
        predictors = [
            fit("ensemble.yaml", finished),
            fit("ensemble.yaml", finished + running),
            earlier,
            earlier.adapt(finished),
            earlier.adapt(finished + running),
        ]
        scores = [figures(predictor, running, lives[lives > stop]) for predictor in predictors]
        rows.append([name, f"{len(running)} of {len(batch)}", *scores])
    ways = ["fit, finished only", "fit", "not adapted", "adapt, finished only", "adapt"]
    print(markdown_table(["batch", "running", *ways], rows))


if __name__ == "__main__":
    run(main)
