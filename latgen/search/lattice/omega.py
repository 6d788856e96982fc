"""The tables of one kernel at the places of a lattice, and keeping those of the coordinates at hand.

As everywhere in the search, omega is divided by omega(0).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, Array, precision
from latgen.arithmetic.limbs import DOUBLES, LimbFormat, join, shortened
from latgen.kernels.base import Kernel
from latgen.kernels.coordinates import Kernels
from latgen.runtime.memorywatch import about_to_allocate
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.spans import Spans
from latgen.search.lattice.table import Table

Made = TypeVar("Made")


class PerKernel(Generic[Made]):
    """Gives what `make` builds from the kernel of coordinate j, and keeps that for the latest two kernels.

    Two are enough, as the search scores coordinate j right after it has stepped over coordinate j - 1.
    If all coordinates have one kernel, `make` is called once.
    """

    def __init__(self, kernels: Kernels, make: Callable[[int], Made]) -> None:
        """`make(j)` must depend on j only through its kernel."""
        self._kernels = kernels
        self._make = make
        self._kept: list[tuple[Kernel, Made]] = []

    def __getitem__(self, j: int) -> Made:
        wanted = self._kernels[j]
        for kernel, made in self._kept:
            if kernel is wanted:
                return made
        del self._kept[:-1]
        made = self._make(j)
        self._kept.append((wanted, made))
        return made

    def kept(self) -> list[Made]:
        """Return what is kept at present."""
        return [made for _, made in self._kept]


class Numerators(NamedTuple):
    """omega as a `table` times a `factor` that is just above 1."""

    table: Table
    factor: arb


def _values(kernel: Kernel, grid: Grid, limb_format: LimbFormat, z: int) -> Array:
    """Return omega(k z / n) at every place, in the shape (limbs, places)."""
    evaluator = kernel.evaluator(grid.n, limb_format)
    orbits = grid.orbits
    if not grid.lean:
        arguments = np.concatenate([orbits.multiples(orbit, z) for orbit in orbits.all])
        return evaluator.table(arguments, grid.pool)
    values = np.empty((limb_format.limbs, grid.size))
    for orbit in orbits.all:
        evaluator.table(orbits.multiples(orbit, z), grid.pool, values[:, orbit.span])
    return values


def _first_limbs(kernel: Kernel, grid: Grid, limb_format: LimbFormat, count: int, z: int) -> Array:
    """Return `_values` without the limbs after the first `count`, which are known to be 0."""
    if count == limb_format.limbs:
        return _values(kernel, grid, limb_format, z)
    # The last limb takes the rounding error, and leaves the others exact.
    values = _values(kernel, grid, LimbFormat(count + 1, limb_format.width), z)[:count]
    about_to_allocate(values.nbytes)
    return values.copy()


class OmegaTables:
    """The tables of one kernel on one grid. Each is within the `epsilon` of its limbs."""

    def __init__(self, kernel: Kernel, grid: Grid) -> None:
        self.kernel = kernel
        self._grid = grid
        self._doubles: Array | None = None
        self._tables_in_doubles: dict[Spans, Table] = {}
        # If omega is a polynomial, every omega(k / n) is a whole number over this denominator.
        polynomial = kernel.polynomial()
        self._denominator = None
        if polynomial is not None:
            self._denominator = int(grid.n ** polynomial.degree() * polynomial.denom())

    def in_doubles(self, width: int = 1) -> Table:
        """Return the table in double precision, over `grid.spans(width)`."""
        spans = self._grid.spans(width)
        if spans not in self._tables_in_doubles:
            compute = partial(_values, self.kernel, self._grid, DOUBLES)
            if self._doubles is None:
                self._doubles = compute(1)
            self._tables_in_doubles[spans] = Table(spans, self._doubles, compute)
        return self._tables_in_doubles[spans]

    def on_limbs(self, limb_format: LimbFormat, spans: Spans) -> Table:
        """Return a new table on limbs.

        If the denominator is a power of 2, the values end after a few limbs, and the table has only those.
        """
        count = limb_format.limbs
        if self._denominator is not None and self._denominator.bit_count() == 1:
            needed = math.ceil(math.log2(self._denominator) / limb_format.width)
            count = min(count, max(1, needed))
        compute = partial(_first_limbs, self.kernel, self._grid, limb_format, count)
        values = compute(1)
        if self._doubles is None and not self._grid.lean:
            self._doubles = join(values)[None]
        return Table(spans, values, compute)

    def numerators(self, table: Table, limb_format: LimbFormat) -> Numerators:
        """Return a `table` from `on_limbs` with as few limbs as possible, by taking a factor out of it.

        Let omega = a / q, with q the denominator, and let 2^b be a little above q. Then a floor(2^b / q) /
        2^b has only b bits, and omega is a constant multiple of it. A product with so short a number takes a
        time that grows with the limbs of the other factor, and not with their square.
        """
        if self._denominator is None:
            return Numerators(table, ONE)
        count = math.ceil((self._denominator.bit_length() + 8) / limb_format.width)
        if count + 2 > len(table.values):
            return Numerators(table, ONE)  # too few limbs would be saved

        short_format = LimbFormat(count + 1, limb_format.width)
        steps = 1 << (count * limb_format.width)
        with precision(limb_format.ball_bits):
            shrink = arb(steps // self._denominator * self._denominator) / steps
            shrink_limbs = short_format.from_balls([shrink])
            factor = 1 / shrink

        def shrunk(values: Array) -> Array:
            # The exact product ends with limb number `count`. The limb after it holds only rounding errors.
            product = short_format.multiply(shrink_limbs, shortened(values, count + 1, limb_format.width))
            return np.array(product[:count])

        return Numerators(
            Table(table.spans, shrunk(table.values), lambda z: shrunk(table.compute(z))), factor
        )


def omega_tables(kernels: Kernels, grid: Grid) -> PerKernel[OmegaTables]:
    """Return the tables of each coordinate's kernel."""
    return PerKernel(kernels, lambda j: OmegaTables(kernels[j], grid))
