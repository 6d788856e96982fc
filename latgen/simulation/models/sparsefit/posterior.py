"""Regularised least squares for given prior variances: exactly for few runs, by iteration for many.

After the FFT of `series.aliasing`, the rows y of each column are modelled as

    y = X c + e,    c ~ N(0, V),    e ~ N(0, noise I + corner_noise q q^T),

where X is the sparse design matrix and V is diagonal. The code stores X^T, as `matrix`. The unit vector q
holds the rows of node 0. That node is a corner of the box, where the terms left out of a series tend to add
up instead of cancelling. So its run has extra noise, which is raised until the run is no outlier.

With C = X V X^T + Cov(e), and x_i the column of X for term i, a solve gives

    the posterior mean    c = V X^T C^-1 y,
    and for each term     determined_i = v_i x_i^T C^-1 x_i = 1 - (posterior variance) / v_i.

The latter is near 1 for a coefficient that the runs fix, and near 0 for one that they cannot see. Each solve
also moves the two noise levels towards the values that the residuals suggest. Failed runs are projected out.

`DenseSolver` factors C, in O(runs^3 + terms * runs). An iteration of `IterativeSolver` costs O(entries of X).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from latgen.arithmetic.balls import Array
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.sparsefit.conjugate import conjugate_gradients

# The rows have a total variance of 1. At the start, this share of it is taken to be noise.
_INITIAL_NOISE_SHARE = 1e-2
# The noise is at least that of rounding, which is larger if runs have failed, as the projection then mixes
# the large rows into the small ones. The iterative solver factors no matrix, and can go lower.
_LEAST_NOISE = 1e-22
_LEAST_NOISE_WITH_FAILURES = 1e-15
_LEAST_ITERATIVE_NOISE = _LEAST_NOISE**1.5
# The corner's extra noise is what its squared residual has beyond this many times its ordinary variance.
_OUTLIER_VARIANCES = 4

_BELIEF_PASSES = 5
# Conjugate gradients start from the last solution, so a short run is enough. A solve from 0 takes several
# times the iterations, and that power of the tolerance.
_ITERATIONS = 50
_TOLERANCE = 1e-3
_COLD_START_EFFORT = 4
# The residuals are taken to have at least this share of the runs for their degrees of freedom.
_LEAST_FREEDOM = 0.02
# One iterative solve lowers the noise by at most this factor.
_FASTEST_NOISE_FALL = 10
# Up to this many failed runs are projected out directly, which is quicker than two FFTs.
_FEW_FAILURES = 16


@dataclass(frozen=True)
class Posterior:
    """The coefficients that minimise |residual|^2 / noise + the sum of coefficient^2 / variance.

    A solver may add a penalty to that sum, as `ridge` does.
    """

    coefficients: Array  # (terms, columns)
    determined: Array  # (terms,): the share of a term's prior variance that the runs and a penalty remove


class Solver(ABC):
    """The runs of some columns that share a prior, and the state of their latest solve.

    `values` has the shape (nodes, columns), and the mask `used` marks the runs that did not fail.

    Attributes:
        runs: The number of runs that did not fail.
        columns: The number of columns.
        noise: The variance, in each row, of what the terms do not explain.
        residual_ratio: The squared residuals over their expected value, or 1 if the solver cannot tell.
        log_likelihood: The marginal log-likelihood of a column up to a constant, or 0 if it cannot tell.
    """

    def __init__(self, aliasing: Aliasing, values: Array, used: Array) -> None:
        self._aliasing = aliasing
        self._used = used
        self._rows = aliasing.to_rows(values * (aliasing.scales * used)[:, None])
        self._corner = aliasing.to_rows(np.eye(aliasing.size, 1))[:, 0] * used[0]  # q, or 0 if run 0 failed
        self._corner_noise = 0.0
        self.runs = int(used.sum())
        self.columns: int = values.shape[1]
        self.noise = _INITIAL_NOISE_SHARE / aliasing.size
        self.residual_ratio = 1.0
        self.log_likelihood = 0.0

    def set_terms(self, terms: Terms) -> None:  # noqa: B027
        """Take note of the packed terms of the coming solves. Most solvers need only their matrix."""

    def prior_draws(self, variances: Array, signs: Array) -> Array:
        """Turn random signs, of shape (terms, draws), into coefficients with the latest solve's prior."""
        return np.asarray(np.sqrt(variances)[:, None] * signs)

    def freedoms_used(self, determined: Array) -> Array:
        """Return the degrees of freedom of the runs that each term of the latest solve has taken.

        Without a penalty, these are the `determined` of its posterior.
        """
        return determined

    def residual(self, matrix: Any, coefficients: Array) -> Array:
        """Return the rows of what the terms leave unexplained in the used runs."""
        return self._zero_failed_runs(self._rows - matrix.T @ coefficients)

    def _zero_failed_runs(self, rows: Array) -> Array:
        """Return the rows that result from setting the failed runs to 0. This takes two FFTs."""
        return self._aliasing.to_rows(self._aliasing.to_runs(rows) * self._used[:, None])

    @abstractmethod
    def solve(self, matrix: Any, variances: Array, start: Array) -> Posterior:
        """Return the posterior of terms with these prior variances, and update the noise levels.

        `matrix` comes from `Aliasing.matrix`, and `start` holds the coefficients of the latest fit.
        """

    @abstractmethod
    def refit(self, rows: Array) -> Array:
        """Return the coefficients that the latest solve would have given for other rows."""

    @abstractmethod
    def leave_one_out_residuals(self) -> Array:
        """Return the residual of each used run if the latest solve had left it out, as (runs, columns)."""


