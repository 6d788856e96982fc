"""Kernel interpolation in the Korobov space of analytic functions, done in the Fourier domain.

With Y_m the DFT of the samples divided by n, the function of least norm that takes the sampled values has
the coefficients

    c_h = s_h Y_m,    s_h = (1 / r(h)) / W_m,

where m = h . z mod n is the class of h, and W_m is the sum of 1 / r over that class.

The W_m are the eigenvalues of the kernel matrix, divided by n. They fall far below the rounding of an FFT of
the kernel's values, but as sums of positive numbers they are accurate. The sums are taken over a few times n
of the cheapest indices, with at least one in each class. The *shares* s_h of a class add up to 1, so the
model interpolates, no matter which indices are left out.

A fit takes one FFT for each column. A value takes a sine and a cosine for each pair h, -h, and n operations
for each column.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from latgen.arithmetic.balls import Array
from latgen.indexsets.threshold import copies_in_class
from latgen.problem import Problem
from latgen.runtime.pool import Pool, blocks
from latgen.simulation.models.analytic.bands import ROUNDING, Bands
from latgen.simulation.models.analytic.classes import SharedClasses
from latgen.simulation.models.analytic.indices import CostedTerms
from latgen.simulation.models.model import KERNEL
from latgen.simulation.models.multiindices import (
    PairVariances,
    PartialVariances,
    TermVariances,
    pair_variances,
    partial_variances,
)
from latgen.simulation.models.periodic.base import PeriodicModel
from latgen.simulation.sampling.outputs import Outputs

# An index with a smaller share than this changes no digit of the model.
_NEGLIGIBLE_SHARE = 2.0**-64
# A task evaluates this many points, for this many pairs at a time.
_POINTS_PER_TASK = 256
_PAIRS_PER_BLOCK = 512


class FourierInterpolant(PeriodicModel):
    """The sum of c_h exp(2 pi i h . x) over h = 0 and both signs of the `pairs`.

    `squared_errors` is the estimate for each column.
    """

    method = KERNEL

    def __init__(
        self,
        problem: Problem,
        z: tuple[int, ...],
        spectrum: Array,
        pairs: CostedTerms,
        squared_errors: Array,
        layout: Outputs,
    ) -> None:
        super().__init__(problem, z, spectrum, layout)
        self._indices = SharedClasses(pairs, z, problem.points)
        self._terms = self._indices.pairs.terms
        self._squared_errors = squared_errors
        # The other indices of the class 0 take a share of the mean, but a constant column stays constant.
        varies = self._spectrum[1:].any(axis=0)
        self._shared_mean = self._spectrum[0].real * varies
        self._constant = self._spectrum[0].real * np.where(varies, self._indices.share_of_zero, 1)

    @property
    def index_count(self) -> int:
        """The size of the index set."""
        return 2 * len(self._terms) + 1

    def _shared_spectrum(self, classes: Array) -> Array:
        """Return what the pairs of each of these classes share, with shape (classes, columns)."""
        values = self._spectrum[classes]
        values[classes == 0] = self._shared_mean
        return np.asarray(values)

    def _waves_by_class(self, points: Array, rows: slice) -> tuple[Array, Array, Array]:
        """Return the classes of these pairs, and their sums of s_h cos(2 pi h . x) and s_h sin(2 pi h . x).

        The sums have the shape (classes, points).
        """
        classes, starts = np.unique(self._indices.classes[rows], return_index=True)
        angles = self._terms[rows].angles(points)
        shares = self._indices.shares[rows, None]
        cosines = np.add.reduceat(shares * np.cos(angles), starts)
        sines = np.add.reduceat(shares * np.sin(angles), starts)
        return classes, cosines, sines

    def _periodic_values(self, points: Array, pool: Pool) -> Array:
        def sum_of_real_parts(first_point: int) -> Array:
            block = np.asfortranarray(points[first_point : first_point + _POINTS_PER_TASK])
            total = np.zeros((len(block), self.layout.width))
            for start in range(0, len(self._terms), _PAIRS_PER_BLOCK):
                classes, cosines, sines = self._waves_by_class(block, slice(start, start + _PAIRS_PER_BLOCK))
                values = self._shared_spectrum(classes)
                total += np.vstack([cosines, -sines]).T @ np.vstack([values.real, values.imag])
            return total

        sums = pool.map(sum_of_real_parts, list(range(0, len(points), _POINTS_PER_TASK)))
        return np.asarray(self._constant + 2 * np.concatenate(sums))

    def _shifted_spectrum(self, shift: Array, pool: Pool) -> Array:
        response = np.zeros(len(self._spectrum), complex)
        for rows in blocks(len(self._terms)):
            classes, cosines, sines = self._waves_by_class(shift[None], rows)
            response[classes] += cosines[:, 0] + 1j * sines[:, 0]
        # The classes 0 and n/2 hold -h too, whose wave is the conjugate.
        response = np.where(self._multiplicities == 1, 2 * response.real, response)
        spectrum = self._spectrum * response[:, None]
        spectrum[0] = self._constant + self._shared_mean * response[0]
        return np.asarray(spectrum)

    def _residual_filter(self) -> Array:
        log_sums = self._indices.log_sums
        has_index = np.isfinite(log_sums)
        inverses = np.zeros(len(log_sums))
        inverses[has_index] = np.exp(log_sums[has_index].min() - log_sums[has_index])
        return inverses

    @property
    def mean(self) -> Any:
        return self._as_outputs(self._constant)

    @cached_property
    def _term_variances(self) -> TermVariances:
        """The variance 2 |c_h|^2 of each pair."""
        squares = self._spectrum.real**2 + self._spectrum.imag**2
        squares[0] = self._shared_mean**2
        table = squares[self._indices.classes]
        table *= 2 * self._indices.shares[:, None] ** 2
        return TermVariances(np.arange(len(table)), table)

    @property
    def variance(self) -> Any:
        return self._squares_as_outputs(self._term_variances.table.sum(axis=0))

    def _partial_variances(self) -> PartialVariances:
        return partial_variances(self._terms, self._term_variances, self.problem.dimension)

    def _pair_variances(self) -> PairVariances:
        return pair_variances(self._terms, self._term_variances)

    @property
    def estimated_error_by_output(self) -> Any:
        return np.sqrt(self._squares_as_outputs(self._squared_errors))

    def columns_at_nodes(self) -> Array:
        """Return the model at the nodes, with shape (nodes, columns)."""
        return self._inverse_dft(self._spectrum)

    def summary(self, threads: int | None = None) -> dict[str, Any]:
        variance = self.variance.tolist()
        return {
            "variance": variance,
            "index_count": self.index_count,
            "estimated_error": self.estimated_error,
        }

    def arrays(self) -> dict[str, Array]:
        return {
            "spectrum": self._spectrum,
            "coordinates": self._terms.coordinates,
            "entries": self._terms.entries,
            "costs": self._indices.pairs.costs,
            "squared_errors": self._squared_errors,
        }

    def terms(self) -> Iterator[tuple[Array, Array]]:
        """Yield the index set in blocks: indices of shape (count, d), and their complex coefficients."""
        d = self.problem.dimension
        yield np.zeros((1, d), int), self._as_outputs(self._constant[None].astype(complex))
        for rows in blocks(len(self._terms), max(d, self.outputs)):
            indices = self._terms[rows].to_rows(d)
            coefficients = (
                self._shared_spectrum(self._indices.classes[rows]) * self._indices.shares[rows, None]
            )
            yield indices, self._as_outputs(coefficients)
            yield -indices, self._as_outputs(coefficients.conj())


def fit_periodic(
    problem: Problem,
    z: tuple[int, ...],
    indices: SharedClasses,
    spectrum: Array,
    layout: Outputs,
    free_constant: bool,
) -> FourierInterpolant:
    """Return the interpolant of samples with this spectrum. With `free_constant`, h = 0 gets all of Y_0."""
    squares = spectrum.real**2 + spectrum.imag**2
    squared_errors = ROUNDING**2 * squares.sum(axis=0) + _aliasing_errors(indices, squares, problem.points)
    is_kept = indices.shares > _NEGLIGIBLE_SHARE
    if free_constant:
        is_kept &= indices.classes > 0
    else:
        shares_of_mean = indices.shares[indices.classes == 0]
        loss_of_mean = (2 * shares_of_mean.sum()) ** 2 + 2 * (shares_of_mean**2).sum()
        squared_errors += loss_of_mean * squares[0] * squares[1:].any(axis=0)
    return FourierInterpolant(problem, z, spectrum, indices.pairs[is_kept], squared_errors, layout)


def _aliasing_errors(indices: SharedClasses, squares: Array, n: int) -> Array:
    """Estimate each column's squared error from its |Y_m|^2, apart from what the mean loses to other indices.

    A coefficient 1 at h gives each index g of its class the coefficient s_g. That gives the transfer and
    the loss of the bands.
    """
    if not len(indices.pairs):
        return np.zeros(squares.shape[1])
    bands = Bands(indices.pairs.costs, capacity=n // 2)
    classes = indices.classes

    def by_band_and_class(values: Array) -> Any:
        return csr_array((values, (bands.of_term, classes)), (bands.count, len(squares)))

    squared_shares = indices.shares**2
    class_sums = np.bincount(classes, squared_shares * copies_in_class(classes, n), len(squares))
    class_sums[0] += indices.share_of_zero**2
    losses = (1 - indices.shares) ** 2 + np.maximum(class_sums[classes] - squared_shares, 0)
    gains = by_band_and_class(squared_shares * (classes > 0))  # the class 0 shows only the mean
    transfer = (gains @ by_band_and_class(bands.spread).T).toarray()
    energies = bands.true_energies(2 * (gains @ squares), transfer)
    return np.asarray(bands.sums(bands.spread * losses) @ energies)
