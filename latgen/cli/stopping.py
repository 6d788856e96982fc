"""Turning the signals that stop a job into an exception, so that files are left whole."""

import atexit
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


def _die_by_signal() -> None:
    """A shell leaves its loop only if the interrupt killed the command. Its status is 130 either way."""
    if received and received[0].name in ("SIGINT", "SIGHUP"):
        signal.signal(received[0], signal.SIG_DFL)
        signal.raise_signal(received[0])


def install() -> None:
    """Catch SIGINT, SIGTERM, SIGUSR1, and SIGHUP unless `nohup` has turned it off."""
    sys.unraisablehook = _retry_if_lost
    atexit.register(_die_by_signal)  # the first to be registered runs after all other cleaning up
    for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGHUP"):
        if (number := getattr(signal, name, None)) and (
            name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
        ):
            signal.signal(number, _handle)
