"""`plan`: how many cells a test needs, and for how long."""

from argparse import ArgumentParser, Namespace

from lightning_battery.cli.arguments import (
    add_cells,
    add_limits,
    add_specification,
    count,
    limit_arguments,
    read_options,
)
from lightning_battery.cli.outputs import add_outputs
from lightning_battery.output.tables import write_table
from lightning_battery.qualification.plan import plan
from lightning_battery.readers.fleet import Fleet

_SETTINGS = (
    *("by", "difference", "spread", "power", "target_life", "reliability", "shape", "confidence"),
    "test_length",
)


def add_arguments(parser: ArgumentParser) -> None:
    add_cells(parser, "*")
    add = parser.add_argument
    add("--difference", type=float, metavar="D", help="compare two groups: 0.1 is a ratio of 1.1")
    add("--spread", type=float, metavar="S", help="the SD of log life among replicates")
    add("--power", type=float, help="the chance of showing that difference (default 0.8)")
    add("--target_life", type=count, metavar="N", help="show this life, without a failure")
    add_specification(parser, "0.95 in a comparison, and else 0.9")
    add("--cells", dest="count", type=count, metavar="N", help="the cells at hand, in each group")
    add("--test_length", type=count, metavar="N", help="how many cycles there is time for")
    add_limits(parser)
    add_outputs(parser, ".json", ".csv")


def run(args: Namespace) -> str:
    result = plan(
        Fleet(args.cells, read_options(args, keep_cycles=1)) if args.cells else None,
        cells=args.count,
        **{name: getattr(args, name) for name in _SETTINGS},
        **limit_arguments(args),
    )
    for out in args.out:
        write_table(
            out, result.table, document=lambda: vars(result) | {"warnings": args.notices.by_kind}
        )
    return str(result)
