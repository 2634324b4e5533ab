"""A cell's row of the table, from its life to each limit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.notes import Code, Note
from lightning_battery.cells.units import DAYS
from lightning_battery.forecasting.data.studies import Provenance
from lightning_battery.forecasting.details import CellForecast
from lightning_battery.forecasting.evidence import notes
from lightning_battery.forecasting.evidence.limit_forecast import LimitForecast
from lightning_battery.forecasting.evidence.reasons import OWN_FADE
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.model.calibration import LOGITS
from lightning_battery.forecasting.model.first_limit import first_of
from lightning_battery.forecasting.request import Request

COLUMNS = {
    "cell_id": TEXT,
    "last_cycle": int,
    "state_of_health": float,
    "predicted_cycle_life": float,
    "remaining_cycles": float,
    "lower": float,
    "upper": float,
    "finished": bool,
    "references": int,
    "in_distribution": bool,
    "note": TEXT,
    "end_of_life": float,
    "limits": TEXT,
    "crossing": TEXT,
    "limited_by": TEXT,
}
NO_FORECAST = {"last_cycle": 0, "finished": False, "references": 0, "in_distribution": False}
NO_DISCHARGE = Note(Code.NO_RESULT, "not forecast: it has no usable discharge")
IN_DAYS = Note(
    Code.NO_RESULT,
    "not forecast: its age is in days, and `forecast` knows only cycling. Use `extrapolate`",
)


def cell_row(
    record: CellRecord,
    by_limit: Sequence[LimitForecast],
    request: Request,
    provenance: Provenance,
    was_trained_on: bool,
) -> tuple[dict[str, Any], CellForecast]:
    """One cell's row, and what lies behind it."""
    row: dict[str, Any] = {"cell_id": record.history.cell_id, **request.limits.columns}
    if not (read := [x for x in by_limit if len(x.history)]):
        return row | NO_FORECAST, _not_forecast(record, by_limit, request)
    first = min([x for x in read if x.observed] or read, key=lambda x: x.lives[0])
    is_running, parts = not first.observed, dict(first.parts)
    life, lower, upper = map(float, first.lives)
    # A cell that was first read beyond its limit at an age has not reached that age.
    quantiles = np.full(len(LOGITS), life - 0.5 * (first.limit.crossing == "first"))
    if is_running:
        quantiles = first_of(
            [x.distribution.life_quantiles(x.limit.level) for x in read if x.distribution]
        )
    if is_running and read[1:]:
        edge = np.log((1 + request.coverage) / (1 - request.coverage))
        life, lower, upper = map(float, np.interp([0, -edge, edge], LOGITS, quantiles))
        parts[OWN_FADE, ""] += life - first.lives[0]

    remarks = _of_limits(first, read if is_running else [])
    remarks += notes.on_any(record, request.limits, provenance, is_running and was_trained_on)
    remarks = [x for x in remarks if is_running or x.code != Code.UNEXPLAINED_END]
    row |= {
        "last_cycle": record.last_cycle,
        "state_of_health": record.history.state_of_health,
        "predicted_cycle_life": life,
        "remaining_cycles": max(life - record.last_cycle, 0) if is_running else 0,
        "lower": lower,
        "upper": upper,
        "finished": not is_running,
        "references": first.weighed,
        "in_distribution": not any(note.code.effects.flags for note in remarks),
        "limited_by": first.limit.name,
        **request.limits.figures([x.history for x in by_limit]),
        **{f"{x.limit.name}_life": x.lives[0] for x in read if by_limit[1:]},
    }
    behind = first.references, first.explained, first.kind, parts
    return row, CellForecast(remarks, record, list(by_limit), quantiles, *behind)


def _not_forecast(
    record: CellRecord, by_limit: Sequence[LimitForecast], request: Request
) -> CellForecast:
    reason = NO_DISCHARGE
    if record.history.units[0] == DAYS:
        reason = IN_DAYS
    elif not request.limits.are_of_capacity:
        names = " or ".join(request.limits.shares)
        reason = Note(Code.NO_RESULT, f"not forecast: it has no reading of {names}")
    remarks = [note for note in record.remarks if note.code != Code.LIMIT_NOT_MEASURED]
    return CellForecast([reason, *remarks], record, list(by_limit))


def _of_limits(first: LimitForecast, running: Sequence[LimitForecast]) -> list[Note]:
    """All the notes on the likeliest limit, and those on the others that put a life in doubt."""

    def is_doubt(note: Note) -> bool:
        return bool(note.code.effects.withholds or note.code.effects.is_grave)

    said = {note.code for note in first.notes}
    return first.notes + [
        replace(note, text=f"for {x.limit.name}, {note.text}", summary=None)
        for x in running
        for note in x.notes
        if note.code not in said and is_doubt(note)
    ]
