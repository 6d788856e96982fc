"""Dask clusters for the tests. They listen on the loopback address only."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest
from conftest import started
from processes import descendants

LOOPBACK = "127.0.0.1"


def listening_hosts():
    """The addresses on which this process and its descendants listen."""
    sockets = (each for process in (psutil.Process(), *descendants()) for each in process.net_connections())
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


@contextmanager
def dask_cluster(folder, names):
    """A client, and the process of each worker by its name. No two processes share a working folder."""
    distributed, contact = pytest.importorskip("distributed"), folder / "scheduler.json"
    shared = ["--scheduler-file", contact, "--host", LOOPBACK]
    shared += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    with ExitStack() as stack:

        def dask(name, *arguments):
            (own := folder / name).mkdir()
            command = [sys.executable, "-m", "dask", *arguments, *shared]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(own)}
            return stack.enter_context(started(command, cwd=own, env=environment, stderr=subprocess.DEVNULL))

        dask("scheduler", "scheduler", "--port", "0")
        workers = {
            name: dask(name, "worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in names
        }
        client = stack.enter_context(distributed.Client(scheduler_file=str(contact), timeout=60))
        client.wait_for_workers(len(workers), timeout=60)
        assert listening_hosts() == {LOOPBACK}
        yield client, workers
