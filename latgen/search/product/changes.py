"""What the latest components have changed in D, in doubles.

Under small weights the change is small, and so is its rounding error. A state on limbs plus this change
is then almost as precise as the limbs, and almost as quick as doubles.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.limbs import ROUNDOFF, UNDERFLOW, join, to_grid
from latgen.search.lattice.grid import Grid
from latgen.search.product.doubles import Density
from latgen.search.product.factors import Factors
from latgen.search.product.limbs import LimbProduct

# After so many steps the running sum is moved, exactly, to a coarse part, so that its rounding does not
# grow with the number of steps.
_CARRY_EVERY = 8
# The change stays below this share of D.
MOST_CHANGE = 0.5
# About the error of a term, relative to its scale, for each unit of change.
ERROR_PER_CHANGE = 4 * ROUNDOFF


def rise(factors: Factors, j: int) -> float:
    """The most that component j can change D by, relative to D."""
    gamma = factors.doubles[j] * (1 + 4 * ROUNDOFF)
    return gamma if factors.power == 1 else gamma * (2 + gamma)


class Changes:
    """D / unit = limbs + coarse + fine. At each place it errs by `absolute` + `relative` |limbs|."""

    def __init__(self, grid: Grid, factors: Factors, base: LimbProduct) -> None:
        self._grid, self._factors, self._base, self.count = grid, factors, base, base.count
        self._fine = np.zeros(grid.size)
        self._coarse: Array | None = None
        self.size = 0.0  # bounds the change, relative to the limbs
        self.absolute, self.relative = base.error, 0.0
        self._uncarried, self._steps = 0.0, 0

    @cached_property
    def _start(self) -> tuple[Array, Array]:
        """limbs + coarse, rounded; and the norms of the limbs."""
        grid, near = self._grid, np.empty(self._grid.size)

        def work(i: int, span: slice) -> list[Any]:
            near[span] = part = join(self._base.limbs[:, span])
            return [part @ part]

        return near, grid.level_norms(grid.spans, grid.each(work))[:, 0]

    @cached_property
    def _grid_bits(self) -> int:
        most = 2 * sum(rise(self._factors, j) for j in range(self._base.count, len(self._factors.doubles)))
        return 50 - math.frexp(max(min(MOST_CHANGE, most), 2.0**-900))[1]

    def advance(self, z: Sequence[int]) -> None:
        """Take in the components of `z` that are new."""
        for j in range(self.count, len(z)):
            step = rise(self._factors, j)
            if step < self.absolute * 2.0**-20:
                self.absolute += 2 * step + UNDERFLOW
                continue
            self._step(z[j], self._factors.doubles[j])
            change = step * (1 + self.size)
            self.size, self._uncarried, self._steps = (
                self.size + change,
                self._uncarried + change,
                self._steps + 1,
            )
            self.relative = self.relative * (1 + step) + ROUNDOFF * (12 * change + self._uncarried)
            # Joining the limbs, and what a carry leaves behind, have errors that do not shrink with a value.
            self.absolute = self.absolute * (1 + step) + change * 2.0**-70 + 2.0 ** (-52 - self._grid_bits)
            if self._steps % _CARRY_EVERY == 0:
                self._carry()
        self.count = len(z)

    def _step(self, z: int, gamma: float) -> None:
        read, squared, near = self._grid.doubles.reader(z), self._factors.power == 2, self._start[0]

        def work(i: int, span: slice) -> None:
            change, fine = read(i)[0], self._fine[span]
            change *= gamma
            if squared:
                change *= change + 2
            change *= near[span] + fine
            fine += change

        self._grid.each(work)

    def _carry(self) -> None:
        coarse = self._coarse = np.zeros(self._grid.size) if self._coarse is None else self._coarse

        def work(i: int, span: slice) -> None:
            carry = to_grid(self._fine[span], self._grid_bits)
            self._fine[span] -= carry
            coarse[span] += carry
            np.add(join(self._base.limbs[:, span]), coarse[span], out=self._start[0][span])

        self._grid.each(work)
        self._uncarried = 0.0

    def _plus_fine(self, other: Array, out: Array) -> Array:
        self._grid.each(lambda i, span: np.add(other[span], self._fine[span], out=out[span]))
        return out

    def errors(self) -> Array:
        """On each level, the 2-norm of the error."""
        return np.asarray(1.01 * (self.absolute * self._grid.roots + self.relative * self._start[1]))

    def change(self, scratch: Array) -> Density:
        """The change alone, with the error of all of D. It may be written into `scratch`."""
        values = self._fine if self._coarse is None else self._plus_fine(self._coarse, scratch)
        squares = self._grid.each(lambda i, span: [values[span] @ values[span]])
        bound = (
            1.01 * self.size * (self._start[1] + self.absolute * self._grid.roots)
        )  # where squares underflow
        norms = np.minimum(self._grid.level_norms(self._grid.spans, squares)[:, 0], bound)
        return Density(values, self._base.unit, norms, self.errors() + ROUNDOFF * norms)

    def density(self, scratch: Array) -> Density:
        """D in doubles, written into `scratch`."""
        norms = 1.01 * (1 + self.size) * self._start[1]
        errors = self.errors() + 3 * ROUNDOFF * norms + 2.0**-70 * self._grid.roots
        return Density(self._plus_fine(self._start[0], scratch), self._base.unit, norms, errors)
