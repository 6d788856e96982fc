"""Finding the sets u of large weight gamma_u without visiting all 2^d subsets.

By equations (2.4) and (2.5) of the paper, u is the support of an index in A_d(M) exactly if gamma_u M >= 1.

The search is a branch and bound. It goes through the coordinates in order, and at each one a set may take
that coordinate or leave it out. Taking a coordinate can raise gamma_u, so a light set cannot simply be
dropped. It is dropped once no completion by later coordinates can be heavy enough.

The weights are a chain (weights/base.py). After j coordinates a set has a state p >= 0, which the next one
changes to `keep` p or to `take` p. These matrices are nonnegative, so a backward recurrence gives a vector
b_j such that no completion weighs more than b_j . p. The states are held in doubles, with each row multiplied
by its entry of b_j. That keeps them in range, and makes the bound the sum of the rows.

Each coordinate costs a few sparse products with the states of all the sets that are still open.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from latgen.arithmetic.balls import ONE, ZERO, Array, precision, reciprocals
from latgen.arithmetic.sparse import Sparse, scaled
from latgen.weights.base import BackwardRecurrence, Chain, Weights

# This relative margin covers the rounding of a weight in doubles, at any dimension within the limits.
SLACK = 1e-8

# Scaled weights must stay between these two, which are just inside the range of doubles.
_TINY = 1e-300
_HUGE = 1e300
# A chain may leave out high orders, if their scaled weights add up to less than this. It is far below SLACK.
_NEGLIGIBLE_WEIGHT = 2.0**-60
_FIRST_CHAIN_BITS = 80
_GUARD_BITS = 32

_MOST_STATE_ENTRIES = 2**27  # a GiB of doubles
_MOST_SETS_FOR_MAXIMUM = 20_000  # that `largest_weight` visits before it gives up

_maximum_of_balls = np.frompyfunc(arb.max, 2, 1)


class TooMany(Exception):
    """There are more sets or indices than the caller has room for."""


class Supports(NamedTuple):
    """Sets u of coordinates that all have the same size."""

    coordinates: Array  # (count, size): each row is one set, in rising order
    weights: Array  # (count,): gamma_u times the factor that was given to `supports`, in doubles


class _Tree(NamedTuple):
    """The sets that a search has visited, with an entry for each in every array.

    Node 0 is the empty set. Every other node is the set of its parent with one later coordinate added.
    """

    parents: Array
    coordinates: Array  # the coordinate that the node adds
    sizes: Array  # |u|
    weights: Array  # the scaled gamma_u, but 0 for the empty set

    def sets(self, nodes: Array) -> Array:
        """Return the coordinates of nonempty sets of one size, as a sorted row for each of the `nodes`."""
        columns = []
        for _ in range(self.sizes[nodes[0]]):
            columns.append(self.coordinates[nodes])
            nodes = self.parents[nodes]
        return np.array(columns[::-1]).T


class Outlook(NamedTuple):
    """What the later coordinates can make of a state p, as two vectors of balls."""

    ended: Array  # ended . p is the weight if no later coordinate is taken
    extended: Array  # extended . p bounds the weight if at least one is

    def best(self) -> Array:
        """Return the vector b for which b . p bounds the weight in both cases."""
        return np.asarray(_maximum_of_balls(self.ended, self.extended))


class _Step(NamedTuple):
    """The link of one coordinate and the outlook after it, in doubles and for the scaled states."""

    keep: Sparse
    take: Sparse
    ended: Array
    extended: Array


def outlooks_of(chain: Chain) -> Iterator[Outlook]:
    """Return the outlooks after 0, 1, ..., d coordinates."""

    def back(j: int, later: Outlook) -> Outlook:
        keep, take = (matrix.T for matrix in chain.link(j))
        # An extension either leaves j out and takes a later coordinate, or takes j and is then free.
        extended = _maximum_of_balls(keep @ later.extended, take @ later.best())
        return Outlook(keep @ later.ended, extended)

    last = Outlook(chain.end, np.full(len(chain.end), ZERO))
    return iter(BackwardRecurrence(chain, last, back))


def _scaled_steps(chain: Chain, first_scales: Array, later_outlooks: Iterator[Outlook]) -> Iterator[_Step]:
    """Yield the step of each coordinate, for states whose rows start out multiplied by `first_scales`."""
    inverse_scales = reciprocals(first_scales)
    for j, outlook in enumerate(later_outlooks):
        scales = outlook.best()
        in_balls = (scaled(matrix, scales, inverse_scales) for matrix in chain.link(j))
        keep, take = (matrix.with_values(matrix.values.astype(float)) for matrix in in_balls)
        inverse_scales = reciprocals(scales)
        ended = (outlook.ended * inverse_scales).astype(float)
        extended = (outlook.extended * inverse_scales).astype(float)
        yield _Step(keep, take, ended, extended)


class _Search:
    """A branch and bound over the sets of a chain. It can be run once.

    With a `factor`, it visits all sets that may lead to gamma_u * factor >= 1. Without one it is greedy: it
    follows only the most promising set, for as long as that may grow heavier than the heaviest so far.
    `weight_bound` is an upper bound on every gamma_u of the chain.
    """

    def __init__(self, chain: Chain, factor: arb | None) -> None:
        outlooks = outlooks_of(chain)
        scales = next(outlooks).best()
        self.weight_bound: arb = scales @ chain.start
        self._steps = _scaled_steps(chain, scales, outlooks)
        self._is_greedy = factor is None
        self._least_weight = _TINY if self._is_greedy else 1 - SLACK
        if factor is None:
            factor = 1 / self.weight_bound

        # The open sets are those that may yet be extended. Each has a column of states, a node and a size.
        self._states = (chain.start * scales * factor).astype(float)[:, None]
        self._nodes = np.zeros(1, int)
        self._sizes = np.zeros(1, int)
        self._node_count = 1

    def run(self, most: int) -> _Tree:
        """Return the sets that the search visits. Raise TooMany if there are more than `most`."""
        if not self._states.sum() < _HUGE:
            raise TooMany
        root = _Tree(np.zeros(1, int), np.zeros(1, int), np.zeros(1, int), np.zeros(1))
        parts = [root]
        for j, step in enumerate(self._steps):
            children = self._branch(j, step)
            parts.append(children)
            self._prune(step, children.weights)
            if self._node_count > most or self._states.size > _MOST_STATE_ENTRIES:
                raise TooMany
            if not len(self._nodes):
                break
        return _Tree(*map(np.concatenate, zip(*parts, strict=True)))

    def _branch(self, j: int, step: _Step) -> _Tree:
        """Add coordinate j to each open set for which that may lead to a heavy set. Return the new nodes."""
        with_j = step.take @ self._states
        promising = np.flatnonzero(with_j.sum(axis=0) >= self._least_weight)
        with_j = with_j[:, promising]
        count = len(promising)
        children = _Tree(
            parents=self._nodes[promising],
            coordinates=np.full(count, j),
            sizes=self._sizes[promising] + 1,
            weights=step.ended @ with_j,
        )
        self._states = np.hstack([step.keep @ self._states, with_j])
        self._nodes = np.append(self._nodes, self._node_count + np.arange(count))
        self._sizes = np.append(self._sizes, children.sizes)
        self._node_count += count
        return children

    def _prune(self, step: _Step, new_weights: Array) -> None:
        """Close the sets that no later coordinates can make heavy enough."""
        bounds = step.extended @ self._states
        still_open = np.flatnonzero(bounds >= self._least_weight)
        if self._is_greedy:
            still_open = still_open[np.argsort(-bounds[still_open])[:1]]
            self._least_weight = new_weights.max(initial=self._least_weight)
        self._states = self._states[:, still_open]
        self._nodes = self._nodes[still_open]
        self._sizes = self._sizes[still_open]


def _chain_of_heavy_sets(weights: Weights, factor: arb) -> Chain:
    """Return a chain that leaves out only sets for which gamma_u * factor is negligible."""
    bits = _FIRST_CHAIN_BITS
    while True:
        chain = weights.chain(ONE, bits)
        if chain.dropped(None) * factor < _NEGLIGIBLE_WEIGHT:
            return chain
        bits *= 2


def supports(weights: Weights, factor: arb, most: int) -> list[Supports]:
    """Return the nonempty sets u with gamma_u * factor >= 1, grouped by rising size.

    Sets that fall short by less than SLACK may be among them. Raise TooMany if the search has to visit more
    than `most` sets.
    """
    tree = _Search(_chain_of_heavy_sets(weights, factor), factor).run(most)
    is_heavy = tree.weights >= 1 - SLACK
    groups = []
    for size in np.unique(tree.sizes[is_heavy]):
        nodes = np.flatnonzero(is_heavy & (tree.sizes == size))
        groups.append(Supports(tree.sets(nodes), tree.weights[nodes]))
    return groups


def largest_weight(weights: Weights) -> arb:
    """Return a ball that holds the largest gamma_u, counting the weight 1 of the empty set.

    A greedy search gives a first guess. If the upper bound on all weights leaves room for a heavier set, all
    sets that reach the guess are listed. Raise TooMany if too many come that close.
    """
    bits = ctx.prec
    with precision(bits + _GUARD_BITS):
        chain = weights.chain(ONE, bits)
        greedy = _Search(chain, None)
        tree = greedy.run(most=weights.dimension + 1)
        largest = ONE
        heaviest_node = int(tree.weights.argmax())
        if heaviest_node != 0:
            heaviest_set = tree.sets(np.array([heaviest_node]))[0]
            largest = largest.max(weights.weight(heaviest_set))
        if not greedy.weight_bound > largest:
            return largest.union(greedy.weight_bound + chain.dropped(None))

        for group in supports(weights, 1 / largest, _MOST_SETS_FOR_MAXIMUM):
            may_be_heaviest = group.weights >= group.weights.max() * (1 - SLACK)
            for u in group.coordinates[may_be_heaviest]:
                largest = largest.max(weights.weight(u))
        return largest
