"""The functions omega_j, from which the reproducing kernel K is built.

    K(x) = sum over the sets u of coordinates of gamma_u * (product over j in u of omega_j(x_j))

Each coordinate has a `Kernel`, which gives its omega on [0, 1]. That function has the mean 0, and
omega(1 - x) = omega(x). Approximation also needs c, the integral of omega^2, which is the sum of the squares
of the Fourier coefficients. The kernels of the unbounded space are in `unbounded`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from flint import acb, arb, ctx, fmpq, fmpq_poly

from latgen.arithmetic.reals import Real


class Grid:
    """The points x = k / n for k = 0..n/2, with the functions of x that many kernels have in common.

    Each function is computed once, at the precision at which it is first asked for.
    """

    def __init__(self, n: int) -> None:
        self.n = n

    @property
    def points(self) -> list[fmpq]:
        return [fmpq(k, self.n) for k in range(self.n // 2 + 1)]

    @cached_property
    def squared_sines(self) -> list[arb]:
        """The numbers sin(pi x)^2."""
        return [arb.sin_pi_fmpq(x) ** 2 for x in self.points]

    @cached_property
    def quantiles(self) -> list[arb]:
        """For each x but 0, the number q >= 0 that a standard normal variable exceeds with probability x."""
        return [arb(2).sqrt() * arb(2 * x).erfcinv() for x in self.points[1:]]

    @cached_property
    def densities(self) -> list[arb]:
        """The standard normal density at each of the `quantiles`."""
        peak = (2 * arb.pi()).rsqrt()
        return [peak * (-q * q / 2).exp() for q in self.quantiles]


class Kernel(ABC):
    """The function omega of one coordinate. Kernels that compare equal share their values."""

    @abstractmethod
    def omega(self, grid: Grid) -> list[arb]:
        """Return omega at the points of `grid`, at the working precision."""


class ApproximationKernel(Kernel):
    """A kernel whose space has the criterion S as well as e^2."""

    @abstractmethod
    def c(self) -> arb:
        """Return the integral of omega^2 over [0, 1], at the working precision."""


@dataclass(frozen=True)
class SobolevKernel(Kernel):
    """The Sobolev space, averaged over random shifts: omega(x) = B_2(x) = x^2 - x + 1/6."""

    def omega(self, grid: Grid) -> list[arb]:
        return [arb(x * x - x + fmpq(1, 6)) for x in grid.points]


@dataclass(frozen=True)
class KorobovKernel(ApproximationKernel):
    """The Korobov space of smoothness alpha > 1, from Section 2.2 of the paper.

        omega(x) = sum over the integers h != 0 of exp(2 pi i h x) / |h|^alpha
                 = 2 Re Li_alpha(exp(2 pi i x))
                 = (-1)^(alpha/2 + 1) (2 pi)^alpha / alpha! * B_alpha(x)     if alpha is even,

    where Li is the polylogarithm and B the Bernoulli polynomial. So c = 2 zeta(2 alpha).
    """

    alpha: Fraction

    def omega(self, grid: Grid) -> list[arb]:
        if self.alpha % 2 == 0:
            return self._from_bernoulli_polynomial(grid.points)
        return self._from_polylogarithm(grid.points)

    def c(self) -> arb:
        return 2 * (2 * self._order()).zeta()

    def _order(self) -> arb:
        return arb(fmpq(self.alpha.numerator, self.alpha.denominator))

    def _from_bernoulli_polynomial(self, points: list[fmpq]) -> list[arb]:
        alpha = int(self.alpha)
        sign = (-1) ** (alpha // 2 + 1)
        scale = sign * (2 * arb.pi()) ** alpha / arb.fac_ui(alpha)
        bernoulli = fmpq_poly.bernoulli_poly(alpha)
        return [scale * bernoulli(x) for x in points]

    def _from_polylogarithm(self, points: list[fmpq]) -> list[arb]:
        # The extra bits keep the ball of a fractional alpha clear of the nearest integer.
        with ctx.workprec(ctx.prec + self.alpha.denominator.bit_length()):
            order = self._order()
            return [
                2 * order.zeta() if x == 0 else 2 * acb(2 * x).exp_pi_i().polylog(order).real for x in points
            ]


@dataclass(frozen=True)
class AnalyticKernel(ApproximationKernel):
    """A coordinate with the `decay` 0 < rho < 1.

    Summing two geometric series gives

        omega(x) = sum over the integers h != 0 of rho^(|h| - 1) exp(2 pi i h x)
                 = 2 (cos(2 pi x) - rho) / (1 - 2 rho cos(2 pi x) + rho^2)
                 = 2 (1 - rho - 2 s) / ((1 - rho)^2 + 4 rho s),     where s = sin(pi x)^2,

    and c = 2 / (1 - rho^2). The last form is used, as its denominator does not cancel when rho is near 1.
    """

    rho: Real

    def omega(self, grid: Grid) -> list[arb]:
        rho = self.rho.ball()
        half_gap = (1 - rho) / 2
        square = half_gap * half_gap
        return [(half_gap - s) / (square + rho * s) for s in grid.squared_sines]

    def c(self) -> arb:
        rho = self.rho.ball()
        return 2 / ((1 - rho) * (1 + rho))
