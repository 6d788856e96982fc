"""What the terms of one lattice share: its orbits, their transforms, omega, and the levels to score."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import Orbits
from latgen.arithmetic.limbs import Format, join
from latgen.arithmetic.pool import Pool, blocks
from latgen.arithmetic.primes import is_fast
from latgen.kernel import omega
from latgen.search.lattice.table import Spans, Table
from latgen.search.lattice.transforms import Transforms

Number = TypeVar("Number", Fraction, arb)

# Above this n, time is traded for memory: one state lives at a time and keeps less.
LEAN_POINTS = 2**22

# The interpreter's time for a direct sum, and for the FFT of an orbit, in places of a dot product.
_SUM_CALLS, _FFT_CALLS = 2**17, 2**15
# The FFTs take about this many times as long as a dot product over the same places.
_FFT_COST = 28

# Work on limbs has many temporary arrays, so its blocks are this many times as short.
_LIMB_WIDTH = 4


class Grid:
    """The lattice of `moduli[-1]` points. The other moduli are its embedded levels."""

    def __init__(self, alpha: Fraction, moduli: Sequence[int], pool: Pool) -> None:
        self.alpha, self.n, self.pool = alpha, moduli[-1], pool
        self.orbits = Orbits(self.n)
        self.levels = [self.orbits.by_modulus[m] for m in moduli]
        self.size = self.orbits.size
        self._spans = Spans(self.orbits, self.levels, pool, 1)
        self.spans, self.each = self._spans.slices, self._spans.each
        self.sizes = [level.span.stop for level in self.levels]  # how many places each level has
        self.roots = np.sqrt(self.sizes)
        # The places that no unit moves.
        self.fixed = [orbit.start for orbit in self.orbits.all if orbit.size == 1]
        self.lean = self.n > LEAN_POINTS
        self._doubles: Table | None = None

    @cached_property
    def transforms(self) -> Transforms:
        """The FFTs of the orbits."""
        return Transforms(self.orbits, self.levels, self.pool)

    @property
    def fft_error(self) -> float:
        """The error of the correlations, added over the orbits, relative to |data|_2 |kernel|_2."""
        return self.transforms.error

    @cached_property
    def sums_per_fft(self) -> float:
        """How many dot products with a rolled table cost as much as the FFTs, calls included."""
        padding = 1 if is_fast(self.orbits.top.shape[-1]) else 2
        calls = 2 * _SUM_CALLS + _FFT_CALLS * len(self.orbits.all)
        shared = self.pool.threads**0.4 if len(self.spans) > 2 else 1  # dot products take one thread
        return float(calls + _FFT_COST * padding * self.size / shared) / (_SUM_CALLS + self.size)

    def blocks(self, width: int, cuts: Sequence[int] = ()) -> list[slice]:
        """Blocks of places that cross neither the end of a level nor one of `cuts`."""
        ends = sorted({0, *cuts, *self.sizes})
        return [block for a, b in pairwise(ends) for block in blocks(b - a, width, a)]

    def _last_spans(self, spans: Sequence[slice]) -> list[int]:
        if len(self.levels) == 1:
            return [len(spans) - 1]
        return [bisect_left(spans, size, key=lambda span: span.stop) for size in self.sizes]

    def level_sums(self, spans: Sequence[slice], parts: Sequence[Number]) -> list[Number]:
        """The sum over each level, from the sums over `spans`."""
        if len(parts) == 1:
            return list(parts)
        totals = list(accumulate(parts))
        return [totals[i] for i in self._last_spans(spans)]

    def level_norms(self, spans: Sequence[slice], squares: ArrayLike) -> Array:
        """2-norms over each level, of shape (levels, arrays), from sums of squares over `spans`."""
        sums = squares if len(spans) == 1 else np.add.accumulate(squares)[self._last_spans(spans)]
        # The margins cover the rounding of the sums, and squares that underflow.
        return np.asarray(np.sqrt(sums) * 1.001 + 2.0**-490)

    def _omega(self, form: Format, z: int) -> Array:
        values, evaluate = np.empty((form.limbs, self.size)), omega(self.alpha, self.n, form)
        for orbit in self.orbits.all if self.lean else ():
            evaluate.fill(self.orbits.multiples(orbit, z), values[:, orbit.span], self.pool)
        if not self.lean:
            arguments = np.concatenate([self.orbits.multiples(orbit, z) for orbit in self.orbits.all])
            evaluate.fill(arguments, values, self.pool)
        return values

    def table_of(self, values: Array, form: Format) -> Table:
        """The table that holds these `values` of omega."""
        spans = (
            self._spans
            if form.limbs == 1
            else Spans(self.orbits, self.levels, self.pool, max(_LIMB_WIDTH, form.limbs - 2))
        )
        return Table(spans, values, partial(self._omega, form))

    def table(self, form: Format) -> Table:
        """omega(k / n) / omega(0) at every place."""
        if form.limbs == 1:
            return self.doubles
        table = self.table_of(self._omega(form, 1), form)
        if self._doubles is None and not self.lean:
            self._doubles = self.table_of(join(table.values)[None], Format.of(1, 1))
        return table

    @property
    def doubles(self) -> Table:
        """The table in double precision."""
        if self._doubles is None:
            self._doubles = self.table_of(self._omega(Format.of(1, 1), 1), Format.of(1, 1))
        return self._doubles
