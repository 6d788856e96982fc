"""Conjugate gradients with a diagonal preconditioner, for several right-hand sides at once.

SciPy's routine takes only one right-hand side. Here each column has its own step lengths, and all columns
share one application of the operator in each iteration.
"""

from collections.abc import Callable

import numpy as np

from latgen.arithmetic.balls import Array

# The least divisor, so that a column whose residual is exactly 0 stays as it is.
_TINY = 1e-300


def conjugate_gradients(
    operator: Callable[[Array], Array], right_side: Array, diagonal: Array, iterations: int, tolerance: float
) -> Array:
    """Return an approximate solution of operator(x) = right_side, starting from x = 0.

    Args:
        operator: A symmetric positive definite linear map.
        right_side: A vector, or a matrix with one right-hand side in each column.
        diagonal: The approximate diagonal of the operator, shaped to broadcast with `right_side`.
        iterations: The most iterations to take.
        tolerance: Stop once the preconditioned norm of every column's residual has fallen by this factor.
    """
    x = np.zeros_like(right_side)
    residual = right_side.copy()
    direction = residual / diagonal
    squared_norm = _column_dots(residual, direction)
    target = tolerance**2 * squared_norm
    for _ in range(iterations):
        if np.all(squared_norm <= target):
            break
        image = operator(direction)
        step_length = squared_norm / np.maximum(_column_dots(direction, image), _TINY)
        x += step_length * direction
        residual -= step_length * image
        preconditioned = residual / diagonal
        previous_squared_norm = squared_norm
        squared_norm = _column_dots(residual, preconditioned)
        direction = preconditioned + squared_norm / np.maximum(previous_squared_norm, _TINY) * direction
    return x


def _column_dots(a: Array, b: Array) -> Array:
    """Return the dot product of each column of `a` with the same column of `b`."""
    return np.asarray(a @ b if a.ndim == 1 else np.einsum("ij,ij->j", a, b))
