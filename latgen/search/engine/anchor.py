"""The state at every place on limbs, for the accuracy that doubles cannot give.

Each step is a `Move` (weights/recurrence.py), which also carries the bound on the largest error of each row.
With L limbs it costs O(L^2) operations for each row and place, and at least three steps in doubles.

Under fast-decaying weights a search takes the same few components hundreds of times. A chain that has
`coordinate_ratios` promises that its links commute wherever `keep` is the identity. There, the steps of all
coordinates j that have the same component z and the same kernel can be taken as one:

    product over j of (1 + omega take_j) = 1 + omega T_1 + omega^2 T_2 + ...,    omega = omega(k z / n).

T_1 is the sum of the matrices. T_1^r holds each product in T_r in all r! orders, so T_r <= T_1^r / r!. So a
few powers are enough, and what the others would add at k = 0 is counted as error.
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from functools import reduce
from itertools import count as count_from
from itertools import islice
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, precision
from latgen.arithmetic.dots import LIMB_RUN, limb_dot_error
from latgen.arithmetic.limbs import UNDERFLOW, LimbFormat
from latgen.arithmetic.sparse import Sparse
from latgen.kernels.coordinates import Kernels
from latgen.search import tuning
from latgen.search.engine.limbkernel import LimbKernel
from latgen.search.engine.rowsizes import Importance, RowSizes
from latgen.search.lattice.grid import Grid
from latgen.search.lattice.omega import OmegaTables, PerKernel
from latgen.search.lattice.table import Reader
from latgen.weights.base import peak_after
from latgen.weights.forms import Forms
from latgen.weights.recurrence import Move, allowed_errors
from latgen.weights.scaling import first_scaling, first_state, rescaled, rounded


def format_for(bits: int, steps: int, rank: int) -> LimbFormat:
    """Return the fewest limbs that keep `bits` bits through so many steps and a sum over the points."""
    formats = (LimbFormat.of(limbs, max(LIMB_RUN, rank + 1)) for limbs in count_from(2))
    return next(each for each in formats if steps * each.step_error + limb_dot_error(each) <= 2.0**-bits)


class _Group(NamedTuple):
    """Coordinates that have the same component and the same kernel, and are taken in by one move.

    `stage` is the count of components at which the rows have the importance that they have after this move.
    """

    component: int
    coordinates: list[int]
    stage: int


class _Step(NamedTuple):
    move: Move
    omega: Reader


class Anchor:
    """The state after the first `count` components. With `measured`, rows are scaled by their true size.

    Attributes:
        state: The limbs, in the shape (rows, limbs, places).
        scaling: The unit of each row, its number of limbs, and the bound on its error.
        allowed: About the error that a step may add to a term, relative to the summand at k = 0. Raising it
            makes later steps cheaper.
        term_size: The size of the summands at the other points, relative to k = 0. It is 1 unless measured.
        omegas: The kernel of each coordinate on the same limbs.
    """

    def __init__(
        self,
        grid: Grid,
        kernels: Kernels,
        tables: PerKernel[OmegaTables],
        forms: Forms,
        limb_format: LimbFormat,
        measured: bool,
    ) -> None:
        chain = forms.chain
        self.count = 0
        self.limb_format = limb_format
        self.allowed = limb_format.step_error
        self.spans = spans = grid.spans(_width(limb_format, chain.rank))
        with_psi = not forms.is_linear
        self.omegas = PerKernel(kernels, lambda j: LimbKernel(grid, tables[j], limb_format, spans, with_psi))
        self.scaling = first_scaling(chain, limb_format, grid.size // len(spans.slices))
        self.state = first_state(chain, limb_format, grid.size)
        self.state[: len(chain.start), 0, grid.fixed] = 0

        self._grid = grid
        self._kernels = kernels
        self._chain = chain
        self._row_sizes = RowSizes(forms) if measured else None
        self._row_importance, self.term_size = self._importance(0, chain.start)

    def branch(self) -> "Anchor":
        """Return a copy that goes on by itself."""
        other = copy(self)
        other.state = self.state.copy()
        other._row_sizes = copy(self._row_sizes)
        return other

    def bits(self, steps: int = 0) -> int:
        """Return about the bits that a term would have after so many more steps."""
        of_state = float(self.scaling.error @ self._row_importance)
        of_sum = self.term_size * limb_dot_error(self.limb_format)
        return int(-math.log2(of_state + of_sum + steps * self.allowed + UNDERFLOW))

    def rounded(self) -> Array:
        """Return the rows in doubles."""
        limbs = self.scaling.limbs
        rows = np.empty((len(limbs), self._grid.size))
        self._grid.spans().each(lambda _, span: rounded(self.state[..., span], limbs, rows[:, span]))
        return rows

    def advance(self, z: Sequence[int], count: int) -> None:
        """Take in the components of `z` up to `count`. Each span takes several while it is in the cache."""
        steps = self._steps(z, count)
        with precision(self.limb_format.ball_bits):
            if self._row_sizes:
                self._row_sizes.look_ahead(self.count, count)
            while batch := list(islice(steps, self._batch_length())):
                self._run(batch)
                if self._row_sizes:
                    self._measure_rows()
        self.count = count
        self._row_importance, self.term_size = self._importance(count, self.scaling.peak)

    def _batch_length(self) -> int:
        if self._grid.lean or self._kernels.shared is None:
            return 1  # as each step may hold a table of its own
        return tuning.MEASURED_MOVES if self._row_sizes else tuning.MOVES

    def _run(self, batch: list[_Step]) -> None:
        def move_span(number: int, span: slice) -> None:
            for move, omega in batch:
                move(self.state[..., span], omega(number))

        self.spans.each(move_span)

    def _measure_rows(self) -> None:
        """Multiply each row, and its error, by the power of two that fills its first limb. That is exact."""
        first_limbs = self.state[: len(self.scaling.limbs), 0]

        def largest_in(number: int, span: slice) -> Array:
            return np.asarray(np.maximum(first_limbs[:, span].max(axis=1), -first_limbs[:, span].min(axis=1)))

        self.scaling, rescale = rescaled(self.scaling, np.max(self.spans.each(largest_in), axis=0))
        self.spans.each(lambda _, span: rescale(self.state[..., span]))

    def _importance(self, count: int, row_bounds: Array) -> Importance:
        if self._row_sizes:
            return self._row_sizes.importance(count, row_bounds)
        return Importance(self._chain.shares(count), 1.0)

    def _steps(self, z: Sequence[int], count: int) -> Iterator[_Step]:
        """Yield the steps up to `count` components. `scaling` is always that after the latest of them."""
        for group in self._groups(z, count):
            numerators = self.omegas[group.coordinates[0]].numerators
            move = self._move(group, numerators.factor)
            self.scaling = move.after
            if not move.is_idle:
                yield _Step(move, numerators.table.reader(group.component))

    def _groups(self, z: Sequence[int], count: int) -> Iterator[_Group]:
        """Yield the coordinates up to `count`. Among links that commute, equal ones are joined."""
        n = self._grid.n
        j = self.count
        while j < count:
            start = j
            groups: dict[tuple[int, int], _Group] = {}
            while j < count and self._chain.coordinate_ratios and self._chain.link(j).keep.is_identity:
                component = min(z[j], n - z[j])
                key = (component, id(self._kernels[j]))
                groups.setdefault(key, _Group(component, [], start + 1)).coordinates.append(j)
                j += 1
            if groups:
                yield from groups.values()
            else:
                yield _Group(z[j], [j], j + 1)
                j += 1

    def _move(self, group: _Group, factor: arb) -> Move:
        """Return the move over a group, for a table of omega that lacks this `factor`."""
        links = [self._chain.link(j) for j in group.coordinates]
        if self._row_sizes:
            self._row_sizes.follow(links)
        before = self.scaling.peak
        after = reduce(peak_after, links, before)
        allowed = allowed_errors(self._importance(group.stage, after).of_rows, self.allowed)

        total_take = reduce(Sparse.__add__, (link.take for link in links))
        coefficients = [links[0].keep, total_take]
        left_out = None
        if len(links) > 1:
            assert self._chain.coordinate_ratios
            degree = _degree_needed(total_take, before, after * np.array(allowed) / 2, len(links))
            coefficients += self._chain.coordinate_ratios.joined(group.coordinates, degree)
            del coefficients[degree + 1 :]
            if degree < len(links):
                left_out = after - sum(matrix @ before for matrix in coefficients)
        for power in range(1, len(coefficients)):
            coefficients[power] = coefficients[power] * factor**power
        return Move(self.scaling, coefficients, after, allowed, left_out)


def _degree_needed(total_take: Sparse, state: Array, negligible: Array, most: int) -> int:
    """Return the least degree r, up to `most`, for which T_1^(r+1) state / (r+1)! is negligible."""
    degree = 0
    next_power = total_take @ state
    while degree < most and (next_power > negligible).any():
        degree += 1
        next_power = total_take @ next_power / (degree + 1)
    return degree


def _width(limb_format: LimbFormat, rank: int) -> int:
    """Return the doubles at each place for which the spans are cut: as many as a move works on at a time."""
    of_limbs = min(limb_format.limbs // 2, tuning.WIDEST_ROW * rank)
    of_rows = min(rank // 2, tuning.WIDEST_ROW)
    return max(tuning.LIMB_WIDTH, of_limbs, of_rows)
