"""`tune`: a search of a config's settings."""

from argparse import ArgumentParser, Namespace

from lightning_battery.cli.arguments import count
from lightning_battery.output.terminal import format_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Other flags are those of `fit`, such as --config, --data.cells and --out."
    add = parser.add_argument
    add("--trials", type=count, default=30, help="in all (default 30)")
    add("--sampler", choices=["gp", "tpe", "random", "grid"], default="gp", help="(default gp)")
    add("--folds", type=count, default=5, help="of --hold_out random (default 5)")
    ways = "random folds (default), the longest-lived fifth, each batch, or several of these"
    add("--hold_out", nargs="+", choices=["random", "longest", "batch"], action="extend", help=ways)
    add("--storage", metavar="URL", help="a database; by default SQLite under --out")
    add("--study", metavar="NAME", help="by default the config's name")


def run(args: Namespace) -> str:
    from lightning_battery.early_life.tune import tune

    search = args.trials, args.sampler, args.folds, args.storage, args.study
    best = tune(args.rest, *search, hold_out=args.hold_out or ["random"])
    rows = [[key, str(value)] for key, value in best.settings.items()]
    ways = {"random": f"{args.folds} folds", "longest": "the longest-lived", "batch": "each batch"}
    held_out = "; ".join(f"{ways[way]}, {error:.4f}" for way, error in best.parts.items())
    lines = [
        format_table(["setting", "best"], rows),
        f"Best of {len(best.trials)} trials: cross-validated RMSE {best.error:.4f} in log10 life.",
        f"Held out: {held_out}.",
        f"Train it with: fit --config {best.config}",
    ]
    return "\n".join(lines)
