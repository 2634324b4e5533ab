"""Runs a release and this checkout on the real data, and prints where their answers differ.

Usage: python scripts/compare_release.py COMMIT DATA [WORD...]

DATA is the folder of real measurements. With WORDs, only the cases whose names hold one are run.
Keys that the checkout adds are no difference. The release's answers are kept in runs/compare.
"""

import contextlib
import io
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

TOLERANCE = 1e-6
"""Relative. Sums in another order differ by less."""

MOST_SHOWN = 3
"""Examples of each key that differs."""

FADE = "name,temperature_c,charge_c_rate,discharge_c_rate\nmild,25,0.5,1\nhot,40,0.5,1\n"
USE = "name,temperature_c,soc,cycles_per_day\nshelf,25,0.5,0\nhome,15,0.5,1\n"

QUESTIONS = [
    "forecast studies/hnei --at_cycle 120 --target_life 250 --health_at 200",
    "forecast studies/tongji --at_cycle 200 --by batch --target_life 400",
    "forecast studies/sandia --by chemistry --end_of_life 0.85",
    "forecast studies/stanford_dynamic --at_cycle 500 --target_life 1000",
    "forecast a123 --at_cycle 100",
    "forecast unseen/li_metal unseen/harris --target_life 400",
    "backtest studies/xjtu",
    "predict a123",
    "extrapolate studies/tongji --to FADE",
    "extrapolate studies/sandia --to FADE --at_cycle 300",
    "extrapolate designs/naumann_storage designs/naumann_cycling --to USE --health_at 3650",
    "extrapolate designs/kit_storage --to USE",
    "suggest studies/hnei studies/michigan --among FADE",
]


def inputs(data: Path) -> Iterator[Path]:
    """Each folder of cell tables, and each other entry of the data's folders."""
    for folder in sorted(path for path in data.iterdir() if path.is_dir()):
        if (folder / "cells.csv").exists():
            yield folder
        else:
            yield from sorted(folder.glob("*/*" if folder.name == "cyclers" else "*"))


def cases(data: Path, words: list[str]) -> list[str]:
    """Command lines, with paths under `data`."""
    every = [f"inspect {path.relative_to(data)}" for path in inputs(data)] + QUESTIONS
    return [case for case in every if not words or any(word in case for word in words)]


def answer(case: str, scratch: Path) -> dict[str, Any]:
    """The exit status of one case, and its JSON or its error."""
    from lightning_battery.cli import main

    command, _, rest = case.partition(" ")
    out, printed, errors = scratch / "out.json", io.StringIO(), io.StringIO()
    for name, text in (("FADE", FADE), ("USE", USE)):
        (scratch / f"{name}.csv").write_text(text, "utf-8")
    words = [str(scratch / f"{x}.csv") if x in ("FADE", "USE") else x for x in rest.split()]
    arguments = [rest, "--json"] if command == "inspect" else [*words, "--out", str(out)]
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
        try:
            status = main([command, *arguments])
        except Exception as error:
            return {"status": "traceback", "error": repr(error)}
    if status:
        return {"status": status, "error": errors.getvalue().splitlines()[-1]}
    if command == "inspect":
        return {"status": 0, "result": json.loads(printed.getvalue())}
    result = json.loads(out.read_bytes())
    return {"status": 0, "result": result, "terminal": printed.getvalue().splitlines()}


def answers(source: Path, data: Path, wanted: list[str]) -> dict[str, Any]:
    """Of the package under `source`, from a process of its own."""
    done = subprocess.run(
        [sys.executable, __file__],
        input=json.dumps(wanted).encode(),
        stdout=subprocess.PIPE,
        cwd=data,
        env=os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"},
        check=True,
    )
    return json.loads(done.stdout)


def released_answers(commit: str, data: Path, wanted: list[str]) -> dict[str, Any]:
    """Only the cases that are not kept yet are run."""
    kept = ROOT / "runs" / "compare" / f"{commit}.json"
    known = json.loads(kept.read_bytes()) if kept.exists() else {}
    if missing := [case for case in wanted if case not in known]:
        packed = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with (
            tempfile.TemporaryDirectory() as folder,
            tarfile.open(fileobj=io.BytesIO(packed)) as archive,
        ):
            archive.extractall(folder)
            known |= answers(Path(folder), data, missing)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(known), "utf-8")
    return known


def differences(old: Any, new: Any, key: str = "", where: str = "") -> Iterator[tuple[str, str]]:
    """The key of each value that differs, and both values."""
    if isinstance(old, dict) and isinstance(new, dict):
        where = str(old.get("cell_id", old.get("name", where)))
        for name, value in old.items():
            yield from differences(value, new.get(name, "(no such key)"), name, where)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from differences(*pair, key, where)
    elif isinstance(old, list) and isinstance(new, list):
        gone, added = [x for x in old if x not in new], [x for x in new if x not in old]
        yield key, f"{where}: without {gone!r:.250}, with {added!r:.250}"
    elif old != new and not (
        isinstance(old, float)
        and isinstance(new, float)
        and math.isclose(old, new, rel_tol=TOLERANCE)
    ):
        yield key, f"{where}: {old!r:.250} -> {new!r:.250}"


def compare(commit: str, folder: str, *words: str) -> None:
    """Print the differences of each case."""
    data = Path(folder).resolve()
    wanted = cases(data, list(words))
    old, new, same = released_answers(commit, data, wanted), answers(ROOT, data, wanted), 0
    for case in wanted:
        by_key = defaultdict(list)
        for key, text in differences(old[case], new[case]):
            by_key[key].append(text)
        same += not by_key
        for key, texts in by_key.items():
            print(f"{case}: {key}, {len(texts)} times", *texts[:MOST_SHOWN], sep="\n    ")
    print(f"{same} of {len(wanted)} cases give what {commit} gives.")


if __name__ == "__main__":
    if sys.argv[1:]:
        compare(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            json.dump({x: answer(x, Path(scratch)) for x in json.load(sys.stdin)}, sys.stdout)
