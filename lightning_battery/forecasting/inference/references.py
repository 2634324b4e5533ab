"""Which other cells may serve as a cell's references, and which of them are most like it."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.similarity import dissimilarity, same_kind


class ReferencePool:
    """The cells that can be references, each once, in an order of their own.

    A cell is known by its readings. One that is given twice, at any two ages and under any names,
    counts once, and never for itself.
    """

    def __init__(
        self, packed: PackedHistories, named: Sequence[int], mutual: Sequence[int]
    ) -> None:
        """`named` cells count for every cell, and `mutual` ones for those of their own kind."""
        self.packed = packed
        histories, is_named = packed.histories, set(named)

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
        packed, history = self.packed, self.packed.histories[cell]
        counts = self._is_named | same_kind(packed, np.array(cell), self.cells)
        own = history.readings
        begin = bisect_left(self._readings, own)
        counts[begin : bisect_left(self._readings, own + b"\xff" * 8)] = False
        if begin and own.startswith(self._readings[begin - 1]):
            counts[begin - 1] = False
        # A table and an export of one cell are rounded differently.
        for place in self._places.get(history.cell_id, ()):
            counts[place] &= not _agree(history, packed.histories[self.cells[place]])
        return self.cells[counts]

    def ranked(self, cell: int, references: Array) -> Array:
        """Those of the cell's references that have something to tell, the most alike first."""
        packed, own, others = self.packed, np.array([[cell]]), references[None]
        distance = dissimilarity(packed, own, packed.last[own], others, packed.last[others])[0]
        return references[np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]]


def _agree(one: History, other: History) -> bool:
    _, own, theirs = np.intersect1d(one.cycle, other.cycle, return_indices=True)
    ratio = one.health[own] * one.full_health_ah / (other.health[theirs] * other.full_health_ah)
    return not len(ratio) or bool(np.median(np.abs(ratio - 1)) < 2e-4)
