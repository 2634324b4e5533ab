"""`export`: a network as ONNX."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lightning_battery.files import check_output


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--ckpt_path", required=True, metavar="F")
    parser.add_argument("--out", type=Path, required=True, metavar="F.onnx")


def run(args: Namespace) -> None:
    check_output(args.out, (".onnx",), [args.ckpt_path])
    from lightning_battery.early_life.export import export_onnx
    from lightning_battery.models import LifeModel

    export_onnx(LifeModel.load_from_checkpoint(args.ckpt_path), args.out)
    print(f"Wrote {args.out}.")
