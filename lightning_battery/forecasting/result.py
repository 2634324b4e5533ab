"""What `Forecaster.forecast` returns."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import Note
from lightning_battery.errors import InputError, suggest
from lightning_battery.files import StrPath, write_text
from lightning_battery.forecasting import scores
from lightning_battery.forecasting.decisions.groups import Groups
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.model.calibration import LOGITS
from lightning_battery.forecasting.model.distribution import LifeDistribution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVE_COLUMNS = ["cell_id", "cycle", "state_of_health", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class CellForecast:
    """What lies behind one row of the table.

    Attributes:
        notes: Its warnings and sources.
        record: None if the cell could not be read.
        distribution: None if there is nothing left to forecast, or nothing to forecast from.
        references: The names and weights of those that moved its life, the largest first.
        explained: The share of the variance of its life that they removed.
    """

    notes: list[Note]
    record: CellRecord | None = None
    distribution: LifeDistribution | None = None
    references: list[tuple[str, float]] = field(default_factory=list)
    explained: float = 0.0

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
    """

    made: datetime = field(default_factory=lambda: datetime.now().astimezone())
    inputs: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    named: int = 0
    is_alone: bool = False
    checkpoint: str | None = None
    at_cycle: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The forecasts of some cells.

    Attributes:
        table: One row for each cell, in order.
        end_of_life: The share of health at which a life ends.
        coverage: The share of cells that the ranges aim to hold.
        target_life: The life for which the table gives chances, if any.
        by: The column by which cells were grouped, if any.
        groups: Their `table`, `comparisons` and `survival`, if cells were grouped.
        health_at: The age at which the table gives health, if any.
        changes: With a previous forecast, each `change` of each `cell_id`, with a `detail`.
    """

    table: pd.DataFrame
    end_of_life: float
    coverage: float
    _cells: list[CellForecast] = field(default_factory=list)
    target_life: int | None = None
    by: str | None = None
    groups: Groups | None = None
    health_at: int | None = None
    changes: pd.DataFrame | None = None
    _origin: Origin = field(default_factory=Origin)

    def __repr__(self) -> str:
        return f"{self._title}\n{self._brief.to_string(max_rows=30)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title}</p>{self._brief.to_html(max_rows=30)}"

    @property
    def _title(self) -> str:
        return f"Lives to {self.end_of_life:.1%} health, {self.coverage:.0%} ranges"

    @property
    def _brief(self) -> pd.DataFrame:
        table = self.table.set_index("cell_id")
        lives = table[["last_cycle", "predicted_cycle_life", "lower", "upper"]].round()
        rest = table.filter(["finished", "verdict", "group"])
        return pd.concat([lives.astype("Int64"), rest], axis=1)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Health with its band, from each cell's last cycle until the band has passed 60%."""
        parts = [cell.curve(self.end_of_life, self.coverage) for cell in self._cells]
        values = np.concatenate([np.empty((0, 4)), *parts])
        names = np.repeat(self.table["cell_id"].tolist(), [len(part) for part in parts])
        table = pd.DataFrame(values, columns=CURVE_COLUMNS[1:]).astype({"cycle": int})
        return table.assign(cell_id=names)[CURVE_COLUMNS]

    @cached_property
    def reference_weights(self) -> pd.DataFrame:
        """For each running `cell_id`, each `reference` that moved its life, and its `weight`."""
        cells = zip(self.table["cell_id"], self._cells, strict=True)
        rows = [(name, *reference) for name, cell in cells for reference in cell.references]
        return pd.DataFrame(rows, columns=["cell_id", "reference", "weight"])

    @cached_property
    def look_back(self) -> scores.LookBack | None:
        """With `at_cycle`, how the forecasts fared; None if no record shows what then happened."""
        rows = outcomes(self)
        return scores.LookBack.of(rows, self.coverage, self.target_life) if len(rows) else None

    def to_html(self, path: StrPath | None = None) -> str:
        """The report, which is also written if a path is given."""
        from lightning_battery.forecasting.report.page import campaign_html

        page = campaign_html(self)
        if path:
            write_text(path, page)
        return page

    def plot(self, cell_id: str | None = None) -> "Figure":
        """All records and forecasts, by group; or one cell's, with its band."""
        from lightning_battery.forecasting.report.plots import campaign_figure, fade_figure

        if cell_id is None:
            return campaign_figure(self)
        names = [cell.record.history.cell_id for cell in self._cells if cell.record]
        if cell_id not in names:
            raise InputError(f"There is no cell named {cell_id!r}. {suggest(cell_id, names)}")
        return fade_figure(self, names.index(cell_id))


def cell_forecasts(forecast: Forecast) -> list[CellForecast]:
    """What lies behind each row, in order. It is not a method, because it is not public."""
    return forecast._cells


def origin(forecast: Forecast) -> Origin:
    """When it was made, and from what."""
    return forecast._origin


def life_quantiles(forecast: Forecast) -> Array:
    """(cells, logits): the distribution of each life; NaN where there is no forecast."""
    quantiles = np.empty((len(forecast._cells), len(LOGITS)))
    for own, row, cell in zip(quantiles, forecast.table.itertuples(), forecast._cells, strict=True):
        own[:] = (
            cell.distribution.life_quantiles(forecast.end_of_life)
            if cell.distribution and not row.finished
            else row.predicted_cycle_life
        )
    return quantiles


def outcomes(forecast: Forecast) -> pd.DataFrame:
    """The rows of the cells that ran on after the cut, with their `cycle_life` or `survived`."""
    facts = {}
    for position, cell in enumerate(forecast._cells):
        if (record := cell.record) and len(record.history) and record.whole.age > record.last_cycle:
            life = record.whole.life(forecast.end_of_life)
            if life is None or life > record.last_cycle:
                facts[position] = life or np.nan, life or record.whole.age
    known = pd.DataFrame(facts.values(), list(facts), ["cycle_life", "survived"], float)
    return forecast.table.join(known, how="inner")
