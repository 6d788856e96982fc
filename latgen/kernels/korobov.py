"""The kernels whose Fourier coefficients fall like a power of |h|.

The Korobov space of smoothness alpha > 1 has r(h) = |h|^alpha in each coordinate, as in the paper, and so

    omega(x) = sum over h != 0 of exp(2 pi i h x) / |h|^alpha,    omega(0) = 2 zeta(alpha).

For even alpha that is a multiple of the Bernoulli polynomial B_alpha(x).
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from flint import acb, arb, ctx, fmpq, fmpq_poly

from latgen.arithmetic.balls import ONE, ZERO, Array, ball, precision, zeta
from latgen.arithmetic.limbs import LimbFormat
from latgen.kernels.base import Kernel
from latgen.kernels.expansion import korobov_polynomials
from latgen.kernels.piecewise import Piecewise
from latgen.runtime.caches import sized_cache

# Real arguments are rounded to multiples of 1 / _REAL_GRID. That is coarser than the error of x - y for
# doubles in [0, 1), so that the difference of a lattice point from itself meets the cusp of omega exactly.
_REAL_GRID = 2**50
_ONE_DOUBLE = LimbFormat.of(1, 1)


# Preparing an expansion takes up to a second, so some are kept. At the highest precision one has several MiB.
@sized_cache(32, 32 * 2**20, lambda expansion: expansion.nbytes)
def _expansion(alpha: Fraction, n: int, limb_format: LimbFormat) -> Piecewise:
    return Piecewise(partial(korobov_polynomials, alpha), n, limb_format)


@lru_cache(maxsize=16)
def _bernoulli_polynomial(degree: int) -> fmpq_poly:
    """Return the Bernoulli polynomial of an even degree, divided by its value at 0."""
    return fmpq_poly.bernoulli_poly(degree) / fmpq.bernoulli(degree)


@dataclass(frozen=True)
class Korobov(Kernel):
    """The kernel with the Fourier coefficients |h|^-alpha."""

    alpha: Fraction

    def coefficient_sum(self, power: Fraction) -> arb:
        """Return the sum over h != 0 of the Fourier coefficients, each to a `power` above 1 / alpha."""
        return 2 * zeta(self.alpha * power)

    def peak(self) -> arb:
        return 2 * zeta(self.alpha)

    def value(self, x: Fraction) -> arb:
        if x == 0:
            return ONE
        # Near a whole alpha, Arb's formula for the polylogarithm cancels.
        with precision(ctx.prec + 2 * self.alpha.denominator.bit_length()):
            on_circle = acb(ball(2 * x)).exp_pi_i()
            return on_circle.polylog(ball(self.alpha)).real / zeta(self.alpha)

    def square_mean(self) -> arb:
        # By Parseval's identity, the mean of omega^2 is 2 zeta(2 alpha).
        return zeta(2 * self.alpha) / (2 * zeta(self.alpha) ** 2)

    def cancelled_bits(self, n: int) -> Fraction:
        return self.alpha * Fraction(math.log2(n))

    def evaluator(self, n: int, limb_format: LimbFormat) -> Piecewise:
        return _expansion(self.alpha, n, limb_format)

    def in_doubles(self, x: Array) -> Array:
        # The distance to the nearest integer, in steps of the grid. It is computed in place, as x is large.
        steps = np.rint(x)
        steps -= x
        steps *= _REAL_GRID
        np.rint(steps, out=steps)
        np.abs(steps, out=steps)
        return self.evaluator(_REAL_GRID, _ONE_DOUBLE).in_doubles(steps)

    def lattice_mean(self, n: int) -> arb:
        # Only the multiples of n among the h survive the mean.
        return arb(n) ** ball(-self.alpha)

    def lattice_mean_of_psi(self, n: int) -> arb:
        polynomial = self.polynomial()
        if polynomial is None:
            return ZERO.union(self.psi_over_omega() * self.lattice_mean(n))
        return arb(_rectangle_rule_error(polynomial**2, n))

    def polynomial(self) -> fmpq_poly | None:
        return None if self.alpha % 2 else _bernoulli_polynomial(int(self.alpha))

    def psi_over_omega(self) -> arb:
        # The coefficient of psi at h is a sum over h = a + b. In each summand |a| or |b| is at least |h| / 2,
        # so that its factor is at most 2^alpha times the coefficient of h. The other factors add up to 1.
        return arb(2) ** ball(self.alpha + 1)


@dataclass(frozen=True)
class Sobolev(Korobov):
    """B_2(x) = x^2 - x + 1/6, the kernel of randomly shifted lattices in the unanchored Sobolev space.

    It is the Korobov kernel of alpha = 2 divided by 2 pi^2, and so differs from that only in its peak.
    """

    alpha: Fraction = field(default=Fraction(2), init=False)

    def coefficient_sum(self, power: Fraction) -> arb:
        return super().coefficient_sum(power) / (2 * arb.pi() ** 2) ** ball(power)

    def peak(self) -> arb:
        return arb(1) / 6


def _rectangle_rule_error(polynomial: fmpq_poly, n: int) -> fmpq:
    """Return the mean of a polynomial f over the n points k / n, less its integral over [0, 1].

    By Euler and Maclaurin, that is the sum over m >= 1 of B_m (f^(m-1)(1) - f^(m-1)(0)) / (m! n^m).
    """
    total = fmpq(0)
    scaled_derivative = polynomial / n
    for m in range(1, polynomial.degree() + 1):
        total += fmpq.bernoulli(m) * (scaled_derivative(1) - scaled_derivative(0))
        scaled_derivative = scaled_derivative.derivative() / ((m + 1) * n)
    return total
