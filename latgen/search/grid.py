"""What the scorers of one lattice share: its orbits, their transforms, and the levels to score."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise, takewhile

import numpy as np
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.arithmetic.correlation import Job, Transform, correlate
from latgen.arithmetic.groups import Orbit, Orbits
from latgen.arithmetic.limbs import ROUNDOFF, Format
from latgen.arithmetic.pool import Pool, blocks
from latgen.arithmetic.primes import factors, is_fast
from latgen.kernel import omega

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

    def _last_spans(self, spans: Sequence[slice]) -> Array:
        return np.searchsorted([span.stop for span in spans], [level.span.stop for level in self.levels])

    def level_sums(self, spans: Sequence[slice], parts: Sequence[Fraction]) -> list[Fraction]:
        """Sums over each level, from sums over `spans`."""
        running = list(accumulate(parts))
        return [running[i] for i in self._last_spans(spans)]

    def level_norms(self, spans: Sequence[slice], squares: ArrayLike) -> Array:
        """2-norms over each level, of shape (levels, arrays), from sums of squares over `spans`."""
        # The margins cover the rounding of the sums, and squares that underflow.
        return np.asarray(np.sqrt(np.cumsum(squares, axis=0)[self._last_spans(spans)]) * 1.001 + 2.0**-490)

    def table(self, form: Format, z: int = 1) -> Array:
        """omega(k z / n) / omega(0) at every place, for any z, of shape (limbs, places)."""
        table = np.empty((form.limbs, self.size))
        arguments = np.concatenate([self.orbits.multiples(orbit, z) for orbit in self.orbits.all])
        omega(self.alpha, self.n, form).fill(arguments, table, self.pool)
        return table

    @cached_property
    def pieces(self) -> list[tuple[slice, list[Orbit]]]:
        """Blocks that can be rolled alone, with their orbits: part of a long cycle, or whole orbits."""
        found: list[tuple[slice, list[Orbit]]] = []
        closed = True
        for orbit in self.orbits.all:
            unit = orbit.size if len(orbit.shape) > 1 else 1 if orbit.rows == 1 else orbit.size // orbit.rows
            parts = blocks(orbit.size // unit, unit)
            if not closed and len(parts) == 1 and len(blocks(orbit.span.stop - found[-1][0].start)) == 1:
                found[-1] = slice(found[-1][0].start, orbit.span.stop), [*found[-1][1], orbit]
            else:
                found += [
                    (slice(orbit.start + unit * p.start, orbit.start + unit * p.stop), [orbit]) for p in parts
                ]
            closed = len(parts) > 1 or orbit in self.levels
        return found

    def roller(self, table: Array, form: Format, z: int) -> Callable[[int, Array], Array]:
        """A function that fills an array with one piece of the table for z, from that for z = 1."""
        if math.gcd(z, self.n) > 1:
            table, z = self.table(form, z), 1
        places = self.orbits.descend(self.orbits.place(z))

        def fill(index: int, out: Array) -> Array:
            block, orbits = self.pieces[index]
            for orbit in orbits:
                start, stop = max(block.start, orbit.start), min(block.stop, orbit.span.stop)
                part = out[:, start - block.start : stop - block.start]
                orbit.roll(table[:, orbit.span], int(places[orbit]), part, start - orbit.start)
            return out

        return fill

    def rolled(self, table: Array, form: Format, z: int) -> Array:
        """The whole table for z."""
        if z == 1:
            return table
        fill, out = self.roller(table, form, z), np.empty_like(table)
        self.pool.map(lambda i: fill(i, out[:, self.pieces[i][0]]), range(len(self.pieces)), table.size // 4)
        return out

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
