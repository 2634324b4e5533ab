"""Held-out forecasts as tables and plots, and the report of a forecaster's `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.forecasting.fitting import protocols
from lightning_battery.forecasting.fitting.protocols import (
    ALONE,
    CAMPAIGN,
    CYCLE_100,
    FIVE,
    HALFWAY,
    MUTUAL,
)
from lightning_battery.forecasting.model.module import FadeModel
from lightning_battery.output import plots
from lightning_battery.output.pages import made_from, render_page
from lightning_battery.output.terminal import TextTable, number

HEADLINES = [
    (CYCLE_100, ALONE),
    (HALFWAY, ALONE),
    (CYCLE_100, FIVE),
    (HALFWAY, FIVE),
    (CAMPAIGN, ALONE),
    (CAMPAIGN, MUTUAL),
]
_FIGURES = {"mape": "MAPE %", "bias": "bias", "in_range": "in range %", "width": "width %"}


def of_setting(table: pd.DataFrame, moment: str, company: str) -> pd.DataFrame:
    """The rows of one moment and company."""
    return table[(table["moment"] == moment) & (table["company"] == company)]


def headline_table(scores: Mapping[str, Mapping[str, float]]) -> TextTable:
    """The header and rows for figures by setting."""
    rows = [
        [setting, *(number(figures[key], ".1f") for key in _FIGURES)]
        for setting, figures in scores.items()
    ]
    return ["held out", *_FIGURES.values()], rows


def study_table(scores: pd.DataFrame, figure: str, spec: str) -> TextTable:
    """One figure for each study in each headline setting."""
    columns = [of_setting(scores, *s).groupby("study")[figure].mean() for s in HEADLINES]
    rows = [
        [study, *(number(column.get(study), spec) for column in columns)]
        for study in sorted(scores["study"].unique())
    ]
    return ["study", *(", ".join(setting) for setting in HEADLINES)], rows


def parity(rows: pd.DataFrame, moment: str) -> Figure:
    """Forecast against observed life, alone and with five references."""
    figure, axes = plots.new_figure(2)
    for panel, company in zip(axes, (ALONE, FIVE), strict=True):
        part = of_setting(rows, moment, company).drop_duplicates(["study", "cell_id"])
        for place, study in enumerate(sorted(rows["study"].unique())):
            cells = part[part["study"] == study]
            style: dict[str, Any] = {
                "color": f"C{place % 10}",
                "marker": "o^"[place // 10 % 2],
                "alpha": 0.7,
            }
            lives = cells["cycle_life"], cells["predicted_cycle_life"]
            panel.scatter(*lives, 10, label=plots.literal(study), **style)
        ends = 100, 1.2 * rows["cycle_life"].max()
        panel.plot(ends, ends, "k--", linewidth=0.8)
        panel.set(xscale="log", yscale="log", title=company.capitalize())
        panel.set(xlabel="Observed life (cycles)", ylabel="Forecast life (cycles)")
        plots.plain_log(panel.xaxis, panel.yaxis, subs=(1, 3))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


@dataclass(frozen=True, eq=False)
class TrainingReport:
    """A trained forecaster, and what its folds made of the cells that they held out."""

    title: str
    inputs: Sequence[str]
    model: FadeModel
    rows: pd.DataFrame
    warnings: Sequence[str]

    @cached_property
    def _by_study(self) -> pd.DataFrame:
        return protocols.score_rows(self.rows, ["study", "moment", "company"])

    @cached_property
    def scores(self) -> dict[str, dict[str, float]]:
        """The figures of each headline setting, averaged over the studies."""
        parts = {", ".join(s): of_setting(self._by_study, *s) for s in HEADLINES}
        return {
            name: p[[*_FIGURES, "mean_error", "coverage"]].mean().to_dict()
            for name, p in parts.items()
            if len(p)
        }

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The plots, by heading."""
        moments = [moment for moment in (CYCLE_100, HALFWAY) if moment in set(self.rows["moment"])]
        figures = {f"Held-out forecasts: {m}": parity(self.rows, m) for m in moments}
        curve = plots.learning_curve(self.model.losses, [])
        curve.axes[0].set(yscale="linear", ylabel="Negative log-likelihood")
        return figures | {"Learning curve": curve}

    def html(self) -> str:
        """The page."""
        return render_page(
            "forecasting",
            "forecaster_training",
            made_from(self.inputs),
            warnings=self.warnings,
            title=self.title,
            provenance=self.model.ensemble.provenance,
            scores=headline_table(self.scores),
            by_study=study_table(self._by_study, "mape", ".1f"),
            images=plots.inlined(self.figures),
        )
