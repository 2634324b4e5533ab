"""Which other cells may speak for a cell, and which of them are most like it."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.archive import PROFILE_AGES, Archive
from lightning_battery.forecasting.history import History

SAME_SIZE = np.log(1.5)
"""Ratings that differ by less than half are one size. Coin cells of one build differ that much."""

AHEAD = 0.004
"""How much further a reference must have faded to say anything new."""


def same_kind(archive: Archive, cells: Array, others: Array) -> Array:
    """Whether two cells have one size and, as far as is known, one chemistry."""
    own, theirs = archive.labels[cells, 0], archive.labels[others, 0]
    same_size = np.abs(archive.log_rating[cells] - archive.log_rating[others]) < SAME_SIZE
    return same_size & ((own == theirs) | (own < 0) | (theirs < 0))


def unlikeness(archive: Archive, cells: Array, rows: Array, others: Array, ends: Array) -> Array:
    """(cells, others): a quick measure by which the network's references are shortlisted.

    It is infinite for a cell that has come no further, and so has nothing to tell.

    Args:
        archive: Holds them all.
        cells: (cells, 1)
        rows: (cells, 1), the last row that is known of each.
        others: (cells or 1, others)
        ends: The last row that is known of each of those.
    """
    age = archive.cycle[rows]
    seen = np.searchsorted(PROFILE_AGES, age.max(), "right")
    own = np.where(age[..., None] >= PROFILE_AGES[:seen], archive.profile[cells, :seen], np.nan)
    theirs = archive.profile[others, :seen]
    apart = np.abs(own - theirs) / (np.abs(own) + np.abs(theirs) + np.float32(0.01))
    weights = np.isfinite(apart) * np.sqrt(PROFILE_AGES[:seen], dtype=np.float32)
    history = (np.fmax(apart, 0) * weights).sum(axis=-1) / (weights.sum(axis=-1) + 1e-6)

    conditions = np.fmax(np.abs(archive.conditions[cells] - archive.conditions[others]), 0)
    labels = archive.labels[cells] != archive.labels[others]
    start = np.abs(archive.start[cells] - archive.start[others])
    distance = 4 * history + 10 * start + conditions.sum(axis=-1) + labels @ [1.0, 0.3, 0.3]

    lost = archive.start[cells] - archive.level[rows]
    further = archive.start[others] - archive.lasting[ends] - np.maximum(lost, 0)
    is_finished = archive.stated_life[others] > age
    tells = (further > AHEAD) | (archive.cycle[ends] > 1.05 * age) | is_finished
    return np.where(tells, distance + (1 - further / 0.1).clip(0, 1) * ~is_finished, np.inf)


class Pool:
    """The cells of an archive that can be references, each once, in an order of their own.

    A cell is known by its readings. One that is given twice, at any two ages and under any names,
    counts once, and never for itself.
    """

    def __init__(self, archive: Archive, named: Sequence[int], mutual: Sequence[int]) -> None:
        """`named` cells count for every cell, and `mutual` ones for those of their own kind."""
        self.archive = archive
        histories, is_named = archive.histories, set(named)

        def key(cell: int) -> tuple[bytes, bool, bool, str]:
            history = histories[cell]
            return history.readings, bool(history.stated_life), cell in is_named, repr(history)

        # In this order a record stands right before its continuation.
        ranked = sorted((key(cell), cell) for cell in (*named, *mutual))
        readings = [entry[0] for entry, _ in ranked]
        kept = [
            i
            for i, following in enumerate([*readings[1:], b""][: len(readings)])
            if not following.startswith(readings[i])
        ]
        self.cells = np.array([ranked[i][1] for i in kept], int)
        self._readings = [readings[i] for i in kept]
        self._is_named = np.isin(self.cells, named)
        self._places: dict[str, list[int]] = {}
        for place, cell in enumerate(self.cells):
            self._places.setdefault(histories[cell].cell_id, []).append(place)

    def of(self, cell: int) -> Array:
        """The references of a cell."""
        archive, history = self.archive, self.archive.histories[cell]
        counts = self._is_named | same_kind(archive, np.array(cell), self.cells)
        own = history.readings
        begin = bisect_left(self._readings, own)
        counts[begin : bisect_left(self._readings, own + b"\xff" * 8)] = False
        if begin and own.startswith(self._readings[begin - 1]):
            counts[begin - 1] = False
        # A table and an export of one cell are rounded differently.
        for place in self._places.get(history.cell_id, ()):
            counts[place] &= not _agree(history, archive.histories[self.cells[place]])
        return self.cells[counts]

    def ranked(self, cell: int, references: Array) -> Array:
        """Those of the cell's references that have something to tell, the most alike first."""
        archive, own, others = self.archive, np.array([[cell]]), references[None]
        distance = unlikeness(archive, own, archive.last[own], others, archive.last[others])[0]
        return references[np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]]


def _agree(one: History, other: History) -> bool:
    _, own, theirs = np.intersect1d(one.cycle, other.cycle, return_indices=True)
    ratio = one.health[own] * one.full_health_ah / (other.health[theirs] * other.full_health_ah)
    return not len(ratio) or bool(np.median(np.abs(ratio - 1)) < 2e-4)
