"""The coefficients of least norm that match given rows, when the weights span many orders of magnitude.

The task is to minimise the sum of c_i^2 / v_i subject to A c = y, for a sparse A and v_i = exp(-cost_i). The
solution is V A^T (A V A^T)^-1 y, but no solver in doubles can take that matrix, as its condition number is
about the range of the v_i. So the terms are resolved in stages, from the cheapest to the dearest.

A stage has a level. It treats y as having noise with the variance exp(-level), which hides all dearer terms.
In units of that noise it caps the variances, w_i = min(v_i, cap). A capped term is nearly known from the
stage before, and is held near m_i = (1 - w_i / v_i) c_i. The stage then sets

    c = m + W A^T (A W A^T + I)^-1 (y - A m).

This is a proximal step for the uncapped problem, and its condition number is about the cap. The last level is
a little beyond the cost at which there are as many terms as rows. What is then left of y is smaller than the
model's error, and is interpolated with nearly equal weights.

Few rows take a Cholesky factorisation for each of a few stages. Many take conjugate gradients, with a lower
cap and more stages, in some hundreds of products with A.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from latgen.arithmetic.balls import Array
from latgen.runtime.resources import available_memory
from latgen.simulation.models.sparsefit.conjugate import conjugate_gradients

# A map from y to (A W A^T + noise I)^-1 y.
Inverse = Callable[[Array], Array]

# Up to the first number of rows the solves are direct. They are up to the second if there is a column for
# every few rows, since all columns share a factorisation.
_DIRECT_ROWS = 1100
_MOST_DIRECT_ROWS = 8200
_ROWS_PER_COLUMN = 32
_MOST_ITERATIONS = 500
_COLUMNS_PER_ITERATION = 32

# Squared coefficients that fall by this many e-folds are far below rounding. Any further range of the costs
# is squeezed into the second number, which bounds the number of stages.
_FAITHFUL_RANGE = 150.0
_SQUEEZED_RANGE = 20.0
# A stage leaves out the terms whose variance is below exp(-this) times the noise.
_HIDDEN = 12.0
# The weights of the closing interpolation span this many e-folds. Its noise only guards against dependent
# rows.
_CLOSING_RANGE = 2.0
_CLOSING_NOISE = 1e-10
_CLOSING_ROUNDS = 3
_CLOSED = 2.0**-51  # the norm of y - A c that is only rounding

# A row is weak if a fit with this noise misses one of a few standard normal columns there by this much.
_RANK_PROBES = 3
_RANK_NOISE = 1e-4
_WEAK_MISS = 0.02


class _Strategy(NamedTuple):
    """How the stages are solved, and how far apart that lets them be. All numbers are in e-folds."""

    invert: Callable[[Any, Array, float, float], Inverse]
    log_cap: float
    stride: float  # between two levels
    overshoot: float  # of the last level, beyond the cost at which there are as many terms as rows


class Solution(NamedTuple):
    """The coefficients, and what the last stage tells of each run's influence on them."""

    coefficients: Array  # (terms, columns)
    misfit: Array  # (rows, columns): y - A c after the last stage, before the closing interpolation
    misfit_share: float  # the mean share of a row's own value that is left in its misfit


def _direct_inverse(matrix: Any, weights: Array, noise: float, tolerance: float) -> Inverse:
    gram = (matrix.T @ matrix.multiply(weights[:, None])).toarray(order="F")
    gram[np.diag_indices_from(gram)] += noise
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)
    return lambda right_sides: np.asarray(cho_solve(factor, right_sides, check_finite=False))


def _iterative_inverse(matrix: Any, weights: Array, noise: float, tolerance: float) -> Inverse:
    scaled = matrix.multiply(np.sqrt(weights)[:, None]).tocsr()
    transposed = scaled.T
    diagonal = (scaled.power(2).sum(axis=0) + noise)[:, None]

    def solve(right_sides: Array) -> Array:
        return conjugate_gradients(
            lambda x: transposed @ (scaled @ x) + noise * x,
            right_sides,
            diagonal,
            _MOST_ITERATIONS,
            tolerance,
        )

    def solve_in_blocks(right_sides: Array) -> Array:
        block_count = math.ceil(right_sides.shape[1] / _COLUMNS_PER_ITERATION)
        return np.hstack([solve(block.copy()) for block in np.array_split(right_sides, block_count, axis=1)])

    return solve_in_blocks


