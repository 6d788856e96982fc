"""The prior covariance of the coefficients under a quadratic penalty, in factored form.

A penalty c^T P c turns the diagonal covariance V into (V^-1 + P)^-1. With D = V^(1/2) and the Cholesky
factorisation I + D P D = L L^T, that is T T^T for T = D L^-T.

Most terms have so small a variance that they do not feel the penalty. So P is replaced by its principal
submatrix on the m terms that feel it most, and is 0 elsewhere. Then L is the identity, except in one dense
block. Making it costs O(m^3), and a product with T costs O(terms + m^2).
"""

from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from latgen.arithmetic.balls import Array

# A term feels the penalty if a coefficient of one standard deviation would incur more than this.
_LEAST_PENALTY = 0.01
# The block takes at most so many terms, which keeps its cost near that of the rest of a solve. It has
# at least one, since older releases of SciPy refuse an empty matrix.
_MOST_PENALISED = 600
# The block's diagonal is raised by this share, so that rounding leaves it positive definite.
_ROUNDING_MARGIN = 1e-12


class CovarianceFactor:
    """The matrix T, for the diagonal `variances` of V and the sparse matrix `penalty`.

    Attributes:
        penalised: The numbers of the terms in the block.
        inverse_block: The block of L^-1.
        half_log_determinant: Half the log of the determinant of I + D P D.
    """

    def __init__(self, variances: Array, penalty: Any) -> None:
        self._deviations = np.sqrt(variances)[:, None]
        incurred = variances * penalty.diagonal()
        count = np.clip(np.count_nonzero(incurred > _LEAST_PENALTY), 1, _MOST_PENALISED)
        self.penalised = np.argsort(-incurred, kind="stable")[:count]

        deviations = self._deviations[self.penalised]
        block = deviations * penalty[self.penalised][:, self.penalised].toarray() * deviations.T
        np.fill_diagonal(block, 1 + (1 + _ROUNDING_MARGIN) * np.diag(block))
        factor = cholesky(block, lower=True)
        self.inverse_block: Array = solve_triangular(factor, np.eye(len(factor)), lower=True)
        self.half_log_determinant = float(np.log(np.diag(factor)).sum())

    def times(self, columns: Array) -> Array:
        """Return T @ columns."""
        product = columns.copy()
        product[self.penalised] = self.inverse_block.T @ columns[self.penalised]
        return np.asarray(self._deviations * product)

    def transposed_times(self, columns: Array) -> Array:
        """Return T^T @ columns."""
        product = self._deviations * columns
        product[self.penalised] = self.inverse_block @ product[self.penalised]
        return np.asarray(product)
