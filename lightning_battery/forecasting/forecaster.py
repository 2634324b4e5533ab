"""Forecasts that an engineer can act on."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from statistics import mode
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.cells.health.remarks import on_end
from lightning_battery.cells.notes import Code, Note
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath, bundled
from lightning_battery.forecasting import campaign
from lightning_battery.forecasting.decisions.changes import read_previous
from lightning_battery.forecasting.details import CellForecast, Origin, cell_forecasts
from lightning_battery.forecasting.evidence import curves, notes
from lightning_battery.forecasting.evidence.covariates import check_covariates, read_covariates
from lightning_battery.forecasting.evidence.findings import SignalEvidence
from lightning_battery.forecasting.evidence.measured import Evidence
from lightning_battery.forecasting.evidence.predict import CellPrediction, predict_cells
from lightning_battery.forecasting.evidence.reasons import CURVES, STATED_LIFE
from lightning_battery.forecasting.evidence.records import CellRecord, Ensembles
from lightning_battery.forecasting.model.distribution import LifeDistribution, Likelihood
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.request import Request, check_request
from lightning_battery.forecasting.result import Forecast
from lightning_battery.readers.fleet import Fleet
from lightning_battery.readers.options import ReadKeywords, ReadOptions, Unreadable
from lightning_battery.readers.sources import Cells, are_paths, each_cell, paths_among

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
}
NO_FORECAST = {"last_cycle": 0, "finished": False, "references": 0, "in_distribution": False}
NO_DISCHARGE = Note(Code.NO_RESULT, "not forecast: it has no usable discharge")
IN_DAYS = Note(
    Code.NO_RESULT,
    "not forecast: its age is in days, and `forecast` knows only cycling. Use `extrapolate`",
)

STATED_LIFE_SPREAD = 0.03
"""A life that is stated beyond the record fixes the curve to about this, as a logarithm."""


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
        end_of_life: float = END_OF_LIFE,
        *,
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
            end_of_life: The share of health at which a life ends, from 0.6 to 0.95.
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
        check_request(end_of_life, at_cycle, coverage, target_life, alone and reference is not None)
        if health_at is not None and health_at < 1:
            raise InputError(f"health_at is {health_at}. Give a number of cycles.")
        request = Request.of(end_of_life, coverage, alone, expected_life, covariates, workers)
        source = previous.table if isinstance(previous, Forecast) else previous
        earlier = None if source is None else read_previous(source, end_of_life)
        options, columns = ReadOptions(**reading), [by] if isinstance(by, str) else by or []
        # The arrays are small, and on a busy machine a second thread makes them far slower.
        with threadpool_limits(1):
            cut = partial(CellRecord.of, at_cycle=at_cycle, ensembles=self._curve_models)
            records = _read_records(cut, cells, options, workers)
            named = as_references(_read_records(CellRecord.of, reference, options, workers))
            names = campaign.group_names(records, columns) if columns else None
            result = self._forecast(records, named, request)
            check_covariates(request.covariates, set(result.signals["signal"]))
            origin = Origin(
                inputs=_paths(cells),
                references=_paths(reference),
                named=len(named),
                is_alone=alone,
                checkpoint=self._checkpoint,
                at_cycle=at_cycle,
                expected_life=expected_life,
                covariates=request.covariates,
            )
            result = replace(result, by=" / ".join(columns) or None, _origin=origin)
            result = campaign.with_decisions(result, names, target_life)
            result = campaign.with_ranks(campaign.with_datasheet(result, health_at))
            return campaign.with_changes(campaign.with_reasons(result), earlier)

    def _forecast(
        self, records: list[CellRecord], named: list[CellRecord], request: Request
    ) -> Forecast:
        usable, end_of_life = [x for x in records if len(x.history)], request.end_of_life
        mutual = [n for n, x in enumerate(usable) if x.is_reference and not request.is_alone]
        histories = [record.history for record in usable], [record.history for record in named]
        everyone = [*usable, *named]
        covariates = read_covariates(everyone, request.covariates)
        evidence = Evidence([record.signals for record in everyone], covariates, request.pace)
        predictions = predict_cells(
            self._ensemble, *histories, mutual, end_of_life, request.workers, evidence
        )
        rows, cells, each = [], [], iter(predictions)
        for record in records:
            if len(record.history):
                row, cell = self._cell(record, next(each), everyone, request)
            else:
                reason = IN_DAYS if record.history.units[0] == DAYS else NO_DISCHARGE
                row, cell = NO_FORECAST, CellForecast([reason, *record.remarks], record)
            rows.append({"cell_id": record.history.cell_id, "end_of_life": end_of_life} | row)
            cells.append(cell)
        table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
        found = [x.move.findings for x in predictions if x.move and x.move.findings]
        signals = SignalEvidence.of(mode(found), everyone) if found else None
        return Forecast(table, end_of_life, request.coverage, cells, _signals=signals)

    def _cell(
        self,
        record: CellRecord,
        prediction: CellPrediction,
        everyone: Sequence[CellRecord],
        request: Request,
    ) -> tuple[dict[str, Any], CellForecast]:
        """One cell's row, and what lies behind it."""
        history, end_of_life = record.history, request.end_of_life
        observed = history.life(end_of_life)
        distribution, read_curves = _with_evidence(record, prediction)
        references, parts = [], {}
        if observed is not None:
            life = lower = upper = float(observed)
            remarks = [on_end(history, end_of_life)]
        else:
            assert distribution and prediction.distribution and prediction.reasons
            life, lower, upper = map(float, distribution.lives(end_of_life, request.coverage))
            compared = life
            if distribution is not prediction.distribution:
                compared = float(np.exp(prediction.distribution.log_band(end_of_life)[0]))
            last = CURVES if record.ensemble else STATED_LIFE
            parts = prediction.reasons.in_cycles(request.typical_life, compared, life, last)
            references = [(everyone[n].history, w) for n, w in prediction.weights.items()]
            remarks = notes.on_range(lower, upper, prediction)
            remarks += notes.on_running(record, prediction, read_curves, end_of_life)
            remarks += notes.on_conditions(history, references)
        is_running = observed is None
        was_trained_on = is_running and bool(
            record.whole.rounded_fingerprints() & self._fingerprints
        )
        remarks += notes.on_any(record, self._ensemble.provenance, was_trained_on)
        remarks = [x for x in remarks if is_running or x.code != Code.UNEXPLAINED_END]
        row = {
            "last_cycle": record.last_cycle,
            "state_of_health": history.state_of_health,
            "predicted_cycle_life": life,
            "remaining_cycles": max(life - record.last_cycle, 0) if is_running else 0,
            "lower": lower,
            "upper": upper,
            "finished": not is_running,
            "references": prediction.references if is_running else 0,
            "in_distribution": not any(note.code.effects.flags for note in remarks),
        }
        weights = [(other.cell_id, weight) for other, weight in references]
        behind = distribution, weights, prediction.explained, prediction.kind, parts
        return row, CellForecast(remarks, record, *behind)


