"""The Taylor polynomials of theta on the pieces of [0, 1/2], and its mean over a lattice.

The notation is that of `theta`. As x = Q(s), the derivative in -x is that in s divided by phi(s). Starting
from -theta' = 2 W(s), that gives

    (-d/dx)^k theta = 2 w(s) R_k(s) / phi(s)^(k-1),    R_2 = 1,    R_(k+1) = R_k' + (w'/w + (k - 1) s) R_k.

The polynomials R_k are the same for all pieces, and s and phi(s) at the pieces are the same for all kernels.
So L coefficients cost a kernel about L^2 / 2 multiplications of balls on each piece.

The error of truncation follows from signs. No R_k has a negative coefficient, so -theta' is completely
monotonic on (0, 1/2]. By Bernstein's theorem, the Taylor series about any p <= 1/2,

    theta(p - p u) = theta(p) + sum over k >= 1 of c_k u^k,    c_k >= 0,

converges for |u| < 1. Let u rise to 1: the c_k add up to theta(0) - theta(p), which is at most 2 theta(0).
So for |u| <= 1/32, the terms from k = L on add up to at most 2 theta(0) / 32^L.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly, ctx, fmpq_poly

from latgen.arithmetic.balls import ONE, ZERO, Array, ball, precision, two_to, vector, widened
from latgen.kernels.piecewise import BITS_PER_TERM, Polynomials, by_power, pieces
from latgen.kernels.theta import Quantiles, Theta


class _Centres(NamedTuple):
    """The points p about which the pieces after m = 0 are expanded, and all else that no kernel changes.

    p is the centre of a piece. If that of the last piece lies beyond 1/2, then p = 1/2 instead, which is
    `last_shift` radii to the left of it. Either way, every x <= 1/2 of a piece has |x - p| <= p / 32.
    """

    points: Quantiles
    steps: Array  # -radius / phi(s), with the radius in x
    last_shift: Fraction


# One entry takes up to half a MiB. A search needs a few precisions, and one n for each embedded level.
@lru_cache(maxsize=16)
def _centres(n: int, bits: int) -> _Centres:
    later_pieces = pieces(n)[1:]
    last = later_pieces[-1]
    overhang = last.centre - Fraction(n, 2)
    with precision(bits):
        points = Quantiles.of([min(Fraction(piece.centre, n), Fraction(1, 2)) for piece in later_pieces])
        steps = vector(arb(-piece.radius) / n for piece in later_pieces) / points.density
    return _Centres(points, steps, overhang / last.radius if overhang > 0 else Fraction(0))


def _coefficients(theta: Theta, centres: _Centres, length: int) -> Array:
    """Return `length` >= 2 Taylor coefficients of theta / theta(0) in (x - p) / radius, a row for each p."""
    points = centres.points
    factors = points.density * centres.steps * (2 / theta.at_zero)
    columns = [theta.values(points) / theta.at_zero, factors * theta.weight_integral(points.s)]

    factors = factors * theta.weight(points.s)
    polynomial = arb_poly([ONE / 2])  # R_k / k!
    for k in range(2, length):
        factors = factors * centres.steps
        columns.append(factors * vector(map(polynomial, points.s)))
        multiplier = theta.growth + arb_poly([0, k - 1])
        polynomial = (polynomial.derivative() + multiplier * polynomial) * (ONE / (k + 1))
    return np.array(columns).T


def theta_polynomials(theta: Theta, n: int, bits: int) -> Polynomials:
    """Return the coefficients of theta / theta(0) on each of `pieces(n)`, to within 2^-bits."""
    if n == 1:
        return [[ONE]]
    centres = _centres(n, ctx.prec)
    length = max(2, math.ceil((bits + 1) / BITS_PER_TERM))
    *others, last = _coefficients(theta, centres, length).tolist()
    shifted = arb_poly(last)(arb_poly([ball(centres.last_shift), ONE]))
    return [[ONE], *others, shifted.coeffs()]


def _power_sums(radius: int, count: int, length: int) -> Array:
    """Return the sums of t^k for k < length over the first `count` points of a piece, after Faulhaber."""
    if radius == 0:
        return vector([ONE, *[ZERO] * (length - 1)])
    primitives = (fmpq_poly.bernoulli_poly(k + 1) / (k + 1) for k in range(length))
    return vector(
        arb((each(count - radius) - each(-radius)) / radius**k) for k, each in enumerate(primitives)
    )


@lru_cache(maxsize=4)
def _power_sums_by_piece(n: int, length: int, bits: int) -> Array:
    """Return the sums of t^k over the m <= n / 2 of each piece, with a row for each power k < length."""
    *whole_pieces, last = pieces(n)
    with precision(bits):
        radii = {piece.radius for piece in whole_pieces}
        by_radius = {radius: _power_sums(radius, 2 * radius, length) for radius in radii}
        of_last = _power_sums(last.radius, n // 2 + 1 - (last.centre - last.radius), length)
    return np.array([*(by_radius[piece.radius] for piece in whole_pieces), of_last]).T


def theta_lattice_mean(theta: Theta, n: int, bits: int) -> arb:
    """Return the mean of theta / theta(0) over the n points k / n, with a radius of about 2^-bits.

    It sums the polynomials in closed form, so that the cost grows only like log n.
    """
    coefficients = by_power(theta_polynomials(theta, n, bits))
    sums = coefficients * _power_sums_by_piece(n, len(coefficients), ctx.prec)
    # Each m stands for its mirror image too, but for 0 and n / 2.
    total = 2 * sums.sum() - 1
    if n % 2 == 0:
        total -= theta.values(Quantiles.of([Fraction(1, 2)]))[0] / theta.at_zero
    return widened(total / n, two_to(-bits))
