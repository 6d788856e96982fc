"""Proposing products of inputs that the learned prior would overlook.

The prior judges a term by its relatives, so it misses an interaction whose relatives are small. There are two
other sources of evidence:

- The main effects. If an input's term of degree k has the variance b^k, then x_i x_j has about b_i b_j. The
  prior misses this where x_i alone has no linear term, as in a quadratic form.
- The residual. A missing product of p inputs leaves its coefficient in each of its 2^(p-1) rows. If all those
  rows are large and imply the same coefficient, that is unlikely to be chance. This finds even inputs that do
  nothing alone. It costs one sparse design matrix, for at most a few hundred thousand products.
  In the Hermite space the residual also shows high degrees of one input, where the low ones are absent.
"""

import math
from typing import Any

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.tabulated import TabulatedDesign
from latgen.simulation.models.sparsefit.candidates import MAX_ORDER, degree_neighbours, univariate_terms
from latgen.simulation.models.sparsefit.prior import Proposal

# The log b of an input without a main effect.
_ABSENT = -100.0
# A product from the main effects is only a guess, so its log variance is lowered by this.
_CAUTION = 2

# A product of two inputs has two rows. Among many more than runs^2 / _CHANCE of them, some would match any
# two large rows by chance.
_CHANCE = 50
_MOST_SCANNED = 200_000
# This many of the largest products are tried with each further factor, and with other degrees.
_MOST_EXTENDED = 50
# Only products up to this order are.
_MAX_EXTENDED_ORDER = MAX_ORDER - 3
# The Hermite coefficients of sin(w x) peak near the degree w^2, and the low degrees give no hint of them. So
# in that space each input alone is also tried, up to this degree.
_MAX_SCANNED_DEGREE = 24
# Each row of a product must exceed this multiple of the residual's root mean square, and imply a coefficient
# that is within this share of the mean over its rows.
_STANDS_OUT = 2.5
_AGREEMENT = 0.125


def products_from_main_effects(terms: Terms, coefficients: Array, dimension: int, count: int) -> Proposal:
    """Propose up to `count` terms x_i x_j, for the inputs with the largest terms of degree 1 or 2 alone.

    `terms` must be packed, and `coefficients` has the shape (terms, columns).
    """
    is_main_effect = terms.orders == 1
    inputs = terms.coordinates[is_main_effect, 0]
    degrees = np.abs(terms.entries[is_main_effect, 0])
    mean_squares = (coefficients[is_main_effect] ** 2).mean(axis=1)
    estimates = np.log(mean_squares + 1e-300) / degrees
    log_b = np.full(dimension, _ABSENT)
    np.maximum.at(log_b, inputs, np.where(degrees <= 2, estimates, _ABSENT))

    # These inputs have about 8 * count pairs to choose from.
    leading = np.sort(np.argsort(-log_b, kind="stable")[: 4 * math.isqrt(count) + 2])
    pairs = leading[_index_pairs(len(leading))].astype(np.int32)
    log_variances = log_b[pairs].sum(axis=1)
    best = np.argsort(-log_variances, kind="stable")[:count]
    products = Terms(pairs[best], np.ones_like(pairs[best]))
    return Proposal(products, np.minimum(log_variances[best], 0) - _CAUTION)


def products_from_residual(
    aliasing: Aliasing, residual: Array, terms: Terms, coefficients: Array, dimension: int
) -> Proposal:
    """Propose the products that show in the rows of `residual`, in its largest column.

    The search covers products of two inputs, and extensions of the largest products among `terms`. In the
    Hermite space it also covers each input alone.
    """
    has_sines = not aliasing.folded
    bivariate = _bivariate_products(aliasing.size, dimension, has_sines)
    extended = _extended_products(terms, coefficients, dimension, has_sines)
    scanned = [bivariate, extended]
    if isinstance(aliasing, TabulatedDesign):
        scanned.append(univariate_terms(np.full(dimension, _MAX_SCANNED_DEGREE), has_sines)[1:])
    pool = Terms.concatenate(scanned).unique().packed()
    if not len(pool):
        return Proposal(pool, np.zeros(0))
    largest_column = residual[:, (residual**2).sum(axis=0).argmax()]
    if isinstance(aliasing, TabulatedDesign):
        is_evident, estimates = aliasing.match(pool, largest_column)
    else:
        is_evident, estimates = _match_rows(aliasing.matrix(pool), largest_column)
    return Proposal(pool[is_evident], 2 * np.log(np.abs(estimates[is_evident])))


