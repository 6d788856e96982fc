"""The arithmetic of formulas: exact fractions while they stay short, and balls beyond."""

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from functools import reduce
from typing import TypeAlias

from flint import arb, ctx, fmpq, fmpz

from latgen import limits
from latgen.arithmetic.balls import two_to, widened
from latgen.errors import InputError

Value: TypeAlias = fmpq | arb

_EXACT_BITS = 4096
_LARGEST_LOG = limits.DECIMAL_EXPONENT * math.log(10)
_OUT_OF_RANGE = f"a value is beyond the limit of 10^(+-{limits.DECIMAL_EXPONENT})"


class Unclear(InputError):
    """A ball is too wide to tell its sign. More precision may help."""


def from_decimal(number: Decimal | int) -> Value:
    """A number as it was written."""
    if isinstance(number, Decimal) and abs(number.adjusted()) > 1000:
        return arb(str(number).lower()) if number else fmpq(0)
    return fmpq(*number.as_integer_ratio())


def whole(x: Value) -> int | None:
    """`x` if it is exactly an integer of modest size."""
    if isinstance(x, fmpq):
        return int(x.p) if x.q == 1 else None
    return int(x.unique_fmpz()) if x.is_exact() and x.is_integer() and abs(x) < 2**64 else None


def sign(x: Value) -> int:
    """-1, 0 or 1."""
    if x > 0 or x < 0 or x == 0:
        return int(x > 0) - int(x < 0)
    raise Unclear("a value cannot be told from zero. Simplify the formula, or write 0")


def _short(x: Value) -> Value:
    return arb(x) if isinstance(x, fmpq) and x.height_bits() > _EXACT_BITS else x


def _divide(x: Value, y: Value) -> Value:
    if not sign(y):
        raise InputError("it divides by zero")
    return x / y


_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _divide}


def combine(symbol: str, x: Value, y: Value) -> Value:
    """x + y, x - y, x * y or x / y."""
    if type(x) is not type(y):
        x, y = arb(x), arb(y)
    return _short(_OPERATORS[symbol](x, y))


def _exp(x: Value) -> Value:
    if abs(arb(x)) > _LARGEST_LOG:
        raise InputError(_OUT_OF_RANGE)
    return arb(x).exp()


def power(x: Value, y: Value) -> Value:
    """x^y, with 0^0 = 1."""
    count = whole(y)
    if not sign(x):
        return _divide(fmpq(1), x) if sign(y) < 0 else fmpq(int(not sign(y)))
    if count is not None and isinstance(x, fmpq) and abs(count) * x.height_bits() <= _EXACT_BITS:
        return x**count
    if count is None and x < 0:
        raise InputError("it raises a negative number to a fractional power")
    size = _exp(abs(arb(x)).log() * arb(y))
    return size if count is None or x > 0 or count % 2 == 0 else -size


def _log(x: Value) -> Value:
    if sign(x) <= 0:
        raise InputError("it takes the log of a number that is not positive")
    return arb(x).log()


def _sqrt(x: Value) -> Value:
    if sign(x) < 0:
        raise InputError("it takes the square root of a negative number")
    return arb(x).sqrt()


def _factorial(x: Value) -> Value:
    if x > limits.FACTORIAL or not x > -1:
        raise InputError(f"factorial takes a number above -1, up to the limit of {limits.FACTORIAL}")
    if (count := whole(x)) is not None and count <= 400:
        return fmpq(math.factorial(count))
    return _exp((arb(x) + 1).lgamma())


def _binomial(n: Value, k: Value) -> Value:
    top, bottom = whole(n), whole(k)
    if top is not None and bottom is not None and top >= 0:
        if not 0 <= bottom <= top:
            return fmpq(0)
        if min(bottom, top - bottom) * top.bit_length() <= _EXACT_BITS:
            return fmpq(math.comb(top, bottom))
    if bottom is not None and 0 <= bottom <= limits.STIRLING:
        return arb(n).bin(bottom)
    return combine("/", _factorial(n), combine("*", _factorial(k), _factorial(combine("-", n, k))))


def _zeta(x: Value) -> Value:
    if not sign(combine("-", x, fmpq(1))) or x < -1000:
        raise InputError("zeta takes a number from -1000 up, other than 1")
    # Arb is slow at a huge x, where zeta(x) - 1 is below 2^(1 - x) anyway.
    return widened(arb(1), two_to(-ctx.prec)) if x > ctx.prec + 1 else arb(x).zeta()


def _stirling2(n: Value, k: Value) -> Value:
    top, bottom = whole(n), whole(k)
    if top is None or bottom is None or not (0 <= top <= limits.STIRLING and bottom >= 0):
        raise InputError(f"stirling2 takes two whole numbers from 0 up to the limit of {limits.STIRLING}")
    return _short(fmpq(fmpz.stirling_s2(top, bottom) if bottom <= top else 0))


def _extreme(exact: Callable[..., Value], enclosing: Callable[[arb, arb], arb]) -> Callable[..., Value]:
    def pick(x: Value, y: Value) -> Value:
        if isinstance(x, fmpq) and isinstance(y, fmpq):
            return exact(x, y)
        x, y = arb(x), arb(y)
        return enclosing(x, y) if x.overlaps(y) else exact(x, y)

    return lambda *values: reduce(pick, values)


# name: (function, number of arguments or None for any)
FUNCTIONS: dict[str, tuple[Callable[..., Value], int | None]] = {
    "sqrt": (_sqrt, 1),
    "exp": (_exp, 1),
    "log": (_log, 1),
    "min": (_extreme(min, arb.min), None),
    "max": (_extreme(max, arb.max), None),
    "factorial": (_factorial, 1),
    "binomial": (_binomial, 2),
    "zeta": (_zeta, 1),
    "stirling2": (_stirling2, 2),
}

CONSTANTS: dict[str, Callable[[], arb]] = {"pi": arb.pi, "e": arb.const_e}
