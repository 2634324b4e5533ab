"""Spreading independent work over cores, or over a Dask cluster, through joblib."""

import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from itertools import islice
from typing import Generic, TypeVar

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from lightning_battery.errors import InputError, brief, import_extra

T = TypeVar("T")


def _follow(parent: int) -> None:
    """End this worker if the process that started it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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
            follow = {"initializer": _follow, "initargs": (os.getpid(),)}
            stack.enter_context(joblib.parallel_config("loky", inner_max_num_threads=1, **follow))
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


class SideJobs(Generic[T]):
    """Jobs that spare cores start on while this process is busy, and that it then helps with.

    A worker takes a job only once it has imported `module`, so short jobs never wait for that.
    """

    def __init__(self, jobs: Sequence[Callable[[], T]], workers: int, module: str) -> None:
        self.waiting = deque(enumerate(jobs))
        self.count = len(jobs)
        self.done: queue.Queue[tuple[int, T | BaseException]] = queue.Queue()
        self.pools = [
            ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),))
            for _ in range(min(workers, len(jobs)))
        ]
        for pool in self.pools:
            ready = pool.submit(_warm_up, module)
            threading.Thread(target=self._feed, args=(pool, ready), daemon=True).start()

    def _take(self) -> tuple[int, Callable[[], T]] | None:
        try:
            return self.waiting.popleft()
        except IndexError:
            return None

    def _feed(self, pool: ProcessPoolExecutor, ready: Future[None]) -> None:
        with suppress(CancelledError):
            while ready.exception() is None and (taken := self._take()):
                try:
                    self.done.put((taken[0], pool.submit(taken[1]).result()))
                except Exception as error:
                    self.done.put((taken[0], error))

    def results(self, on_result: Callable[[], None] = lambda: None) -> list[T]:
        """Run what is left, wait for the rest, and give all results in the jobs' order."""
        results: dict[int, T] = {}
        while len(results) < self.count:
            taken = self._take() if self.done.empty() else None
            number, result = (taken[0], taken[1]()) if taken else self.done.get()
            if isinstance(result, BaseException):
                raise result
            results[number] = result
            on_result()
        return [results[number] for number in range(self.count)]

    def close(self) -> None:
        """Stop the workers, finished or not."""
        self.waiting.clear()
        for pool in self.pools:
            pool.shutdown(kill_workers=True)
