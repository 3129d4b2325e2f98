"""The `fuels` process."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from types import FrameType
from typing import NoReturn

WATCHDOG_DELAY = 0.3  # In seconds. A run as short as this has no need to load it.
GRACE_MICROSECONDS = 400_000


def _leave(status: int) -> NoReturn:
    """End at once: threads may be deep in a kernel, and clean-up takes 30 ms."""
    # The signal may have come while the module was being imported.
    if abandon := getattr(sys.modules.get("fuels_cli.io.atomic"), "abandon_all", None):
        abandon()
    os._exit(status)


def _on_signal(number: int, _: FrameType | None) -> None:
    _leave(128 + number)


def _watch(pipe: int) -> None:
    time.sleep(WATCHDOG_DELAY)
    # A command that needs the kernels will itself say why they do not load.
    with suppress(ImportError, ValueError):
        from fuels_cli._ext.watchdog import exit_after_signal

        exit_after_signal(pipe, GRACE_MICROSECONDS)


def _leave_on_signals() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _on_signal)
    if os.name == "posix":
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        signal.set_wakeup_fd(writing)
        threading.Thread(target=_watch, args=[reading], daemon=True).start()


def _stand_in_for_closed_streams() -> None:
    """Or the next file to be opened would take a stream's number, and its text."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


def main() -> NoReturn:
    _stand_in_for_closed_streams()
    _leave_on_signals()
    # Tiles are the unit of threading; BLAS's own threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Once glibc has freed a block this large, it reuses smaller ones instead of asking
    # the system for fresh pages for every array. The block is never touched.
    bytes(16 << 20)

    from fuels_cli.cli.app import run

    status = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    _leave(status)


if __name__ == "__main__":
    main()
