"""Correctly rounded decimal digits from a ball.

Rounding is monotonic. So if both ends of a ball round to the same digits, then so does the true value
between them, and the ball is said to settle the figure. If they do not, the value is computed again at a
higher precision.

No precision would settle a value that lies on a rounding boundary, such as 1/8 to two digits. By
convention, a ball that agrees with a boundary to 30 more digits is taken to hold a value on it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import precision
from latgen.errors import ComputeError, InputError, quoted

NEAREST = ROUND_HALF_EVEN
UP = ROUND_CEILING
DOWN = ROUND_FLOOR

# A ball that agrees with a rounding boundary to so many more digits is taken to lie on it.
_BOUNDARY_DIGITS = 30
# The ends of a ball are written with so many digits beyond those, so that writing them hardly widens it.
_GUARD_DIGITS = 5
# The bits that `certify` adds to its first goal, and again to each precision, for the errors on the way.
_GUARD_BITS = 32

# A little above the least normal double. Below that, a float has fewer digits.
_LEAST_FLOAT = 1e-307

_USUAL_CAUSE = (
    "This happens when alpha * log2(n) nears the cap, or when the weights are extremely large or small: "
    "lower alpha or n, or rescale the weights"
)


@dataclass(frozen=True)
class Figure:
    """A correctly rounded result.

    `shown` has the requested digits, and is what `str` prints. `value` has one more, so that its
    relative error is below 10^-digits; `float`, JSON and reports use it.

    With `decay`, a result can be too small to compute within the cap on precision. Then `is_upper_bound` is
    set, the true result is below the number, and `str` puts `<` before it.
    """

    shown: Decimal
    value: Decimal
    is_upper_bound: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        return f"<{scientific(self.shown)}" if self.is_upper_bound else scientific(self.shown)

    def __float__(self) -> float:
        number = float(self.value)
        if self.value and not _LEAST_FLOAT < abs(number) < math.inf:
            raise OverflowError(f"{self} is outside the range of a float: use its .value")
        return number


class UpperBound(NamedTuple):
    """Stands for a result that is known only to be below the number in `ball`."""

    ball: arb


def scientific(number: Decimal) -> str:
    """Return `number` in scientific notation with all its digits, such as `1.25000e-07`. Zero is `0.0`."""
    if not number:
        return "0.0"
    mantissa, _, exponent = f"{number:e}".partition("e")
    return f"{mantissa}e{int(exponent):+03d}"


def check_digits(digits: int) -> None:
    """Refuse a number of digits that is out of range."""
    if not 1 <= digits <= limits.DIGITS:
        raise InputError(f"digits is {quoted(digits)}: give a whole number from 1 to {limits.DIGITS}")


def digit_bits(digits: int) -> int:
    """Return the relative accuracy, in bits, that nearly always settles a `Figure` of so many digits.

    It allows one more digit for `Figure.value`, and two more so that a ball seldom straddles a boundary.
    """
    return math.ceil((digits + 3) * math.log2(10))


def _context(digits: int, rounding: str) -> Context:
    """Return a decimal context that rounds to `digits` digits, with the widest range of exponents."""
    return Context(prec=digits, rounding=rounding, Emax=MAX_EMAX, Emin=MIN_EMIN)


def _decimal_ends(ball: arb, digits: int) -> tuple[Decimal, Decimal]:
    """Return a lower and an upper bound on a positive ball, as decimals of about `digits` digits."""
    with precision(4 * digits + 128):  # a digit takes less than 4 bits
        shift = digits - math.floor(float(ball.mid().log() / arb.const_log10()))
        scaled = ball * arb(10) ** shift
        low = scaled.lower().floor().unique_fmpz()
        high = scaled.upper().ceil().unique_fmpz()
    return Decimal(f"{low}e{-shift}"), Decimal(f"{high}e{-shift}")


def _round_interval(low: Decimal, high: Decimal, digits: int, rounding: str) -> Decimal | None:
    """Return what the numbers from `low` to `high` round to, or None if the interval is too wide to tell."""
    rounded = _context(digits, rounding).plus
    if rounded(low) == rounded(high):
        return rounded(low)

    finely_rounded = _context(digits + _BOUNDARY_DIGITS, NEAREST).plus
    boundary = finely_rounded(low)
    if boundary != finely_rounded(high):
        return None
    # A directed rounding takes the outer end, so that it gives a true bound even if the convention errs.
    if rounding == UP:
        return rounded(high)
    if rounding == DOWN:
        return rounded(low)
    return rounded(boundary)


def settle(ball: arb | UpperBound, digits: int, rounding: str = NEAREST) -> Figure | None:
    """Return the figure that every number in a nonnegative `ball` rounds to, or None if they differ.

    An upper bound is rounded up, and its figure is marked as such.
    """
    if isinstance(ball, UpperBound):
        figure = settle(ball.ball, digits, UP)
        return figure and replace(figure, is_upper_bound=True)
    if ball.is_zero():
        return Figure(Decimal(0), Decimal(0))
    if not (ball.is_finite() and ball > 0):
        return None
    low, high = _decimal_ends(ball, digits + _BOUNDARY_DIGITS + _GUARD_DIGITS)
    shown = _round_interval(low, high, digits, rounding)
    value = _round_interval(low, high, digits + 1, rounding)
    if shown is None or value is None:
        return None
    return Figure(shown, value)


def number_in(result: arb | UpperBound) -> arb:
    """Return the ball of a result, or of the upper bound that stands for it."""
    return result.ball if isinstance(result, UpperBound) else result


def certify(name: str, enclose: Callable[[], arb], digits: int, rounding: str = NEAREST) -> Figure:
    """Call `enclose` at about twice the precision each time, until its ball settles a figure.

    If the highest precision does not do so, raise a ComputeError that calls the quantity `name`.
    """
    bits = digit_bits(digits) + _GUARD_BITS
    while bits <= 2 * limits.BITS:
        with precision(bits + _GUARD_BITS):
            figure = settle(enclose(), digits, rounding)
        if figure is not None:
            return figure
        bits *= 2
    raise out_of_reach(f"{name} to {digits} digits")


def out_of_reach(what: str, cause: str = _USUAL_CAUSE) -> ComputeError:
    """Return the error to raise for a result that the highest precision does not settle."""
    return ComputeError(f"cannot certify {what} within the cap of {limits.BITS} bits. {cause}")
