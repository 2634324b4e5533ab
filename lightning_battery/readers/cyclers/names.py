"""What the names of files say about which cell they belong to."""

import re
from pathlib import Path

_CHANNEL = r"(?<![a-z])(?:channel|chan|ch)[ _-]?(\d+)|(?<=_)c([a-z]?\d\d?)$"
_PART = (
    # A linked technique, a whole date, and a part's number.
    r"(?<=_)\d\d_(gcpl\d?|mb|ocv|peis|geis|cva?|cp|ca|cc|cstv|cstc|cpw|bcd|loop)(?![a-z])",
    r"(?<![a-z0-9])20\d\d[-_.]?[01]\d[-_.]?[0-3]\d([-_ t]?\d{6})?(?![0-9])",
    r"(?<![a-z])(part|pt|wb|seg(ment)?|restart|resumed?|cont(inued)?|week|day)[ _-]?\d*(?![a-z])",
)
_PERHAPS_PART = (
    # A copy, and a short date, which may as well be a rack, a unit and a channel.
    r"\bcopy\b|\(\d+\)",
    r"(?<![a-z0-9])\d\d?[-_.]\d\d?[-_.](20)?\d\d$",
)
_SUMMARY = r"statistic(s|bycycle)?|stats|summary|cycle_?data|time_?series"


def natural_order(path: Path) -> list[int | str]:
    """A key by which `part2` comes before `part10`."""
    parts = re.split(r"(\d+)", path.stem)
    return [int(part) if i % 2 else part.lower() for i, part in enumerate(parts)]


def channel(path: Path) -> str | None:
    """The channel that a name gives. Maccor's is its extension."""
    match = re.search(_CHANNEL, path.stem.lower())
    found = (
        (match[1] or match[2]) if match else path.suffix[1:] if path.suffix[1:].isdecimal() else ""
    )
    return found.lstrip("0") or None


def without_part(name: str) -> str:
    """The words of a name, without its date, its week or the number of its part."""
    name = name.lower()
    for pattern in (*_PART, *_PERHAPS_PART):
        name = re.sub(pattern, "_", name)
    return " ".join(re.findall(r"[^\W_]+", name))


def identity(path: Path) -> str:
    """The name without all that differs between the files of one cell, and with its channel."""
    name = without_part(re.sub(_SUMMARY, "_", path.stem.lower()))
    return f"{name} {path.suffix[1:]}".strip() if path.suffix[1:].isdecimal() else name


def name_parts(paths: list[Path]) -> bool:
    """Whether the names alone say that these are the parts of one test."""
    marked = sum(bool(re.search("|".join(_PART), path.stem.lower())) for path in paths)
    return len(set(map(identity, paths))) == 1 and marked >= len(paths) - 1


def tell_apart(paths: list[Path], folder: str) -> bool:
    """Whether the names or the channels say that these are several cells.

    `cell_7` and `cell_8` are. So are `a_ch1` and `a_ch2`. Names that only continue their
    folder's, or that have nothing in common, say nothing.
    """
    if len(set(map(channel, paths)) - {None}) > 1:
        return True
    names = set(map(identity, paths))
    own = " ".join(re.findall(r"[^\W_]+", folder.lower()))
    if re.search(r"\d", own) and all(f"{name} ".startswith(f"{own} ") for name in names):
        return False
    # Two names are of one pattern if they differ only in numbers, or in a letter by itself.
    patterns = {
        re.sub(r"\d+|(?<= )[a-z]\b|(?<=cell)[a-z]\b", "#", name)
        for name in names
        if not name.isdecimal()
    }
    return len(patterns) < sum(not name.isdecimal() for name in names)
