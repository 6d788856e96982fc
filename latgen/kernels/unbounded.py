"""The kernels for integrands on R^d: the unanchored space of Nichols and Kuo, for standard normal variables.

The norm weighs each derivative in y by psi(y)^2. The mean of e^2 over the random shifts of a lattice is then
as in the Sobolev space, with a function theta in place of B_2. `theta` has its closed forms, and
`thetapieces` its Taylor polynomials. The classes here choose the precision at which those are accurate.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from flint import arb, ctx

from latgen.arithmetic.balls import ONE, ZERO, precision
from latgen.arithmetic.limbs import LimbFormat
from latgen.arithmetic.reals import Real
from latgen.kernels.base import Kernel
from latgen.kernels.piecewise import Piecewise, Polynomials
from latgen.kernels.theta import ExponentialTheta, FlatTheta, GaussianTheta, Quantiles, Theta
from latgen.kernels.thetapieces import theta_lattice_mean, theta_polynomials
from latgen.runtime.caches import sized_cache

_GUARD_BITS = 48
# Precisions are rounded up to a multiple of this, so that kernels of similar rates share their quantiles.
_PRECISION_STEP = 64

# The mean over so many points or fewer is a plain sum, to the working precision.
_FEW_POINTS = 16
# The mean over more points has at most so many bits, since its cost grows like their cube.
_MEAN_BITS = 64
# The lower bound on the mean of theta^2 cuts [0, 1/2] into so many cells.
_CELLS = 32


@dataclass(frozen=True)
class Unbounded(Kernel):
    """theta for a function psi that falls at the given `rate`. It serves for integration only."""

    rate: Real

    @abstractmethod
    def _closed_forms(self, bits: int) -> Theta:
        """Return the formulas at the working precision. They need be right only to `bits` bits."""

    def _lost_bits(self, bits: int) -> float:
        """Return about how many bits `_closed_forms(bits)` loses because of the size of the rate."""
        return 0

    @contextmanager
    def _theta(self, bits: int) -> Iterator[Theta]:
        """Give the formulas, within a working precision at which they have `bits` bits and some to spare."""
        bits += _GUARD_BITS
        with precision(_PRECISION_STEP * math.ceil((bits + self._lost_bits(bits)) / _PRECISION_STEP)):
            yield self._closed_forms(bits)

    def peak(self) -> arb:
        with self._theta(ctx.prec) as theta:
            return theta.at_zero

    def value(self, x: Fraction) -> arb:
        if x == 0:
            return ONE
        with self._theta(ctx.prec) as theta:
            return theta.values(_quantile(x, ctx.prec))[0] / theta.at_zero

    def cancelled_bits(self, n: int) -> Fraction:
        # As in the Sobolev space. Fewer cancel in fact, and only half as many if psi falls very quickly.
        return 2 * Fraction(math.log2(n))

    def least_square_mean(self) -> arb:
        # theta falls throughout [0, 1/2]. So in a cell, its size is at least that of a positive value at the
        # right end, or of a negative one at the left end.
        with precision(53):
            ends = [self.value(Fraction(k, 2 * _CELLS)) for k in range(_CELLS + 1)]
            sizes = (ZERO.max(right).max(-left) for left, right in pairwise(ends))
            return sum((size * size for size in sizes), ZERO) / _CELLS

    def is_faint(self, n: int, finest_detail: arb) -> bool:
        # Under a large rate, theta is a spike at 0 on a nearly constant base. Candidates differ by a product
        # of the variations of two kernels. That gets half of the bits, and the other coordinates the rest.
        variation = self.value(Fraction(1, n)) - self.value(Fraction(1, 2))
        return not variation**4 > finest_detail

    def polynomials(self, n: int, bits: int) -> Polynomials:
        """Return the coefficients of theta / theta(0) on each of `pieces(n)`, to within 2^-bits."""
        with self._theta(bits) as theta:
            return theta_polynomials(theta, n, bits)

    def evaluator(self, n: int, limb_format: LimbFormat) -> Piecewise:
        return _evaluator(self, n, limb_format)

    def lattice_mean(self, n: int) -> arb:
        if n <= _FEW_POINTS:
            return super().lattice_mean(n)
        bits = min(ctx.prec, _MEAN_BITS) + math.ceil(self.cancelled_bits(n))
        with self._theta(bits) as theta:
            return theta_lattice_mean(theta, n, bits)


@dataclass(frozen=True)
class ExponentialKernel(Unbounded):
    """The kernel for psi(y)^2 = exp(-2 a |y|), where a >= 0 is the `rate`."""

    def _is_flat_to(self, bits: int) -> bool:
        return self.rate.log() < -bits * math.log(2)

    def _closed_forms(self, bits: int) -> Theta:
        b = 2 * self.rate.ball()
        return FlatTheta(b) if self._is_flat_to(bits) else ExponentialTheta(b)

    def _lost_bits(self, bits: int) -> float:
        if self._is_flat_to(bits):
            return 0
        # A small a divides a difference of its own size, and a large one is squared in an exponent.
        log2_rate = self.rate.log() / math.log(2)
        return max(-log2_rate, 2 * log2_rate)


@dataclass(frozen=True)
class GaussianKernel(Unbounded):
    """The kernel for psi(y)^2 = exp(-a y^2), where 0 <= a < 1/2 is the `rate`."""

    def _closed_forms(self, bits: int) -> Theta:
        a = self.rate.ball()
        return FlatTheta() if a.is_zero() else GaussianTheta(a, self._gap(bits))

    def _gap(self, bits: int) -> arb:
        """Return 1 - 2 a to a relative accuracy of `bits` bits, however close a is to 1/2."""
        working_bits = bits
        while True:
            working_bits *= 2
            with precision(working_bits):
                gap = 1 - 2 * self.rate.ball()
            if gap.rel_accuracy_bits() >= bits:
                return gap


# A search asks every kernel for its values at the same few fixed points.
@lru_cache(maxsize=64)
def _quantile(x: Fraction, bits: int) -> Quantiles:
    with precision(bits):
        return Quantiles.of([x])


# Each coordinate may have a kernel of its own, and every pass over the points asks for them all in turn.
@sized_cache(1024, 32 * 2**20, lambda evaluator: evaluator.nbytes)
def _evaluator(kernel: Unbounded, n: int, limb_format: LimbFormat) -> Piecewise:
    return Piecewise(kernel.polynomials, n, limb_format)
