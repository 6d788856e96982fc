"""`points`, `approx`, `eval` and `integrate` around an outside solver, and the public names."""

import csv
import json
import shutil

import numpy as np
import pytest
from conftest import TESTS

import latgen

SAMPLES = TESTS / "results"

SPEC = """
runs = 64

[[inputs]]
name = "load"
uniform = [10, 20]

[[inputs]]
name = "E$_$"
uniform = [-1, 1]

[[inputs]]
name = "wall thickness"
normal = [3, 0.5]
"""
NAMES = ["load", "E$_$", "wall thickness"]

SOLVER = """
import numpy as np

def f(x):
    with open("calls", "a") as log:
        print(len(x), file=log)
    return np.column_stack([x[:, 0] + 6 * x[:, 1], x[:, 2] ** 2])

def wave(x):
    return (x[:, 0] + 1j * x[:, 1])[:, None, None] * np.ones((2, 3))
"""
# The exact statistics of the two outputs of f. FIRST has their first-order Sobol' indices.
MEANS = [15, 9.25]
VARIANCES = [100 / 12 + 12, 4 * 9 * 0.25 + 2 * 0.25**2]
FIRST = [[25 / 61, 36 / 61, 0], [0, 0, 1]]


@pytest.fixture
def study(shell):
    shell.write("spec.toml", SPEC)
    shell.write("solver.py", SOLVER)
    latgen.write_vector(
        latgen.construct(latgen.load_spec(shell.folder / "spec.toml")), shell.folder / "z.txt"
    )
    return shell


def solve(text):
    """The text of a solver that copies each row of a CSV, and adds two results."""
    top, *rows = csv.reader(text.splitlines())
    added = [[*row, float(row[1]) + 6 * float(row[2]), float(row[3]) ** 2] for row in rows]
    return "".join(",".join(map(str, row)) + "\n" for row in [[*top, "=sum", "$area^{"], *added])


def test_from_points_in_pieces_to_a_model_and_its_values(study):
    for i in range(3):
        study(f"points z.txt --spec spec.toml --rows {25 * i}:{25 * i + 25} -o {i}.csv")
    assert study.read("1.csv").startswith("k,load,E$_$,wall thickness\n25,")
    study.write("all.csv", "".join(solve(study.read(f"{i}.csv")) for i in (2, 0, 1)))
    done = study("approx spec.toml z.txt --samples all.csv -o m.npz --json")
    assert "outputs: '=sum' and '$area^{'" in done.stderr
    found = json.loads(done.stdout)
    assert (found["method"], found["runs_used"]) == ("least-squares", 64)
    assert (found["input_names"], found["output_names"]) == (NAMES, ["=sum", "$area^{"])
    assert found["mean"] + found["variance"] == pytest.approx(MEANS + VARIANCES)
    assert np.array(found["sobol_first_by_output"]) == pytest.approx(np.array(FIRST), abs=1e-6)
    assert found["estimated_error"] < 1e-6
    expected = np.loadtxt(solve(study.read("0.csv")).splitlines(), delimiter=",", skiprows=1)[:, 4:]
    assert np.loadtxt(study("eval m.npz --at 0.csv").stdout.splitlines()) == pytest.approx(expected)
    study("eval m.npz --at - --header -o v.csv", input="note,Wall thickness [mm],E$_$,load\na,3,0.5,12\n")
    top, row = study.read("v.csv").splitlines()
    assert top == "'=sum,$area^{"
    assert list(map(float, row.split(","))) == pytest.approx([15, 9])
    assert "no column 'E$_$'" in study("eval m.npz --at -", input="k,b,load,c\n0,0,12,3\n", status=2).stderr


@pytest.mark.slow
def test_least_squares_spends_no_further_runs_unless_asked(study):
    text = study("approx spec.toml z.txt --function solver.py:f --outputs u,v --weights-out next.toml").stdout
    assert latgen.load_spec(study.folder / "next.toml").points > 127
    assert sum(map(int, study.read("calls").split())) == 64
    assert all(word in text for word in ("wall thickness", "0.5902", "estimate from the runs", "\n  v  "))
    assert "2 shifted lattices" in study("approx spec.toml z.txt --function solver.py:f --shifts 2").stdout


@pytest.mark.slow
def test_a_complex_field(study):
    found = study.json("approx spec.toml z.txt --function solver.py:wave -o m.npz")
    assert np.array([found["mean"], found["mean_imag"]]) == pytest.approx(
        np.multiply.outer([15, 0], np.ones((2, 3))), abs=1e-6
    )
    study("eval m.npz --at - -o v.npy", input="12 0.5 3\n")
    assert np.load(study.folder / "v.npy") == pytest.approx(np.full((1, 2, 3), 12 + 0.5j))
    assert np.loadtxt([study("eval m.npz --at -", input="12 0.5 3\n").stdout]) == pytest.approx([12, 0.5] * 6)
    assert "y6, imaginary" in study("integrate spec.toml z.txt --function solver.py:wave").stdout


