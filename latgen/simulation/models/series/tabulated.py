"""The design matrix of a series in the Hermite space, which is dense.

Orthonormal polynomials of an unbounded input are no waves on the lattice, so no transform of the runs makes
their design matrix sparse. Each function of one input is tabulated at the nodes, and a term is a product of
rows of that table. The matrix takes 8 bytes, and one product for each factor, for every term and run.

`TabulatedDesign` stands in for `Aliasing` in a least-squares fit. Its *rows* are just the scaled runs.
"""

import math
from collections.abc import Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import Problem, inputs_of
from latgen.runtime.pool import blocks
from latgen.simulation.models.multiindices import Terms, pair_codes
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.bases import ORTHONORMAL_DEGREE, bases_of
from latgen.simulation.sampling.design import design, has_offset_nodes

# The divisor for a term that is 0 at all nodes.
_TINY = 1e-300
# Besides a few for each input, a fit takes at most this many terms. A solve with them takes about a second.
_MOST_TERMS = 2800
# A fit holds about so many arrays of the size of the design matrix, so many tabulated functions of each
# input, and so many bytes besides.
_MATRIX_COPIES = 5
_FACTORS_PER_INPUT = 32
_OTHER_BYTES = 150 * 2**20


def is_tabulated(problem: Problem) -> bool:
    """Return whether the design matrix is dense. With only bounded inputs it is that of Chebyshev nodes."""
    return any(has_offset_nodes(each, problem.space) for each in inputs_of(problem))


def _most_terms(dimension: int) -> int:
    return _MOST_TERMS + 4 * dimension


def matrix_memory(runs: int, dimension: int) -> int:
    """Return the bytes that a fit with a dense design matrix takes."""
    doubles_per_run = _MATRIX_COPIES * _most_terms(dimension) + _FACTORS_PER_INPUT * dimension
    return _OTHER_BYTES + 8 * runs * doubles_per_run


def design_of(problem: Problem, z: Sequence[int]) -> Aliasing:
    """Return what gives the design matrix of any terms, for a least-squares fit."""
    return TabulatedDesign(problem, z) if is_tabulated(problem) else Aliasing(problem, z)


class TabulatedDesign(Aliasing):
    """The values of any terms at the nodes, which all have the same weight.

    Attributes:
        nodes_by_input: The nodes, with shape (d, size).
        bases: The basis of each input.
    """

    def __init__(self, problem: Problem, z: Sequence[int]) -> None:
        super().__init__(problem, z)
        self.scales = np.full(self.size, 1 / math.sqrt(self.size))
        self.nodes_by_input = np.ascontiguousarray(design(problem, z).T)
        self.bases = bases_of(problem, [0] * problem.dimension)
        self._is_bounded = np.array([each.bounded for each in inputs_of(problem)])
        self._known_factors: dict[int, Array] = {}  # by the `pair_codes` of input and degree

    def affordable(self, count: int) -> int:
        return min(count, _most_terms(len(self.bases)))

    def to_rows(self, scaled_runs: Array) -> Array:
        return scaled_runs

    def to_runs(self, rows: Array) -> Array:
        return rows

    def _factor(self, code: int) -> Array:
        """Return a function of one input at the nodes. One that is beyond the input's basis is 0."""
        if code not in self._known_factors:
            j, degree = divmod(code, 2**32)
            if degree == 0:
                values = np.ones(self.size)
            elif degree > ORTHONORMAL_DEGREE and not self._is_bounded[j]:
                values = np.zeros(self.size)
            else:
                values = self.bases[j].values(self.nodes_by_input[j], np.array([degree]))[0]
            self._known_factors[code] = values
        return self._known_factors[code]

    def matrix(self, terms: Terms) -> Array:
        """Return the transposed design matrix of packed terms, as an array of shape (terms, size)."""
        codes, places = np.unique(pair_codes(terms.coordinates, terms.entries), return_inverse=True)
        table = np.array([self._factor(code) for code in codes.tolist()])
        table_rows = places.reshape(terms.entries.shape)
        matrix = np.empty((len(terms), self.size))
        for block in blocks(len(terms), self.size):
            products = matrix[block]
            np.multiply(table[table_rows[block, 0]], self.scales, out=products)
            for slot in range(1, terms.slots):
                has_factor = np.flatnonzero(terms.orders[block] > slot)
                products[has_factor] *= table[table_rows[block, slot][has_factor]]
        return matrix

    def match(self, terms: Terms, residual: Array) -> tuple[Array, Array]:
        """Return whether each term is evident in a column of residuals, and its estimated coefficient.

        The inner product of the two is compared with the standard deviation that it would have if the
        residuals had random signs. Of m such products, chance takes hardly any past sqrt(2 log m) of those.
        """
        threshold = math.sqrt(2 * math.log(len(terms) + 1))
        is_evident = np.zeros(len(terms), bool)
        estimates = np.zeros(len(terms))
        for block in blocks(len(terms), self.size):
            matrix = self.matrix(terms[block])
            products = matrix @ residual
            squares = np.square(matrix, out=matrix)
            is_evident[block] = np.abs(products) > threshold * np.sqrt(squares @ residual**2)
            estimates[block] = products / (squares.sum(axis=1) + _TINY)
        return is_evident, estimates

    def misfit(self, columns: Array, used: Array) -> Array:
        """Return the median residual in each column of the `used` runs, after a fit of few terms.

        They are a polynomial of degree 2 in each input alone, or of degree 1 if the runs are too few.
        """
        degrees = (1, 2) if len(columns) > 4 * len(self.bases) else (1,)
        codes = [0, *(j * 2**32 + degree for j in range(len(self.bases)) for degree in degrees)]
        matrix = np.array([self._factor(code)[used] for code in codes]).T
        coefficients = np.linalg.lstsq(matrix, columns, rcond=None)[0]
        return np.asarray(np.median(np.abs(columns - matrix @ coefficients), axis=0))
