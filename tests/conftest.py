import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from flint import ctx
from hypothesis import Phase, settings
from reference import BITS

from latgen.search.parts import terms_for
from latgen.search.progress import Progress
from latgen.search.terms import Setting

settings.register_profile("quick", derandomize=True, max_examples=150, deadline=None, database=None)
settings.register_profile("fuzz", max_examples=10_000, phases=[Phase.generate], deadline=None, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

ROOT = Path(__file__).parents[1]
LATGEN = [sys.executable, "-m", "latgen"]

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
        return subprocess.Popen([*LATGEN, *command.split()], cwd=self.folder, **options)

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)
