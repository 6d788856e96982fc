"""The solves of `posterior` for a dense design matrix, as the Hermite space has.

Let X be the design matrix, and T T^T the prior covariance (`covariance`) under the `penalty` on the tails.
Let B = T^T X^T, with a column for each used run. Run 0, which `posterior` calls the corner, may have extra
noise. Its column and its result are scaled down, so that all runs have the same noise. The posterior mean is
then T w, where w solves the ridge problem

    minimise |y - B^T w|^2 + noise |w|^2.

So w = B (B^T B + noise I)^-1 y = (B B^T + noise I)^-1 B y, and the smaller of the two matrices is factored.
With r runs and t terms, the first form takes O(r^2 t) for each solve. The second takes O(t^3), and O(r t^2)
once for each set of terms, so its cost is linear in the runs.

The penalty counts as an observation that the series is tame beyond the runs. So it enters the likelihood
and `determined` as the runs do, and the prior learns to give little variance to terms that would violate it.
The density of that observation has a normalising factor, which depends on the allowances. The likelihood
leaves it out on purpose: with it, a fit would be rewarded for choosing small allowances.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from latgen.arithmetic.balls import Array
from latgen.runtime.pool import blocks
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.tabulated import TabulatedDesign
from latgen.simulation.models.sparsefit.covariance import CovarianceFactor
from latgen.simulation.models.sparsefit.penalty import TailPenalty
from latgen.simulation.models.sparsefit.posterior import Posterior, Solver

# The rows have a total variance of 1, and the noise is at least that of rounding.
_LEAST_NOISE = 1e-22
# A Gram matrix has rounding errors of about this share of its largest entry. With less noise than that its
# factorisation may still succeed, but those errors then decide the part of w that the runs cannot see.
_GRAM_ROUNDING = 2.0**-51
# The corner's extra noise is what its squared residual has beyond this many times its ordinary variance.
_OUTLIER_VARIANCES = 4
# A freedom that is computed as 1 less a leverage has no digits below this.
_LEAST_FREEDOM = 1e-12


class _Ridge(ABC):
    """A factored ridge problem. `gram` holds the lower triangle of B^T B or of B B^T.

    Attributes:
        noise: The noise that was asked for, or a higher one if rounding needs it.
        half_log_determinant: Half the log of the determinant of B^T B + noise I.
    """

    def __init__(self, gram: Array, noise: float, runs: int) -> None:
        diagonal = np.diag(gram).copy()
        noise = max(noise, _GRAM_ROUNDING * float(diagonal.max()))
        while True:
            np.fill_diagonal(gram, diagonal + noise)
            factor, failed = lapack.dpotrf(gram, lower=True)
            if not failed:
                break
            noise *= 10
        self.noise = noise
        self.half_log_determinant = float(
            np.log(np.diag(factor)).sum() + (runs - len(gram)) * np.log(noise) / 2
        )
        self._inverse_factor: Array = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._inverse_diagonal = np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)

    def _solved(self, right_side: Array) -> Array:
        return np.asarray(self._inverse_factor.T @ (self._inverse_factor @ right_side))

    def _inverse_form(self, columns: Array) -> Array:
        """Return x^T (gram + noise I)^-1 x for each of the columns x."""
        whitened = blas.dtrmm(1.0, self._inverse_factor, columns, lower=True)
        return np.asarray(np.einsum("ij,ij->j", whitened, whitened))

    @abstractmethod
    def fit(self, results: Array) -> tuple[Array, Array]:
        """Return w and the residuals y - B^T w, for results y of shape (runs, columns)."""

    @abstractmethod
    def determined(self) -> Array:
        """Return the share of the prior variance of each entry of w that the runs remove."""

    @abstractmethod
    def posterior_variances(self, entries: Array, combinations: Array) -> Array:
        """Return the posterior variance of u^T w[entries] for each column u of `combinations`."""

    @abstractmethod
    def freedom(self, runs: slice) -> Array:
        """Return 1 - leverage for these runs: each one's residual divided by its leave-one-out residual."""

    @abstractmethod
    def total_freedom(self) -> float:
        """Return the sum of `freedom` over all runs."""


class _RidgeByRuns(_Ridge):
    """The first form, for a matrix B with no more runs than terms."""

    def __init__(self, matrix: Array, noise: float) -> None:
        super().__init__(blas.dsyrk(1.0, matrix.T, lower=True), noise, matrix.shape[1])
        self._matrix = matrix

    def fit(self, results: Array) -> tuple[Array, Array]:
        dual = self._solved(results)
        return self._matrix @ dual, self.noise * dual

    def determined(self) -> Array:
        return self._inverse_form(self._matrix.T)

    def posterior_variances(self, entries: Array, combinations: Array) -> Array:
        removed = self._inverse_form(self._matrix[entries].T @ combinations)
        return np.asarray((combinations**2).sum(axis=0) - removed)

    def freedom(self, runs: slice) -> Array:
        return np.asarray(self.noise * self._inverse_diagonal[runs])

    def total_freedom(self) -> float:
        return float(self.noise * self._inverse_diagonal.sum())


