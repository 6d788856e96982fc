"""What the commands say about the number of runs that a simulation will take."""

import pytest
from inprocess import QuickShell

import latgen

INPUTS = "inputs = [{name = 'y', count = 2, uniform = [0, 1]}]\n"
INTEGRATION = "criterion = 'integration'\n" + INPUTS
OVERSPENT = "runs = 200, but that limits only a model. Integration takes 6352 runs: 16 shifts of 397 points"


@pytest.fixture
def shell(tmp_path):
    return QuickShell(tmp_path)


def test_every_command_that_overspends_says_so_once(shell):
    shell.write("spec.toml", "runs = 200\n" + INTEGRATION)
    shell.write("run_counts_f.py", "def f(x): return x[:, 0]")
    for command in (
        "construct spec.toml --dry-run",
        "construct spec.toml -o z.txt",
        "points z.txt --spec spec.toml --shifts 16 -o runs.csv",
        "integrate spec.toml z.txt --function run_counts_f.py:f",
    ):
        said = shell(command).stderr
        assert said.count(OVERSPENT) == 1
        assert "points = 11 with --shifts 16, or by points = 47 with --shifts 4" in said
        assert "nodes" not in said
    assert len(shell.read("runs.csv").splitlines()) == 1 + 6352


def test_python_warns_too_and_points_keep_it_quiet():
    spec = {"criterion": "integration", "inputs": [{"uniform": [0, 1]}]}
    for size, is_warned in (({"runs": 200}, True), ({"points": 397}, False)):
        result = latgen.integrate(latgen.parse_spec(spec | size), [1], function=lambda x: x[:, 0])
        assert any(OVERSPENT in warning for warning in result.warnings) == is_warned


@pytest.mark.parametrize(
    ("spec", "flags", "runs"),
    [(INPUTS, "", 24), (INPUTS, "-n 13", 7), (INTEGRATION, "", 16 * 47)],
)
def test_the_summary_leads_with_the_runs_and_a_command_that_makes_them(shell, spec, flags, runs):
    shell.write("spec.toml", "points = 47\n" + spec)
    _, runs_line, next_line, *_ = shell(f"construct spec.toml -o z.txt {flags}").stderr.splitlines()
    assert runs_line.replace(",", " ").split()[:2] == ["runs", str(runs)]
    assert "warning" not in shell(next_line.split("latgen ")[1]).stderr
    assert len(shell.read("runs.csv").splitlines()) == 1 + runs
