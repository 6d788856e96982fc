"""What the scorers of one lattice share: its orbits, their transforms, and the levels to score."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.correlation import Transform
from latgen.arithmetic.groups import Orbit, Orbits
from latgen.arithmetic.limbs import ROUNDOFF, Format
from latgen.arithmetic.pool import Pool, blocks
from latgen.kernel import omega

# Above this n, time is traded for memory: one scorer lives at a time and keeps less.
LEAN_POINTS = 2**22


class Grid:
    """The lattice of `moduli[-1]` points. The other moduli are its embedded levels."""

    def __init__(self, alpha: Fraction, moduli: Sequence[int], pool: Pool) -> None:
        self.alpha, self.n, self.pool = alpha, moduli[-1], pool
        self.orbits = Orbits(self.n)
        self.levels = [self.orbits.by_modulus[m] for m in moduli]
        self.size = self.orbits.size
        self.lean = self.n > LEAN_POINTS

    @cached_property
    def transforms(self) -> dict[Orbit, Transform]:
        """The FFT of each orbit."""
        return dict(zip(self.orbits.all, self.pool.map(Transform, self.orbits.all, self.size), strict=True))

    @cached_property
    def fft_error(self) -> float:
        """The error of the correlations, added over the orbits, relative to |data|_2 |kernel|_2."""
        additions = min(len(self.orbits.all), 4 * math.log2(self.n))
        return max(transform.error for transform in self.transforms.values()) + additions * ROUNDOFF

    def blocks(self, width: int, cuts: Sequence[int] = ()) -> list[slice]:
        """Blocks of places that cross neither the end of a level nor one of `cuts`."""
        ends = sorted({0, *cuts, *(level.span.stop for level in self.levels)})
        return [block for a, b in zip(ends, ends[1:], strict=False) for block in blocks(b - a, width, a)]

    def level_norms(self, spans: Sequence[slice], squares: Sequence[Sequence[float]]) -> Array:
        """2-norms over each level, of shape (levels, arrays), from sums of squares over `spans`."""
        ends = np.searchsorted([span.stop for span in spans], [level.span.stop for level in self.levels])
        # The margins cover the rounding of the sums, and squares that underflow.
        return np.sqrt(np.cumsum(squares, axis=0)[ends]) * 1.001 + 2.0**-490

    def table(self, form: Format, z: int = 1) -> Array:
        """omega(k z / n) / omega(0) at every place, for any z, of shape (limbs, places)."""
        table = np.empty((form.limbs, self.size))
        arguments = np.concatenate([self.orbits.multiples(orbit, z) for orbit in self.orbits.all])
        omega(self.alpha, self.n, form).fill(arguments, table, self.pool)
        return table

    def rolled(self, table: Array, form: Format, z: int) -> Array:
        """The same from the table for z = 1. For a unit z that is a roll of each orbit."""
        if z == 1:
            return table
        if math.gcd(z, self.n) > 1:
            return self.table(form, z)
        out = np.empty_like(table)
        places = self.orbits.descend(self.orbits.place(z))
        self.pool.map(
            lambda orbit: orbit.roll(table[:, orbit.span], int(places[orbit]), out[:, orbit.span]),
            self.orbits.all[::-1],
            self.size // 4,
        )
        return out

    def cascade(self, values: Array) -> None:
        """Turn each orbit's correlation into the sum over it and all orbits below, in place."""
        for orbit in self.orbits.all[:-1]:
            self.orbits.lift(orbit, values)
