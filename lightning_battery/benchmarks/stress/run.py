"""`benchmark` for `StressModel`: the campaigns of a config, beside the figures that it quotes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from lightning_battery.benchmarks.jobs import quietly, with_progress
from lightning_battery.benchmarks.stress import effects_replay, protocols, search_replay
from lightning_battery.benchmarks.stress.page import StressPage
from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError, brief
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.readers.formats.text import read_yaml
from lightning_battery.readers.sources import read_cells
from lightning_battery.stress.factors import factor_table

SEEDS = 3
SEARCHES_PER_SEED = 4  # One search is far noisier than one set of folds.

Rows = list[dict[str, Any]]

_POLICY = r"([\d.]+)C\((\d+)%\)-([\d.]+)C"  # A charge in two steps, as the A123 cells have.


def _finished_only(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell.cycle_life]


TRAINING: dict[str, Callable[[Sequence[Cell]], Sequence[Cell]]] = {
    "whole": list,
    "whole, finished only": _finished_only,
    "stopped": protocols.stopped,
    "stopped, finished only": lambda cells: _finished_only(protocols.stopped(cells)),
}


@cache
def _cells(*folders: Path) -> list[Cell]:
    """Those that began above the threshold, with the steps of a charge policy as factors."""
    cells = []
    for cell in (x for x in read_cells(list(folders), keep_cycles=1) if x.cycle_life != 1):
        steps = re.match(_POLICY, cell.charge_policy or "")
        labels = zip(
            ("first_rate", "switch", "second_rate"), steps.groups() if steps else (), strict=False
        )
        cells.append(replace(cell, labels={**cell.labels, **dict(labels)}))
    return cells


@dataclass(frozen=True)
class _Campaign:
    """One entry of the config.

    Attributes:
        folder: Of its cell tables.
        factors: Those of the model.
        conditions: The columns that tell its conditions apart; by default the factors.
        signals: The file of its cells' other signals, if there is one.
    """

    folder: Path
    factors: list[str]
    conditions: list[str]
    signals: tuple[Path, ...]

    @property
    def keys(self) -> list[object]:
        return list(factor_table(_cells(self.folder), self.conditions).itertuples(index=False))

    def cycled(self, protocol: str, seed: int) -> Rows:
        arguments = _cells(self.folder), self.factors, self.keys, TRAINING[protocol]
        figures = protocols.cycled_figures(*arguments, Forecaster.load(), seed)
        return [
            {"part": "cycled", "study": self.folder.name, "protocol": protocol, "seed": seed}
            | figures
        ]

    def _read(self, has_signals: bool) -> list[Cell]:
        return _cells(self.folder, *self.signals * has_signals)

    def effects(self, has_signals: bool) -> Rows:
        cells = self._read(has_signals)
        rows = effects_replay.replay_effects(cells, self.factors, Forecaster.load())
        return _records(rows.assign(part="effects", study=self.folder.name, signals=has_signals))

    def stored(self) -> Rows:
        found = protocols.storage_figures(_cells(self.folder), self.factors)
        return [
            {"part": "stored", "study": self.folder.name, "protocol": name} | x for name, x in found
        ]

    def duty(self, stored: Path, held: list[str]) -> Rows:
        rows = protocols.duty_rows(
            _cells(stored), _cells(self.folder), held, self.factors, Forecaster.load()
        )
        return _records(rows.assign(part="duty", study=self.folder.name))

    def search(self, way: str, seed: int) -> Rows:
        cells = self._read(way == search_replay.EARLY)
        rows = search_replay.replay_search(
            cells, self.factors, self.keys, way, Forecaster.load(), seed
        )
        return _records(rows.assign(part="search", study=self.folder.name, protocol=way, seed=seed))


def _records(table: pd.DataFrame) -> Rows:
    return [dict(zip(table, row, strict=True)) for row in table.itertuples(index=False)]


def _jobs(config: dict[str, Any], data: Path, seeds: int) -> list[Callable[[], Rows]]:
    def campaigns(part: str) -> list[tuple[_Campaign, dict[str, Any]]]:
        found = []
        for name, x in config.get(part, {}).items():
            signals = (data / x["signals"],) if "signals" in x else ()
            conditions = x.get("conditions", x["factors"])
            found.append((_Campaign(data / name, x["factors"], conditions, signals), x))
        return found

    jobs: list[Callable[[], Rows]] = []
    for campaign, entry in campaigns("cycled"):
        jobs += [partial(campaign.cycled, name, seed) for name in TRAINING for seed in range(seeds)]
        starts = range(SEARCHES_PER_SEED * seeds if entry.get("search") else 0)
        jobs += [
            partial(campaign.search, way, seed) for way in search_replay.WAYS for seed in starts
        ]
    for campaign, _ in (*campaigns("cycled"), *campaigns("replayed")):
        jobs += [partial(campaign.effects, has_signals) for has_signals in (True, False)]
    jobs += [campaign.stored for campaign, _ in campaigns("stored")]
    return jobs + [
        partial(x.duty, data / entry["stored"], entry["held_out"]) for x, entry in campaigns("duty")
    ]


def benchmark_stress(
    path: Path, data: Path, out: Path, seeds: int | None, workers: int | None, cluster: str | None
) -> StressPage:
    """Run the config's protocols on the folders under `data`, and write the page to `out`."""
    config = read_yaml(path)
    try:
        jobs = [partial(quietly, job) for job in _jobs(config, data, seeds or SEEDS)]
        quoted = {
            Path(k).name: x.get("quoted", {})
            for part in ("cycled", "stored")
            for k, x in config.get(part, {}).items()
        }
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: is not laid out as stress.yaml is ({brief(error)}). Correct it."
        ) from error
    if not jobs:
        raise InputError(f"{path}: names no campaign. Lay it out as stress.yaml is.")
    rows = [row for rows in with_progress(jobs, "Protocols", workers, cluster) for row in rows]
    page = StressPage(pd.DataFrame(rows), quoted)
    page.write(out)
    return page
