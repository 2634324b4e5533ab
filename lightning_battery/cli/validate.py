"""`validate` and `test`: the scores of a checkpoint."""

from argparse import ArgumentParser, Namespace

from lightning_battery.errors import InputError
from lightning_battery.output.terminal import format_table, lives_end
from lightning_battery.runs.configs import inline_configs


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--ckpt_path", help="by default the model.ckpt beside a run's --config")


def run(args: Namespace) -> str:
    from lightning_battery.early_life.experiment import Experiment
    from lightning_battery.early_life.scores import score_table
    from lightning_battery.early_life.scoring import evaluate
    from lightning_battery.runs.folders import MODEL_FILE

    if not args.ckpt_path and any(
        x.startswith(("-h", "--help", "--print_config")) for x in args.rest
    ):
        Experiment(args.rest, args.command)
    beside = (path.with_name(MODEL_FILE) for _, path in inline_configs(args.rest) if path)
    if not (checkpoint := args.ckpt_path or next((str(x) for x in beside if x.exists()), None)):
        raise InputError(f"{args.command} needs a trained model. Name one with --ckpt_path.")
    if not (scores := evaluate(args.command, checkpoint, args.rest)):
        return ""
    return f"{format_table(*score_table(scores.by_split))}\n{lives_end(scores.end_of_life)}"
