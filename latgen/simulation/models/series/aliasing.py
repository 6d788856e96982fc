"""The design matrix of a series, which is sparse after an FFT of the runs.

At the lattice point t_k, a basis function of input j and degree h_j is a cosine or a sine of the angle
a_j = 2 pi k h_j z_j / n. By the identity

    cos a_1 ... cos a_p = 2^(1-p) sum of cos(a_1 +- a_2 ... +- a_p) over all choices of signs,

a term of order p is a sum of 2^(p-1) waves in k, at the frequencies h_1 z_1 +- ... +- h_p z_p mod n. So in an
orthonormal basis of such waves it has at most 2^(p-1) nonzero coordinates, however many runs there are.

Those coordinates are called *rows*, as they are the rows of the transformed least-squares problem. Row r
belongs to sqrt(2) cos(2 pi r k / n), for r = 0..n/2, without the sqrt(2) if r is 0 or n/2. In the Korobov
space, row n - r belongs to the sine. In the folded spaces all functions are even in k, and there are no
sines. Terms that share a row are *aliased*.

Going from runs to rows, or back, costs one FFT for each column.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse import csr_array

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import up_to_sign
from latgen.problem import CHEBYSHEV, FOLDED, HERMITE, Problem
from latgen.simulation.models.multiindices import Terms, sign_choices
from latgen.simulation.sampling.design import node_count


class _Waves(NamedTuple):
    """The waves that make up some terms of one order. Both arrays have the shape (terms, waves)."""

    rows: Array
    amplitudes: Array


class Aliasing:
    """The orthogonal map from scaled runs to rows, and the rows of any terms.

    Attributes:
        size: The number of nodes, which is also the number of rows.
        folded: Whether the points k and n - k are one node.
        scales: For each node, the square root of its share of the n points. A *scaled* run is multiplied by
            this, so that the sum of squares over the nodes is the mean square over the points.
    """

    def __init__(self, problem: Problem, z: Sequence[int]) -> None:
        n = problem.points
        self._n = n
        self._z = np.array(z)
        self._space = problem.space
        self.size = node_count(problem)
        self.folded = problem.space in FOLDED
        # For r = 0..n/2, the square root of the number of different residues among r and -r.
        self._root_counts = np.where(2 * np.arange(n // 2 + 1) % n == 0, 1, np.sqrt(2))
        # The residues n - r for r = n // 2 + 1, ..., n - 1.
        self._mirrored = slice((n - 1) // 2, 0, -1)
        self.scales = (self._root_counts if self.folded else np.ones(n)) / np.sqrt(n)

    def affordable(self, count: int) -> int:
        """Return how many of `count` terms a fit can take at a bearable cost, which here is all of them."""
        return count

    def to_rows(self, scaled_runs: Array) -> Array:
        """Return the rows of scaled runs. Both have the shape (size, columns)."""
        values = scaled_runs / self.scales[:, None]
        if self.folded:
            values = np.concatenate([values, values[self._mirrored]])  # at all n points
        spectrum = fft.rfft(values, axis=0, norm="forward") * self._root_counts[:, None]
        sine_frequencies = slice(0) if self.folded else self._mirrored
        return np.concatenate([spectrum.real, -spectrum.imag[sine_frequencies]])

    def to_runs(self, rows: Array) -> Array:
        """Return the scaled runs that have these rows. This is the inverse and the transpose of `to_rows`."""
        if self.folded:
            return self.to_rows(rows)  # the cosine transform is symmetric
        cosine_count = len(self._root_counts)
        spectrum = rows[:cosine_count].astype(complex)
        spectrum.imag[self._mirrored] = -rows[cosine_count:]
        values = fft.irfft(spectrum / self._root_counts[:, None], self._n, axis=0, norm="forward")
        return np.asarray(values * self.scales[:, None])

    def matrix(self, terms: Terms) -> Any:
        """Return the transposed design matrix of packed terms, as a CSR array of shape (terms, size)."""
        term_parts = []
        row_parts = []
        amplitude_parts = []
        for order in np.unique(terms.orders).tolist():
            of_this_order = np.flatnonzero(terms.orders == order)
            waves = self._waves(terms[of_this_order], order)
            term_parts.append(np.repeat(of_this_order, waves.rows.shape[1]))
            row_parts.append(waves.rows.ravel())
            amplitude_parts.append(waves.amplitudes.ravel())
        positions = (np.concatenate(term_parts).astype(np.int32), np.concatenate(row_parts).astype(np.int32))
        # Waves of one term that fall in the same row are added, and may cancel.
        matrix = csr_array((np.concatenate(amplitude_parts), positions), (len(terms), self.size))
        matrix.eliminate_zeros()
        return matrix

    def _waves(self, terms: Terms, order: int) -> _Waves:
        """Expand packed terms, which all have this order, into their waves."""
        if order == 0:
            return _Waves(np.zeros((len(terms), 1), int), np.ones((len(terms), 1)))
        n = self._n
        entries = terms.entries[:, :order].astype(np.int64)
        signs = sign_choices(order)
        factor_frequencies = np.abs(entries) * self._z[terms.coordinates[:, :order]] % n
        frequencies = factor_frequencies @ signs.T % n
        rows = up_to_sign(frequencies, n)
        # Each of the p factors brings sqrt(2), and the identity for their product brings 2^(1-p).
        amplitudes = 2 ** (1 - order / 2) / self._root_counts[rows]
        if self._space in (CHEBYSHEV, HERMITE):
            # The nodes are -cos a, and T_k(-cos a) = (-1)^k cos ka.
            amplitudes *= 1 - 2 * (entries.sum(axis=1, keepdims=True) % 2)
        if self.folded:
            return _Waves(rows, amplitudes)

        # A negative entry stands for a sine, which is a cosine that lags by a quarter turn. A wave that lags
        # by 0, 1, 2 or 3 quarters is cos, sin, -cos or -sin.
        quarters = (entries < 0) @ signs.T % 4
        is_sine = quarters % 2 == 1
        # Folding the frequency negates a sine, and a sine vanishes at the frequencies 0 and n / 2.
        sine_signs = np.sign(n - 2 * frequencies) * (rows > 0)
        amplitudes *= np.where(quarters < 2, 1, -1) * np.where(is_sine, sine_signs, 1)
        return _Waves(np.where(is_sine, -rows % n, rows), amplitudes)