class _RidgeByTerms(_Ridge):
    """The second form, for B = T^T matrix diag(run_scales). `gram` is B B^T."""

    def __init__(
        self, gram: Array, matrix: Array, prior: CovarianceFactor, run_scales: Array, noise: float
    ) -> None:
        super().__init__(gram, noise, len(run_scales))
        self._matrix = matrix
        self._prior = prior
        self._run_scales = run_scales[:, None]

    def fit(self, results: Array) -> tuple[Array, Array]:
        solution = self._solved(self._prior.transposed_times(self._matrix @ (self._run_scales * results)))
        return solution, results - self._run_scales * (self._matrix.T @ self._prior.times(solution))

    def determined(self) -> Array:
        return np.asarray(1 - self.noise * self._inverse_diagonal)

    def posterior_variances(self, entries: Array, combinations: Array) -> Array:
        whitened = self._inverse_factor[:, entries] @ combinations
        return np.asarray(self.noise * (whitened**2).sum(axis=0))

    def freedom(self, runs: slice) -> Array:
        columns = self._prior.transposed_times(self._matrix[:, runs] * self._run_scales[runs].T)
        return np.asarray(np.maximum(1 - self._inverse_form(columns), _LEAST_FREEDOM))

    def total_freedom(self) -> float:
        return float(len(self._run_scales) - self.determined().sum())


class RidgeSolver(Solver):
    """Exact solves for a `TabulatedDesign`, whose rows are the scaled runs."""

    # Set by `solve`.
    _ridge: _Ridge
    _prior: CovarianceFactor
    _determined_by_runs: Array  # for the entries of w
    _residuals: Array  # of the ridge problem

    def __init__(self, design: TabulatedDesign, values: Array, used: Array) -> None:
        super().__init__(design, values, used)
        self._penalty = TailPenalty(design, used)
        self._run_scales = np.ones(used.sum())
        # The latest matrix, its columns for the used runs, and X^T X of those if there are more runs than
        # terms.
        self._matrix: Any = None
        self._used_matrix: Any = None
        self._gram: Any = None

    def set_terms(self, terms: Terms) -> None:
        self._penalty.set_terms(terms)

    def prior_draws(self, variances: Array, signs: Array) -> Array:
        return self._prior.times(signs)

    def freedoms_used(self, determined: Array) -> Array:
        """Return the part of `determined` that is due to the runs, and not to the penalty."""
        return self._determined_by_runs

    def solve(self, matrix: Any, variances: Array, start: Array) -> Posterior:
        """Solve exactly. The coefficients `start` of the latest fit set the penalty's allowances."""
        self._set_matrix(matrix)
        noise = max(self.noise, _LEAST_NOISE)
        self._prior = CovarianceFactor(variances, self._penalty.matrix(len(variances), start, noise))
        self._run_scales[0] = np.sqrt(noise / (noise + self._corner_noise))
        self._ridge = ridge = self._factorise(noise)
        solution, self._residuals = ridge.fit(self._results(self._rows))

        squared_residuals = float((self._residuals**2).sum()) / self.columns
        misfit = squared_residuals / ridge.noise + float((solution**2).sum()) / self.columns
        half_log_determinant = ridge.half_log_determinant + self._prior.half_log_determinant
        self.log_likelihood = float(np.log(self._run_scales[0])) - half_log_determinant - misfit / 2
        # The likelihood is stationary in the noise where that is the squared residual for each freedom.
        self.noise = squared_residuals / ridge.total_freedom()
        self.residual_ratio = self.noise / ridge.noise
        if self._used[0]:
            self._update_corner_noise()
        self._determined_by_runs = np.clip(ridge.determined(), 0, 1)
        return Posterior(self._prior.times(solution), self._determined())

    def _determined(self) -> Array:
        """Return the share of each term's prior variance that the runs and the penalty remove."""
        determined = self._determined_by_runs.copy()
        penalised = self._prior.penalised
        determined[penalised] = 1 - self._ridge.posterior_variances(penalised, self._prior.inverse_block)
        return np.asarray(np.clip(determined, 0, 1))

    def _set_matrix(self, matrix: Array) -> None:
        if matrix is self._matrix:
            return
        self._matrix = matrix
        self._used_matrix = matrix if self._used.all() else np.compress(self._used, matrix, axis=1)
        terms, runs = self._used_matrix.shape
        self._gram = self._used_matrix @ self._used_matrix.T if terms < runs else None

    def _factorise(self, noise: float) -> _Ridge:
        matrix = self._used_matrix
        prior = self._prior
        if self._gram is None:
            scaled = prior.transposed_times(matrix)
            scaled[:, 0] *= self._run_scales[0]
            return _RidgeByRuns(scaled, noise)
        gram = blas.dger(self._run_scales[0] ** 2 - 1, matrix[:, 0], matrix[:, 0], a=self._gram.T)
        gram = prior.transposed_times(gram)
        gram = prior.transposed_times(gram.T).T
        return _RidgeByTerms(gram, matrix, prior, self._run_scales, noise)

    def _results(self, rows: Array) -> Array:
        """Return the y of the ridge problem."""
        return np.asarray(rows[self._used] * self._run_scales[:, None])

    def _update_corner_noise(self) -> None:
        """Raise the noise of run 0 until its leave-one-out residual is no outlier."""
        freedom = float(self._ridge.freedom(slice(1))[0])
        weight = self._run_scales[0] ** 2
        squared_residual = np.mean(self._residuals[0] ** 2) / freedom**2 / weight
        ordinary_variance = self._ridge.noise * (1 + (1 / freedom - 1) / weight)
        self._corner_noise = max(0, squared_residual - _OUTLIER_VARIANCES * ordinary_variance)

    def refit(self, rows: Array) -> Array:
        solution, _ = self._ridge.fit(self._results(rows))
        return self._prior.times(solution)

    def leave_one_out_residuals(self) -> Array:
        """Return each residual over its freedom, in the units of the runs.

        This is exact for the latest variances and allowances, which were learned from all runs.
        """
        terms, runs = self._used_matrix.shape
        freedom = np.concatenate([self._ridge.freedom(block) for block in blocks(runs, terms)])
        divisors = freedom * self._run_scales * self._aliasing.scales[self._used]
        return np.asarray(self._residuals / divisors[:, None])