_DIRECT = _Strategy(_direct_inverse, log_cap=26.0, stride=20.0, overshoot=2.0)
_ITERATIVE = _Strategy(_iterative_inverse, log_cap=6.0, stride=4.0, overshoot=2.0)
_STAGE_TOLERANCE = 3e-3
_CLOSING_TOLERANCE = 1e-5


def _strategy_for(rows: int, columns: int) -> _Strategy:
    repays = rows <= max(_DIRECT_ROWS, min(_MOST_DIRECT_ROWS, _ROWS_PER_COLUMN * columns))
    return _DIRECT if repays and 24 * rows**2 < available_memory() else _ITERATIVE


def _squeezed(costs: Array) -> Array:
    """Return the costs less the least finite one, with those beyond the faithful range spread by rank."""
    is_finite = np.isfinite(costs)
    relative = costs - (costs[is_finite].min() if is_finite.any() else 0)
    is_beyond = relative > _FAITHFUL_RANGE
    if relative.max() > _FAITHFUL_RANGE + _SQUEEZED_RANGE:
        distinct, ranks = np.unique(relative[is_beyond], return_inverse=True)
        relative[is_beyond] = _FAITHFUL_RANGE + _SQUEEZED_RANGE * ranks / len(distinct)
    return np.asarray(relative)


def least_norm(matrix: Any, costs: Array, right_sides: Array) -> Solution:
    """Return the coefficients of least norm for each column of `right_sides`.

    Args:
        matrix: A^T, as a CSR array of shape (terms, rows).
        costs: -log v_i for each term. A term with the cost -inf is free.
        right_sides: The columns y, each of a size of about 1 or less.
    """
    row_count = len(right_sides)
    strategy = _strategy_for(*right_sides.shape)
    costs = _squeezed(costs)
    balance = max(0.0, np.sort(costs)[min(row_count, len(costs)) - 1])
    last_level = balance + strategy.overshoot
    stage_count = 1 + max(0, math.ceil((last_level - strategy.log_cap) / strategy.stride))

    coefficients = np.zeros((len(costs), right_sides.shape[1]))
    for level in last_level - strategy.stride * np.arange(stage_count)[::-1]:
        active = np.flatnonzero(costs < level + _HIDDEN)
        part = matrix[active]
        log_variances = level - costs[active]
        weights = np.exp(np.minimum(log_variances, strategy.log_cap))
        held = coefficients[active] * -np.expm1(np.minimum(strategy.log_cap - log_variances, 0))[:, None]
        inverse = strategy.invert(part, weights, 1.0, _STAGE_TOLERANCE)
        misfit = inverse(right_sides - part.T @ held)
        coefficients[active] = held + weights[:, None] * (part @ misfit)
    misfit_share = _mean_diagonal(inverse, row_count)

    closing_weights = np.exp(np.clip(balance - costs, -_CLOSING_RANGE, 0))
    inverse = strategy.invert(matrix, closing_weights, _CLOSING_NOISE, _CLOSING_TOLERANCE)
    for _ in range(_CLOSING_ROUNDS):
        remainder = right_sides - matrix.T @ coefficients
        unfinished = np.linalg.norm(remainder, axis=0) > _CLOSED
        if unfinished.any():
            coefficients[:, unfinished] += closing_weights[:, None] * (
                matrix @ inverse(remainder[:, unfinished])
            )
    return Solution(coefficients, misfit, misfit_share)


def _mean_diagonal(inverse: Inverse, size: int) -> float:
    """Estimate the mean diagonal entry of a matrix, from its products with some vectors of random signs."""
    generator = np.random.Generator(np.random.PCG64(0))
    signs = generator.choice([-1.0, 1.0], (size, math.ceil(2**12 / size)))
    return float(np.mean(signs * inverse(signs)))


def weak_rows(matrix: Any) -> Array:
    """Return a mask of the rows that are nearly dependent on others, so that some y cannot be matched.

    `matrix` is A^T. Random columns are fitted with little noise, and the weak rows are those that are missed.
    """
    term_count, row_count = matrix.shape
    probes = np.random.Generator(np.random.PCG64(0)).standard_normal((row_count, _RANK_PROBES))
    inverse = _iterative_inverse(matrix, np.ones(term_count), _RANK_NOISE, _STAGE_TOLERANCE / 10)
    misses = probes - matrix.T @ (matrix @ inverse(probes))
    return np.asarray(np.abs(misses).max(axis=1) > _WEAK_MISS)
