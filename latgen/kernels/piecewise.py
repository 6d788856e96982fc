"""A kernel at the fractions m / n, to any precision, by polynomials on pieces of [0, 1/2].

This suits a kernel that is singular only at 0. Each octave of m is cut into 16 pieces, whose radius is at
most 1/32 of their distance from 0. So every term of a Taylor polynomial on a piece gains five bits. The
kernel prepares the polynomials in ball arithmetic. For b bits, a value then takes about b / 5 steps of
Horner's rule on limbs.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, two_to
from latgen.arithmetic.limbs import LimbFormat, split
from latgen.kernels.evaluator import Evaluator

# Each octave has 2^4 pieces. More would cost more to prepare than they save.
_OCTAVE_BITS = 4
# The radius of a piece is at most 2^-BITS_PER_TERM times its distance from 0.
BITS_PER_TERM = _OCTAVE_BITS + 1

# The coefficients of a polynomial for each piece, from the constant on.
Polynomials = Sequence[Sequence[arb]]


class Piece(NamedTuple):
    """The whole numbers m = centre + radius t, for -1 <= t < 1. With radius 0 it is the centre alone."""

    centre: int
    radius: int


def _locate(m: Array) -> tuple[Array, Array]:
    """Return the number of the piece that holds each m, and the position t in [-1, 1) there.

    The five leading bits of m give its piece, and the other bits its position.
    """
    bit_lengths = np.frexp(m.astype(float))[1]
    other_bits = np.maximum(bit_lengths - (_OCTAVE_BITS + 1), 0)
    leading = m >> other_bits
    remainder = m - (leading << other_bits)
    position = np.ldexp(remainder.astype(float), 1 - other_bits) - 1
    return leading + (other_bits << _OCTAVE_BITS), position


def pieces(n: int) -> list[Piece]:
    """Return the pieces that cover m = 0..n/2, in rising order. The first 32 are single points."""
    last_number, _ = _locate(np.array([n // 2]))
    found = []
    for number in range(last_number.item() + 1):
        other_bits = max(0, (number >> _OCTAVE_BITS) - 1)
        leading = number - (other_bits << _OCTAVE_BITS)
        radius = (1 << other_bits) // 2
        found.append(Piece((leading << other_bits) + radius, radius))
    return found


class Piecewise(Evaluator):
    """Evaluates a kernel by Horner's rule on each piece.

    `expand(n, bits)` gives the coefficients of omega / omega(0) on each of `pieces(n)`, as a polynomial in t
    that errs by at most 2^-bits. Or it gives a single polynomial for all m, in t = m / 2^b, where n / 2 has
    b bits.
    """

    def __init__(self, expand: Callable[[int, int], Polynomials], n: int, limb_format: LimbFormat) -> None:
        self.limb_format = limb_format
        self._n = n
        bits = limb_format.bits + 5
        polynomials = expand(n, bits)
        if not all(entry.rad() < two_to(-bits - 12) for each in polynomials for entry in each):
            raise AssertionError("the expansion of omega lost its accuracy")

        # Each step of Horner's rule rounds, and its partial sums reach `size`. So it needs longer limbs.
        length = max(map(len, polynomials))
        size = max(sum(abs(float(entry)) for entry in each) for each in polynomials)
        self._work_format = LimbFormat.reaching(bits + math.log2(length), math.ceil(size), least=2)

        by_power = (each[j] if j < len(each) else ZERO for j in range(length) for each in polynomials)
        shape = (self._work_format.limbs, length, len(polynomials))
        self._coefficients = self._work_format.from_balls(by_power).reshape(shape)
        self._rounded_coefficients = self._coefficients[::-1].sum(axis=0)

    @property
    def nbytes(self) -> int:
        """The memory that its coefficients take."""
        return int(self._coefficients.nbytes + self._rounded_coefficients.nbytes)

    def _pieces_and_positions(self, m: Array) -> tuple[Array | slice, Array]:
        if self._coefficients.shape[-1] == 1:
            return slice(None), m * 2.0 ** -(self._n // 2).bit_length()
        return _locate(m.astype(np.int64, copy=False))

    def __call__(self, m: Array) -> list[Array]:
        work_format = self._work_format
        piece, position = self._pieces_and_positions(m)
        first_limb, *later_limbs = work_format.from_doubles(position)
        # A position seldom fills its limbs, and None spares the products with a limb of zeros.
        t = [first_limb, *(limb if limb.any() else None for limb in later_limbs)]

        value: list[Array] = [np.broadcast_to(limb, m.shape) for limb in self._coefficients[:, -1, piece]]
        for power in reversed(range(self._coefficients.shape[1] - 1)):
            value = work_format.multiply(t, value, plus=self._coefficients[:, power, piece])
        return split(value, work_format.width, self.limb_format.width, self.limb_format.limbs)

    def in_doubles(self, m: Array) -> Array:
        """Return the values at whole numbers `m` in plain double precision, without an error bound."""
        piece, position = self._pieces_and_positions(m)
        constant, *middle, highest = self._rounded_coefficients
        value = position * highest[piece]
        for coefficients in reversed(middle):
            value += coefficients[piece]
            value *= position
        value += constant[piece]
        return np.asarray(value)
