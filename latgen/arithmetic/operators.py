"""Small nonnegative matrices, prepared to act on blocks of limbs."""

from collections.abc import Callable
from functools import partial

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.limbs import Format, Limbs
from latgen.arithmetic.sparse import Sparse

Matrix = Sparse | Array

# Nonzero entries are raised to this when they become doubles, so that a product of three is still
# nonzero, and a zero always means a true zero.
FLOOR = 2.0**-300

# Up to here a few passes over shifted rows beat BLAS, and BLAS beats gathering rows.
_BANDS = 3
_DENSE_PER_ENTRY = 100


def entries(matrix: Matrix) -> Array:
    """The stored entries, flat."""
    return matrix.values if isinstance(matrix, Sparse) else matrix.ravel()


def with_entries(matrix: Matrix, values: Array) -> Matrix:
    """`matrix` with other stored entries."""
    return matrix.with_values(values) if isinstance(matrix, Sparse) else values.reshape(matrix.shape)


def as_doubles(matrix: Matrix) -> Matrix:
    """`matrix` in doubles, with its nonzero entries no smaller than FLOOR."""
    exact = entries(matrix)
    values = exact.astype(float)
    if len(small := (values < FLOOR).nonzero()[0]):
        nonzero = [not x.is_zero() for x in exact[small]] if exact.dtype == object else exact[small] > 0
        values[small] = np.where(nonzero, FLOOR, 0.0)
    return with_entries(matrix, values)


def _apply_bands(height: int, bands: list[tuple[slice, slice, Array]], x: Array) -> Array:
    (rows, columns, values), *others = bands
    result = np.empty((*x.shape[:-2], height, x.shape[-1]))
    result[..., : rows.start, :] = 0
    result[..., rows.stop :, :] = 0
    np.multiply(values, x[..., columns, :], out=result[..., rows, :])
    for rows, columns, values in others:
        result[..., rows, :] += values * x[..., columns, :]
    return result


def _action(matrix: Matrix) -> Callable[[Array], Array]:
    """The quickest way to multiply a block by `matrix`."""
    if matrix.shape == (1, 1) and len(entries(matrix)):
        return partial(np.multiply, entries(matrix)[0])
    if not isinstance(matrix, Sparse):
        return partial(np.matmul, matrix)
    offsets = matrix.rows - matrix.columns
    if len(offsets) and offsets.max() - offsets.min() < _BANDS:
        bands = []
        for offset in sorted(set(offsets.tolist())):
            rows = matrix.rows[offsets == offset]
            top, bottom = int(rows[0]), int(rows[-1]) + 1
            values = np.zeros((bottom - top, 1))
            values[rows - top, 0] = matrix.values[offsets == offset]
            bands.append((slice(top, bottom), slice(top - offset, bottom - offset), values))
        return partial(_apply_bands, matrix.shape[0], bands)
    if matrix.shape[0] * matrix.shape[1] <= _DENSE_PER_ENTRY * len(offsets):
        return partial(np.matmul, matrix.dense())
    return lambda x: matrix @ x if x.ndim == 2 else np.array([matrix @ limb for limb in x])


class Operator:
    """A matrix with entries in [0, 2], in a limb format."""

    def __init__(self, matrix: Matrix, form: Format) -> None:
        self.form = form
        self.doubles = as_doubles(matrix)
        self.terms = matrix.longest_row if isinstance(matrix, Sparse) else matrix.shape[1]
        values = entries(matrix)
        *leading, last = form.from_balls(values) if values.dtype == object else form.from_doubles(values)
        self._actions = [_action(with_entries(matrix, limb)) if limb.any() else None for limb in leading]
        self._actions.append(_action(with_entries(matrix, last)))

    def __call__(self, x: Limbs) -> list[Array]:
        """The product with a block of shape (columns, points)."""
        return self.form.multiply(self._actions, x, lambda action, limb: action(limb))

    def error(self, size: Array, error: Array) -> Array:
        """A bound on the error of each row of the product, from those on the size and error of `x`."""
        carried = self.doubles @ error * (1 + 2.0**-30)
        if self.form.limbs == 1:
            return np.asarray(carried + self.form.rounding(self.terms + 1, self.doubles @ size))
        return np.asarray(carried + self.form.rounding(self.terms) + self.terms * self.form.epsilon)
