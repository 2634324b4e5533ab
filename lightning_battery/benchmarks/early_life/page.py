"""A benchmark's results as CSV, Markdown and plots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.life import END_OF_LIFE, in_percent
from lightning_battery.cells.notes import SIMULATED
from lightning_battery.early_life.scores import score
from lightning_battery.errors import listed
from lightning_battery.files import write_text
from lightning_battery.output import plots
from lightning_battery.output.plots import literal, new_figure
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import (
    format_table,
    markdown_table,
    markdown_text,
    number,
    with_spread,
    wrapped,
)
from lightning_battery.readers.datasets.matr import TRAINING_CELLS

RESAMPLES = 2000

RANGES = {
    "75 to 80": 31.54,
    "80 to 90": 78.89,
    "90 to 93.3": 63.76,
    "93.3 to 95": 300.39,
    "95 to 96": 278.28,
}
"""Dong's Table XII: the share of life still ahead in percent, and the published mean error."""

_FIT_COLUMNS = {
    "sequence_percent": ("cycle branch effect %", ".1f"),
    "out_of_fold_mape": ("out-of-fold MAPE", ".1f"),
    "search_error": ("search's best", ".4f"),
}
_A123 = "the 124 A123 cells of Severson et al. 2019 (CC BY 4.0)"
_PREAMBLE = """\
Made by `benchmark --data.cells CELLS` on {cells}.
RMSE is in cycles and MAPE in percent, as the mean ± the
standard deviation over runs. In brackets is the 95% bootstrap interval over test cells. Cells
marked as outliers are left out. "Paper" is the published RMSE / MAPE, and R² if there is
one, not a measurement of ours.
On the training cells: "cycle branch effect" is the change of a life given another cell's cycle
statistics, and a search's best is its least cross-validated RMSE of log10 life. Score is Dong's
asymmetric penalty, summed over cells; lower is better.
"""


@dataclass(frozen=True)
class Outcome:
    """A row's saved runs, why any others failed, and the user's flags that applied to them."""

    name: str
    x: float | None
    paper: list[float]
    runs: list[dict[str, Any]]
    failure: str | None
    flags: str

    @property
    def predictions(self) -> list[pd.DataFrame]:
        """One table for each run, or for each draw of the cells given to `adapt`."""
        ranges = {"lower": float, "upper": float}
        return [
            pd.DataFrame(draw).astype(ranges) for run in self.runs for draw in run["predictions"]
        ]


@dataclass(frozen=True)
class Section:
    """One table of the page."""

    key: str
    title: str
    outcomes: list[Outcome]
    x_label: str | None
    by_range: bool


def bootstrap(runs: Sequence[pd.DataFrame]) -> dict[str, float]:
    """95% intervals of the mean RMSE and MAPE. Cells are redrawn once for all runs."""
    ids = pd.Index(pd.concat(runs)["cell_id"].unique())
    counts = np.random.default_rng(0).multinomial(
        len(ids), np.full(len(ids), 1 / len(ids)), RESAMPLES
    )
    rmse, mape = [], []
    for run in runs:
        weights = counts[:, ids.get_indexer(run["cell_id"])] + 1e-9
        weights /= weights.sum(axis=1, keepdims=True)
        error = (run["predicted_cycle_life"] - run["cycle_life"]).to_numpy()
        rmse.append(np.sqrt(weights @ error**2))
        mape.append(weights @ (100 * np.abs(error) / run["cycle_life"].to_numpy()))
    return {
        f"{name}_{end}": float(np.percentile(np.mean(values, axis=0), percent))
        for name, values in (("rmse", rmse), ("mape", mape))
        for end, percent in (("low", 2.5), ("high", 97.5))
    }


def _summarise(outcome: Outcome, with_paper: bool) -> Iterator[dict[str, Any]]:
    tables = outcome.predictions
    splits = sorted({split for table in tables for split in table["split"]})
    paper = np.full((len(splits), 3), np.nan)
    if with_paper and splits and len(outcome.paper) / len(splits) in (2, 3):
        given = np.reshape(outcome.paper, (len(splits), -1))
        paper[:, : given.shape[1]] = given
    for split, (rmse, mape, r2) in zip(splits, paper, strict=True):
        runs = [table[table["split"] == split] for table in tables]
        scores = pd.DataFrame(map(score, runs))
        yield {
            "name": outcome.name,
            "x": outcome.x,
            "split": split,
            "runs": len(runs),
            **scores.mean(),
            **scores[["rmse", "mape"]].std().add_suffix("_sd"),
            **bootstrap(runs),
            **_of_the_fits(outcome),
            "paper_rmse": rmse,
            "paper_mape": mape,
            "flags": outcome.flags,
            "r2_sd": scores["r2"].std(),
            "paper_r2": r2,
        }


