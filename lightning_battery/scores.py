"""How predicted lives are scored, by every command and benchmark. Errors are in percent.

bias      = 100 mean log(predicted / life)
log_error = 100 mean |log(predicted / life)|
mape      = 100 mean |predicted / life - 1|, and mean_error is that with its sign
in_range  = the percentage of lives between `lower` and `upper`
coverage  = the share of them that the ranges aim to hold, such as 0.9
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

SCORE_EARLY_CYCLES = 1300.0  # In Dong's Score, a life that is so much too short adds e - 1,
SCORE_LATE_CYCLES = 1000.0  # and so does one that is so much too long.


def mape(predicted: Any, lives: Any) -> float:
    """Of arrays or series."""
    return float(100 * np.mean(np.abs(predicted / lives - 1)))


def in_range(observed: Any, lower: Any, upper: Any) -> float:
    """Of the same."""
    return float(100 * np.mean((lower <= observed) & (observed <= upper)))


def rmse(errors: ArrayLike) -> float:
    """The root of their mean square."""
    return float(np.sqrt(np.mean(np.square(errors))))


@np.errstate(over="ignore")
def measure(predicted: Any, lives: Any) -> dict[str, float]:
    """The count of cells, RMSE, MAPE in percent, R2, and Dong's Score.

    The Score is a sum over cells in which promising too long a life costs more. `lives` may
    be (draws, cells), where some are not known exactly.
    """
    error = np.asarray(predicted, float) - lives
    scale = np.where(error < 0, -SCORE_EARLY_CYCLES, SCORE_LATE_CYCLES)
    return {
        "cells": len(predicted),
        "rmse": rmse(error),
        "mape": mape(np.asarray(predicted, float), lives),
        "r2": float(1 - np.mean(error**2) / (np.var(lives) or np.nan)),
        "score": float(np.expm1(error / scale).sum(-1).mean()),
    }


def row_scores(rows: pd.DataFrame, coverage: float) -> pd.DataFrame:
    """The figures of each row, from its `predicted_cycle_life`, its range and its `cycle_life`.

    A cell that has none but `survived` to some age counts only against a range that it outlived.
    """
    ratio = rows["predicted_cycle_life"] / rows["cycle_life"]
    life, lower, upper = rows.get("survived", rows["cycle_life"]), rows["lower"], rows["upper"]
    counts = (rows["cycle_life"].notna() & lower.notna()) | (life > upper)
    outside = np.log(np.maximum(lower / life, life / upper).clip(lower=1))
    figures = {
        "mape": 100 * (ratio - 1).abs(),
        "mean_error": 100 * (ratio - 1),
        "within_15": 100.0 * ((ratio - 1).abs() <= 0.15),
        "log_error": 100 * np.abs(np.log(ratio)),
        "bias": 100 * np.log(ratio),
        "in_range": (100.0 * life.between(lower, upper)).where(counts),
        "interval_score": (np.log(upper / lower) + 2 / (1 - coverage) * outside).where(counts),
        "range_ratio": upper / lower,
    }
    return pd.DataFrame(figures)
