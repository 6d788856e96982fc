"""Turning the signals that stop a job into an exception, so that files are left whole."""

import os
import signal
import sys
import threading
from types import FrameType
from typing import Any

received: list[signal.Signals] = []


class Stopped(BaseException):
    """The job was asked to stop."""


def _handle(number: int, frame: FrameType | None) -> None:
    # A second signal must not interrupt the saving of a checkpoint.
    if not received:
        received.append(signal.Signals(number))
        raise Stopped


def _retry_if_lost(unraisable: Any) -> None:
    """Python drops an exception that is raised in a destructor or a C callback. Send the signal again."""
    if not isinstance(unraisable.exc_value, Stopped):
        sys.__unraisablehook__(unraisable)
    elif received:
        threading.Timer(0.01, os.kill, (os.getpid(), received.pop())).start()


def install() -> None:
    """Catch SIGINT, SIGTERM and SIGUSR1."""
    sys.unraisablehook = _retry_if_lost
    for name in ("SIGINT", "SIGTERM", "SIGUSR1"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _handle)
