"""Rebuilds checkpoints/forecaster.ckpt from the public studies.

Usage: python scripts/rebuild_forecaster.py DATA STUDIES

DATA has `studies/NAME/` with cell tables, and `signals/NAME/signals.csv.gz`. They are gathered in
STUDIES, which `benchmark` and the other scripts take too. The run is kept in runs/forecaster.
"""

import shutil
from pathlib import Path

from usage import run

from lightning_battery.forecasting import FadeModel
from lightning_battery.forecasting.fitting.run import ForecasterExperiment, fit_forecaster

ROOT = Path(__file__).resolve().parent.parent

CORRECTED = {"rwth": "rwth_recounted"}  # Whole tables among the signals, which replace a study's.


def gather(data: Path, folder: Path) -> None:
    """A folder for each study, with its signals beside its cell tables."""
    for source in (data / "studies").iterdir():
        if not source.is_dir():
            files = [source]
        elif source.name in CORRECTED:
            files = list((data / "signals" / CORRECTED[source.name]).iterdir())
        else:
            files = [*source.iterdir(), data / "signals" / source.name / "signals.csv.gz"]
        target = folder / source.name if source.is_dir() else folder
        target.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, target / file.name)


def main(data: Path, folder: Path) -> None:
    """The bundled file lacks the optimiser's state, which only a resumed run needs."""
    gather(data, folder)
    args = ["--config=forecaster.yaml", f"--data.cells={folder}", "--out=runs/forecaster"]
    fit_forecaster(ForecasterExperiment(args))
    model = FadeModel.load_from_checkpoint("runs/forecaster/model.ckpt")
    model.save(ROOT / "checkpoints" / "forecaster.ckpt")


if __name__ == "__main__":
    run(main, Path)
