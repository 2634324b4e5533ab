"""What lies behind a forecast's table. None of it is public, so none is a method of `Forecast`."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import Note
from lightning_battery.forecasting.decisions.changes import Previous
from lightning_battery.forecasting.evidence.findings import SignalEvidence
from lightning_battery.forecasting.evidence.limit_forecast import LimitForecast
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.model.calibration import LOGITS

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast


@dataclass(frozen=True, eq=False)
class CellForecast:
    """What lies behind one row of the table.

    Attributes:
        notes: Its warnings and sources.
        record: None if the cell could not be read.
        by_limit: Its life to each limit.
        quantiles: (logits,) of its life to the first; NaN where there is no forecast.
        references: As in the `LimitForecast` of the likeliest limit.
        explained: The same.
        kind: The same.
        parts: The same.
    """

    notes: list[Note]
    record: CellRecord | None = None
    by_limit: list[LimitForecast] = field(default_factory=list)
    quantiles: Array = field(default_factory=lambda: np.full(len(LOGITS), np.nan))
    references: list[tuple[str, float]] = field(default_factory=list)
    explained: float = 0.0
    kind: int = 0
    parts: dict[tuple[str, str], float] = field(default_factory=dict)

    @property
    def signals(self) -> list[tuple[str, float]]:
        """The cycles that each signal added to its life, the largest in size first."""
        return [(name, cycles) for (_, name), cycles in self.parts.items() if name]

    @property
    def measured(self) -> list[LimitForecast]:
        """Those of `by_limit` whose signal was read."""
        return [x for x in self.by_limit if len(x.history)]

    @property
    def age(self) -> int:
        """Up to which all of those were."""
        return min((x.history.age for x in self.measured), default=0)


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
        previous: The forecast that it was compared with.
        cautions: What could hide a change since that.
        notices: What was logged while it was made, such as the files that were passed over.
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
    previous: Previous | None = None
    cautions: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()


def cell_forecasts(forecast: "Forecast") -> list[CellForecast]:
    """What lies behind each row, in order."""
    return forecast._cells


def limits_of(forecast: "Forecast") -> Limits:
    """What ends its lives."""
    return forecast._limits


def origin(forecast: "Forecast") -> Origin:
    """When it was made, and from what."""
    return forecast._origin


def signal_evidence(forecast: "Forecast") -> SignalEvidence | None:
    """What the references say of each signal; None if none has come further than the cells."""
    return forecast._signals


def life_quantiles(forecast: "Forecast") -> Array:
    """(cells, logits): the distribution of each life; NaN where there is no forecast."""
    return np.reshape([cell.quantiles for cell in forecast._cells], (-1, len(LOGITS)))


def outcomes(forecast: "Forecast") -> pd.DataFrame:
    """The rows of the cells that ran on after the cut, with their `cycle_life` or `survived`."""
    facts = {}
    for position, cell in enumerate(forecast._cells):
        wholes = [x.whole for x in cell.by_limit]
        last = cell.record.last_cycle if cell.record and cell.measured else np.inf
        if any(x.age > last for x in wholes):
            life, _, age = forecast._limits.ending(wholes)
            if life is None or life > last:
                facts[position] = life or np.nan, life or age
    known = pd.DataFrame(facts.values(), list(facts), ["cycle_life", "survived"], float)
    return forecast.table.join(known, how="inner")
