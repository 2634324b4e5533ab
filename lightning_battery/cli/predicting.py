"""The commands that use a trained model."""

import logging
from argparse import Namespace

from lightning_battery.cli import text
from lightning_battery.cli.reading import cells_of, read_options
from lightning_battery.errors import InputError
from lightning_battery.files import check_output, require_new, write_csv
from lightning_battery.output.terminal import (
    MOST_SHOWN,
    lives_end,
)

logger = logging.getLogger(__name__)


def forecast(args: Namespace) -> None:
    """Forecast."""
    inputs = [*args.cells, *(args.reference or ())]
    for out in args.out:
        check_output(out, (".csv", ".json", ".html", ".xlsx"), inputs)
    check_output(args.curves, (".csv",), inputs)
    check_output(args.groups, (".csv", ".json"), inputs)
    outputs = [path for path in (*args.out, args.curves, args.groups) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(
            "Two of --out, --curves and --groups are one. Give each a file of its own."
        )
    if args.groups and not args.by:
        raise InputError("--groups needs groups. Name their column with --by.")
    from lightning_battery.cli.forecast_text import forecast_text
    from lightning_battery.forecasting.files import forecast, write_groups, write_table
    from lightning_battery.forecasting.forecaster import Forecaster

    result = forecast(
        Forecaster.load(args.ckpt_path),
        args.cells,
        read_options(args),
        args.reference,
        end_of_life=args.end_of_life,
        at_cycle=args.at_cycle,
        alone=args.alone,
        coverage=args.coverage,
        by=args.by,
        target_life=args.target_life,
        health_at=args.health_at,
        previous=args.previous,
        with_all_curves=any(out.suffix.lower() == ".html" for out in args.out),
        workers=args.workers,
        cluster=args.cluster,
    )
    for out in args.out:
        write_table(result, out)
    if args.curves:
        write_csv(args.curves, result.curves)
    if args.groups:
        write_groups(result, args.groups)
    print(forecast_text(result))
    for path in outputs:
        logger.info("Wrote %s.", path)


def backtest(args: Namespace) -> None:
    """Replay a campaign."""
    check_output(args.out, (".csv", ".json"), [*args.cells, *(args.reference or ())])
    from lightning_battery.forecasting.files import read, write_backtest
    from lightning_battery.forecasting.forecaster import Forecaster
    from lightning_battery.forecasting.replay import backtest

    options = read_options(args)
    result = backtest(
        read(args.cells, options),
        args.end_of_life,
        forecaster=Forecaster.load(args.ckpt_path),
        reference=read(args.reference, options) if args.reference else None,
        alone=args.alone,
        coverage=args.coverage,
        target_life=args.target_life,
    )
    if args.out:
        write_backtest(result, args.out)
        logger.info("Wrote %s.", args.out)
    print(text.backtest(result))


def predict(args: Namespace) -> None:
    """Predict."""
    check_output(args.out, (".csv", ".json", ".html"), args.cells)
    from lightning_battery.early_life.fleet import in_text, predict
    from lightning_battery.early_life.predictor import Predictor

    predictor = Predictor.load(args.ckpt_path)
    asked = args.out, args.coverage, args.explain, args.workers
    table = predict(predictor, args.cells, read_options(args), *asked)
    shown = table.head(MOST_SHOWN) if args.out else table
    print(text.predictions(in_text(shown), predictor.end_of_life, args.explain))
    if args.out:
        logger.info("Wrote %d cells to %s.", len(table), args.out)


def adapt(args: Namespace) -> None:
    """Correct a checkpoint."""
    out = require_new(args.out)
    from lightning_battery.early_life.predictor import Predictor

    predictor = Predictor.load(args.ckpt_path)
    adapted = predictor.adapt(cells_of(args, predictor.horizon), args.end_of_life)
    adapted.save(out)
    if adaptation := adapted.model.record.adaptation:
        count, change = len(adaptation.errors), 10**adaptation.bias - 1
        running = len(adaptation.cells.running)
        cells = f"{count} cells" + (f", {running} of them still on test" if running else "")
        print(f"Adapted with {cells}: predictions change by {change:+.1%}.")
        print(f"{lives_end(adapted.end_of_life)} Wrote {out}.")


def export(args: Namespace) -> None:
    """Write ONNX."""
    check_output(args.out, (".onnx",), [args.ckpt_path])
    from lightning_battery.early_life.export import export_onnx
    from lightning_battery.models import LifeModel

    export_onnx(LifeModel.load_from_checkpoint(args.ckpt_path), args.out)
    print(f"Wrote {args.out}.")
