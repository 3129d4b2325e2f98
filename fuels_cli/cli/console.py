"""Lines for people, on standard error."""

import re
import sys
from contextlib import suppress

DONE, UNMET, FAILED = 0, 1, 2
# Control characters, and the stand-ins for bytes of a name that are not text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\udc80-\udcff]")


def printable(text: str) -> str:
    """Escape what would break a line or drive a terminal."""

    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        return f"\\x{code - 0xDC00:02x}" if code > 0xDC00 else ascii(match[0])[1:-1]

    return _UNPRINTABLE.sub(escape, text)


def say(line: str) -> None:
    with suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)
