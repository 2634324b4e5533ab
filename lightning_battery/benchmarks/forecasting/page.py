"""The results page of the forecaster's benchmark. It holds measurements, and no conclusions."""

from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.benchmarks.forecasting.replay_page import ReplaySection
from lightning_battery.benchmarks.forecasting.replay_scores import Replays, over_seeds
from lightning_battery.benchmarks.forecasting.rivals import method_table, set_apart
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.cells.notes import SIMULATED
from lightning_battery.errors import listed
from lightning_battery.files import write_text
from lightning_battery.forecasting.data.studies import Provenance
from lightning_battery.forecasting.fitting import protocols
from lightning_battery.forecasting.fitting.protocols import (
    ALONE,
    CYCLE_100,
    FIVE,
    FORECASTER,
    HALFWAY,
    ONE,
)
from lightning_battery.forecasting.fitting.report import HEADLINES, of_setting, parity, study_table
from lightning_battery.output import plots
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import format_table, markdown_table, number, wrapped

PUBLISHED = [
    ["CPMLP, the best of BatteryLife's models, as its README gives it", "17.9", "62"],
    ["PBT, from a third party's summary of its paper", "14.3", "-"],
]
_SPLITS = ("val", "test")
_SETTINGS = [", ".join(setting) for setting in HEADLINES]


class BenchmarkPage:
    """Every forecast of a benchmark, and their scores.

    Attributes:
        table: The figures of each seed, study, method and setting.
    """

    def __init__(
        self, rows: pd.DataFrame, replays: Replays | None, provenance: Provenance, folds: int
    ) -> None:
        self.provenance, self.folds = provenance, folds
        self.rows = rows
        keys = ["seed", "study", "method", "moment", "company", "end_of_life"]
        self.table = protocols.score_rows(rows, keys)
        held = self.table[~self.table["moment"].isin(_SPLITS)]
        self.apart = set_apart(list(provenance.studies))
        self.replay = replays and ReplaySection(replays, self.apart)
        is_usual = (held["end_of_life"] == END_OF_LIFE) & (held["method"] == FORECASTER)
        self.per_study = held[is_usual]
        self.averaged = held[~held["study"].isin(self.apart)]
        self.usual = self.averaged[is_usual[self.averaged.index]]

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The plots, by file name."""
        rows = self.rows.query(
            "seed == 0 and method == @FORECASTER and end_of_life == @END_OF_LIFE"
        )
        return (self.replay.figures if self.replay else {}) | {
            "forecast_age": self._against_age(),
            "forecast_parity": parity(rows[~rows["moment"].isin(_SPLITS)], CYCLE_100),
        }

    def _against_age(self) -> Figure:
        figure, (left, right) = plots.new_figure(2, 3.8)
        scores = self.averaged[self.averaged["moment"].str.startswith("cycle")]
        scores = scores[(scores["end_of_life"] == END_OF_LIFE) & (scores["company"] != ONE)]
        ages = scores["moment"].str.removeprefix("cycle ").astype(int)
        for (method, company), part in scores.groupby(["method", "company"]):
            line = part.groupby(ages)[["mape", "in_range"]].mean()
            if method == FORECASTER:
                left.plot(line["mape"], "o-", markersize=4, label=company)
                right.plot(line["in_range"], "o-", markersize=4)
            elif len(line) > 1:
                left.plot(line["mape"], ".:", label=method)
        right.axhline(100 * protocols.COVERAGE, color="k", linestyle="--", linewidth=0.8)
        left.set(xscale="log", xlabel="Age (cycles)", ylabel="MAPE (%)", yscale="log")
        right.set(
            xscale="log", xlabel="Age (cycles)", ylabel="In the 90% range (%)", ylim=(50, 100)
        )
        plots.plain_log(left.xaxis, left.yaxis, right.xaxis, subs=(1, 3))
        figure.legend(
            *left.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
        )
        return figure

    def _methods(self) -> str:
        scores = self.averaged[self.averaged["end_of_life"] == END_OF_LIFE]
        rows = [
            [str(method), *(over_seeds(of_setting(part, *s), "mape") for s in HEADLINES)]
            for method, part in scores.groupby("method", sort=False)
        ]
        return markdown_table(["MAPE %", *_SETTINGS], rows)

    def _ranges(self) -> str:
        rows = []
        for setting in [*HEADLINES, (CYCLE_100, ONE), (HALFWAY, ONE)]:
            if len(part := of_setting(self.usual, *setting)):
                held = part.groupby("study")["in_range"].mean()
                rows.append(
                    [
                        ", ".join(setting),
                        *(over_seeds(part, key) for key in ("mape", "mean_error", "in_range")),
                        f"{held.min():.0f} ({held.idxmin()})",
                        over_seeds(part, "width", ".0f"),
                        over_seeds(part, "curve_error"),
                    ]
                )
        header = [
            "",
            "MAPE %",
            "mean error %",
            "in range %",
            "worst study",
            "width %",
            "curve error",
        ]
        return markdown_table(header, rows)

    def _levels(self) -> str:
        scores, rows = self.table[self.table["method"] == FORECASTER], []
        for level in protocols.OTHER_LEVELS:
            at_level = scores[scores["end_of_life"] == level]
            is_apart = at_level["study"].isin(self.apart)
            usual = f"{at_level['study'][~is_apart].nunique()} studies", at_level[~is_apart]
            for name, group in (usual, *at_level[is_apart].groupby("study")):
                parts = (of_setting(group, *setting) for setting in HEADLINES[:4])
                figures = (
                    f"{over_seeds(part, 'mape')} ({number(part['in_range'].mean(), '.0f')})"
                    for part in parts
                )
                rows.append([f"{level:.0%}, {name}", *figures])
        return markdown_table(["MAPE % (in range %)", *_SETTINGS[:4]], rows)

    def _ages(self) -> str:
        ages = sorted((*protocols.AGES, protocols.EARLY_CYCLES))
        rows = []
        for company in (ALONE, FIVE):
            parts = [of_setting(self.usual, f"cycle {age}", company) for age in ages]
            rows.append([company, *(number(part["mape"].mean(), ".1f") for part in parts)])
        rows.append(["studies", *(str(part["study"].nunique()) for part in parts)])
        return markdown_table(["MAPE % at cycle", *map(str, ages)], rows)

    def _batterylife(self) -> list[str]:
        rows = self.rows[self.rows["moment"].isin(_SPLITS)]
        if rows.empty:
            return []
        lines = [
            [
                f"forecaster, {part['cells'].iloc[0]} {split} cells",
                over_seeds(part, "mape"),
                over_seeds(part, "within_15", ".0f"),
            ]
            for split, part in protocols.score_rows(rows, ["seed", "moment"]).groupby("moment")
        ]
        return [
            "## BatteryLife's split",
            "Trained on its training cells, which are also the references, and averaged over every "
            "age from 1 to 100. The comparison is close but not exact: some of its cells and all "
            "of its curves are missing here. Replicates straddle the split, which flatters every "
            "method.",
            markdown_table(["", "MAPE %", "within 15%"], lines + PUBLISHED),
        ]

    def summary(self) -> str:
        """The main figures, narrow enough for a terminal."""
        rows = [
            [
                ", ".join(setting),
                *(over_seeds(part, key) for key in ("mape", "mean_error", "in_range")),
            ]
            for setting in HEADLINES
            if len(part := of_setting(self.usual, *setting))
        ]
        notice = f"{wrapped(SIMULATED)}\n" if self.provenance.simulated else ""
        replay = format_table(*self.replay.headline()) + "\n\n" if self.replay else ""
        if self.replay and len(rivals := self.replay.replays.rivals):
            replay += format_table(*method_table(rivals, self.apart)) + "\n\n"
        return (
            notice
            + replay
            + format_table(["one look", "MAPE %", "mean error %", "in range %"], rows)
        )

    def markdown(self) -> str:
        """The results page."""
        studies, seeds = self.provenance.studies, self.rows["seed"].nunique()
        unit = "whole studies" if len(studies) > 1 else "cells of the one study"
        apart = f" Averages leave out {listed(self.apart)}." if self.apart else ""
        blocks = [
            "# Forecast results",
            f"{sum(studies.values()):,} cells from {len(studies)} studies, with {unit} held out in "
            f"{self.folds} folds. Figures are of the life to 80%, for cells that live beyond cycle "
            f"100, taken per study and then averaged; ± is the SD over {seeds} seeds.{apart}",
            *([f"**{SIMULATED}**"] if self.provenance.simulated else []),
            *(self.replay.blocks() if self.replay else ()),
            "## One look, against the baselines",
            self._methods(),
            "## Mean errors, ranges and curves",
            "Ranges aim at 90%, and are calibrated on the other folds. Width is a study's median, "
            "as a share of the life. The curve error is in points of health, over the rest of the "
            "record down to 60%.",
            self._ranges(),
            "## MAPE by study",
            markdown_table(*study_table(self.per_study, "mape", ".1f")),
            "![Forecast against observed life at cycle 100](plots/forecast_parity.png)",
            "## Share in range by study",
            markdown_table(*study_table(self.per_study, "in_range", ".0f")),
            "## Error against age",
            "Each age counts the cells that are still running then.",
            self._ages(),
            "![Error and coverage against age](plots/forecast_age.png)",
            "## Other ends of life",
            self._levels(),
            *self._batterylife(),
        ]
        return "\n\n".join(blocks) + "\n"

    def write(self, folder: Path) -> None:
        """Write `results.csv`, `results.md`, `predictions.csv`, `replay*.csv` and `plots/`."""
        if self.replay:
            write_table(folder / "replay.csv", self.replay.replays.by_study)
            write_table(folder / "replay_calls.csv", self.replay.replays.calls)
            write_table(folder / "replay_second_campaign.csv", self.replay.replays.second_campaign)
            if len(rivals := self.replay.replays.rivals):
                write_table(folder / "rivals.csv", rivals)
        write_table(folder / "results.csv", self.table)
        write_table(folder / "predictions.csv", self.rows)
        write_text(folder / "results.md", self.markdown())
        for name, figure in self.figures.items():
            plots.save(figure, folder / "plots" / f"{name}.png")
