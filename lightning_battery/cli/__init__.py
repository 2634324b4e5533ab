"""The command line: parsing and printing. Heavy imports wait until a command needs them."""

import atexit
import gc
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from lightning_battery.cli.commands import LONG_RUNNING, parse
from lightning_battery.cli.outputs import checked_outputs
from lightning_battery.errors import InputError, printable
from lightning_battery.files import written_together
from lightning_battery.imports import import_own
from lightning_battery.notices import PACKAGE_LOGGER, collected

__all__ = ["main"]


def _tell(text: str) -> None:
    """On whatever standard error is at the time, which a progress bar replaces."""
    print(printable(text), file=sys.stderr)


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell(record.getMessage())


def _run(args: Namespace) -> None:
    """Check the outputs, work, write, and then print the answer before its notices."""
    outputs = checked_outputs(args)
    is_at_once, answer = args.verbose or args.command in LONG_RUNNING, ""
    PACKAGE_LOGGER.addHandler(handler := _Terminal() if is_at_once else logging.NullHandler())
    with collected() as args.notices:
        try:
            import_own(vars(args).get("import") or ())
            with written_together(outputs):
                answer = args.run(args)
            if answer:
                print(answer, flush=True)
        finally:
            PACKAGE_LOGGER.removeHandler(handler)
            said = " ".join(answer.split()) if answer[:1] not in "[{" else ""
            for text in () if is_at_once else args.notices.by_kind:
                if " ".join(text.split()) not in said:
                    _tell(text)
    for path in outputs:
        _tell(f"Wrote {path}.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for a user's mistake."""
    if argv is None:
        # Searching torch's objects for garbage takes a tenth of a run, and half a second at exit.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    PACKAGE_LOGGER.setLevel(logging.INFO)
    PACKAGE_LOGGER.propagate = False
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _run(parse(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(
            f"error: {where}{error.strerror or error}. Check the path and the free space.",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        PACKAGE_LOGGER.propagate = True
    return 0
