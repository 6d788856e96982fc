"""The kernels of the unbounded space, whose omega is the function theta of Nichols and Kuo.

Let phi be the standard normal density, Q(y) the probability above y, and w = 1 / psi^2. For 0 <= x <= 1/2,

    theta(x) = integral over R of [Q (1 - Q) - min(Q, 1 - Q, x)] w dy.

The integrand is even. Let q >= 0 be the quantile with Q(q) = x, and W(y) the integral of w from 0 to y. Then

    theta(x) - theta(1/2) = 2 * integral from 0 to q of (Q - x) w dy = 2 * integral from 0 to q of W phi dy,

by parts. Write the last integral as phi(q) P(q). Then P' = y P + W and P(0) = 0, so the Taylor coefficients
of P follow from those of W:

    (k + 1) P_(k+1) = P_(k-1) + W_k.

Both kinds of psi have w = exp(r y^p) for y >= 0, with r >= 0. So no coefficient is negative, and nothing
cancels however small r is. All coordinates share q and phi(q), and each evaluates one polynomial at every
point. At 128 bits its degree is about 150. The values theta(0), where q is infinite, and theta(1/2) have
closed forms.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from flint import arb, arb_poly, ctx, fmpq

from latgen.arithmetic.reals import Real
from latgen.verification.kernel import Grid, Kernel

# The series is cut off by comparison with its value at a larger argument. Any of these multiples of the
# largest quantile gives a true bound, and the one that needs the fewest terms is taken.
_STRETCHES = (fmpq(9, 8), fmpq(3, 2), fmpq(2), fmpq(3), fmpq(4), fmpq(6), fmpq(8), fmpq(12))


class _Ends(NamedTuple):
    """The values of theta at the ends of [0, 1/2], as theta(0) and theta(0) - theta(1/2)."""

    peak: arb
    drop: arb


class _Truncation(NamedTuple):
    """A number of Taylor coefficients of P, and a bound on what the later ones add at any quantile."""

    length: int
    tail: arb


@dataclass(frozen=True)
class UnboundedKernel(Kernel):
    """A coordinate whose psi has the parameter `a`, with 1 / psi(y)^2 = exp(r |y|^p)."""

    a: Real
    p: ClassVar[int]

    @abstractmethod
    def _r(self) -> arb:
        """Return the factor r in the exponent of 1 / psi^2."""

    @abstractmethod
    def _ends(self, a: arb) -> _Ends:
        """Return the closed forms at x = 0 and x = 1/2, for a > 0."""

    def omega(self, grid: Grid) -> list[arb]:
        a = self.a.ball()
        peak, drop = _flat_ends() if a.is_zero() else self._ends(a)
        length, tail = self._truncation(grid.n)
        twice_p = 2 * self._taylor_polynomial(length)
        at_one_half = (peak - drop).union(peak - drop + tail)  # 2 phi < 1, so this covers the series' tail
        pairs = zip(grid.quantiles, grid.densities, strict=True)
        return [peak, *(at_one_half + density * twice_p(q) for q, density in pairs)]

    def _taylor_polynomial(self, length: int) -> arb_poly:
        """Return the first `length` terms of the series of P."""
        r = self._r()
        w_integral = [arb(0)] * length  # the coefficients of W
        w_coefficient = arb(1)  # r^m / m!, of y^(p m) in w
        for m, k in enumerate(range(1, length, self.p)):
            w_integral[k] = w_coefficient / k
            w_coefficient = w_coefficient * r / (m + 1)

        coefficients = [arb(0), arb(0)]
        for k in range(1, length - 1):
            coefficients.append((coefficients[k - 1] + w_integral[k]) / (k + 1))
        return arb_poly(coefficients)

    def _truncation(self, n: int) -> _Truncation:
        """Return where to cut off the series of P for n points, so that its tail is about 2^-precision.

        As Q(q) <= exp(-q^2 / 2), no quantile exceeds L = sqrt(2 log n). No coefficient is negative, so for
        R = t L with t > 1 the terms from the N-th on add at most t^-N P(R). And P(R) <= W(R) / (2 phi(R)),
        which is less than 2 R w(R) exp(R^2 / 2).
        """
        largest_quantile = (2 * arb(n).log()).sqrt()
        truncations = []
        for stretch in _STRETCHES:
            radius = stretch * largest_quantile
            log_bound = (2 * radius).log() + self._r() * radius**self.p + radius * radius / 2
            length = math.ceil(float((log_bound + ctx.prec * arb(2).log()) / arb(stretch).log()))
            truncations.append(_Truncation(length, log_bound.exp() / arb(stretch) ** length))
        return min(truncations, key=lambda truncation: truncation.length)


def _flat_ends() -> _Ends:
    """Return the ends for a = 0, where psi = 1. They are the integrals of Q (1 - Q) and of min(Q, 1 - Q)."""
    return _Ends(peak=arb.pi().rsqrt(), drop=(2 / arb.pi()).sqrt())


class ExponentialKernel(UnboundedKernel):
    """psi(y)^2 = exp(-2 a |y|), for a >= 0."""

    p = 1

    def _r(self) -> arb:
        return 2 * self.a.ball()

    def _ends(self, a: arb) -> _Ends:
        """Integrate by parts, and complete the square in phi(y) exp(2 a y).

        What remains are probabilities for independent Y ~ N(2a, 1) and Z ~ N(0, 1). The drop needs that of
        Y > 0. The peak needs that of Y > |Z|, which is a square, as Y + Z and Y - Z are independent. So

            theta(0)              = [exp(2 a^2) (1 + erf(a))^2 - 1] / (4 a),
            theta(0) - theta(1/2) = [exp(2 a^2) (1 + erf(sqrt(2) a)) - 1] / (2 a).

        They are written with expm1 and log1p, which keep their accuracy for a tiny a.
        """
        exponent = 2 * a * a
        peak = (exponent + 2 * a.erf().log1p()).expm1() / (4 * a)
        drop = (exponent + (arb(2).sqrt() * a).erf().log1p()).expm1() / (2 * a)
        return _Ends(peak, drop)


class GaussianKernel(UnboundedKernel):
    """psi(y)^2 = exp(-a y^2), for 0 <= a < 1/2."""

    p = 2

    def _r(self) -> arb:
        return self.a.ball()

    def _ends(self, a: arb) -> _Ends:
        """Use Craig's formulas, and integrate over y first.

        They give Q(y) as the integral of exp(-y^2 / (2 sin(t)^2)) / pi over 0 < t < pi/2, and Q(y)^2 as the
        same over 0 < t < pi/4. The integrals over t that remain are elementary:

            theta(0)              = asinh(sqrt(a / (1 - 2a))) / sqrt(pi a),
            theta(0) - theta(1/2) = atanh(sqrt(2a)) / sqrt(pi a).
        """
        scale = (arb.pi() * a).rsqrt()
        return _Ends(peak=scale * (a / (1 - 2 * a)).sqrt().asinh(), drop=scale * (2 * a).sqrt().atanh())
