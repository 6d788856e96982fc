"""The state of a fit in progress, with the steps that `adaptive` and `noise` put in order."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.sparsefit.candidates import first_terms, next_terms
from latgen.simulation.models.sparsefit.posterior import IterativeSolver, Solver
from latgen.simulation.models.sparsefit.prior import Prior, Proposal
from latgen.simulation.models.sparsefit.products import products_from_main_effects, products_from_residual

_NEWTON_STEPS = 4
# The iterations of conjugate gradients in a Newton step. A pilot's prior is nearly right, and needs fewer.
_ITERATIONS = 20
_ITERATIONS_FROM_PILOT = 10
# One step raises the noise by at most this factor, which matters where the residuals have no freedom left.
_FASTEST_NOISE_RISE = 3

# Draws from the posterior. With many runs each averages over many terms, so a few are enough.
_DENSE_DRAWS = 64
_ITERATIVE_DRAWS = 3


@dataclass(frozen=True)
class AdaptiveFit:
    """A series for some columns, with what is known of its error."""

    terms: Terms
    coefficients: Array  # (terms, columns)
    error_draws: Array  # (terms, draws): errors of one column's coefficients, divided by sqrt(draws)
    unexplained_variance: float  # of what no term holds, in one column
    leave_one_out_residuals: Array  # (used runs, columns)

    @property
    def squared_error(self) -> float:
        """The posterior's mean squared error in one column, for inputs distributed like the nodes."""
        return float((self.error_draws**2).sum() + self.unexplained_variance)


class Pilot(NamedTuple):
    """Terms and their prior, from which a fit can start."""

    terms: Terms
    prior: Prior


