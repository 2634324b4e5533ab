"""Every cell's life to one limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import mode

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.remarks import on_end
from lightning_battery.cells.limits import CAPACITY, Kind, Limit
from lightning_battery.cells.notes import Note
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.evidence import curves, notes
from lightning_battery.forecasting.evidence.covariates import read_covariates
from lightning_battery.forecasting.evidence.findings import SignalEvidence
from lightning_battery.forecasting.evidence.measured import LEAST_DROP, Evidence
from lightning_battery.forecasting.evidence.predict import CellPrediction, predict_cells
from lightning_battery.forecasting.evidence.reasons import CURVES, STATED_LIFE
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.evidence.through_capacity import WEIGHT, life_through_capacity
from lightning_battery.forecasting.model.distribution import LifeDistribution, Likelihood
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.model.signal_calibration import CORRECTIONS
from lightning_battery.forecasting.request import Request

STATED_LIFE_SPREAD = 0.03
"""A life that is stated beyond the record fixes the curve to about this, as a logarithm."""


@dataclass(frozen=True, eq=False)
class LimitForecast:
    """One cell's, to one limit.

    Attributes:
        limit: That one.
        history: Of its signal, as far as the forecast may know it. It is empty without readings.
        whole: The same before any cut.
        distribution: None if there is nothing left to forecast, or nothing to forecast from.
        lives: Its life, and the ends of its range; NaN without readings.
        notes: Its warnings and sources.
        weighed: How many references it has.
        references: The names and weights of those that moved its life, the largest first.
        explained: The share of the variance of its life that they removed.
        kind: A number that the cells of its kind share.
        parts: The cycles that add up to its life, by part and signal; empty if it has ended.
    """

    limit: Limit
    history: History
    whole: History
    distribution: LifeDistribution | None = None
    lives: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    notes: list[Note] = field(default_factory=list)
    weighed: int = 0
    references: list[tuple[str, float]] = field(default_factory=list)
    explained: float = 0.0
    kind: int = 0
    parts: dict[tuple[str, str], float] = field(default_factory=dict)

    @property
    def observed(self) -> int | None:
        """Its life, once it has one."""
        return self.history.life(self.limit.level) if len(self.history) else None

    def curve(self, coverage: float) -> Array:
        """(cycles, 4): cycle, the signal's share of 100%, and the band's lower and upper edge."""
        if self.distribution is None:
            return np.empty((0, 4))
        cycles = self.distribution.curve_cycles(self.limit.level, coverage)
        healths = np.column_stack(self.distribution.fade(cycles, coverage))
        return np.column_stack([cycles, self.history.share_band(healths)])


def forecast_limits(
    ensemble: FadeEnsemble,
    records: Sequence[CellRecord],
    named: Sequence[CellRecord],
    request: Request,
) -> tuple[list[list[LimitForecast]], SignalEvidence | None]:
    """For each limit one for each record, and what the references say of the other signals."""
    limits = list(request.limits)
    if any(x.kind is Kind.RESISTANCE for x in limits) and not limits[0].is_of_capacity:
        limits.insert(0, Limit())
    found: dict[Limit, list[LimitForecast]] = {}
    signals = {}
    for limit in limits:
        helps = found[limits[0]] if limit.kind is Kind.RESISTANCE else [None] * len(records)
        found[limit], signals[limit] = _to_limit(ensemble, records, named, request, limit, helps)
    evidence = next(filter(None, map(signals.get, request.limits)), None)
    return [found[limit] for limit in request.limits], evidence


def _to_limit(
    ensemble: FadeEnsemble,
    records: Sequence[CellRecord],
    named: Sequence[CellRecord],
    request: Request,
    limit: Limit,
    capacities: Sequence[LimitForecast | None],
) -> tuple[list[LimitForecast], SignalEvidence | None]:
    records, named = ([x.under(limit) for x in each] for each in (records, named))
    usable, named = ([x for x in each if len(x.history)] for each in (records, named))
    mutual = [n for n, x in enumerate(usable) if x.is_reference and not request.is_alone]
    histories = [record.history for record in usable], [record.history for record in named]
    everyone = [*usable, *named]
    covariates = read_covariates(everyone, request.covariates)
    evidence = Evidence([record.signals for record in everyone], covariates, request.pace)
    predictions = predict_cells(
        ensemble, *histories, mutual, limit.level, request.workers, evidence
    )
    each = iter(predictions)
    forecasts = [
        _of_cell(
            record, _with_capacity(next(each), record.history, capacity), everyone, request, limit
        )
        if len(record.history)
        else LimitForecast(limit, record.history, record.whole)
        for record, capacity in zip(records, capacities, strict=True)
    ]
    found = [x.move.findings for x in predictions if x.move and x.move.findings]
    return forecasts, SignalEvidence.of(mode(found), everyone) if found else None


def _of_cell(
    record: CellRecord,
    prediction: CellPrediction,
    everyone: Sequence[CellRecord],
    request: Request,
    limit: Limit,
) -> LimitForecast:
    history, level = record.history, limit.level
    prediction = _corrected(prediction, history, limit)
    distribution, read_curves = _with_evidence(record, prediction)
    known = limit, history, record.whole, distribution
    if ended := history.life(level):
        return LimitForecast(
            *known, (ended, ended, ended), [on_end(history, level)], kind=prediction.kind
        )
    assert distribution and prediction.distribution and prediction.reasons
    life, lower, upper = map(float, distribution.lives(level, request.coverage))
    compared = life
    if distribution is not prediction.distribution:
        compared = float(np.exp(prediction.distribution.log_band(level)[0]))
    last = CURVES if record.ensemble else STATED_LIFE
    references = [(everyone[n].history, weight) for n, weight in prediction.weights.items()]
    return LimitForecast(
        *known,
        lives=(life, lower, upper),
        kind=prediction.kind,
        notes=[
            *notes.on_range(lower, upper, prediction),
            *notes.on_running(record, prediction, read_curves, limit),
            *notes.on_conditions(history, references),
        ],
        weighed=prediction.references,
        references=[(other.cell_id, weight) for other, weight in references],
        explained=prediction.explained,
        parts=prediction.reasons.in_cycles(request.typical_life(limit), compared, life, last),
    )


def _with_capacity(
    prediction: CellPrediction, history: History, capacity: LimitForecast | None
) -> CellPrediction:
    """Moved towards the life that the cell's capacity gives. That counts among its signals."""
    own, reasons = prediction.distribution, prediction.reasons
    if not (own and reasons and capacity and capacity.distribution):
        return prediction
    if not (life := life_through_capacity(history, capacity.history, capacity.distribution)):
        return prediction
    middle = own.log_band(history.limit)[0]
    move = WEIGHT * (np.log(life) - middle)
    signals = {**reasons.signals, CAPACITY: reasons.signals.get(CAPACITY, 0) + move}
    moved = own.moved(middle + move, 1, history.limit)
    return replace(prediction, distribution=moved, reasons=reasons._replace(signals=signals))


def _corrected(prediction: CellPrediction, history: History, limit: Limit) -> CellPrediction:
    """For another signal or another crossing than the networks know. It counts as own fade."""
    before, reasons = prediction.distribution, prediction.reasons
    if not (before and reasons) or (limit.is_of_capacity and not history.undershoot):
        return prediction
    after = before if limit.is_of_capacity else before.stretched(*CORRECTIONS[limit.kind])
    after = replace(after, health=max(after.health - history.undershoot, limit.level + LEAST_DROP))
    move = after.log_band(limit.level)[0] - before.log_band(limit.level)[0]
    reasons = reasons._replace(alone=reasons.alone + move)
    return replace(prediction, distribution=after, reasons=reasons)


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
