"""`predict`: from paths to a table, and to CSV, JSON or HTML."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError
from lightning_battery.features.catalog import in_words
from lightning_battery.files import to_json, write_csv, write_text
from lightning_battery.inference.predictor import Predictor
from lightning_battery.inference.scores import score
from lightning_battery.readers.options import ReadOptions, Unreadable
from lightning_battery.readers.sources import Paths, readable, stream_cells
from lightning_battery.reporting.console import MOST_SHOWN


def predict(
    predictor: Predictor,
    paths: Paths,
    options: ReadOptions,
    out: Path | None = None,
    coverage: float = 0.9,
    explain: bool = False,
) -> pd.DataFrame:
    """Predict cells as they are read, so that a fleet of any size fits in memory.

    Cells that could not be read come last, with the reason.
    """
    kind = out.suffix.lower() if out else None
    is_report = kind == ".html"
    options = replace(options, keep_cycles=predictor.horizon)
    unread: list[Unreadable] = []
    drawn: list[Cell] = []
    observed: list[tuple[str, bool]] = []

    def cells() -> Iterator[Cell]:
        for cell in readable(stream_cells(paths, options), unread):
            observed.append((cell.split or "cells", cell.outlier))
            if is_report and len(drawn) < MOST_SHOWN:
                drawn.append(replace(cell, traces={}))
            yield cell

    table = predictor.predict(cells(), coverage, explain or is_report)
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
            "note": f"not read: {failure.reason}",
        }
        lists: dict[str, list[str]] = {
            name: [] for name in ("drivers", "nearest", "repairs") if name in table
        }
        table = pd.concat([table, pd.DataFrame([row | lists])], ignore_index=True)
        observed.append(("cells", False))
    if out and is_report:
        facts = pd.DataFrame(observed, columns=["split", "outlier"])
        _write_report(out, predictor, table.join(facts), drawn, coverage)
    elif out and kind == ".json":
        write_text(out, to_json(table.to_dict("records")))
    elif out:
        write_csv(out, in_text(table))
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
    from lightning_battery.reporting.report import Report

    scored = table[~table["outlier"]].dropna(subset=["cycle_life", "predicted_cycle_life"])
    metrics = {"splits": {split: score(part) for split, part in scored.groupby("split")}}
    write_text(out, Report("predictions", predictor.model, cells, table, metrics, coverage).html())
