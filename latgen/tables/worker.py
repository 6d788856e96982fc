"""Running one task in a process of its own, so that a crash or a lack of memory loses no other case.

The parent calls `start` and then `finish`. The child runs `serve`.

Tasks and outcomes travel as *messages*, which are dictionaries of built-in types. A Dask worker with another
release of latgen may lack our classes, but it can still read such a message, and reply that the releases
differ. For that, the keys `version` and `error` must never change.

    request   `kind`, `version`, `threads`, and the fields of the task
    reply     the fields of the outcome, or else `error`
"""

import os
import pickle
import signal
import subprocess
from contextlib import suppress
from dataclasses import fields
from typing import Any, NoReturn

from latgen.errors import LatgenError
from latgen.io.output import write_bytes
from latgen.runtime import lifeline
from latgen.tables.tasks import ComparisonTask, Failure, FiguresTask, Outcome, SearchTask, Task
from latgen.version import __version__

Message = dict[str, Any]

_TASK_TYPES: dict[str, type[Task[Any]]] = {
    task_type.kind: task_type for task_type in (SearchTask, FiguresTask, ComparisonTask)
}


def request_for(task: Task[Any], threads: int) -> Message:
    """Return the message that asks a worker to run `task` on this many threads."""
    return {"kind": task.kind, "version": __version__, "threads": threads, **vars(task)}


def outcome_of(task: Task[Outcome], reply: Message) -> Outcome | Failure:
    """Return the outcome in a worker's reply to `task`."""
    if "error" in reply:
        return Failure(reply["error"])
    outcome: Outcome = task.outcome_type(**reply)
    return outcome


def start() -> "subprocess.Popen[bytes]":
    """Start a process that waits for one request."""
    command = lifeline.child_command(__name__)
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def finish(process: "subprocess.Popen[bytes]", request: Message) -> Message:
    """Send a request to a process from `start`, and wait for its reply. If it dies, the reply is an error."""
    with lifeline.holding(process):
        stdout, stderr = process.communicate(pickle.dumps(request))
    if process.returncode == 0:
        return dict(pickle.loads(stdout))
    if process.returncode < 0:
        signal_number = -process.returncode
        return {"error": f"its process was killed by signal {signal_number}, perhaps for lack of memory"}
    last_line = stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return {"error": f"its process failed: {last_line}"}


def serve() -> NoReturn:
    """In the child process, answer the request on standard input through standard output, and exit."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C ends this process without a traceback
    reply = _reply_to(lifeline.receive_task())
    with suppress(BrokenPipeError):
        write_bytes("-", pickle.dumps(reply))
    os._exit(0)  # unloading the modules would take a fifth of a small case's time


def _reply_to(request: Message) -> Message:
    version = request["version"]
    if version != __version__:
        return {"error": f"the worker has latgen {__version__}, not {version}. Install the same release"}
    task_type = _TASK_TYPES[request["kind"]]
    task = task_type(**{field.name: request[field.name] for field in fields(task_type)})
    try:
        return dict(vars(task.run(request["threads"])))
    except (LatgenError, MemoryError) as error:
        return {"error": str(error) or "it ran out of memory"}
