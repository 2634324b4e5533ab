"""`predict`: from paths to a table, and to CSV, JSON or HTML."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.notes import Code, Note, note_columns
from lightning_battery.early_life.features.catalog import in_words
from lightning_battery.early_life.predictor import InstalledEnsemble, Predictor
from lightning_battery.early_life.scores import score
from lightning_battery.errors import InputError
from lightning_battery.notices import collected
from lightning_battery.output.tables import with_warnings, write_table
from lightning_battery.output.terminal import MOST_SHOWN
from lightning_battery.readers.fleet import is_worth_sharing, map_shares
from lightning_battery.readers.options import ReadOptions, Source, Unreadable
from lightning_battery.readers.sources import Paths, find_cells, load, paths_among, readable

EXPLANATIONS = ["drivers", "nearest", "repairs"]

Numbered = Sequence[tuple[int, Source]]
Predicted = tuple[pd.DataFrame, list[Cell | Unreadable]]


@dataclass(frozen=True)
class _Request:
    """How to read and predict cells, in any process. The first `drawn` are kept for plots."""

    options: ReadOptions
    coverage: float
    explain: bool
    drawn: int

    def run(self, predictor: Predictor, sources: Numbered) -> Predicted:
        """Their rows, and what was read, with no measurements but those that are drawn."""
        read: list[Cell | Unreadable] = []
        nothing = pd.DataFrame()

        def cells() -> Iterator[Cell]:
            for number, source in sources:
                if isinstance(cell := load(source, self.options), Unreadable):
                    read.append(cell)
                    continue
                bare = replace(cell, cycles=nothing, curves=None, traces={})
                read.append(replace(cell, traces={}) if number < self.drawn else bare)
                yield cell

        return predictor.predict_with_notes(cells(), self.coverage, self.explain), read

    def run_pickled(self, predictor: bytes, sources: Numbered) -> Predicted:
        """The same with a predictor that this program pickled, once for all shares."""
        return self.run(pickle.loads(predictor), sources)


def _predict_all(
    predictor: Predictor, request: _Request, sources: Numbered, workers: int | None
) -> list[Predicted]:
    if not is_worth_sharing(sources, workers):
        return [request.run(predictor, sources)]
    is_installed = isinstance(predictor, InstalledEnsemble)
    needs = __name__ if is_installed else "lightning_battery.early_life.models.methods"
    job = partial(request.run_pickled, pickle.dumps(predictor))
    return map_shares(job, sources, workers, needs)


def predict(
    predictor: Predictor,
    paths: Paths,
    options: ReadOptions,
    outs: Sequence[Path] = (),
    coverage: float = 0.9,
    explain: bool = False,
    workers: int | None = None,
) -> pd.DataFrame:
    """Predict cells as they are read, so that a fleet of any size fits in memory.

    A large one is shared among the cores. Cells that could not be read come last, with the reason.
    """
    is_report = any(out.suffix.lower() == ".html" for out in outs)
    options = replace(options, keep_cycles=predictor.horizon)
    request = _Request(options, coverage, explain or is_report, MOST_SHOWN if is_report else 0)
    unread: list[Unreadable] = []
    with collected() as notices:
        sources = list(enumerate(find_cells(paths, options)))
        tables, read = zip(*_predict_all(predictor, request, sources, workers), strict=True)
        cells = list(readable(chain(*read), unread))
    table = pd.concat([part for part in tables if len(part)], ignore_index=True)
    observed = [(cell.split or "cells", cell.outlier) for cell in cells]
    if table["predicted_cycle_life"].isna().all():
        others = f" Nor were the other {len(table) - 1}." if len(table) > 1 else ""
        raise InputError(
            f"{table['cell_id'][0]} was {table['note'][0]}.{others} For `predict`, give fuller "
            "files, or a model fitted with --data.ignore_signals or a shorter --data.horizon."
        )
    for failure in unread:
        row = {
            "cell_id": failure.cell_id,
            "in_distribution": False,
            "end_of_life": predictor.end_of_life,
            **note_columns([Note(Code.NOT_READ, f"not read: {failure.reason}")]),
        }
        lists: dict[str, list[str]] = {name: [] for name in EXPLANATIONS if name in table}
        table = pd.concat([table, pd.DataFrame([row | lists])], ignore_index=True)
        observed.append(("cells", False))
    facts = pd.DataFrame(observed, columns=["split", "outlier"])
    drawn, rows = [cell for cell in cells if len(cell.cycles)], table.drop(columns="notes")
    said = notices.by_kind
    page = partial(_page, predictor, paths_among(paths), table.join(facts), drawn, coverage, said)
    if not explain:
        rows = rows.drop(columns=EXPLANATIONS, errors="ignore")
    for out in outs:
        write_table(out, in_text(rows), document=partial(with_warnings, rows, said), page=page)
    return table


def in_text(table: pd.DataFrame) -> pd.DataFrame:
    """The table with any explanations as phrases."""
    if "drivers" not in table:
        return table
    phrases = {
        "drivers": lambda d: f"{in_words(d['feature'])} {d['percent']:+.0f}%",
        "nearest": lambda n: f"{n['cell_id']} ({n['cycle_life']})",
        "repairs": str,
    }
    return table.assign(
        **{k: ["; ".join(map(f, items)) for items in table[k]] for k, f in phrases.items()}
    )


def _page(
    predictor: Predictor,
    inputs: Sequence[str],
    table: pd.DataFrame,
    cells: list[Cell],
    coverage: float,
    warnings: list[str],
) -> str:
    from lightning_battery.early_life.report import Report, was_trained_on

    scored = table[~table["outlier"] & ~was_trained_on(table)].dropna(
        subset=["cycle_life", "predicted_cycle_life"]
    )
    splits = {split: score(part) for split, part in scored.groupby("split")}
    metrics = {"splits": splits, "warnings": warnings}
    return Report("predictions", inputs, predictor.model, cells, table, metrics, coverage).html()
