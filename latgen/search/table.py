"""omega at every place, and the same for the multiples of the points by a component."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import Orbit, Orbits
from latgen.arithmetic.pool import Pool, blocks

# Gives the table over one of the spans, in an array of its own.
Reader = Callable[[int], Array]

# Cycles shorter than this are stored twice in a row, so that a roll is one slice.
_SHORT = 2**12


def spans_of(orbits: Orbits, levels: Sequence[Orbit]) -> list[tuple[slice, list[Orbit]]]:
    """Blocks that can be rolled alone, with their orbits: part of a long cycle, or whole orbits."""
    found: list[tuple[slice, list[Orbit]]] = []
    closed = True
    for orbit in orbits.all:
        unit = orbit.size if len(orbit.shape) > 1 else 1 if orbit.rows == 1 else orbit.size // orbit.rows
        parts = blocks(orbit.size // unit, unit)
        if not closed and len(parts) == 1 and len(blocks(orbit.span.stop - found[-1][0].start)) == 1:
            found[-1] = slice(found[-1][0].start, orbit.span.stop), [*found[-1][1], orbit]
        else:
            found += [
                (slice(orbit.start + unit * p.start, orbit.start + unit * p.stop), [orbit]) for p in parts
            ]
        closed = len(parts) > 1 or orbit in levels
    assert all(a.stop == b.start for (a, _), (b, _) in pairwise(found))
    return found


class Table:
    """`values`, of shape (limbs, places), of a function of k / n. `at(z)` gives it at k z / n, afresh."""

    def __init__(
        self,
        orbits: Orbits,
        spans: list[tuple[slice, list[Orbit]]],
        pool: Pool,
        values: Array,
        at: Callable[[int], Array] | None = None,
    ) -> None:
        self._orbits, self._spans, self._pool, self.values, self._at = orbits, spans, pool, values, at
        self._plans = [self._plan(span, members) for span, members in spans]

    def _plan(self, span: slice, members: list[Orbit]) -> tuple[list[tuple[Orbit, int, Array]], list[Orbit]]:
        """The short cycles that a span starts with, each stored twice, and its other orbits."""
        short = []
        for orbit in members:
            if (
                len(orbit.shape) > 1
                or orbit.rows > 1
                or orbit.size >= min(_SHORT, span.stop - span.start + 1)
            ):
                break
            short.append((orbit, orbit.size, np.tile(self.values[:, orbit.span], 2)))
        return short, members[len(short) :]

    def reader(self, z: int, limbs: int | None = None) -> Reader:
        """The first `limbs` limbs at k z / n. For a unit z that is a roll of each orbit."""
        if math.gcd(z, self._orbits.n) > 1:
            assert self._at is not None
            other = self._at(z)
            return lambda index: other[:limbs, self._spans[index][0]].copy()
        places, table = self._orbits.shifts(z), self.values[:limbs]

        def read(index: int) -> Array:
            (span, _), (short, others) = self._spans[index], self._plans[index]
            out = np.empty((len(table), span.stop - span.start))
            if short:
                rolls = [twice[:limbs, size - places[o] : 2 * size - places[o]] for o, size, twice in short]
                np.concatenate(rolls, axis=1, out=out[:, : short[-1][0].span.stop - span.start])
            for orbit in others:
                start, stop = max(span.start, orbit.start), min(span.stop, orbit.span.stop)
                part = out[:, start - span.start : stop - span.start]
                orbit.roll(table[:, orbit.span], places[orbit], part, start - orbit.start)
            return out

        return read

    def rolled(self, z: int) -> Array:
        """The whole table at k z / n. It must not be written to."""
        if z == 1:
            return self.values
        read = self.reader(z)
        if len(self._spans) == 1:
            return read(0)
        out = np.empty_like(self.values)

        def work(i: int) -> None:
            out[:, self._spans[i][0]] = read(i)

        self._pool.map(work, range(len(self._spans)), out.size // 4)
        return out
