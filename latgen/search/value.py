"""From the terms that a search has left to the figures of its criterion."""

from collections.abc import Callable, Sequence
from typing import Any

from flint import arb

from latgen.arithmetic.balls import ZERO, two_to, widened
from latgen.arithmetic.rounding import UpperBound, digit_bits, number_in, settle
from latgen.evaluation.error import error_bound
from latgen.problem import ALIASING, APPROXIMATION, HERMITE, Problem
from latgen.search import tuning

# Takes an enclosure of the criterion, and returns something true if that is narrow enough for all figures.
Settles = Callable[[arb], Any]

# `digit_bits` is the relative accuracy that nearly always settles a figure. The accuracy that a particular
# value needs is looked for in a window around it, which starts where a ball is wider than the last digit.
_WINDOW_BITS_BELOW = 13
_WINDOW_BITS_ABOVE = 8
# If that cannot be told, so many bits fewer than `digit_bits` are tried first.
_BITS_SAVED_BY_DEFAULT = 2


def figures_of(problem: Problem, value: arb | UpperBound, digits: int) -> dict[str, Any] | None:
    """Return the fields of a `Construction` that follow from an enclosure `value` of the criterion.

    Return None if `value` is too wide to settle all their digits.
    """
    if problem.criterion == APPROXIMATION and problem.space == HERMITE:  # where S bounds no error
        figure = settle(value, digits)
        return {"S": figure} if figure else None
    if problem.criterion == APPROXIMATION:
        bound = error_bound(value, None, digits)
        return bound._asdict() if bound else None
    if problem.criterion == ALIASING:
        from latgen.evaluation.aliasing import aliasing_figures

        return aliasing_figures(problem, number_in(value), digits)
    figure = settle(value, digits)
    return {"integration_error_squared": figure} if figure else None


class KnownTerms:
    """What a finished search knows of its criterion on one level.

    The first terms have most of the error, so engine/criterion.py computes their sum again and adds the later
    terms as they are. This class tells it how many to take, and how accurately.

    Attributes:
        terms: The term of each component, or None where it was not computed.
        value: The sum of the terms after the last None.
        is_whole: Whether no term is None, so that `value` encloses the criterion.
    """

    def __init__(self, terms: Sequence[arb | None], digits: int, settles: Settles | None = None) -> None:
        """Pass `settles` only if the enclosure of this sum alone decides whether the figures are settled."""
        self.terms = terms
        self._digit_bits = digit_bits(digits)
        self._settles = settles
        self._tail_sums = [ZERO]  # entry i is the sum of the last i terms
        for term in reversed(terms):
            if term is None:
                break
            self._tail_sums.append(self._tail_sums[-1] + term)
        self.value = self._tail_sums[-1]
        self.is_whole = len(self._tail_sums) > len(terms)

    def sufficient_radius(self, value: arb) -> arb:
        """Return a radius that is likely to settle the figures, given an enclosure `value` that is too wide.

        The midpoint of `value` is far more accurate than its radius says. So it often shows how near the
        criterion is to a change of its last digit.
        """
        middle = value.mid()
        radius = self._widest_settling_radius(middle)
        if radius is not None and value.rad() < radius * tuning.OVERSTATED:
            return radius
        return middle * two_to(_BITS_SAVED_BY_DEFAULT - self._digit_bits)

    def _widest_settling_radius(self, middle: arb) -> arb | None:
        """Return the largest radius middle * 2^-b at which a ball around `middle` settles the figures."""
        if self._settles is None or not self.is_whole:
            return None
        for bits in range(self._digit_bits - _WINDOW_BITS_BELOW, self._digit_bits + _WINDOW_BITS_ABOVE):
            radius = middle * two_to(-bits)
            if self._settles(widened(middle, radius)):
                return radius
        return None

    def count_for(self, radius: arb) -> int:
        """Return how many of the first terms to leave out, so that the others add up to within `radius`."""
        # The radii of the sums rise with their length, and the first sum is the empty one.
        narrow_sums = sum(tail.rad() <= radius for tail in self._tail_sums)
        longest_tail = max(0, narrow_sums - 1)
        return len(self.terms) - longest_tail

    def after(self, count: int) -> arb:
        """Return the sum of the terms after the first `count`."""
        return self._tail_sums[len(self.terms) - count]
