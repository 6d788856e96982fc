"""The term T(z) that a component z adds to the criterion.

The criteria are means of the reproducing kernel K (see `kernel`) over the points. Let c_j be the
integral of omega_j^2, and c_u the product of the c_j over j in u. Then

    e^2 = mean of K - 1                                        for integration,
    S   = mean of K^2 - sum over u of gamma_u^2 c_u            for approximation.

Each is a sum of d terms, and the term of a coordinate depends only on the components up to that one.
Below, omega and c are those of that coordinate.

Every point k carries a *state* p(k), which has one entry for each node of the recurrence (see `recurrence`).
It starts as p = (1), and a component z turns it into

    A + omega(k z / n) B,     where A = keep p and B = take p.

After the last component, end . p is K at that point. For integration the term is the increase of e^2:

    T(z) = mean of omega(k z / n) (end . B).

For approximation it is T_(d,s) of Lemma 3.2 of the paper, which is a sum over the sets w of later
coordinates. With A_w = g_w . A and B_w = g_w . B, for g_w and G as in `Recurrence.gram_matrices`,

    T(z) = sum over w of c_w * mean of [(A_w + omega B_w)^2 - A_w^2 - c B_w^2]
         = mean of [(omega(k z / n)^2 - c) V + 2 omega(k z / n) W],     where V = B . G B and W = A . G B.

At each point, a component costs one multiplication for each edge, and for approximation the product G B.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

import numpy as np
from flint import arb, arb_mat, ctx

from latgen.arithmetic.balls import Array
from latgen.problem import INTEGRATION, KOROBOV_SEARCH, Problem, keys_of, levels, weights_of
from latgen.verification.graphs import graph_of
from latgen.verification.kernel import ApproximationKernel, Grid, Kernel
from latgen.verification.lattice import Lattice, SplitValues, Summand
from latgen.verification.recurrence import EMPTY_INDEX, Recurrence
from latgen.verification.spaces import kernels_of


def kept_omega_count(problem: Problem) -> int:
    """Return how many arrays of omega, each for one kernel and one n, are kept for later use."""
    if keys_of(problem).search == KOROBOV_SEARCH:
        return problem.dimension + 1  # every candidate passes through all the coordinates
    # The two vectors of an embedded level are at most one coordinate apart. The floor has a lattice too.
    return 2 * len(levels(problem)) + 1


def _c_of(kernel: Kernel) -> arb:
    assert isinstance(kernel, ApproximationKernel), "the spec refuses approximation in other spaces"
    return kernel.c()


class Tables:
    """The numbers of a problem that depend on no component, at the precision at which this is made.

    `c[j]` is the number c of coordinate j, and `gram_matrices[j]` its matrix G. Integration needs neither,
    and the lists are then empty.
    """

    def __init__(self, problem: Problem) -> None:
        self.is_integration = problem.criterion == INTEGRATION
        self.recurrence = Recurrence(graph_of(weights_of(problem)))
        self._kernels = kernels_of(problem)
        self._grid = cache(Grid)
        self._kept_omega = lru_cache(kept_omega_count(problem))(self._new_omega)
        self.c = [] if self.is_integration else list(map(cache(_c_of), self._kernels))
        self.gram_matrices = [] if self.is_integration else self.recurrence.gram_matrices(self.c)

    def omega(self, j: int, n: int) -> Array:
        """Return the balls omega_j(k / n) for k = 0..n/2."""
        return self._kept_omega(self._kernels[j], n)

    def _new_omega(self, kernel: Kernel, n: int) -> Array:
        return np.array(kernel.omega(self._grid(n)), dtype=object)

    @cached_property
    def sum_of_squared_weights(self) -> arb:
        """The sum of gamma_u^2 c_u over the nonempty sets u, for approximation.

        The sets whose first coordinate is j add c_j b . G_j b to it, where b is the column of EMPTY in
        take_j.
        """
        total = arb(0)
        for j, gram in enumerate(self.gram_matrices):
            column = [entry for entry in self.recurrence.take(j) if entry.before == EMPTY_INDEX]
            total += self.c[j] * sum(
                x.factor * gram[x.after, y.after] * y.factor for x in column for y in column
            )
        return total


class Step:
    """Coordinate j of a vector whose earlier components are fixed. It gives the term of any candidate.

    `state` holds the p(k) that the earlier components have left, with a row for each node and a column for
    each point k = 0..n/2.
    """

    def __init__(self, tables: Tables, lattice: Lattice, j: int, state: Array) -> None:
        self.j = j
        self._tables = tables
        self._lattice = lattice
        self._recurrence = tables.recurrence
        self._omega = tables.omega(j, lattice.n)
        point_count = len(self._omega)

        # A = keep p
        self._kept = np.full((self._recurrence.size(j + 1), point_count), arb(0))
        for before, after in self._recurrence.keep(j).items():
            self._kept[after] = state[before]

        # B = take p. Only the rows to which an edge leads are stored, as all others are 0.
        rows: dict[int, Array] = {}
        for before, after, factor in self._recurrence.take(j):
            # The state is 1 at the node EMPTY, which saves the multiplications.
            part = np.full(point_count, factor) if before == EMPTY_INDEX else state[before] * factor
            rows[after] = rows[after] + part if after in rows else part
        self._taken_rows = sorted(rows)
        self._taken = np.array([rows[row] for row in self._taken_rows], object).reshape(-1, point_count)

    def term(self, z: int) -> arb:
        """Return T(z). Here z need not be a unit."""
        return self._lattice.mean(self._summands, z)

    def terms(self, units: Array) -> SplitValues:
        """Return T(z) for each z in `units`."""
        if self._is_independent_of_earlier_components():
            # All units tie. Exact zeros prove that, which balls around the differences never could.
            return SplitValues(self.term(1), np.full(len(units), arb(0)))
        return self._lattice.means(self._summands, units)

    def after(self, z: int) -> "Step":
        """Return the step of the next coordinate, if this one gets the component z."""
        return Step(self._tables, self._lattice, self.j + 1, self._state_after(z))

    def criterion(self, z: int) -> arb:
        """Return e^2 or S of the whole vector, if this is its last coordinate and gets the component z.

        The value comes from the definition and not from the terms. The 1 that the empty set adds to K is
        left out, since it would cancel. With L = K - 1, e^2 is the mean of L, and S is the mean of L (L + 2)
        less the sum of gamma_u^2 c_u over the nonempty sets.
        """
        state = self._state_after(z)
        if len(state) == 1:
            return arb(0)  # only the empty set has a weight
        kernel_less_one = self._recurrence.end(self.j + 1)[1:].dot(state[1:])
        if self._tables.is_integration:
            return self._lattice.average(kernel_less_one)
        mean = self._lattice.average(kernel_less_one * (kernel_less_one + 2))
        return mean - self._tables.sum_of_squared_weights

    def _state_after(self, z: int) -> Array:
        """Return A + omega(k z / n) B."""
        state = self._kept.copy()
        state[self._taken_rows] += self._taken * self._lattice.dilated(self._omega, z)
        return state

    @cached_property
    def _summands(self) -> list[Summand]:
        """The functions f(k z) g(k) whose means add up to T(z), as in the formulas of this module."""
        rows = self._taken_rows
        if not rows:  # B = 0
            return [Summand(self._omega, np.full(len(self._omega), arb(0)))]
        if self._tables.is_integration:
            end = self._recurrence.end(self.j + 1)
            return [Summand(self._omega, end[rows].dot(self._taken))]

        gram = self._tables.gram_matrices[self.j]
        product = arb_mat(gram[:, rows].tolist()) * arb_mat(self._taken.tolist())
        gram_times_taken = np.fromiter(product.entries(), dtype=object).reshape(self._kept.shape)
        v = (self._taken * gram_times_taken[rows]).sum(axis=0)
        twice_w = (self._kept * gram_times_taken).sum(axis=0) * 2
        c = self._tables.c[self.j]
        return [Summand(self._omega * self._omega - c, v), Summand(self._omega, twice_w)]

    def _is_independent_of_earlier_components(self) -> bool:
        """Return whether the state enters the term only through the node EMPTY, where it is 1.

        Then end . B, or V and W, are the same at all points. A unit z only permutes the points, so all units
        have the same term.
        """
        inner_entries = [entry for entry in self._recurrence.take(self.j) if entry.before != EMPTY_INDEX]
        if self._tables.is_integration:
            end = self._recurrence.end(self.j + 1)
            return all(end[entry.after].is_zero() for entry in inner_entries)
        if inner_entries:
            return False
        # B is constant. So is W = A . G B, unless G couples B to a row of A other than that of EMPTY.
        gram = self._tables.gram_matrices[self.j]
        kept_rows = [row for row in self._recurrence.keep(self.j).values() if row != EMPTY_INDEX]
        return all(gram[kept, taken].is_zero() for kept in kept_rows for taken in self._taken_rows)


@dataclass
class _Progress:
    """How far a vector has been followed at one precision, and the terms so far by their coordinate."""

    step: Step
    terms: dict[int, arb] = field(default_factory=dict)


class Terms:
    """The terms of one growing vector, at whatever the working precision is when they are asked for.

    Each method takes the components `z` so far, which must begin with those of every earlier call. Each
    precision has a state of its own, which catches up with the components when that precision is next used.

    `tables` maps a precision in bits to its Tables. It is filled as needed, and can serve all the vectors of
    a problem. Only the terms of the coordinates in `wanted` are computed, or all if that is None.
    """

    def __init__(
        self,
        problem: Problem,
        tables: dict[int, Tables],
        lattice: Lattice,
        wanted: Container[int] | None = None,
    ) -> None:
        self._problem = problem
        self._tables = tables
        self._lattice = lattice
        self._wanted = range(problem.dimension) if wanted is None else wanted
        self._progress: dict[int, _Progress] = {}  # by the precision in bits

    def step(self, z: Sequence[int]) -> Step:
        """Return the step that follows the components z, or the last step if they are the whole vector."""
        return self._catch_up(z).step

    def of(self, z: Sequence[int]) -> dict[int, arb]:
        """Return the wanted terms of the components z, by their coordinate."""
        return self._catch_up(z).terms

    def total(self, z: Sequence[int]) -> arb:
        """Return the sum of the wanted terms of the components z."""
        return sum(self.of(z).values(), arb(0))

    def criterion(self, z: Sequence[int]) -> arb:
        """Return e^2 or S of the whole vector z."""
        return self.step(z).criterion(z[-1])

    def _catch_up(self, z: Sequence[int]) -> _Progress:
        """Take the state of the working precision through those components of z that it has not seen."""
        if ctx.prec not in self._progress:
            self._progress[ctx.prec] = _Progress(self._first_step())
        progress = self._progress[ctx.prec]
        for j in range(progress.step.j, len(z)):
            if j in self._wanted and j not in progress.terms:
                progress.terms[j] = progress.step.term(z[j])
            if j + 1 < self._problem.dimension:
                progress.step = progress.step.after(z[j])
        return progress

    def _first_step(self) -> Step:
        if ctx.prec not in self._tables:
            self._tables[ctx.prec] = Tables(self._problem)
        start = np.full((1, self._lattice.n // 2 + 1), arb(1))
        return Step(self._tables[ctx.prec], self._lattice, 0, start)
