"""The commands that train models and score them."""

import logging
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from lightning_battery.errors import InputError
from lightning_battery.output.terminal import (
    SIMULATED,
    format_table,
    leading_with_folds,
    lives_end,
    score_table,
)

logger = logging.getLogger(__name__)


def fit(args: Namespace) -> None:
    """Train."""
    from lightning_battery.runs.configs import names_forecaster

    (_fit_forecaster if names_forecaster(args.rest) else _fit_method)(args)


def _fit_forecaster(args: Namespace) -> None:
    from lightning_battery.forecasting.fitting.report import headline_table
    from lightning_battery.forecasting.fitting.run import ForecasterExperiment, fit_forecaster

    if run := fit_forecaster(ForecasterExperiment(args.rest)):
        if run.metrics["splits"]:
            print(format_table(*headline_table(run.metrics["splits"])))
        if run.metrics["simulated"]:
            print("This forecaster was trained on SIMULATED cells.")
        print(f"Wrote {run.folder}: open report.html, or forecast with its model.ckpt.")


def _fit_method(args: Namespace) -> None:
    from lightning_battery.early_life.experiment import Experiment
    from lightning_battery.early_life.fitting import fit

    if run := fit(Experiment(args.rest)):
        print(format_table(*score_table(leading_with_folds(run.metrics))))
        print(lives_end(run.metrics["end_of_life"]))
        for name, percent in run.metrics["branch_influence"].items():
            print(f"Another cell's {name.replace('_', ' ')} would move a life by {percent:.1f}%.")
        if run.metrics["simulated"]:
            print(SIMULATED)
        print(f"Wrote {run.folder}: open report.html, or predict with its model.ckpt.")


def validate(args: Namespace) -> None:
    """Score a checkpoint."""
    from lightning_battery.early_life.experiment import Experiment
    from lightning_battery.early_life.scoring import evaluate

    if not args.ckpt_path:
        if any(token.startswith(("-h", "--help", "--print_config")) for token in args.rest):
            Experiment(args.rest, args.command)
        raise InputError(f"{args.command} needs a trained model. Name one with --ckpt_path.")
    if scores := evaluate(args.command, args.ckpt_path, args.rest):
        print(format_table(*score_table(scores.by_split)))
        print(lives_end(scores.end_of_life))


test = validate


def tune(args: Namespace) -> None:
    """Search."""
    from lightning_battery.early_life.tune import tune

    search = args.trials, args.sampler, args.folds, args.storage, args.study
    best = tune(args.rest, *search, hold_out=args.hold_out or ["random"])
    print(
        format_table(
            ["setting", "best"], [[key, str(value)] for key, value in best.settings.items()]
        )
    )
    print(
        f"Best of {len(best.trials)} trials: cross-validated RMSE {best.error:.4f} in log10 life."
    )
    ways = {"random": f"{args.folds} folds", "longest": "the longest-lived", "batch": "each batch"}
    print("Held out:", "; ".join(f"{ways[way]}, {x:.4f}" for way, x in best.parts.items()) + ".")
    print(f"Train it with: fit --config {best.config}")


def benchmark(args: Namespace) -> None:
    """Measure."""
    from lightning_battery.runs.configs import find_config, model_name

    models = {model_name(find_config(name)) for name in args.config or ()}
    own = {"FadeModel": _benchmark_forecaster, "StressModel": _benchmark_stress}
    results = (
        own.get(models.pop(), _benchmark_methods) if len(models) == 1 else _benchmark_methods
    )(args)
    # The page's tables are too wide for a terminal.
    print(results.summary() if sys.stdout.isatty() else results.markdown())
    logger.info("Wrote %s: results.md, results.csv, plots/", args.out)


def _benchmark_forecaster(args: Namespace) -> Any:
    if args.horizons or args.tables or args.split or len(args.config) > 1:
        raise InputError(
            "The forecaster has protocols of its own. Give one config, and no --horizons, "
            "--tables or --split."
        )
    from lightning_battery.benchmarks.forecasting.run import benchmark_forecaster

    settings = ["--config", *args.config, *args.rest]
    spreading = args.workers, args.cluster
    return benchmark_forecaster(settings, args.out, args.seeds, *spreading, args.wandb)


def _benchmark_stress(args: Namespace) -> Any:
    from lightning_battery.benchmarks.stress.run import benchmark_stress
    from lightning_battery.runs.configs import as_settings, find_config

    settings = as_settings(args.rest)
    if (
        settings.keys() != {"data.cells"}
        or args.horizons
        or args.tables
        or args.split
        or args.wandb
    ):
        raise InputError("Give --data.cells, the folder of its campaigns, and no flag of training.")
    data, spreading = Path(settings["data.cells"]), (args.workers, args.cluster)
    return benchmark_stress(find_config(args.config[0]), data, args.out, args.seeds, *spreading)


def _benchmark_methods(args: Namespace) -> Any:
    from lightning_battery.benchmarks.early_life import suite
    from lightning_battery.benchmarks.early_life.run import benchmark
    from lightning_battery.runs.configs import as_settings

    if args.horizons and not args.config:
        raise InputError("--horizons sweeps the configs that --config names. Name some.")
    tables = [suite.own_table(args.config, args.horizons)] if args.config else []
    tables += suite.published_tables(args.tables) if args.tables or not tables else []
    settings = as_settings(args.rest)
    return benchmark(
        tables, settings, args.out, args.seeds, args.split, args.workers, args.cluster, args.wandb
    )
