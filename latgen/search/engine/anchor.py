"""The state on limbs, at the precision that close calls need."""

import itertools
import math
from collections.abc import Sequence
from copy import copy
from functools import reduce

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.dots import RUN, limb_dot_error
from latgen.arithmetic.limbs import Format, join
from latgen.arithmetic.sparse import Sparse
from latgen.search.lattice.grid import Grid
from latgen.weights.base import Chain
from latgen.weights.recurrence import Move, allowed_errors, first_scaling, first_state


def format_for(bits: int, steps: int, rank: int) -> Format:
    """The fewest limbs that keep `bits` bits through so many steps and a dot product."""
    forms = (Format.of(limbs, max(RUN, rank + 1)) for limbs in itertools.count(2))
    return next(form for form in forms if steps * form.step_error + limb_dot_error(form) <= 2.0**-bits)


class Anchor:
    """The state after `count` components. A step adds an error of about `allowed` to a term, or its least."""

    def __init__(self, grid: Grid, chain: Chain, form: Format) -> None:
        self._grid, self._chain, self.form, self.count = grid, chain, form, 0
        self.table = grid.table(form, chain.rank)
        self.scaling = first_scaling(chain, form, grid.size // len(self.table.spans.slices))
        self.state = first_state(chain, form, grid.size)
        self.state[..., grid.fixed] = 0
        self.allowed, (self._omega, self._factor) = form.step_error, grid.short_table(self.table, form)

    def branch(self) -> "Anchor":
        """A copy, to go on by itself."""
        other = copy(self)
        other.state = self.state.copy()
        return other

    def bits(self, steps: int) -> int:
        """About the bits of a term after so many more steps."""
        error = float(self.scaling.error @ self._chain.shares(self.count))
        return int(-math.log2(error + steps * self.allowed + limb_dot_error(self.form)))

    def rounded(self) -> Array:
        """The rows in doubles. Besides the error of the limbs, a value errs by at most 2 u times itself."""
        rows = np.empty((len(self.scaling.limbs), self._grid.size))

        def work(i: int, span: slice) -> None:
            for row, limbs, count in zip(rows, self.state, self.scaling.limbs, strict=False):
                row[span] = join(limbs[:count, span])

        self._grid.each(work)
        return rows

    def advance(self, z: Sequence[int], count: int) -> None:
        """Take in the components up to `count`. Where the links commute, equal ones are taken together."""
        chain, j = self._chain, self.count
        while j < count:
            groups: dict[int, list[Sparse]] = {}
            keep, take = chain.link(start := j)
            while chain.trend and j < count and (link := chain.link(j)).keep.is_identity:
                groups.setdefault(min(z[j], self._grid.n - z[j]), []).append(link.take)
                j += 1
            allowed = allowed_errors(chain, start + 1, self.allowed)
            for component, takes in groups.items():
                self._move(component, self._together(keep, takes, allowed))
            if not groups:
                peak = keep @ self.scaling.peak + take @ self.scaling.peak
                self._move(z[j], Move(self.scaling, [keep, take * self._factor], peak, allowed))
                j += 1
        self.count = max(self.count, count)

    def _together(self, keep: Sparse, takes: list[Sparse], allowed: list[float]) -> Move:
        """The product of 1 + omega take, as a polynomial in omega without the powers that are too small."""
        total, before = reduce(Sparse.__add__, takes), self.scaling.peak
        peak = reduce(lambda state, take: state + take @ state, takes, before)
        # The coefficient of omega^r is at most total^r / r!.
        degree, part, least = 0, total @ before, peak * np.array(allowed) / 2
        while degree < len(takes) and (part > least).any():
            degree += 1
            part = total @ part / (degree + 1)
        matrices = [keep, total][: degree + 1]
        if degree > 1:
            full = [keep.dense(), *[keep.dense() * 0] * degree]
            for count, take in enumerate(takes, 1):
                for r in range(min(count, degree), 0, -1):
                    full[r] = full[r] + take @ full[r - 1]
            matrices[2:] = map(Sparse.nonzero, full[2:])
        lost = None if degree == len(takes) else peak - sum(matrix @ before for matrix in matrices)
        matrices[1:] = [matrix * self._factor**r for r, matrix in enumerate(matrices[1:], 1)]
        return Move(self.scaling, matrices, peak, allowed, lost)

    def _move(self, z: int, move: Move) -> None:
        if not move.is_idle:
            omega = self._omega.reader(z)
            self.table.spans.each(lambda i, span: move(self.state[..., span], omega(i)))
        self.scaling = move.after
