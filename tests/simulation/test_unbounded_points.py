"""The runs of `points` and `integrate` in the unbounded space, and with `decay`."""

import json
import math
from statistics import NormalDist

import numpy as np
import pytest
from inprocess import QuickShell

import latgen

WEIGHTS = {"type": "product", "gamma": "j^-2"}
LATTICE = {"points": 31, "criterion": "integration", "weights": WEIGHTS}
UNBOUNDED = {**LATTICE, "space": "unbounded", "psi": {"exponential": 0.5}}
SOBOLEV = {**LATTICE, "space": "sobolev"}
Z = (1, 12, 9)

SPEC = """
points = 512
embedded_from = 64
dimension = 3
criterion = "integration"
space = "unbounded"
psi = {exponential = 0.5}
weights = {type = "product", gamma = "j^-2"}
"""
SLOPES = np.array([0.4, 0.2, 0.1])
MEAN = math.exp(SLOPES @ SLOPES / 2)

normal_quantile = np.vectorize(NormalDist().inv_cdf)


def exponential(y):
    return np.exp(y @ SLOPES)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder with a vector for the unbounded space and a function, but no spec."""
    shell = QuickShell(tmp_path_factory.mktemp("study"))
    shell.write("spec.toml", SPEC)
    shell.write("f.py", f"import numpy as np\ndef f(y): return np.exp(y @ {SLOPES.tolist()})\n")
    shell("construct spec.toml -o z.txt --threads 1")
    (shell.folder / "spec.toml").unlink()
    return shell


@pytest.mark.parametrize(
    ("options", "in_cube"),
    [({}, {"tent": False}), ({"tent": True}, {"tent": True}), ({"periodise": 1}, {"periodise": 1})],
)
def test_the_points_are_the_normal_quantiles_of_those_in_the_cube(options, in_cube):
    cube = latgen.shifted_points(latgen.parse_spec(SOBOLEV, dimension=3), Z, seed=4, **in_cube)
    found = latgen.shifted_points(latgen.parse_spec(UNBOUNDED, dimension=3), Z, seed=4, **options)
    assert found == pytest.approx(normal_quantile(cube), rel=1e-12)


def test_a_shift_of_zero_gives_finite_points(monkeypatch):
    monkeypatch.setattr("latgen.simulation.sampling.shifted.shift", lambda seed, number, d: np.zeros(d))
    found = latgen.shifted_points(latgen.parse_spec(UNBOUNDED, dimension=3), Z, shifts=1)
    assert found[0] == pytest.approx([NormalDist().inv_cdf(2.0**-53)] * 3)


def test_listed_inputs_are_functions_of_the_standard_normal_values():
    inputs = [{"normal": [2, 3]}, {"lognormal": [0, 0.5]}, {"uniform": [1, 3]}]
    y = latgen.shifted_points(latgen.parse_spec(UNBOUNDED, dimension=3), Z)
    expected = [2 + 3 * y[:, 0], np.exp(y[:, 1] / 2), 1 + 2 * np.vectorize(NormalDist().cdf)(y[:, 2])]
    found = latgen.shifted_points(latgen.parse_spec({**UNBOUNDED, "inputs": inputs}), Z)
    assert pytest.approx(np.array(expected), rel=1e-12) == found.T


@pytest.mark.parametrize("flags", ["", "--tent", "--periodise 1", "--tolerance 5e-3"])
def test_the_header_of_a_vector_is_enough_to_integrate(study, flags):
    found = json.loads(study(f"integrate z.txt --function f.py:f --json {flags}").stdout)
    assert abs(found["mean"] - MEAN) < 4 * found["standard_error"] < 1e-2
    assert found["tent"] == (flags == "--tent")
    assert (found["points"] < 512) == ("--tolerance" in flags)


@pytest.mark.parametrize("columns", ["none", "normal", "cube"])
@pytest.mark.parametrize("heading", ["", "x1 x2 x3 f"])
def test_results_from_outside_give_the_mean_of_the_same_runs(study, columns, heading):
    study("points z.txt -n 64 --shifts 4 --seed 3 -o runs.npy")
    y = np.load(study.folder / "runs.npy")
    inputs = np.vectorize(NormalDist().cdf)(y) if columns == "cube" else y
    shuffled = np.random.default_rng(0).permutation(np.column_stack([inputs, exponential(y)]))
    if columns == "none":
        np.savetxt(study.folder / "results.txt", exponential(y), header=heading[-1:], comments="")
    else:
        np.savetxt(study.folder / "results.txt", shuffled, header=heading, comments="")

    outside = json.loads(study("integrate z.txt -n 64 --seed 3 --samples results.txt --json").stdout)
    inside = json.loads(
        study("integrate z.txt z.txt -n 64 --seed 3 --shifts 4 --function f.py:f --json").stdout
    )
    for key in ("mean", "standard_error"):
        assert outside[key] == pytest.approx(inside[key], rel=1e-9)
    if columns != "none":
        refused = study("integrate z.txt -n 64 --seed 3 --tent --samples results.txt", status=2)
        assert "--tent" in refused.stderr


def test_points_without_shifts_stay_in_the_cube_or_are_refused(study):
    assert study("points z.txt --rows 0:1").stdout.split() == ["0.0"] * 3
    assert "--shifts 16" in study("points z.txt --spec z.txt -o runs.csv", status=2).stderr
    assert not (study.folder / "runs.csv").exists()
    with pytest.raises(latgen.InputError, match="minus infinity"):
        latgen.design(latgen.parse_spec(UNBOUNDED, dimension=3), Z)


def test_a_heavy_tail_is_not_blamed_on_a_face():
    problem = latgen.parse_spec(UNBOUNDED, dimension=3)
    [warning] = latgen.integrate(problem, Z, function=lambda y: np.exp(4 * y[:, 0])).warnings
    assert "a few runs carry" in warning and "--periodise" not in warning


@pytest.mark.parametrize("space", ["korobov", "cosine", "chebyshev"])
def test_decay_changes_neither_the_points_nor_the_mean(space):
    with_alpha = latgen.parse_spec({**LATTICE, "space": space, "alpha": 2}, dimension=3)
    with_decay = latgen.parse_spec({**LATTICE, "space": space, "decay": "0.5 / j"}, dimension=3)
    for points in (latgen.design, latgen.shifted_points):
        assert np.array_equal(points(with_decay, Z), points(with_alpha, Z))
    expected = latgen.integrate(with_alpha, Z, function=exponential)
    found = latgen.integrate(with_decay, Z, function=exponential)
    assert (found.mean, found.tent, found.warnings) == (expected.mean, expected.tent, expected.warnings)
