"""`qualify`: whether each design meets its specification."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from lightning_battery.cells.health.series import Crossing
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError
from lightning_battery.forecasting.details import origin
from lightning_battery.forecasting.forecaster import (
    Forecaster,
    read_for_forecast,
    with_early_curves,
)
from lightning_battery.forecasting.request import check_request
from lightning_battery.notices import collected
from lightning_battery.output.pages import made_from
from lightning_battery.qualification.bounds import Specification
from lightning_battery.qualification.designs import find_designs
from lightning_battery.qualification.result import Qualification
from lightning_battery.qualification.statement import Statement
from lightning_battery.readers.fleet import Fleet, paths_of
from lightning_battery.readers.options import ReadKeywords, ReadOptions
from lightning_battery.readers.sources import Cells, are_paths


def qualify(
    cells: Cells,
    target_life: int,
    *,
    by: str | Sequence[str] | None = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    shape: float | None = None,
    end_of_life: float | None = None,
    limits: Mapping[str, float] | None = None,
    crossing: Crossing = "lasting",
    health_at: int | None = None,
    at_cycle: int | None = None,
    reference: Cells | None = None,
    forecaster: Forecaster | None = None,
    **reading: Unpack[ReadKeywords],
) -> Qualification:
    """Say of each design whether it passes, fails, or is not yet shown to.

    Args:
        cells: Cells, paths or DataFrames. Those at other conditions are another design.
        target_life: That which the specification asks for.
        by: Columns of `cells.csv`, or `folder`, that tell further designs apart.
        reliability: The share of all such cells that must reach it.
        confidence: That with which it must be shown.
        shape: A Weibull shape that is taken as known, as in a plan with few cells.
        end_of_life: As for `Forecaster.forecast`.
        limits: The same.
        crossing: The same.
        health_at: The age at which retention is given; the target by default.
        at_cycle: Cut each cell here, for the statement as it stood then.
        reference: More cells for the forecasts to draw on. They show nothing by themselves.
        forecaster: The bundled one by default.
        **reading: The options of `read_cells`.
    """
    wanted = Specification(target_life, reliability, confidence, shape)
    ends = Limits.of(end_of_life, limits, crossing)
    check_request(ends, at_cycle, confidence, target_life, False)
    if health_at is not None and health_at < 1:
        raise InputError(f"health_at is {health_at}. Give a number of cycles.")
    options = ReadOptions(**reading).for_limits(ends)
    if are_paths(cells):
        cells = Fleet(paths_of(cells), with_early_curves(options), unread=[])
    with collected() as notices:
        read = read_for_forecast(cells, options)
        known = [replace(cell.as_known_at(at_cycle), traces={}) for cell in read]
    if not known:
        raise InputError("There are no cells to qualify.")
    designs, age, forecast = find_designs(known, by, ends), health_at or target_life, None
    if any(x.unit != DAYS and not x.lives.ended.all() for x in designs):
        forecast = (forecaster or Forecaster.load()).forecast(
            known,
            limits=ends.shares,
            crossing=crossing,
            reference=reference,
            health_at=age,
            **reading,
        )
    inputs = made_from((Path(x).resolve().name for x in paths_of(cells)), at_cycle)
    unread = tuple(cells.unread or ()) if isinstance(cells, Fleet) else ()
    statements = [Statement(design, wanted) for design in designs]
    said = (*notices.by_kind, *(origin(forecast).notices if forecast else ()))
    return Qualification(statements, ends, age, forecast, inputs, unread, said)
