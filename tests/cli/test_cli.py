"""The commands as a user runs them: their outputs, their failures, and their progress."""

import json
import os
import pty
import resource
import subprocess
import sys
import tomllib
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT, SMALL_SPEC

import latgen
from latgen.cli import console

FUNCTION = """
import numpy as np

def f(x):
    print("chatter")
    return np.cos(2 * np.pi * x[:, 0]) + np.sin(2 * np.pi * x[:, 1])
"""


def test_formats_json_and_report_agree(shell):
    result = shell.json("construct spec.toml -o z.txt --report r.toml")
    assert {"points", "dimension", "alpha", "criterion", "z", "S", "M", "error_bound"} <= set(result)
    lines = shell.read("z.txt").splitlines()
    comments = [line for line in lines if line.startswith("#")]
    assert lines[0] == "# lattice"
    assert lines == [*comments, "4", "127", *map(str, result["z"])]
    assert shell("construct spec.toml").stdout == shell("construct r.toml -o -").stdout == shell.read("z.txt")
    assert shell("construct spec.toml --format column").stdout.split() == lines[-4:]
    indexed = shell("construct - --format indexed", input=SMALL_SPEC).stdout.splitlines()
    assert indexed[1] == f"2 {result['z'][1]}"
    report = tomllib.loads(shell.read("r.toml"))
    assert (report["result"]["format"], report["result"]["S"], report["points"]) == (1, result["S"], 127)
    assert sum(report["result"]["terms"]) == pytest.approx(result["S"], rel=1e-6)
    bounds = shell.json("bound r.toml r.toml --sharp --report b.toml")
    assert all(bounds[key] == result[key] for key in ("z", "S", "M", "error_bound"))
    assert (
        bounds["kernel_error"][1]
        < bounds["lattice_error"][0]
        < bounds["error_bound"]
        < bounds["theorem_bound"]
    )
    assert tomllib.loads(shell.read("b.toml"))["result"]["lambda"] == bounds["lambda"]


def test_flags_override_the_spec_and_the_vector(shell):
    result = shell.json("construct spec.toml -n 2**8 -d 6 --alpha 4 --set theta=5 -o z.txt")
    spec = {"points": 256, "dimension": 6, "alpha": 4, "weights": {"type": "product", "gamma": "j^-5"}}
    assert tuple(result["z"]) == latgen.construct(latgen.parse_spec(spec)).z
    assert shell.json("bound spec.toml z.txt")["z"] == result["z"][:4]
    reduced = shell.json("bound spec.toml - -n 16 -d 5", input=shell.read("z.txt"))
    assert reduced["z"] == [z % 16 for z in result["z"][:5]]
    assert "does not divide" in shell("bound spec.toml z.txt -n 100", status=2).stderr
    assert "has 6 components" in shell("bound spec.toml z.txt -d 7", status=2).stderr


def test_json_keeps_every_digit_and_never_overflows(shell):
    found = json.loads(shell("construct spec.toml --json --digits 30").stdout, parse_float=Decimal)
    assert len(found["S"].as_tuple().digits) == 31
    shell.write("huge.toml", SMALL_SPEC.replace('"j^-theta"', "1e100"))
    done = shell("construct huge.toml --json --report r.toml")
    assert Decimal(json.loads(done.stdout)["S"]) > Decimal("1e800")
    assert "no better than the initial error" in done.stderr
    assert "inf" not in shell.read("r.toml")


def test_bound_says_what_each_figure_holds_for(shell):
    shell("construct spec.toml -o z.txt")
    text = shell("bound spec.toml z.txt -M 20").stdout
    assert (
        text.index("For this vector")
        < text.index("at M = 2.00000e+01")
        < text.index("Guaranteed for the CBC vector")
    )


