"""The sets u with the largest weights gamma_u, as many as there is room for.

`supports` lists the sets above a given weight, in doubles. Here the least weight is not known in advance, and
the weights may span far more than the range of doubles. So the same branch and bound runs in logarithms, and
its threshold rises whenever the sets found so far fill the room.

If very many sets may yet grow heavy, as with many weights above 1, only the most promising of them stay open.
The result may then lack some of the heaviest. Each coordinate costs a few operations for each open set and
each entry of its link. weights/base.py defines a chain, its links and its states, and `supports` the
outlooks.
"""

from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import ONE, Array, log, precision
from latgen.arithmetic.sparse import Sparse
from latgen.indexsets.supports import outlooks_of
from latgen.runtime.pool import blocks
from latgen.weights.base import Chain, Weights

# Of two sets with the same weight, this handicap for each coordinate puts the smaller one first.
TIE_BREAK = 1e-9

_BALL_BITS = 96
# A chain leaves out high orders whose weights are below about 2^-bits. These are tried in turn.
_CHAIN_BITS = (80, 320, 1280, 5120, 20480)
_MOST_STATE_ENTRIES = 2**23


class WeightedSets(NamedTuple):
    """Nonempty sets of coordinates, with a row for each in every array."""

    coordinates: Array  # (sets, slots): the members in rising order, and then zeros
    sizes: Array  # |u|
    log_weights: Array  # log gamma_u

    def subset(self, rows: Array) -> "WeightedSets":
        """Return the sets in these rows."""
        return WeightedSets(*(array[rows] for array in self))

    def joined(self, other: "WeightedSets") -> "WeightedSets":
        """Return these sets, followed by the others."""
        return WeightedSets(*map(np.concatenate, zip(self, other, strict=True)))

    @property
    def scores(self) -> Array:
        """The numbers by which the sets are ranked."""
        return np.asarray(self.log_weights - TIE_BREAK * self.sizes)


def heaviest_sets(weights: Weights, room: int, room_by_size: Array) -> WeightedSets:
    """Return the heaviest sets of positive weight, up to and with the first that overflows `room`.

    A set of size p takes room_by_size[p]. Sets that are too large to have such an entry are passed over.
    """
    with precision(_BALL_BITS):
        for bits in _CHAIN_BITS:
            chain = weights.chain(ONE, bits)
            search = _Search(chain, room, room_by_size)
            found = search.run()
            if _logarithms(np.array([chain.dropped(None).upper()]))[0] <= search.threshold:
                break
    return found


def _logarithms(balls: Array) -> Array:
    """Return the logarithms of nonnegative balls, with -inf for zero."""
    return np.array([-np.inf if each.is_zero() else log(each) for each in balls], float)


def _log_product(matrix: Sparse, log_states: Array) -> Array:
    """Return log(matrix @ exp(log_states)), for a matrix of nonnegative balls."""
    if matrix.is_identity:
        return log_states
    product = np.full((matrix.shape[0], log_states.shape[1]), -np.inf)
    starts = matrix.pattern.starts
    if len(starts):
        log_entries = _logarithms(matrix.values)[:, None]
        for block in blocks(log_states.shape[1], len(log_entries)):
            summands = log_states[matrix.columns, block] + log_entries
            product[matrix.rows[starts], block] = np.logaddexp.reduceat(summands, starts)
    return product


def _log_dot(balls: Array, log_states: Array) -> Array:
    """Return log(balls @ exp(log_states)), for a vector of nonnegative balls."""
    return np.asarray(np.logaddexp.reduce(log_states + _logarithms(balls)[:, None], initial=-np.inf))


class _Search:
    """The branch and bound, which can be run once. No set with a score up to `threshold` is wanted."""

    def __init__(self, chain: Chain, room: int, room_by_size: Array) -> None:
        self.threshold = -np.inf
        self._chain = chain
        self._room = room
        self._room_by_size = room_by_size
        self._largest_size = min(len(room_by_size) - 1, chain.dimension)
        self._most_open = min(room, _MOST_STATE_ENTRIES // chain.rank)
        # The open sets are those that may yet be extended. Each has a column of logarithms for its state.
        self._open = WeightedSets(np.zeros((1, self._largest_size), np.int32), np.zeros(1, int), np.zeros(1))
        self._states = _logarithms(chain.start)[:, None]
        self._found = self._open.subset(np.zeros(0, int))

    def run(self) -> WeightedSets:
        """Return the heaviest sets."""
        outlooks = outlooks_of(self._chain)
        next(outlooks)  # that before the first coordinate
        for j, outlook in enumerate(outlooks):
            self._record(self._branch(j, outlook.ended))
            self._prune(outlook.extended)
            if not len(self._open.sizes):
                break
        return self._found

    def _branch(self, j: int, ended: Array) -> WeightedSets:
        """Open a copy of each open set with the coordinate j added, and return those copies."""
        keep, take = self._chain.link(j)
        with_j = _log_product(take, self._states)
        coordinates = self._open.coordinates.copy()
        coordinates[np.arange(len(coordinates)), self._open.sizes] = j
        children = WeightedSets(coordinates, self._open.sizes + 1, _log_dot(ended, with_j))
        self._states = np.hstack([_log_product(keep, self._states), with_j])
        self._open = self._open.joined(children)
        return children

    def _record(self, new_sets: WeightedSets) -> None:
        """Add the new sets that are heavy enough to those found, and raise the threshold if they overflow."""
        is_heavy = new_sets.scores > self.threshold
        if not is_heavy.any():
            return
        found = self._found.joined(new_sets.subset(is_heavy))
        ranking = np.argsort(-found.scores, kind="stable")
        last = np.searchsorted(np.cumsum(self._room_by_size[found.sizes[ranking]]), self._room)
        if last < len(ranking):
            self.threshold = found.scores[ranking[last]]
        self._found = found.subset(ranking[: last + 1])

    def _prune(self, extended: Array) -> None:
        """Close the sets that no later coordinates can make heavy enough, and any beyond the most."""
        best_scores = _log_dot(extended, self._states) - TIE_BREAK * (self._open.sizes + 1)
        still_open = np.flatnonzero((best_scores > self.threshold) & (self._open.sizes < self._largest_size))
        if len(still_open) > self._most_open:
            still_open = still_open[np.argsort(-best_scores[still_open], kind="stable")[: self._most_open]]
        self._open = self._open.subset(still_open)
        self._states = self._states[:, still_open]
