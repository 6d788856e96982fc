"""Lists of multi-indices with few nonzero entries, and sums of variances over them.

A multi-index h in Z^d names a term of a series. The dimension may be in the thousands while h has only a few
nonzero entries, so only those are stored. Multi-indices are compared by 64-bit hashes, which turns union,
intersection and look-up into operations on flat arrays of integers.

In an orthonormal product basis, a term adds its squared coefficient to the variance, and belongs to the ANOVA
component of the inputs at which h is nonzero. The numerators of Sobol' indices are thus sums over terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array


def hashed(numbers: Array) -> Array:
    """Return a 64-bit hash of each integer, by the multiplications and shifts of SplitMix64."""
    # One number has the hash 0, which `Terms.keys` gives to padding. The offset puts it far from all in use.
    offset = np.uint64(2**63 + 2**31)
    x = numbers.astype(np.int64).view(np.uint64)
    x += offset
    x *= np.uint64(0x9E3779B97F4A7C15)
    x ^= x >> np.uint64(30)
    x *= np.uint64(0xBF58476D1CE4E5B9)
    x ^= x >> np.uint64(27)
    x *= np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
    return x


def pair_codes(first: Array, second: Array) -> Array:
    """Return first * 2^32 + second, which is a different integer for each pair of 32-bit integers."""
    return np.asarray((first.astype(np.int64) << 32) + second)


def sign_choices(order: int) -> Array:
    """Return all rows of `order` signs that start with +1, with shape (2^(order-1), order)."""
    even_numbers = 2 * np.arange(2 ** (order - 1))
    bits = (even_numbers[:, None] >> np.arange(order)) & 1
    return np.asarray(1 - 2 * bits)


def _row_sums(integers: Array) -> Array:
    """Return the sum of each row. For short rows this is several times quicker than `sum`."""
    return np.asarray(np.einsum("ij->i", integers))


class Factors(NamedTuple):
    """The nonzero entries of some `Terms`, listed term by term. Each array has one item for each."""

    term: Array  # the row of the term that holds the entry
    slot: Array  # the column in which it is stored
    coordinate: Array
    entry: Array


@dataclass(frozen=True)
class Terms:
    """A list of multi-indices, as two integer arrays of shape (terms, slots).

    Multi-index i has the value entries[i, s] at the coordinate coordinates[i, s]. A slot whose entry is 0 is
    padding. For example, (0, 3, 0, -1) may be stored as the coordinates [1, 3, 0] and the entries [3, -1, 0].
    The terms are *packed* if, as here, each row has its nonzero entries first, by rising coordinate.
    """

    coordinates: Array
    entries: Array

    @classmethod
    def from_rows(cls, rows: Array) -> "Terms":
        """Return the packed terms for multi-indices that are written out in full, with shape (terms, d)."""
        slots = max(1, int((rows != 0).sum(axis=1).max(initial=0)))
        coordinates = np.argsort(rows == 0, axis=1, kind="stable")[:, :slots]
        return cls(coordinates, np.take_along_axis(rows, coordinates, axis=1)).packed()

    @classmethod
    def constant(cls, dtype: type[np.integer]) -> "Terms":
        """Return the list that holds only the multi-index 0."""
        return cls(np.zeros((1, 1), dtype), np.zeros((1, 1), dtype))

    @classmethod
    def concatenate(cls, parts: Sequence["Terms"]) -> "Terms":
        """Return the terms of all parts, in order, padded to the same number of slots."""
        slots = max(part.slots for part in parts)

        def stacked(arrays: list[Array]) -> Array:
            padded = np.zeros((sum(map(len, arrays)), slots), np.result_type(*arrays))
            start = 0
            for array in arrays:
                padded[start : start + len(array), : array.shape[1]] = array
                start += len(array)
            return padded

        coordinates = stacked([part.coordinates for part in parts])
        entries = stacked([part.entries for part in parts])
        return cls(coordinates, entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, rows: Array | slice) -> "Terms":
        if isinstance(rows, np.ndarray) and rows.dtype != bool:
            # For short rows, `take` is several times quicker than indexing.
            return Terms(self.coordinates.take(rows, axis=0), self.entries.take(rows, axis=0))
        return Terms(self.coordinates[rows], self.entries[rows])

    @property
    def slots(self) -> int:
        """The number of entries stored for each term, padding included."""
        return int(self.entries.shape[1])

    @cached_property
    def orders(self) -> Array:
        """The number of nonzero entries of each term."""
        return _row_sums((self.entries != 0).astype(np.int64))

    @cached_property
    def keys(self) -> Array:
        """A hash of each multi-index, which does not depend on its padding or on the order of its slots.

        Among 10^6 different multi-indices, two have the same key with a probability of 3e-8.
        """
        slot_hashes = hashed(pair_codes(self.coordinates, self.entries))
        return _row_sums(slot_hashes * (self.entries != 0))

    def factors(self) -> Factors:
        """Return all nonzero entries, each with its place and its coordinate."""
        term, slot = np.nonzero(self.entries)
        return Factors(term, slot, self.coordinates[term, slot], self.entries[term, slot])

    def with_entries_replaced(self, rows: Array, slots: Array, entries: Array | int) -> "Terms":
        """Return a list whose term i is a copy of term rows[i], with entries[i] in the slot slots[i]."""
        new_entries = self.entries[rows]
        new_entries[np.arange(len(rows)), slots] = entries
        return Terms(self.coordinates[rows], new_entries)

    def packed(self) -> "Terms":
        """Return the same multi-indices packed, in as few slots as they need, but at least one."""
        slots = max(1, int(self.orders.max(initial=0)))
        sort_keys = np.where(self.entries == 0, np.iinfo(np.int32).max, self.coordinates)
        places = np.argsort(sort_keys, axis=1)[:, :slots] + self.slots * np.arange(len(self))[:, None]
        entries = self.entries.take(places)
        coordinates = self.coordinates.take(places) * (entries != 0)
        return Terms(coordinates, entries)

    def magnitudes(self) -> "Terms":
        """Return (|h_1|, ..., |h_d|) for each index."""
        return Terms(self.coordinates, np.abs(self.entries))

    def unique(self) -> "Terms":
        """Return each multi-index once, in the order of the keys."""
        return self.unique_with_inverse()[0]

    def unique_with_inverse(self) -> tuple["Terms", Array]:
        """Return the terms of `unique`, and for each of the original terms its row among them."""
        # Asking `unique` for the first rows would make it use a much slower sort.
        keys, inverse = np.unique(self.keys, return_inverse=True)
        first_rows = np.full(len(keys), len(self))
        np.minimum.at(first_rows, inverse, np.arange(len(self)))
        return self[first_rows], inverse

    def to_rows(self, dimension: int) -> Array:
        """Return the multi-indices written out in full, with shape (terms, dimension)."""
        rows = np.zeros((len(self), dimension), np.int64)
        for coordinates, entries in zip(self.coordinates.T, self.entries.T, strict=True):
            rows[np.arange(len(self)), coordinates] += entries
        return rows

    def residues(self, z: Sequence[int], n: int) -> Array:
        """Return h . z mod n for each index. Reducing after each product keeps the sums within 64 bits."""
        components = np.array(z)
        residues = np.zeros(len(self), np.int64)
        for coordinates, entries in zip(self.coordinates.T, self.entries.T, strict=True):
            residues += components[coordinates] * (entries.astype(np.int64) % n)
            residues %= n
        return residues

    def angles(self, points: Array) -> Array:
        """Return 2 pi h . x in [-pi, pi] for each index and each row x of `points`: (terms, points)."""
        turns = np.zeros((len(self), len(points)))
        for coordinates, entries in zip(self.coordinates.T, self.entries.T, strict=True):
            if entries.any():
                turns += points.T[coordinates] * entries[:, None]
        return np.asarray(2 * np.pi * (turns - np.rint(turns)))

    def highest_degrees(self, dimension: int) -> Array:
        """Return the largest |entry| at each coordinate, with shape (dimension,)."""
        degrees = np.zeros(dimension, np.int64)
        np.maximum.at(degrees, self.coordinates.ravel(), np.abs(self.entries).ravel().astype(np.int64))
        return degrees


class TermVariances(NamedTuple):
    """The variance that each term adds to each column: for term i it is table[rows[i]].

    Terms may share a row, as aliased terms of a lattice model do, which keeps the table small.
    """

    rows: Array
    table: Array


class PartialVariances(NamedTuple):
    """The numerators of the first-order and total Sobol' indices, both of shape (d, columns)."""

    first_order: Array
    total: Array


