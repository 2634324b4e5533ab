"""The notes of many rows, for a terminal or a page."""

from collections import defaultdict
from collections.abc import Sequence

from lightning_battery.cells.notes import EFFECTS, SIMULATED, Code, Note
from lightning_battery.errors import counted, listed
from lightning_battery.output.terminal import remark_lines, wrapped

MOST_EXAMPLES = 3  # Wordings of a code that has a heading, which stands for the others.
MOST_WORDINGS = 6  # Of a code that has none.
SHORT_NAME = 16  # Characters. Three longer ones would bury what is said of them.

Noted = Sequence[tuple[str, Sequence[Note]]]
"""The name and the notes of each row."""


def calls_for_action(noted: Noted, what: str = "cell") -> list[str]:
    """Each kind of note that does, once, with a count and the first names. The gravest lead."""
    found: dict[Code, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for name, notes in noted:
        explained = {code for note in notes for code in note.code.effects.explains}
        for note in notes:
            if not (note.code.effects.is_background or note.code in explained):
                found[note.code][note.summary or note.text][name] = None

    def line(names: dict[str, None], text: str) -> str:
        if len(names) == 1:
            return f"{next(iter(names))}: {text}"
        if len(names) == len(noted):
            return f"all {len(names)} {what}s: {text}"
        examples = listed(names, 3 if max(map(len, names)) <= SHORT_NAME else 1)
        return f"{counted(len(names), what)} ({examples}): {text}"

    lines = []
    for code in sorted(found, key=_gravity):
        wordings = sorted(found[code].items(), key=lambda item: -len(item[1]))
        everyone = dict.fromkeys(name for _, names in wordings for name in names)
        heading = code.effects.heading[:1].lower() + code.effects.heading[1:]
        most = MOST_EXAMPLES if heading else MOST_WORDINGS
        # Where many cells each have their own figures, three of them would say no more.
        if not (heading and min(len(wordings), len(everyone)) > most):
            lines += [line(names, text) for text, names in wordings[:most]]
            everyone = dict.fromkeys(x for _, names in wordings[most:] for x in names)
        if everyone:
            lines.append(line(everyone, heading or "more of that kind, under --verbose"))
    is_simulated = any(note.code == Code.SIMULATED for _, notes in noted for note in notes)
    return lines + [SIMULATED] * is_simulated


def _gravity(code: Code) -> tuple[bool, bool, int]:
    has_no_figure = code in (Code.NOT_READ, Code.NO_RESULT)
    return not has_no_figure, not code.effects.is_grave, [*EFFECTS, code].index(code)


def note_lines(noted: Noted, is_verbose: bool, what: str = "cell") -> list[str]:
    """For the terminal: what calls for action and a count of the rest, or else every note."""
    notes = [(name, x) for name, own in noted for x in own if x.code != Code.FINISHED]
    if is_verbose:
        return remark_lines(((name, x.text) for name, x in notes), len(noted), f"{what}s", None)
    lines = calls_for_action(noted, what)
    rest = {x.text for _, x in notes} - {x.partition(": ")[2] for x in lines}
    more = [f"--verbose has {counted(len(rest), 'more note')}."] if rest else []
    return [*map(wrapped, lines), *more]
