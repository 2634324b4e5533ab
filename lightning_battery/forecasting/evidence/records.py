"""A cell reduced to what a forecast needs, so that a fleet of any size fits in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.designs import CellDesign
from lightning_battery.cells.flags import OFF_TEST, USE_AS_REFERENCE, flag
from lightning_battery.cells.health.remarks import under_limits
from lightning_battery.cells.labels import labels_of
from lightning_battery.cells.limits import CAPACITY, USUAL, Limit, Limits, signal_columns
from lightning_battery.cells.notes import Note
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.evidence.curves import bundled_horizon, ensemble_likelihood
from lightning_battery.forecasting.evidence.diagnostics import Diagnostics
from lightning_battery.forecasting.evidence.signals import Signals, binned, read_signals
from lightning_battery.forecasting.model.distribution import Likelihood

if TYPE_CHECKING:
    from lightning_battery.early_life.predictor import Predictor

Ensembles = Callable[[int], "Predictor"]  # Gives the ensemble for a horizon.


@dataclass(frozen=True, eq=False)
class CellRecord:
    """One cell or reference.

    Attributes:
        history: Of its capacity, as far as the forecast may know it.
        whole: The same before any cut, for plots and for scoring a look back.
        limited: Those two of the signal of each limit.
        columns: The signals on which it could have one.
        fingerprints: By which a model knows that it was trained on it.
        last_cycle: Its last discharge of any kind, or reading of such a signal.
        remarks: What was left out of its history, and why.
        health_basis: What 100% health is.
        signals: All else that was measured, up to the cut.
        ensemble: The bundled ensemble's likelihood, if the cell is of its type.
        design: What it is, and how it is tested.
        labels: What it can be grouped by.
        dates: (cycles, 2), cycle numbers and their dates in seconds, where the files have them.
        is_outlier: Whether `cells.csv` marks it so.
        is_reference: Whether it may serve as one.
        is_off_test: Whether it has been taken off test.
        others: (cycles, 2) numbers and health of the discharges that are left out, by kind.
        diagnostics: What its page draws.
    """

    history: History
    whole: History
    limited: dict[Limit, tuple[History, History]]
    columns: list[str]
    fingerprints: set[str]
    last_cycle: int
    remarks: list[Note]
    health_basis: str
    signals: Signals
    ensemble: Likelihood | None
    design: CellDesign
    labels: dict[str, str]
    dates: Array
    others: dict[str, Array]
    is_outlier: bool
    is_reference: bool
    is_off_test: bool
    diagnostics: Diagnostics

    @classmethod
    def of(
        cls,
        cell: Cell,
        at_cycle: int | None = None,
        ensembles: Ensembles | None = None,
        whole: History | None = None,
        limits: Limits = USUAL,
    ) -> "CellRecord":
        """Cut the cell at `at_cycle`, and ask one of `ensembles` if that can help.

        `whole` is its `History`, if that is at hand.
        """
        is_off_test = flag(cell.labels, OFF_TEST, False) and cell.last_cycle <= (at_cycle or np.inf)
        whole, uncut = whole or History.of(cell), limits.series(cell)
        columns = [] if limits.are_of_capacity else signal_columns(cell)
        cell = cell.as_known_at(at_cycle)
        history = History.of(cell) if at_cycle else whole
        series = [limit.series(cell, x.signal) for limit, x in zip(limits, uncut, strict=True)]
        each = zip(map(history.with_signal, series), map(whole.with_signal, uncut), strict=True)
        is_open = limits.lead.is_of_capacity and len(history) and history.life() is None
        horizon = bundled_horizon(cell) if is_open else None
        likelihood = (
            ensemble_likelihood(ensembles(horizon), cell) if ensembles and horizon else None
        )
        return cls(
            history,
            whole,
            limited=dict(zip(limits, each, strict=True)),
            columns=columns,
            fingerprints=whole.rounded_fingerprints() if len(whole) else set(),
            last_cycle=max(int(cell.classified.cycle.max(initial=0)), *(x.age for x in series)),
            remarks=under_limits(cell, limits, series),
            health_basis=cell.health_basis,
            signals=read_signals(cell) if any(map(len, series)) else {},
            ensemble=likelihood,
            design=CellDesign.of(cell),
            labels=labels_of(cell),
            dates=_dates(cell),
            others=_others(cell),
            is_outlier=cell.outlier,
            is_reference=flag(cell.labels, USE_AS_REFERENCE, not cell.outlier),
            is_off_test=is_off_test,
            diagnostics=Diagnostics.of(cell),
        )

    @property
    def is_read(self) -> bool:
        """Whether it has a reading of any signal with a limit."""
        return any(len(history) for history, _ in self.limited.values())

    def under(self, limit: Limit) -> "CellRecord":
        """With a limit's signal as its health. Capacity is then one of its other signals."""
        history, whole = self.limited.get(limit, (self.history, self.whole))
        if limit.is_of_capacity:
            return self if history is self.history else replace(self, history=history, whole=whole)
        signals = {name: x for name, x in self.signals.items() if name != history.signal}
        if len(self.history):
            signals[CAPACITY] = binned(self.history.cycle, self.history.health)
        return replace(self, history=history, whole=whole, signals=signals, ensemble=None)


def _dates(cell: Cell) -> Array:
    cycle = cell.arrays["cycle"]
    seconds = cell.arrays.get("date_s", cycle * np.nan)
    return np.column_stack([cycle, seconds])[np.isfinite(seconds)]


def _others(cell: Cell) -> dict[str, Array]:
    kinds = cell.classified
    if not (left_out := ~kinds.shows_health).any():
        return {}
    readings = np.column_stack([kinds.cycle, kinds.capacity_ah / cell.full_health_ah])
    return {str(k): readings[left_out & (kinds.kind == k)] for k in np.unique(kinds.kind[left_out])}
