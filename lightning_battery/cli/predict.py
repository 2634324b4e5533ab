"""`predict`: lives from the first cycles."""

from argparse import ArgumentParser, Namespace

from lightning_battery.cli.arguments import (
    add_cells,
    add_coverage,
    count,
    read_options,
)
from lightning_battery.cli.outputs import add_outputs
from lightning_battery.output.notes import note_lines
from lightning_battery.output.terminal import (
    MOST_SHOWN,
    Columns,
    as_texts,
    format_table,
    lives_end,
    remark_lines,
    whole_numbers,
    wrapped,
)

_COLUMNS: Columns = {
    "cell_id": ("cell_id", ""),
    "last_cycle": ("cycle", ".0f"),
    "state_of_health": ("health", ".1%"),
    "predicted_cycle_life": ("life", ".0f"),
    "remaining_cycles": ("left", ".0f"),
    **whole_numbers("lower", "upper"),
    "cycle_life": ("observed", ".0f"),
    "in_distribution": ("familiar", lambda is_familiar: "yes" if is_familiar else "NO"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser)
    add = parser.add_argument
    add("--ckpt_path", metavar="F", help="a checkpoint; by default the bundled ensemble")
    add_outputs(parser, ".csv", ".json", ".html")
    add_coverage(parser)
    add("--explain", action="store_true", help="add drivers and nearest cells")
    add("--workers", type=count, help="for a large fleet; one per core")


def run(args: Namespace) -> str:
    from lightning_battery.early_life.fleet import in_text, predict
    from lightning_battery.early_life.predictor import Predictor

    predictor = Predictor.load(args.ckpt_path)
    asked = args.out, args.coverage, args.explain, args.workers
    table = predict(predictor, args.cells, read_options(args), *asked)
    shown = in_text(table.head(MOST_SHOWN) if args.out else table)
    explanations = (
        (row.cell_id, f"moved by {row.drivers}. Nearest: {row.nearest}")
        for row in shown.itertuples()
        if args.explain and row.drivers
    )
    lines = [
        format_table(*as_texts(shown, _COLUMNS)),
        "",
        wrapped(lives_end(predictor.end_of_life, shown["health_basis"])),
        *remark_lines(explanations, len(shown)),
        *note_lines(list(zip(table["cell_id"], table["notes"], strict=True)), args.verbose),
    ]
    return "\n".join(lines)
