"""Keeping what is logged during some work, so that its page and its JSON can say it too."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from lightning_battery.errors import listed

PACKAGE_LOGGER = logging.getLogger("lightning_battery")

MOST_OF_A_KIND = 5
MOST_SUBJECTS = 6


class Notices(logging.Handler):
    """What this thread logs. Those from one place in the code are of one kind."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self._kinds: dict[tuple[str, int], dict[str, None]] = defaultdict(dict)

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._kinds[record.pathname, record.lineno][record.getMessage()] = None
        # Python shows a warning by itself only where there is no handler at all.
        handlers = [*PACKAGE_LOGGER.handlers, *logging.root.handlers]
        is_unheard = handlers[0] is self and all(isinstance(x, Notices) for x in handlers)
        if is_unheard and logging.lastResort and record.levelno >= logging.WARNING:
            logging.lastResort.handle(record)

    @property
    def by_kind(self) -> list[str]:
        """The same remark on several files stands once, and a long list is cut, with a count."""
        lines = []
        for texts in self._kinds.values():
            subjects: dict[tuple[str, str], list[str]] = defaultdict(list)
            for text in texts:
                subject, colon, remark = text.partition(": ")
                subjects[colon, remark or text].append(subject)
            own = [
                f"{listed(names, MOST_SUBJECTS)}: {remark}" if colon else remark
                for (colon, remark), names in subjects.items()
            ]
            if more := len(own[MOST_OF_A_KIND:]):
                own[MOST_OF_A_KIND:] = [f"... and {more} more like these; see --verbose."]
            lines += own
        return lines


@contextmanager
def collected() -> Iterator[Notices]:
    """The notices so far. They are logged as ever."""
    PACKAGE_LOGGER.addHandler(notices := Notices())
    try:
        yield notices
    finally:
        PACKAGE_LOGGER.removeHandler(notices)
