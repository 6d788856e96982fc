"""The examples of collocation and of the Nystrom method, against their known solutions."""

import runpy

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


@pytest.mark.parametrize(("name", "least_rate", "last_error"), [("poisson", 2, 1e-7), ("nystrom", 2.8, 1e-8)])
def test_the_error_falls_at_its_rate(name, least_rate, last_error, capsys):
    errors, rate = example(name)["main"]()
    assert rate > least_rate
    assert errors[-1] < last_error
    assert f"n^-{rate:.1f}" in capsys.readouterr().out
