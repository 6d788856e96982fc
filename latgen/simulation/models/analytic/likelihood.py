"""The product weights gamma_j and ratios rho_j that make the runs of a design the likeliest.

The DFT of the samples is taken to be random, with the variance

    E |Y_m|^2 = scale * (sum of 1 / r(h) over the class m) + background,

where the background stands for noise and for all the indices that are not listed. The parameters maximise the
likelihood of the observed |Y_m|^2, times a prior that speaks for the coordinates that the runs cannot see:

- log gamma_j lies near a straight line in log j, whose level and slope are fitted too.
- log rho_j lies near log gamma_j plus a constant, as it does for a function of the sum of b_j sin(2 pi x_j).

The deviations have heavy tails, so a coordinate that the runs do see can lie far from either. Which indices
are the cheapest depends on the parameters. So the fit has a few rounds, and lists the indices anew for each.
A round takes some hundred products with a sparse matrix of a few times n rows.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array, hstack

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import up_to_sign
from latgen.problem import Problem
from latgen.simulation.models.analytic.classes import class_energies, shared_classes
from latgen.simulation.models.analytic.parameters import Decay
from latgen.simulation.models.multiindices import Terms

_ROUNDS = 3
_MOST_ITERATIONS = 300
# The degrees of freedom of Student's t. It serves for the deviations, and for the Y_m, whose sizes product
# weights can only roughly describe.
_FREEDOM = 3
# The scales of the deviations of log gamma_j and log rho_j.
_GAMMA_SCATTER = 0.7
_RHO_SCATTER = 0.5
# The standard deviations of the level and the slope of the line, and of the constant for rho.
_TREND_SCATTER = 4.0
_OFFSET_SCATTER = 1.5
# The likelihood has many maxima, so the fit has several starts. All have this gamma_1, or this largest
# gamma_j.
_FIRST_GAMMA = 0.1
_FIRST_SLOPES = (0.0, -4.0)
# Beside the mean square of the samples, a smaller energy in all classes may be rounding.
_ROUNDING_ENERGY = 1e-28
# The optimiser's trial steps may go anywhere. Logarithms are held within this, so that nothing overflows.
_LOG_RANGE = 150.0

# Values that are too large do less harm than values that are too small, so the fitted ones get this factor.
_MARGIN = 1.4


class _Parameters(NamedTuple):
    """What is fitted. All are logarithms."""

    scale: float
    background: float
    level: float  # of the line for log gamma_j, at j = 1
    slope: float
    offset: float  # of log rho_j from log gamma_j
    gamma_deviations: Array
    rho_deviations: Array

    @classmethod
    def of(cls, vector: Array) -> "_Parameters":
        scale, background, level, slope, offset = vector[:5]
        gamma_deviations, rho_deviations = np.split(vector[5:], 2)
        return cls(scale, background, level, slope, offset, gamma_deviations, rho_deviations)

    def vector(self) -> Array:
        return np.hstack(self)

    @property
    def log_gamma(self) -> Array:
        return np.asarray(
            self.level + self.slope * _log_positions(self.gamma_deviations) + self.gamma_deviations
        )

    @property
    def log_rho(self) -> Array:
        return np.asarray(self.log_gamma + self.offset + self.rho_deviations)

    def decay(self, factor: float = 1.0) -> Decay:
        """Return gamma_j and rho_j times `factor`, within their ranges."""
        return Decay.within_ranges(self.log_gamma + math.log(factor), self.log_rho + math.log(factor))


def _log_positions(by_coordinate: Array) -> Array:
    """Return log j for j = 1..d."""
    return np.log(np.arange(1, len(by_coordinate) + 1))


def _student(deviations: Array, scatter: float) -> tuple[float, Array]:
    """Return minus the log density of Student's t at the deviations, up to a constant, and its gradient."""
    spread = _FREEDOM * scatter**2
    value = (_FREEDOM + 1) / 2 * np.log1p(deviations**2 / spread).sum()
    return float(value), (_FREEDOM + 1) * deviations / (spread + deviations**2)