def with_unread(result: Forecast, unread: Sequence[Unreadable]) -> Forecast:
    """With a last row for each cell that could not be read."""
    reasons = [Note(Code.NOT_READ, f"not read: {failure.reason}") for failure in unread]
    rows = [
        NO_FORECAST | {"cell_id": failure.cell_id, "note": note.text}
        for failure, note in zip(unread, reasons, strict=True)
    ]
    failures = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    failures = failures.assign(
        end_of_life=result.end_of_life,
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


def _paths(cells: Cells | None) -> tuple[str, ...]:
    return paths_among(cells.paths if isinstance(cells, Fleet) else cells)


def _read_records(
    record_of: Callable[[Cell], CellRecord],
    cells: Cells | None,
    options: ReadOptions,
    workers: int | None,
) -> list[CellRecord]:
    if are_paths(cells):
        cells = Fleet(paths_among(cells), with_early_curves(options), workers)
    if isinstance(cells, Fleet):
        return cells.map(record_of, __name__)
    return list(map(record_of, read_for_forecast(cells, options, workers)))


def as_references(records: Iterable[CellRecord]) -> list[CellRecord]:
    """Those that may serve as one."""
    return [record for record in records if len(record.history) and record.is_reference]


def _with_evidence(
    record: CellRecord, prediction: CellPrediction
) -> tuple[LifeDistribution | None, bool]:
    """The distribution after all that is known of its life, and whether the ensemble counted."""
    distribution, history = prediction.distribution, record.history
    life = history.life()
    if distribution and life and life > history.age + 1:
        stated = Likelihood(np.log(life), STATED_LIFE_SPREAD, history.limit)
        return distribution.update(stated, 0)[0], False
    if distribution and record.ensemble:
        regressed = prediction.move.regressed if prediction.move else 0
        return curves.with_ensemble(distribution, history, record.ensemble, regressed)
    return distribution, False


def read_for_forecast(
    cells: Cells | None, options: ReadOptions | None = None, workers: int | None = 1
) -> Iterable[Cell]:
    """The cells, read `with_early_curves`."""
    options = with_early_curves(options or ReadOptions())
    return () if cells is None else each_cell(cells, options, workers)


def with_early_curves(options: ReadOptions) -> ReadOptions:
    """The options that keep no more of the curves than a forecast reads."""
    return replace(options, keep_cycles=curves.HORIZONS[-1])
