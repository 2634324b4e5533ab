"""The forecasters that `benchmark --config forecaster.yaml` left, for the scripts beside this."""

from collections.abc import Iterator
from pathlib import Path

from lightning_battery import Forecaster
from lightning_battery.forecasting.data.studies import Studies, hold_out
from lightning_battery.forecasting.fitting.folds import cross_calibrate
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.model.module import FadeModel

SEEDS, FOLDS = 3, 5


def ensembles(studies: Studies, benchmark: Path, seed: int) -> Iterator[tuple[str, FadeEnsemble]]:
    """Each study's name, with networks that were neither trained nor calibrated on it."""
    saved = map(FadeModel.load_from_checkpoint, sorted(benchmark.glob("runs/*.ckpt")))
    by_studies = {frozenset(model.ensemble.provenance.studies): model for model in saved}
    training, held = zip(*hold_out(studies, FOLDS, seed), strict=True)
    folds = [by_studies[frozenset(part)] for part in training]
    cross_calibrate(folds, held)
    for fold, names in zip(folds, held, strict=True):
        for name in sorted(names):
            yield name, fold.ensemble


def forecasters(studies: Studies, benchmark: Path, seed: int) -> Iterator[tuple[str, Forecaster]]:
    """The same as forecasters, which read no curves."""
    return ((name, Forecaster(x, None)) for name, x in ensembles(studies, benchmark, seed))
