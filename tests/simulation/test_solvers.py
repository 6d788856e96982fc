"""Real solvers behind `--function`: they start processes, print, and are stopped."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from conftest import LATGEN, started
from processes import descendants, survivors

import latgen

Z = (1, 35, 49, 57)
POOLS = {
    "Pool": "context.Pool(2)",
    "threads": "concurrent.futures.ThreadPoolExecutor(2)",
    "futures": "concurrent.futures.ProcessPoolExecutor(2, mp_context=context)",
}
SOLVER = """
import concurrent.futures, math, multiprocessing, subprocess
context = multiprocessing.get_context("{method}")

def run(row):
    {work}
    return math.exp(math.sin(2 * math.pi * row[0]) + row[1] * (1 - row[1]))

def f(x):
    with {pool} as pool:
        return list(pool.map(run, x.tolist()))
"""
NOISY = """
import atexit, ctypes, os, subprocess, sys, threading, time
print("on import")
atexit.register(os.write, 1, b"at exit\\n")

def chatter():
    while True:
        os.write(1, b"from a thread\\n")
        time.sleep(0.005)

threading.Thread(target=chatter, daemon=True).start()

def f(x):
    print("from Python")
    print("past the redirection", file=sys.__stdout__)
    ctypes.CDLL(None).puts(b"from C")
    subprocess.run(["echo", "from a child"], check=True)
    time.sleep(0.05)
    return x[:, 0] * (1 - x[:, 0])
