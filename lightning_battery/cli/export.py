"""`export`: a network as ONNX."""

from argparse import ArgumentParser, Namespace

from lightning_battery.cli.outputs import add_output


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--ckpt_path", required=True, metavar="F", help="a trained network")
    add_output(parser, "out", [".onnx"], "the file to write", is_required=True)


def run(args: Namespace) -> str:
    from lightning_battery.early_life.export import export_onnx
    from lightning_battery.models import LifeModel

    export_onnx(LifeModel.load_from_checkpoint(args.ckpt_path), args.out)
    return ""
