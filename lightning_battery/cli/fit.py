"""`fit`: train a method, or the forecaster."""

import argparse
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from lightning_battery.output.terminal import format_table, lives_end
from lightning_battery.runs.configs import names_forecaster

_FIT_HELP = """\
usage: lightning-battery fit --config CONFIG [--data.cells CELLS] [--out DIR]

Train a model, and write its checkpoint, scores and report.

  --config CONFIG         a YAML file, or an installed one: ensemble.yaml (the
                          best start), pffn.yaml, hybrid.yaml, eca.yaml,
                          grnn.yaml, vgg_gpr.yaml, forecaster.yaml and others
  --data.cells CELLS      files or folders; simulated cells by default
  --out DIR               a new folder for the run; by default under runs/

the cells:
  --data.nominal_capacity_ah AH   for files that state no rating
  --data.horizon N        the last cycle that the model sees (100)
  --data.end_of_life H    the share of health at which a life ends (0.8)
  --data.split S          given, random, or all to train on every cell

the run:
  --seed_everything N     the seed (0)
  --calibration_folds K   folds behind the ranges; 0 for none
  --trainer.max_epochs N  how long a network trains
  --ckpt_path F           resume from a run's last.ckpt
  --fine_tune F           train a checkpoint's network on, on these cells
  --import MODULE         a module or .py file with a model of your own
  --wandb                 also log to Weights & Biases

more:
  --print_config          every setting of a config, as YAML
  --model.help NAME       the settings of a model, such as PFFN
  --help all              every flag, the Trainer's among them"""


class _FitHelp(argparse.Action):
    """What most people need. `--help all` goes on to LightningCLI's hundreds of lines."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        namespace.help = values
        if values != "all":
            print(_FIT_HELP)
            parser.exit()


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-h", "--help", action=_FitHelp, nargs="?")


def run(args: Namespace) -> str:
    return "\n".join((_fit_forecaster if names_forecaster(args.rest) else _fit_method)(args))


def _fit_forecaster(args: Namespace) -> Iterator[str]:
    from lightning_battery.forecasting.fitting.report import headline_table
    from lightning_battery.forecasting.fitting.run import ForecasterExperiment, fit_forecaster

    if run := fit_forecaster(ForecasterExperiment(args.rest)):
        if run.metrics["splits"]:
            yield format_table(*headline_table(run.metrics["splits"]))
        if run.metrics["simulated"]:
            yield "This forecaster was trained on SIMULATED cells."
        yield f"Wrote {run.folder}: open report.html, or forecast with its model.ckpt."


def _fit_method(args: Namespace) -> Iterator[str]:
    from lightning_battery.early_life.experiment import Experiment
    from lightning_battery.early_life.fitting import fit
    from lightning_battery.early_life.scores import leading_with_folds, score_table

    if run := fit(Experiment(args.rest)):
        yield format_table(*score_table(leading_with_folds(run.metrics)))
        yield lives_end(run.metrics["end_of_life"])
        for name, percent in run.metrics["branch_influence"].items():
            yield f"Another cell's {name.replace('_', ' ')} would move a life by {percent:.1f}%."
        if run.metrics["simulated"]:
            yield "These cells are SIMULATED. Name your own with --data.cells."
        yield f"Wrote {run.folder}: open report.html, or predict with its model.ckpt."
