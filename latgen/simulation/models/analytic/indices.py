"""The indices of an interpolant: the cheapest ones, and one more for each class that those miss.

The cheapest index on a support u has all |h_j| = 1, so the cheapest indices lie on the heaviest supports.
Their magnitudes are then built up one binary digit at a time. A digit only adds to the cost, so the list can
be cut back to the cheapest after each. That takes about one sort of the list for each slot and digit.

A class that is missed takes an index of another class, moved outwards along one coordinate j. Each step adds
z_j to the residue and -log rho_j to the cost. The coordinates are tried in turn, and the first that reaches a
class serves it. Its cheapest way there is found by doubling the number of steps, in O(n log n). Such an index
may have only an estimate of its cost, which suffices as it is alone in its class.
"""

import math
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import up_to_sign
from latgen.indexsets.heaviest import TIE_BREAK, heaviest_sets
from latgen.problem import Problem, decay_of, weights_of
from latgen.simulation.models.multiindices import Terms, sign_choices


@dataclass(frozen=True)
class CostedTerms:
    """Multi-indices h, each with its cost log r(h)."""

    terms: Terms
    costs: Array

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, rows: Array) -> "CostedTerms":
        return CostedTerms(self.terms[rows], self.costs[rows])

    @classmethod
    def concatenate(cls, parts: list["CostedTerms"]) -> "CostedTerms":
        """Return the indices of all parts, in order."""
        terms = Terms.concatenate([part.terms for part in parts])
        return cls(terms, np.concatenate([part.costs for part in parts]))

    @classmethod
    def constant(cls) -> "CostedTerms":
        """Return the list that holds only h = 0, for which r(h) = 1."""
        return cls(Terms.constant(np.int32), np.zeros(1))

    def negated(self, where: Array) -> "CostedTerms":
        """Return the list with -h in place of each h that the mask `where` marks."""
        entries = np.where(where[:, None], -self.terms.entries, self.terms.entries)
        return CostedTerms(Terms(self.terms.coordinates, entries), self.costs)


def step_costs(problem: Problem) -> Array:
    """Return -log rho_j for each coordinate, which is what each degree after the first adds to a cost."""
    decay = decay_of(problem)
    assert decay is not None
    return np.array([-rho.log() for rho in decay])


def cheapest_magnitudes(problem: Problem, room: int, room_by_order: Array, highest: int) -> CostedTerms:
    """Return the cheapest nonzero indices with entries from 0 to `highest`, packed and by rising cost.

    An index of order p takes room_by_order[p] of the `room`. Higher orders than that array has are left out.
    """
    sets = heaviest_sets(weights_of(problem), room, room_by_order)
    ones = (np.arange(sets.coordinates.shape[1]) < sets.sizes[:, None]).astype(np.int32)
    indices = CostedTerms(Terms(sets.coordinates, ones).packed(), -sets.log_weights)
    steps = step_costs(problem)
    for slot in range(indices.terms.slots):
        for digit in 2 ** np.arange(highest.bit_length()):
            entries = indices.terms.entries[:, slot]
            rows = np.flatnonzero((entries > 0) & (entries + digit <= highest))
            raised = CostedTerms(
                indices.terms.with_entries_replaced(rows, np.full(len(rows), slot), entries[rows] + digit),
                indices.costs[rows] + digit * steps[indices.terms.coordinates[rows, slot]],
            )
            candidates = CostedTerms.concatenate([indices, raised])
            kept = _cheapest_rows(candidates, room, room_by_order)
            has_grown = (kept >= len(indices)).any()
            indices = candidates[kept]
            if not has_grown:
                break  # a larger digit costs more, so it would not get in either
    return CostedTerms(indices.terms.packed(), indices.costs)


def _cheapest_rows(indices: CostedTerms, room: int, room_by_order: Array) -> Array:
    """Return the rows of the cheapest indices that fill the room. Among equals, low degrees come first."""
    ranking = np.argsort(indices.costs + TIE_BREAK * indices.terms.entries.sum(axis=1), kind="stable")
    last = np.searchsorted(np.cumsum(room_by_order[indices.terms.orders[ranking]]), room)
    return ranking[: last + 1]


def with_all_signs(magnitudes: CostedTerms) -> CostedTerms:
    """Return one index of each pair h, -h that has one of these packed, nonzero magnitudes."""
    parts = [magnitudes[np.zeros(0, int)]]
    for order in np.unique(magnitudes.terms.orders).tolist():
        group = magnitudes[magnitudes.terms.orders == order]
        signs = sign_choices(order).astype(np.int32)
        coordinates = np.repeat(group.terms.coordinates[:, :order], len(signs), axis=0)
        entries = (group.terms.entries[:, None, :order] * signs).reshape(-1, order)
        parts.append(CostedTerms(Terms(coordinates, entries), np.repeat(group.costs, len(signs))))
    return CostedTerms.concatenate(parts)


