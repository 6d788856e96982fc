"""The adaptive loop, which fits a few columns under one prior.

Which terms matter is not known in advance, so the terms, the coefficients and the prior are found together. A
fit has about ten rounds, and each round does this:

1. Replace the terms by those that the prior now finds likeliest (`candidates`), and add any that other
   evidence points to (`products`).
2. A few times over, solve for the coefficients (`posterior`), and take a Newton step on the prior (`prior`).

In the end there are more terms than runs, and the prior decides between those that alias. The errors of the
coefficients are then sampled from the posterior.

The cost is that of about 40 solves, or of 72 for few runs, which are fitted from two starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.tabulated import TabulatedDesign
from latgen.simulation.models.sparsefit.candidates import first_terms, next_terms
from latgen.simulation.models.sparsefit.posterior import DenseSolver, IterativeSolver, Solver
from latgen.simulation.models.sparsefit.prior import Prior, Proposal
from latgen.simulation.models.sparsefit.products import products_from_main_effects, products_from_residual
from latgen.simulation.models.sparsefit.ridge import RidgeSolver

# Up to this many runs the solves are exact. One then takes a tenth of a second.
DENSE_RUNS = 1100
# Terms besides one for each run. More than twice as many change no error in the benchmark.
_SPARE_TERMS = 2000

# The rounds of a fit whose number of terms grows, and of one that has the full number from the start.
_GROWING_ROUNDS = 10
_FULL_START_ROUNDS = 8
# The last few rounds of a growing fit have the full number of terms.
_DENSE_FULL_ROUNDS = 4
_ITERATIVE_FULL_ROUNDS = 2
_NEWTON_STEPS = 4
# In these rounds, counted from 0, the main effects propose products. Later rounds settle what they are worth.
_MAIN_EFFECT_ROUNDS = (1, 3, 5)
# For the same reason, the residual proposes none in this many last rounds.
_SETTLING_ROUNDS = 2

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
    log_probability: float  # of the runs and the learned prior, for comparing two exact fits

    @property
    def squared_error(self) -> float:
        """The posterior's mean squared error in one column, for inputs distributed like the nodes."""
        return float((self.error_draws**2).sum() + self.unexplained_variance)


def full_term_count(runs: int, dimension: int) -> int:
    """Return the number of terms in the last rounds of a fit."""
    return _SPARE_TERMS + runs + 4 * dimension


def fit_adaptively(aliasing: Aliasing, dimension: int, values: Array, used: Array) -> AdaptiveFit:
    """Fit columns of mean 0 and variance 1, which share one prior.

    `values` has the shape (nodes, columns), and the mask `used` marks the runs that did not fail.

    The likelihood has many local maxima. So few runs are also fitted with the full number of terms from the
    start, and the more probable of the two fits is kept.
    """
    runs = aliasing.size
    if runs > DENSE_RUNS:
        schedule = _growing_schedule(runs, dimension, _ITERATIVE_FULL_ROUNDS)
        return _run_rounds(aliasing, _solver_class(aliasing)(aliasing, values, used), dimension, schedule)
    growing = _growing_schedule(runs, dimension, _DENSE_FULL_ROUNDS)
    full_start = [full_term_count(runs, dimension)] * _FULL_START_ROUNDS
    fits = [
        _run_rounds(aliasing, _solver_class(aliasing)(aliasing, values, used), dimension, schedule)
        for schedule in (growing, full_start)
    ]
    return max(fits, key=lambda fit: fit.log_probability)


def _solver_class(aliasing: Aliasing) -> type[Solver]:
    if isinstance(aliasing, TabulatedDesign):
        return RidgeSolver
    return DenseSolver if aliasing.size <= DENSE_RUNS else IterativeSolver


def _growing_schedule(runs: int, dimension: int, full_rounds: int) -> list[int | None]:
    """Return the number of terms in each round. The first is None, which stands for `first_terms` alone.

    The number starts low and grows geometrically. A term that came in too early would explain the share of a
    likelier one that aliases with it, and would then be believed.
    """
    full = full_term_count(runs, dimension)
    fewest = min(6 * dimension + 50, full)
    growing = np.geomspace(fewest, full, _GROWING_ROUNDS - full_rounds).astype(int).tolist()
    return [None, *growing] + [full] * (full_rounds - 1)


def _run_rounds(
    aliasing: Aliasing, solver: Solver, dimension: int, schedule: Sequence[int | None]
) -> AdaptiveFit:
    """Run one round for each number of terms in the schedule."""
    has_sines = not aliasing.folded
    prior = Prior(dimension)
    terms = first_terms(dimension, has_sines)
    matrix = aliasing.matrix(terms)
    coefficients = np.zeros((len(terms), solver.columns))
    determined = np.ones(len(terms))

    for round_number, count in enumerate(schedule):
        proposals: list[Proposal] = []
        if count is not None:
            if round_number in _MAIN_EFFECT_ROUNDS:
                product_count = min(aliasing.size, count) // 8
                proposals.append(products_from_main_effects(terms, coefficients, dimension, product_count))
            if round_number < len(schedule) - _SETTLING_ROUNDS:
                residual = solver.residual(matrix, coefficients)
                proposals.append(products_from_residual(aliasing, residual, terms, coefficients, dimension))
            likeliest = next_terms(terms, prior, determined, dimension, has_sines, aliasing.affordable(count))
            proposed = [proposal.terms for proposal in proposals]
            new_terms = Terms.concatenate([likeliest, *proposed]).unique().packed()
            coefficients = _carry_over(coefficients, terms, new_terms)
            terms = new_terms
            matrix = aliasing.matrix(terms)
        prior.set_terms(terms, proposals)

        for _ in range(_NEWTON_STEPS):
            # The result needs the prior of the last solve, and not that of the step after it.
            variances = prior.variances()
            log_prior_density = prior.log_density()
            posterior = solver.solve(matrix, variances, start=coefficients)
            coefficients = posterior.coefficients
            determined = posterior.determined
            prior.newton_step((coefficients**2).mean(axis=1) / variances, determined)

    return AdaptiveFit(
        terms=terms,
        coefficients=coefficients,
        error_draws=_draw_errors(solver, matrix, variances),
        unexplained_variance=solver.noise * aliasing.size,
        leave_one_out_residuals=solver.leave_one_out_residuals(),
        log_probability=solver.log_likelihood + log_prior_density,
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
    true_coefficients = np.sqrt(variances)[:, None] * generator.choice([-1.0, 1.0], (term_count, draws))
    noise = np.sqrt(solver.noise) * generator.choice([-1.0, 1.0], (row_count, draws))
    errors = solver.refit(matrix.T @ true_coefficients + noise) - true_coefficients
    # Where rounding keeps the noise from falling, the prior stays too wide, and the residuals show it.
    narrowing = np.clip(solver.residual_ratio**0.25, 0.25, 1)
    return np.asarray(errors * narrowing / np.sqrt(draws))