@pytest.mark.parametrize("method", ["lattice", "kernel"])
def test_a_function_and_an_outside_solver_give_the_same_model(shell, method):
    shell.write("f.py", FUNCTION)
    shell("construct spec.toml -o z.txt")
    result = shell.json(f"approx spec.toml z.txt --function f.py:f --method {method} -o a.npz")
    assert result["estimated_error"] < 0.05
    assert result["variance"] == pytest.approx(1, rel=0.05)
    points = np.loadtxt(shell("points z.txt").stdout.splitlines())
    shell("points z.txt -o p.npy")
    assert (np.load(shell.folder / "p.npy") == points).all()
    values = np.cos(2 * np.pi * points[:, 0]) + np.sin(2 * np.pi * points[:, 1])
    np.savetxt(
        shell.folder / "s.csv",
        np.column_stack([values, 2 * values]),
        delimiter=",",
        header="u,v",
        comments="",
    )
    assert "outputs" in shell(f"approx spec.toml z.txt --samples s.csv --method {method} -o b.npz").stdout
    shell("points z.txt -o p.csv")
    one, two = (
        np.loadtxt(shell(f"eval {name} --at p.csv").stdout.splitlines()) for name in ("a.npz", "b.npz")
    )
    assert one == pytest.approx(values, abs=1e-9)
    assert two == pytest.approx(np.outer(values, [1, 2]), abs=1e-9)
    assert "dimension 4" in shell("eval a.npz --at -", input="0.5 0.5\n", status=2).stderr
    (shell.folder / "cut.npz").write_bytes((shell.folder / "a.npz").read_bytes()[:900])
    assert "not a whole model" in shell("eval cut.npz --at p.csv", status=2).stderr


def test_coefficients_as_text(shell):
    shell.write("mine.py", FUNCTION)
    shell.write("z.txt", "1 35 49 57")
    rows = np.loadtxt(
        shell("approx spec.toml z.txt --function mine:f -M 9 --coefficients -").stdout.splitlines()
    )
    large = {tuple(row[:4]): complex(*row[4:]) for row in rows if np.abs(row[4:]).max() > 1e-9}
    assert large == pytest.approx(
        {(1, 0, 0, 0): 0.5, (-1, 0, 0, 0): 0.5, (0, 1, 0, 0): -0.5j, (0, -1, 0, 0): 0.5j}
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("construct missing.toml", "cannot read missing.toml"),
        ("construct . ", "cannot read ."),
        ("construct spec.toml --alpha 0.5", "convention"),
        ("construct spec.toml --set thet=1", "Did you mean 'theta'"),
        ("construct spec.toml --set theta", "NAME=VALUE"),
        ("construct spec.toml -n 2^40", "at most 2^32"),
        ("construct spec.toml -n 2^30 -o no/z.txt", "folder does not exist"),
        ("construct spec.toml -n 2^30 --report .", "is a folder"),
        ("construct spec.toml -o spec.toml", "same file"),
        ("construct spec.toml -o - --json", "share standard output"),
        ("construct spec.toml --digits 0", "--digits"),
        ("bound spec.toml z.txt -M -1", "positive"),
        ("points z.txt", "Give -n"),
        ("approx spec.toml z.txt", "either --function"),
        ("approx spec.toml z.txt --function nowhere:f", "ModuleNotFoundError"),
        ("approx spec.toml z.txt --function math:tau", "no function 'tau'"),
        ("approx spec.toml z.txt --samples z.txt", "4 rows of samples for 127 points"),
        ("example prod", "Did you mean"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(shell, command, message):
    shell.write("z.txt", "1\n35\n49\n57\n")
    done = shell(command, status=2)
    assert message in done.stderr
    assert not done.stdout
    assert sorted(path.name for path in shell.folder.iterdir()) == ["spec.toml", "z.txt"]
    assert shell.read("spec.toml") == SMALL_SPEC


def limited(kind, most):
    """Return a `preexec_fn` that limits one resource of the command."""
    return lambda: resource.setrlimit(kind, (most, most))


def test_a_search_that_cannot_fit_is_refused(shell):
    done = shell("construct spec.toml -n 2^26", status=1, preexec_fn=limited(resource.RLIMIT_AS, 2**31))
    assert "needs about" in done.stderr


def test_a_full_disk_keeps_the_earlier_file(shell):
    shell.write("z.txt", "earlier")
    done = shell("construct spec.toml -o z.txt", status=1, preexec_fn=limited(resource.RLIMIT_FSIZE, 100))
    assert "cannot write z.txt" in done.stderr
    assert shell.read("z.txt") == "earlier"
    assert len(list(shell.folder.iterdir())) == 2
    if os.path.exists("/dev/full"):
        with open("/dev/full", "w") as full:
            assert shell("construct spec.toml -q", status=1, stdout=full).stderr.count("\n") == 1


def test_a_closed_pipe_ends_quietly(shell):
    shell.write("z.txt", "1 3 5")
    with shell.start("points z.txt -n 2^40") as process:
        assert process.stdout.readline() == "0.0 0.0 0.0\n"
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, "")


def test_text_stays_text(shell):
    name = "[bold]\x1b[31m\n.toml"
    shell.write(name, SMALL_SPEC.replace('"j^-theta"', '"j^\\n-theta\\r\\u2028"'))
    text = shell("construct", name).stdout
    assert text.isascii()
    assert [line for line in text.splitlines() if not line.startswith("#")][:2] == ["4", "127"]
    assert "[bold]\\x1b[31m\\n.toml" in shell("construct", name, "--alpha", "1", status=2).stderr


@pytest.mark.parametrize(
    ("job", "count"), [("construct spec.toml", "4/4"), ("bound spec.toml z.txt", "127/127")]
)
def test_a_terminal_gets_a_progress_bar_and_quiet_gets_nothing(shell, job, count):
    shell.write("z.txt", "1 35 48 19")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "latgen", *job.split()]
    subprocess.run(command, cwd=shell.folder, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    screen = os.read(ours, 10**5).decode()
    os.close(ours)
    os.close(theirs)
    assert count in screen
    assert "left" in screen
    assert "\x1b" not in shell(job).stderr
    assert shell(job, "--quiet").stderr == ""


def test_a_log_gets_ever_fewer_lines_and_a_new_pass_starts_its_own_clock(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(console, "time", clock)
    now = 0
    with console.progress("points", 0, 10, quiet=False) as show:
        for count in (*range(1, 11), 1, 2, 3):
            now += 1
            show(count)
    assert capsys.readouterr().err.splitlines() == [
        "points 2/10 after 2.0 s, about 8.0 s left",
        "points 4/10 after 4.0 s, about 6.0 s left",
        "points 8/10 after 8.0 s, about 2.0 s left",
        "points 2/10 after 2.0 s, about 8.0 s left",
    ]


def test_rebuilding_the_state_does_not_count_for_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=iter([0, 60, 61]).__next__))
    with console.progress("components", 90, 100, quiet=False, resumed=True) as show:
        show(91)
        show(92)
    assert capsys.readouterr().err == "components 92/100 after 61 s, about 8.0 s left\n"


