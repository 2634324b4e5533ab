"""Splits of cells: with the same spread of lives in every part, or to test extrapolation."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError

HoldOut = Literal["random", "longest", "batch"]

LONGEST_SHARE = 0.2


def stratified_holdout(lives: Array, fraction: float, seed: int) -> Array:
    """A mask over `fraction` of the cells: one from each stratum of similar lives."""
    held = np.zeros(len(lives), dtype=bool)
    if fraction > 0 and len(lives):
        random = np.random.default_rng(seed)
        count = max(1, round(fraction * len(lives)))
        strata = np.array_split(np.argsort(lives, kind="stable"), count)
        held[[random.choice(stratum) for stratum in strata]] = True
    return held


def stratified_folds(lives: Array, folds: int, seed: int) -> list[Array]:
    """One mask of held-out cells per fold. Each cell is held out exactly once."""
    if not 2 <= folds <= len(lives):
        raise InputError(
            f"{folds} folds cannot be cut from {len(lives)} training cells. "
            f"Ask for 2 to {len(lives)}."
        )
    random = np.random.default_rng(seed)
    deal = np.concatenate([random.permutation(folds) for _ in range(0, len(lives), folds)])
    fold = np.empty(len(lives), dtype=int)
    fold[np.argsort(lives, kind="stable")] = deal[: len(lives)]
    return [fold == number for number in range(folds)]


def held_out_sets(
    hold_out: HoldOut, lives: Array, batches: Sequence[str | None], folds: int, seed: int
) -> list[Array]:
    """Masks of held-out cells: random folds, the longest-lived fifth, or each batch."""
    if hold_out == "random":
        return stratified_folds(lives, folds, seed)
    if hold_out == "longest":
        longest = np.argsort(lives, kind="stable")[-max(1, round(LONGEST_SHARE * len(lives))) :]
        return [np.isin(np.arange(len(lives)), longest)]
    names = sorted({name for name in batches if isinstance(name, str)})
    if len(names) < 2:
        raise InputError("The training cells are not of two batches. Add `batch` to cells.csv.")
    return [np.array([batch == name for batch in batches]) for name in names]