class DenseSolver(Solver):
    """Exact solves by a Cholesky factor of C."""

    # Set by `solve`.
    _variances: Array
    _whitener: Array  # W, with W^T W = C^-1
    _whitened_terms: Array  # (W X)^T
    _dual: Array  # C^-1 y

    def __init__(self, aliasing: Aliasing, values: Array, used: Array) -> None:
        super().__init__(aliasing, values, used)
        self._to_used_runs = aliasing.to_runs(np.eye(aliasing.size))[used]

    def solve(self, matrix: Any, variances: Array, start: Array) -> Posterior:
        covariance = (matrix.T @ matrix.multiply(variances[:, None]).tocsr()).toarray()
        if self._corner_noise:
            covariance += self._corner_noise * np.outer(self._corner, self._corner)
        whitener, half_log_determinant = self._factorise(covariance)
        whitened_rows = whitener @ self._rows
        self._variances = variances
        self._whitener = whitener
        self._whitened_terms = matrix @ np.ascontiguousarray(whitener.T)
        self._dual = whitener.T @ whitened_rows

        misfit = float(np.vdot(whitened_rows, whitened_rows)) / self.columns
        self.log_likelihood = -half_log_determinant - misfit / 2
        self._update_noise()
        determined = variances * np.einsum("ij,ij->i", self._whitened_terms, self._whitened_terms)
        return Posterior(self.refit(self._rows), np.minimum(determined, 1))

    def _factorise(self, covariance: Array) -> tuple[Array, float]:
        """Return W and log det(C) / 2, for C = covariance + noise I restricted to the used runs.

        The noise is raised until the Cholesky factorisation succeeds in spite of rounding.
        """
        has_failures = not self._used.all()
        if has_failures:
            covariance = self._to_used_runs @ covariance @ self._to_used_runs.T
        self.noise = max(self.noise, _LEAST_NOISE_WITH_FAILURES if has_failures else _LEAST_NOISE)
        while True:
            factor, failed = lapack.dpotrf(covariance + self.noise * np.eye(len(covariance)), lower=True)
            if not failed:
                break
            self.noise *= 10
        half_log_determinant = float(np.log(np.diag(factor)).sum())
        inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
        whitener = inverse @ self._to_used_runs if has_failures else inverse
        return np.asarray(whitener), half_log_determinant

    def _update_noise(self) -> None:
        """Take one fixed-point step for the noise, and one for the extra noise of the corner."""
        # The likelihood is stationary in the noise where |C^-1 y|^2 = trace(C^-1).
        trace = np.vdot(self._whitener, self._whitener)
        self.residual_ratio = float((self._dual**2).sum() / self.columns / trace)
        self.noise *= self.residual_ratio

        # With p = q^T C^-1 q, the corner's leave-one-out residual is q^T C^-1 y / p, with the variance 1 / p.
        precision = ((self._whitener @ self._corner) ** 2).sum()
        if precision:
            squared_residual = np.mean((self._corner @ self._dual) ** 2) / precision**2
            ordinary_variance = 1 / precision - self._corner_noise
            self._corner_noise = max(0, squared_residual - _OUTLIER_VARIANCES * ordinary_variance)

    def refit(self, rows: Array) -> Array:
        return np.asarray(self._variances[:, None] * (self._whitened_terms @ (self._whitener @ rows)))

    def leave_one_out_residuals(self) -> Array:
        """Return (C^-1 y)_k / (C^-1)_kk, with C and y taken back to the runs. This is exact."""
        precisions = ((self._to_used_runs @ self._whitener.T) ** 2).sum(axis=1)
        divisors = precisions * self._aliasing.scales[self._used]
        return np.asarray(self._to_used_runs @ self._dual / divisors[:, None])


