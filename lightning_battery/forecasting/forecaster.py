"""Forecasts that an engineer can act on."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.life import END_OF_LIFE
from lightning_battery.cells.notes import Code, Note, joined
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath, bundled
from lightning_battery.forecasting import campaign
from lightning_battery.forecasting.inference import curve_evidence, notes
from lightning_battery.forecasting.inference.curve_evidence import CurveSources
from lightning_battery.forecasting.inference.distribution import (
    HIGHEST,
    LOWEST,
    LifeDistribution,
    Likelihood,
)
from lightning_battery.forecasting.inference.predict import CellPrediction, predict_cells
from lightning_battery.forecasting.inference.records import CellRecord, Ensembles
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.result import CellForecast, Forecast
from lightning_battery.readers.sources import Cells, each_cell

COLUMNS = {
    "cell_id": "str",
    "last_cycle": int,
    "state_of_health": float,
    "predicted_cycle_life": float,
    "remaining_cycles": float,
    "lower": float,
    "upper": float,
    "finished": bool,
    "references": int,
    "in_distribution": bool,
    "note": "str",
    "end_of_life": float,
}
NO_FORECAST = {"last_cycle": 0, "finished": False, "references": 0, "in_distribution": False}
NO_DISCHARGE = Note(Code.NO_RESULT, "not forecast: it has no usable discharge")

INFORMATIVE_FADE, LEAST_PRIOR_WEIGHT = 0.03, 0.25
"""Until a cell fades, its forecast is mostly the spread of other cells' lives. A likelihood from
curves holds that already, and in full it would count twice."""

NOTABLE_SHARE = 0.05
"""Curves are named as a source once they have this share in a forecast."""


class Forecaster:
    """Gives the fade curve and the life of cells of any chemistry and any age.

    Example:
        `Forecaster.load().forecast(read_cells("exports/")).table`
    """

    def __init__(
        self,
        ensemble: FadeEnsemble,
        curve_models: Ensembles | None = curve_evidence.bundled_ensemble,
    ) -> None:
        """Use `Forecaster.load`."""
        # In single precision the last digits would depend on the size of the batch.
        self._ensemble = copy.deepcopy(ensemble).cpu().double().eval()
        self._fingerprints = set(ensemble.provenance.fingerprints)
        self._curve_models = curve_models

    @classmethod
    def load(cls, path: StrPath | None = None) -> "Forecaster":
        """Open a checkpoint. The default is the bundled one, trained on 15 public studies."""
        return cls(FadeEnsemble.load(path or bundled("checkpoints") / "forecaster.ckpt"))

    def forecast(
        self,
        cells: Cells,
        end_of_life: float = END_OF_LIFE,
        *,
        at_cycle: int | None = None,
        reference: Cells | None = None,
        alone: bool = False,
        coverage: float = 0.9,
        by: str | None = None,
        target_life: int | None = None,
    ) -> Forecast:
        """Forecast each cell. One that has no usable discharge gets only a `note`.

        Args:
            cells: Cells, paths or DataFrames. Those of one kind are each other's references.
            end_of_life: The share of health at which a life ends, from 0.6 to 0.95.
            at_cycle: Cut each of `cells` here, for a look back.
            reference: More cells to draw on. They stay whole, and get no row.
            alone: Use no references at all.
            coverage: The share of cells that the ranges should hold.
            by: Compare the groups of a column of `cells.csv`, or of the cells' `folder`.
            target_life: Give each cell's chance of reaching this life.
        """
        _check(end_of_life, at_cycle, coverage, alone and reference is not None)
        if target_life is not None and target_life < 1:
            raise InputError(f"target_life is {target_life}. Give a number of cycles.")
        # The arrays are small, and on a busy machine a second thread makes them far slower.
        with threadpool_limits(1):
            records = [CellRecord.of(cell, at_cycle, self._curve_models) for cell in _each(cells)]
            named = [s for s in map(CellRecord.of, _each(reference)) if len(s.history)]
            names = None if by is None else campaign.group_names(records, by)
            result = self._forecast(records, named, not alone, end_of_life, coverage)
            return campaign.with_decisions(replace(result, by=by), records, names, target_life)

    def _forecast(
        self,
        records: list[CellRecord],
        named: list[CellRecord],
        mutual: bool,
        end_of_life: float,
        coverage: float,
    ) -> Forecast:
        usable = [record for record in records if len(record.history)]
        histories = [s.history for s in usable], [s.history for s in named]
        predictions = predict_cells(self._ensemble, *histories, mutual, end_of_life)
        everyone = [*usable, *named]
        rows: list[dict[str, Any]] = []
        cells = []
        for record in records:
            distribution = None
            if len(record.history):
                prediction = next(predictions)
                distribution, sources = _with_curves(record, prediction, everyone)
                row, remarks = self._row(
                    record, prediction, distribution, sources, end_of_life, coverage
                )
            else:
                row, remarks = NO_FORECAST, [NO_DISCHARGE, *record.remarks]
            known = {"cell_id": record.history.cell_id, "end_of_life": end_of_life}
            rows.append(known | row | {"note": joined(remarks)})
            cells.append(CellForecast(remarks, record, distribution))
        table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
        return Forecast(table, end_of_life, coverage, cells)

    def _row(
        self,
        record: CellRecord,
        prediction: CellPrediction,
        distribution: LifeDistribution | None,
        curve_sources: CurveSources,
        end_of_life: float,
        coverage: float,
    ) -> tuple[dict[str, Any], list[Note]]:
        history, observed = record.history, record.history.life(end_of_life)
        if observed is not None:
            life = lower = upper = float(observed)
            remarks = [notes.on_finished(history, observed, end_of_life)]
        else:
            assert distribution is not None
            life, lower, upper = map(float, distribution.lives(end_of_life, coverage))
            remarks = notes.on_running(history, prediction, curve_sources, end_of_life)
        is_running = observed is None
        was_trained_on = is_running and history.fingerprint in self._fingerprints
        remarks += notes.on_any(record, self._ensemble.provenance, was_trained_on)
        is_strange = notes.has_odd_rating(history) or (
            is_running and prediction.is_out_of_distribution
        )
        return {
            "last_cycle": record.last_cycle,
            "state_of_health": history.state_of_health,
            "predicted_cycle_life": life,
            "remaining_cycles": life - record.last_cycle if is_running else 0,
            "lower": lower,
            "upper": upper,
            "finished": not is_running,
            "references": prediction.references if is_running else 0,
            "in_distribution": not is_strange,
        }, remarks


def _with_curves(
    record: CellRecord, prediction: CellPrediction, everyone: Sequence[CellRecord]
) -> tuple[LifeDistribution | None, CurveSources]:
    """The distribution after all that is known of the life to 80%, and what read the curves."""
    distribution, history = prediction.distribution, record.history
    if distribution is None:
        return None, CurveSources()
    distribution = distribution.running_at(record.last_cycle)
    if life := history.life():
        return distribution.update(Likelihood(np.log(life), 0))[0], CurveSources()
    likelihoods = [record.ensemble] if record.ensemble else []
    sources = CurveSources(ensemble=bool(likelihoods))
    if record.curve_features:
        others = (everyone[i] for i in prediction.ranked[: 2 * curve_evidence.MOST_REFERENCES])
        known = [
            (s.curve_features, s.history.life(), s.history.age) for s in others if s.curve_features
        ]
        records = [
            (curve_features, life or age, life is not None) for curve_features, life, age in known
        ]
        if fitted := curve_evidence.reference_likelihood(record.curve_features, records):
            likelihoods.append(fitted[0])
            sources = sources._replace(references=fitted[1])
    if not likelihoods:
        return distribution, sources
    prior_weight = float(np.clip(history.lost / INFORMATIVE_FADE, LEAST_PRIOR_WEIGHT, 1))
    distribution, share = distribution.update(curve_evidence.agree(likelihoods), prior_weight)
    return distribution, sources if share >= NOTABLE_SHARE else CurveSources()


def _each(cells: Cells | None) -> Iterable[Cell]:
    return () if cells is None else each_cell(cells, curve_evidence.HORIZONS[-1])


def _check(end_of_life: float, at_cycle: int | None, coverage: float, is_both: bool) -> None:
    if not LOWEST <= end_of_life <= HIGHEST:
        raise InputError(
            f"end_of_life is {end_of_life:g}. Give a share from {LOWEST} to {HIGHEST}, such as 0.8."
        )
    if not 0 < coverage < 1:
        raise InputError(f"coverage is {coverage:g}. Give a share between 0 and 1, such as 0.9.")
    if at_cycle is not None and at_cycle < 1:
        raise InputError(f"at_cycle is {at_cycle}. Give a cycle from 1 on.")
    if is_both:
        raise InputError("`alone` uses no references, but some are named. Leave one of them out.")