def further_indices(
    problem: Problem, z: tuple[int, ...], indices: CostedTerms, is_wanted: Array
) -> CostedTerms:
    """Return packed indices beyond `indices`: one in the class m or -m for each m that is wanted.

    `is_wanted` is a mask of m = 0..n/2. If all z_j share a factor with n, the nodes repeat, and only the
    multiples of that factor are the class of any index.
    """
    n = problem.points
    wanted = np.flatnonzero(is_wanted)
    steps = step_costs(problem)
    known_count = len(indices)
    spacing = n  # any step by a multiple of this has been tried
    highest_degrees = indices.terms.highest_degrees(problem.dimension)
    for j in np.argsort(-highest_degrees, kind="stable").tolist():
        if len(wanted) and z[j] % spacing:
            spacing = math.gcd(spacing, z[j])
            moved = _moved_along(j, steps[j], indices, wanted, z, n)
            wanted = np.setdiff1d(wanted, up_to_sign(moved.terms.residues(z, n), n))
            indices = CostedTerms.concatenate([indices, moved])
    return CostedTerms(indices.terms[known_count:].packed(), indices.costs[known_count:])


def _entries_at(terms: Terms, j: int) -> Array:
    """Return h_j for each index."""
    return np.asarray((terms.entries * (terms.coordinates == j)).sum(axis=1))


def _raised(terms: Terms, j: int, moves: Array | int) -> Terms:
    """Return h + moves e_j for each index."""
    other_entries = terms.entries * (terms.coordinates != j)
    return Terms(
        np.column_stack([terms.coordinates, np.full(len(terms), j, np.int32)]),
        np.column_stack([other_entries, _entries_at(terms, j) + moves]).astype(np.int32),
    )


def _moved_along(
    j: int, step_cost: float, indices: CostedTerms, wanted: Array, z: tuple[int, ...], n: int
) -> CostedTerms:
    """Return a new index +-h + k e_j, with h among `indices`, for each wanted class that one can reach."""
    both_signs = CostedTerms.concatenate([indices, indices.negated(np.ones(len(indices), bool))])
    outwards = both_signs[_entries_at(both_signs.terms, j) >= 0]
    # The ways start one step past the edge of the set. Comparing magnitudes serves the folded spaces too.
    next_out = _raised(outwards.terms, j, 1)
    starts = CostedTerms(next_out, outwards.costs + step_cost)
    starts = starts[~np.isin(next_out.magnitudes().keys, indices.terms.magnitudes().keys)]
    # A larger support may have no weight at all. So a start that has only now gained j is the last resort:
    # its surcharge exceeds the cost of any way from another start.
    surcharges = np.where(_entries_at(starts.terms, j) == 1, np.ptp(starts.costs) + n * step_cost + 1, 0)
    costs, sources, moves = _cheapest_ways(
        starts.terms.residues(z, n), starts.costs + surcharges, z[j], step_cost + TIE_BREAK, n
    )

    targets = np.where(costs[wanted] <= costs[-wanted], wanted, -wanted % n)
    targets = targets[np.isfinite(costs[targets])]
    chosen = starts[sources[targets]]
    # The cost is exact if the support has stayed. In any case the index was not among the cheapest.
    new_costs = np.maximum(chosen.costs + moves[targets] * step_cost, indices.costs.max())
    return CostedTerms(_raised(chosen.terms, j, moves[targets]), new_costs)


def _cheapest_ways(
    residues: Array, start_costs: Array, stride: int, step_cost: float, n: int
) -> tuple[Array, Array, Array]:
    """Return for each class the least cost to reach it, the number of that start, and the steps from there.

    Start i is in the class residues[i], and a step adds `stride`. A class out of reach has an infinite cost.
    """
    ranking = np.argsort(start_costs, kind="stable")
    classes, first = np.unique(residues[ranking], return_index=True)
    costs = np.full(n, np.inf)
    sources = np.zeros(n, int)
    moves = np.zeros(n, int)
    sources[classes] = ranking[first]
    costs[classes] = start_costs[sources[classes]]
    for leap in (2**i for i in range(n.bit_length())):
        offset = leap * stride % n
        leap_costs = np.roll(costs, offset) + leap * step_cost
        is_better = leap_costs < costs
        costs = np.where(is_better, leap_costs, costs)
        sources = np.where(is_better, np.roll(sources, offset), sources)
        moves = np.where(is_better, np.roll(moves, offset) + leap, moves)
    return costs, sources, moves