"""
METHODS = pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())


@pytest.fixture
def shell(shell):
    shell.write("z.txt", " ".join(map(str, Z)))
    return shell


def expected_mean():
    x = np.outer(np.arange(127), Z) % 127 / 127
    return pytest.approx(np.exp(np.sin(2 * np.pi * x[:, 0]) + x[:, 1] * (1 - x[:, 1])).mean(), rel=1e-13)


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize("pool", ["Pool", "futures"])
def test_a_solver_may_start_processes(shell, method, pool):
    (shell.folder / "code").mkdir()
    shell.write("code/solver.py", SOLVER.format(method=method, pool=POOLS[pool], work="print('a run')"))
    done = shell("approx spec.toml z.txt --function code/solver.py:f --shifts 1 --json")
    assert json.loads(done.stdout)["mean"] == expected_mean()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["my-model.v2", "json", "numpy", "wave", "beside"])
def test_a_file_may_have_a_name_that_cannot_be_imported(shell, name):
    (shell.folder / "code/beside").mkdir(parents=True)
    shell.write("code/beside/__init__.py", "")
    shell.write(f"code/{name}.py", SOLVER.format(method="spawn", pool=POOLS["futures"], work=""))
    found = shell.json(f"approx spec.toml z.txt --function code/{name}.py:f --shifts 0")
    assert found["mean"] == expected_mean()


@pytest.mark.slow
def test_a_pool_that_is_ended_at_once_does_not_hang(shell):
    """Its SIGTERM can reach a worker before that has left `fork`."""
    shell.write(
        "f.py",
        "import multiprocessing, time\n"
        "def f(x):\n"
        "    for _ in range(40):\n"
        "        child = multiprocessing.get_context('fork').Process(target=time.sleep, args=[100])\n"
        "        child.start()\n"
        "        child.terminate()\n"
        "        child.join(20)\n"
        "        assert child.exitcode == -15, child.exitcode\n"
        "    return x[:, 0]\n",
    )
    assert shell.json("approx spec.toml z.txt --function f.py:f --shifts 0")["runs_used"] == 127


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "pool", "whole_group", "number"),
    [
        ("fork", "Pool", True, signal.SIGTERM),
        ("fork", "Pool", True, signal.SIGINT),
        ("fork", "futures", False, signal.SIGTERM),
        ("spawn", "futures", False, signal.SIGTERM),
        ("forkserver", "Pool", False, signal.SIGTERM),
        ("spawn", "threads", False, signal.SIGINT),
    ],
)
def test_a_stopped_job_ends_with_the_processes_of_its_solver(shell, method, pool, whole_group, number):
    work = "if row[0] == 0: subprocess.run('touch begun; sleep 600', shell=True)"
    shell.write("solver.py", SOLVER.format(method=method, pool=POOLS[pool], work=work))
    command = [*LATGEN, "approx", "spec.toml", "z.txt", "--function", "solver.py:f", "-o", "model.npz"]
    with started(command, cwd=shell.folder, stderr=subprocess.PIPE, text=True, start_new_session=True) as job:
        while not (shell.folder / "begun").exists():
            assert job.poll() is None
            time.sleep(0.02)
        children = descendants(job.pid)
        (os.killpg if whole_group else os.kill)(job.pid, number)
        errors = job.communicate(timeout=60)[1]
    assert job.returncode == (-number if number == signal.SIGINT else 128 + number)
    assert errors.count(f"latgen: stopped by {number.name}") == 1
    assert "Traceback" not in errors
    assert not survivors(children)
    assert not list(shell.folder.glob("*model*"))


@pytest.mark.slow
def test_a_solver_that_stays_in_c_is_stopped_too(shell):
    """Locking a mutex twice waits for ever, whatever signals come."""
    shell.write(
        "f.py",
        "import ctypes\n"
        "def f(x):\n"
        "    mutex, libc = ctypes.create_string_buffer(256), ctypes.CDLL(None)\n"
        "    libc.pthread_mutex_lock(mutex)\n"
        "    print('begun')\n"
        "    libc.pthread_mutex_lock(mutex)\n",
    )
    with shell.start("approx spec.toml z.txt --function f.py:f") as job:
        assert job.stderr.readline() == "begun\n"
        time.sleep(0.2)
        job.terminate()
        assert job.communicate(timeout=60)[1] == "latgen: stopped by SIGTERM\n"
    assert job.returncode == 143


@pytest.mark.slow
@pytest.mark.parametrize("command", ["approx", "integrate"])
def test_what_a_solver_prints_goes_to_standard_error(shell, command):
    shell.write("f.py", NOISY)
    done = shell(f"{command} spec.toml z.txt --function f.py:f --shifts 2 --json")
    assert json.loads(done.stdout)["mean"] == pytest.approx(1 / 6, abs=1e-4)
    for line in ("on import", "at exit", "a thread", "Python", "past the redirection", "from C", "a child"):
        assert f"{line}\n" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("redirection", ["", "2>&-"])
def test_standard_output_by_another_name_is_still_ours(shell, redirection):
    shell.write("f.py", NOISY)
    job = f"{sys.executable} -m latgen approx spec.toml z.txt --function f.py:f -o /dev/stdout > m.npz"
    subprocess.run(
        f"{job} {redirection}", shell=True, cwd=shell.folder, check=True, stderr=subprocess.DEVNULL
    )
    assert b"from a" not in (shell.folder / "m.npz").read_bytes()
    assert latgen.load_model(shell.folder / "m.npz").mean == pytest.approx(1 / 6, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("result", "status"), [("x[:, 0]", 0), ("None", 2)])
def test_there_is_no_moment_at_which_a_solver_can_print_into_the_results(shell, result, status):
    """A thread would need luck to hit such a moment. This solver prints whenever a descriptor has moved."""
    shell.write(
        "f.py",
        "import os, sys\n"
        "def watch(frame, event, called):\n"
        "    if event == 'c_return' and called is os.dup2:\n"
        "        os.write(1, b'from the solver')\n"
        "def f(x):\n"
        "    sys.setprofile(watch)\n"
        f"    return {result}\n",
    )
    done = shell("integrate spec.toml z.txt --function f.py:f --shifts 2 --json", status=status)
    assert "from the solver" not in done.stdout
    assert "from the solver" in done.stderr


@pytest.mark.slow
def test_a_solver_may_change_directory(shell):
    (shell.folder / "case").mkdir()
    shell.write("case/model.npz", "theirs")
    shell.write(
        "f.py",
        "import os, tempfile\n"
        "os.chdir('case')\n"
        "def f(x):\n"
        "    assert open('model.npz').read() == 'theirs'\n"
        "    return x[:, 0]\n"
        "def g(x):\n"
        "    with tempfile.TemporaryDirectory() as scratch:\n"
        "        os.chdir(scratch)\n"
        "    return x[:, 0]\n",
    )
    for name, output in (("f", "model.npz"), ("g", "other.npz")):
        shell(f"approx spec.toml z.txt --function f.py:{name} --shifts 2 -o {output}")
        assert latgen.load_model(shell.folder / output).runs_used == 127
    assert shell.read("case/model.npz") == "theirs"


def test_an_error_of_the_solver_comes_with_its_line(shell):
    shell.write("f.py", "import numpy\ndef g(x):\n    return numpy.stack([])\ndef f(x):\n    return g(x)\n")
    errors = shell("integrate spec.toml z.txt --function f.py:f", status=2).stderr
    assert errors.endswith("raised ValueError: need at least one array to stack (f.py, line 3)\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_is_still_reported(shell):
    shell.write("f.py", "def f(x): return x[:, 0]")
    with open("/dev/full", "w") as full:
        errors = shell("integrate spec.toml z.txt --function f.py:f", status=1, stdout=full).stderr
    assert errors == "latgen: error: cannot write standard output: No space left on device\n"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["approx --function f.py:f", "integrate --function f.py:f", "bound"])
def test_a_short_vector_gives_a_warning(shell, command):
    shell.write("f.py", "def f(x): return x.sum(axis=1)")
    shell.write("short.txt", "[1, 35, 49]")
    warning = "short.txt has 3 components, and the spec has 4 coordinates"
    assert warning in shell(f"{command} spec.toml short.txt").stderr
    assert "components" not in shell(f"{command} spec.toml short.txt -d 3").stderr
