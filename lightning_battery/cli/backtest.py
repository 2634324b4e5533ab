"""`backtest`: a finished campaign, replayed."""

from argparse import ArgumentParser, Namespace

from lightning_battery.cli.arguments import (
    add_forecasting,
    add_rivals,
    limit_arguments,
    read_options,
    rivals_of,
)
from lightning_battery.cli.outputs import add_outputs
from lightning_battery.output.tables import write_table
from lightning_battery.readers.fleet import Fleet


def add_arguments(parser: ArgumentParser) -> None:
    add_forecasting(parser)
    add_rivals(parser)
    add_outputs(parser, ".csv", ".json", ".html")


def run(args: Namespace) -> str:
    from lightning_battery.forecasting.forecaster import Forecaster, with_early_curves
    from lightning_battery.forecasting.replay import backtest
    from lightning_battery.forecasting.report.backtest import backtest_document, backtest_text

    options = with_early_curves(read_options(args))
    result = backtest(
        Fleet(args.cells, options),
        **limit_arguments(args),
        forecaster=Forecaster.load(args.ckpt_path),
        reference=Fleet(args.reference, options) if args.reference else None,
        alone=args.alone,
        coverage=args.coverage,
        target_life=args.target_life,
        expected_life=args.expected_life,
        covariates=args.covariates,
        rivals=rivals_of(args),
    )
    for out in args.out:
        write_table(
            out, result.table, document=lambda: backtest_document(result), page=result.to_html
        )
    return backtest_text(result)
