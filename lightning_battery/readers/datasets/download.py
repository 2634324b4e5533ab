"""Fetching the original A123 files."""

from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import DownloadColumn, Progress

from lightning_battery.errors import InputError, brief
from lightning_battery.files import atomic

URL = "https://data.matr.io/1/api/v1/file/{id}/download"


class Remote(NamedTuple):
    """A published file."""

    id: str
    sha256: str


A123 = {
    "2017-05-12": Remote(
        "5c86c0b5fa2ede00015ddf66",
        "9d928ab978f0e3c70b31cb833a749fedd35094d01af76475d69b40aa3497f5ba",
    ),
    "2017-06-30": Remote(
        "5c86bf13fa2ede00015ddd82",
        "63ab200d09ecb237fee5ef3a5c5db76e3212e3206a0bd92f769e1427fed338b8",
    ),
    "2018-04-12": Remote(
        "5c86bd64fa2ede00015ddbb2",
        "62c30e413b63e6144720e016deed3661fac8468641794a5807b123fe84717998",
    ),
}


class _Bar:
    """The progress bar that pooch expects, drawn by rich."""

    total = 0

    def __init__(self, progress: Progress, name: str) -> None:
        self.progress, self.task = progress, progress.add_task(name, total=None)

    def update(self, size: int) -> None:
        self.progress.update(self.task, advance=size, total=self.total or None)

    def reset(self) -> None:
        self.progress.reset(self.task)

    def close(self) -> None:
        self.progress.stop_task(self.task)


def download_a123(folder: Path, url: str | None = None) -> list[Path]:
    """Fetch the batches that are not yet in `folder`. Each gets its name once it is checked.

    `url` names a mirror, with `{id}` or `{name}` standing for the file.
    """
    import pooch

    paths = []
    columns = (*Progress.get_default_columns(), DownloadColumn())
    with Progress(*columns, console=Console(stderr=True)) as progress:
        for date, remote in A123.items():
            path = folder / f"{date}_batchdata_updated_struct_errorcorrect.mat"
            address = (url or URL).replace("{id}", remote.id).replace("{name}", path.name)
            paths.append(path)
            if path.is_file() and pooch.file_hash(str(path)) == remote.sha256:
                continue
            for leftover in folder.glob(f".{path.name}.*.part"):
                leftover.unlink()  # Gigabytes, from a download that was killed.
            fetch = pooch.HTTPDownloader(
                progressbar=_Bar(progress, date), chunk_size=2**20, timeout=60
            )
            with atomic(path) as scratch, scratch.open("wb") as file:
                try:
                    fetch(address, file, None)
                except OSError as error:
                    if error.errno:
                        raise
                    raise InputError(
                        f"{address}: could not be fetched ({brief(error)}). Check the connection "
                        "and run the command again; finished files are kept."
                    ) from error
                file.flush()
                if pooch.file_hash(str(scratch)) != remote.sha256:
                    raise InputError(
                        f"{path}: what arrived fails its checksum, and was discarded. Try again."
                    )
    return paths
