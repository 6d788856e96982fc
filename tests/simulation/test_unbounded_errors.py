"""The e of the unbounded space, against the errors of its shifted rules. Nothing here computes theta."""

import math
from itertools import combinations

import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import cumulative_simpson, quad
from scipy.optimize import minimize
from scipy.special import ndtr, zeta

import latgen
from latgen.problem import psi_of, weights_of

# psi(y)^2 for the rate a.
PSI_SQUARED = {
    "exponential": lambda a, y: np.exp(-2 * a * np.abs(y)),
    "gaussian": lambda a, y: np.exp(-a * y**2),
}
# The integral of exp(2 b y) psi(y)^2 over all y, for |b| < a in the first.
GROWTH_INTEGRAL = {
    "exponential": lambda a, b: a / (a**2 - b**2),
    "gaussian": lambda a, b: np.sqrt(np.pi / a) * np.exp(b**2 / a),
}


def built(n, kind, rates, gamma, order):
    """Return a problem with POD weights, its vector, and e."""
    spec = {"points": n, "dimension": len(rates), "criterion": "integration", "space": "unbounded"}
    weights = {"type": "pod", "gamma": gamma, "order": order}
    problem = latgen.parse_spec(spec | {"psi": {kind: rates}, "weights": weights})
    result = latgen.construct(problem, threads=1)
    return problem, result.z, math.sqrt(float(result.integration_error_squared))


def weighted_subsets(gamma, order):
    """Yield each nonempty set of coordinates, as a list, with its POD weight."""
    for size in range(1, len(gamma) + 1):
        for u in combinations(range(len(gamma)), size):
            yield list(u), order[size - 1] * math.prod(gamma[j] for j in u)


def norm_of_exponential(b, kind, rates, gamma, order):
    """Return the norm of exp(b . y) less its mean, which every rule integrates exactly."""
    differentiated = b**2 * GROWTH_INTEGRAL[kind](np.array(rates), b)
    averaged = np.exp(b**2)
    terms = (
        differentiated[u].prod() * np.delete(averaged, u).prod() / weight
        for u, weight in weighted_subsets(gamma, order)
    )
    return math.sqrt(sum(terms))


@pytest.mark.mostly_slow(quick=2)
@pytest.mark.parametrize("n", [61, 256])
@pytest.mark.parametrize(
    ("kind", "rates", "slopes"),
    [
        ("exponential", [0.5], [0.25]),
        ("exponential", [0.7, 0.45, 0.3, 0.3], [0.4, 0.2, -0.1, 0.05]),
        ("gaussian", [0.2], [0.25]),
        ("gaussian", [0.3, 0.2, 0.1, 0.1], [0.4, 0.2, -0.1, 0.05]),
    ],
)
def test_e_times_the_norm_bounds_the_real_error_and_is_near_it(n, kind, rates, slopes):
    b = np.array(slopes)
    gamma = np.abs(b).tolist()
    order = [1, 0.5, 0.25, 0.125][: len(b)]
    problem, z, e = built(n, kind, rates, gamma, order)
    values = np.exp(latgen.shifted_points(problem, z, shifts=1000) @ b)
    errors = values.reshape(-1, n).mean(axis=1) - math.exp(b @ b / 2)
    bound = e * norm_of_exponential(b, kind, rates, gamma, order)
    # The bound allows the errors of all sets of coordinates to have one sign. In fact they are uncorrelated.
    slack = 3 * math.sqrt(2 ** len(b) - 1)
    assert bound / slack < math.sqrt(np.mean(errors**2)) < bound


def kernel_matrices(y, kind, rate):
    """Return the space's kernel for one coordinate, at all pairs of values in each row of `y`.

    The kernel at (x, x') is the integral over t of (1[x < t] - Phi(t)) (1[x' < t] - Phi(t)) / psi(t)^2. The
    integral is split at x and x'.
    """
    t = np.linspace(-14, 14, 5601)
    low = np.minimum(y[:, :, None], y[:, None, :])
    high = np.maximum(y[:, :, None], y[:, None, :])

    def integral(values, start, stop):
        primitive = cumulative_simpson(values / PSI_SQUARED[kind](rate, t), x=t, initial=0)
        return np.interp(stop, t, primitive) - np.interp(start, t, primitive)

    below = integral(ndtr(t) ** 2, t[0], low)
    between = integral(ndtr(t) * ndtr(-t), low, high)
    above = integral(ndtr(t) ** 2, t[0], -high)  # mirrored, as psi is even
    return below - between + above


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "rates"), [("exponential", [0.6, 0.3, 0]), ("gaussian", [0.15, 0.1, 0.05])])
def test_e_squared_is_the_mean_of_the_squared_worst_case_error_over_the_shifts(kind, rates):
    n, shifts = 7, 6000
    gamma, order = [1, 0.7, 0.5], [1, 2, 6]
    problem, z, e = built(n, kind, rates, gamma, order)
    y = latgen.shifted_points(problem, z, shifts=shifts).reshape(shifts, n, -1)
    matrices = np.array([kernel_matrices(y[:, :, j], kind, rate) for j, rate in enumerate(rates)])
    kernel = sum(weight * matrices[u].prod(axis=0) for u, weight in weighted_subsets(gamma, order))
    squared_errors = kernel.mean(axis=(1, 2))
    standard_error = squared_errors.std() / math.sqrt(shifts)
    assert abs(squared_errors.mean() - e**2) < 4 * standard_error < 0.05 * e**2


@pytest.mark.parametrize("j", [1, 3])
def test_the_rates_and_weights_of_the_example_minimise_the_published_bound(j):
    problem = latgen.load_spec(ROOT / "configs/pde-lognormal.toml", dimension=3)
    b = 0.5 / j**2
    power = 1 / (2 - 2 * 0.15)  # lambda
    eta = (2 * power - 1) / (4 * power)
    growth = 2 * quad(lambda y: math.exp(b * y - y**2 / 2), 0, 20)[0] / math.sqrt(2 * math.pi)

    def log_squared_bound(rate, gamma):
        """What coordinate j multiplies into the bound on e^2 and into that on the squared norm."""
        base = math.sqrt(2 * math.pi) * math.exp(rate**2 / eta) / (math.pi ** (2 - 2 * eta) * (1 - eta) * eta)
        in_error = gamma**power * 2 * base**power * zeta(power + 0.5)
        in_norm = (b / math.log(2) / growth) ** 2 / (rate - b) / gamma
        return math.log1p(in_error) / power + math.log1p(in_norm)

    rate = float(psi_of(problem).rates[j - 1].ball())
    gamma = float(weights_of(problem).weight([j - 1]))
    best = minimize(lambda x: log_squared_bound(b + math.exp(x[0]), math.exp(x[1])), [-2, -3], tol=1e-10)
    assert (rate - b, gamma) == pytest.approx(np.exp(best.x), rel=1e-4)
