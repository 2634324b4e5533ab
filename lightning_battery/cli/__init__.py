"""The command line: parsing and printing. Heavy imports wait until a command needs them."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence

from lightning_battery.cli.commands import parse
from lightning_battery.errors import InputError, printable
from lightning_battery.imports import import_own

__all__ = ["main"]


class _Notices(logging.Handler):
    """Prints to whatever standard error is at the time, which a progress bar replaces."""

    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for a user's mistake."""
    if argv is None:
        # Python's last search for garbage among torch's objects takes half a second.
        atexit.register(gc.freeze)
    logger, handler = logging.getLogger("lightning_battery"), _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logger.propagate = False
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        import_own(vars(arguments).get("import") or ())
        arguments.run(arguments)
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
        logger.removeHandler(handler)
        logger.propagate = True
    return 0
