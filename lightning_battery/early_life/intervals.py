"""Ranges around a predicted log life."""

import math

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.models.bundle import Adaptation, Record

WIDEST_STRETCH = 3.0
PRIOR_CELLS = 4
"""After `adapt`, the training cells' scatter counts as much as this many cells of the new batch."""


def half_widths(record: Record, remoteness: Array, own_remoteness: Array, coverage: float) -> Array:
    """(cells,) in log10 life; NaN if the model has no ranges.

    Without adaptation this is a normalised conformal interval. Each out-of-fold error is divided
    by its cell's stretch, and the quantile is multiplied by the new cell's. The stretch is how
    remote a cell is, relative to a typical training cell.
    """
    if record.adaptation:
        return np.full(len(remoteness), _adapted(record.adaptation, record.errors, coverage))
    if record.errors is None:
        return np.full(len(remoteness), np.nan)

    def stretch(distance: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # Of three cells, none is remote.
            ratio = distance / np.median(own_remoteness)
        return np.nan_to_num(ratio, nan=1).clip(1, WIDEST_STRETCH)

    scores = np.sort(np.abs(record.errors) / stretch(own_remoteness))
    rank = _conformal_rank(len(scores), coverage)
    return scores[min(rank, len(scores)) - 1] * stretch(remoteness)


def supports(record: Record, coverage: float) -> bool:
    """Whether there are enough out-of-fold errors for a conformal interval of this coverage."""
    if record.adaptation or record.errors is None:
        return True
    return _conformal_rank(len(record.errors), coverage) <= len(record.errors)


def _conformal_rank(count: int, coverage: float) -> int:
    return math.ceil((count + 1) * coverage - 1e-9)


def _adapted(adaptation: Adaptation, training_errors: Array | None, coverage: float) -> float:
    """A Student's t prediction interval: a few cells are too few for a conformal one."""
    from scipy.stats import t

    errors = adaptation.errors
    squares, freedom = np.sum((errors - errors.mean()) ** 2) + adaptation.doubt, len(errors) - 1
    if training_errors is not None:
        squares += PRIOR_CELLS * np.mean(training_errors**2)
        freedom += PRIOR_CELLS
    deviation = math.sqrt(squares / freedom * (1 + 1 / len(errors)))
    return float(t.ppf((1 + coverage) / 2, freedom) * deviation)
