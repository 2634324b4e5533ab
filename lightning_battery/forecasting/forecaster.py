"""Forecasts that an engineer can act on."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.series import Crossing
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import Code, Note
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath, bundled
from lightning_battery.forecasting import campaign
from lightning_battery.forecasting.decisions.changes import read_previous
from lightning_battery.forecasting.details import (
    CellForecast,
    Origin,
    cell_forecasts,
    limits_of,
    origin,
)
from lightning_battery.forecasting.evidence import curves
from lightning_battery.forecasting.evidence.covariates import check_covariates
from lightning_battery.forecasting.evidence.limit_forecast import forecast_limits
from lightning_battery.forecasting.evidence.records import CellRecord, Ensembles
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.request import Request, check_request
from lightning_battery.forecasting.result import Forecast
from lightning_battery.forecasting.rows import COLUMNS, NO_FORECAST, cell_row
from lightning_battery.notices import collected
from lightning_battery.readers.fleet import Fleet, paths_of
from lightning_battery.readers.options import ReadKeywords, ReadOptions, Unreadable
from lightning_battery.readers.sources import Cells, are_paths, each_cell, paths_among
from lightning_battery.threads import one_thread


class Forecaster:
    """Gives the fade curve and the life of cells of any chemistry and any age.

    Example:
        `Forecaster.load().forecast(read_cells("exports/")).table`
    """

    def __init__(
        self, ensemble: FadeEnsemble, curve_models: Ensembles | None = curves.bundled_ensemble
    ) -> None:
        """Use `Forecaster.load`."""
        self._ensemble = copy.deepcopy(ensemble).cpu().float().eval()
        self._fingerprints = set(ensemble.provenance.fingerprints)
        self._curve_models = curve_models
        self._checkpoint: str | None = None

    @classmethod
    def load(cls, path: StrPath | None = None) -> "Forecaster":
        """Open a checkpoint. The default is the bundled one, trained on 15 public studies."""
        forecaster = cls(FadeEnsemble.load(path or bundled("checkpoints") / "forecaster.ckpt"))
        forecaster._checkpoint = str(path) if path else None
        return forecaster

    def forecast(
        self,
        cells: Cells,
        end_of_life: float | None = None,
        *,
        limits: Mapping[str, float] | None = None,
        crossing: Crossing = "lasting",
        at_cycle: int | None = None,
        reference: Cells | None = None,
        alone: bool = False,
        coverage: float = 0.9,
        by: str | Sequence[str] | None = None,
        target_life: int | None = None,
        health_at: int | None = None,
        previous: StrPath | Forecast | None = None,
        workers: int | None = None,
        expected_life: int | None = None,
        covariates: str | Sequence[str] | None = None,
        **reading: Unpack[ReadKeywords],
    ) -> Forecast:
        """Forecast each cell. One that has no usable discharge gets only a `note`.

        Args:
            cells: Cells, paths or DataFrames. Those of one kind are each other's references.
            end_of_life: The share of health at which a life ends, from 0.6 to 0.95. It is 0.8
                unless `limits` are given.
            limits: Shares of 100% by signal, as {"energy": 0.8, "resistance": 1.5}. The first that
                is passed ends a life.
            crossing: `lasting`, or `first` to end a life at the first sound reading beyond a limit.
            at_cycle: Cut each of `cells` here, for a look back.
            reference: More cells to draw on. They stay whole, and get no row.
            alone: Use no references at all.
            coverage: The share of cells that the ranges should hold.
            by: Compare the groups of some columns of `cells.csv`, or of the cells' `folder`.
            target_life: Give each cell's chance of reaching this life.
            health_at: Give each cell's health at this age.
            previous: An earlier forecast or its JSON file, to say what has changed.
            workers: The cores that read large exports and forecast large fleets; all by default.
            expected_life: Roughly how long such cells last, in place of what is typical.
            covariates: Columns of `cells.csv` that count as far as references bear them out.
            **reading: The options of `read_cells`, such as `nominal_capacity_ah`.
        """
        ends = Limits.of(end_of_life, limits, crossing)
        check_request(ends, at_cycle, coverage, target_life, alone and reference is not None)
        if health_at is not None and health_at < 1:
            raise InputError(f"health_at is {health_at}. Give a number of cycles.")
        request = Request.of(ends, coverage, alone, expected_life, covariates, workers)
        earlier = None
        if isinstance(previous, Forecast):
            earlier = read_previous(previous.table, ends, origin(previous).made.date())
        elif previous is not None:
            earlier = read_previous(previous, ends)
        options = ReadOptions(**reading).for_limits(ends)
        columns = [by] if isinstance(by, str) else by or []
        # The arrays are small, and on a busy machine a second thread makes them far slower.
        with one_thread(), collected() as notices:
            whole = partial(CellRecord.of, limits=ends)
            cut = partial(whole, at_cycle=at_cycle, ensembles=self._curve_models)
            records = _read_records(cut, cells, options, workers)
            ends.check(record.columns for record in records)
            named = as_references(_read_records(whole, reference, options, workers))
            names = campaign.group_names(records, columns) if columns else None
            result = self._forecast(records, named, request)
            check_covariates(request.covariates, set(result.signals["signal"]))
            made = Origin(
                inputs=paths_of(cells),
                references=paths_of(reference),
                named=len(named),
                is_alone=alone,
                checkpoint=self._checkpoint,
                at_cycle=at_cycle,
                expected_life=expected_life,
                covariates=request.covariates,
            )
            result = replace(result, by=" / ".join(columns) or None, _origin=made)
            result = campaign.with_decisions(result, names, target_life)
            result = campaign.with_ranks(campaign.with_datasheet(result, health_at))
            result = campaign.with_changes(campaign.with_reasons(result), earlier)
            result = campaign.with_settling(result)
        result = replace(result, _origin=replace(origin(result), notices=tuple(notices.by_kind)))
        # Released programs may count on the places of the other columns.
        last = ["limits", "crossing", "limited_by", *ends.figure_names]
        return replace(result, table=result.table[[*result.table.columns.drop(last), *last]])

    def _forecast(
        self, records: list[CellRecord], named: list[CellRecord], request: Request
    ) -> Forecast:
        by_limit, signals = forecast_limits(self._ensemble, records, named, request)
        found = [
            cell_row(
                record,
                own,
                request,
                self._ensemble.provenance,
                bool(record.fingerprints & self._fingerprints),
            )
            for record, *own in zip(records, *by_limit, strict=True)
        ]
        table = pd.DataFrame([row for row, _ in found])
        further = request.limits.figure_names
        table = table.reindex(columns=[*COLUMNS, *further]).astype(COLUMNS)
        cells = [cell for _, cell in found]
        return Forecast(table, request.limits, request.coverage, cells, _signals=signals)


def with_unread(result: Forecast, unread: Sequence[Unreadable]) -> Forecast:
    """With a last row for each cell that could not be read."""
    reasons = [Note(Code.NOT_READ, f"not read: {failure.reason}") for failure in unread]
    rows = [
        NO_FORECAST | {"cell_id": failure.cell_id, "note": note.text}
        for failure, note in zip(unread, reasons, strict=True)
    ]
    failures = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    failures = failures.assign(
        **limits_of(result).columns,
        note_codes=str(Code.NOT_READ),
        references_used="",
        signals_used="",
        off_test=False,
        knee_observed=False,
        **({"target_life": result.target_life} if result.target_life else {}),
    )
    table = pd.concat([result.table, failures], ignore_index=True)
    cells = cell_forecasts(result) + [CellForecast([note]) for note in reasons]
    return replace(result, table=table, _cells=cells)


def _read_records(
    record_of: Callable[[Cell], CellRecord],
    cells: Cells | None,
    options: ReadOptions,
    workers: int | None,
) -> list[CellRecord]:
    if are_paths(cells):
        cells = Fleet(paths_among(cells), with_early_curves(options), workers)
    if isinstance(cells, Fleet):
        return cells.map(record_of, CellRecord.__module__)
    return list(map(record_of, read_for_forecast(cells, options, workers)))


def as_references(records: Iterable[CellRecord]) -> list[CellRecord]:
    """Those that may serve as one."""
    return [record for record in records if record.is_read and record.is_reference]


def read_for_forecast(
    cells: Cells | None, options: ReadOptions | None = None, workers: int | None = 1
) -> Iterable[Cell]:
    """The cells, read `with_early_curves`."""
    options = with_early_curves(options or ReadOptions())
    return () if cells is None else each_cell(cells, options, workers)


def with_early_curves(options: ReadOptions) -> ReadOptions:
    """The options that keep no more of the curves than a forecast reads."""
    return replace(options, keep_cycles=curves.HORIZONS[-1])