class Search:
    """The terms, coefficients and prior of a fit in progress. It starts from a pilot or from `first_terms`.

    Attributes:
        log_probability: The latest log likelihood plus the prior's log density, to compare two exact fits.
    """

    _variances: Array  # of the latest solve

    def __init__(
        self, aliasing: Aliasing, solver: Solver, dimension: int, pilot: Pilot | None = None
    ) -> None:
        self._aliasing = aliasing
        self._solver = solver
        self._dimension = dimension
        self._has_sines = not aliasing.folded
        self._iterations = _ITERATIONS_FROM_PILOT if pilot else _ITERATIONS
        self.terms = pilot.terms if pilot else first_terms(dimension, self._has_sines)
        self.prior = copy(pilot.prior) if pilot else Prior(dimension, self.terms)
        self.log_probability = -np.inf
        self._matrix = aliasing.matrix(self.terms)
        solver.set_terms(self.terms)
        self._coefficients = np.zeros((len(self.terms), solver.columns))
        self._determined = np.ones(len(self.terms))

    def main_effect_products(self, count: int) -> Proposal:
        """Return the products that the main effects propose for a round with `count` terms."""
        product_count = min(self._aliasing.size, count) // 8
        return products_from_main_effects(self.terms, self._coefficients, self._dimension, product_count)

    def residual_products(self) -> Proposal:
        """Return the products that show in the residual."""
        residual = self._solver.residual(self._matrix, self._coefficients)
        return products_from_residual(
            self._aliasing, residual, self.terms, self._coefficients, self._dimension
        )

    def replace_terms(self, count: int, proposals: Sequence[Proposal]) -> None:
        """Go on with the `count` likeliest terms and the proposed ones."""
        count = self._aliasing.affordable(count)
        likeliest = next_terms(
            self.terms, self.prior, self._determined, self._dimension, self._has_sines, count
        )
        terms = Terms.concatenate([likeliest, *(proposal.terms for proposal in proposals)]).unique().packed()
        self._coefficients = _carry_over(self._coefficients, self.terms, terms)
        self.terms = terms
        self._matrix = self._aliasing.matrix(terms)
        self._solver.set_terms(terms)
        self.prior.set_terms(terms, proposals)

    def learn(self, prior_freedom: float = 0.0) -> None:
        """Solve for the coefficients and take a Newton step on the prior, a few times over.

        `prior_freedom` is the kappa of `noise`, by which the noise allows for the learning of the prior.
        """
        for _ in range(_NEWTON_STEPS):
            previous_noise = self._solver.noise
            self._variances = self.prior.variances()
            posterior = self._solver.solve(self._matrix, self._variances, start=self._coefficients)
            self._coefficients = posterior.coefficients
            self._determined = posterior.determined
            self.log_probability = self._solver.log_likelihood + self.prior.log_density()
            if prior_freedom:
                self._raise_noise(previous_noise, prior_freedom)
            signal = (self._coefficients**2).mean(axis=1) / self._variances
            self.prior.newton_step(signal, self._determined, self._iterations)

    def _raise_noise(self, previous_noise: float, prior_freedom: float) -> None:
        """Add to the solver's new noise what the learning of the prior has taken from the residuals."""
        freedoms_used = self._solver.freedoms_used(self._determined)
        doubtful_terms = float(freedoms_used @ (1 - freedoms_used))
        freedom = max(self.free_share * self._solver.runs, 1)
        raised = self._solver.noise + previous_noise * prior_freedom * doubtful_terms / freedom
        self._solver.noise = min(raised, _FASTEST_NOISE_RISE * previous_noise)

    @property
    def noise_variance(self) -> float:
        """The variance, in one run, of what the terms do not explain."""
        return self._solver.noise * self._aliasing.size

    @noise_variance.setter
    def noise_variance(self, variance: float) -> None:
        self._solver.noise = variance / self._aliasing.size

    @property
    def free_share(self) -> float:
        """The share of the runs' degrees of freedom that the latest solve left to the residuals."""
        return float(1 - self._solver.freedoms_used(self._determined).sum() / self._solver.runs)

    def cross_validated_error(self) -> float:
        """Return the mean squared leave-one-out residual without the first run, which is often an outlier."""
        return float(np.mean(self._solver.leave_one_out_residuals()[1:] ** 2))

    def result(self) -> AdaptiveFit:
        """Return the fit of the latest solve."""
        return AdaptiveFit(
            terms=self.terms,
            coefficients=self._coefficients,
            error_draws=_draw_errors(self._solver, self._matrix, self._variances),
            unexplained_variance=self.noise_variance,
            leave_one_out_residuals=self._solver.leave_one_out_residuals(),
        )


def _carry_over(coefficients: Array, old_terms: Terms, new_terms: Terms) -> Array:
    """Return coefficients for `new_terms`: the old ones for the terms that stay, and 0 for the others."""
    _, old_rows, new_rows = np.intersect1d(
        old_terms.keys, new_terms.keys, assume_unique=True, return_indices=True
    )
    carried = np.zeros((len(new_terms), coefficients.shape[1]))
    carried[new_rows] = coefficients[old_rows]
    return carried


def _draw_errors(solver: Solver, matrix: Any, variances: Array) -> Array:
    """Return draws of the coefficients' errors, divided by sqrt(draws) so that their squares sum to a mean.

    Each draw makes up a function and noise with the prior's variances and random signs, and fits it as the
    runs were fitted. The error of that fit has the covariance of the posterior.
    """
    generator = np.random.Generator(np.random.PCG64(0))
    draws = _ITERATIVE_DRAWS if isinstance(solver, IterativeSolver) else _DENSE_DRAWS
    term_count, row_count = matrix.shape
    true_coefficients = solver.prior_draws(variances, generator.choice([-1.0, 1.0], (term_count, draws)))
    noise = np.sqrt(solver.noise) * generator.choice([-1.0, 1.0], (row_count, draws))
    errors = solver.refit(matrix.T @ true_coefficients + noise) - true_coefficients
    # Where rounding keeps the noise from falling, the prior stays too wide, and the residuals show it.
    narrowing = np.clip(solver.residual_ratio**0.25, 0.25, 1)
    return np.asarray(errors * narrowing / np.sqrt(draws))
