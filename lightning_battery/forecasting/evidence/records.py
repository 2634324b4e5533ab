"""A cell reduced to what a forecast needs, so that a fleet of any size fits in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.flags import OFF_TEST, USE_AS_REFERENCE, flag
from lightning_battery.cells.health.remarks import on_record
from lightning_battery.cells.notes import Note
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.evidence.curves import bundled_horizon, ensemble_likelihood
from lightning_battery.forecasting.evidence.diagnostics import Diagnostics
from lightning_battery.forecasting.evidence.signals import Signals, read_signals
from lightning_battery.forecasting.model.distribution import Likelihood

if TYPE_CHECKING:
    from lightning_battery.early_life.predictor import Predictor

Ensembles = Callable[[int], "Predictor"]  # Gives the ensemble for a horizon.


@dataclass(frozen=True, eq=False)
class CellRecord:
    """One cell or reference.

    Attributes:
        history: As far as the forecast may know it.
        whole: The same before any cut, for plots and for scoring a look back.
        last_cycle: Its last discharge of any kind.
        remarks: What was left out of its history, and why.
        health_basis: What 100% health is.
        signals: All else that was measured, up to the cut.
        ensemble: The bundled ensemble's likelihood, if the cell is of its type.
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
    last_cycle: int
    remarks: list[Note]
    health_basis: str
    signals: Signals
    ensemble: Likelihood | None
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
    ) -> "CellRecord":
        """Cut the cell at `at_cycle`, and ask one of `ensembles` if that can help.

        `whole` is its `History`, if that is at hand.
        """
        is_off_test = flag(cell.labels, OFF_TEST, False) and cell.last_cycle <= (at_cycle or np.inf)
        whole = whole or History.of(cell)
        cell = cell.as_known_at(at_cycle)
        history = History.of(cell) if at_cycle else whole
        horizon = bundled_horizon(cell) if len(history) and history.life() is None else None
        likelihood = (
            ensemble_likelihood(ensembles(horizon), cell) if ensembles and horizon else None
        )
        return cls(
            history,
            whole,
            last_cycle=int(cell.classified.cycle.max(initial=0)),
            remarks=on_record(cell),
            health_basis=cell.health_basis,
            signals=read_signals(cell) if len(history) else {},
            ensemble=likelihood,
            labels=_labels(cell),
            dates=_dates(cell),
            others=_others(cell),
            is_outlier=cell.outlier,
            is_reference=flag(cell.labels, USE_AS_REFERENCE, not cell.outlier),
            is_off_test=is_off_test,
            diagnostics=Diagnostics.of(cell),
        )


def _labels(cell: Cell) -> dict[str, str]:
    facts = vars(cell.stated_conditions) | {
        name: getattr(cell, name)
        for name in ("batch", "charge_policy", "split", "basis_capacity_ah", "cell_id")
    }
    facts |= {"nominal_capacity_ah": cell.stated_capacity_ah, "outlier": str(cell.outlier).lower()}
    written = {k: x if isinstance(x, str) else f"{x:g}" for k, x in facts.items() if x is not None}
    return written | dict(cell.labels)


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
