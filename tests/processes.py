"""Finding and ending the processes that the tests have started, and no others."""

import time
from contextlib import suppress

import psutil

# For a process that is on its way out. It is ample on a loaded machine, and only a leak waits so long.
GRACE_SECONDS = 20


def is_alive(process):
    """Psutil knows a process by its id and its time of birth, so it never mistakes or signals a later one."""
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def descendants(pid=None):
    """The living ones of a process, by default of this one."""
    return set(filter(is_alive, psutil.Process(pid).children(recursive=True)))


def survivors(processes, seconds=GRACE_SECONDS):
    """Those that do not end by themselves."""
    deadline = time.monotonic() + seconds
    while (left := list(filter(is_alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return left


def _commands(processes):
    found = {}
    for process in processes:
        with suppress(psutil.Error):
            found[process] = " ".join(process.cmdline())
    return found


def all_ids():
    """The ids of all the machine's processes. Listing them is far quicker than finding their parents."""
    return set(psutil.pids())


def end_strays(known_ids, seconds):
    """Kill the descendants that are new since `known_ids` and do not end by themselves.

    Returns their commands.
    """

    def strays():
        if all_ids() <= known_ids:
            return {}
        found = _commands(process for process in descendants() if process.pid not in known_ids).items()
        # multiprocessing keeps one tracker for the whole run, which ends with this process.
        return {process: text for process, text in found if "multiprocessing.resource_tracker" not in text}

    survivors(strays(), seconds)
    ended = {}
    while found := strays():  # one may start another before it dies
        ended |= found
        for process in found:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        survivors(found)
    return list(ended.values())
