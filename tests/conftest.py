import copy
import gc
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from lightning_battery import parallel, read_cells
from lightning_battery.output import plots
from lightning_battery.readers.datasets.simulator import SimulatedCell
from lightning_battery.readers.store import write_store
from lightning_battery.runs import folders
from tests.support import BRIEFLY, ok

os.environ |= {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false", "HF_HUB_OFFLINE": "1"}
# At the default threshold, searching torch's objects for garbage takes up to a tenth of the time.
gc.set_threshold(100_000)
settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def _brief_reports():
    """A brief fit would spend half its time on its report's pictures, its forest or its prototypes.

    Fits in a new process still draw them, and so does every other command.
    """
    finish = folders.finish

    def without_pictures(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(plots, "render", lambda figure: b"")
            return finish(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lightning_battery.early_life.features.analysis.TREES", 30)
        patch.setattr("lightning_battery.forecasting.data.datamodule.TYPICAL_RECORDS", 2000)
        patch.setattr(folders, "finish", without_pictures)
        yield


@pytest.fixture(scope="session", autouse=True)
def _simulated_once():
    simulate, made = SimulatedCell.cell, {}

    def cell(truth, *arguments):
        if (key := repr((vars(truth), arguments))) not in made:
            made[key] = simulate(truth, *arguments)
        return copy.deepcopy(made[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SimulatedCell, "cell", cell)
        yield


@pytest.fixture
def share_out(monkeypatch):
    """Call it to have fleets split into shares of three, all done in another process."""
    side_jobs = parallel.side_jobs

    @contextmanager
    def without_the_caller(*arguments):
        with side_jobs(*arguments) as gather:
            yield lambda: gather(track=lambda numbers: ())

    def start():
        monkeypatch.setattr("lightning_battery.readers.fleet.SHARE", 3)
        monkeypatch.setattr(parallel, "side_jobs", without_the_caller)

    return start


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser):
    """Call it to open a file. The test fails if a page has an error, or asks for anything else."""
    pages, trouble = [], []

    def open_page(path, width=1280, **options):
        viewport = {"width": width, "height": 900}
        pages.append(page := browser.new_page(viewport=viewport, offline=True, **options))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda asked: asked.url.startswith("file:") or trouble.append(asked.url))
        page.set_default_timeout(15_000)
        page.goto(Path(path).resolve().as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not trouble


@pytest.fixture(scope="session")
def fleet():
    return read_cells("simulated:20")


@pytest.fixture(scope="session")
def store(fleet, tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet") / "fleet.h5"
    with pytest.MonkeyPatch.context() as patch:  # It is read hundreds of times.
        patch.setattr("lightning_battery.readers.store.PACKING", {})
        write_store(fleet, path)
    return path


@pytest.fixture(scope="session")
def fitted(store, tmp_path_factory):
    """The folder of a brief run of a config, made once."""
    folders = {}

    def fit(config, *flags):
        if (config, flags) not in folders:
            out = tmp_path_factory.mktemp("run")
            options = [*BRIEFLY, "--calibration_folds=2", "--workers=1", *flags]
            ok("fit", "--config", config, "--data.cells", store, "--out", out, *options)
            folders[config, flags] = out
        return folders[config, flags]

    return fit
