"""The baselines of the one-look protocols, which the forecaster must beat."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.fade_laws import filtered_life, fit_law
from lightning_battery.forecasting.baselines import BASELINES, LINE, MEDIAN, SQUARE_ROOT
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.fitting.protocols import CAMPAIGN, CYCLE_100, HALFWAY, Trial
from lightning_battery.forecasting.rivals import FadeRecord, Rival, ask

_record = lru_cache(maxsize=4096)(FadeRecord.of)  # So that each reference's law is fitted once.


@lru_cache(maxsize=4096)
def _whole_curve(record: FadeRecord) -> Array:
    return fit_law(record.cycle, record.raw_health, quadratic=True)


def particle_filter(
    record: FadeRecord, references: Sequence[FadeRecord], training: Sequence[FadeRecord] = ()
) -> float | None:
    """The exponential-plus-polynomial model of Xing et al. 2013, as Fei et al. 2022 run it.

    It starts from the finished references, or without any from the `training` cells.
    """
    if not (known := [x for x in references if x.life and x.life > 1] or training):
        return None
    laws = np.array([_whole_curve(cell) for cell in known])
    return filtered_life(laws, record.cycle, record.raw_health, record.end_of_life)


def baseline_forecasts(trial: Trial, training: Sequence[History]) -> Iterator[dict[str, Any]]:
    """The same rows for each baseline."""
    methods: dict[str, Rival] = {}
    if trial.moment in (CYCLE_100, HALFWAY, CAMPAIGN):
        known = [_record(history, trial.level) for history in training]
        methods["particle filter"] = partial(particle_filter, training=known)
    methods |= {x: BASELINES[x] for x in ([MEDIAN] if trial.references else [LINE, SQUARE_ROOT])}
    references = [_record(history, trial.level) for history in trial.references]
    for whole, age in trial.cells:
        record = FadeRecord.of(whole.until(age), trial.level)
        for name, method in methods.items():
            yield trial.row(whole, age, name, ask(name, method, record, references).life)
