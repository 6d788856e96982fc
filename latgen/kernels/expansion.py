"""The Korobov kernel as polynomials on pieces of [0, 1/2], for `piecewise` to evaluate.

The expansion of the polylogarithm at 1 splits omega into a singular and a regular part:

    omega(x) = C x^(alpha-1) + sum over j >= 0 of a_j x^(2j),
    C = (2 pi)^alpha / (2 Gamma(alpha) cos(pi alpha / 2)),
    a_j = 2 (-1)^j zeta(alpha - 2j) (2 pi)^(2j) / (2j)!.

For even alpha the sum ends, and one polynomial serves all of [0, 1/2]. For odd alpha = 2m + 1, C and a_m have
poles that cancel. They leave 2 (-1)^m (2 pi x)^(2m) / (2m)! (H_2m - log(2 pi x)), with H the harmonic number.

Unless alpha is even, omega is singular at 0, and each piece needs a Taylor polynomial of its own. Everything
here is divided by omega(0).
"""

import math
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly, ctx, fmpq

from latgen.arithmetic.balls import ONE, ZERO, ball, precision, two_to, zeta
from latgen.kernels.piecewise import Polynomials, pieces


class _Series(NamedTuple):
    """omega = singular x^(alpha-1) + the polynomial with the coefficients `regular`, from the constant on.

    For odd alpha the singular part has the further factor log x.
    """

    singular: arb
    regular: list[arb]


class _Interval(NamedTuple):
    """A piece as the points x = centre + radius t, for |t| <= 1."""

    centre: arb
    radius: arb


def _series(alpha: Fraction, bits: int) -> _Series:
    """Return the expansion of omega at 0, with an error below 2^-bits on all pieces."""
    two_pi = 2 * arb.pi()
    peak = 2 * zeta(alpha)
    singular = ZERO
    if alpha % 2 != 1:
        exponent = ball(alpha)
        singular = two_pi**exponent / (2 * exponent.gamma() * (exponent / 2).cos_pi() * peak)

    # For 2j >= alpha + 1, the functional equation of zeta gives |a_j| <= 8 (2 pi)^(alpha-1).
    count = alpha.numerator // 2 + 1 if alpha % 2 == 0 else math.ceil(bits / 2 + 1.4 * alpha) + 2
    regular = [ZERO] * (2 * count - 1)
    for j in range(count):
        factor = 2 * (-1) ** j * two_pi ** (2 * j) / arb.fac_ui(2 * j) / peak
        if alpha == 2 * j + 1:  # the pole
            singular = -factor
            regular[2 * j] = factor * (fmpq.harmonic(2 * j) - two_pi.log())
        else:
            # No piece reaches beyond x = 17/32, so x^(2j) makes up for more than 1.8 j bits.
            with precision(max(64, ctx.prec - int(1.8 * j))):
                zeta_value = zeta(alpha - 2 * j)
            regular[2 * j] = factor * zeta_value
    return _Series(singular, regular)


def _power_on(piece: _Interval, factor: arb, alpha: Fraction, tolerance: arb) -> arb_poly:
    """Return factor x^(alpha-1) as a polynomial in t, to within twice the `tolerance`."""
    exponent = ball(alpha)
    terms = [factor * piece.centre ** ball(alpha - 1)]
    # Once j > alpha / 8, term j + 1 of the binomial series is under half of term j.
    while not (abs(terms[-1]) < tolerance and 8 * (len(terms) - 1) > alpha):
        j = len(terms)
        terms.append(terms[-1] * piece.radius / piece.centre * (exponent - j) / j)
    return arb_poly(terms[:-1])


def _power_times_log_on(piece: _Interval, factor: arb, alpha: Fraction, tolerance: arb) -> arb_poly:
    """Return factor x^(alpha-1) log x for a whole alpha as a polynomial in t, to twice the `tolerance`."""
    terms = [factor * piece.centre.log()]
    power = factor * piece.radius / piece.centre
    while not abs(power) < tolerance:
        terms.append(power / len(terms))
        power *= -piece.radius / piece.centre
    # The power of x is at most 1, and so does not magnify the remainder.
    return arb_poly(terms) * arb_poly([piece.centre, piece.radius]) ** int(alpha - 1)


def _omega_on(piece: _Interval, alpha: Fraction, singular: arb, regular: arb_poly, bits: int) -> list[arb]:
    """Return the coefficients of omega as a polynomial in t, to within 2^-bits."""
    if piece.centre.is_zero():
        return [ONE]
    tolerance = two_to(-bits - 2)
    singular_on = _power_times_log_on if alpha % 2 == 1 else _power_on
    whole = regular(arb_poly([piece.centre, piece.radius])) + singular_on(piece, singular, alpha, tolerance)

    coefficients = list(whole.coeffs())
    dropped = abs(coefficients[-1])
    while len(coefficients) > 1 and dropped < tolerance:
        coefficients.pop()
        dropped += abs(coefficients[-1])
    return coefficients


def korobov_polynomials(alpha: Fraction, n: int, bits: int) -> Polynomials:
    """Return the coefficients of omega on each piece, to within 2^-bits.

    For even alpha there is a single polynomial, in t = m / 2^b, where n / 2 has b bits.
    """
    # Near an odd alpha, the two terms that have a pole there cancel.
    distance = abs(alpha - (2 * (alpha // 2) + 1))
    cancelled_bits = math.ceil(1 / distance).bit_length() if distance else 0
    with precision(bits + 2 * cancelled_bits + 3 * math.ceil(alpha) + 64):
        singular, regular = _series(alpha, bits + 2)
        if alpha % 2 == 0:
            regular[int(alpha) - 1] = singular
            x_over_t = two_to((n // 2).bit_length()) / n
            return [[coefficient * x_over_t**j for j, coefficient in enumerate(regular)]]
        regular_part = arb_poly(regular)
        intervals = [_Interval(arb(centre) / n, arb(radius) / n) for centre, radius in pieces(n)]
        return [_omega_on(piece, alpha, singular, regular_part, bits) for piece in intervals]
