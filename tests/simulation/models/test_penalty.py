"""The penalty that keeps a series of the Hermite space from exploding beyond the runs."""

import math

import numpy as np
import pytest
from numpy.polynomial import HermiteE
from scipy import integrate, special, stats

import latgen
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.polynomials import Recurrence
from latgen.simulation.models.series.tabulated import TabulatedDesign
from latgen.simulation.models.sparsefit.penalty import TailPenalty
from latgen.simulation.models.sparsefit.ridge import RidgeSolver

NORMAL = {"normal": [0, 1]}
GAMMA = {"scipy": {"name": "gamma", "a": 3}}


def problem_and_vector(runs, inputs):
    problem = latgen.parse_spec({"space": "hermite", "runs": runs, "inputs": inputs})
    return problem, latgen.construct(problem, threads=1).z


def mean_and_variance(function, law):
    """Return both by the trapezoidal rule in the normal score."""
    scores = np.linspace(-8, 8, 4001)
    values = function(law.isf(special.ndtr(-scores)))
    density = stats.norm.pdf(scores)
    mean = integrate.trapezoid(values * density, scores)
    return mean, integrate.trapezoid((values - mean) ** 2 * density, scores)


@pytest.mark.parametrize(
    ("function", "table", "law", "runs"),
    [
        pytest.param(lambda x: np.tanh(2 * x), NORMAL, stats.norm(), 500, id="saturating"),
        pytest.param(np.abs, NORMAL, stats.norm(), 500, id="kinked"),
        pytest.param(lambda x: np.sin(3.5 * x), NORMAL, stats.norm(), 300, id="oscillating"),
        pytest.param(lambda x: np.sin(5 * x), NORMAL, stats.norm(), 300, id="without low degrees"),
        pytest.param(np.sin, GAMMA, stats.gamma(3), 250, id="gamma"),
        pytest.param(lambda x: np.exp(1.5 * x), NORMAL, stats.norm(), 250, id="exponential"),
        pytest.param(lambda x: x**4, NORMAL, stats.norm(), 60, id="quartic"),
    ],
)
def test_the_moments_of_a_function_of_one_input(function, table, law, runs):
    """The last two have much of their variance beyond the runs, which too strong a penalty would remove."""
    model = latgen.fit(*problem_and_vector(runs, [table]), function=lambda x: function(x[:, 0]), threads=1)
    mean, variance = mean_and_variance(function, law)
    assert model.mean == pytest.approx(mean, abs=0.01 * math.sqrt(variance))
    assert model.variance == pytest.approx(variance, rel=0.02)
    assert not model.warnings


def test_the_penalty_holds_where_few_gauss_nodes_lie_among_the_runs():
    long_tailed = {"scipy": {"name": "t", "df": 4}, "truncate": [-300, 300]}
    problem, z = problem_and_vector(200, [long_tailed])
    model = latgen.fit(problem, z, function=lambda x: np.tanh(x[:, 0]), threads=1)
    _, variance = mean_and_variance(np.tanh, stats.t(4))
    assert model.variance == pytest.approx(variance, rel=0.1)


def test_the_variance_of_the_larger_of_two_inputs():
    model = latgen.fit(
        *problem_and_vector(300, [NORMAL, NORMAL]), function=lambda x: x.max(axis=1), threads=1
    )
    assert model.variance == pytest.approx(1 - 1 / math.pi, rel=0.05)


def test_the_gauss_rule_and_the_derivatives_of_a_recurrence():
    recurrence = Recurrence.hermite(12)
    nodes, weights = recurrence.gauss_rule()
    expected_nodes, expected_weights = special.roots_hermitenorm(12)
    assert nodes == pytest.approx(expected_nodes)
    assert weights == pytest.approx(expected_weights / math.sqrt(2 * math.pi))
    expected = [HermiteE.basis(k).deriv(2)(nodes) / math.sqrt(math.factorial(k)) for k in range(13)]
    assert recurrence.derivative_table(nodes, 12, order=2) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("term_count", [12, 40])
def test_both_forms_of_the_solve_give_the_penalised_posterior(term_count):
    design = TabulatedDesign(*problem_and_vector(22, [NORMAL, NORMAL]))
    degrees = np.array(sorted(np.ndindex(9, 9), key=sum)[:term_count])
    terms = Terms.from_rows(degrees)
    matrix = design.matrix(terms)
    used = np.ones(22, bool)
    values = np.tanh(design.nodes_by_input.T @ [[1], [2]])
    variances = 0.8 ** degrees.sum(axis=1)
    start = np.zeros((term_count, 1))
    solver = RidgeSolver(design, values, used)
    solver.set_terms(terms)
    noise = solver.noise
    posterior = solver.solve(matrix, variances, start)

    penalty = TailPenalty(design, used)
    penalty.set_terms(terms)
    precision = np.diag(1 / variances) + penalty.matrix(term_count, start, noise).toarray()
    covariance = np.linalg.inv(precision + matrix @ matrix.T / noise)
    assert posterior.coefficients == pytest.approx(covariance @ matrix @ values / math.sqrt(22) / noise)
    assert posterior.determined == pytest.approx(1 - np.diag(covariance) / variances)
    factor = solver.prior_draws(variances, np.eye(term_count))
    assert factor @ factor.T == pytest.approx(np.linalg.inv(precision))
