"""Upper bounds in place of figures that are too small for the cap on precision.

With `decay`, the first term is about rho^n, which may be thousands of bits below its summands. No pass over
the points could give its digits, and nobody needs them. So a value that lies below a *cutoff* is reported as
being below it. The cutoff is 2^-B times the value on the lattice of one point, where B is what the cap leaves
beside the digits. It does not depend on the precision that a pass happens to have, and so nor does any
output.
"""

from collections.abc import Callable
from functools import partial

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import precision, two_to
from latgen.arithmetic.rounding import UpperBound, digit_bits
from latgen.evaluation.onepoint import ROUGH_BITS, OnePoint
from latgen.problem import INTEGRATION, Problem, decay_of

# So many bits of the cap are left for rounding errors, and for what cancels under small weights.
_RESERVED_BITS = 128
_UNKNOWN = arb("nan")


class Cutoffs:
    """Applies the cutoffs of a criterion, by default the problem's. Without `decay` there are none."""

    def __init__(self, problem: Problem, digits: int, criterion: str | None = None) -> None:
        self._applies = decay_of(problem) is not None
        self._dimension = problem.dimension
        self._one_point = OnePoint(problem, criterion)
        self._linear = OnePoint(problem, INTEGRATION)
        self._is_linear = (criterion or problem.criterion) == INTEGRATION
        self._digit_bits = digit_bits(digits)
        self._factor = two_to(self._digit_bits + _RESERVED_BITS - limits.BITS)

    def of_criterion(self, enclosure: arb) -> arb | UpperBound:
        """Return what to report for an enclosure of the criterion."""
        return self._reported(enclosure, partial(self._one_point.total, self._dimension))

    def of_start(self, count: int, enclosure: arb) -> arb | UpperBound:
        """Return what to report for the criterion of the first `count` coordinates, with their own weights.

        Its cutoff is counted from the summand at k = 0, which is K(0) of those coordinates, or its square.
        """
        power = 1 if self._is_linear else 2
        return self._reported(enclosure, lambda bits: (1 + self._linear.total(count, bits)) ** power)

    def of_term(self, j: int, enclosure: arb) -> arb | UpperBound:
        """Return what to report for an enclosure of the term of coordinate j, counted from 0."""
        return self._reported(enclosure, partial(self._one_point.term, j))

    def _reported(self, enclosure: arb, on_one_point: Callable[[int], arb]) -> arb | UpperBound:
        """Return the enclosure if it is above the cutoff, and the cutoff as a bound if it is below.

        While that is open, return a ball that settles no figure.
        """
        if not self._applies or enclosure.is_zero():
            return enclosure
        with precision(limits.BITS):
            rough_cutoff = self._factor * on_one_point(ROUGH_BITS)
            if enclosure > rough_cutoff:
                return enclosure
            if enclosure.upper() > 2 * rough_cutoff:
                return _UNKNOWN
            cutoff = self._factor * on_one_point(self._digit_bits + _RESERVED_BITS)
            if enclosure < cutoff:
                return UpperBound(cutoff)
            return enclosure if enclosure >= cutoff else _UNKNOWN
