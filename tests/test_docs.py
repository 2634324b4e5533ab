"""The commands, the Python, the output and the links of the manual."""

import re
import shlex
import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

import lightning_battery
from lightning_battery.cli.commands import parse
from lightning_battery.early_life.models.networks.branches import CYCLE_BRANCHES
from lightning_battery.readers.datasets import simulator
from lightning_battery.readers.store import write_store
from tests import writers
from tests.support import BRIEF_FORECASTER, BRIEFLY, ROOT, ok

PAGES = [ROOT / "README.md", ROOT / "checkpoints/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
GROUPS = {"electrolyte_a": (21, 23, 33), "electrolyte_b": (20, 31, 44)}


def blocks(page):
    """The language and text of each, and the name of a file that was given just before it."""
    fence = r"(?:`([\w.]+)`:\n\n)?^```(sh|python|output|csv)\n(.*?)^```"
    return re.findall(fence, page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def lab(tmp_path_factory, fleet):
    """The folders that the pages speak of."""
    folder = tmp_path_factory.mktemp("lab")
    numbers = ((group, number) for group, cells in GROUPS.items() for number in cells)
    for name, (group, number) in enumerate(numbers, start=1):
        path = folder / "exports" / group / f"cell_{name}.csv"
        writers.write_export(path, writers.log(number, 400))
    finished = [replace(cell, traces={}, simulated=False) for cell in fleet[:14]]
    for name in ("last_year", "studies", "data/a123", "CELLS"):
        write_store(finished, folder / name / "cells.h5")
    shutil.copytree(ROOT / "docs/examples", folder / "docs/examples")
    return folder


def shortened(args):
    """The same command with little training."""
    if "forecaster.yaml" in args:
        once = ["--seeds=1"] * (args[0] == "benchmark")
        return [*args, *BRIEF_FORECASTER, "--calibration_folds=2", *once]
    extra = {
        "fit": [*BRIEFLY, "--calibration_folds=2", "--workers=1"],
        "tune": ["--trials=2", "--folds=2"],
        "benchmark": [*BRIEFLY, "--seeds=1", "--workers=1"],
    }
    weights = ["--model.weights=random", "--data.horizon=20"] * ("methods" in args)
    return [*args, *extra.get(args[0], []), *weights]


def commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        program, *args = shlex.split(line, comments=True)
        assert (ROOT / program).is_file()
        if program == "scripts/run":
            yield ["40" if word == "N" else word for word in args]


def outline(text):
    """Its words, as figures may differ a little between processors."""
    return re.sub(r"[<>]?\d[\d.,-]*", "0", text).split()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: str(page.relative_to(ROOT))
)
def test_what_a_page_shows_runs(page, lab, monkeypatch):
    shutil.copytree(lab, ".", dirs_exist_ok=True)
    monkeypatch.setattr(simulator, "CELLS", 16)
    monkeypatch.setattr("lightning_battery.output.plots.render", lambda *_: b"")
    monkeypatch.setitem(CYCLE_BRANCHES, "mean", None)  # Takes back what a page declares.
    printed = ""
    for name, language, text in blocks(page):
        if language == "python":
            exec(text.replace("max_epochs=40", "max_epochs=1"), {})
        elif language == "csv":
            Path(name).write_text(text)
        elif language == "output":
            shown, is_cut, _ = text.partition("\n[...]")
            length = len(outline(shown)) if is_cut else None
            assert outline(shown) == outline(printed)[:length], printed
        else:
            for args in commands(text):
                printed = parse(args) if args[0] == "download" else ok(*shortened(args)).out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    assert all(
        Path(ROOT, name).exists() for name in re.findall(r"`((?:scripts|tests)/[\w/.]+)", text)
    )


def test_the_reference_is_that_of_the_code(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    reference = import_module("reference")
    for path, text in reference.pages().items():
        assert path.read_text("utf-8") == text, "Run scripts/reference.py."
    assert set(lightning_battery.__all__) <= set(reference.PUBLIC)


def test_the_manual_stays_short_and_shows_each_of_its_pictures():
    texts = [page.read_text("utf-8") for page in PAGES]
    prose = [line for text in texts for line in text.splitlines() if not line.startswith("|")]
    assert len(" ".join(prose).split()) < 14_000
    shown = set(re.findall(r"plots/(\w+\.png)", " ".join(texts)))
    assert shown == {path.name for path in ROOT.glob("docs/plots/*")}