def test_integrate_from_a_function_and_from_an_outside_solver(study):
    study("points z.txt --spec spec.toml --shifts 8 --seed 5 -o runs.csv")
    top, *rows = solve(study.read("runs.csv")).splitlines(keepends=True)
    study.write("all.csv", top + "".join(rows[::-1]))
    outside = study.json("integrate spec.toml z.txt --samples all.csv --seed 5")
    inside = study.json("integrate spec.toml z.txt --function solver.py:f --shifts 8 --seed 5")
    for key in ("mean", "standard_error", "interval", "runs_used", "shifts"):
        assert np.array(outside[key]) == pytest.approx(np.array(inside[key]), rel=1e-9)
    assert (np.abs(np.subtract(inside["mean"], MEANS)) < 4 * np.array(inside["standard_error"])).all()
    assert "--seed" in study("integrate spec.toml z.txt --samples all.csv", status=2).stderr
    study.write("most.csv", top + "".join(rows[:9] + rows[10:]))
    assert "k = 9 " in study("integrate spec.toml z.txt --samples most.csv --seed 5", status=2).stderr


@pytest.mark.slow
def test_a_tolerance_starts_where_the_vector_does(study):
    study.write("spec.toml", SPEC.replace("runs = 64", "points = 1024\nembedded_from = 16"))
    study("construct spec.toml -o z.txt")
    found = study.json("integrate spec.toml z.txt --function solver.py:f --tolerance 1")
    assert (found["points"], found["runs_used"], found["tolerance_met"]) == (16, 256, True)
    assert "outside the range" in study("points z.txt -n 8").stderr


@pytest.mark.slow
def test_rows_of_a_plain_lattice(shell):
    shell.write("z.txt", "1\n5\n")
    assert shell("points z.txt -n 8 --rows 6:99").stdout == "0.75 0.75\n0.875 0.375\n"
    for flags, message in (("--rows 8:9", "is empty"), ("--rows 3", "FROM:TO"), ("--seed 1", "--shifts R")):
        assert message in shell(f"points z.txt -n 8 {flags}", status=2).stderr


@pytest.mark.slow
def test_the_sample_files_that_need_more_than_reading(shell):
    shutil.copytree(SAMPLES, shell.folder, dirs_exist_ok=True)
    job = "approx spec.toml z.txt --json --samples"
    assert "k = 5, 22, 40 and 50" in shell(f"{job} failed-runs.csv", status=2).stderr
    done = shell(f"{job} failed-runs.csv --skip-failed -q")
    found = json.loads(done.stdout)
    assert done.stderr.startswith("latgen: warning: 4 of")
    assert [found["mean"], found["variance"], *found["sobol_first"]] == pytest.approx(
        [0, 0.625, 0.8, 0.2, 0], abs=1e-6
    )
    done = shell(f"{job} constant.csv")
    assert "constant" in done.stderr.splitlines()[-1]
    assert [json.loads(done.stdout)[key] for key in ("variance", "sobol_total")] == [0, [0, 0, 0]]
    found = json.loads(shell(f"{job} two-scales.csv").stdout)
    assert np.array(found["sobol_total_by_output"]) == pytest.approx(
        np.array([[0.8, 0.2, 0], [0, 0, 1]]), abs=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize(("outputs", "method"), [(1, "kernel"), (2, "lattice"), (30, "least-squares")])
def test_names_stay_text_in_the_plot(tmp_path, outputs, method):
    matplotlib = pytest.importorskip("matplotlib")
    inputs = [{"name": name, "uniform": [0, 1]} for name in NAMES]
    problem = latgen.parse_spec({"points": 61, "space": "korobov", "inputs": inputs})
    values = np.sin(2 * np.pi * latgen.design(problem, (1, 17, 24))) @ np.arange(3.0 * outputs).reshape(3, -1)
    names = [f"$\\bad{{{i}$" for i in range(outputs)]
    model = latgen.fit(problem, (1, 17, 24), samples=values, method=method, output_names=names)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        latgen.plot_model(model, tmp_path / "plot.svg")
    text = (tmp_path / "plot.svg").read_text()
    assert names[0] in text
    assert "Cross-validation on 61 runs" in text
    assert ("E$_$" in text) == model.has_sobol_indices


def test_the_public_names():
    classes = """Bounds ComputeError Construction Figure InputError Integral KernelModel LatgenError
        LatticeModel Model Problem Results SeriesModel Vector Verdict"""
    functions = """bound construct design estimate_error fit integrate lattice_points load_model load_spec
        next_spec parse_spec plot_model read_results read_shifted_results read_vector save_model
        shifted_points verify write_vector"""
    checks = "Check check_model check_points read_check_runs"
    assert sorted(latgen.__all__) == sorted(
        [*classes.split(), *functions.split(), *checks.split(), "__version__"]
    )
    assert all(getattr(latgen, name).__name__ == name for name in f"{classes} {functions}".split())
