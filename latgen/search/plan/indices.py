"""The memory that an index set adds to a search on E, or to one with `reconstruct`.

The set is either A_d(M) or listed in the spec. A_d(M) is only counted here, a chunk at a time, so that a set
that is too large can be refused without being built.
"""

from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.primes import fast_length, is_fast
from latgen.evaluation.aliasing import aliasing_bytes, row_bytes
from latgen.indexsets.table import TABLE_BYTES_PER_ENTRY, building_bytes, counting_bytes, threshold_set
from latgen.indexsets.threshold import IndexSet
from latgen.problem import ALIASING, KOROBOV_SEARCH, Problem, keys_of
from latgen.search.aliasing.kept import kept_bytes
from latgen.search.reconstruction.collisions import most_spectra

# A listed index is held as a list and a tuple in the problem, and as a list and its text in a report. These
# are CPython's bytes for all of that.
_LISTED_ROW_BYTES = 400  # for each index
_LISTED_ENTRY_BYTES = 40  # for each entry
_INTEGER_BYTES = 64  # more for an entry outside the range of the integers that CPython shares
_LEAST_SHARED_INTEGER = -5
_LARGEST_SHARED_INTEGER = 256

# The test for collisions (reconstruction/collisions.py).
_COLLISION_INDEX_BYTES = 130  # for each index, which it sorts and groups
_COLLISION_POINT_BYTES = 16  # for each point: the candidates, their products and a table of inverses
_WORK_SPECTRA = 4  # beside its spectra an FFT holds a product, a sum, the result and numpy's own work space
_FILTER_INDEX_BYTES = 24  # for each index, what a filter keeps between components besides its table


class IndexCost(NamedTuple):
    """The bytes at the peak, and the part of them that is already held when the search is checked."""

    memory: float = 0
    held: float = 0

    def plus(self, other: "IndexCost") -> "IndexCost":
        return IndexCost(self.memory + other.memory, self.held + other.held)


def index_cost(problem: Problem, limbs: int) -> IndexCost:
    """Return what the index sets of `problem` take in a search on `limbs` limbs."""
    keys = keys_of(problem)
    cost = IndexCost() if keys.indices is None else _listed_cost(problem, keys.indices)
    reconstructs_threshold_set = keys.reconstruct and keys.indices is None
    if problem.criterion != ALIASING and not reconstructs_threshold_set:
        return cost

    indices = threshold_set(problem)
    if problem.criterion == ALIASING:
        cost = cost.plus(_aliasing_cost(problem, indices, limbs))
    else:
        cost = cost.plus(IndexCost(counting_bytes(indices)))
    if reconstructs_threshold_set:
        entries = indices.extent().entries
        cost = cost.plus(_reconstruction_cost(problem, indices.size, entries, _group_sizes(indices)))
    return cost


def _aliasing_cost(problem: Problem, indices: IndexSet, limbs: int) -> IndexCost:
    """Return the cost of counting the set `indices`, and of a search on E over it."""
    # `aliasing_bytes` counts two copies of the rows. The second lives only while they are sorted, and the set
    # is not being counted then.
    second_copy = row_bytes(indices)
    lasting: float = aliasing_bytes(indices) - second_copy
    if keys_of(problem).search != KOROBOV_SEARCH:
        lasting += kept_bytes(problem.points, limbs, _aliasing_group_count(indices))
    return IndexCost(lasting + max(second_copy, counting_bytes(indices)))


