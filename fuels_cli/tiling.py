"""Tiles, and the one budget of threads that files and tiles share."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import NamedTuple, TypeVar

from fuels_cli.errors import OptionError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Wide, because the kernels run along rows; small enough for the L2 and L3 caches.
TILE = (256, 2048)


class Tile(NamedTuple):
    """A box of a (planes, rows, cols) grid; it indexes an array directly."""

    planes: slice
    rows: slice
    cols: slice

    def grown(self, halo: int, shape: Sequence[int], depth: int = 0) -> "Tile":
        """With `halo` more pixels and `depth` more planes, as far as `shape` goes."""
        reaches = zip(self, (depth, halo, halo), shape, strict=False)
        return Tile(
            *(slice(max(s.start - by, 0), min(s.stop + by, n)) for s, by, n in reaches)
        )

    def within(self, outer: "Tile") -> "Tile":
        """The same box, counted from the corner of `outer`."""
        pairs = zip(self, outer, strict=True)
        return Tile(*(slice(s.start - o.start, s.stop - o.start) for s, o in pairs))


def tiles(
    shape: Sequence[int], size: tuple[int, int] | None = None, planes: int = 1
) -> list[Tile]:
    """Cover (planes, rows, cols) in reading order, whatever the number of threads."""
    steps = (planes, *(size or TILE))
    deep, down, across = (
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, steps, strict=False)
    )
    return [Tile(z, y, x) for z in deep for y in down for x in across]


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_spare_threads: ContextVar[threading.Semaphore | None] = ContextVar(
    "spare_threads", default=None
)
_progress: ContextVar[Callable[[int, int], None] | None] = ContextVar(
    "progress", default=None
)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Let the block keep `threads` busy. None means the enclosing budget, or all."""
    if threads is not None and threads < 1:
        raise OptionError(f"threads must be at least 1, not {threads}")
    budget = _spare_threads.get() if threads is None else None
    token = _spare_threads.set(
        budget or threading.Semaphore((threads or usable_cores()) - 1)
    )
    try:
        yield
    finally:
        _spare_threads.reset(token)


@contextmanager
def reporting_progress(listener: Callable[[int, int], None] | None) -> Iterator[None]:
    """Send the block's calls of `progress` to `listener`."""
    token = _progress.set(listener)
    try:
        yield
    finally:
        _progress.reset(token)


def progress(done: int, total: int) -> None:
    """Say how far a long computation has come, if anyone is listening."""
    if listener := _progress.get():
        listener(done, total)


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], most: int | None = None
) -> list[Result]:
    """Apply `function` to the items, on this thread and any that the budget spares.

    Calls may nest. A thread that runs out of files frees its place for the tiles
    of another file, and no thread outlives the call, so forking stays safe. No more
    than `most` items are worked on at once.
    """
    spare = _spare_threads.get() or threading.Semaphore(usable_cores() - 1)
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    helpers: list[threading.Thread] = []
    waiting = iter(range(len(items)))
    lock = threading.Lock()

    def work() -> None:
        while not failures:
            with lock:
                index = next(waiting, None)
                if index is None:
                    return
                wanted = index + 1 < len(items) and len(helpers) + 1 != most
                if wanted and spare.acquire(blocking=False):
                    helper = threading.Thread(
                        target=copy_context().run, args=[assist], daemon=True
                    )
                    helper.start()
                    helpers.append(helper)
            try:
                results[index] = function(items[index])
            except BaseException as failure:
                failures.append(failure)

    def assist() -> None:
        try:
            work()
        finally:
            spare.release()

    token = _spare_threads.set(spare)
    try:
        work()
    finally:
        _spare_threads.reset(token)
    if helpers:
        spare.release()  # While this thread waits, a straggler may use its place.
        for helper in helpers:
            helper.join()
        spare.acquire()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]
