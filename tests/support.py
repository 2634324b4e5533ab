"""Running the command line, and finding the real data."""

import contextlib
import io
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from lightning_battery.cli import main

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("LIGHTNING_BATTERY_DATA", ROOT.parent / "shared" / "data")).resolve()
BRIEFLY = ["--trainer.max_epochs=2", "--snapshots.period=1", "--data.passes_per_epoch=2"]
BRIEF_FORECASTER = [
    *("--trainer.max_epochs=2", "--data.steps_per_epoch=3", "--data.batch_size=32"),
    *("--model.members=1", "--model.width=8", "--workers=1"),
]


@dataclass
class Result:
    status: int
    out: str
    err: str


def run(*args, terminal=False):
    """The real command line, in this process."""
    out, err = io.StringIO(), io.StringIO()
    out.isatty = lambda: terminal
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
    return Result(status, out.getvalue(), err.getvalue())


def ok(*args, **options):
    result = run(*args, **options)
    assert result.status == 0, result.err
    return result


def refused(*args):
    """The one line with which a command ends on a user's mistake."""
    result = run(*args)
    assert result.status == 2, result.out + result.err
    last = result.err.strip().splitlines()[-1]
    assert last.startswith("error: ") and len(last) < 600
    return last


def command(*args):
    return [sys.executable, "-m", "lightning_battery.cli", *map(str, args)]


def in_new_process(*args, **options):
    done = subprocess.run(command(*args), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done


def _exit_as(*args):
    result = run(*args)
    sys.exit(result.status and result.err)


def started(*args):
    """A command in a process of its own, forked from one that has made the slow imports."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["lightning_battery.early_life.tune", "torch._dynamo"])
    process = context.Process(target=_exit_as, args=args)
    process.start()
    return process


def status(process):
    process.join(300)
    return process.exitcode


def kill_when(args, condition):
    process = started(*args)
    while not condition() and process.is_alive():
        time.sleep(0.01)
    process.kill()
    assert status(process) == -signal.SIGKILL


def real(name):
    if not (DATA / name).exists():
        if os.environ.get("LIGHTNING_BATTERY_REQUIRE_DATA"):
            pytest.fail(f"{name} is missing from {DATA}")
        pytest.skip(f"{name} is not under LIGHTNING_BATTERY_DATA")
    return DATA / name