def _of_the_fits(outcome: Outcome) -> dict[str, float]:
    """The mean and spread over runs of what was measured on the training cells."""
    runs = pd.json_normalize(outcome.runs)
    names = {
        "branch_influence.cycle_statistics": "sequence_percent",
        "out_of_fold.mape": "out_of_fold_mape",
        "search_error": "search_error",
    }
    figures = runs.reindex(columns=list(names)).rename(columns=names).astype(float)
    return {**figures.mean(), **figures.std().add_suffix("_sd")}


def _spread(row: pd.Series, metric: str, spec: str) -> str:
    return with_spread(row[metric], row[f"{metric}_sd"], spec)


def _paper(row: pd.Series) -> str:
    figures = (row["paper_rmse"], ".0f"), (row["paper_mape"], ".1f"), (row["paper_r2"], ".2f")
    return " / ".join(format(value, spec) for value, spec in figures if np.isfinite(value))


def _figure(row: pd.Series, metric: str, spec: str) -> str:
    low, high = (number(row[metric + end], spec) for end in ("_low", "_high"))
    return f"{_spread(row, metric, spec)} ({low} to {high})"


class Results:
    """The sections of a benchmark. Papers' figures appear only for the A123 cells."""

    def __init__(self, sections: list[Section], cells: Sequence[Cell]) -> None:
        self.sections = sections
        self.is_a123 = len(cells) == 124 and {cell.cell_id for cell in cells} >= TRAINING_CELLS
        self.cells = _A123 if self.is_a123 else f"{len(cells)} cells"
        self.is_simulated = any(cell.simulated for cell in cells)
        self.table = pd.DataFrame(
            {"table": section.key} | row
            for section in sections
            for outcome in section.outcomes
            for row in _summarise(outcome, self.is_a123)
        )

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """A plot for each section that has results."""
        parts = dict(iter(self.table.groupby("table")))
        return {s.key: comparison(parts[s.key], s.x_label) for s in self.sections if s.key in parts}

    def markdown(self) -> str:
        """The results page."""
        blocks = ["# Results", _PREAMBLE.format(cells=self.cells).strip()]
        runs = (run for s in self.sections for outcome in s.outcomes for run in outcome.runs)
        levels = sorted({run.get("end_of_life", END_OF_LIFE) for run in runs})
        blocks[-1] += f" Lives end at {listed(map(in_percent, levels))} health."
        if self.is_simulated:
            blocks.append(f"**{SIMULATED}**")
        for section in self.sections:
            blocks.append(f"## {section.title}")
            if section.key in self.figures:
                summary = self.table[self.table["table"] == section.key]
                blocks.append((_sweep_table if section.x_label else _row_table)(summary))
                blocks += _flag_lines(summary)
                blocks.append(f"![{section.title}](plots/{section.key}.png)")
            blocks += [f"Not run: {o.name}. {o.failure}" for o in section.outcomes if o.failure]
            if section.by_range and self.is_a123 and section.outcomes[0].runs:
                blocks.append(_range_table(section.outcomes[0]))
        return "\n\n".join(blocks) + "\n"

    def summary(self) -> str:
        """The main figures, narrow enough for a terminal."""
        blocks = [wrapped(SIMULATED)] if self.is_simulated else []
        for section in self.sections:
            rows = [
                [
                    row["name"] + ("" if pd.isna(row["x"]) else f", {row['x']:g}"),
                    row["split"].replace("_test", ""),
                    _spread(row, "rmse", ".0f"),
                    _spread(row, "mape", ".1f"),
                    _paper(row),
                ]
                for _, row in self.table[self.table["table"] == section.key].iterrows()
            ]
            table = format_table(["", "test set", "RMSE", "MAPE %", "paper"], rows)
            blocks.append(f"{section.title}\n{table}")
        return "\n\n".join(blocks)

    def write(self, folder: Path) -> None:
        """Write `results.csv`, `results.md` and `plots/`."""
        write_table(folder / "results.csv", self.table)
        write_text(folder / "results.md", self.markdown())
        for key, figure in self.figures.items():
            plots.save(figure, folder / "plots" / f"{key}.png")


