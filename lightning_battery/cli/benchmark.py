"""`benchmark`: configs, or the papers' tables, over seeds."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from lightning_battery.cli.arguments import add_rivals, add_spreading, count, rivals_of
from lightning_battery.errors import InputError
from lightning_battery.files import check_writable
from lightning_battery.runs.configs import as_settings, find_config, model_name

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Flags of `fit`, such as --data.cells, apply to every run whose model has them."
    add, instead = parser.add_argument, "instead of the papers' tables"
    add("--config", "--configs", nargs="+", action="extend", metavar="C", help=instead)
    add("--horizons", type=count, nargs="+", metavar="N", help="sweep those configs")
    add("--tables", nargs="+", metavar="T", help="some of the papers' tables")
    add("--seeds", type=count, help="runs of each row")
    add("--split", choices=["given", "random"], help="random: 70/30 for each seed")
    add(
        "--out",
        type=Path,
        default=Path("runs/benchmark"),
        metavar="DIR",
        help="(default runs/benchmark)",
    )
    add("--wandb", action="store_true", help="also log to W&B")
    add_rivals(parser)
    add_spreading(parser)


def run(args: Namespace) -> str:
    check_writable(args.out)
    models = {model_name(find_config(name)) for name in args.config or ()}
    own = {"FadeModel": _benchmark_forecaster, "StressModel": _benchmark_stress}
    written = "results.md, results.csv, plots/"
    if args.rival and models != {"FadeModel"}:
        results, written = _benchmark_rivals(args), "rivals.md, rivals.csv"
    else:
        results = own.get(models.pop() if len(models) == 1 else "", _benchmark_methods)(args)
    logger.info("Wrote %s: %s", args.out, written)
    # The page's tables are too wide for a terminal.
    return results.summary() if sys.stdout.isatty() else results.markdown()


def _benchmark_forecaster(args: Namespace) -> Any:
    if args.horizons or args.tables or args.split or len(args.config) > 1:
        raise InputError(
            "The forecaster has protocols of its own. Give one config, and no --horizons, "
            "--tables or --split."
        )
    from lightning_battery.benchmarks.forecasting.run import benchmark_forecaster

    settings = ["--config", *args.config, *args.rest]
    spreading = args.workers, args.cluster
    return benchmark_forecaster(
        settings, args.out, args.seeds, *spreading, args.wandb, rivals_of(args)
    )


def _benchmark_rivals(args: Namespace) -> Any:
    settings = as_settings(args.rest)
    others = args.config, args.horizons, args.tables, args.split, args.seeds, args.wandb
    if settings.keys() - {"ckpt_path"} != {"data.cells"} or any(others):
        raise InputError(
            "With --rival give --data.cells, a folder of studies, and perhaps --ckpt_path. For "
            "flags of training, add --config forecaster.yaml."
        )
    from lightning_battery.benchmarks.forecasting.rivals import benchmark_rivals

    how = settings.get("ckpt_path"), args.workers, args.cluster
    return benchmark_rivals(rivals_of(args), settings["data.cells"], args.out, *how)


def _benchmark_stress(args: Namespace) -> Any:
    from lightning_battery.benchmarks.stress.run import benchmark_stress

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

    if args.horizons and not args.config:
        raise InputError("--horizons sweeps the configs that --config names. Name some.")
    tables = [suite.own_table(args.config, args.horizons)] if args.config else []
    tables += suite.published_tables(args.tables) if args.tables or not tables else []
    settings = as_settings(args.rest)
    return benchmark(
        tables, settings, args.out, args.seeds, args.split, args.workers, args.cluster, args.wandb
    )