def _listed_cost(problem: Problem, rows: tuple[tuple[int, ...], ...]) -> IndexCost:
    """Return the cost of the indices that a spec lists, and of reconstructing them if it asks for that."""
    unshared_integers = 0
    nonzero_entries = 0
    group_sizes = []
    for j in range(problem.dimension):
        column = np.fromiter((h[j] for h in rows), np.int64)
        values, counts = np.unique(column, return_counts=True)
        is_unshared = (values < _LEAST_SHARED_INTEGER) | (values > _LARGEST_SHARED_INTEGER)
        unshared_integers += int(counts[is_unshared].sum())
        nonzero_entries += int(counts[values != 0].sum())
        group_sizes.append(counts)

    one_row = _LISTED_ROW_BYTES + _LISTED_ENTRY_BYTES * problem.dimension
    listing = len(rows) * one_row + _INTEGER_BYTES * unshared_integers
    cost = IndexCost(memory=listing, held=listing)
    if not keys_of(problem).reconstruct:
        return cost
    return cost.plus(_reconstruction_cost(problem, len(rows), nonzero_entries, group_sizes[1:]))


def _reconstruction_cost(problem: Problem, size: int, entries: int, group_sizes: list[Array]) -> IndexCost:
    """Return the cost of keeping `size` indices apart, which have so many nonzero `entries` in all.

    `group_sizes` has, for each coordinate but the first, how many indices share each value there.
    """
    n = problem.points
    keys = keys_of(problem)
    table = TABLE_BYTES_PER_ENTRY * entries
    building = building_bytes(size, entries)
    if size > n and not keys.smallest:  # such a set is refused as soon as its table is built
        return IndexCost(memory=building, held=table)

    testing = table + _COLLISION_INDEX_BYTES * size + _COLLISION_POINT_BYTES * n
    fft_length = n if is_fast(n) else fast_length(2 * n)
    spectra = max((most_spectra(sizes, fft_length) for sizes in group_sizes), default=0)
    if spectra and keys.search != KOROBOV_SEARCH:
        testing += 8 * fft_length * (spectra + _WORK_SPECTRA)
    # Each vector has a filter with a table of its own. A beam makes the new ones before it drops the old.
    filters = (2 * keys.beam - 1) * (table + _FILTER_INDEX_BYTES * size)
    return IndexCost(memory=filters + max(building, testing), held=table)


def _group_sizes(indices: IndexSet) -> list[Array]:
    """Return, for each coordinate but the first, how many indices of A_d(M) share each value there.

    Coordinates in which all indices are 0 are left out.
    """
    # A pair (j, |h_j|) is coded as the one integer j * size + |h_j|, which sorts by j first.
    codes = [np.zeros(0, int)]
    counts = [np.zeros(0, int)]
    for chunk in indices.chunks():
        all_codes = chunk.coordinates * indices.size + chunk.magnitudes
        chunk_codes, rows = np.unique(all_codes[chunk.coordinates > 0], return_counts=True)
        codes.append(chunk_codes)
        # A row of a chunk stands for all choices of signs, and half of those have h_j > 0.
        counts.append(rows * len(chunk.signs()))
    distinct_codes, code_numbers = np.unique(np.concatenate(codes), return_inverse=True)
    positive_counts = np.bincount(code_numbers, np.concatenate(counts))

    coordinates = distinct_codes // max(1, indices.size)
    group_sizes = []
    for positive in np.split(positive_counts, np.flatnonzero(np.diff(coordinates)) + 1):
        # The set is symmetric, so each negative value is as frequent as its mirror image.
        zeros = indices.size - 2 * positive.sum()
        group_sizes.append(np.concatenate([positive, positive, [zeros]]))
    return group_sizes


def _aliasing_group_count(indices: IndexSet) -> int:
    """Return how many groups a search on E meets over all components. Each has its own kernels.

    At component s, a group holds the indices (h_1, ..., h_(s-1)) that allow the same largest |h_s|, which may
    be 0.
    """
    largest_entries = {0}
    for chunk in indices.chunks():
        # If the last nonzero entry of an index is 1, its `room` is the largest that this entry can be.
        ends_with_one = chunk.magnitudes[:, -1] == 1
        is_searched = chunk.coordinates[:, -1] > 0
        largest_entries.update(np.unique(chunk.room[ends_with_one & is_searched]).tolist())
    return len(largest_entries)
