"""The state on limbs, at the precision that close calls need."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from functools import reduce
from itertools import islice

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.dots import RUN, limb_dot_error
from latgen.arithmetic.limbs import Format, join
from latgen.arithmetic.pool import Pool
from latgen.arithmetic.sparse import Sparse
from latgen.search import tuning
from latgen.search.lattice.grid import Grid
from latgen.weights.base import Chain
from latgen.weights.recurrence import Move, allowed_errors, first_scaling, first_state


def format_for(bits: int, steps: int, rank: int) -> Format:
    """The fewest limbs that keep `bits` bits through so many steps and a dot product."""
    forms = (Format.of(limbs, max(RUN, rank + 1)) for limbs in range(2, 256))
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
        """Take in the components up to `count`. A span takes several while it is in the cache."""
        moves = ((move, self._omega.reader(unit)) for unit, move in self._moves(z, count) if not move.is_idle)
        shared = len(self.table.spans.slices) == 1 and self._grid.size >= tuning.SHARED_ROWS
        by_rows = self._grid.pool if shared else Pool(1)

        def work(i: int, span: slice) -> None:
            for move, omega in batch:
                move(self.state[..., span], omega(i), by_rows)

        while batch := list(islice(moves, 1 if self._grid.lean else tuning.MOVES)):
            self.table.spans.each(work)
        self.count = max(self.count, count)

    def _moves(self, z: Sequence[int], count: int) -> Iterator[tuple[int, Move]]:
        """Each with its component. Where the links commute, equal components are taken together."""
        chain, j = self._chain, self.count
        while j < count:
            groups: dict[int, list[int]] = {}
            allowed = allowed_errors(chain, j + 1, self.allowed)
            while chain.trend and j < count and chain.link(j).keep.is_identity:
                groups.setdefault(min(z[j], self._grid.n - z[j]), []).append(j)
                j += 1
            if not groups:
                groups[z[j]], j = [j], j + 1
            for component, group in groups.items():
                yield component, (move := self._together(group, allowed))
                self.scaling = move.after

    def _together(self, group: list[int], allowed: list[float]) -> Move:
        """The product of some links, as a polynomial in omega without the powers that are too small."""
        links, before = list(map(self._chain.link, group)), self.scaling.peak
        peak = reduce(lambda state, link: link.kept(state) + link.take @ state, links, before)
        matrices, lost = [links[0].keep, total := reduce(Sparse.__add__, (x.take for x in links))], None
        if len(group) > 1 and (trend := self._chain.trend):
            # The coefficient of omega^r is at most total^r / r!.
            degree, part, least = 0, total @ before, peak * np.array(allowed) / 2
            while degree < len(group) and (part > least).any():
                degree += 1
                part = total @ part / (degree + 1)
            matrices = [*matrices, *trend.joined(group, degree)][: degree + 1]
            lost = None if degree == len(group) else peak - sum(matrix @ before for matrix in matrices)
        matrices[1:] = [matrix * self._factor**r for r, matrix in enumerate(matrices[1:], 1)]
        return Move(self.scaling, matrices, peak, allowed, lost)
