"""The worked examples, against known solutions and published errors."""

import csv
import json
import os
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT


def example(name):
    return runpy.run_path(str(ROOT / f"docs/examples/{name}.py"))


def test_collocation_meets_the_equation_at_the_points():
    poisson = example("poisson")
    points, h, coefficients = poisson["collocate"](128)
    laplacian = np.exp(2j * np.pi * points @ h.T) @ (4 * np.pi**2 * (h**2).sum(axis=1) * coefficients)
    f = poisson["source"](points)
    assert laplacian == pytest.approx(f - f.mean(), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least_rate", "last_error"), [("poisson", 2, 1e-7), ("nystrom", 2.8, 1e-8)])
def test_the_error_falls_at_its_rate(name, least_rate, last_error, capsys):
    errors, rate = example(name)["main"]()
    assert rate > least_rate
    assert errors[-1] < last_error
    assert f"n^-{rate:.1f}" in capsys.readouterr().out


def test_the_pde_solver_beside_an_assembly_triangle_by_triangle(monkeypatch):
    monkeypatch.setenv("THETA", "1.5")
    monkeypatch.setenv("C", "0.9")
    y = np.random.default_rng(0).random((2, 7))
    j = np.arange(1, 8)
    side = np.arange(33)
    nodes = np.column_stack([np.tile(side, 33), np.repeat(side, 33)]) / 32
    matrix = np.zeros((33**2, 33**2))
    load = np.zeros(33**2)
    for corner in (33 * side[:-1, None] + side[:-1]).ravel():
        for triangle in (corner + np.array([0, 1, 34]), corner + np.array([0, 34, 33])):
            gradients = np.linalg.inv(np.column_stack([np.ones(3), nodes[triangle]]))[1:]
            modes = np.sin(np.pi * np.outer(j, nodes[triangle].mean(axis=0))).prod(axis=1)
            a = 1 + 0.9 / 6**0.5 * (j**-1.5 * modes * np.sin(2 * np.pi * y[1])).sum()
            matrix[np.ix_(triangle, triangle)] += a * gradients.T @ gradients / 2048
            load[triangle] += (1 + np.eye(3)) @ nodes[triangle, 1] / 12 / 2048
    inner = np.flatnonzero((nodes % 1 > 0).all(axis=1))
    expected = np.linalg.solve(matrix[np.ix_(inner, inner)], load[inner])
    assert example("pde/solver")["solve"](y)[1].ravel() == pytest.approx(expected, rel=1e-11)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_one_make_gives_the_published_errors_at_the_smallest_size(shell):
    pytest.importorskip("matplotlib")
    shell("example --copy examples")
    folder = shell.folder / "examples/pde"

    def make(*settings):
        programs = [f"LATGEN={sys.executable} -m latgen", f"PYTHON={sys.executable}"]
        command = ["make", "-j2", "LARGEST=17", *programs, *settings]
        printed = subprocess.check_output(command, cwd=folder, text=True, env=os.environ | {"MAKEFLAGS": ""})
        rows = csv.DictReader((folder / "errors.csv").read_text().splitlines())
        return printed, {(row["theta"], row["curve"]): float(row["l2_error"]) for row in rows}

    errors = make("THETAS=2.4 3.6", "CURVES=spod serendipitous")[1]
    assert (folder / "errors.png").stat().st_size > 10_000
    # Read off the plots in Vesa Kaarnioja's slides. Both errors are estimates.
    published = {"2.4": (6.16e-05, 3.881e-05), "3.6": (1.784e-05, 1.076e-05)}
    for theta, expected in published.items():
        assert (errors[theta, "spod"], errors[theta, "serendipitous"]) == pytest.approx(expected, rel=0.1)
    printed, other = make("THETAS=1.2 3.6", "CURVES=spod")
    assert "theta=3.6" not in printed
    assert other["1.2", "spod"] > other["3.6", "spod"] == errors["3.6", "spod"]
    assert len(other) == 2
    assert make("THETAS=3.6", "CURVES=integration")[1]["3.6", "integration"] == pytest.approx(
        1.784e-05, rel=0.5
    )
    # The control is the best of its trials, and lies between the analytic and the published curves.
    errors = make("THETAS=3.6", "CURVES=control analytic", "ALPHAS=8")[1]
    trials = [json.loads(path.read_text()) for path in folder.glob("runs/3.6_control-*.json")]
    assert {(trial["alpha"], trial["method"]) for trial in trials} == {(8, "kernel"), (8, "lattice")}
    least = min(trial["estimated_error"] for trial in trials) * 31 / 32
    assert errors["3.6", "control"] == pytest.approx(least, rel=1e-3)
    assert errors["3.6", "analytic"] < errors["3.6", "control"] < min(published["3.6"])
