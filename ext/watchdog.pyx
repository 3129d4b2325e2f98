"""Ending the process on a signal that Python cannot get round to.

Python's handlers wait for the interpreter's lock, which some NumPy and SciPy calls
keep for many seconds.
"""

from libc.errno cimport EINTR, errno
from posix.unistd cimport _exit, read, usleep


def exit_after_signal(int pipe, unsigned grace_microseconds):
    """Wait for a signal's number on `pipe`, give its handler time, and then exit."""
    cdef unsigned char number = 0
    with nogil:
        while read(pipe, &number, 1) < 0 and errno == EINTR:
            pass
        if number:
            usleep(grace_microseconds)
            _exit(128 + number)
