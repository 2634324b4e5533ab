"""The colours of groups, which stay from week to week."""

import zlib
from collections.abc import Collection

# Of matplotlib and of the page. A page has as many paler ones for further groups.
MOST_COLOURS = 10


def colour_numbers(names: Collection[str]) -> dict[str, int]:
    """Each name chooses its own, or else the next that is free. Ranks play no part."""
    numbers: dict[str, int] = {}
    for place, name in enumerate(sorted(names)):
        first = place - place % MOST_COLOURS
        wish = zlib.crc32(name.encode(errors="replace"))
        choices = (first + (wish + step) % MOST_COLOURS for step in range(MOST_COLOURS))
        numbers[name] = next(x for x in choices if x not in numbers.values())
    return numbers
