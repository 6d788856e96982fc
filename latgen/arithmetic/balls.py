"""Helpers around Arb's ball arithmetic.

Arb's working precision is global to the process. The threads of a pool therefore never touch balls, and
jobs that a caller runs in several threads of its own take turns: `precision` holds a lock.
"""

import math
import threading
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from flint import arb, ctx, fmpq

Array = np.ndarray[Any, np.dtype[Any]]
Result = TypeVar("Result")

ZERO = arb(0)
ONE = arb(1)
_PLUS_MINUS_ONE = arb(0, 1)

_PRECISION_LOCK = threading.RLock()


class precision:
    """A context in which Arb works with `bits` bits. The caller's precision is restored on leaving it.

    Contexts may be nested. Another thread that enters one waits until this thread has left them all.
    """

    def __init__(self, bits: int) -> None:
        self._bits = bits

    def __enter__(self) -> None:
        _PRECISION_LOCK.acquire()
        self._outer_bits = ctx.prec
        if self._outer_bits != self._bits:
            ctx.prec = self._bits

    def __exit__(self, *error: object) -> None:
        if ctx.prec != self._outer_bits:
            ctx.prec = self._outer_bits
        _PRECISION_LOCK.release()


def at_precision(function: Callable[..., Result]) -> Callable[..., Result]:
    """Return a wrapper that always calls `function` at the precision that is in force now."""
    bits = ctx.prec

    def wrapper(*arguments: Any) -> Result:
        with precision(bits):
            return function(*arguments)

    return wrapper


def ball(number: Fraction) -> arb:
    """Return a ball around a fraction, at the working precision."""
    return arb(fmpq(number.numerator, number.denominator))


def ball_bytes(bits: float) -> float:
    """Return about the memory of one ball of this precision in an array: the object and its mantissa."""
    return 100 + bits / 8


def zeta(x: Fraction) -> arb:
    """Return Riemann's zeta(x), with full relative accuracy also next to the pole.

    Near 1, a relative error in x is magnified by about 1 / |x - 1|. That is at most the denominator of x, so
    as many extra bits as the denominator has make up for it.
    """
    with precision(ctx.prec + x.denominator.bit_length()):
        return ball(x).zeta()


def vector(entries: Iterable[arb]) -> Array:
    """Return the entries as a one-dimensional array of objects."""
    return np.fromiter(entries, dtype=object)


def least_of(values: Iterable[arb]) -> arb:
    """Return an enclosure of the minimum of some balls."""
    return reduce(arb.min, values)


def reciprocals(values: Array) -> Array:
    """Return 1 / x for each ball x, and 0 where x is exactly 0."""
    return vector(ZERO if value.is_zero() else 1 / value for value in values)


def two_to(power: int) -> arb:
    """Return 2^power as an exact ball."""
    return arb((1, power))


def ceil_log2(x: arb) -> int:
    """Return the least e with |midpoint of x| <= 2^e, or 0 if the midpoint is zero."""
    # Rounding is monotonic. So if the double lies strictly between two powers of two, the midpoint does too.
    significand, exponent = math.frexp(float(x))
    if 0.5 < abs(significand) < 1:
        return exponent
    mantissa, exponent = x.mid().man_exp()
    if not mantissa:
        return 0
    return int(exponent) + (abs(int(mantissa)) - 1).bit_length()


def powers_of_two_above(values: Array) -> tuple[Array, Array]:
    """Return a scale for each ball, and the reciprocals of those scales, as two arrays of exact balls.

    The scale is the least power of two that is at least the size of the midpoint. For a ball that is
    exactly 0, the scale and its reciprocal are both given as 0.
    """
    exponents = [None if value.is_zero() else ceil_log2(value) for value in values]
    scales = vector(ZERO if exponent is None else two_to(exponent) for exponent in exponents)
    inverses = vector(ZERO if exponent is None else two_to(-exponent) for exponent in exponents)
    return scales, inverses


def log(x: arb) -> float:
    """Return the natural logarithm of a midpoint >= 0, which may lie far outside the range of doubles."""
    return -math.inf if x.mid().is_zero() else float(x.mid().log())


def widened(x: arb, radius: arb | float) -> arb:
    """Return `x` with `radius` added to its radius."""
    return x + _PLUS_MINUS_ONE * radius


def lower(x: arb) -> float:
    """Return a float >= 0 that is a lower bound on every nonnegative number in `x`."""
    # The conversion may round up, so take the next double below.
    return max(0.0, math.nextafter(float(x.lower()), 0.0))


def upper(x: arb) -> float:
    """Return a float that is an upper bound on a nonnegative ball. An exact zero stays zero."""
    # The conversion may round down, so take the next double above.
    return 0.0 if x.is_zero() else math.nextafter(float(x.upper()), math.inf)
