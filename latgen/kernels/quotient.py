"""The analytic kernel at the fractions m / n, to any precision, by long division on limbs.

With c = cos(2 pi m / n), the kernel over its peak is N / D, where

    N = (1 - rho) (c - rho) / (1 + rho)^2,        D = (1 - 2 rho c + rho^2) / (1 + rho)^2,

and |N| <= D <= 1. Every coordinate may have its own rho, so the cosines are shared, and each rho then costs
two products and one division. For L limbs that is O(L^2) operations for each value, and nothing in balls.

The division keeps the remainder r = N - q D of the quotient q so far. Doubles give r / D to 50 bits, and so
the next two limbs of q. If every product rounds by at most e, then N and D err by 2 e each, and after k steps

    |q - N / D| <= (k + 5) e / D + the rounding of the last limb of q.

So the limbs are lengthened by the bits of the least D, which is small only near m = 0 and for rho near 1.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, ball, precision, two_to
from latgen.arithmetic.limbs import LimbFormat, Limbs, join, split, to_grid
from latgen.arithmetic.reals import Real
from latgen.kernels.evaluator import Evaluator, Tabulated
from latgen.kernels.piecewise import Piecewise, Polynomials
from latgen.runtime.caches import sized_cache
from latgen.runtime.pool import blocks

# The two parts of the error each stay so many bits below the resolution of the result.
_SPARE_BITS = 4
# r / D in doubles has so many bits: r, D and their quotient are rounded, by under 8 u in all.
_QUOTIENT_BITS = 50
# Limbs that allow sums of so many products have at most 23 bits, so that those 50 bits give two of them.
_TERMS_FOR_NARROW_LIMBS = 5
# log2 of a bound on k + 5, for any precision up to the cap.
_STEP_COUNT_BITS = 5

# The cosines are kept in a table up to this size. Beyond it they are computed anew, at five times the cost.
_TABLE_BYTES = 64 * 2**20
# Up to so many of them cost less as balls, one by one, than the calls of Horner's rule.
_FEW_COSINES = 2048


def _cosine_polynomial(n: int, bits: int) -> Polynomials:
    """Return the Taylor polynomial of cos(2 pi m / n) in t = m / 2^b, where n / 2 has b bits, to 2^-bits."""
    with precision(bits + 64):
        angle = 2 * arb.pi() * two_to((n // 2).bit_length()) / n
        coefficients = [arb(1)]
        while True:
            power = len(coefficients) + 1
            term = -coefficients[-1] * angle**2 / (power * (power - 1))
            if abs(term) < two_to(-bits):  # which bounds the remainder, by Lagrange's formula
                return [coefficients]
            coefficients += [ZERO, term]


class _Cosines(NamedTuple):
    """`at(m)` gives cos(2 pi m / n) for an array of 0 <= m <= n / 2, within the `epsilon` of the limbs."""

    at: Callable[[Array], Limbs]
    nbytes: int


@sized_cache(8, _TABLE_BYTES // 4, lambda cosines: cosines.nbytes)
def _cosines(n: int, limb_format: LimbFormat) -> _Cosines:
    count = n // 2 + 1
    table_bytes = 8 * count * limb_format.limbs
    if count <= _FEW_COSINES:
        return _Cosines(Tabulated(lambda x: ball(2 * x).cos_pi(), n, limb_format), table_bytes)
    by_horner = Piecewise(_cosine_polynomial, n, limb_format)
    if table_bytes > _TABLE_BYTES:
        return _Cosines(by_horner, by_horner.nbytes)
    table = np.empty((limb_format.limbs, count))
    for block in blocks(count, limb_format.limbs):
        table[:, block] = by_horner(np.arange(block.start, block.stop))
    return _Cosines(lambda m: table.take(m.astype(np.int64, copy=False), axis=1), table_bytes)


def _affine(slope: arb, intercept: arb, limb_format: LimbFormat) -> Callable[[Limbs], Limbs]:
    """Return the function c -> slope * c + intercept on limbs."""
    slope_limbs, intercept_limbs = limb_format.from_balls([slope, intercept]).T
    *leading, last = slope_limbs.tolist()
    without_zeros = [*(limb or None for limb in leading), last]  # a small rho spares most of the products
    return partial(limb_format.multiply, without_zeros, plus=intercept_limbs)


class Quotient(Evaluator):
    """Evaluates the analytic kernel of the decay `rho`."""

    def __init__(self, rho: Real, n: int, limb_format: LimbFormat) -> None:
        self.limb_format = limb_format
        bits = limb_format.bits + _SPARE_BITS
        work_bits = bits + _STEP_COUNT_BITS + _bits_of_least_denominator(rho, n)
        self._work_format = work_format = LimbFormat.reaching(work_bits, _TERMS_FOR_NARROW_LIMBS, least=2)
        self._exact_limbs = math.ceil((bits - _QUOTIENT_BITS) / work_format.width)
        self._cosines = _cosines(n, work_format).at
        with precision(work_format.ball_bits):
            decay = rho.ball()
            scale = (1 + decay) ** -2
            self._numerator = _affine((1 - decay) * scale, -decay * (1 - decay) * scale, work_format)
            self._denominator = _affine(-2 * decay * scale, (1 + decay**2) * scale, work_format)

    def __call__(self, m: Array) -> list[Array]:
        cosines = self._cosines(np.maximum(m, 1))  # D may be too small at m = 0, where the value is 1
        quotient = self._divided(self._numerator(cosines), self._denominator(cosines))
        is_zero = m == 0
        for limb in quotient:
            limb[is_zero] = 0
        quotient[0][is_zero] = 1
        return split(quotient, self._work_format.width, self.limb_format.width, self.limb_format.limbs)

    def _divided(self, numerator: Limbs, denominator: Limbs) -> list[Array]:
        """Return the limbs of the quotient, which may be fewer than those of the arguments."""
        work_format = self._work_format
        rough_denominator = join(denominator)
        remainder = numerator
        quotient: list[Array] = []
        while len(quotient) < self._exact_limbs:
            estimate = join(remainder) / rough_denominator
            minus_new_limbs: list[Any] = [None] * work_format.limbs
            for i in range(len(quotient), min(len(quotient) + 2, self._exact_limbs)):
                quotient.append(to_grid(estimate, work_format.width * (i + 1)))
                estimate -= quotient[i]
                minus_new_limbs[i] = -quotient[i]
            remainder = work_format.multiply(minus_new_limbs, denominator, plus=remainder)
        return [*quotient, join(remainder) / rough_denominator]


def _bits_of_least_denominator(rho: Real, n: int) -> float:
    """Return -log2 of a lower bound on D for m >= 1. D is least at m = 1, and sin(pi / n) >= 2 / n."""
    decay = math.exp(rho.log())
    least = ((1 - decay) ** 2 + 16 * decay / n**2) / (1 + decay) ** 2
    return 1 - math.log2(least)  # the 1 covers the rounding of rho, as n is far below 2^53
