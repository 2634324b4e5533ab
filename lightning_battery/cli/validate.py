"""`validate` and `test`: the scores of a checkpoint."""

from argparse import ArgumentParser, Namespace

from lightning_battery.errors import InputError
from lightning_battery.output.terminal import format_table, lives_end


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--ckpt_path")


def run(args: Namespace) -> None:
    from lightning_battery.early_life.experiment import Experiment
    from lightning_battery.early_life.scores import score_table
    from lightning_battery.early_life.scoring import evaluate

    if not args.ckpt_path:
        if any(token.startswith(("-h", "--help", "--print_config")) for token in args.rest):
            Experiment(args.rest, args.command)
        raise InputError(f"{args.command} needs a trained model. Name one with --ckpt_path.")
    if scores := evaluate(args.command, args.ckpt_path, args.rest):
        print(format_table(*score_table(scores.by_split)))
        print(lives_end(scores.end_of_life))
