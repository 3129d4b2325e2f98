"""The `fuels` process."""

import os
import signal
import sys
from contextlib import suppress
from types import FrameType
from typing import NoReturn


def _leave(status: int) -> NoReturn:
    """End at once: threads may be deep in a kernel, and clean-up takes 30 ms."""
    if atomic := sys.modules.get("fuels_cli.io.atomic"):
        atomic.abandon_all()
    os._exit(status)


def _on_signal(number: int, _: FrameType | None) -> None:
    _leave(128 + number)


def main() -> NoReturn:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _on_signal)
    # Tiles are the unit of threading; BLAS's own threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from fuels_cli.cli.app import run

    status = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    _leave(status)


if __name__ == "__main__":
    main()
