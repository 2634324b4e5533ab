"""How well predictions did."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.output.terminal import TextTable, as_texts
from lightning_battery.scores import in_range, measure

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
        figures["in_range"] = in_range(lives, lower, upper)
        figures["coverage"] = figures["in_range"] / 100  # Its name and unit in released files.
        figures["width"] = float(np.median((upper - lower) / predicted))
    return figures


SCORE_COLUMNS = {
    "cells": ("cells", ".0f"),
    "running": ("running", ".0f"),
    "rmse": ("RMSE", ".1f"),
    "mape": ("MAPE %", ".2f"),
    "r2": ("R2", ".3f"),
    "score": ("Score", ".2f"),
    "in_range": ("in range %", ".0f"),
}


def leading_with_folds(metrics: Mapping[str, Any]) -> dict[str, Mapping[str, float]]:
    """A run's figures by split, led by the out-of-fold ones, as those of `train` flatter it."""
    folds = metrics.get("cross_validation")
    return ({"out of fold": folds} if folds else {}) | metrics["splits"]


def score_table(scores: Mapping[str, Mapping[str, float]]) -> TextTable:
    """The header and rows for figures by split."""
    table = pd.DataFrame.from_dict(dict(scores), "index").rename_axis("split").reset_index()
    return as_texts(table, {"split": ("split", ""), **SCORE_COLUMNS})
