"""What the scorers of one lattice share: its orbits, their transforms, and the levels to score."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate, pairwise, takewhile
from typing import TypeVar

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.arithmetic.correlation import Job, Transform, correlate
from latgen.arithmetic.groups import Orbit, Orbits
from latgen.arithmetic.limbs import ROUNDOFF, Format
from latgen.arithmetic.pool import Pool, blocks
from latgen.arithmetic.primes import factors, is_fast
from latgen.kernel import omega
from latgen.search.table import Table, spans_of

Result = TypeVar("Result")
Number = TypeVar("Number", Fraction, arb)

# The interpreter's time for an orbit, in places of a dot product.
_CALLS = 2**15

# Above this n, time is traded for memory: one scorer lives at a time and keeps less.
LEAN_POINTS = 2**22

# Shorter cycles would save less than the calls that it takes to place them in every band.
_MOST_GUESTS = 3


class Grid:
    """The lattice of `moduli[-1]` points. The other moduli are its embedded levels."""

    def __init__(self, alpha: Fraction, moduli: Sequence[int], pool: Pool) -> None:
        self.alpha, self.n, self.pool = alpha, moduli[-1], pool
        self.orbits = Orbits(self.n)
        self.levels = [self.orbits.by_modulus[m] for m in moduli]
        self.size = self.orbits.size
        self._spans = spans_of(self.orbits, self.levels)
        self.spans = [span for span, _ in self._spans]
        self.sizes = [level.span.stop for level in self.levels]  # how many places each level has
        self.roots = np.sqrt(self.sizes)
        # The places that no unit moves.
        self.fixed = [orbit.start for orbit in self.orbits.all if orbit.size == 1]
        self.lean = self.n > LEAN_POINTS
        # For a prime power, the longest cycles below the top share its inverse transform. One more must
        # repeat as they do, to carry the sum of all that is below.
        tower = (
            self.orbits.all[-2::-1]
            if len(factors(self.n)) == len(moduli) == 1 and is_fast(self.orbits.top.size)
            else []
        )
        alike = list(takewhile(lambda orbit: orbit.rows > 1 and self.orbits.repeats(orbit), tower))
        self.guests = alike[:-1][:_MOST_GUESTS]

    @cached_property
    def transforms(self) -> dict[Orbit, Transform]:
        """The FFT of each orbit."""
        top = Transform(self.orbits.top)
        lower = {
            orbit: Transform(orbit, top if orbit in self.guests else None) for orbit in self.orbits.all[:-1]
        }
        return lower | {self.orbits.top: top}

    @cached_property
    def fft_error(self) -> float:
        """The error of the correlations, added over the orbits, relative to |data|_2 |kernel|_2."""
        additions = min(len(self.orbits.all), 4 * math.log2(self.n))
        return max(transform.error for transform in self.transforms.values()) + additions * ROUNDOFF

    def blocks(self, width: int, cuts: Sequence[int] = ()) -> list[slice]:
        """Blocks of places that cross neither the end of a level nor one of `cuts`."""
        ends = sorted({0, *cuts, *(level.span.stop for level in self.levels)})
        return [block for a, b in pairwise(ends) for block in blocks(b - a, width, a)]

    def _last_spans(self, spans: Sequence[slice]) -> list[int]:
        if len(self.levels) == 1:
            return [len(spans) - 1]
        return [bisect_left(spans, size, key=lambda span: span.stop) for size in self.sizes]

    def level_sums(self, spans: Sequence[slice], parts: Sequence[Number]) -> list[Number]:
        """The sum over each level, from the sums over `spans`."""
        totals = list(accumulate(parts))
        return [totals[i] for i in self._last_spans(spans)]

    def level_norms(self, spans: Sequence[slice], squares: ArrayLike) -> Array:
        """2-norms over each level, of shape (levels, arrays), from sums of squares over `spans`."""
        # The margins cover the rounding of the sums, and squares that underflow.
        return np.asarray(np.sqrt(np.add.accumulate(squares)[self._last_spans(spans)]) * 1.001 + 2.0**-490)

    def each(self, work: Callable[[int, slice], Result], width: int = 1) -> list[Result]:
        """Call `work` with the number and the places of each of `spans`."""
        if len(self.spans) == 1:
            return [work(0, self.spans[0])]
        return self.pool.map(lambda i: work(i, self.spans[i]), range(len(self.spans)), self.size * width)

    def _omega(self, form: Format, z: int) -> Array:
        values = np.empty((form.limbs, self.size))
        arguments = np.concatenate([self.orbits.multiples(orbit, z) for orbit in self.orbits.all])
        omega(self.alpha, self.n, form).fill(arguments, values, self.pool)
        return values

    def table_of(self, values: Array, form: Format) -> Table:
        """The table that holds these `values` of omega."""
        return Table(self.orbits, self._spans, self.pool, values, partial(self._omega, form))

    def table(self, form: Format) -> Table:
        """omega(k / n) / omega(0) at every place."""
        return self.doubles if form.limbs == 1 else self.table_of(self._omega(form, 1), form)

    @cached_property
    def doubles(self) -> Table:
        """The table in double precision."""
        return self.table_of(self._omega(Format.of(1, 1), 1), Format.of(1, 1))

    @cached_property
    def sums_per_fft(self) -> float:
        """How many dot products with a rolled table cost as much as the FFTs, calls included."""
        padding = 1 if is_fast(self.orbits.top.shape[-1]) else 2
        return (_CALLS * len(self.orbits.all) + 12 * padding * self.size) / (_CALLS * 2 + self.size)

    def correlate(self, jobs: dict[Orbit, Job]) -> bool:
        """Run each orbit's job. Returns whether the guests' results went straight into the top's."""
        top = self.orbits.top
        if hosted := top in jobs and bool(self.guests) and self.guests[0] in jobs:
            host = replace(jobs[top], guests=[jobs[orbit] for orbit in self.guests])
            jobs = {orbit: job for orbit, job in jobs.items() if orbit not in self.guests} | {top: host}
        correlate(list(jobs.values()), self.pool)
        return hosted

    def cascade(self, values: Array, hosted: bool) -> None:
        """Turn the correlation on each level into the sum over its orbit and all below, in place."""
        *lower, last = self.orbits.all[: -1 - hosted * len(self.guests)]
        for orbit in lower:
            self.orbits.lift(orbit, values)
        self.orbits.lift(last, values, parent=self.orbits.top if hosted else None)
