"""Small sparse matrices of doubles or balls."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from latgen.arithmetic.balls import ZERO, Array


@dataclass(frozen=True, eq=False)
class Sparse:
    """Entries in coordinate form, sorted by row."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, shape: tuple[int, int], rows: Any, columns: Any, values: Array) -> "Sparse":
        """The matrix with these entries, in any order. Repeated ones are added."""
        keys = np.asarray(rows, np.int64) * shape[1] + np.asarray(columns, np.int64)
        if len(keys) > 1:
            order = np.argsort(keys, kind="stable")
            keys, starts = np.unique(keys[order], return_index=True)
            values = np.add.reduceat(values[order], starts)
        return cls(shape, keys // shape[1], keys % shape[1], values)

    @cached_property
    def _starts(self) -> Array:
        """Where each nonempty row begins."""
        first = np.ones(len(self.rows), bool)
        first[1:] = self.rows[1:] != self.rows[:-1]
        return first.nonzero()[0]

    @cached_property
    def longest_row(self) -> int:
        """The most entries in one row, and at least 1."""
        return int(np.bincount(self.rows, minlength=1).max()) or 1

    @property
    def T(self) -> "Sparse":
        """The transpose."""
        order = np.argsort(self.columns, kind="stable")
        return Sparse(
            (self.shape[1], self.shape[0]), self.columns[order], self.rows[order], self.values[order]
        )

    def with_values(self, values: Array) -> "Sparse":
        """The same pattern with other entries."""
        return replace(self, values=values)

    def scaled(self, rows: Array, columns: Array) -> "Sparse":
        """diag(rows) @ self @ diag(columns)."""
        return self.with_values(self.values * rows[self.rows] * columns[self.columns])

    def dense(self) -> Array:
        """The full matrix."""
        full = _zeros(self.shape, self.values)
        full[self.rows, self.columns] = self.values
        return full

    def __mul__(self, factor: Any) -> "Sparse":
        return self.with_values(self.values * factor)

    def __add__(self, other: "Sparse") -> "Sparse":
        parts = ((self.rows, other.rows), (self.columns, other.columns), (self.values, other.values))
        return Sparse.of(self.shape, *map(np.concatenate, parts))

    def __matmul__(self, other: Any) -> Any:
        """The product with a vector, a full matrix or a sparse one, and of the same kind."""
        if isinstance(other, Sparse):
            first = np.searchsorted(other.rows, self.columns)
            counts = np.searchsorted(other.rows, self.columns, side="right") - first
            mine, offsets = expand(counts)
            theirs = first[mine] + offsets
            values = self.values[mine] * other.values[theirs]
            return Sparse.of((self.shape[0], other.shape[1]), self.rows[mine], other.columns[theirs], values)
        if other.ndim == 2 and 4 * len(self.values) > self.shape[0] * self.shape[1]:
            return self.dense() @ other
        terms = other[self.columns] * (self.values if other.ndim == 1 else self.values[:, None])
        if len(self._starts) < len(terms):
            terms = np.add.reduceat(terms, self._starts)
        if len(terms) == self.shape[0]:
            return terms
        result = _zeros((self.shape[0], *other.shape[1:]), terms)
        result[self.rows[self._starts]] = terms
        return result


def expand(counts: Array) -> tuple[Array, Array]:
    """The pairs (i, j) with j < counts[i], in order, as two arrays."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _zeros(shape: tuple[int, ...], like: Array) -> Array:
    return np.full(shape, ZERO, object) if like.dtype == object else np.zeros(shape)
