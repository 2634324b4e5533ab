"""Cells still on test: what to take for a life that is only known to exceed an age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.series import HealthSeries

PENALTIES = np.geomspace(0.03, 30, 7)
LEAST_SPREAD = 0.02

STRETCH_DOUBT = 0.25
"""The spread of a log life that is read off a record, per e-fold by which that is stretched."""

FEATURES_DOUBT = 1.0
"""The fit has learned from the short-lived cells, so beside a record it counts for little."""


class Guesses(NamedTuple):
    """Natural logarithms of lives, and their standard deviations."""

    log_life: Array
    spread: Array


def _censored_ridge(x: Array, y: Array, finished: Array, rounds: int, hints: Guesses) -> Guesses:
    """A log-normal model of life, in which a running cell gets what the others' fit expects of it.

    Args:
        x: (cells, features), centred and scaled.
        y: The logarithm of each life, or of the age of a running cell.
        finished: Which are lives.
        rounds: Of fitting and filling in.
        hints: What else is known of each life; an infinite spread where nothing is.
    """
    from scipy.special import erfcx

    left, sizes, _ = np.linalg.svd(x, full_matrices=False)
    shrink = sizes**2 / (sizes**2 + PENALTIES[:, None])
    leverage = 1 / len(y) + shrink @ (left**2).T
    filled, doubt = y, np.zeros(len(y))
    for _ in range(rounds):
        centred = filled - filled.mean()
        left_out = (centred - (shrink * (centred @ left)) @ left.T) / (1 - leverage)
        best = (left_out**2).mean(axis=1).argmin()
        spread = np.sqrt((left_out[best] ** 2 + doubt).mean() + LEAST_SPREAD**2)
        expected = filled - left_out[best]
        width = np.hypot(spread, FEATURES_DOUBT * np.isfinite(hints.spread))
        share = width**2 / (width**2 + hints.spread**2)
        expected = expected + share * (hints.log_life - expected)
        width = width * np.sqrt(1 - share)
        # The mean and the variance of a normal distribution that is cut off at the age.
        bound = ((y - expected) / width).clip(min=-20)
        excess = np.sqrt(2 / np.pi) / erfcx(bound / np.sqrt(2))
        filled = np.where(finished, y, expected + width * excess)
        doubt = ~finished * width**2 * (1 + bound * excess - excess**2).clip(0, 1)
    return Guesses(filled, np.sqrt(doubt))


def is_young(lives: Array, ages: Array) -> Array:
    """The running cells that are younger than nine in ten lives.

    Nearly any life would exceed such an age, and an estimate in its place would only add noise.
    """
    known = lives[np.isfinite(lives)]
    return np.isnan(lives) & (ages < (np.quantile(known, 0.1) if len(known) else 0))


def stretched_records(fades: Sequence[HealthSeries], lives: Array, level: float) -> Guesses:
    """The lives of the running cells, if they fade as the finished ones did, but more slowly.

    A cell that has come some share of its way down to `level` is taken to have used as much of its
    life as those had at that point. `lives` is NaN for the running cells.
    """
    ways = [(x.peak - x.lasting) / max(x.peak - level, 1e-3) if len(x) else [0] for x in fades]
    ages = np.array([fade.age for fade in fades])
    running = np.flatnonzero(np.isnan(lives) & ~is_young(lives, ages))
    so_far = [ways[cell][-1] for cell in running]
    used = [
        np.log(np.interp(so_far, way, fade.cycle.clip(1, life)) / life)
        for fade, way, life in zip(fades, ways, lives, strict=True)
        if np.isfinite(life) and way[-1] > 0.9
    ]
    guesses = Guesses(np.zeros(len(lives)), np.full(len(lives), np.inf))
    if len(used) > 1:
        typical = np.median(used, axis=0)
        guesses.log_life[running] = np.log(ages[running]) - typical
        scatter = np.hypot(np.std(used, axis=0, ddof=1), STRETCH_DOUBT * typical)
        guesses.spread[running] = np.hypot(scatter, LEAST_SPREAD)
    return guesses


def likely_lives(
    x: Array, lives: Array, ages: Array, fades: Sequence[HealthSeries], level: float
) -> Guesses:
    """Every cell's life. A running cell's comes from its record, its features `x` and its age."""
    finished = np.isfinite(lives)
    y = np.log(np.where(finished, lives, ages + 1))
    if finished.all() or not finished.any():
        return Guesses(np.log(lives), np.zeros(len(lives)))
    spread = x.std(axis=0)
    x = (x - x.mean(axis=0)) / np.where(spread > 0, spread, 1)
    return _censored_ridge(x, y, finished, 100, stretched_records(fades, lives, level))
