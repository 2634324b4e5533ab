"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from lightning_battery import __version__
from lightning_battery.errors import InputError, near

_PASS_ON = "Other flags are those of `fit`, such as --config, --data.cells and --out."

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
  --wandb                 also log to Weights & Biases

more:
  --print_config          every setting of a config, as YAML
  --model.help NAME       the settings of a model, such as PFFN
  --help all              every flag, the Trainer's among them"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class _FitHelp(argparse.Action):
    """What most people need. `--help all` goes on to LightningCLI's hundreds of lines."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        namespace.help = values
        if values != "all":
            print(_FIT_HELP)
            parser.exit()


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _add_cells(parser: argparse.ArgumentParser, nargs: str = "+") -> None:
    parser.add_argument(
        "cells", nargs=nargs, metavar="CELLS", help="files, folders, or `simulated`"
    )
    add = parser.add_argument_group("reading").add_argument
    add("--nominal_capacity_ah", type=float, metavar="AH", help="for files that state no rating")
    add(
        "--health_basis",
        choices=["rating", "first", "peak"],
        help="what 100%% is; by default the rating, or else the first ageing cycle",
    )
    add(
        "--voltage_window_v",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="of Q(V) in exports",
    )
    add("--column_map", metavar="F.yaml", help="columns and units of an unknown table")
    add(
        "--folders",
        choices=["auto", "cell", "fleet"],
        default="auto",
        help="what a folder of exports is",
    )
    add(
        "--date_order",
        choices=["auto", "day_first", "month_first"],
        default="auto",
        help="of 01/02/2024",
    )


def _add_spreading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=_count, help="local processes; one per core by default")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to use instead")


def _add_forecasting(parser: argparse.ArgumentParser) -> None:
    """What `forecast` and `backtest` share."""
    _add_cells(parser)
    add = parser.add_argument
    add("--end_of_life", type=float, default=0.8, metavar="H", help="0.6 to 0.95 (default 0.8)")
    add(
        "--reference",
        nargs="+",
        action="extend",
        metavar="CELLS",
        help="more cells to draw on, which get no row",
    )
    add("--alone", action="store_true", help="use no references, not even the other CELLS")
    add("--target_life", type=_count, metavar="N", help="give chances and verdicts for this life")
    add("--coverage", type=float, default=0.9, help="of the ranges (default 0.9)")
    add("--ckpt_path", metavar="F", help="a checkpoint; by default the bundled forecaster")


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    _add_forecasting(parser)
    add = parser.add_argument
    add("--at_cycle", type=_count, metavar="N", help="cut each of CELLS here, for a look back")
    add(
        "--by",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="compare groups: columns of cells.csv, or `folder`",
    )
    add("--health_at", type=_count, metavar="N", help="give each cell's health at this cycle")
    add("--previous", type=Path, metavar="F.json", help="an earlier --out, to say what changed")
    add(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="F",
        help="also write .csv, .json, .xlsx or .html; may be repeated",
    )
    add("--curves", type=Path, metavar="F.csv", help="also write the fade curves")
    add("--groups", type=Path, metavar="F", help="also write the groups, as .csv or .json")
    _add_spreading(parser)


def _add_stress(parser: argparse.ArgumentParser, table: str, nargs: str, outputs: str) -> None:
    """What `extrapolate` and `suggest` share."""
    _add_cells(parser, nargs)
    add = parser.add_argument
    add(table, type=Path, required=True, metavar="TABLE", help="a name and the factors in each row")
    add("--factors", nargs="+", action="extend", metavar="COLUMN", help="by default the table's")
    add("--end_of_life", type=float, default=0.8, metavar="H", help="0.6 to 0.95 (default 0.8)")
    add(
        "--at_cycle",
        type=_count,
        metavar="N",
        help="cut each of CELLS at this age, for a look back",
    )
    add("--coverage", type=float, default=0.9, help="of the ranges (default 0.9)")
    add("--ckpt_path", metavar="F", help="the forecaster of running cells; by default the bundled")
    add("--out", type=Path, action="append", default=[], metavar="F", help=f"also write {outputs}")


def _cells_apart_from_columns(argv: Sequence[str]) -> list[str]:
    """In `--by batch exports/`, the columns end where a path begins."""
    words = list(argv)
    if "--by" in words and (words[1:2] or ["-"])[0].startswith("-"):
        first = end = words.index("--by") + 1
        while end < len(words) and not words[end].startswith("-"):
            if end > first and (Path(words[end]).exists() or words[end].startswith("simulated")):
                break
            end += 1
        words[first - 1 : end] = [f"--by={column}" for column in words[first:end]] or ["--by"]
    return words


def _build() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lightning-battery",
        description="Say how long a battery cell will last, as early as that can be said.",
        epilog="Start with: lightning-battery forecast exports/ --out report.html",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, text: str, epilog: str | None = None, own_help: bool = True
    ) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=text, description=text, epilog=epilog, allow_abbrev=False, add_help=own_help
        )

    _add_forecast(command("forecast", "give each cell's fade curve and life, at any age"))
    backtest = command("backtest", "replay a finished campaign, to see how far to trust `forecast`")
    _add_forecasting(backtest)
    backtest.add_argument("--out", type=Path, metavar="F", help="also write .csv or .json")
    extrapolate = command("extrapolate", "give the life at other conditions, or in years of use")
    _add_stress(extrapolate, "--to", "+", ".csv, .json, .xlsx or .html")
    extrapolate.add_argument(
        "--health_at", type=_count, metavar="N", help="give health at this age, in each row's unit"
    )
    extrapolate.add_argument("--curves", type=Path, metavar="F.csv", help="also write the curves")
    suggest = command("suggest", "choose the conditions to put on test next")
    _add_stress(suggest, "--among", "*", ".csv, .json or .xlsx")
    suggest.add_argument("--count", type=_count, default=8, help="free channels (default 8)")
    fit = command(
        "fit", "train a model, and write its checkpoint, scores and report", own_help=False
    )
    fit.add_argument("-h", "--help", action=_FitHelp, nargs="?")
    for name, cells in (("validate", "validation"), ("test", "test")):
        command(name, f"score a checkpoint on the {cells} cells", own_help=False).add_argument(
            "--ckpt_path"
        )

    bundled = "a checkpoint; by default the bundled ensemble"
    _add_cells(predict := command("predict", "predict cycle lives, with ranges and warnings"))
    predict.add_argument("--ckpt_path", metavar="F", help=bundled)
    predict.add_argument("--out", type=Path, metavar="F", help="also write .csv, .json or .html")
    predict.add_argument("--coverage", type=float, default=0.9, help="of the ranges (default 0.9)")
    predict.add_argument("--explain", action="store_true", help="add drivers and nearest cells")
    predict.add_argument("--workers", type=_count, help="for a large fleet; one per core")

    _add_cells(inspect := command("inspect", "show what was read and what was repaired"))
    inspect.add_argument("--json", action="store_true", help="print JSON")
    inspect.add_argument(
        "--end_of_life", type=float, default=0.8, metavar="H", help="(default 0.8)"
    )
    inspect.add_argument("--plot", type=Path, metavar="F.png", help="draw fade and dQ curves")
    inspect.add_argument(
        "--cycles", type=Path, metavar="F.csv", help="write each cycle's kind and totals"
    )
    _add_cells(features := command("features", "write the domain features in physical units"))
    features.add_argument("--out", type=Path, metavar="F.csv", help="by default, standard output")
    for reader in (inspect, features):
        reader.add_argument(
            "--horizon",
            "--data.horizon",
            type=_count,
            default=100,
            metavar="N",
            help="the last cycle that counts (default 100)",
        )

    download = command("download", "fetch, check and prepare the A123 data set (8.3 GB)")
    download.add_argument("dataset", choices=["a123"])
    download.add_argument("--out", type=Path, default=Path("data/a123"), metavar="DIR")
    download.add_argument("--url", help="a mirror, with {id} or {name} standing for the file")

    _add_cells(prepare := command("prepare", "read cells once into a store that loads fast"))
    prepare.add_argument("--out", type=Path, required=True, metavar="F.h5")
    prepare.add_argument(
        "--keep_cycles",
        type=_count,
        default=100,
        metavar="N",
        help="keep curves up to this cycle (default 100)",
    )
    _add_spreading(prepare)

    tune = command("tune", "search a config's search_space by cross-validation", _PASS_ON)
    tune.add_argument("--trials", type=_count, default=30, help="in all (default 30)")
    tune.add_argument("--sampler", choices=["gp", "tpe", "random", "grid"], default="gp")
    tune.add_argument("--folds", type=_count, default=5, help="of --hold_out random (default 5)")
    tune.add_argument(
        "--hold_out",
        nargs="+",
        choices=["random", "longest", "batch"],
        action="extend",
        help="random folds (default), the longest-lived fifth, each batch, or several of these",
    )
    tune.add_argument("--storage", metavar="URL", help="a database; by default SQLite under --out")
    tune.add_argument("--study", metavar="NAME", help="by default the config's name")

    every_run = "Flags of `fit`, such as --data.cells, apply to every run whose model has them."
    benchmark = command(
        "benchmark", "measure configs, or the papers' tables, over seeds", every_run
    )
    benchmark.add_argument(
        "--config",
        "--configs",
        nargs="+",
        action="extend",
        metavar="C",
        help="instead of the papers' tables",
    )
    benchmark.add_argument(
        "--horizons", type=_count, nargs="+", metavar="N", help="sweep those configs"
    )
    benchmark.add_argument("--tables", nargs="+", metavar="T", help="some of the papers' tables")
    benchmark.add_argument("--seeds", type=_count, help="runs of each row")
    benchmark.add_argument(
        "--split", choices=["given", "random"], help="random: 70/30 for each seed"
    )
    benchmark.add_argument("--out", type=Path, default=Path("runs/benchmark"), metavar="DIR")
    benchmark.add_argument("--wandb", action="store_true", help="also log to W&B")
    _add_spreading(benchmark)

    _add_cells(adapt := command("adapt", "correct a checkpoint with cells of a new batch"))
    adapt.add_argument("--ckpt_path", metavar="F", help=bundled)
    adapt.add_argument("--end_of_life", type=float, metavar="H", help="by default the checkpoint's")
    adapt.add_argument("--out", type=Path, required=True, metavar="F.ckpt")

    export = command("export", "write a network as ONNX")
    export.add_argument("--ckpt_path", required=True, metavar="F")
    export.add_argument("--out", type=Path, required=True, metavar="F.onnx")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The arguments, with those meant for LightningCLI under `rest`."""
    parser = _build()
    arguments, rest = parser.parse_known_args(_cells_apart_from_columns(argv))
    if rest and arguments.command not in ("fit", "validate", "test", "tune", "benchmark"):
        flag, known = rest[0].partition("=")[0], [f"--{name}" for name in vars(arguments)]
        known = [name for name in known if name not in ("--cells", "--command", "--dataset")]
        hint = near(flag, known) or f"See `{parser.prog} {arguments.command} --help`."
        raise InputError(f"{flag} is not understood. {hint}")
    arguments.rest = [*rest, "--help"] if vars(arguments).get("help") else rest
    return arguments
