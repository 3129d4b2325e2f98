"""How much memory there is, and each job's share of it."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fuels_cli.errors import FuelsError, OptionError

# Any machine has this much, so it is granted without asking the system.
SURELY_FREE = 64 << 20
CGROUPS = "/sys/fs/cgroup"
# The files with a control group's limit and use, and its reclaimable cache's name.
CGROUP_V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
CGROUP_V2 = ("memory.max", "memory.current", "inactive_file")


@dataclass(eq=False)
class _Share:
    size: int = 0
    waiting: bool = False


class _Budget:
    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self._shares: list[_Share] = []  # Of the jobs that have claimed, oldest first.
        self._changed = threading.Condition()

    @cached_property
    def bound(self) -> int:
        return self.limit or available()

    def holds(self, size: int) -> bool:
        return (self.limit is None and size <= SURELY_FREE) or size <= self.bound

    def grow(self, share: _Share, size: int) -> None:
        with self._changed:
            if share not in self._shares:
                self._shares.append(share)
            share.waiting = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._may_grow(share, size))
            share.size, share.waiting = max(share.size, size), False
            self._changed.notify_all()

    def _may_grow(self, share: _Share, size: int) -> bool:
        others = [other for other in self._shares if other is not share]
        older = self._shares[: self._shares.index(share)]
        if not share.size and any(other.waiting for other in older):
            return False  # Or a stream of small files would starve a large one.
        if self.holds(size + sum(other.size for other in others)):
            return True
        # When nobody is left to free anything, the oldest job goes on regardless.
        return not older and all(other.waiting for other in others)

    def release(self, share: _Share) -> None:
        with self._changed:
            if share in self._shares:
                self._shares.remove(share)
                self._changed.notify_all()


_budget: ContextVar[_Budget | None] = ContextVar("budget", default=None)
_share: ContextVar[_Share | None] = ContextVar("share", default=None)


@contextmanager
def using_memory(limit: int | None) -> Iterator[None]:
    """Let the block's jobs hold `limit` bytes together. None means what is free."""
    if limit is not None and limit < 1:
        raise OptionError(f"the memory bound must be positive, not {limit}")
    token = _budget.set(_Budget(limit))
    try:
        yield
    finally:
        _budget.reset(token)


@contextmanager
def holding() -> Iterator[None]:
    """Make the block one job, whose claims last until it ends."""
    share = _Share()
    token = _share.set(share)
    try:
        yield
    finally:
        _share.reset(token)
        if budget := _budget.get():
            budget.release(share)


def fits(size: int) -> bool:
    """Whether a job that ran alone could hold `size` bytes."""
    return (_budget.get() or _Budget(None)).holds(size)


def claim(size: int) -> None:
    """Wait until this job may hold `size` bytes in all. A job alone never waits."""
    budget, share = _budget.get(), _share.get()
    if budget and share and size > share.size:
        budget.grow(share, size)


def require(size: int, what: str, cure: str) -> None:
    """Claim `size` bytes that `what` cannot do without, or refuse at once."""
    budget = _budget.get() or _Budget(None)
    if not budget.holds(size):
        source = "--memory allows" if budget.limit else "there is only"
        raise FuelsError(
            f"{what} needs about {spelled(size)} of memory, "
            f"but {source} {spelled(budget.bound)}; {cure}"
        )
    claim(size)


def spelled(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


def available() -> int:
    """The bytes that this process can still take, within its control groups."""
    return max(min([_free_on_machine(), *_free_in_cgroups()]), SURELY_FREE)


def _free_on_machine() -> int:
    with suppress(OSError, KeyError, ValueError):
        return _counts(Path("/proc/meminfo"))["MemAvailable:"] << 10
    with suppress(OSError, AttributeError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return 1 << 62


def _free_in_cgroups(memberships: str = "/proc/self/cgroup") -> Iterator[int]:
    lines = []
    with suppress(OSError):
        lines = Path(memberships).read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        limit, use, cache = CGROUP_V1 if controllers else CGROUP_V2
        group = Path(path.lstrip("/"))
        for ancestor in (group, *group.parents):
            folder = Path(CGROUPS, controllers, ancestor)
            with suppress(OSError, ValueError):  # No such group, or "max".
                yield (
                    int((folder / limit).read_text())
                    - int((folder / use).read_text())
                    + _counts(folder / "memory.stat").get(cache, 0)
                )


def _counts(path: Path) -> dict[str, int]:
    rows = map(str.split, path.read_text().splitlines())
    return {name: int(count) for name, count, *_ in rows}
