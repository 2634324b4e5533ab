"""Forecasts on studies that the model never saw, and what then happened.

Usage: python scripts/forecast_picture.py STUDIES BENCHMARK_FOLDER docs/plots/forecast.png

Each cell is cut at cycle 100 and given five finished cells of its study, drawn at random. The one
that is shown has its study's median error.
"""

from pathlib import Path

import numpy as np
from held_out import forecasters
from matplotlib.axes import Axes
from usage import run

from lightning_battery import Cell, Forecaster, read_cells
from lightning_battery.forecasting.data.studies import read_studies
from lightning_battery.forecasting.fitting.protocols import EARLY_CYCLES
from lightning_battery.forecasting.report.plots import FadePlot
from lightning_battery.output import plots
from lightning_battery.readers.options import ReadOptions

SHOWN = {
    "hust": "LFP, Ma et al. 2022",
    "rwth": "NMC, Li et al. 2021",
    "tongji": "NCA and NMC, Zhu et al. 2022",
}


def draw(axes: Axes, title: str, forecaster: Forecaster, study: list[Cell]) -> None:
    """One study's median forecast."""
    finished = [cell for cell in study if (cell.cycle_life or 0) > EARLY_CYCLES]
    shuffled = [finished[row] for row in np.random.default_rng(0).permutation(len(finished))]
    references, cells = shuffled[:5], shuffled[5:]
    results = [
        forecaster.forecast(cell, at_cycle=EARLY_CYCLES, reference=references) for cell in cells
    ]
    lives = np.array([result.table["predicted_cycle_life"][0] for result in results])
    errors = np.abs(lives / [cell.cycle_life for cell in cells] - 1)
    median = np.argsort(errors)[len(cells) // 2]
    FadePlot.of(results[median], 0).draw(axes, results[median].coverage)
    outcome = f"forecast {lives[median]:,.0f} cycles, lasted {cells[median].cycle_life:,}"
    axes.set_title(f"{title}\n{outcome}", fontsize="medium")


def main(folder: Path, benchmark: Path, out: Path) -> None:
    """Write the plot."""
    unseen = dict(forecasters(read_studies(str(folder), ReadOptions()), benchmark, seed=0))
    figure, panels = plots.new_figure(len(SHOWN), 3.1)
    for axes, (name, title) in zip(panels, SHOWN.items(), strict=True):
        draw(axes, title, unseen[name], read_cells(folder / name))
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False)
    plots.save(figure, out)


if __name__ == "__main__":
    run(main, Path)
