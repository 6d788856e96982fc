"""The interface of a one-dimensional kernel omega.

A kernel is an even function of period 1 whose mean is 0 and whose other Fourier coefficients are positive:

    omega(x) = sum over h != 0 of a_h exp(2 pi i h x),    a_h = a_(-h) > 0.

Every error bound of latgen rests on that. It gives |omega(x)| <= omega(0), so that all sums are largest at
the point k = 0, and it makes every term of a criterion a sum of nonnegative numbers.

Except in `peak`, omega is always divided by omega(0), and so lies in [-1, 1]. The factor omega(0) goes into
the weights. With c for the mean of omega^2, the criterion S also needs psi = omega^2 - c, whose mean is 0.
That is the paper's psi, and has nothing to do with the key `psi` of the unbounded space.
"""

from abc import ABC, abstractmethod
from fractions import Fraction
from math import ceil

import numpy as np
from flint import arb, ctx, fmpq_poly

from latgen.arithmetic.balls import ZERO, Array, precision
from latgen.arithmetic.limbs import LimbFormat
from latgen.errors import InputError
from latgen.kernels.evaluator import Evaluator, Tabulated

_GUARD_BITS = 64


class Kernel(ABC):
    """A kernel must define the three abstract methods, and `square_mean`.

    One for integration alone may define `least_square_mean` in place of `square_mean`. The other methods are
    slow or offer nothing by default.

    Write a kernel as a frozen dataclass. Kernels are keys of caches and are sent to other processes, and the
    shortcuts of the search apply only between coordinates whose kernels are equal. Balls are returned at the
    working precision of Arb.
    """

    @abstractmethod
    def peak(self) -> arb:
        """Return omega(0), the sum of the Fourier coefficients."""

    @abstractmethod
    def value(self, x: Fraction) -> arb:
        """Return omega(x) / omega(0), for 0 <= x <= 1/2."""

    @abstractmethod
    def cancelled_bits(self, n: int) -> Fraction:
        """Return about how many bits cancel in the first terms of a search on n points.

        That is usually -log2 of `lattice_mean(n)`. It tells the precision to begin with, and no error bound
        rests on it. But unless the terms have a floor, the tie rule takes from it how close a call it tries
        to decide. It must then never change.
        """

    def square_mean(self) -> arb:
        """Return c, the mean of (omega / omega(0))^2 over [0, 1]. Integration never asks for it."""
        raise InputError('this kernel serves for integration only: set criterion = "integration"')

    def least_square_mean(self) -> arb:
        """Return c, or a lower bound on it. A poor one only costs time."""
        return self.square_mean()

    def evaluator(self, n: int, limb_format: LimbFormat) -> Evaluator:
        """Return what gives omega(m / n) / omega(0) for arrays of m. Call this outside the pool's threads.

        The default calls `value` n / 2 times, and keeps the results.
        """
        return Tabulated(self.value, n, limb_format)

    def in_doubles(self, x: Array) -> Array:
        """Return omega(x) / omega(0) at any real x, in double precision and without an error bound."""
        distances = np.abs(x - np.rint(x))
        with precision(53 + _GUARD_BITS):
            values = [float(self.value(Fraction(distance))) for distance in distances.ravel().tolist()]
        return np.reshape(values, distances.shape)

    def lattice_mean(self, n: int) -> arb:
        """Return the mean of omega / omega(0) over the n points k / n.

        For n > 6 the ball may be wider than the working precision suggests, which only costs time.
        """
        with precision(ctx.prec + ceil(self.cancelled_bits(n)) + _GUARD_BITS):
            return sum(self._lattice_values(n), ZERO) / n

    def lattice_mean_of_psi(self, n: int) -> arb:
        """Return a ball that holds the mean of psi over the n points k / n. A wide one only costs time."""
        with precision(ctx.prec + ceil(self.cancelled_bits(n)) + _GUARD_BITS):
            squares = (value * value for value in self._lattice_values(n))
            return sum(squares, ZERO) / n - self.square_mean()

    def _lattice_values(self, n: int) -> list[arb]:
        first_half = [self.value(Fraction(k, n)) for k in range(n // 2 + 1)]
        return [first_half[min(k, n - k)] for k in range(n)]

    def is_faint(self, n: int, finest_detail: arb) -> bool:
        """Return whether omega has detail at the points k / n that is so faint that it may hide a difference.

        Terms that agree at the highest precision are then not taken as tied. That precision shows differences
        down to `finest_detail` times the term at k = 0.
        """
        return False

    def polynomial(self) -> fmpq_poly | None:
        """Return omega / omega(0) on [0, 1] as a polynomial with rational coefficients, if it is one.

        Passes over the points then need no table, and the search needs fewer limbs for omega.
        """
        return None

    def psi_over_omega(self) -> arb | None:
        """Return a bound on the ratio of each Fourier coefficient of psi to that of omega, if there is one.

        A search on S needs it to rule candidates out by their old scores.
        """
        return None
