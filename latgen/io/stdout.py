"""Keeping standard output for latgen's own data while the user's code runs.

A solver may print from Python, from C or from a child process, and at any time. Replacing `sys.stdout`
would catch only the first. So `reserved` points descriptor 1 itself at standard error, and latgen writes
to a duplicate of the real standard output.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import IO

_descriptor = 1
_real_streams: list[IO[bytes] | None] = []  # the real standard output, for each open `reserved` block
_restores_descriptor_1 = True  # whether the end of a `reserved` block gives standard output back


def descriptor() -> int:
    """Return the descriptor that the real standard output has now."""
    return _descriptor


def stream() -> IO[bytes] | None:
    """Return the real standard output, or None if it is closed."""
    return _real_streams[-1] if _real_streams else getattr(sys.stdout, "buffer", None)


def divert() -> None:
    """Point descriptor 1 at standard error, or at the null device if standard error is closed."""
    with suppress(OSError):
        destination = os.open(os.devnull, os.O_WRONLY) if sys.__stderr__ is None else 2
        os.dup2(destination, 1)


def never_restore() -> None:
    """Leave descriptor 1 diverted when a `reserved` block ends, for a process that ends with its command.

    A solver's threads outlive the block, and could print in any moment in which the descriptor was back.
    """
    global _restores_descriptor_1
    _restores_descriptor_1 = False


def _is_descriptor_1(file: IO[bytes] | None) -> bool:
    try:
        return file is not None and file.fileno() == 1
    except (OSError, ValueError):  # a program that embeds the command has put its own stream there
        return False


def _close_quietly(file: IO[bytes]) -> None:
    with suppress(OSError):  # every write has been flushed, so any failure has been reported already
        file.close()


@contextmanager
def reserved() -> Iterator[None]:
    """Within the block, send to standard error whatever is not written to `stream()` or `descriptor()`."""
    global _descriptor
    with ExitStack() as cleanup:
        # If standard error is closed, this file takes descriptor 2, which the duplicate must not get.
        null_device = cleanup.enter_context(open(os.devnull, "w"))
        real = stream()
        if _is_descriptor_1(real):
            sys.stdout.flush()
            real = os.fdopen(os.dup(1), "wb")
            # These run in reverse order: flush the user's prints, restore descriptor 1, close the duplicate.
            cleanup.callback(_close_quietly, real)
            if _restores_descriptor_1:
                cleanup.callback(os.dup2, real.fileno(), 1)
            cleanup.callback(sys.stdout.flush)
            _descriptor = real.fileno()
            divert()
        _real_streams.append(real)
        try:
            with redirect_stdout(sys.stderr or null_device):
                yield
        finally:
            _real_streams.pop()
            _descriptor = 1
