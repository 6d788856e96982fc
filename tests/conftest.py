import compileall
import json
import os
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import processes
import pytest
from flint import ctx
from hypothesis import Phase, settings
from reference import BITS
from threadpoolctl import threadpool_limits

from latgen.runtime import lifeline
from latgen.search.parts import terms_for
from latgen.search.progress import Progress
from latgen.search.terms import Setting

settings.register_profile("quick", derandomize=True, max_examples=150, deadline=None, database=None)
settings.register_profile("fuzz", max_examples=10_000, phases=[Phase.generate], deadline=None, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

TESTS = Path(__file__).parent
ROOT = TESTS.parent
LATGEN = [sys.executable, "-m", "latgen"]

# What one worker of pytest may take, so that `-n auto` suits a laptop. Two CPUs still give threads.
WORKER_MEBIBYTES, WORKER_CPUS = 2048, 2

SMALL_SPEC = """
points = 127
dimension = 4
alpha = 2

[parameters]
theta = 3

[weights]
type = "product"
gamma = "j^-theta"
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the cases of a `mostly_slow` test as slow, but for its `quick` ones."""
    cases_by_test = defaultdict(list)
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            cases_by_test[item.function].append(item)
    for cases in cases_by_test.values():
        quick = cases[0].get_closest_marker("mostly_slow").kwargs["quick"]
        # The multiples of the golden ratio spread over the cases, and follow no period of their parameters.
        scattered = sorted(range(len(cases)), key=lambda i: i * 0.618034 % 1)
        for i in scattered[quick:]:
            cases[i].add_marker(pytest.mark.slow)


def _leaving_no_process():
    known_ids = processes.all_ids()
    yield
    if strays := processes.end_strays(known_ids, processes.GRACE_SECONDS):
        pytest.fail(f"these were left running, and have been killed: {strays}", pytrace=False)


@pytest.fixture(autouse=True, scope="module")
def module_leaves_no_process():
    """For the processes of fixtures that tests share."""
    lifeline.adopt_orphans()
    yield from _leaving_no_process()


@pytest.fixture(autouse=True)
def leaves_no_process():
    """Fails a test that leaves a process behind, and ends that process."""
    yield from _leaving_no_process()


@pytest.fixture(autouse=True, scope="session")
def compiled():
    """Under PYTHONDONTWRITEBYTECODE, each of the many commands that the tests start would compile latgen."""
    compileall.compile_dir(ROOT / "latgen", quiet=2)


@pytest.fixture(autouse=True, scope="session")
def small_machine():
    """Limits that latgen heeds, here and in every process that a test starts.

    A large machine then neither runs a job that is to be refused, nor starts a process for each of its CPUs.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_MEM_PER_NODE", str(WORKER_MEBIBYTES))
        patch.setenv("OMP_NUM_THREADS", str(WORKER_CPUS))
        yield


@pytest.fixture(autouse=True, scope="session")
def single_blas():
    """`-n auto` gives each core a worker, and the idle threads of its BLAS would spin on the other cores."""
    with threadpool_limits(1, user_api="blas"):
        yield


@contextmanager
def started(command, **options):
    """A process that is killed when the block ends. A plain `Popen` would wait for it if the test failed."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def terms_of(problem, pool, moduli=None):
    """The search's own terms of a problem."""
    setting = Setting(problem, moduli or [problem.points], Progress([1]), pool, 6, 0, lambda: None)
    return terms_for(setting)


@pytest.fixture
def balls():
    with ctx.workprec(BITS):
        yield


class Shell:
    """Runs the real command in an empty folder that holds `spec.toml`."""

    def __init__(self, folder):
        self.folder = folder
        self.write("spec.toml", SMALL_SPEC)

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def read(self, name):
        return (self.folder / name).read_text()

    def __call__(self, *arguments, status=0, **options):
        words = arguments[0].split() + [str(argument) for argument in arguments[1:]]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        done = subprocess.run([*LATGEN, *words], cwd=self.folder, timeout=200, check=False, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    def start(self, command):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return started([*LATGEN, *command.split()], cwd=self.folder, **options)

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)
