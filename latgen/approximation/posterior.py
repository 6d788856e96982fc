"""Regularised least squares for given prior variances: exactly for few runs, by iteration for many."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from latgen.approximation.aliasing import Aliasing
from latgen.approximation.conjugate import conjugate_gradients
from latgen.arithmetic.balls import Array

_PASSES = 6
_ITERATIONS = 40


@dataclass(frozen=True)
class Posterior:
    """The coefficients that minimise |residual|^2 / noise + the sum of coefficient^2 / variance."""

    coefficients: Array  # (terms, columns)
    determined: Array  # the share of each term's variance that the runs remove
    noise: float  # the variance in each row that the residual points to


class DenseSolver:
    """By a Cholesky factor of the covariance of the runs, in O(runs^3)."""

    def __init__(self, aliasing: Aliasing, scaled: Array, used: Array) -> None:
        self._to_runs = aliasing.to_runs(np.eye(aliasing.size))[used]
        self._whole = bool(used.all())
        self._rows = self._to_runs.T @ scaled[used]

    def _inverse(self, covariance: Array, noise: float) -> tuple[Array, float]:
        if not self._whole:
            covariance = self._to_runs @ covariance @ self._to_runs.T
        while True:
            factor, failed = lapack.dpotrf(covariance + noise * np.eye(len(covariance)), lower=True)
            if not failed:
                break
            noise *= 10
        lower, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        inverse = lower + np.tril(lower, -1).T
        return (inverse if self._whole else self._to_runs.T @ inverse @ self._to_runs), noise

    def solve(self, matrix: Any, variances: Array, noise: float, start: Array) -> Posterior:
        """The posterior for the terms whose rows are `matrix`."""
        covariance = (matrix.T @ matrix.multiply(variances[:, None]).tocsr()).toarray()
        inverse, noise = self._inverse(covariance, noise)
        dual = inverse @ self._rows
        dual += inverse @ (self._rows - covariance @ dual - noise * dual)
        self._last = inverse, dual
        owners = np.repeat(np.arange(len(variances)), np.diff(matrix.indptr))
        forms = np.bincount(owners, (matrix @ inverse)[owners, matrix.indices] * matrix.data, len(variances))
        coefficients = variances[:, None] * (matrix.T.T @ dual)
        noise *= (dual**2).sum() / dual.shape[1] / np.trace(inverse)
        return Posterior(coefficients, np.clip(variances * forms, 0, 1), noise)

    def left_out(self) -> Array:
        """The scaled residual of each used run when the last solve leaves it out."""
        inverse, dual = self._last
        return np.asarray(
            self._to_runs @ dual / ((self._to_runs @ inverse) * self._to_runs).sum(axis=1)[:, None]
        )


class IterativeSolver:
    """By conjugate gradients, with the variances from Gaussian belief propagation, in O(entries)."""

    def __init__(self, aliasing: Aliasing, scaled: Array, used: Array) -> None:
        self._aliasing, self._used, self._share = aliasing, used, float(used.mean())
        self._rows = aliasing.to_rows(scaled * used[:, None])

    def _masked(self, rows: Array) -> Array:
        if self._share == 1:
            return rows
        return self._aliasing.to_rows(self._aliasing.to_runs(rows) * self._used[:, None])

    def _determined(self, matrix: Any, variances: Array, noise: float) -> Array:
        counts, rows, squares = np.diff(matrix.indptr), matrix.indices, matrix.data**2
        owners = np.repeat(np.arange(len(variances)), counts)
        blur = squares * variances[owners]  # what each term adds to the variance of each of its rows
        for _ in range(_PASSES):
            others = np.maximum(np.bincount(rows, blur, matrix.shape[1])[rows] - blur, 0)
            evidence = self._share * squares / (noise + others)
            precisions = np.bincount(owners, evidence, len(variances))
            blur = squares / (1 / variances[owners] + np.maximum(precisions[owners] - evidence, 0))
        return np.asarray(variances * precisions / (1 + variances * precisions))

    def solve(self, matrix: Any, variances: Array, noise: float, start: Array) -> Posterior:
        """The posterior for the terms whose rows are `matrix`, from the coefficients `start`."""
        ridge, transpose = (noise / variances)[:, None], matrix.T
        coefficients = start + conjugate_gradients(
            lambda x: matrix @ self._masked(transpose @ x) + ridge * x,
            matrix @ (self._rows - self._masked(transpose @ start)) - ridge * start,
            self._share * matrix.power(2).sum(axis=1)[:, None] + ridge,
            _ITERATIONS,
            1e-4,
        )
        determined = self._determined(matrix, variances, noise)
        residual = self._rows - self._masked(transpose @ coefficients)
        free = max(self._used.sum() - determined.sum(), 0.02 * self._used.sum())
        self._last = residual * self._used.sum() / free
        return Posterior(coefficients, determined, (residual**2).sum() / residual.shape[1] / free)

    def left_out(self) -> Array:
        """The scaled residuals, enlarged as generalised cross-validation does."""
        return self._aliasing.to_runs(self._last)[self._used]
