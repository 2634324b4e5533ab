"""Which other cells may serve as a cell's references."""

from collections.abc import Iterator, Sequence

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.episodes import EpisodeIndices
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.similarity import Traits, dissimilarity, same_kind

PROBE_CYCLES = np.array([1, 3, 8, 20, 50, 120, 300])
"""Only records that agree at most of these are compared in full."""

INDEXED_PROBES = 3  # Records that agree at most probes agree at one of so many first.
FEWEST_ROUNDED = 5  # Fewer readings of two cells may well be equal after rounding.
STORE_PRECISION_SHARE = 2e-7
NAMESAKE_TOLERANCE_SHARE = 2e-4  # How far a table and an export of one cell differ.


EARLY_FAILURE = (3, 6)
"""A replicate fades out as a reference while the cell is forecast to outlive it by between these
factors. It died of a fault, and says nothing of how sound cells fade."""

SAME_CONDITIONS = 0.3
"""In the units of `PackedHistories.conditions`: under 5 degrees, or a quarter in charging rate."""


def spare_early_failures(packed: PackedHistories, indices: EpisodeIndices, lives: Array) -> Array:
    """(episodes, references): the share of weight that each keeps, given (episodes, 1) lives."""
    cells, others = indices.cells, indices.references
    differs = np.abs(packed.conditions[cells] - packed.conditions[others]) > SAME_CONDITIONS
    is_replicate = ~differs.any(-1) & (packed.labels[cells] == packed.labels[others]).all(-1)
    outlived = np.log(np.minimum(lives, packed.cycle_life[cells])) - np.log(
        packed.cycle_life[others]
    )
    shares = np.interp(outlived, np.log(EARLY_FAILURE), (1, 0))
    return np.where(is_replicate & (indices.weights > 0), shares, 1)


def _rounding(history: History) -> float:
    """The most by which rounding can have moved its capacities, in ampere-hours."""
    capacity = history.capacity_ah[:: 1 + len(history) // 50]
    size, tolerance = (
        10.0 ** np.floor(np.log10(capacity.max())),
        STORE_PRECISION_SHARE * capacity.max(),
    )
    steps = size / 10.0 ** np.arange(2, 6)[:, None]
    fits = (np.abs(capacity - steps * np.round(capacity / steps)) <= tolerance).all(axis=1)
    return float(steps[fits].max(initial=0) / 2 + tolerance)


class ReferencePool:
    """The cells that can be references, each once, in an order of their own.

    A cell is known by its readings. One that is given twice, at any two ages, under any names and
    however rounded, counts once, and never for itself.
    """

    def __init__(
        self, packed: PackedHistories, named: Sequence[int], mutual: Sequence[int]
    ) -> None:
        """`named` cells count for every cell, and `mutual` ones for those of their own kind."""
        self.packed, histories, is_named = packed, packed.histories, set(named)

        def preference(cell: int) -> tuple[int, bool, float, bool, bytes, str]:
            history = histories[cell]
            first = history.age, bool(history.stated_life), -self._rounding[cell], cell in is_named
            return *first, history.readings, repr(history)

        self.cells = np.array([*named, *mutual], int)
        self._copies: list[Array] = [self.cells] * len(histories)
        if len(self.cells):
            self._rounding = np.array([_rounding(history) for history in histories])
            self._probes = np.array([_probed(history) for history in histories])
            self._ids = np.unique([h.cell_id for h in histories], return_inverse=True)[1]
            self._copies = [x[self._are_copies(n, x)] for n, x in enumerate(self._suspects())]
            ranked = sorted(self.cells, key=preference, reverse=True)
            rank = np.full(len(histories), len(histories))
            rank[ranked] = np.arange(len(ranked))
            self.cells = np.array([c for c in ranked if (rank[self._copies[c]] >= rank[c]).all()])
        self._is_named = np.isin(np.arange(len(histories)), named)
        self._traits = Traits.of(packed, self.cells[None], packed.last[self.cells][None])

    def distances(self, cell: int) -> Array:
        """The `dissimilarity` of each of `cells` to a cell; infinite if it is no reference."""
        own = np.array([[cell]])
        is_reference = self._is_named | same_kind(self.packed, own[0], slice(None))
        is_reference[cell] = is_reference[self._copies[cell]] = False
        distance = dissimilarity(Traits.of(self.packed, own, self.packed.last[own]), self._traits)
        return np.where(is_reference[self.cells], distance[0], np.inf)

    def stand_ins(self, cell: int) -> Array:
        """Those of `cells` that are this cell under another name, or at another age."""
        copies = self._copies[cell]
        return copies[np.isin(copies, self.cells)] if len(copies) else copies

    def _suspects(self) -> Iterator[Array]:
        """For each cell, the other `cells` that share its name or nearly an early reading."""
        keys = np.column_stack([self._probes[:, :INDEXED_PROBES], self._ids]).T
        # A few very short records look coarsely rounded, and must not widen every window.
        usual = np.quantile(self._rounding, 0.99)
        coarse = self.cells[self._rounding[self.cells] > usual]
        tolerances = [*[np.maximum(self._rounding, usual)] * INDEXED_PROBES, 0]
        windows = []
        for key, tolerance in zip(keys, tolerances, strict=True):
            order = self.cells[key[self.cells].argsort()]
            first = np.searchsorted(key[order], key - tolerance)
            end = np.searchsorted(key[order], key + tolerance, "right")
            windows.append((order, first, np.where(np.isnan(key), first, end)))
        for cell in range(len(self.packed)):
            near = np.unique(
                np.concatenate([coarse, *(x[a[cell] : b[cell]] for x, a, b in windows)])
            )
            yield near[near != cell]

    def _are_copies(self, cell: int, others: Array) -> Array:
        """Which of `others` are this cell."""
        tolerance = np.maximum(self._rounding[cell], self._rounding[others])
        apart = np.abs(self._probes[others] - self._probes[cell]) - tolerance[:, None]
        is_namesake = self._ids[others] == self._ids[cell]
        is_copy = is_namesake | ((apart > 0).sum(axis=1) < (apart <= 0).sum(axis=1) / 2)
        for place in np.flatnonzero(is_copy):
            one, other = self.packed.histories[cell], self.packed.histories[others[place]]
            _, own, theirs = np.intersect1d(one.cycle, other.cycle, True, return_indices=True)
            capacity = one.capacity_ah[own]
            difference = np.abs(capacity - other.capacity_ah[theirs])
            allowed = (
                tolerance[place] if len(own) >= FEWEST_ROUNDED else STORE_PRECISION_SHARE * capacity
            )
            is_copy[place] = len(own) and (difference <= allowed).mean() > 0.95
            if is_namesake[place]:
                is_copy[place] |= (
                    not len(own) or np.median(difference / capacity) < NAMESAKE_TOLERANCE_SHARE
                )
        return is_copy


def _probed(history: History) -> Array:
    """The capacity at the first reading from each of `PROBE_CYCLES` on; NaN beyond the record."""
    return np.append(history.capacity_ah, np.nan)[np.searchsorted(history.cycle, PROBE_CYCLES)]
