"""Writes the manual's reference of commands and of Python, from the flags and the docstrings.

Usage: python scripts/reference.py
"""

import argparse
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from usage import run

import lightning_battery
from lightning_battery.cli.commands import COMMANDS, build_parser
from lightning_battery.forecasting import FadeRecord
from lightning_battery.forecasting.replay import Backtest
from lightning_battery.forecasting.result import Forecast
from lightning_battery.qualification.plans import Plan
from lightning_battery.qualification.result import Qualification
from lightning_battery.stress.warranty import Warranty

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
SHARED_GROUPS = ("reading", "end of life")
OF_LIGHTNING = ("fit", "validate", "test")

PUBLIC = {
    "read_cells": "",
    "Cell": """discharge_capacity_ah signal_table kinds last_cycle nominal_capacity_ah conditions
        cycle_life life_to state_of_health health_basis days until""",
    "Conditions": "",
    "Forecaster": "load forecast",
    Forecast: "curves reasons signals reference_weights look_back to_html plot plot_signal",
    "backtest": "",
    Backtest: "advice trusted_from table verdicts early_ranking second_campaign rivals to_html",
    FadeRecord: "age",
    "plan": "",
    Plan: "plot",
    "qualify": "",
    Qualification: "table cells warnings plot to_html",
    "StressModel": """fit predict curves suggest warranty effects held_out warnings plot law
        parameters save load""",
    "UseProfile": "read plot",
    Warranty: "plot",
    "fit": "",
    "Predictor": "load predict adapt save horizon end_of_life",
    "LifeEstimator": "fit predict score",
    "InputError": "",
}
"""What the package offers and what that returns, each with the members that are public."""


def table(header: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    """In Markdown."""
    lines = [header, ("---", "---"), *((f"`{name}`", text) for name, text in rows)]
    return "\n".join(
        "| " + " | ".join(" ".join(x.split()).replace("|", "\\|") for x in line) + " |"
        for line in lines
    )


def flag_rows(actions: list[argparse.Action]) -> list[tuple[str, str]]:
    """Each as `--help` has it."""
    formatter = argparse.HelpFormatter("")
    return [
        (
            f"{x.option_strings[0]} {formatter._format_args(x, x.dest.upper())}".strip()
            if x.option_strings
            else str(x.metavar or x.dest),
            "Required: " * bool(x.required and x.option_strings)
            + (x.help or "").replace("%%", "%"),
        )
        for x in actions
        if x.dest not in ("help", "verbose")
    ]


def commands() -> Iterator[str]:
    """The blocks of that page."""
    yield "# Commands"
    yield (
        "Made by `scripts/reference.py`. Every command takes `--verbose`, to print every note. A "
        "user's mistake ends with status 2. `fit`, `validate` and `test` are under "
        "[Training](training.md)."
    )
    shared = {}
    for name in (name for name in COMMANDS if name not in OF_LIGHTNING):
        parser = build_parser(name)._subparsers._group_actions[0].choices[name]
        groups = {x.title: flag_rows(x._group_actions) for x in parser._action_groups}
        own = [row for title, rows in groups.items() if title not in SHARED_GROUPS for row in rows]
        titles = [title for title in SHARED_GROUPS if title in groups]
        shared = {title: groups[title] for title in titles} | shared
        links = " and ".join(f"[{title}](#{title.replace(' ', '-')})" for title in titles)
        summary = f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}."
        yield f"## {name}"
        yield " ".join(
            filter(None, [summary, links and f"Also the flags of {links}.", parser.epilog])
        )
        yield table(("flag", "meaning"), own)
    for title, rows in shared.items():
        yield f"## {title.capitalize()}"
        yield table(("flag", "meaning"), rows)


def parts(thing: object) -> tuple[str, list[tuple[str, str]]]:
    """The first paragraph of a docstring, and its arguments or attributes."""
    text = inspect.getdoc(thing) or ""
    section = re.search(r"^(?:Args|Attributes):\n((?: .*\n?)+)", text, re.M)
    entries = re.findall(r"^    ([*\w]+): (.*(?:\n {5,}.*)*)", section[1] if section else "", re.M)
    return " ".join(text.partition("\n\n")[0].split()), entries


def call(name: str, function: object) -> str:
    """With the names and defaults of its arguments."""
    signature = inspect.signature(function)
    bare = [
        x.replace(annotation=x.empty) for x in signature.parameters.values() if x.name != "self"
    ]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def python() -> Iterator[str]:
    """The blocks of that page."""
    yield "# Python"
    yield "Made by `scripts/reference.py`. Import functions and models from `lightning_battery`."
    for key, members in PUBLIC.items():
        thing = getattr(lightning_battery, key) if isinstance(key, str) else key
        summary, rows = parts(thing)
        yield from (f"## {thing.__name__}", summary)
        if inspect.isfunction(thing):
            rows.insert(0, (call(thing.__name__, thing), ""))
        for name in members.split():
            member = getattr(thing, name)
            text, arguments = parts(member)
            is_attribute = isinstance(member, property | cached_property)
            rows.append((name if is_attribute else call(name, member), text))
            rows += [(f"{name}: {argument}", meaning) for argument, meaning in arguments]
        if rows := [row for row in rows if not row[0].startswith("_")]:
            yield table(("name", "meaning"), rows)


def pages() -> dict[Path, str]:
    """The text of each."""
    return {FOLDER / f"{x.__name__}.md": "\n\n".join(x()) + "\n" for x in (commands, python)}


def main() -> None:
    """Write them."""
    for path, text in pages().items():
        path.write_text(text, "utf-8")


if __name__ == "__main__":
    run(main)