def _flag_lines(summary: pd.DataFrame) -> list[str]:
    names = summary.groupby("flags", sort=False)["name"].unique().drop("", errors="ignore")
    return [markdown_text(f"Run with {flags}: {', '.join(own)}.") for flags, own in names.items()]


def _row_table(summary: pd.DataFrame) -> str:
    has_ranges = "in_range" in summary and summary["in_range"].notna().any()
    has_paper = summary["paper_rmse"].notna().any()
    has_r2 = bool(summary["paper_r2"].notna().any())
    header = ["", "test set", "runs", "RMSE", "MAPE", *["R²"] * has_r2, "Score"]
    fits = {key: value for key, value in _FIT_COLUMNS.items() if summary[key].notna().any()}
    if has_ranges:
        header += ["in range", "width", "not flagged"]
    header += [label for label, _ in fits.values()]
    if has_paper:
        header.append("paper")
    rows, previous = [], None
    for _, row in summary.iterrows():
        cells = [
            "" if row["name"] == previous else row["name"],
            row["split"].replace("_test", ""),
            str(row["runs"]),
        ]
        cells += [
            _figure(row, "rmse", ".0f"),
            _figure(row, "mape", ".1f"),
            *[_spread(row, "r2", ".2f")] * has_r2,
            number(row["score"], ".1f"),
        ]
        if has_ranges:
            shares = row["in_range"] / 100, row["width"], row["in_distribution"]
            cells += [number(share, ".0%") for share in shares]
        for key, (_, spec) in fits.items():
            is_shown = row["name"] != previous and np.isfinite(row[key])
            cells.append(_spread(row, key, spec) if is_shown else "")
        if has_paper:
            cells.append(_paper(row))
        rows.append(cells)
        previous = row["name"]
    return markdown_table(header, rows)


def _sweep_table(summary: pd.DataFrame) -> str:
    places = sorted(summary["x"].unique())
    rows = []
    for (name, split), line in summary.groupby(["name", "split"], sort=False):
        figures = {row.x: f"{row.rmse:.0f} / {row.mape:.1f}" for row in line.itertuples()}
        labels = name, split.replace("_test", ""), str(line["runs"].min())
        rows.append([*labels, *(figures.get(place, "") for place in places)])
    return markdown_table(
        ["RMSE / MAPE", "test set", "runs", *(f"{place:g}" for place in places)], rows
    )


def _range_table(outcome: Outcome) -> str:
    cells = pd.concat(outcome.predictions)
    error = (cells["predicted_cycle_life"] - cells["cycle_life"]).abs()
    ahead = 100 * (1 - outcome.runs[0]["horizon"] / cells["cycle_life"])
    rows = []
    for label, published in RANGES.items():
        low, high = map(float, label.split(" to "))
        part = error[ahead.between(low, high, "left").to_numpy()]
        figures = part.min(), part.mean(), part.median(), part.max(), published
        rows.append([label, *(number(value, ".0f") for value in figures)])
    return markdown_table(
        ["life still ahead (%)", "least error", "mean", "median", "most", "paper's mean"], rows
    )


def comparison(summary: pd.DataFrame, x_label: str | None) -> Figure:
    """MAPE with its bootstrap interval, a panel per test set: by row, or along a sweep."""
    splits, names = summary["split"].unique(), list(summary["name"].unique())
    figure, axes = new_figure(len(splits), 4 if x_label else 1.4 + 0.27 * len(names))
    for panel, split in zip(axes, splits, strict=True):
        part = summary[summary["split"] == split]
        if x_label:
            for name, line in part.groupby("name", sort=False):
                panel.plot(line["x"], line["mape"], "o-", markersize=4, label=literal(name))
                panel.fill_between(line["x"], line["mape_low"], line["mape_high"], alpha=0.1)
            panel.set(xlabel=x_label, ylabel="MAPE (%)", ylim=(0, None))
        else:
            place = part["name"].map(names.index)
            panel.hlines(place, part["mape_low"], part["mape_high"], "C0", alpha=0.5)
            panel.plot(part["mape"], place, "o", label="measured, 95% interval")
            if part["paper_mape"].notna().any():
                panel.plot(part["paper_mape"], place, "x", color="C3", label="paper")
            panel.set_yticks(
                range(len(names)),
                names if panel is axes[0] else [""] * len(names),
                parse_math=False,
            )
            panel.set(xlabel="MAPE (%)", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
        panel.set_title(literal(split).replace("_", " "))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure
