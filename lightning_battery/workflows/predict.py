"""`predict`: from paths to a table, and to CSV, JSON or HTML."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.notes import Code, Note
from lightning_battery.errors import InputError
from lightning_battery.features.catalog import in_words
from lightning_battery.files import to_json, write_csv, write_text
from lightning_battery.inference.predictor import InstalledEnsemble, Predictor, note_columns
from lightning_battery.inference.scores import score
from lightning_battery.readers.fleet import SHARE
from lightning_battery.readers.options import ReadOptions, Source, Unreadable
from lightning_battery.readers.sources import Paths, find_cells, load, readable
from lightning_battery.reporting.console import MOST_SHOWN

Read = list[Cell | Unreadable]


@dataclass(frozen=True)
class _Share:
    """Some cells to read and predict, in any process. The first `drawn` are kept for plots."""

    sources: Sequence[Source]
    options: ReadOptions
    coverage: float
    explain: bool
    drawn: int

    def predicted(self, predictor: Predictor) -> tuple[pd.DataFrame, Read]:
        """Their rows, and what was read, with no measurements but those that are drawn."""
        read: Read = []
        nothing = pd.DataFrame()

        def cells() -> Iterator[Cell]:
            for source in self.sources:
                if isinstance(cell := load(source, self.options), Unreadable):
                    read.append(cell)
                    continue
                bare = replace(cell, cycles=nothing, curves=None, traces={})
                read.append(replace(cell, traces={}) if len(read) < self.drawn else bare)
                yield cell

        return predictor.predict_with_notes(cells(), self.coverage, self.explain), read

    def elsewhere(self, pickled: bytes) -> tuple[pd.DataFrame, Read]:
        """The same on one thread, with a predictor that this program pickled."""
        with threadpool_limits(1):
            return self.predicted(pickle.loads(pickled))


def _share_out(
    predictor: Predictor, shares: Sequence[_Share], workers: int | None
) -> list[tuple[pd.DataFrame, Read]]:
    if len(shares) <= 2 or workers == 1:
        return [share.predicted(predictor) for share in shares]
    from lightning_battery.parallel import side_jobs

    pickled = pickle.dumps(predictor)
    needs = (
        __name__ if isinstance(predictor, InstalledEnsemble) else type(predictor.model).__module__
    )
    with side_jobs([partial(s.elsewhere, pickled) for s in shares], workers, needs) as gather:
        return gather()


def predict(
    predictor: Predictor,
    paths: Paths,
    options: ReadOptions,
    out: Path | None = None,
    coverage: float = 0.9,
    explain: bool = False,
    workers: int | None = None,
) -> pd.DataFrame:
    """Predict cells as they are read, so that a fleet of any size fits in memory.

    A large one is shared among the cores. Cells that could not be read come last, with the reason.
    """
    kind = out.suffix.lower() if out else None
    is_report = kind == ".html"
    options = replace(options, keep_cycles=predictor.horizon)
    sources, asked = find_cells(paths, options), (options, coverage, explain or is_report)
    shown = MOST_SHOWN if is_report else 0
    shares = [
        _Share(sources[first : first + SHARE], *asked, shown - first)
        for first in range(0, len(sources), SHARE)
    ]
    tables, read = zip(*_share_out(predictor, shares, workers), strict=True)
    unread: list[Unreadable] = []
    cells = list(readable(chain(*read), unread))
    table = pd.concat([part for part in tables if len(part)], ignore_index=True)
    observed = [(cell.split or "cells", cell.outlier) for cell in cells]
    if table["predicted_cycle_life"].isna().all():
        others = f" None of the other {len(table) - 1} was either." if len(table) > 1 else ""
        raise InputError(
            f"{table['cell_id'][0]} was {table['note'][0]}.{others} Or give more complete "
            "files, or fit a model with a shorter --data.horizon or fewer signals."
        )
    for failure in unread:
        row = {
            "cell_id": failure.cell_id,
            "in_distribution": False,
            "end_of_life": predictor.end_of_life,
            **note_columns([Note(Code.NOT_READ, f"not read: {failure.reason}")]),
        }
        lists: dict[str, list[str]] = {
            name: [] for name in ("drivers", "nearest", "repairs") if name in table
        }
        table = pd.concat([table, pd.DataFrame([row | lists])], ignore_index=True)
        observed.append(("cells", False))
    if out and is_report:
        facts = pd.DataFrame(observed, columns=["split", "outlier"])
        drawn = [cell for cell in cells if len(cell.cycles)]
        _write_report(out, predictor, table.join(facts), drawn, coverage)
    elif out and kind == ".json":
        write_text(out, to_json(table.drop(columns="notes").to_dict("records")))
    elif out:
        write_csv(out, in_text(table.drop(columns="notes")))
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


def _write_report(
    out: Path, predictor: Predictor, table: pd.DataFrame, cells: list[Cell], coverage: float
) -> None:
    from lightning_battery.reporting.report import Report, was_trained_on

    scored = table[~table["outlier"] & ~was_trained_on(table)].dropna(
        subset=["cycle_life", "predicted_cycle_life"]
    )
    metrics = {"splits": {split: score(part) for split, part in scored.groupby("split")}}
    write_text(out, Report("predictions", predictor.model, cells, table, metrics, coverage).html())
