"""Writing beside a file and renaming, so that no name ever holds half a file."""

import errno
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

_lock = threading.RLock()  # A signal handler may interrupt its holder.
_in_flight: set[str] = set()
_abandoned = threading.Event()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` if the block succeeds.

    A replaced file keeps its permissions and a link is written through. A device
    or pipe cannot be replaced, and is written directly.
    """
    path = os.fspath(path)
    try:
        old = os.stat(path)
    except FileNotFoundError:
        old = None
    if old and (not stat.S_ISREG(old.st_mode) or _names_a_descriptor(path)):
        # Appending respects what the shell has already sent to a redirection.
        with open(path, "ab") as device:
            yield device
        return

    target = os.path.realpath(path) if os.path.islink(path) else path
    # Not built from the target's name, which may be as long as a name can be.
    temporary = os.path.join(
        os.path.dirname(target), f".fuels-{os.urandom(8).hex()}.tmp"
    )
    try:
        with _create(temporary, 0o600 if old else 0o666) as file:
            yield file
        if old:
            _copy_access(old, temporary)
        os.replace(temporary, target)
    except BaseException as failure:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(failure, OSError) and failure.filename == temporary:
            raise OSError(failure.errno, failure.strerror, path) from None
        raise
    finally:
        with _lock:
            _in_flight.discard(temporary)


def abandon_all() -> None:
    """Remove every unfinished file and refuse new ones, ahead of an abrupt exit."""
    with _lock:
        _abandoned.set()
        for temporary in _in_flight:
            with suppress(OSError):
                os.unlink(temporary)


def _names_a_descriptor(path: str) -> bool:
    return path.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"))


def _create(temporary: str, mode: int) -> BinaryIO:
    with _lock:
        if _abandoned.is_set():
            raise OSError(errno.ECANCELED, os.strerror(errno.ECANCELED), temporary)
        _in_flight.add(temporary)
        return open(
            temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)
        )


def _copy_access(old: os.stat_result, path: str) -> None:
    # Only root may give a file away, and some file systems have no permissions.
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(old.st_mode))
