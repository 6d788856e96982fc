"""The figures of a vector, and whether a stated one is right to its last digit."""

import math
from decimal import Decimal
from fractions import Fraction

from flint import arb, fmpq

from latgen.problem import INTEGRATION, Problem, levels
from latgen.verification.rules import Undecided
from latgen.verification.searches import EmbeddedSearch, Search

ROUNDED_UP = ("error_bound",)  # the others are rounded to the nearest, and a half to the even digit

# A value that agrees with a rounding boundary to this many more digits is on it.
_BOUNDARY_DIGITS = 30


def figure_names(problem: Problem) -> list[str]:
    """The figures that a vector can have."""
    names = ["integration_error_squared"] if problem.criterion == INTEGRATION else ["S", "M", "error_bound"]
    if problem.embedded_from:
        names += [f"levels[{n}].{name}" for n in levels(problem) for name in ("value", "own_value", "ratio")]
    return names + [f"terms[{s + 1}]" for s in range(problem.dimension)]


def figures_of(problem: Problem, search: Search) -> dict[str, arb]:
    """The figures of a whole vector at the working precision, by their names in JSON and reports."""
    total = sum(search.terms(), arb(0))
    if problem.criterion == INTEGRATION:
        found = {"integration_error_squared": total}
    elif total.is_zero():
        found = dict.fromkeys(("S", "M", "error_bound"), total)
    else:
        found = {"S": total, "M": total.rsqrt(), "error_bound": (2 * total.sqrt()).sqrt()}
    found |= {f"terms[{s}]": term for s, term in enumerate(search.terms(), 1)}
    if isinstance(search, EmbeddedSearch):
        for terms, own in zip(search.level_terms(), search.own, strict=True):
            value, own_value = sum(terms), sum(own.terms(), arb(0))
            ratio = arb(1) if own_value.is_zero() else value / own_value
            level = {"value": value, "own_value": own_value, "ratio": ratio}
            found |= {f"levels[{own.n}].{name}": figure for name, figure in level.items()}
    return found


def _fraction(exact: arb) -> Fraction:
    mantissa, exponent = exact.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def rounded(value: arb, digits: int, up: bool) -> tuple[Decimal, bool]:
    """A nonnegative value to so many digits, and whether it was taken to be on a rounding boundary."""
    if value.is_zero():
        return Decimal(0), False
    if not value.rel_accuracy_bits() > 4 * digits + 8:
        raise Undecided
    # The exponent is that of the lower end. If the upper end has the next one, it rounds to 10^digits.
    exponent = int((value.lower().log() / arb(10).log()).lower().floor().unique_fmpz()) + 1 - digits
    scaled = value / arb(10) ** exponent
    if scaled > 10**digits:
        exponent, scaled = exponent + 1, scaled / 10
    rounding = math.ceil if up else round
    low, high = (rounding(_fraction(end)) for end in (scaled.lower(), scaled.upper()))
    if low == high:
        return Decimal(f"{low}e{exponent}"), False
    if not scaled.rad() < fmpq(1, 10**_BOUNDARY_DIGITS):
        raise Undecided
    return Decimal(f"{low if up or low % 2 == 0 else high}e{exponent}"), True
