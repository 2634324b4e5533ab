"""Forecasts that an engineer can act on."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.health.life import END_OF_LIFE, HIGHEST_LEVEL, LOWEST_LEVEL
from lightning_battery.cells.health.remarks import on_end
from lightning_battery.cells.notes import Code, Note
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath, bundled
from lightning_battery.forecasting import campaign
from lightning_battery.forecasting.decisions.changes import read_previous
from lightning_battery.forecasting.details import CellForecast, Origin, cell_forecasts
from lightning_battery.forecasting.evidence import curves, notes
from lightning_battery.forecasting.evidence.curves import CurveSources
from lightning_battery.forecasting.evidence.predict import CellPrediction, predict_cells
from lightning_battery.forecasting.evidence.records import CellRecord, Ensembles
from lightning_battery.forecasting.model.distribution import LifeDistribution, Likelihood
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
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

OLDER = 1.05
"""A running reference of so many times the cell's age has outlived it by more than chance."""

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
        # In single precision the last digits would depend on the size of the batch.
        self._ensemble = copy.deepcopy(ensemble).cpu().double().eval()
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
            **reading: The options of `read_cells`, such as `nominal_capacity_ah`.
        """
        check_request(end_of_life, at_cycle, coverage, target_life, alone and reference is not None)
        if health_at is not None and health_at < 1:
            raise InputError(f"health_at is {health_at}. Give a number of cycles.")
        source = previous.table if isinstance(previous, Forecast) else previous
        earlier = None if source is None else read_previous(source, end_of_life)
        options, columns = ReadOptions(**reading), [by] if isinstance(by, str) else by or []
        # The arrays are small, and on a busy machine a second thread makes them far slower.
        with threadpool_limits(1):
            cut = partial(CellRecord.of, at_cycle=at_cycle, ensembles=self._curve_models)
            records = _read_records(cut, cells, options, workers)
            named = as_references(_read_records(CellRecord.of, reference, options, workers))
            names = campaign.group_names(records, columns) if columns else None
            result = self._forecast(records, named, not alone, end_of_life, coverage, workers)
            origin = Origin(
                inputs=_paths(cells),
                references=_paths(reference),
                named=len(named),
                is_alone=alone,
                checkpoint=self._checkpoint,
                at_cycle=at_cycle,
            )
            result = replace(result, by=" / ".join(columns) or None, _origin=origin)
            result = campaign.with_decisions(result, names, target_life)
            return campaign.with_changes(campaign.with_datasheet(result, health_at), earlier)

    def _forecast(
        self,
        records: list[CellRecord],
        named: list[CellRecord],
        is_mutual: bool,
        end_of_life: float,
        coverage: float,
        workers: int | None,
    ) -> Forecast:
        usable = [record for record in records if len(record.history)]
        mutual = [n for n, record in enumerate(usable) if is_mutual and record.is_reference]
        histories = [record.history for record in usable], [record.history for record in named]
        predictions = iter(predict_cells(self._ensemble, *histories, mutual, end_of_life, workers))
        everyone, rows, cells = [*usable, *named], [], []
        for record in records:
            if len(record.history):
                row, cell = self._cell(record, next(predictions), everyone, end_of_life, coverage)
            else:
                reason = IN_DAYS if record.history.units[0] == DAYS else NO_DISCHARGE
                row, cell = NO_FORECAST, CellForecast([reason, *record.remarks], record)
            rows.append({"cell_id": record.history.cell_id, "end_of_life": end_of_life} | row)
            cells.append(cell)
        table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
        return Forecast(table, end_of_life, coverage, cells)

    def _cell(
        self,
        record: CellRecord,
        prediction: CellPrediction,
        everyone: Sequence[CellRecord],
        end_of_life: float,
        coverage: float,
    ) -> tuple[dict[str, Any], CellForecast]:
        """One cell's row, and what lies behind it."""
        history, observed = record.history, record.history.life(end_of_life)
        distribution, sources = _with_evidence(record, prediction, everyone)
        references = []
        if observed is not None:
            life = lower = upper = float(observed)
            remarks = [on_end(history, end_of_life)]
        else:
            assert distribution is not None
            life, lower, upper = map(float, distribution.lives(end_of_life, coverage))
            references = [(everyone[n].history, w) for n, w in prediction.weights.items()]
            remarks = notes.on_range(lower, upper, prediction)
            remarks += notes.on_running(record, prediction, sources, end_of_life)
            remarks += notes.on_conditions(history, references)
        is_running = observed is None
        was_trained_on = is_running and history.fingerprint in self._fingerprints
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
        return row, CellForecast(remarks, record, distribution, weights, prediction.explained)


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
    record: CellRecord, prediction: CellPrediction, everyone: Sequence[CellRecord]
) -> tuple[LifeDistribution | None, CurveSources]:
    """The distribution after all that is known of its life, and what read the curves."""
    distribution, history = prediction.distribution, record.history
    if distribution is None:
        return None, CurveSources()
    if life := history.life():
        if life > history.age + 1:
            stated = Likelihood(np.log(life), STATED_LIFE_SPREAD, history.limit)
            distribution, _ = distribution.update(stated, 0)
        return distribution, CurveSources()
    fitted = None
    if record.curve_features:
        others = (everyone[n] for n in prediction.ranked)
        known = [
            (x.curve_features, x.history.life(), x.history.age) for x in others if x.curve_features
        ]
        # That a cell of the same age is still running says nothing, and would only blur the fit.
        lives = [
            (features, life or age, life is not None)
            for features, life, age in known
            if life or age > OLDER * history.age
        ]
        fitted = curves.reference_likelihood(record.curve_features, lives, history.limit)
    return curves.with_curves(distribution, history, record.ensemble, fitted)


def read_for_forecast(
    cells: Cells | None, options: ReadOptions | None = None, workers: int | None = 1
) -> Iterable[Cell]:
    """The cells, read `with_early_curves`."""
    options = with_early_curves(options or ReadOptions())
    return () if cells is None else each_cell(cells, options, workers)


def with_early_curves(options: ReadOptions) -> ReadOptions:
    """The options that keep no more of the curves than a forecast reads."""
    return replace(options, keep_cycles=curves.HORIZONS[-1])


def check_request(
    end_of_life: float,
    at_cycle: int | None,
    coverage: float,
    target_life: int | None,
    is_both: bool,
) -> None:
    """Refuse settings that make no sense. `is_both` is asking for references and for none."""
    if target_life is not None and target_life < 1:
        raise InputError(f"target_life is {target_life}. Give a number of cycles.")
    if not LOWEST_LEVEL <= end_of_life <= HIGHEST_LEVEL:
        raise InputError(
            f"end_of_life is {end_of_life:g}. Give a share from {LOWEST_LEVEL} to {HIGHEST_LEVEL}, "
            "such as 0.8."
        )
    if not 0 < coverage < 1:
        raise InputError(f"coverage is {coverage:g}. Give a share between 0 and 1, such as 0.9.")
    if at_cycle is not None and at_cycle < 1:
        raise InputError(f"at_cycle is {at_cycle}. Give a cycle from 1 on.")
    if is_both:
        raise InputError("`alone` uses no references, but some are named. Leave one of them out.")
