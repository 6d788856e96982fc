"""Closed forms for theta, the kernel of randomly shifted lattices for integrands of normal variables.

Let Phi be the standard normal distribution function, phi its density, Q = 1 - Phi, and w = 1 / psi^2. Then

    theta(x) = integral over R of [Phi Q - min(Phi, Q, x)] w,    0 <= x <= 1/2.

Write x = Q(s) with s >= 0, and let W(s) be the integral of w from 0 to s. Differentiation under the integral
gives theta'(x) = -2 W(s), and so

    theta(x) = theta(0) - 2 integral from s to infinity of W phi
             = theta(1/2) + 2 integral from 0 to s of W phi.

Each class here has these functions for one form of w, in balls at the working precision.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly, ctx

from latgen.arithmetic.balls import ONE, ZERO, Array, ball, two_to, vector, widened


class Quantiles(NamedTuple):
    """Points 0 < x <= 1/2, the s >= 0 with Q(s) = x, and the densities phi(s), as arrays of balls."""

    x: Array
    s: Array
    density: Array

    @classmethod
    def of(cls, points: Sequence[Fraction]) -> "Quantiles":
        x = vector(map(ball, points))
        s = vector((2 * each).erfcinv() for each in x) * arb(2).sqrt()
        density = vector((-each * each / 2).exp() for each in s) / (2 * arb.pi()).sqrt()
        return cls(x, s, density)


class Theta(ABC):
    """theta for one function w. Each method takes and returns arrays of balls.

    w must be even, and all its derivatives must be nonnegative for s > 0. `growth` is w'(s) / w(s) there.
    """

    at_zero: arb
    growth: arb_poly

    @abstractmethod
    def values(self, points: Quantiles) -> Array:
        """Return theta(x)."""

    @abstractmethod
    def weight(self, s: Array) -> Array:
        """Return w(s)."""

    @abstractmethod
    def weight_integral(self, s: Array) -> Array:
        """Return W(s)."""


class FlatTheta(Theta):
    """w = 1, for which theta(x) = 1 / sqrt(pi) - 2 phi(s).

    The balls of `at_zero` and `values` also hold theta for w = exp(b s), with a `b` in [0, 1]. That raises W
    by at most b s^2 exp(s), and so raises theta(0) - theta(x) by between 0 and 4 sqrt(e) b < 7 b. The same
    holds for the mean of that over x, which is theta(0). So theta moves by less than 7 b at every x.
    """

    def __init__(self, b: arb = ZERO) -> None:
        self.at_zero = widened(arb.pi().rsqrt(), 7 * b)
        self.growth = arb_poly([])

    def values(self, points: Quantiles) -> Array:
        return vector(self.at_zero - 2 * density for density in points.density)

    def weight(self, s: Array) -> Array:
        return vector(ONE for _ in s)

    def weight_integral(self, s: Array) -> Array:
        return s


class ExponentialTheta(Theta):
    """w = exp(b s) with b > 0.

    As exp(b s) phi(s) = exp(b^2 / 2) phi(s - b), the integrals are those of phi:

        theta(0) = (2 / b) (exp(b^2 / 2) Phi(b / sqrt 2)^2 - 1/4),
        theta(x) = theta(0) - (2 / b) (exp(b^2 / 2) Phi(b - s) - x).

    For a large b these two parts are nearly equal. So the difference is formed from 1 - Phi^2 = Q (2 - Q) and
    1 - Phi = Q. For a small b, about log2(1 / b) bits cancel.
    """

    def __init__(self, b: arb) -> None:
        self._b = b
        self._factor = (b * b / 2).exp()
        tail = (b / 2).erfc() / 2  # Q(b / sqrt 2)
        self._offset = self._factor * tail * (2 - tail) + 0.25
        self.at_zero = (self._factor - self._offset) * 2 / b
        self.growth = arb_poly([b])

    def values(self, points: Quantiles) -> Array:
        arguments = (points.s - self._b) / -arb(2).sqrt()
        doubled_tails = vector(argument.erfc() for argument in arguments)  # 2 Q(b - s)
        values: Array = (doubled_tails * (self._factor / 2) + points.x - self._offset) * (2 / self._b)
        return values

    def weight(self, s: Array) -> Array:
        return vector(exponent.exp() for exponent in s * self._b)

    def weight_integral(self, s: Array) -> Array:
        return vector(exponent.expm1() / self._b for exponent in s * self._b)


class GaussianTheta(Theta):
    """w = exp(a s^2) with 0 < a < 1/2. `gap` is 1 - 2 a, and must have full relative accuracy.

    By Craig's formulas, Phi Q is the integral of exp(-s^2 / (2 sin^2 t)) / pi over pi/4 < t < pi/2. So

        theta(0) = asinh(sqrt(a / gap)) / sqrt(pi a).

    W is the sum over k >= 0 of a^k s^(2k+1) / (k! (2k + 1)). Against phi, each term integrates to an
    incomplete gamma function of a whole order, which is the tail of an exponential series. With h = s^2 / 2,

        theta(x) = theta(1/2) + 2 phi(s) sum over i >= 1 of H_i h^i / i!,
        H_i = sum over k < i of (2 a)^k / (2k + 1).

    The limit for x -> 0 gives theta(0) - theta(1/2) = asinh(sqrt(2 a / gap)) / sqrt(pi a).
    """

    def __init__(self, a: arb, gap: arb) -> None:
        self._a = a
        scale = (arb.pi() * a).rsqrt()
        self.at_zero = (a / gap).sqrt().asinh() * scale
        self._at_half = self.at_zero - (2 * a / gap).sqrt().asinh() * scale
        self.growth = arb_poly([ZERO, 2 * a])

    def values(self, points: Quantiles) -> Array:
        h = points.s * points.s / 2
        series, remainder = self._series(max(each.upper() for each in h))
        values: Array = 2 * points.density * vector(map(series, h)) + widened(self._at_half, remainder)
        return values

    def _series(self, largest_h: arb) -> tuple[arb_poly, arb]:
        """Return the series in h as a polynomial, and a bound on what that leaves out of theta.

        As H_i <= i, the terms after i = N add up to at most exp(h) h^(N+1) / N!. And 2 phi(s) < exp(-h).
        """
        tolerance = two_to(-ctx.prec)
        coefficients = [ZERO]
        partial_sum = ZERO  # H_i
        power = ONE  # (2 a)^i
        reciprocal_factorial = ONE
        remainder = largest_h
        while not remainder < tolerance:
            i = len(coefficients)
            partial_sum += power / (2 * i - 1)
            power *= 2 * self._a
            reciprocal_factorial /= i
            coefficients.append(partial_sum * reciprocal_factorial)
            remainder *= largest_h / i
        return arb_poly(coefficients), remainder

    def weight(self, s: Array) -> Array:
        return vector(exponent.exp() for exponent in s * s * self._a)

    def weight_integral(self, s: Array) -> Array:
        root = self._a.sqrt()
        factor = arb.pi().sqrt() / (2 * root)
        return vector(factor * argument.erfi() for argument in s * root)
