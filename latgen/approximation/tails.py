"""How far to trust a Chebyshev series past the limits of a normal input.

There the series goes on as its Taylor polynomial at the limit. Too low an order misses the trend, and
too high a one amplifies the errors of the coefficients.
"""

import numpy as np
from scipy.sparse import csr_array

from latgen.approximation.bases import MOST_CONTINUED, ChebyshevBasis, taylor_coefficients
from latgen.approximation.terms import Terms
from latgen.arithmetic.balls import Array
from latgen.problem import CHEBYSHEV, Problem, inputs_of


def _taylor_squares(terms: Terms, j: int, basis: ChebyshevBasis, *tables: Array) -> list[Array]:
    """For each table of coefficients, the mean squares of its Taylor terms of order 1, 2, ..."""
    owners, slots = np.nonzero((terms.coordinates == j) & (terms.entries != 0))
    degrees, others = terms.entries[owners, slots], terms[owners]
    others.entries[np.arange(len(owners)), slots] = 0
    groups = others.distinct()[1]
    slopes = taylor_coefficients(degrees, MOST_CONTINUED + 2)
    found = [np.zeros(MOST_CONTINUED + 2) for _ in tables]
    for sign, moments in zip((-1, 1), basis.tail_moments(MOST_CONTINUED + 2), strict=True):
        for i in range(1, min(MOST_CONTINUED + 2, int(degrees.max(initial=0))) + 1):
            sums = csr_array((slopes[:, i] * sign**degrees, (groups, np.arange(len(owners)))))
            for squares, table in zip(found, tables, strict=True):
                squares[i - 1] += 2 * moments[i] * ((sums @ table[owners]) ** 2).sum()
    return found


def tail_errors(problem: Problem, terms: Terms, coefficients: Array, doubts: Array) -> tuple[Array, Array]:
    """For each input and order, the squared error due to the orders left out, and due to those kept.

    Both are summed over the columns. The first is judged by the next two orders, as one may vanish.
    """
    omitted, amplified = np.zeros((2, problem.dimension, MOST_CONTINUED + 1))
    for j, each in enumerate(inputs_of(problem)):
        if problem.space == CHEBYSHEV and not each.bounded:
            sizes, noise = _taylor_squares(terms, j, ChebyshevBasis(each, 0), coefficients, doubts)
            omitted[j], amplified[j, 1:] = sizes[:-1] + sizes[1:], np.cumsum(noise[:-2])
    return omitted, amplified
