"""Makes .venv with the package and some extras, unless it is up to date.

Usage: python scripts/environment.py EXTRAS

It needs nothing but Python, and imports nothing that an old one lacks, so that it can say so.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# torchvision imports only beside the build of torch that it was made for. Linux has several builds,
# so there they go in as a pair. Elsewhere pip takes the newest that the system can run.
LINUX_PAIRS = {
    "x86_64": ["torch==2.14.1", "torchvision==0.29.1"],
    "aarch64": ["torch==2.9.1", "torchvision==0.24.1"],
}


def python_of(folder: Path) -> Path:
    """The interpreter of a virtual environment."""
    return folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


BORROWED = "borrowed-torch.pth"

FIND_TORCH = """
import pathlib, torch, torchvision
assert torch.__version__ >= "2.9"
print(pathlib.Path(torch.__file__).parents[1])
"""


def torch_folder(python: object) -> str:
    """Where an interpreter has a torch and torchvision that work together; empty if it has none."""
    found = subprocess.run([str(python), "-c", FIND_TORCH], capture_output=True, text=True)
    return "" if found.returncode else found.stdout.strip()


def run(*command: object, **options: object) -> None:
    """Run a command, and end with its status if it fails."""
    if status := subprocess.call([str(word) for word in command], **options):
        sys.exit(status)


def create(folder: Path, may_borrow: bool = False) -> Path:
    """The interpreter of a virtual environment, which is made if need be.

    If it `may_borrow`, it uses the torch of the Python that makes it, and installs no other.
    """
    if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
        sys.exit("PyTorch has no release for Intel Macs since 2.2. Use an arm64 Python, or Linux.")
    python = python_of(folder)
    if not python.with_stem("pip").exists():
        base = os.environ.get("PYTHON", sys.executable)
        if subprocess.call([base, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"]):
            sys.exit(f"{base} is older than Python 3.11. Run this script with a newer one.")
        run(base, "-m", "venv", folder)
        if may_borrow and (borrowed := torch_folder(base)):
            print(f"Using the torch in {borrowed}.", file=sys.stderr)
            (next(folder.glob("**/site-packages")) / BORROWED).write_text(borrowed + "\n", "utf-8")
    return python


def install(folder: Path, extras: str, *pinned: str) -> Path:
    """Install the package in a virtual environment, and give its interpreter."""
    python = create(folder)
    pip = python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"
    run(*pip, *pinned, "--editable", f".[{extras}]", cwd=ROOT, stdout=sys.stderr)
    return python


def prepared(extras: str) -> Path:
    """The interpreter of .venv, once that holds what pyproject.toml asks for."""
    folder, wanted = ROOT / ".venv", (ROOT / "pyproject.toml").read_bytes()
    stamp = folder / f"installed-{extras}"
    if not (stamp.exists() and stamp.read_bytes() == wanted):
        print("Setting up .venv, which takes a few minutes the first time.", file=sys.stderr)
        needs_pair = sys.platform == "linux" and not torch_folder(create(folder, may_borrow=True))
        install(folder, extras, *(LINUX_PAIRS.get(platform.machine(), ()) if needs_pair else ()))
        stamp.write_bytes(wanted)
    return python_of(folder)


def hand_over(python: Path, *arguments: str) -> None:
    """Go on as that interpreter. Windows has no exec, so there it is waited for."""
    if sys.platform != "win32":
        os.execv(python, [python, *arguments])
    try:
        run(python, *arguments)
    except KeyboardInterrupt:
        sys.exit(130)


def run_tests(python: Path, *arguments: str) -> None:
    """Run pytest in two processes of one thread."""
    os.chdir(ROOT)
    os.environ["OMP_NUM_THREADS"] = "1"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Each new process would compile anew.
    hand_over(python, "-m", "pytest", "--numprocesses=2", "--dist=worksteal", *arguments)


if __name__ == "__main__":
    prepared(*sys.argv[1:])
