"""Runs the tests with the lowest version that pyproject.toml allows of each dependency.

Usage: python3.11 scripts/lowest_versions.py [PYTEST ARGUMENTS]

They go into .venv-lowest. Old releases have no wheels for a newer Python.
"""

import re
import sys
import tomllib

from environment import ROOT, install, run_tests


def lowest() -> list[str]:
    """Each requirement, held to its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = project["dependencies"], *project["optional-dependencies"].values()
    ranges = (text for group in groups for text in group if ">=" in text)
    return [re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", text) for text in ranges]


if __name__ == "__main__":
    run_tests(install(ROOT / ".venv-lowest", "dev", *lowest()), *sys.argv[1:])
