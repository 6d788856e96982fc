"""Child processes that end with their parent, however it ends.

A child reads one pickled task from its standard input. The parent keeps that pipe open for as long as it
wants the child, and the system closes it when the parent dies. The child exits at the end of the pipe.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_PR_SET_PDEATHSIG = 1  # from linux/prctl.h


@contextmanager
def holding(process: "subprocess.Popen[bytes]") -> Iterator[None]:
    """Keep `process` alive, though `process.stdin` is closed. The thread that started it must live on too."""
    assert process.stdin
    line = os.dup(process.stdin.fileno())
    try:
        yield
    finally:
        os.close(line)


def _exit_at_end_of_input() -> None:
    # A thread that waited in `sys.stdin` would hold a lock that Python needs at a normal exit.
    with suppress(OSError):
        while os.read(0, 1):
            pass
    os._exit(1)


def receive_task() -> Any:
    """In the child: its task. From here on the child lives only while the parent is `holding` it."""
    if sys.platform == "linux":
        # The thread needs the interpreter lock, which one call to Arb can hold for minutes. Linux does not.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    task = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_at_end_of_input, daemon=True).start()
    return task
