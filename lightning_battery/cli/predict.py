"""`predict`: lives from the first cycles."""

import logging
from argparse import ArgumentParser, Namespace

from lightning_battery.cells.notes import Code
from lightning_battery.cli.arguments import (
    add_cells,
    add_coverage,
    add_outputs,
    count,
    read_options,
)
from lightning_battery.files import check_output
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

logger = logging.getLogger(__name__)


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
    add_outputs(parser, ".csv, .json or .html")
    add_coverage(parser)
    add("--explain", action="store_true", help="add drivers and nearest cells")
    add("--workers", type=count, help="for a large fleet; one per core")


def run(args: Namespace) -> None:
    for out in args.out:
        check_output(out, (".csv", ".json", ".html"), args.cells)
    from lightning_battery.early_life.fleet import in_text, predict
    from lightning_battery.early_life.predictor import Predictor

    predictor = Predictor.load(args.ckpt_path)
    asked = args.out, args.coverage, args.explain, args.workers
    table = predict(predictor, args.cells, read_options(args), *asked)
    shown, remarks = in_text(table.head(MOST_SHOWN) if args.out else table), []
    for row in shown.itertuples():
        remarks += [(row.cell_id, note.text) for note in row.notes if note.code != Code.FINISHED]
        if args.explain and row.drivers:
            remarks.append((row.cell_id, f"moved by {row.drivers}. Nearest: {row.nearest}"))
    ends = wrapped(lives_end(predictor.end_of_life, shown["health_basis"]))
    rows = format_table(*as_texts(shown, _COLUMNS))
    print(rows, "", ends, *remark_lines(remarks, len(shown)), sep="\n")
    for out in args.out:
        logger.info("Wrote %d cells to %s.", len(table), out)
