"""The worst-case errors that follow from the criteria, rounded to figures.

For integration the error is e, the root of the criterion. For approximation on the index set A_d(M), the
worst-case L2 error is at most

    (1/M + M S)^(1/2)

by Section 2.4 of the paper. That bound is least at M = S^(-1/2), where its square is 2 S^(1/2).
"""

from fractions import Fraction
from typing import NamedTuple

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ball, precision
from latgen.arithmetic.rounding import NEAREST, UP, Figure, UpperBound, number_in, settle


class ErrorBound(NamedTuple):
    """S, a threshold M, and the bound on the L2 error at that M. With S = 0 there is no best M."""

    S: Figure
    M: Figure | None
    error_bound: Figure


def error_bound(result: arb | UpperBound, threshold: Fraction | None, digits: int) -> ErrorBound | None:
    """Return the figures from an enclosure of S, or None if that is too wide for the digits.

    M is `threshold`, or the best M if that is None. The bound is rounded up. It rises with S, and so still
    holds if the `result` is an upper bound on S.
    """
    criterion = number_in(result)
    criterion_figure = settle(result, digits)
    if criterion_figure is None:
        return None
    if criterion.is_zero() and threshold is None:
        return ErrorBound(S=criterion_figure, M=None, error_bound=criterion_figure)

    with precision(limits.BITS):
        if threshold is None:
            m = criterion.rsqrt()
            squared_bound = 2 * criterion.sqrt()
        else:
            m = ball(threshold)
            squared_bound = ball(1 / threshold) + m * criterion
        m_figure = settle(m, digits)
        bound_figure = settle(squared_bound.sqrt(), digits, UP)
    if m_figure is None or bound_figure is None:
        return None
    return ErrorBound(criterion_figure, m_figure, bound_figure)


class IntegrationError(NamedTuple):
    """The squared worst-case integration error, and its root."""

    squared: Figure
    root: Figure


def integration_error(
    squared: arb | UpperBound, digits: int, rounding: str = NEAREST
) -> IntegrationError | None:
    """Return e^2 and e from an enclosure of e^2, or None if that is too wide for the digits."""
    with precision(limits.BITS):
        root = number_in(squared).sqrt()
        squared_figure = settle(squared, digits, rounding)
        root_figure = settle(UpperBound(root) if isinstance(squared, UpperBound) else root, digits, rounding)
    if squared_figure is None or root_figure is None:
        return None
    return IntegrationError(squared_figure, root_figure)
