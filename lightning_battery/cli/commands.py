"""One function per command: call its workflow, and print the result."""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.life import check_end_of_life
from lightning_battery.cli import text
from lightning_battery.errors import InputError
from lightning_battery.files import check_output, is_among, require_new, to_csv, to_json, write_csv
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.sources import readable, stream_cells
from lightning_battery.reporting.console import (
    MOST_SHOWN,
    format_table,
    leading_with_folds,
    score_table,
)

logger = logging.getLogger(__name__)


def _options(args: Namespace, keep_cycles: int | None = None) -> ReadOptions:
    window = tuple(args.voltage_window_v) if args.voltage_window_v else None
    return ReadOptions(
        args.nominal_capacity_ah,
        window,
        args.column_map,
        args.folders,
        args.date_order,
        keep_cycles,
    )


def _cells(args: Namespace, keep_cycles: int) -> Iterator[Cell]:
    return readable(stream_cells(args.cells, _options(args, keep_cycles)))


def forecast(args: Namespace) -> None:
    """Forecast."""
    inputs = [*args.cells, *(args.reference or ())]
    check_output(args.out, (".csv", ".json", ".html"), inputs)
    check_output(args.curves, (".csv",), inputs)
    check_output(args.groups, (".csv", ".json"), inputs)
    outputs = [path for path in (args.out, args.curves, args.groups) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(
            "Two of --out, --curves and --groups are one. Give each a file of its own."
        )
    if args.groups and not args.by:
        raise InputError("--groups needs groups. Name their column with --by.")
    from lightning_battery.forecasting.forecaster import Forecaster
    from lightning_battery.workflows.forecast import forecast, write_forecast

    result = forecast(
        Forecaster.load(args.ckpt_path),
        args.cells,
        _options(args),
        args.reference,
        end_of_life=args.end_of_life,
        at_cycle=args.at_cycle,
        alone=args.alone,
        coverage=args.coverage,
        by=args.by,
        target_life=args.target_life,
    )
    write_forecast(result, args.out, args.curves, args.groups)
    print(text.forecasts(result, MOST_SHOWN if args.out else len(result.table)))
    for path in outputs:
        logger.info("Wrote %s.", path)


def fit(args: Namespace) -> None:
    """Train."""
    from lightning_battery.workflows.configs import names_forecaster

    (_fit_forecaster if names_forecaster(args.rest) else _fit_method)(args)


def _fit_forecaster(args: Namespace) -> None:
    from lightning_battery.reporting.forecast_results import headline_table
    from lightning_battery.workflows.fit_forecaster import ForecasterExperiment, fit_forecaster

    if run := fit_forecaster(ForecasterExperiment(args.rest)):
        if run.metrics["splits"]:
            print(format_table(*headline_table(run.metrics["splits"])))
        if run.metrics["simulated"]:
            print("This forecaster was trained on SIMULATED cells.")
        print(f"Wrote {run.folder}: open report.html, or forecast with its model.ckpt.")


def _fit_method(args: Namespace) -> None:
    from lightning_battery.workflows.experiment import Experiment
    from lightning_battery.workflows.fit import fit

    if run := fit(Experiment(args.rest)):
        print(format_table(*score_table(leading_with_folds(run.metrics))))
        print(text.lives_end(run.metrics["end_of_life"]))
        for name, percent in run.metrics["branch_influence"].items():
            print(f"Another cell's {name.replace('_', ' ')} would move a life by {percent:.1f}%.")
        if run.metrics["simulated"]:
            print("These figures are from SIMULATED cells.")
        print(f"Wrote {run.folder}: open report.html, or predict with its model.ckpt.")


def validate(args: Namespace) -> None:
    """Score a checkpoint."""
    from lightning_battery.workflows.experiment import Experiment
    from lightning_battery.workflows.scoring import evaluate

    if not args.ckpt_path:
        if any(token.startswith(("-h", "--help", "--print_config")) for token in args.rest):
            Experiment(args.rest, args.command)
        raise InputError(f"{args.command} needs a trained model. Name one with --ckpt_path.")
    if scores := evaluate(args.command, args.ckpt_path, args.rest):
        print(format_table(*score_table(scores.by_split)))
        print(text.lives_end(scores.end_of_life))


test = validate


def predict(args: Namespace) -> None:
    """Predict."""
    check_output(args.out, (".csv", ".json", ".html"), args.cells)
    from lightning_battery.inference.predictor import Predictor
    from lightning_battery.workflows.predict import in_text, predict

    predictor = Predictor.load(args.ckpt_path)
    table = predict(predictor, args.cells, _options(args), args.out, args.coverage, args.explain)
    shown = table.head(MOST_SHOWN) if args.out else table
    print(text.predictions(in_text(shown), predictor.end_of_life, args.explain))
    if args.out:
        logger.info("Wrote %d cells to %s.", len(table), args.out)


def inspect(args: Namespace) -> None:
    """Show what was read."""
    from lightning_battery.workflows.data import cycle_table, describe

    check_end_of_life(args.end_of_life)
    check_output(args.plot, (".png", ".svg", ".pdf"), args.cells)
    check_output(args.cycles, (".csv",), args.cells)
    if (
        args.cycles
        and args.cycles.name.lower() == "cycles.csv"
        and is_among(args.cycles, args.cells)
    ):
        raise InputError(
            f"{args.cycles}: would be read in place of the files beside it. Rename it."
        )
    descriptions, tables = [], []
    drawn: list[Cell] = []
    for cell in _cells(args, args.horizon):
        descriptions.append(describe(cell, args.horizon, args.end_of_life))
        if args.cycles:
            tables.append(cycle_table(cell))
        if args.plot and len(drawn) < MOST_SHOWN:
            drawn.append(replace(cell, traces={}))
    print(to_json(descriptions) if args.json else text.descriptions(descriptions), end="")
    if args.cycles:
        write_csv(args.cycles, pd.concat(tables))
    if args.plot:
        from lightning_battery.reporting import plots

        plots.save(plots.fade_and_delta_q(drawn, args.horizon, None, args.end_of_life), args.plot)


def features(args: Namespace) -> None:
    """Write the domain features."""
    from lightning_battery.features.table import domain_features

    check_output(args.out, (".csv",), args.cells)
    options = replace(_options(args, args.horizon), last_cycle=args.horizon)
    table = domain_features(readable(stream_cells(args.cells, options)), args.horizon)
    if args.out:
        write_csv(args.out, table)
        logger.info("Wrote %d cells to %s.", len(table), args.out)
    else:
        print(to_csv(table), end="")


def download(args: Namespace) -> None:
    """Fetch the A123 cells."""
    from lightning_battery.workflows.data import download

    store = download(args.out, args.url)
    print(f"The cells are ready in {store}. Train on them with --data.cells {args.out}")


def prepare(args: Namespace) -> None:
    """Write a store."""
    from lightning_battery.workflows.data import write_prepared

    options = _options(args, args.keep_cycles)
    count = write_prepared(args.cells, require_new(args.out), options, args.workers, args.cluster)
    print(f"Wrote {count} cells to {args.out}.")


def tune(args: Namespace) -> None:
    """Search."""
    from lightning_battery.workflows.tune import tune

    best = tune(args.rest, args.trials, args.sampler, args.folds, args.storage, args.study)
    print(
        format_table(
            ["setting", "best"], [[key, str(value)] for key, value in best.settings.items()]
        )
    )
    print(
        f"Best of {len(best.trials)} trials: cross-validated RMSE {best.error:.4f} in log10 life."
    )
    print(f"Train it with: fit --config {best.config}")


def benchmark(args: Namespace) -> None:
    """Measure."""
    from lightning_battery.workflows.configs import find_config, is_forecaster_config

    is_forecaster = all(is_forecaster_config(find_config(name)) for name in args.config or ())
    results = (_benchmark_forecaster if args.config and is_forecaster else _benchmark_methods)(args)
    # The page's tables are too wide for a terminal.
    print(results.summary() if sys.stdout.isatty() else results.markdown())
    logger.info("Wrote %s: results.md, results.csv, plots/", args.out)


def _benchmark_forecaster(args: Namespace) -> Any:
    if args.horizons or args.tables or args.split or len(args.config) > 1:
        raise InputError(
            "The forecaster has protocols of its own. Give one config, and no --horizons, "
            "--tables or --split."
        )
    from lightning_battery.workflows.benchmark_forecaster import benchmark_forecaster

    settings = ["--config", *args.config, *args.rest]
    spreading = args.workers, args.cluster
    return benchmark_forecaster(settings, args.out, args.seeds, *spreading, args.wandb)


def _benchmark_methods(args: Namespace) -> Any:
    from lightning_battery.workflows import suite
    from lightning_battery.workflows.benchmark import benchmark
    from lightning_battery.workflows.configs import as_settings

    if args.horizons and not args.config:
        raise InputError("--horizons sweeps the configs that --config names. Name some.")
    tables = [suite.own_table(args.config, args.horizons)] if args.config else []
    tables += suite.published_tables(args.tables) if args.tables or not tables else []
    settings = as_settings(args.rest)
    return benchmark(
        tables, settings, args.out, args.seeds, args.split, args.workers, args.cluster, args.wandb
    )


def adapt(args: Namespace) -> None:
    """Correct a checkpoint."""
    out = require_new(args.out)
    from lightning_battery.inference.predictor import Predictor

    predictor = Predictor.load(args.ckpt_path)
    adapted = predictor.adapt(_cells(args, predictor.horizon), args.end_of_life)
    adapted.save(out)
    if adaptation := adapted.model.record.adaptation:
        count, change = len(adaptation.errors), 10**adaptation.bias - 1
        running = len(adaptation.cells.running)
        cells = f"{count} cells" + (f", {running} of them still on test" if running else "")
        print(f"Adapted with {cells}: predictions change by {change:+.1%}.")
        print(f"{text.lives_end(adapted.end_of_life)} Wrote {out}.")


def export(args: Namespace) -> None:
    """Write ONNX."""
    check_output(args.out, (".onnx",), [args.ckpt_path])
    from lightning_battery.inference.export import export_onnx
    from lightning_battery.models import LifeModel

    export_onnx(LifeModel.load_from_checkpoint(args.ckpt_path), args.out)
    print(f"Wrote {args.out}.")
