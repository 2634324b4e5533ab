"""Rivals beside the forecaster, over the replays of many studies."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from lightning_battery.benchmarks.forecasting.replay_scores import over_seeds
from lightning_battery.benchmarks.jobs import with_progress
from lightning_battery.cells.cell import Cell
from lightning_battery.cells.notes import SIMULATED
from lightning_battery.errors import InputError, listed
from lightning_battery.files import write_text
from lightning_battery.forecasting.data.studies import stream_studies
from lightning_battery.forecasting.fitting.protocols import EARLY_CYCLES
from lightning_battery.forecasting.forecaster import Forecaster, with_early_curves
from lightning_battery.forecasting.replay import Backtest, replay
from lightning_battery.forecasting.rivals import Rival
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import (
    TextTable,
    format_table,
    markdown_table,
    markdown_text,
    number,
    wrapped,
)
from lightning_battery.readers.options import ReadOptions

SET_APART = ("calb", "munich", "stanford_dynamic", "zinc")
"""Public studies with few lives, check-ups only, or no lithium or sodium. They are shown, and
left out of the averages."""

_FIGURES = {
    "answered": ("answered %", ".0f"),
    "log_error": ("log error", ".1f"),
    "forecaster_log_error": ("ours", ".1f"),
    "in_range": ("in range %", ".0f"),
    "ranking": ("ranking", ".2f"),
}
_LEGEND = (
    "Each study is replayed at each tenth of its median life, up to 0.8 of it. Figures are means "
    "over studies, of the forecasts that a method answered. Ours is the forecaster's log error on "
    "those same ones. The ranking is of the first four looks."
)


def set_apart(studies: list[str]) -> list[str]:
    """None, if no other would be left."""
    apart = [name for name in SET_APART if name in studies]
    return [] if len(apart) == len(studies) else apart


def method_table(scores: pd.DataFrame, apart: Container[str]) -> TextTable:
    """From the `Backtest.rivals` of each `seed` and `study`: the means, and the worst study."""
    rows = []
    usual = scores[[name not in apart for name in scores["study"]]]
    for method, own in usual.groupby("method", sort=False):
        figures = [over_seeds(own, x, spec) for x, (_, spec) in _FIGURES.items()]
        errors = own.groupby("study")["log_error"].mean().dropna()
        worst = f"{errors.max():.0f} ({errors.idxmax()})" if len(errors) else "-"
        rows.append([str(method), *figures, worst])
    return ["method", *(label for label, _ in _FIGURES.values()), "worst error"], rows


def rival_blocks(scores: pd.DataFrame, apart: Container[str]) -> list[str]:
    """In Markdown."""
    methods = list(scores["method"].unique())
    errors = scores.groupby(["study", "method"])["log_error"].mean().unstack()[methods]
    rows = [
        [f"{name} (apart)" if name in apart else str(name), *(number(x, ".1f") for x in own)]
        for name, own in errors.iterrows()
    ]
    by_study = markdown_table(["log error", *methods], rows)
    return [_LEGEND, markdown_table(*method_table(scores, apart)), by_study]


@dataclass(frozen=True, eq=False)
class RivalPage:
    """The `table` of each study and method, and what must be said of it."""

    table: pd.DataFrame
    apart: list[str]
    caveats: list[str]

    def summary(self) -> str:
        """For a terminal."""
        table = format_table(*method_table(self.table, self.apart))
        return "\n\n".join([table, *map(wrapped, [_LEGEND, *self.caveats])])

    def markdown(self) -> str:
        """The results page."""
        blocks = ["# Rivals", *map(markdown_text, self.caveats)]
        return "\n\n".join([*blocks, *rival_blocks(self.table, self.apart)]) + "\n"


def benchmark_rivals(
    rivals: Mapping[str, Rival],
    cells: str | list[str],
    folder: Path,
    checkpoint: str | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> RivalPage:
    """Replay each study with a forecaster that is already trained, and write the page.

    Args:
        rivals: By name.
        cells: Studies, or folders of them.
        folder: For the results.
        checkpoint: The forecaster's; the bundled one by default.
        workers: Local processes; one per core by default.
        cluster: The address of a Dask scheduler to use instead.
    """
    forecaster = Forecaster.load(checkpoint)
    streams = stream_studies(cells, with_early_curves(ReadOptions()))
    studies = {name: list(study) for name, study in streams.items()}
    jobs = [partial(_replay, forecaster, rivals, *study) for study in studies.items()]
    found = dict(with_progress(jobs, "Replays", workers, cluster))
    replays = {name: result for name in studies if (result := found[name])}
    if not replays:
        raise InputError(
            f"{listed(studies)}: no cell has a life beyond cycle {EARLY_CYCLES}, so there is "
            "nothing to compare with. Give finished cells."
        )
    apart, caveats = set_apart(list(replays)), []
    if any(cell.simulated for study in studies.values() for cell in study):
        caveats.append(SIMULATED)
    for text in dict.fromkeys(text for result in replays.values() for text in result.caveats):
        caveats.append(f"{listed([x for x in replays if text in replays[x].caveats], 20)}: {text}")
    if apart:
        caveats.append(f"Averages leave out {listed(apart)}.")
    if unscored := [name for name in studies if name not in replays]:
        caveats.append(f"Not scored, with no life beyond cycle {EARLY_CYCLES}: {listed(unscored)}.")
    table = pd.concat(x.rivals.assign(study=name, seed=0) for name, x in replays.items())
    page = RivalPage(table, apart, caveats)
    write_table(folder / "rivals.csv", table)
    write_text(folder / "rivals.md", page.markdown())
    return page


def _replay(
    forecaster: Forecaster, rivals: Mapping[str, Rival], name: str, cells: list[Cell]
) -> tuple[str, Backtest | None]:
    return name, replay(forecaster, cells, shortest=EARLY_CYCLES, rivals=rivals)
