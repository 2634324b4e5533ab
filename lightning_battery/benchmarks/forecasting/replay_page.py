"""The replay's tables and plots, which lead the forecaster's results page."""

from collections.abc import Container
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.benchmarks.forecasting.replay_scores import (
    ALONE,
    DEFAULT,
    Replays,
    over_seeds,
)
from lightning_battery.benchmarks.forecasting.rivals import rival_blocks
from lightning_battery.forecasting.fitting.protocols import COVERAGE
from lightning_battery.output import plots
from lightning_battery.output.terminal import markdown_table, number

_FIGURES = {
    "log_error": ("log error", ".1f"),
    "bias": ("bias", ".1f"),
    "in_range": ("in range %", ".0f"),
    "interval_score": ("interval score", ".2f"),
    "wrong_calls": ("wrong calls %", ".1f"),
    "testing_saved": ("testing saved %", ".0f"),
    "ranking": ("early ranking", ".2f"),
}
_BESIDE = {
    "ranking": ("early ranking", ".2f"),
    "retention_ranking": ("by retention", ".2f"),
    "line_ranking": ("by a line", ".2f"),
    "log_error": ("log error", ".1f"),
    "line_log_error": ("of a line", ".1f"),
}
_SECOND = {
    "log_error": ("log error", ".1f"),
    "median_log_error": ("of the references' median", ".1f"),
    "in_range": ("in range %", ".0f"),
    "ranking": ("ranking", ".2f"),
    "retention_ranking": ("by retention", ".2f"),
}


class ReplaySection:
    """Studies that are `apart` are shown, and left out of the averages."""

    def __init__(self, replays: Replays, apart: Container[str]) -> None:
        self.replays, self.apart = replays, apart

    def _usual(self, table: pd.DataFrame, setting: str = DEFAULT) -> pd.DataFrame:
        is_apart = table["study"].map(lambda name: name in self.apart)
        return table[(table["setting"] == setting) & ~is_apart]

    def headline(self) -> tuple[list[str], list[list[str]]]:
        """A row for each figure: by default, in the worst study, and alone."""
        default, alone = (self._usual(self.replays.by_study, s) for s in (DEFAULT, ALONE))
        rows = []
        for figure, (label, spec) in _FIGURES.items():
            means = default.groupby("study")[figure].mean().dropna()
            badness = -means if figure in ("in_range", "testing_saved", "ranking") else means.abs()
            worst = (
                f"{number(means[badness.idxmax()], spec)} ({badness.idxmax()})"
                if len(means)
                else "-"
            )
            rows.append(
                [label, over_seeds(default, figure, spec), worst, over_seeds(alone, figure, spec)]
            )
        return ["replay", "default settings", "worst study", "alone"], rows

    def _by_study(self) -> str:
        figures = {name: x for name, x in _FIGURES.items() if name != "ranking"}
        means = self.replays.by_study.groupby(["study", "setting"])[["cells", *figures]].mean()
        rows = [
            [
                f"{name} (apart)" if name in self.apart else name,
                number(own["cells"], ".0f"),
                *(number(own[figure], spec) for figure, (_, spec) in figures.items()),
                number(means.loc[(name, ALONE), "log_error"], ".1f"),
            ]
            for name, own in means.xs(DEFAULT, level="setting").iterrows()
        ]
        labels = [label for label, _ in figures.values()]
        return markdown_table(["study", "cells", *labels, "log error alone"], rows)

    def _beside_a_spreadsheet(self) -> str:
        scores = self._usual(self.replays.by_study)
        rows = [["mean", *(over_seeds(scores, x, spec) for x, (_, spec) in _BESIDE.items())]]
        for name, own in scores.groupby("study")[list(_BESIDE)].mean().iterrows():
            rows.append([str(name), *(number(own[x], spec) for x, (_, spec) in _BESIDE.items())])
        return markdown_table(["study", *(label for label, _ in _BESIDE.values())], rows)

    def _rivals(self) -> list[str]:
        scores = self.replays.rivals
        return ["### Rivals", *rival_blocks(scores, self.apart)] if len(scores) else []

    def _second_campaign(self) -> list[str]:
        if self.replays.second_campaign.empty:
            return []
        rows = []
        for (count, drawn), own in self._usual(self.replays.second_campaign).groupby(
            ["references", "drawn"]
        ):
            errors = own.groupby("study")["log_error"].mean()
            figures = (over_seeds(own, x, spec) for x, (_, spec) in _SECOND.items())
            worst = f"{errors.max():.1f} ({errors.idxmax()})"
            rows.append([f"{count}, as {drawn}", str(len(errors)), *figures, worst])
        labels = (label for label, _ in _SECOND.values())
        return [
            "### A second campaign",
            "Some cells are finished references, drawn singly or as whole conditions, three times "
            "for each seed. The others are scored at the first two looks.",
            markdown_table(["references", "studies", *labels, "worst log error"], rows),
        ]

    def _by_look(self) -> str:
        looks = self._usual(self.replays.by_look)
        by_study = looks.groupby(["look", "study"])[
            ["log_error", "bias", "in_range", "range_ratio"]
        ].mean()
        means = by_study.groupby("look").mean()
        shared = (
            self._usual(self.replays.shared_errors).groupby("look")[["product", "square"]].mean()
        )
        lines = {
            "log error": (means["log_error"], ".1f"),
            "bias": (means["bias"], ".1f"),
            "in range %": (means["in_range"], ".0f"),
            "in range %, worst study": (by_study["in_range"].groupby("look").min(), ".0f"),
            "upper / lower, median study": (
                by_study["range_ratio"].groupby("look").median(),
                ".1f",
            ),
            "correlation of errors in a batch": (shared["product"] / shared["square"], ".2f"),
        }
        rows = [
            [name, *(number(line.get(look), spec) for look in means.index)]
            for name, (line, spec) in lines.items()
        ]
        return markdown_table(["age / median life", *(f"{n / 10:g}" for n in means.index)], rows)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The plots, by file name."""
        return {"replay_age": self._against_age(), "replay_chances": self._chances()}

    def _against_age(self) -> Figure:
        figure, panels = plots.new_figure(3, 3.6)
        labels = {"log_error": "Log error", "bias": "Bias", "in_range": "In the 90% range (%)"}
        default, alone = (self._usual(self.replays.by_look, s) for s in (DEFAULT, ALONE))
        for axes, (name, label) in zip(panels, labels.items(), strict=True):
            by_study = default.groupby(["look", "study"])[name].mean().unstack()
            studies = axes.plot(by_study.index / 10, by_study, color="0.75", linewidth=0.8)
            for line in studies[:1]:
                line.set_label("each study, default settings")
            for part, style, setting in (
                (alone, "C1.--", "alone"),
                (default, "C0o-", "default settings"),
            ):
                mean = part.groupby("look")[name].mean()
                axes.plot(mean.index / 10, mean, style, markersize=4, label=f"mean, {setting}")
            axes.set(xlabel="Age / the study's median life", ylabel=label)
        panels[0].set_ylim(bottom=0)
        for axes, aim in zip(panels[1:], (0, 100 * COVERAGE), strict=True):
            axes.axhline(aim, color="k", linestyle=":", linewidth=0.8)
        legend = panels[0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
        return figure

    def _chances(self) -> Figure:
        figure, panels = plots.new_figure(2, 4)
        chances = self._usual(self.replays.chances)
        titles = {True: "Up to 0.4 of the median life", False: "Later"}
        for axes, (is_young, title) in zip(panels, titles.items(), strict=True):
            sums = (
                chances[chances["is_young"] == is_young]
                .groupby("bin")[["chance", "reached", "weight"]]
                .sum()
            )
            axes.plot((0, 100), (0, 100), "k:", linewidth=0.8)
            axes.plot(*(100 * sums[name] / sums["weight"] for name in ("chance", "reached")), "o-")
            axes.set(title=title, xlabel="Chance given (%)", ylabel="Reached the target (%)")
        return figure

    def blocks(self) -> list[str]:
        """In Markdown."""
        calls = self._usual(self.replays.by_study)[["wrong", "called"]].sum()
        share = number(100 * calls["wrong"] / calls["called"], ".1f") if calls["called"] else "-"
        return [
            "## Replay",
            "Each study is cut at each tenth of its median life, and its cells are each other's "
            "references. Wrong calls are a share of the cells; of the calls made, "
            f"{share}% were wrong.",
            markdown_table(*self.headline()),
            self._by_study(),
            "### Beside a spreadsheet",
            "A ranking is Spearman's correlation with the lives, over the first four looks. The "
            "line runs through the last half of each record.",
            self._beside_a_spreadsheet(),
            *self._rivals(),
            *self._second_campaign(),
            "### By age",
            self._by_look(),
            "![Error, bias and coverage against age](plots/replay_age.png)",
            "### Chances",
            "Over the three targets, with each study weighing alike.",
            "![The share that reached a target against the chance given](plots/replay_chances.png)",
        ]
