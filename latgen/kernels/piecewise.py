"""A kernel at the fractions m / n, to any precision, by polynomials on pieces of [0, 1/2].

This suits a kernel that is singular only at 0. Each octave of m is cut into 16 pieces, whose radius is at
most 1/32 of their distance from 0. So every term of a Taylor polynomial on a piece gains five bits. The
kernel prepares the polynomials in ball arithmetic. For b bits, a value then takes about b / 5 steps of
Horner's rule. The first steps, with the highest powers, are so small that doubles do. The others are on
limbs.
"""

import math
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, two_to
from latgen.arithmetic.limbs import ROUNDOFF, LimbFormat, split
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


def by_power(polynomials: Polynomials) -> Array:
    """Return the coefficients as an array of balls with a row for each power and a column for each piece."""
    return np.array(list(zip_longest(*polynomials, fillvalue=ZERO)), object)


def _powers_on_limbs(sizes: Array, bits: int) -> int:
    """Return how many of the lowest powers need limbs, if the others may err by 2^-bits in doubles.

    `sizes` has those of the coefficients, with a row for each power. In Horner's rule, the coefficient that
    comes k rows after the first is rounded once by itself and 2 k + 1 times on its way, and |t| <= 1.
    The factor 1.01 covers the higher orders in the roundoff, and what falls below the normal doubles.
    """
    for count in range(1, len(sizes)):
        roundings = 2 * np.arange(len(sizes) - count) + 2
        if 1.01 * ROUNDOFF * (roundings @ sizes[count:]).max() <= 2.0**-bits:
            return count
    return len(sizes)


def _horner(coefficients: Array, piece: Array | slice, position: Array) -> Array:
    """Return the values of polynomials in doubles, whose `coefficients` have a row for each power."""
    constant, *later = coefficients
    if not later:
        return np.broadcast_to(constant[piece], position.shape)
    value: Array = position * later.pop()[piece]
    for row in reversed(later):
        value += row[piece]
        value *= position
    value += constant[piece]
    return value


class Piecewise(Evaluator):
    """Evaluates a kernel by Horner's rule on each piece.

    `expand(n, bits)` gives the coefficients of omega / omega(0) on each of `pieces(n)`, as a polynomial in t
    that errs by at most 2^-bits. Or it gives a single polynomial for all m, in t = m / 2^b, where n / 2 has
    b bits.
    """

    def __init__(self, expand: Callable[[int, int], Polynomials], n: int, limb_format: LimbFormat) -> None:
        self.limb_format = limb_format
        self._n = n
        # The truncation, the steps in doubles and those on limbs each err by at most 2^-bits.
        bits = limb_format.bits + 5
        balls = by_power(expand(n, bits))
        if not max(map(arb.rad, balls.flat)) < two_to(-bits - 12):
            raise AssertionError("the expansion of omega lost its accuracy")
        self._doubles = balls.astype(float)
        sizes = np.abs(self._doubles)
        count = _powers_on_limbs(sizes, bits)

        # Each step of Horner's rule rounds, and its partial sums reach `size`. So it needs longer limbs.
        size = math.ceil(sizes.sum(axis=0).max())
        self._work_format = LimbFormat.reaching(bits + math.log2(len(balls)), size, least=2)
        limbs = self._work_format.from_balls(balls[:count].flat)
        self._limbs = limbs.reshape(self._work_format.limbs, count, -1)

    @property
    def nbytes(self) -> int:
        """The memory that its coefficients take."""
        return int(self._limbs.nbytes + self._doubles.nbytes)

    def _pieces_and_positions(self, m: Array) -> tuple[Array | slice, Array]:
        if self._doubles.shape[-1] == 1:
            return slice(None), m * 2.0 ** -(self._n // 2).bit_length()
        return _locate(m.astype(np.int64, copy=False))

    def __call__(self, m: Array) -> list[Array]:
        work_format = self._work_format
        piece, position = self._pieces_and_positions(m)
        first_limb, *later_limbs = work_format.from_doubles(position)
        # A position seldom fills its limbs, and None spares the products with a limb of zeros.
        t = [first_limb, *(limb if limb.any() else None for limb in later_limbs)]

        count = self._limbs.shape[1]
        if count < len(self._doubles):
            value = work_format.from_doubles(_horner(self._doubles[count:], piece, position))
        else:
            count -= 1
            value = [np.broadcast_to(limb, m.shape) for limb in self._limbs[:, count, piece]]
        for power in reversed(range(count)):
            value = work_format.multiply(t, value, plus=self._limbs[:, power, piece])
        return split(value, work_format.width, self.limb_format.width, self.limb_format.limbs)

    def in_doubles(self, m: Array) -> Array:
        """Return the values at whole numbers `m` in plain double precision, without an error bound."""
        return _horner(self._doubles, *self._pieces_and_positions(m))