class IterativeSolver(Solver):
    """Approximate solves by conjugate gradients, with `determined` from Gaussian belief propagation.

    The iteration solves the normal equations (X^T P X + noise V^-1) c = X^T P y. Here P = noise Cov(e)^-1,
    which drops the failed runs and gives the corner less weight.
    """

    # Set by `solve`.
    _matrix: Any
    _ridge: Array  # noise / variance, with shape (terms, 1)
    _corner_discount: float  # the share of its weight that the corner loses
    _leave_one_out_rows: Array

    def __init__(self, aliasing: Aliasing, values: Array, used: Array) -> None:
        super().__init__(aliasing, values, used)
        self._used_share = float(used.mean())
        # If few runs have failed, the rows of a unit value at each of them, as orthonormal columns.
        self._failed_directions = None
        failed = np.flatnonzero(~used)
        if len(failed) <= _FEW_FAILURES:
            nodes = np.append(0, failed)  # a spare first column, so that the FFT always has one
            unit_runs = (np.arange(aliasing.size)[:, None] == nodes).astype(float)
            self._failed_directions = aliasing.to_rows(unit_runs)[:, 1:]

    def solve(self, matrix: Any, variances: Array, start: Array) -> Posterior:
        # The terms left out hold about as much as the weakest that are in. A lower noise would only
        # slow the iteration.
        term_count, row_count = matrix.shape
        weakest = np.sort(variances)[: max(term_count // 4, term_count - row_count)]
        self.noise = max(self.noise, weakest.sum() / row_count, _LEAST_ITERATIVE_NOISE)

        self._matrix = matrix
        self._ridge = (self.noise / variances)[:, None]
        self._corner_discount = self._corner_noise / (self._corner_noise + self.noise)
        posterior = Posterior(self._iterate(self._rows, start, effort=1), self._propagate_beliefs(variances))
        self._update_noise(posterior)
        return posterior

    def refit(self, rows: Array) -> Array:
        return self._iterate(rows, np.zeros((len(self._ridge), rows.shape[1])), effort=_COLD_START_EFFORT)

    def leave_one_out_residuals(self) -> Array:
        """Return the residuals enlarged for the mean leverage, as in generalised cross-validation."""
        residuals = self._aliasing.to_runs(self._leave_one_out_rows) / self._aliasing.scales[:, None]
        return np.asarray(residuals[self._used])

    def _without_failed_runs(self, rows: Array) -> Array:
        """Return what `_zero_failed_runs` does, but by a direct projection if few runs have failed."""
        directions = self._failed_directions
        if directions is None:
            return self._zero_failed_runs(rows)
        if not directions.size:
            return rows
        return np.asarray(rows - directions @ (directions.T @ rows))

    def _corner_excess(self, rows: Array) -> Array:
        """Return the part of `rows` that is put down to the extra noise of the corner."""
        return np.outer(self._corner, self._corner_discount * (self._corner @ rows))

    def _weighted(self, rows: Array) -> Array:
        """Return P @ rows."""
        return np.asarray(self._without_failed_runs(rows) - self._corner_excess(rows))

    def _iterate(self, rows: Array, start: Array, effort: int) -> Array:
        """Return `start` improved by conjugate gradients on the normal equations for these rows."""
        matrix = self._matrix
        design = matrix.T
        correction = conjugate_gradients(
            operator=lambda c: matrix @ self._weighted(design @ c) + self._ridge * c,
            right_side=matrix @ self._weighted(rows - design @ start) - self._ridge * start,
            diagonal=self._used_share * matrix.power(2).sum(axis=1)[:, None] + self._ridge,
            iterations=effort * _ITERATIONS,
            tolerance=_TOLERANCE**effort,
        )
        return np.asarray(start + correction)

    def _propagate_beliefs(self, variances: Array) -> Array:
        """Return an estimate of `determined`, by passing messages along the nonzero entries of X.

        A row tells a term how precisely it measures that term, when its other terms count as noise. A term
        tells a row how much variance it adds there, given its prior and its other rows.
        """
        matrix = self._matrix
        term_count, row_count = matrix.shape
        # These arrays, and the messages, have one item for each nonzero entry.
        row = matrix.indices.astype(np.intp)
        term = np.repeat(np.arange(term_count), np.diff(matrix.indptr))
        squares = matrix.data**2
        prior_precision = 1 / variances[term]

        added_variance = squares / prior_precision
        for _ in range(_BELIEF_PASSES):
            from_other_terms = np.maximum(
                np.bincount(row, added_variance, row_count)[row] - added_variance, 0
            )
            added_precision = self._used_share * squares / (self.noise + from_other_terms)
            term_precisions = np.bincount(term, added_precision, term_count)
            from_other_rows = np.maximum(term_precisions[term] - added_precision, 0)
            added_variance = squares / (prior_precision + from_other_rows)
        return np.asarray(variances * term_precisions / (1 + variances * term_precisions))

    def _update_noise(self, posterior: Posterior) -> None:
        """Estimate both noise levels, and the leave-one-out residuals, from the residual of a solve."""
        residual = self._without_failed_runs(self._rows - self._matrix.T @ posterior.coefficients)
        runs = self.runs
        freedom = max(runs - posterior.determined.sum(), _LEAST_FREEDOM * runs)
        excess = self._corner_excess(residual)
        ordinary = residual - excess
        # The fit does not follow the corner's excess, so leaving the run out would not enlarge it.
        self._leave_one_out_rows = ordinary * (runs / freedom) + excess

        self.noise = max((ordinary**2).sum() / self.columns / freedom, self.noise / _FASTEST_NOISE_FALL)
        squared_at_corner = np.mean((self._corner @ residual) ** 2)
        self._corner_noise = max(0, squared_at_corner - _OUTLIER_VARIANCES * self.noise)
