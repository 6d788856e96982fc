"""The floor under the terms of a search with `decay`.

The best term of an early component can be thousands of bits below its summands, and nobody needs so small an
error. So the rules see max(T, F) in place of a term T. The *floor* F is 2^-224 times the term on the lattice
of one point, which is the same for all candidates and for every n.
"""

from flint import arb

from latgen.arithmetic.balls import two_to
from latgen.evaluation.onepoint import OnePoint
from latgen.kernels.analytic import FLOOR_BITS
from latgen.problem import Problem, decay_of

_FACTOR = two_to(-FLOOR_BITS)


class Floors:
    """Encloses floors as narrowly as terms of `bits` bits. Without `decay` there are none.

    Those bits are counted from the summands, and a floor lies 224 bits below them. So its relative accuracy
    needs as many bits fewer, and often none at all.
    """

    def __init__(self, problem: Problem) -> None:
        self._one_point = None if decay_of(problem) is None else OnePoint(problem)

    def of_term(self, j: int, bits: int) -> arb | None:
        """Return the floor under the term of coordinate j, counted from 0."""
        if self._one_point is None:
            return None
        return _FACTOR * self._one_point.term(j, bits - FLOOR_BITS)

    def of_sum(self, count: int, bits: int) -> arb | None:
        """Return the floor under the sum of the first `count` terms."""
        if self._one_point is None:
            return None
        return _FACTOR * self._one_point.total(count, bits - FLOOR_BITS)
