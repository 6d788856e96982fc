"""The term T that a component adds to the criterion, in balls.

Each point k holds, for each node of the recurrence, the sum over the sets u of earlier coordinates of the
factors of their walks to that node times the product of omega(k z_j / n) over u. Call that vector p. With
A = keep p and B = take p, the next one is A + omega B.

For integration the term is the mean of omega(k z / n) end . B. For approximation, equation (Tds) of the paper
sums over the sets w of later coordinates c^|w| times the mean of (A_w + omega B_w)^2 - A_w^2 - c B_w^2, where
A_w = g_w . A, B_w = g_w . B and c = 2 zeta(2 alpha). That is the mean of (omega^2 - c) B.GB + 2 omega A.GB.
"""

from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from latgen.arithmetic.balls import Array
from latgen.problem import INTEGRATION, SOBOLEV, Problem, weights_of
from latgen.verification.lattice import Lattice, omega
from latgen.verification.recurrence import Recurrence, graph_of


class Tables:
    """What all lattices of a problem share at one precision."""

    def __init__(self, problem: Problem) -> None:
        self.recurrence = Recurrence(graph_of(weights_of(problem)))
        self.omega = cache(partial(omega, alpha=problem.alpha, sobolev=problem.space == SOBOLEV))
        self.c = 2 * arb(2 * fmpq(problem.alpha.numerator, problem.alpha.denominator)).zeta()
        self.futures = None if problem.criterion == INTEGRATION else self.recurrence.futures(self.c)


class Step:
    """The terms of coordinate j, after the earlier components have given the points their vectors p."""

    def __init__(self, tables: Tables, lattice: Lattice, j: int, p: Array) -> None:
        self._tables, self._lattice, self.j = tables, lattice, j
        self._recurrence, self._omega = tables.recurrence, tables.omega(lattice.n)
        shape = len(self._recurrence.nodes[j + 1]), len(self._omega)
        self._kept, taken = np.full(shape, arb(0)), np.full(shape, arb(0))
        for old, new in self._recurrence.keep(j):
            self._kept[new] = p[old]
        for old, new, factor in self._recurrence.take(j):
            taken[new] += p[old] * factor
        self._rows = sorted({new for _, new, _ in self._recurrence.take(j)})  # the others of B are 0
        self._taken = taken[self._rows]

    def after(self, z: int) -> "Step":
        """The next step, if this one takes z."""
        p = self._kept.copy()
        p[self._rows] += self._taken * self._lattice.at(self._omega, z)
        return Step(self._tables, self._lattice, self.j + 1, p)

    @cached_property
    def _pairs(self) -> list[tuple[Array, Array]]:
        """The (f, g) such that the term is the sum of the means of f(k z / n) g(k)."""
        if not self._rows:
            return [(self._omega, np.full(len(self._omega), arb(0)))]
        if self._tables.futures is None:
            return [(self._omega, self._recurrence.end(self.j + 1)[self._rows].dot(self._taken))]
        product = arb_mat(self._tables.futures[self.j][:, self._rows].tolist()) * arb_mat(
            self._taken.tolist()
        )
        image = np.fromiter(product.entries(), dtype=object).reshape(self._kept.shape)
        return [
            (self._omega * self._omega - self._tables.c, (self._taken * image[self._rows]).sum(axis=0)),
            (self._omega, (self._kept * image).sum(axis=0) * 2),
        ]

    def term(self, z: int) -> arb:
        """T(z)."""
        return self._lattice.mean(self._pairs, z)

    def terms(self, units: Array) -> tuple[arb, Array]:
        """T for many units, as a part that they share and the rest of each."""
        if self._is_flat():
            return self.term(1), np.full(len(units), arb(0))
        return self._lattice.means(self._pairs, units)

    def _is_flat(self) -> bool:
        """Whether the earlier coordinates do not enter the term, so that it is the same for all units."""
        edges = list(self._recurrence.take(self.j))
        if self._tables.futures is None:
            end = self._recurrence.end(self.j + 1)
            return all(old == 0 or end[new].is_zero() for old, new, _ in edges)
        future = self._tables.futures[self.j]
        coupled = (
            future[kept, new] for old, kept in self._recurrence.keep(self.j) if old for new in self._rows
        )
        return all(old == 0 for old, _, _ in edges) and all(entry.is_zero() for entry in coupled)


class Terms:
    """The terms of one growing vector, at whatever the working precision is when they are asked for.

    `tables` has those of each precision, and is shared by all vectors of the problem.
    """

    def __init__(self, problem: Problem, tables: dict[int, Tables], lattice: Lattice) -> None:
        self._problem, self._tables, self.lattice = problem, tables, lattice
        self._reached: dict[int, tuple[Step, list[arb]]] = {}

    def after(self, z: Sequence[int]) -> tuple[Step, list[arb]]:
        """The step that follows the components z, and their own terms. z only ever grows."""
        if ctx.prec not in self._tables:
            self._tables[ctx.prec] = Tables(self._problem)
        step, terms = self._reached.pop(ctx.prec) if ctx.prec in self._reached else (self._first(), [])
        for j in range(len(terms), len(z)):
            terms.append(step.term(z[j]))
            if j + 1 < self._problem.dimension:
                step = step.after(z[j])
        self._reached[ctx.prec] = step, terms
        return step, terms

    def _first(self) -> Step:
        return Step(self._tables[ctx.prec], self.lattice, 0, np.full((1, self.lattice.n // 2 + 1), arb(1)))
