"""Least squares for fields and for noisy runs, and its reports of progress."""

import io

import numpy as np
import pytest

import latgen
from latgen.cli import console
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.sparsefit.prior import Prior, Proposal


def lattice(runs, inputs):
    problem = latgen.parse_spec({"runs": runs, "inputs": [{"uniform": [0, 1]}] * inputs})
    return problem, latgen.construct(problem, threads=1).z


def test_the_first_variances_follow_their_formula_and_a_proposal_raises_one():
    terms = Terms.from_rows(np.array([[0, 0, 0, 0], [0, 1, 0, 0], [3, 0, 0, 0], [1, 0, 2, -1]]))
    prior = Prior(4, terms)
    cost = np.log(4) + 1
    expected = [0, -np.log(4), -np.log(4) - 2 * cost, -np.log(4) - 3 * cost - 1]
    assert prior.log_variances() == pytest.approx(expected)
    prior.set_terms(terms, [Proposal(terms[3:], np.array([-2.0]))])
    assert prior.predict(terms) == pytest.approx([*expected[:3], -2])


@pytest.mark.slow
def test_a_field_whose_components_have_different_inputs_is_recovered_with_rising_progress():
    s = np.linspace(0, 1, 40)

    def field(x):
        a, b, c, d = x.T[:, :, None]
        return 10 * a**2 + b * c * np.cos(3 * s) + 0.1 * d**3 * np.sin(7 * s)

    problem, z = lattice(80, 4)
    shares = []
    model = latgen.fit(problem, z, function=field, threads=1, progress=shares.append)
    x = np.random.default_rng(0).random((200, 4))
    assert np.abs(model(x) - field(x)).max() < 1e-6
    assert model.noise_variance.max() < 1e-12
    assert len(shares) > 3
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.slow
def test_noise_is_not_interpolated():
    problem, z = lattice(100, 10)
    x = latgen.design(problem, z)
    signal = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    noise = 1.5 * np.random.default_rng(0).standard_normal((len(x), 3))
    model = latgen.fit(problem, z, samples=signal[:, None] + noise, threads=1)
    # One ratio scatters by about 0.2, so their mean is within two standard errors of 1.
    assert np.mean(model.noise_variance / np.mean(noise**2, axis=0)) == pytest.approx(1, abs=0.25)
    assert np.mean((model(x) - signal[:, None]) ** 2) < 0.5 * np.mean(noise**2)


@pytest.mark.parametrize(("is_terminal", "quiet"), [(True, False), (True, True), (False, False)])
def test_the_bar_of_a_fit_shows_only_on_a_terminal_and_after_a_report(monkeypatch, is_terminal, quiet):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    with console.late_progress("fit", quiet) as show:
        assert not stream.getvalue()
        show(0.5)
    assert ("fit" in stream.getvalue()) == (is_terminal and not quiet)