class _Posterior:
    """Minus the log posterior of the parameters, on the indices that are the cheapest for `decay`.

    `energies` holds |Y_m|^2 for m = 0..n/2. The class 0 is not used, as it holds the mean.
    """

    def __init__(self, n: int, z: tuple[int, ...], energies: Array, decay: Decay) -> None:
        d = len(z)
        # Each coordinate must be able to show its first two degrees, however unlikely they seem.
        axes = Terms(np.tile(np.arange(d), 2)[:, None], np.repeat([1, 2], d)[:, None])
        cheapest = shared_classes(decay.problem(n), z).pairs.terms
        is_new = ~np.isin(axes.keys, cheapest.magnitudes().keys)
        terms = Terms.concatenate([cheapest, axes[is_new]])
        classes = up_to_sign(terms.residues(z, n), n)
        terms = terms[classes > 0]
        self._rows = classes[classes > 0] - 1
        self._energies = energies[1:]

        factors = terms.factors()
        positions = (factors.term, factors.coordinate)
        in_support = csr_array((np.ones(len(factors.term)), positions), (len(terms), d))
        further_degrees = csr_array((np.abs(factors.entry) - 1.0, positions), (len(terms), d))
        # This matrix takes all log gamma_j and log rho_j to the log of 1 / r(h) for each term.
        self._exponents = hstack([in_support, further_degrees], format="csr")

    def __call__(self, vector: Array) -> tuple[float, Array]:
        """Return the value and the gradient."""
        p = _Parameters.of(vector)
        log_variances = p.scale + self._exponents @ np.append(p.log_gamma, p.log_rho)
        variances = np.exp(np.minimum(log_variances, _LOG_RANGE))
        background = math.exp(np.clip(p.background, -_LOG_RANGE, _LOG_RANGE))
        expected = np.bincount(self._rows, variances, len(self._energies)) + background
        ratios = self._energies / expected
        misfit = (np.log(expected) + (_FREEDOM + 1) * np.log1p(ratios / _FREEDOM)).sum()

        # Each of these is the derivative of the misfit by what its name says, or by its logarithm.
        by_expected = (1 - (_FREEDOM + 1) * ratios / (_FREEDOM + ratios)) / expected
        by_term = by_expected[self._rows] * variances
        by_own_gamma, by_rho = np.split(by_term @ self._exponents, 2)
        by_gamma = by_own_gamma + by_rho

        gamma_penalty, by_gamma_deviation = _student(p.gamma_deviations, _GAMMA_SCATTER)
        rho_penalty, by_rho_deviation = _student(p.rho_deviations, _RHO_SCATTER)
        trend_penalty = (p.level**2 + p.slope**2) / _TREND_SCATTER**2 + p.offset**2 / _OFFSET_SCATTER**2
        gradient = _Parameters(
            scale=by_term.sum(),
            background=by_expected.sum() * background,
            level=by_gamma.sum() + p.level / _TREND_SCATTER**2,
            slope=by_gamma @ _log_positions(by_gamma) + p.slope / _TREND_SCATTER**2,
            offset=by_rho.sum() + p.offset / _OFFSET_SCATTER**2,
            gamma_deviations=by_gamma + by_gamma_deviation,
            rho_deviations=by_rho + by_rho_deviation,
        )
        return float(misfit + gamma_penalty + rho_penalty + trend_penalty / 2), gradient.vector()


def likeliest_decay(problem: Problem, z: tuple[int, ...], columns: Array) -> Decay:
    """Return gamma_j and rho_j for a function with these `columns` at the nodes, none of them constant."""
    n = problem.points
    standardised = columns / np.abs(columns).max(axis=0)
    energies = class_energies(standardised, n)
    rounding = _ROUNDING_ENERGY * energies.sum(axis=0) / len(energies)
    # Each column counts alike, whatever its unit.
    pooled = ((energies + rounding) / energies[1:].sum(axis=0)).mean(axis=1)
    fits = [_fit(n, z, pooled, start) for start in _starts(n, z, pooled)]
    _, best = min(fits, key=lambda fit: fit[0])
    return best.decay(_MARGIN)


def _starts(n: int, z: tuple[int, ...], energies: Array) -> list[_Parameters]:
    """Return starts on straight lines, and one at which each gamma_j follows the energy of the class z_j."""
    zeros = np.zeros(len(z))
    flat = _Parameters(
        scale=0.0,
        background=math.log(np.median(energies)),
        level=math.log(_FIRST_GAMMA),
        slope=0.0,
        offset=0.0,
        gamma_deviations=zeros,
        rho_deviations=zeros,
    )
    log_energies = np.log(energies[up_to_sign(np.array(z), n)])
    centre = float(np.median(log_energies))
    as_observed = flat._replace(
        level=flat.level + centre - log_energies.max(), gamma_deviations=log_energies - centre
    )
    return [*(flat._replace(slope=slope) for slope in _FIRST_SLOPES), as_observed]


def _fit(n: int, z: tuple[int, ...], energies: Array, parameters: _Parameters) -> tuple[float, _Parameters]:
    """Return minus the log posterior and the parameters, at a maximum near the given ones."""
    options = {"maxiter": _MOST_ITERATIONS}
    for _ in range(_ROUNDS):
        posterior = _Posterior(n, z, energies, parameters.decay())
        result = minimize(posterior, parameters.vector(), jac=True, method="L-BFGS-B", options=options)
        parameters = _Parameters.of(result.x)
    return float(result.fun), parameters
