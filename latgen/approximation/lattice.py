"""The paper's lattice algorithm: the Fourier series over A_d(M), with coefficients from one FFT."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from latgen.approximation.model import Model
from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import fold
from latgen.arithmetic.pool import Pool, blocks
from latgen.errors import ComputeError
from latgen.evaluation.indices import IndexSet
from latgen.problem import Problem
from latgen.resources import available_memory
from latgen.weights.supports import TooMany

# For each index, while the set is built and used.
_BYTES_PER_INDEX = 100
_MOST_INDICES = 2**31


def most_indices() -> int:
    """How many indices fit in this job's memory."""
    return min(_MOST_INDICES, available_memory() // _BYTES_PER_INDEX)


def index_set(problem: Problem, threshold: Fraction) -> IndexSet:
    """A_d(M), or a refusal, before it is built, if it would not fit in memory."""
    most = most_indices()
    try:
        return IndexSet(problem, threshold, most)
    except TooMany:
        raise ComputeError(
            f"the index set at M = {float(threshold):g} has more than the {most} indices that fit in this "
            "job's memory. Lower -M, or use --method kernel"
        ) from None


def half_indices(indices: IndexSet) -> tuple[Array, Array]:
    """One of each pair h, -h other than 0, as rows of coordinates and of entries, padded with zeros."""
    chunks = list(indices.chunks())
    shape = indices.size // 2, max((chunk.coordinates.shape[1] for chunk in chunks), default=1)
    coordinates, entries, start = np.zeros(shape, np.int32), np.zeros(shape, np.int32), 0
    for chunk in chunks:
        signs = chunk.signs()
        rows, size = slice(start, start := start + len(chunk.rho) * len(signs)), signs.shape[1]
        coordinates[rows, :size] = np.repeat(chunk.coordinates, len(signs), axis=0)
        entries[rows, :size] = (chunk.magnitudes[:, None] * signs).reshape(-1, size)
    return coordinates, entries


class LatticeModel(Model):
    """The sum over A_d(M) of c_h exp(2 pi i h . x), where c_h is the DFT of the samples at h . z."""

    method = "lattice"

    def __init__(
        self,
        problem: Problem,
        z: tuple[int, ...],
        spectrum: Array,
        M: float,
        coordinates: Array,
        entries: Array,
    ) -> None:
        super().__init__(problem, z, spectrum)
        self.M, self._coordinates, self._entries = M, coordinates, entries
        self._residues = np.zeros(len(entries), np.int64)
        for column, values in zip(coordinates.T, entries.T, strict=True):
            self._residues += np.array(z)[column] * values
            self._residues %= problem.points

    @property
    def index_count(self) -> int:
        """|A_d(M)|."""
        return 2 * len(self._entries) + 1

    def _coefficients(self, block: slice) -> Array:
        residues, n = self._residues[block], self.problem.points
        found = self._spectrum[fold(residues, n)]
        return np.where((2 * residues > n)[:, None], found.conj(), found)

    def _angles(self, points: Array, block: slice) -> Array:
        """2 pi h . x, of shape (indices, points)."""
        turns = np.zeros((block.stop - block.start, len(points)))
        for column, values in zip(self._coordinates[block].T, self._entries[block].T, strict=True):
            if values.any():
                turns += points.T[column] * values[:, None]
        return np.asarray(2 * np.pi * (turns - np.rint(turns)))

    def _values(self, points: Array, pool: Pool) -> Array:
        def work(rows: slice) -> Array:
            total = np.zeros((rows.stop - rows.start, self.outputs))
            for block in blocks(len(self._entries), max(len(total), self.outputs // 16)):
                angles, coefficients = self._angles(points[rows], block), self._coefficients(block)
                total += (
                    np.cos(angles).T @ coefficients.real.copy() - np.sin(angles).T @ coefficients.imag.copy()
                )
            return total

        return np.asarray(
            self._spectrum[0].real + 2 * np.concatenate(pool.map(work, blocks(len(points), 256)))
        )

    def _response(self, shift: Array, pool: Pool) -> Array:
        n = self.problem.points
        classes = np.zeros(n, complex)
        for block in blocks(len(self._entries)):
            np.add.at(classes, self._residues[block], np.exp(1j * self._angles(shift[None], block)[:, 0]))
        half = np.arange(n // 2 + 1)
        return np.asarray(classes[half] + classes[-half].conj() + (half == 0))

    @property
    def mean(self) -> Any:
        return self._shaped(self._spectrum[0].real)

    @cached_property
    def _power(self) -> Array:
        return np.asarray(self._spectrum.real**2 + self._spectrum.imag**2)

    @property
    def variance(self) -> Any:
        pairs = np.bincount(fold(self._residues, self.problem.points), minlength=len(self._spectrum))
        return self._shaped(2 * pairs @ self._power)

    def sobol_indices(self) -> tuple[Array, Array]:
        """The first-order and the total Sobol' index of each coordinate, both of shape (d,).

        With several outputs they are shares of the variance summed over the outputs.
        """
        power, d = self._power.sum(axis=1)[fold(self._residues, self.problem.points)], self.problem.dimension
        present = self._entries != 0
        first = np.bincount(self._coordinates[:, 0], power * (present.sum(axis=1) == 1), d)
        total = np.bincount(self._coordinates.ravel(), (power[:, None] * present).ravel(), d)
        return first / (power.sum() or 1.0), total / (power.sum() or 1.0)

    def terms(self) -> Iterator[tuple[Array, Array]]:
        """All of A_d(M), some at a time: indices of shape (count, d), and their complex coefficients."""
        d = self.problem.dimension
        yield np.zeros((1, d), int), self._shaped(self._spectrum[:1])
        for block in blocks(len(self._entries), max(d, self.outputs)):
            indices = np.zeros((block.stop - block.start, d), int)
            for column, values in zip(self._coordinates[block].T, self._entries[block].T, strict=True):
                indices[np.arange(len(indices)), column] += values
            coefficients = self._shaped(self._coefficients(block))
            yield indices, coefficients
            yield -indices, coefficients.conj()
