"""The arithmetic of formulas: exact fractions while they stay short, and balls beyond."""

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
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


class _Log(arb):  # type: ignore[misc]
    """The ball of factor * log(argument), which remembers both, so that log(8) / log(2) is exactly 3."""

    factor: fmpq
    argument: fmpq


def _as_log(value: arb, factor: fmpq, argument: fmpq) -> Value:
    found = _Log(value)
    found.factor, found.argument = factor, argument
    return found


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
    if x > 0:
        return 1
    if x < 0 or x == 0:
        return -int(x < 0)
    raise Unclear("a value cannot be told from zero. Simplify the formula, or write 0")


def _short(x: Value) -> Value:
    return arb(x) if isinstance(x, fmpq) and x.height_bits() > _EXACT_BITS else x


def _divide(x: Value, y: Value) -> Value:
    if not sign(y):
        raise InputError("it divides by zero")
    return x / y


_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _divide}


def _exact_ratio(x: _Log, y: _Log) -> Value | None:
    """x / y, if their arguments are powers of one fraction."""
    a, b = x.argument, y.argument
    if not abs(ratio := arb(a).log() / arb(b).log()) < _EXACT_BITS:
        return None
    guess = Fraction(float(ratio)).limit_denominator(64)
    p, q = guess.numerator, guess.denominator
    if q * a.height_bits() + abs(p) * b.height_bits() <= 4 * _EXACT_BITS and a**q == b**p:
        return fmpq(p, q) * x.factor / y.factor
    return None


def _with_log(symbol: str, x: Value, y: Value) -> Value | None:
    """A product or a quotient that is a fraction or a `_Log` again."""
    if symbol == "*" and isinstance(x, fmpq):
        x, y = y, x
    if isinstance(x, _Log) and isinstance(y, fmpq) and y != 0:
        factor = _short(_OPERATORS[symbol](x.factor, y))
        return (
            _as_log(_OPERATORS[symbol](x, arb(y)), factor, x.argument) if isinstance(factor, fmpq) else None
        )
    return _exact_ratio(x, y) if symbol == "/" and isinstance(x, _Log) and isinstance(y, _Log) else None


def combine(symbol: str, x: Value, y: Value) -> Value:
    """x + y, x - y, x * y or x / y."""
    if symbol in "*/" and _Log in (type(x), type(y)) and (found := _with_log(symbol, x, y)) is not None:
        return _short(found)
    if type(x) is not type(y):
        x, y = arb(x), arb(y)
    return _short(_OPERATORS[symbol](x, y))


def negative(x: Value) -> Value:
    """-x."""
    return _as_log(-x, -x.factor, x.argument) if isinstance(x, _Log) else -x


def _exp(x: Value) -> Value:
    if abs(arb(x)) > _LARGEST_LOG:
        raise InputError(_OUT_OF_RANGE)
    return arb(x).exp()


def _exact_root(x: Value, degree: int) -> Value | None:
    """The root of a positive fraction, if that is a fraction too."""
    if not isinstance(x, fmpq) or (degree > x.height_bits() and x != 1):
        return None
    root = x if x == 1 else fmpq(x.p.root(degree), x.q.root(degree))
    return root if x == 1 or root**degree == x else None


def power(x: Value, y: Value) -> Value:
    """x^y, with 0^0 = 1."""
    count = whole(y)
    if not sign(x):
        return _divide(fmpq(1), x) if sign(y) < 0 else fmpq(int(not sign(y)))
    if count is not None and isinstance(x, fmpq) and abs(count) * x.height_bits() <= _EXACT_BITS:
        return x**count
    if count is None and x < 0:
        raise InputError(f"it raises a negative number to a fractional power: {float(arb(x)):g}")
    if count is None and isinstance(y, fmpq) and (root := _exact_root(x, int(y.q))) is not None:
        return power(root, fmpq(y.p))
    size = _exp(abs(arb(x)).log() * arb(y))
    return size if count is None or x > 0 or count % 2 == 0 else -size


def _log(x: Value) -> Value:
    if sign(x) <= 0:
        raise InputError("it takes the log of a number that is not positive")
    return _as_log(arb(x).log(), fmpq(1), x) if isinstance(x, fmpq) and x != 1 else arb(x).log()


def _sqrt(x: Value) -> Value:
    if sign(x) < 0:
        raise InputError(f"it takes the square root of a negative number: {float(arb(x)):g}")
    return _exact_root(x, 2) or arb(x).sqrt()


def _floor(x: Value) -> Value:
    if isinstance(x, fmpq):
        return fmpq(x.floor())
    if not abs(x) < two_to(_EXACT_BITS):
        return widened(x, arb(1))
    if (found := x.floor().unique_fmpz()) is None:
        raise Unclear(
            "floor or ceil has a value that cannot be told from a whole number. Simplify the formula"
        )
    return fmpq(found)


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
    "floor": (_floor, 1),
    "ceil": (lambda x: -_floor(-x), 1),
    "erf": (lambda x: arb(x).erf(), 1),
}

CONSTANTS: dict[str, Callable[[], arb]] = {"pi": arb.pi, "e": arb.const_e}
