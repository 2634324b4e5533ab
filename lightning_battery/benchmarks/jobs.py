"""Running the jobs of a benchmark, so that a second call does only what the first left undone."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from lightning_battery.errors import InputError
from lightning_battery.output.terminal import progress_bars
from lightning_battery.parallel import as_finished

logger = logging.getLogger(__name__)

T = TypeVar("T")


class Job(Protocol):
    """One fit. It returns its result, so that workers need no shared disk to write to."""

    @property
    def file_name(self) -> str:
        """Where its result is kept: a digest of everything that decides it."""

    def __call__(self) -> Any: ...


def quietly(job: Callable[[], T]) -> T:
    """Run a job without the package's warnings, which each of many fits would repeat."""
    package = logging.getLogger("lightning_battery")
    level = package.level
    package.setLevel(logging.ERROR)
    try:
        return job()
    finally:
        package.setLevel(level)


def with_progress(
    jobs: Sequence[Callable[[], T]], label: str, workers: int | None, cluster: str | None
) -> Iterator[T]:
    """The jobs' results as they come, under a progress bar."""
    with progress_bars() as progress:
        yield from progress.track(as_finished(jobs, workers, cluster), len(jobs), description=label)


def _attempt(job: Job) -> tuple[str, Any]:
    try:
        return job.file_name, job()
    except InputError as error:
        return job.file_name, error


def run_missing(
    jobs: Iterable[Job],
    folder: Path,
    save: Callable[[Any, Path], None],
    workers: int | None,
    cluster: str | None,
) -> dict[str, str]:
    """Run and `save` each job that has no file in `folder`. Gives why any failed, by file name."""
    distinct = {job.file_name: job for job in jobs}
    waiting = [job for name, job in distinct.items() if not (folder / name).exists()]
    logger.info("%d runs, of which %d are finished.", len(distinct), len(distinct) - len(waiting))
    failures, attempts = {}, [partial(_attempt, job) for job in waiting]
    for name, result in with_progress(attempts, "Runs", workers, cluster):
        if isinstance(result, InputError):
            failures[name] = str(result)
        else:
            save(result, folder / name)
    if len(failures) == len(distinct):
        raise InputError(next(iter(failures.values())))
    return failures
