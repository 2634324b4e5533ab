"""Which exports are one cell. Merging two cells is worse than splitting one."""

from pathlib import Path

from lightning_battery.cells.units import DAY_S
from lightning_battery.errors import InputError
from lightning_battery.readers.cyclers.clocks import CLOCK_CHANGE_S
from lightning_battery.readers.cyclers.conversion import Reading
from lightning_battery.readers.cyclers.cycles import cut_cycles
from lightning_battery.readers.cyclers.exports import Export
from lightning_battery.readers.cyclers.names import identity, name_parts, tell_apart
from lightning_battery.readers.cyclers.stitching import in_order, overlap, pause_s, repeated_rows
from lightning_battery.readers.options import ReadOptions

Opened = dict[Path, Export | InputError]  # Each file's export, or why it is bad.
LONGEST_PAUSE_S = 365 * DAY_S


def good(opened: Opened) -> list[Export]:
    """The exports that could be opened."""
    return [export for export in opened.values() if isinstance(export, Export)]


def by_name(opened: Opened, options: ReadOptions) -> dict[str, Opened]:
    """A fleet: each file a cell, but for parts and linked techniques that follow one another."""
    alike: dict[str, Opened] = {}
    for path, export in opened.items():
        alike.setdefault(identity(path), {})[path] = export
    stems, groups = [path.stem for path in opened], {}
    for group in alike.values():
        first = min(group)
        may_join = len(good(group)) > 1 and options.folders == "auto"
        is_one = may_join and _are_parts(good(group), name_parts(list(group)))
        for path in [first] if is_one else group:
            name = path.stem if stems.count(path.stem) == 1 else path.name
            groups[name] = group if is_one else {path: group[path]}
    return groups


def is_one_cell(
    folder: Path,
    opened: Opened,
    options: ReadOptions,
    nested: bool,
    is_listed: bool,
    lists_files: bool,
) -> bool:
    """The rule that docs/reference/files.md states, in its order."""
    if options.folders != "auto":
        return options.folders == "cell"
    if is_listed or lists_files:
        return is_listed
    name = folder.resolve().name.lower()
    if tell_apart(list(opened), name):
        return False
    is_one_name = name_parts(list(opened))
    names_agree = (
        nested or is_one_name or all(path.name.lower().startswith(name) for path in opened)
    )
    exports = good(opened)
    if len(exports) < 2:
        return nested or (names_agree and len(opened) > 1)
    return _are_parts(exports, names_agree)


def _are_parts(exports: list[Export], names_agree: bool) -> bool:
    layouts = {tuple(e.columns if names_agree else e.sheet.header) for e in exports}
    if len(layouts) > 1:
        return False
    try:
        exports, day_first = in_order(exports)
    except InputError:
        return names_agree or _follow_on(exports, None)
    # Where the names agree, three files settle it. Any later overlap is refused on reading.
    sample = exports[:3] if names_agree else exports
    return (names_agree or day_first is not None) and _follow_on(sample, day_first)


def _follow_on(exports: list[Export], day_first: bool | None) -> bool:
    """Whether each file takes up where the one before left off, in time and in capacity."""
    earlier, earlier_began, faded = None, dict[bool, float](), 0.0
    for export in exports:
        try:
            reading = export.read()
        except InputError:
            continue
        if earlier and repeated_rows(earlier, reading) == len(reading.rows):
            continue
        capacity = cut_cycles("", reading.rows, keep_cycles=1).discharge_capacity_ah
        began = export.began()
        if earlier and not repeated_rows(earlier, reading):
            # A cell recovers a little during a pause. It does not become new again.
            renewed = faded and len(capacity) >= 20 and capacity.iloc[:5].median() > faded
            is_distant = pause_s(earlier, reading, day_first) > LONGEST_PAUSE_S
            at_once = overlap(earlier, reading, day_first) or _ran_at_once(
                earlier, earlier_began, reading, began
            )
            if at_once or is_distant or renewed:
                return False
        earlier, earlier_began = reading, began
        if len(capacity) >= 20:
            faded = capacity.iloc[-5:].median() + 0.1 * capacity.iloc[:5].median()
    return True


def _ran_at_once(
    earlier: Reading, began: dict[bool, float], later: Reading, then: dict[bool, float]
) -> bool:
    """Whether the later file's clock starts anew, at a time when the earlier one was running."""
    duration = earlier.rows.time_s[-1] - earlier.rows.time_s[0]
    apart = [abs(then[order] - began[order]) for order in began.keys() & then.keys()]
    is_anew = later.rows.time_s[0] < earlier.rows.time_s[-1]
    return bool(is_anew and apart and min(apart) < duration - min(CLOCK_CHANGE_S, duration / 2))
