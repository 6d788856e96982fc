"""Stated figures, some of which may be only upper bounds.

With `decay`, a sum of terms can be too small for the search to compute. It then gives the number

    U = 2^(b - 772) * (that sum on the lattice of one point),     where b = `digit_bits(digits)`,

rounded up and marked as an upper bound. Such a figure is right if the true value is at most the stated one.

M, the error bound and a level's ratio are computed from other figures, and are not marked. If a file marks
one of those others, then they are right if they follow from the bound in its place. That bound is U if the
marked number is U rounded up, and otherwise the marked number itself.
"""

from collections.abc import Mapping
from decimal import Decimal

from flint import arb

from latgen.arithmetic.rounding import digit_bits
from latgen.verification.figures import ROUNDED_UP, Rounded, figure_of, figure_value, rounded
from latgen.verification.rules import Undecided
from latgen.verification.spaces import FLOOR_BITS
from latgen.verification.verdict import Claim

_BOUND_BITS = 772


def right_figure(name: str, claim: Claim, sums: Mapping[str, arb], floor: arb) -> Rounded:
    """Return what the statement `name` of a claim should say. That is the stated number if it is right.

    `sums` holds the true `sums_of_terms`, and `floor` is the tie rule's floor under the whole criterion.
    Raise Undecided if the working precision does not tell.
    """
    stated = claim.figures[name]
    figure = figure_of(name)
    if name in claim.upper_bounds:
        return _right_bound(stated, figure_value(figure, sums.__getitem__))

    def sum_or_its_bound(source: str) -> arb:
        statement = source + name.removeprefix(figure)  # of the same file as `name`
        if statement not in claim.upper_bounds:
            return sums[source]
        return _unrounded_bound(claim.figures[statement], sums[source], floor)

    return rounded(figure_value(figure, sum_or_its_bound), _digits_of(stated), up=figure in ROUNDED_UP)


def _right_bound(stated: Decimal, true_value: arb) -> Rounded:
    """Return `stated` if it is at least the true value, and otherwise that value rounded up."""
    if true_value <= arb(str(stated)):
        return Rounded(stated, is_on_a_boundary=False)
    return rounded(true_value, _digits_of(stated), up=True)


def _unrounded_bound(stated: Decimal, true_value: arb, floor: arb) -> arb:
    """Return U if that is a true bound which rounds up to `stated`, and otherwise `stated`."""
    written = _digits_of(stated)
    for digits in (written, written - 1):  # a report has one more digit than was asked for
        bound = floor * arb(2) ** (FLOOR_BITS + digit_bits(digits) - _BOUND_BITS)
        if rounded(bound, written, up=True).value != stated or true_value > bound:
            continue
        if true_value <= bound:
            return bound
        raise Undecided
    return arb(str(stated))


def _digits_of(number: Decimal) -> int:
    return len(number.as_tuple().digits)