def _match_rows(matrix: Any, residual: Array) -> tuple[Array, Array]:
    """Return whether each term of a design matrix is evident in `residual`, and its estimated coefficient."""
    term_count = matrix.shape[0]
    row_counts = np.diff(matrix.indptr)
    # The next three arrays have one item for each nonzero entry of the matrix.
    term = np.repeat(np.arange(term_count), row_counts)
    row_values = residual[matrix.indices]
    implied = row_values / matrix.data
    estimates = np.bincount(term, implied, term_count) / np.maximum(row_counts, 1)

    disagrees = np.abs(implied - estimates[term]) > _AGREEMENT * np.abs(estimates[term])
    is_small = np.abs(row_values) <= _STANDS_OUT * np.sqrt(np.mean(residual**2))
    objections = np.bincount(term, disagrees | is_small, term_count)
    # A single row would agree with itself.
    return (row_counts > 1) & (objections == 0), estimates


def _index_pairs(count: int) -> Array:
    """Return all pairs i < j below `count`, with shape (pairs, 2)."""
    return np.column_stack(np.triu_indices(count, 1))


def _second_entry(has_sines: bool) -> int:
    """Return the entry of an input's second basis function: the first sine, or else degree 2."""
    return -1 if has_sines else 2


def _bivariate_products(runs: int, dimension: int, has_sines: bool) -> Terms:
    """Return about as many products of two inputs as the runs can tell apart, or all if there are fewer.

    The first inputs and their first basis functions are preferred. Second functions come in if there is room.
    """
    room = min(runs**2 // _CHANCE, _MOST_SCANNED)
    input_pairs = _index_pairs(min(dimension, math.isqrt(2 * room) + 2))
    second = _second_entry(has_sines)
    entry_pairs = np.array([[1, 1], [1, second], [second, 1], [second, second]])
    room_per_pair = room // max(1, len(input_pairs))
    entry_pairs = entry_pairs[: max(1, room_per_pair)]
    return Terms(
        np.tile(input_pairs, (len(entry_pairs), 1)), np.repeat(entry_pairs, len(input_pairs), axis=0)
    )


def _extended_products(terms: Terms, coefficients: Array, dimension: int, has_sines: bool) -> Terms:
    """Return the largest products among `terms` with one more input, or with one factor changed."""
    is_extendable = (terms.orders > 1) & (terms.orders <= _MAX_EXTENDED_ORDER)
    sizes = (coefficients**2).sum(axis=1) * is_extendable
    # Each gets 2d further factors, and in all they may take a quarter of the scan.
    count = min(_MOST_EXTENDED, _MOST_SCANNED // (8 * dimension))
    largest = np.argsort(-sizes, kind="stable")[:count]
    largest = largest[sizes[largest] > 0]

    grid = np.meshgrid(largest, np.arange(dimension), [1, _second_entry(has_sines)])
    rows, inputs, entries = (axis.ravel() for axis in grid)
    stems = terms[rows]
    has_input = ((stems.coordinates == inputs[:, None]) & (stems.entries != 0)).any(axis=1)
    longer = Terms(np.column_stack([stems.coordinates, inputs]), np.column_stack([stems.entries, entries]))
    return Terms.concatenate([longer[~has_input], *degree_neighbours(terms[largest], has_sines)])
