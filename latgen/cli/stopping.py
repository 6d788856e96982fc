"""Turning the signals that stop a job into an exception, so that files are left whole."""

import signal
from types import FrameType

received: list[signal.Signals] = []


class Stopped(BaseException):
    """The job was asked to stop."""


def _handle(number: int, frame: FrameType | None) -> None:
    # A second signal must not interrupt the saving of a checkpoint.
    received.append(signal.Signals(number))
    if len(received) == 1:
        raise Stopped


def install() -> None:
    """Catch SIGINT, SIGTERM and SIGUSR1."""
    for name in ("SIGINT", "SIGTERM", "SIGUSR1"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _handle)