def test_a_dry_run_shows_the_plan_and_writes_nothing(shell):
    text = shell("construct spec.toml -n ~2^24 --dry-run -o z.txt --checkpoint c").stdout
    assert all(part in text for part in ("n = 16", "u = {1, 2}", "1.25000e-01", "memory", "time"))
    assert shell.json("construct spec.toml --dry-run")["first_weights"][1] == {"u": [2], "weight": 0.125}
    assert len(list(shell.folder.iterdir())) == 1


def test_help_has_examples_and_loads_no_numpy(shell):
    for command in ("", "construct", "bound", "points", "approx", "integrate", "eval", "table", "example"):
        assert "Example" in shell(f"{command} --help").stdout
    check = "import sys, latgen.cli; sys.exit(bool({'numpy', 'flint', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
    completing = {"_LATGEN_COMPLETE": "bash_complete", "COMP_WORDS": "latgen example sp", "COMP_CWORD": "2"}
    assert shell("", env=os.environ | completing).stdout == "plain,spod\n"


def test_opening_a_model_loads_no_scipy():
    check = "import sys, latgen.formats.models; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_a_spec_in_the_place_of_the_vector_is_named(shell):
    shell.write("s.toml", "runs = 9\n[[inputs]]\nnormal = [0, 1]\n[[inputs]]\nuniform = [1, 2]\n")
    shell.write("z.txt", "1\n5\n")
    assert "s.toml is a spec. Give the spec first" in shell("bound z.txt s.toml", status=2).stderr


def test_the_worked_examples_go_to_a_new_folder_only(shell):
    shell("example --copy here")
    assert shell.read("here/pde/Makefile") == (ROOT / "docs/examples/pde/Makefile").read_text()
    shell.write("here/pde/Makefile", "mine")
    assert "does not exist yet" in shell("example --copy here", status=2).stderr
    assert shell.read("here/pde/Makefile") == "mine"
    assert "cannot create no/where" in shell("example --copy no/where", status=2).stderr


def test_examples_print_specs(shell):
    assert "pde" in shell("example").stdout
    assert shell.json("construct - -n 64", input=shell("example spod").stdout)["dimension"] == 30


def test_every_public_name_loads():
    assert all(getattr(latgen, name) for name in latgen.__all__)
