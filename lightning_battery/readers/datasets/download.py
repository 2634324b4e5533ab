"""Fetching the original A123 files."""

import hashlib
import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

import requests
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from lightning_battery.errors import InputError, brief

URL = "https://data.matr.io/1/api/v1/file/{id}/download"

WAITS_S = (1, 3, 10, 30, 60)
"""Before each further try. They start again whenever a try gets further than any before it."""

_PASSING = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)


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


def download_a123(folder: Path, url: str | None = None) -> list[Path]:
    """Fetch the batches that are not yet in `folder`. Each gets its name once it is checked.

    `url` names a mirror, with `{id}` or `{name}` standing for the file.
    """
    paths = []
    columns = (*Progress.get_default_columns(), DownloadColumn())
    with Progress(*columns, console=Console(stderr=True)) as progress:
        for date, remote in A123.items():
            path = folder / f"{date}_batchdata_updated_struct_errorcorrect.mat"
            address = (url or URL).replace("{id}", remote.id).replace("{name}", path.name)
            paths.append(path)
            if not _is_whole(path, remote):
                show = partial(progress.update, progress.add_task(date, total=None))
                _download(address, path, remote, show)
    return paths


def _is_whole(path: Path, remote: Remote) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == remote.sha256


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _download(address: str, path: Path, remote: Remote, show: Callable[..., None]) -> None:
    """By way of a hidden file, which a later run goes on with."""
    part = path.with_name(f".{path.name}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(f".{path.name}.*.part"):
        leftover.replace(part)  # As version 0.1 named them.
    waits, furthest = iter(WAITS_S), _size(part)
    while True:
        try:
            if _fetch_rest(address, part, show) or _is_whole(part, remote):
                break
            raise requests.ConnectionError("it ended early, with no length stated")
        except requests.RequestException as error:
            if _size(part) > furthest:
                waits, furthest = iter(WAITS_S), _size(part)
            if (wait := next(waits, None)) is None or not _may_pass(error):
                raise InputError(
                    f"{address}: could not be fetched ({brief(error)}). Check the connection and "
                    "run the command again; it goes on where it stopped."
                ) from error
            show(description=f"{path.name[:10]}, trying again in {wait} s")
            time.sleep(wait)
            show(description=path.name[:10])
    if not _is_whole(part, remote):
        part.unlink(missing_ok=True)
        raise InputError(f"{path}: what arrived fails its checksum, and was discarded. Try again.")
    part.replace(path)


def _may_pass(error: requests.RequestException) -> bool:
    """Whether it is a dropped connection or a busy server, and not a wrong address."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code in (408, 429, 500, 502, 503, 504)
    return isinstance(error, _PASSING) and not isinstance(error, requests.exceptions.SSLError)


def _fetch_rest(address: str, part: Path, show: Callable[..., None]) -> bool:
    """Add what `part` lacks, and say whether the server showed that this is all.

    A server that knows no ranges sends the whole file, and that replaces it.
    """
    have = _size(part)
    # A range counts the bytes as sent, so they must not be compressed on the way.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with requests.get(address, headers=headers, stream=True, timeout=60) as response:
        if have and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return True
        response.raise_for_status()
        have = have if response.status_code == HTTPStatus.PARTIAL_CONTENT else 0
        rest = response.headers.get("Content-Length", "")
        show(completed=have, total=have + int(rest) if rest.isdecimal() else None)
        with part.open("ab" if have else "wb") as file:
            for piece in response.iter_content(2**16):
                show(advance=file.write(piece))
    return rest.isdecimal()
