"""The benchmark's replay with the bundled forecaster, on studies that it was not trained on.

Usage: python scripts/forecast_unseen.py STUDIES...
"""

from usage import run

from lightning_battery.benchmarks.forecasting.replay_scores import ALONE, DEFAULT, Replays
from lightning_battery.benchmarks.forecasting.run import held_out_replays
from lightning_battery.forecasting import FadeModel
from lightning_battery.forecasting.data.studies import stream_studies
from lightning_battery.readers.options import ReadOptions
from lightning_battery.runs.trainers import quiet_single_thread


def main(first: str, *more: str) -> None:
    """Print each study's figures, with default settings and alone."""
    model = FadeModel.load_from_checkpoint("forecaster")
    studies = {name: list(x) for name, x in stream_studies([first, *more], ReadOptions()).items()}
    parts = [(x, 0, held_out_replays(model, studies, alone=x == ALONE)) for x in (DEFAULT, ALONE)]
    print(Replays.of(parts).by_study.drop(columns="seed").round(2).to_string(index=False))


if __name__ == "__main__":
    with quiet_single_thread():
        run(main)
