"""The state on limbs, at the precision that close calls need."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import reduce
from itertools import islice

import numpy as np

from latgen.arithmetic.balls import Array, at_precision
from latgen.arithmetic.dots import RUN, limb_dot_error
from latgen.arithmetic.limbs import Format
from latgen.arithmetic.pool import Pool
from latgen.arithmetic.sparse import Sparse
from latgen.search import tuning
from latgen.search.engine.bunch import Bunch, bunch_length
from latgen.search.lattice.grid import Grid
from latgen.weights.base import Chain, Link
from latgen.weights.recurrence import Move, allowed_errors, first_scaling, first_state, rounded

# Moves the state of the span with some number.
Step = Callable[[Array, int, Pool], None]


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
        self.state[: len(chain.start), 0, grid.fixed] = 0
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
        """The rows in doubles."""
        rows = np.empty((len(limbs := self.scaling.limbs), self._grid.size))
        self._grid.each(lambda i, span: rounded(self.state[..., span], limbs, rows[:, span]))
        return rows

    def advance(self, z: Sequence[int], count: int) -> None:
        """Take in the components up to `count`. A span takes several while it is in the cache."""
        steps = filter(None, self._steps(z, count))
        shared = len(self.table.spans.slices) == 1 and self._grid.size >= tuning.SHARED_ROWS
        by_rows = self._grid.pool if shared else Pool(1)
        prepare = at_precision(
            lambda: list(islice(steps, 1 if self._grid.lean else tuning.MOVES)), self.form.bits + 64
        )
        while batch := prepare():
            self.table.spans.each(lambda i, span: [step(self.state[..., span], i, by_rows) for step in batch])
        self.count = max(self.count, count)

    def _steps(self, z: Sequence[int], count: int) -> Iterator[Step | None]:
        """Where the links commute, equal components are taken together, and so are light ones."""
        chain, n, j = self._chain, self._grid.n, self.count
        while j < count:
            groups: dict[int, list[int]] = {}
            allowed, start = allowed_errors(chain, j + 1, self.allowed), j
            while chain.trend and j < count and chain.link(j).keep.is_identity:
                groups.setdefault(min(z[j], n - z[j]), []).append(j)
                j += 1
            if not groups:
                groups[z[j]], j = [j], j + 1
            loose = []
            for component, group in groups.items():
                if j - start >= tuning.LEAST_BUNCH and len(group) == math.gcd(component, n) == 1:
                    loose += group
                else:
                    yield self._together(component, group, allowed)
            while loose:
                length = bunch_length(chain, self.scaling, loose, allowed)
                group, loose = loose[:length], loose[length:]
                if length > 1:
                    yield self._bunch(z, group, allowed)
                else:
                    yield self._together(z[group[0]], group, allowed)

    def _sum(self, group: list[int]) -> tuple[Link, Array]:
        """The first order of the product of some links, and the state at k = 0 after them."""
        links = list(map(self._chain.link, group))
        peak = reduce(lambda state, link: link.kept(state) + link.take @ state, links, self.scaling.peak)
        return Link(links[0].keep, reduce(Sparse.__add__, (link.take for link in links))), peak

    def _bunch(self, z: Sequence[int], group: list[int], allowed: list[float]) -> Step:
        assert self._chain.trend
        ((keep, total), peak), gains = self._sum(group), self._chain.trend.gains[group]
        move = Move(self.scaling, [keep, total := total * self._factor], peak, allowed)
        bunch = Bunch(move, total, gains / gains.sum(), [self._omega.reader(z[j]) for j in group], allowed)
        self.scaling = bunch.after
        return bunch

    def _together(self, component: int, group: list[int], allowed: list[float]) -> Step | None:
        """The product of some links, as a polynomial in omega without the powers that are too small."""
        ((keep, total), peak), before = self._sum(group), self.scaling.peak
        matrices, lost = [keep, total], None
        if len(group) > 1 and (trend := self._chain.trend):
            # The coefficient of omega^r is at most total^r / r!.
            degree, part, least = 0, total @ before, peak * np.array(allowed) / 2
            while degree < len(group) and (part > least).any():
                degree += 1
                part = total @ part / (degree + 1)
            matrices = [*matrices, *trend.joined(group, degree)][: degree + 1]
            lost = None if degree == len(group) else peak - sum(matrix @ before for matrix in matrices)
        matrices[1:] = [matrix * self._factor**r for r, matrix in enumerate(matrices[1:], 1)]
        move, omega = Move(self.scaling, matrices, peak, allowed, lost), self._omega.reader(component)
        self.scaling = move.after
        return None if move.is_idle else lambda state, span, pool: move(state, omega(span), pool)
