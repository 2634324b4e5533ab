"""`forecast`: from paths to a table, and to CSV, JSON or HTML."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lightning_battery.cells.notes import Code, Note
from lightning_battery.errors import InputError
from lightning_battery.files import to_json, write_csv, write_text
from lightning_battery.forecasting.forecaster import (
    COLUMNS,
    IN_DAYS,
    NO_FORECAST,
    Forecaster,
    with_early_curves,
)
from lightning_battery.forecasting.replay import Backtest
from lightning_battery.forecasting.result import CellForecast, Forecast, cell_forecasts, origin
from lightning_battery.readers.fleet import Fleet
from lightning_battery.readers.options import ReadOptions, Unreadable
from lightning_battery.readers.sources import Paths


def read(
    paths: Paths, options: ReadOptions, workers: int | None = None, cluster: str | None = None
) -> Fleet:
    """The cells one at a time, with no more of their curves than a forecast reads."""
    return Fleet(paths, with_early_curves(options), workers, cluster)


def forecast(
    forecaster: Forecaster,
    paths: Sequence[str],
    options: ReadOptions,
    references: Sequence[str] | None,
    *,
    with_all_curves: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    **asked: Any,
) -> Forecast:
    """Forecast cells as they are read. Those that could not be read come last, with the reason.

    A report draws curves from the whole life. `asked` goes on to `Forecaster.forecast`.
    """
    unread: list[Unreadable] = []
    kept = replace(options, keep_cycles=None) if with_all_curves else with_early_curves(options)
    result = forecaster.forecast(
        Fleet(paths, kept, workers, cluster, unread),
        reference=read(references, options, workers, cluster) if references else None,
        workers=workers,
        **asked,
    )
    table = result.table
    if table["predicted_cycle_life"].isna().all():
        others = f" Nor were the other {len(table) - 1}." if len(table) > 1 else ""
        if cell_forecasts(result)[0].notes[0] == IN_DAYS:
            raise InputError(f"{table['cell_id'][0]} was {IN_DAYS.text}.{others}")
        fix = "Raise --at_cycle, or see" if asked.get("at_cycle") else "See"
        raise InputError(
            f"{table['cell_id'][0]} was {table['note'][0]}.{others} {fix} what `inspect` finds."
        )
    named = replace(origin(result), inputs=tuple(paths), references=tuple(references or ()))
    return _with_unread(replace(result, _origin=named), unread)


def _with_unread(result: Forecast, unread: list[Unreadable]) -> Forecast:
    notes = [Note(Code.NOT_READ, f"not read: {failure.reason}") for failure in unread]
    rows = [
        NO_FORECAST | {"cell_id": failure.cell_id, "note": note.text}
        for failure, note in zip(unread, notes, strict=True)
    ]
    failures = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    failures = failures.assign(
        end_of_life=result.end_of_life,
        note_codes=str(Code.NOT_READ),
        references_used="",
        off_test=False,
        knee_observed=False,
        **({"target_life": result.target_life} if result.target_life else {}),
    )
    cells = cell_forecasts(result) + [CellForecast([note]) for note in notes]
    return replace(
        result, table=pd.concat([result.table, failures], ignore_index=True), _cells=cells
    )


def write_table(result: Forecast, out: Path) -> None:
    """Write the forecast in the format of the path's extension."""
    kind = out.suffix.lower()
    if kind == ".html":
        result.to_html(out)
    elif kind == ".xlsx":
        from lightning_battery.output.workbook import forecast_sheets, write_workbook

        write_workbook(out, forecast_sheets(result))
    elif kind == ".json":
        used = [
            [{"cell_id": name, "weight": weight} for name, weight in cell.references]
            for cell in cell_forecasts(result)
        ]
        write_text(out, to_json(result.table.assign(references_used=used).to_dict("records")))
    else:
        write_csv(out, result.table)


def write_groups(result: Forecast, out: Path) -> None:
    """Write the groups' table as CSV, or with their comparisons and survival curves as JSON."""
    assert result.groups
    bases = " ".join(result.table["health_basis"].dropna().unique())
    lives = {"end_of_life": result.end_of_life, "health_basis": bases}
    if out.suffix.lower() == ".csv":
        write_csv(out, result.groups.table.assign(**lives))
    else:
        parts = {name: table.to_dict("records") for name, table in vars(result.groups).items()}
        write_text(out, to_json(lives | parts))


def write_backtest(result: Backtest, out: Path) -> None:
    """Write the table by age as CSV, or everything as JSON."""
    if out.suffix.lower() == ".csv":
        write_csv(out, result.table)
        return
    facts = (
        "advice",
        "trusted_from",
        "caveats",
        "finished",
        "median_life",
        "end_of_life",
        "coverage",
        "health_bases",
    )
    tables = "table", "verdicts", "forecasts", "calls"
    content = {name: getattr(result, name) for name in facts}
    write_text(out, to_json(content | {x: getattr(result, x).to_dict("records") for x in tables}))
