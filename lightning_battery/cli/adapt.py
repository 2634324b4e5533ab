"""`adapt`: a checkpoint, corrected by cells of a new batch."""

from argparse import ArgumentParser, Namespace

from lightning_battery.cli.arguments import add_cells, cells_of
from lightning_battery.cli.outputs import add_output
from lightning_battery.output.terminal import lives_end


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser)
    add = parser.add_argument
    add("--ckpt_path", metavar="F", help="a checkpoint; by default the bundled ensemble")
    add("--end_of_life", type=float, metavar="H", help="by default the checkpoint's")
    add_output(parser, "out", (), "a new file", metavar="F.ckpt", is_new=True, is_required=True)


def run(args: Namespace) -> str:
    from lightning_battery.early_life.predictor import Predictor

    predictor = Predictor.load(args.ckpt_path)
    adapted = predictor.adapt(cells_of(args, predictor.horizon), args.end_of_life)
    adapted.save(args.out)
    adaptation = adapted.model.record.adaptation
    assert adaptation
    count, change = len(adaptation.errors), 10**adaptation.bias - 1
    running = len(adaptation.cells.running)
    cells = f"{count} cells" + (f", {running} of them still on test" if running else "")
    ends = lives_end(adapted.end_of_life)
    return f"Adapted with {cells}: predictions change by {change:+.1%}.\n{ends}"
