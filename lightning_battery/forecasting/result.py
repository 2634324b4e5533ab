"""What `Forecaster.forecast` returns."""

import html
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.limits import Limits
from lightning_battery.errors import InputError, suggest
from lightning_battery.files import StrPath, write_text
from lightning_battery.forecasting import scores
from lightning_battery.forecasting.decisions.groups import Groups
from lightning_battery.forecasting.details import CellForecast, Origin, outcomes
from lightning_battery.forecasting.evidence.findings import SIGNAL_COLUMNS, SignalEvidence
from lightning_battery.forecasting.report.page import campaign_html
from lightning_battery.forecasting.report.plots import campaign_figure, fade_figure, signal_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVE_COLUMNS = ["cell_id", "cycle", "state_of_health", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The forecasts of some cells.

    Attributes:
        table: One row for each cell, in order.
        coverage: The share of cells that the ranges aim to hold.
        target_life: The life for which the table gives chances, if any.
        by: The column by which cells were grouped, if any.
        groups: Their `table`, `comparisons` and `survival`, if cells were grouped.
        health_at: The age at which the table gives health, if any.
        changes: With a previous forecast, each `change` of each `cell_id`, with a `detail`.
        settling: With a target, the `age` by which each `share` of the running cells should be
            settled, and its `date` where there are dates.
    """

    table: pd.DataFrame
    _limits: Limits
    coverage: float
    _cells: list[CellForecast] = field(default_factory=list)
    target_life: int | None = None
    by: str | None = None
    groups: Groups | None = None
    health_at: int | None = None
    changes: pd.DataFrame | None = None
    settling: pd.DataFrame | None = None
    _origin: Origin = field(default_factory=Origin)
    _signals: SignalEvidence | None = None

    @property
    def end_of_life(self) -> float:
        """The share of health at which a life ends; NaN if capacity has no limit."""
        return self._limits.end_of_life

    @property
    def limits(self) -> dict[str, float]:
        """The share of 100% at which a life ends, by signal."""
        return self._limits.shares

    def __repr__(self) -> str:
        return f"{self._title}\n{self._brief.to_string(max_rows=30)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title)}</p>{self._brief.to_html(max_rows=30)}"

    @property
    def _title(self) -> str:
        ends = " or ".join(f"{limit.share:.1%} {limit.label}" for limit in self._limits)
        return f"Lives to {ends}, {self.coverage:.0%} ranges"

    @property
    def _brief(self) -> pd.DataFrame:
        table = self.table.set_index("cell_id")
        lives = table[["last_cycle", "predicted_cycle_life", "lower", "upper"]].round()
        rest = table.filter(
            ["finished", "verdict", "group", *["limited_by"] * (len(self._limits) > 1)]
        )
        return pd.concat([lives.astype("Int64"), rest], axis=1)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Health with its band, from each cell's last reading to well beyond its life.

        With other limits than capacity there is one for each `signal`, also as its `value`.
        """
        each = [x for cell in self._cells for x in cell.by_limit]
        parts = [x.curve(self.coverage) for x in each]
        lengths, values = list(map(len, parts)), np.concatenate([np.empty((0, 4)), *parts])
        table = pd.DataFrame(values, columns=CURVE_COLUMNS[1:]).astype({"cycle": int})
        table.insert(0, "cell_id", np.repeat([x.history.cell_id for x in each], lengths))
        if self._limits.are_of_capacity:
            return table
        table["signal"] = np.repeat([x.history.signal for x in each], lengths)
        full = np.repeat([x.history.full_value for x in each], lengths)
        table[["value", "value_lower", "value_upper"]] = values[:, 1:] * full[:, None]
        return table

    @cached_property
    def reference_weights(self) -> pd.DataFrame:
        """For each running `cell_id`, each `reference` that moved its life, and its `weight`."""
        cells = zip(self.table["cell_id"], self._cells, strict=True)
        rows = [(name, *reference) for name, cell in cells for reference in cell.references]
        return pd.DataFrame(rows, columns=["cell_id", "reference", "weight"])

    @cached_property
    def reasons(self) -> pd.DataFrame:
        """For each running `cell_id`, the `cycles` of each `part` and `signal`. They add up."""
        cells = zip(self.table["cell_id"], self._cells, strict=True)
        rows = [(name, *key, cycles) for name, cell in cells for key, cycles in cell.parts.items()]
        return pd.DataFrame(rows, columns=["cell_id", "part", "signal", "cycles"])

    @property
    def signals(self) -> pd.DataFrame:
        """How far the references bear out each `signal`, the best first. Empty without any."""
        return self._signals.table if self._signals else pd.DataFrame(columns=SIGNAL_COLUMNS)

    @cached_property
    def look_back(self) -> scores.LookBack | None:
        """With `at_cycle`, how the forecasts fared; None if no record shows what then happened."""
        rows = outcomes(self)
        return scores.LookBack.of(rows, self.coverage, self.target_life) if len(rows) else None

    def to_html(self, path: StrPath | None = None) -> str:
        """The report, which is also written if a path is given."""
        page = campaign_html(self)
        if path:
            write_text(path, page)
        return page

    def plot_signal(self, signal: str | None = None) -> "Figure":
        """The references' lives against a signal; by default the one that they bear out best."""
        if not (names := self.signals["signal"].tolist()):
            raise InputError(
                "No signal beside capacity was compared. The cells must share one with finished or "
                "older references."
            )
        if signal is not None and signal not in names:
            raise InputError(f"The references have no {signal!r}. {suggest(signal, names)}")
        return signal_figure(self, names.index(signal or names[0]))

    def plot(self, cell_id: str | None = None) -> "Figure":
        """All records and forecasts, by group; or one cell's, with its band."""
        if cell_id is None:
            return campaign_figure(self)
        names = [cell.record.history.cell_id for cell in self._cells if cell.record]
        if cell_id not in names:
            raise InputError(f"There is no cell named {cell_id!r}. {suggest(cell_id, names)}")
        return fade_figure(self, names.index(cell_id))
