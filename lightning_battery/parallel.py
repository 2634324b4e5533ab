"""Spreading independent work over cores, or over a Dask cluster, through joblib."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from lightning_battery.errors import InputError, brief, import_extra
from lightning_battery.imports import IMPORTED, import_own

T = TypeVar("T")


def _exit_with_parent(parent: int) -> None:
    """End this worker if the process that started it is killed.

    On Windows `getppid` never changes, and in a virtual environment it names a launcher.
    """
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _init_worker(parent: int, folder: Path, modules: tuple[str, ...]) -> None:
    """Start a worker. joblib keeps its workers until these arguments change."""
    os.chdir(folder)
    _exit_with_parent(parent)
    import_own(modules)


def _start() -> dict[str, Any]:
    """How a worker comes to be like this process."""
    return {"initializer": _init_worker, "initargs": (os.getpid(), Path.cwd(), tuple(IMPORTED))}


def _allow_new_workers() -> None:
    """When joblib replaces a worker that has grown, it warns of a leak, but loses no job."""
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")


def _call(job: Callable[[], T]) -> T:
    return job()


@contextmanager
def _backend(workers: int | None, cluster: str | None) -> Iterator[int]:
    """Choose where joblib runs, and yield the number of workers there."""
    if workers is not None and workers < 1:
        raise InputError("--workers must be at least 1.")
    with ExitStack() as stack:
        if cluster:
            distributed = import_extra("distributed", "dask", "--cluster")
            try:
                client = stack.enter_context(distributed.Client(cluster, timeout=10))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"{cluster}: no Dask scheduler answers ({brief(error)}). Check the address."
                ) from error
            stack.enter_context(joblib.parallel_config("dask"))
            yield max(2, sum(client.nthreads().values()))
        else:
            _allow_new_workers()
            stack.enter_context(joblib.parallel_config("loky", inner_max_num_threads=1, **_start()))
            yield workers or joblib.cpu_count()


def in_order(
    jobs: Iterable[Callable[[], T]], workers: int | None = None, cluster: str | None = None
) -> Iterator[T]:
    """The jobs' results in order, with never more than one per worker waiting in memory."""
    jobs = iter(jobs)
    with _backend(workers, cluster) as count, joblib.Parallel(count, batch_size=1) as parallel:
        while batch := list(islice(jobs, count)):
            yield from parallel(map(joblib.delayed(_call), batch))


def as_finished(
    jobs: Sequence[Callable[[], T]], workers: int | None = None, cluster: str | None = None
) -> Iterator[T]:
    """The jobs' results as they come."""
    with _backend(workers, cluster) as count:
        count = count if cluster else max(1, min(count, len(jobs)))
        parallel = joblib.Parallel(count, batch_size=1, return_as="generator_unordered")
        yield from parallel(map(joblib.delayed(_call), jobs))


def _warm_up(module: str) -> None:
    import_module(module)


@contextmanager
def side_jobs(
    jobs: Sequence[Callable[[], T]], workers: int | None, module: str
) -> Iterator[Callable[..., list[T]]]:
    """Start jobs on the spare cores while this process is busy. `workers` counts it too.

    It yields a function that does here what is left, and gives all results in order. joblib has
    no way for the caller to join in, so with it one core would idle or be shared. A worker takes
    a job only once it has imported `module`, so short jobs never wait for that.
    """
    _allow_new_workers()
    spare = min((workers or joblib.cpu_count()) - 1, len(jobs))
    processes = ProcessPoolExecutor(max(spare, 1), **_start())

    def warm_up() -> None:
        with suppress(CancelledError):
            processes.submit(_warm_up, module).exception()

    # The threads hold the queue, because a job that waits for a process cannot be taken back.
    threads = ThreadPoolExecutor(max(spare, 1), initializer=warm_up)
    futures = [
        threads.submit(lambda job: processes.submit(job).result(), job) if spare > 0 else Future()
        for job in jobs
    ]

    def gather(track: Callable[[Sequence[int]], Iterable[int]] = iter) -> list[T]:
        numbers = range(len(jobs))
        own = {n: jobs[n]() for n in track(numbers[::-1]) if futures[n].cancel()}
        return [own[n] if n in own else futures[n].result() for n in numbers]

    try:
        yield gather
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        processes.shutdown(kill_workers=True)
