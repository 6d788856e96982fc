"""The kernel for analytic functions, whose Fourier coefficients fall geometrically.

With r(h) = rho^(1 - |h|) in one coordinate, for a decay 0 < rho < 1, the geometric series gives

    omega(x) = sum over h != 0 of rho^(|h| - 1) exp(2 pi i h x)
             = 2 (cos 2 pi x - rho) / (1 - 2 rho cos 2 pi x + rho^2),        omega(0) = 2 / (1 - rho).

As for every kernel, the methods give omega / omega(0). Kritzer, Pillichshammer and Wozniakowski survey such
spaces in arXiv:1407.1615.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, ctx

from latgen.arithmetic.balls import ONE, Array, ball, ceil_log2, precision
from latgen.arithmetic.limbs import LimbFormat
from latgen.arithmetic.reals import Real
from latgen.kernels.base import Kernel
from latgen.kernels.evaluator import Evaluator

# A search takes all terms for equal that are so many bits below their value on the lattice of one point. This
# number defines vectors, so it must never change. search/floor.py applies it.
FLOOR_BITS = 224

_GUARD_BITS = 16


@dataclass(frozen=True)
class Analytic(Kernel):
    """The kernel with the Fourier coefficients rho^(|h| - 1)."""

    rho: Real

    @cached_property
    def _gap_bits(self) -> int:
        """The number of bits that cancel in 1 - rho."""
        with precision(256):
            return max(0, -ceil_log2(1 - self.rho.ball()))

    @contextmanager
    def _precise_rho(self) -> Iterator[arb]:
        """Yield rho, at a working precision that is raised by what cancels in (1 - rho)^2."""
        with precision(ctx.prec + 2 * self._gap_bits + _GUARD_BITS):
            yield self.rho.ball()

    def peak(self) -> arb:
        with self._precise_rho() as rho:
            return 2 / (1 - rho)

    def value(self, x: Fraction) -> arb:
        if x == 0:
            return ONE
        with self._precise_rho() as rho:
            cosine = ball(2 * x).cos_pi()
            return (1 - rho) * (cosine - rho) / (1 - 2 * rho * cosine + rho**2)

    def square_mean(self) -> arb:
        # By Parseval's identity, the mean of omega^2 is 2 / (1 - rho^2).
        with self._precise_rho() as rho:
            return (1 - rho) / (2 + 2 * rho)

    def cancelled_bits(self, n: int) -> Fraction:
        # The mean of omega is about rho^n, but it has a closed form. What costs bits is a second coordinate.
        # There the shortest index of a good dual lattice has |h_1| + |h_2| near sqrt(2 n).
        bits_per_degree = -self.rho.log() / math.log(2)
        return Fraction(min(FLOOR_BITS, math.sqrt(2 * n) * bits_per_degree + math.log2(n)))

    def evaluator(self, n: int, limb_format: LimbFormat) -> Evaluator:
        from latgen.kernels.quotient import Quotient

        return Quotient(self.rho, n, limb_format)

    def in_doubles(self, x: Array) -> Array:
        # In terms of the sine, nothing cancels in the denominator.
        with precision(53), self._precise_rho() as rho:
            gap = float(1 - rho)
            decay = float(rho)
        sine_squared = np.sin(np.pi * (x - np.rint(x))) ** 2
        return np.asarray(gap * (gap - 2 * sine_squared) / (gap**2 + 4 * decay * sine_squared))

    def is_faint(self, n: int, finest_detail: arb) -> bool:
        # Two candidates may differ only in frequencies as high as n.
        return not self.rho.ball() ** n > finest_detail

    def lattice_mean(self, n: int) -> arb:
        # Only the multiples of n among the h survive the mean.
        with precision(ctx.prec + n.bit_length()), self._precise_rho() as rho:
            return (1 - rho) * rho ** (n - 1) / (1 - rho**n)

    def lattice_mean_of_psi(self, n: int) -> arb:
        # At h > 0, omega^2 has the coefficient rho^(h - 2) (h - 1 + 2 rho^2 / (1 - rho^2)): h - 1 products of
        # two positive frequencies, and two geometric series. Sum that over h = n, 2 n, ..., and double it.
        with precision(ctx.prec + n.bit_length()), self._precise_rho() as rho:
            ratio = rho**n
            of_both_positive = (n - 1 + ratio) / (1 - ratio)
            of_mixed_signs = 2 * rho**2 / (1 - rho**2)
            mean = 2 * rho ** (n - 2) / (1 - ratio) * (of_both_positive + of_mixed_signs)
            return mean * (1 - rho) ** 2 / 4
