"""The figures that a file may state about a vector, and their correct rounding.

The figures have the names that they have in JSON and in reports:

    integration_error_squared    e^2
    integration_error            e
    S                            the criterion for approximation
    M                            S^(-1/2), at which the error bound (1/M + M S)^(1/2) is least
    error_bound                  sqrt(2) S^(1/4), which is that least bound
    terms[s]                     the term of component s, from 1
    levels[n].value              the criterion of an embedded vector with n points
    levels[n].own_value          the criterion of that level's own search
    levels[n].ratio              value / own_value

A stated figure is right if it is the true value, rounded to as many digits as were stated. `upperbounds` has
the exception, a figure that is stated only as an upper bound.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq

from latgen.problem import INTEGRATION, Problem, levels
from latgen.verification.rules import Undecided
from latgen.verification.searches import EmbeddedSearch, Search

# A bound is rounded up, so that it stays one. Other figures go to the nearest, and a half to the even digit.
ROUNDED_UP = ("error_bound",)

# By convention, a value that agrees with a rounding boundary to this many more digits is on it.
_BOUNDARY_DIGITS = 30

# Rounding is not tried on a ball that has fewer accurate bits than these: over log2(10) a digit, and a few.
_BITS_PER_DIGIT = 4
_GUARD_BITS = 8


class Rounded(NamedTuple):
    """A rounded figure, and whether its value was taken, by convention, to lie on a rounding boundary."""

    value: Decimal
    is_on_a_boundary: bool


def figure_names(problem: Problem) -> list[str]:
    """Return the names of all figures of a vector for `problem`. The first is that of the criterion."""
    if problem.criterion == INTEGRATION:
        names = ["integration_error_squared", "integration_error"]
    else:
        names = ["S", "M", "error_bound"]
    if problem.embedded_from:
        names += [f"levels[{n}].{name}" for n in levels(problem) for name in ("value", "own_value", "ratio")]
    return names + [f"terms[{j + 1}]" for j in range(problem.dimension)]


def figure_of(name: str) -> str:
    """Return the figure in the name of a statement, such as "S" for "S in summary.csv".

    Several files may state the same figure, so a statement's name may say where it was found.
    """
    return name.partition(" in ")[0]


def last_coordinate_of(name: str, dimension: int) -> int:
    """Return the last coordinate, from 0, on whose component the named figure depends."""
    term = re.fullmatch(r"terms\[([0-9]+)\]", figure_of(name))
    return int(term[1]) - 1 if term else dimension - 1


def sums_of_terms(problem: Problem, search: Search) -> dict[str, arb]:
    """Return the figures of a search that are terms or sums of them, by name and at the working precision.

    A search that has not reached the last component has only the terms that it has recorded.
    """
    values = {f"terms[{j + 1}]": term for j, term in search.terms.of(search.z).items()}
    if len(search.z) < problem.dimension:
        return values
    values[figure_names(problem)[0]] = search.terms.criterion(search.z)
    if isinstance(search, EmbeddedSearch):
        for terms, own in zip(search.level_terms, search.own, strict=True):
            values[f"levels[{own.n}].value"] = terms.total(search.z)
            values[f"levels[{own.n}].own_value"] = own.terms.total(own.z)
    return values


def figure_value(figure: str, sum_named: Callable[[str], arb]) -> arb:
    """Return any figure, where `sum_named` gives those of `sums_of_terms`. If S is 0, M is given as 0 too."""
    if figure == "integration_error":
        return _root(sum_named("integration_error_squared"))
    if figure == "error_bound":
        return _root(2 * _root(sum_named("S")))
    if figure == "M":
        criterion = sum_named("S")
        return criterion if criterion.is_zero() else criterion.rsqrt()
    if figure.endswith(".ratio"):
        level = figure.removesuffix(".ratio")
        own_value = sum_named(f"{level}.own_value")
        return arb(1) if own_value.is_zero() else sum_named(f"{level}.value") / own_value
    return sum_named(figure)


def _root(value: arb) -> arb:
    """Return the square root of a nonnegative number, whose ball may reach below 0."""
    return value.sqrt() if value > 0 else value.abs_upper().sqrt().union(arb(0))


def rounded(value: arb, digits: int, up: bool) -> Rounded:
    """Round a nonnegative ball to `digits` significant digits, either `up` or to the nearest.

    Raise Undecided if the ball is too wide to tell the result.
    """
    if value.is_zero():
        return Rounded(Decimal(0), is_on_a_boundary=False)
    if value.rel_accuracy_bits() <= _BITS_PER_DIGIT * digits + _GUARD_BITS:
        raise Undecided

    # Write the value as mantissa * 10^exponent, where the mantissa has `digits` digits before its point.
    # The exponent suits the lower end of the ball. An upper end with one digit more is about 10^digits.
    log10 = value.lower().log() / arb(10).log()
    exponent = int(log10.lower().floor().unique_fmpz()) + 1 - digits
    mantissa = value / arb(10) ** exponent
    if mantissa > 10**digits:  # the lower end of the logarithm was just below an integer
        exponent += 1
        mantissa = mantissa / 10

    to_integer = math.ceil if up else round
    low = to_integer(_as_fraction(mantissa.lower()))
    high = to_integer(_as_fraction(mantissa.upper()))
    if low == high:
        return Rounded(Decimal(f"{low}e{exponent}"), is_on_a_boundary=False)

    # The ball holds a boundary: the integer `low` when rounding up, and otherwise low + 1/2.
    if mantissa.rad() < fmpq(1, 10**_BOUNDARY_DIGITS):
        integer = low if up or low % 2 == 0 else high
        return Rounded(Decimal(f"{integer}e{exponent}"), is_on_a_boundary=True)
    raise Undecided


def _as_fraction(exact: arb) -> Fraction:
    """Return the value of a ball whose radius is 0."""
    mantissa, exponent = exact.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)
