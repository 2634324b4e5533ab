"""How well predictions did."""

import numpy as np
import pandas as pd

from lightning_battery.early_life.models.metrics import measure

NORMAL_DRAWS = np.array([-1.69, -0.84, -0.27, 0.27, 0.84, 1.69]) / 1.1
"""Six equally likely values with a mean of 0 and a standard deviation of 1."""


def score(predictions: pd.DataFrame) -> dict[str, float]:
    """The four metrics, the share that passes the shift check, and how the ranges did.

    Where there are `likely_life` and its `doubt`, each figure is a mean over that life's spread.
    """
    predicted = predictions["predicted_cycle_life"].to_numpy()
    lives = predictions["cycle_life"].to_numpy(float, na_value=np.nan)
    if running := int(np.isnan(lives).sum()):
        draws = 10 ** np.outer(NORMAL_DRAWS, predictions["doubt"])
        lives = predictions["likely_life"].to_numpy() * draws
    figures = measure(predicted, lives) | ({"running": running} if running else {})
    figures["in_distribution"] = float(predictions["in_distribution"].mean())
    lower, upper = predictions["lower"].to_numpy(), predictions["upper"].to_numpy()
    if np.isfinite(lower).all():
        figures["coverage"] = float(np.mean((lower <= lives) & (lives <= upper)))
        figures["width"] = float(np.median((upper - lower) / predicted))
    return figures
