"""What lies behind a forecast's table. None of it is public, so none is a method of `Forecast`."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import Note
from lightning_battery.forecasting.evidence.findings import SignalEvidence
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.model.calibration import LOGITS
from lightning_battery.forecasting.model.distribution import LifeDistribution

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast


@dataclass(frozen=True, eq=False)
class CellForecast:
    """What lies behind one row of the table.

    Attributes:
        notes: Its warnings and sources.
        record: None if the cell could not be read.
        distribution: None if there is nothing left to forecast, or nothing to forecast from.
        references: The names and weights of those that moved its life, the largest first.
        explained: The share of the variance of its life that they removed.
        kind: A number that the cells of its kind share.
        parts: The cycles that add up to its life, by part and signal; empty if it has ended.
    """

    notes: list[Note]
    record: CellRecord | None = None
    distribution: LifeDistribution | None = None
    references: list[tuple[str, float]] = field(default_factory=list)
    explained: float = 0.0
    kind: int = 0
    parts: dict[tuple[str, str], float] = field(default_factory=dict)

    @property
    def signals(self) -> list[tuple[str, float]]:
        """The cycles that each signal added to its life, the largest in size first."""
        return [(name, cycles) for (_, name), cycles in self.parts.items() if name]

    def curve(self, end_of_life: float, coverage: float) -> Array:
        """(cycles, 4): cycle, health, and the band's lower and upper edge."""
        if self.distribution is None:
            return np.empty((0, 4))
        cycles = self.distribution.curve_cycles(end_of_life, coverage)
        return np.column_stack([cycles, *self.distribution.fade(cycles, coverage)])


@dataclass(frozen=True)
class Origin:
    """When a forecast was made, and from what.

    Attributes:
        made: In local time.
        inputs: The paths that were given, if any.
        references: The same of the references that were named.
        named: How many those are.
        is_alone: Whether no references were used.
        checkpoint: Its path; None for the bundled one.
        at_cycle: The age at which the records were cut, if they were.
        expected_life: As it was given.
        covariates: The same.
    """

    made: datetime = field(default_factory=lambda: datetime.now().astimezone())
    inputs: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    named: int = 0
    is_alone: bool = False
    checkpoint: str | None = None
    at_cycle: int | None = None
    expected_life: int | None = None
    covariates: tuple[str, ...] = ()


def cell_forecasts(forecast: "Forecast") -> list[CellForecast]:
    """What lies behind each row, in order."""
    return forecast._cells


def origin(forecast: "Forecast") -> Origin:
    """When it was made, and from what."""
    return forecast._origin


def signal_evidence(forecast: "Forecast") -> SignalEvidence | None:
    """What the references say of each signal; None if none has come further than the cells."""
    return forecast._signals


def life_quantiles(forecast: "Forecast") -> Array:
    """(cells, logits): the distribution of each life; NaN where there is no forecast."""
    quantiles = np.empty((len(forecast._cells), len(LOGITS)))
    for own, row, cell in zip(quantiles, forecast.table.itertuples(), forecast._cells, strict=True):
        own[:] = (
            cell.distribution.life_quantiles(forecast.end_of_life)
            if cell.distribution and not row.finished
            else row.predicted_cycle_life
        )
    return quantiles


def outcomes(forecast: "Forecast") -> pd.DataFrame:
    """The rows of the cells that ran on after the cut, with their `cycle_life` or `survived`."""
    facts = {}
    for position, cell in enumerate(forecast._cells):
        if (record := cell.record) and len(record.history) and record.whole.age > record.last_cycle:
            life = record.whole.life(forecast.end_of_life)
            if life is None or life > record.last_cycle:
                facts[position] = life or np.nan, life or record.whole.age
    known = pd.DataFrame(facts.values(), list(facts), ["cycle_life", "survived"], float)
    return forecast.table.join(known, how="inner")
