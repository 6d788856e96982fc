"""Products of two inputs that the learned prior would overlook."""

import math

import numpy as np

from latgen.approximation.aliasing import Aliasing
from latgen.approximation.terms import Terms
from latgen.arithmetic.balls import Array

# A product has two rows. With more than runs^2 / _CHANCE products, some would match any two by chance.
_CHANCE, _MOST_SCANNED = 50, 300_000
# Both rows must stand this far out of the residual, and agree on the coefficient to this share.
_STANDS_OUT, _AGREEMENT = 2.5, 0.2


def likely_products(terms: Terms, coefficients: Array, dimension: int, count: int) -> tuple[Terms, Array]:
    """The `count` terms x_i x_j that the main effects point to, with their logarithmic variances.

    If an input's term of degree k has the variance b^k, then x_i x_j has about b_i b_j. The prior misses
    this where x_i alone has no linear term, as in a quadratic form.
    """
    alone = terms.orders == 1
    logs = np.log((coefficients[alone] ** 2).mean(axis=1) + 1e-300) / np.abs(terms.entries[alone, 0])
    sizes = np.full(dimension, -100.0)
    np.maximum.at(
        sizes, terms.coordinates[alone, 0], np.where(np.abs(terms.entries[alone, 0]) <= 2, logs, -100)
    )
    leading = np.sort(np.argsort(-sizes, kind="stable")[: 4 * math.isqrt(count) + 2])
    pairs = leading[np.column_stack(np.triu_indices(len(leading), 1))].astype(np.int32)
    pairs = pairs[np.argsort(-sizes[pairs].sum(axis=1), kind="stable")[:count]]
    return Terms(pairs, np.ones_like(pairs)), np.minimum(sizes[pairs].sum(axis=1), 0) - 2


def evident_products(aliasing: Aliasing, residual: Array, dimension: int) -> tuple[Terms, Array]:
    """The products of low degree that show in the rows of `residual`, with their logarithmic variances.

    These may be of inputs that do nothing alone.
    """
    room = min(aliasing.size**2 // _CHANCE, _MOST_SCANNED)
    other = 2 if aliasing.folded else -1
    inputs = np.column_stack(np.triu_indices(min(dimension, math.isqrt(2 * room) + 2), 1)).astype(np.int32)
    degrees = np.array([[1, 1], [1, other], [other, 1], [other, other]], np.int32)
    degrees = degrees[: max(1, room // max(1, len(inputs)))]
    pool = Terms(np.tile(inputs, (len(degrees), 1)), np.repeat(degrees, len(inputs), axis=0))
    if not len(pool):
        return pool, np.zeros(0)
    matrix = aliasing.matrix(pool)
    two = np.flatnonzero(np.diff(matrix.indptr) == 2)
    column = residual[:, (residual**2).sum(axis=0).argmax()]
    one, another = (column[matrix.indices[at]] / matrix.data[at] for at in (matrix.indptr[two] + [[0], [1]]))
    evident = np.abs(one - another) < _AGREEMENT * np.abs(one)
    evident &= one * another > 2 * _STANDS_OUT**2 * np.mean(column**2)
    return pool[two[evident]], np.log(one[evident] * another[evident])
