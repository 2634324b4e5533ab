"""Cells in files, each reduced as it is read. A large fleet is shared among the cores."""

from collections.abc import Callable, Iterator, Sequence, Sized
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Generic, TypeVar

from lightning_battery.cells.cell import Cell
from lightning_battery.readers.options import ReadOptions, Source, Unreadable
from lightning_battery.readers.sources import (
    Cells,
    Paths,
    find_cells,
    load_each,
    paths_among,
    readable,
)
from lightning_battery.threads import one_thread

C = TypeVar("C")
T = TypeVar("T")

SHARE = 256  # Cells in one job. So many take about as long as a worker needs to start.


@dataclass(frozen=True)
class _Reduced(Generic[T]):
    simulated: bool
    value: T


@dataclass(frozen=True)
class Fleet:
    """The cells under some paths, yet to be read.

    Attributes:
        paths: Files or folders.
        options: How to read them.
        workers: The most processes; None for one a core.
        cluster: The address of a Dask scheduler whose workers read them.
        unread: A list that gets the cells which cannot be read.
    """

    paths: Paths
    options: ReadOptions
    workers: int | None = None
    cluster: str | None = None
    unread: list[Unreadable] | None = None

    def __iter__(self) -> Iterator[Cell]:
        sources = find_cells(self.paths, self.options)
        return readable(load_each(sources, self.options, self.workers, self.cluster), self.unread)

    def map(self, function: Callable[[Cell], T], module: str) -> list[T]:
        """What `function` makes of each cell, in order. A worker first imports `module`."""
        sources = find_cells(self.paths, self.options)
        if self.cluster or not is_worth_sharing(sources, self.workers):
            cells = load_each(sources, self.options, self.workers, self.cluster)
            return list(map(function, readable(cells, self.unread)))
        shares = map_shares(partial(_reduce, function, self.options), sources, self.workers, module)
        return [cell.value for cell in readable(chain(*shares), self.unread)]


def paths_of(cells: Cells | None) -> tuple[str, ...]:
    """Those that were given, of a fleet or among other cells."""
    return paths_among(cells.paths if isinstance(cells, Fleet) else cells)


def _reduce(
    function: Callable[[Cell], T], options: ReadOptions, sources: Sequence[Source]
) -> list[_Reduced[T] | Unreadable]:
    return [
        cell if isinstance(cell, Unreadable) else _Reduced(cell.simulated, function(cell))
        for cell in load_each(sources, options)
    ]


def is_worth_sharing(cells: Sized, workers: int | None) -> bool:
    """Whether further processes would start in time to help."""
    return len(cells) > 2 * SHARE and workers != 1


def map_shares(
    job: Callable[[Sequence[C]], T], cells: Sequence[C], workers: int | None, module: str
) -> list[T]:
    """What `job` makes of each share of the cells, in order. A worker first imports `module`."""
    from lightning_battery.parallel import side_jobs

    shares = (cells[first : first + SHARE] for first in range(0, len(cells), SHARE))
    jobs = [partial(_on_one_thread, job, share) for share in shares]
    with side_jobs(jobs, workers, module) as gather:
        return gather()


def _on_one_thread(job: Callable[[Sequence[C]], T], share: Sequence[C]) -> T:
    with one_thread():
        return job(share)
