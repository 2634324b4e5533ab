"""The four figures of merit, taken in cycles."""

import numpy as np
from numpy.typing import ArrayLike

from lightning_battery.cells.cell import Array


def rmse(errors: ArrayLike) -> float:
    """The root of their mean square."""
    return float(np.sqrt(np.mean(np.square(errors))))


@np.errstate(over="ignore")
def measure(predicted: Array, lives: Array) -> dict[str, float]:
    """The count of cells, RMSE, MAPE in percent, R2, and Dong's Score.

    The Score is a sum over cells in which promising too long a life costs more. `lives` may
    be (draws, cells), where some are not known exactly.
    """
    error = np.asarray(predicted, float) - lives
    return {
        "cells": len(predicted),
        "rmse": rmse(error),
        "mape": float(100 * np.mean(np.abs(error) / lives)),
        "r2": float(1 - np.mean(error**2) / (np.var(lives) or np.nan)),
        "score": float(np.expm1(np.where(error < 0, -error / 1300, error / 1000)).sum(-1).mean()),
    }