class PairVariances(NamedTuple):
    """The numerators of the second-order Sobol' indices, for the pairs of inputs that have a term."""

    first_input: Array  # (pairs,)
    second_input: Array  # (pairs,)
    variances: Array  # (pairs, columns)


def partial_variances(terms: Terms, variances: TermVariances, dimension: int) -> PartialVariances:
    """For each input, sum the variances of the terms in that input alone, and of all that involve it."""
    from scipy.sparse import csr_array

    owners, slots = np.nonzero(terms.entries)
    positions = (terms.coordinates[owners, slots], variances.rows[owners])
    shape = (dimension, len(variances.table))
    is_alone = (terms.orders[owners] == 1).astype(float)
    return PartialVariances(
        first_order=csr_array((is_alone, positions), shape) @ variances.table,
        total=csr_array((np.ones(len(owners)), positions), shape) @ variances.table,
    )


def pair_variances(terms: Terms, variances: TermVariances) -> PairVariances:
    """For each pair of inputs, sum the variances of the terms in exactly those two."""
    from scipy.sparse import csr_array

    bivariate = np.flatnonzero(terms.orders == 2)
    supports = terms[bivariate].packed().coordinates.reshape(-1, 2)
    pairs, pair_of_term = np.unique(supports, axis=0, return_inverse=True)
    positions = (pair_of_term.ravel(), variances.rows[bivariate])
    summation = csr_array((np.ones(len(bivariate)), positions), (len(pairs), len(variances.table)))
    return PairVariances(pairs[:, 0], pairs[:, 1], summation @ variances.table)
