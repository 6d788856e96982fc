"""The lattice algorithm of the paper (Section 2.1): a Fourier series with coefficients from the lattice rule.

For an index set A, the model is

    sum over h in A of c_h exp(2 pi i h . x),    c_h = (1/n) sum over k of f(t_k) exp(-2 pi i k h . z / n).

So c_h is the DFT of the samples at the residue h . z mod n, and one FFT for each column gives all of them.
The model stores just that DFT and the index set. Indices with the same residue are *aliased*, and share their
coefficient.

A column is real, so its c_-h is the conjugate of c_h, and the pair h, -h adds 2 Re(c_h exp(2 pi i h . x)).
Only one index of each pair is stored. The model at one point costs O(|A|) for each column.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import up_to_sign
from latgen.problem import Problem
from latgen.runtime.pool import Pool, blocks
from latgen.simulation.models.model import LATTICE
from latgen.simulation.models.multiindices import (
    PairVariances,
    PartialVariances,
    Terms,
    TermVariances,
    pair_variances,
    partial_variances,
)
from latgen.simulation.models.periodic.base import PeriodicModel
from latgen.simulation.models.periodic.pairs import Pairs
from latgen.simulation.sampling.outputs import Outputs

# In sharing out the points, one counts as this many doubles, so that a task takes many indices at a time.
_DOUBLES_PER_POINT = 256


class LatticeModel(PeriodicModel):
    """The sum over the index set of c_h exp(2 pi i h . x), where c_h is the DFT of the samples at h . z.

    `coordinates` and `entries` hold one index of each pair h, -h, as in `Terms`. `M` is the threshold of the
    set, or None for a listed set. A listed set may lack h = 0 (`has_zero`), and may lack -h for the indices
    in the rows `unpaired`. Real samples give a real model, so for those the missing -h are added.
    """

    method = LATTICE

    def __init__(
        self,
        problem: Problem,
        z: tuple[int, ...],
        spectrum: Array,
        M: float | None,
        coordinates: Array,
        entries: Array,
        *,
        layout: Outputs | None = None,
        unpaired: Array | None = None,
        has_zero: bool = True,
    ) -> None:
        super().__init__(problem, z, spectrum, layout)
        self.M = M
        self._terms = Terms(coordinates, entries)
        self._has_zero = has_zero
        self._residues = self._terms.residues(z, problem.points)
        self._listed_unpaired = np.zeros(0, int) if unpaired is None else unpaired
        # Whether the model has h without -h, which only a complex model can.
        self._is_unpaired = np.zeros(len(self._terms), bool)
        self._is_unpaired[self._listed_unpaired] = self.is_complex
        if M is None:
            self.warnings = self._aliasing_warnings()

    def _aliasing_warnings(self) -> tuple[str, ...]:
        """Return a warning if two indices share a residue. A listed set is meant to be reconstructed."""
        of_zero = np.zeros(1 if self._has_zero else 0, int)
        of_negatives = -self._residues[~self._is_unpaired] % self.problem.points
        residues = np.concatenate([of_zero, self._residues, of_negatives])
        if len(np.unique(residues)) == len(residues):
            return ()
        if len(self._listed_unpaired) and not self.is_complex:
            remedy = "Real samples need -h beside each h: list both, and construct"
        else:
            remedy = "Construct"
        return (
            f"the lattice does not reconstruct these {len(residues)} indices, so coefficients are mixed. "
            f"{remedy} with reconstruct = true",
        )

    @property
    def index_count(self) -> int:
        """The size of the index set."""
        return 2 * len(self._terms) - int(self._is_unpaired.sum()) + self._has_zero

    @property
    def _constant(self) -> Array:
        """The coefficient of h = 0 in each column."""
        return np.asarray(self._spectrum[0].real if self._has_zero else np.zeros(self.layout.width))

    def _coefficients(self, rows: slice | Array) -> Array:
        """Return the coefficients of the stored indices in these rows, with shape (rows, columns)."""
        n = self.problem.points
        residues = self._residues[rows]
        coefficients = self._spectrum[up_to_sign(residues, n)]
        coefficients = np.where((2 * residues > n)[:, None], coefficients.conj(), coefficients)
        is_unpaired = self._is_unpaired[rows]
        if is_unpaired.any():
            # A lone wave w = c exp(2 pi i h . x) is a pair in each of the output's two real columns, since
            # Re w = 2 Re(w / 2) and Im w = 2 Re(-i w / 2).
            halves = self.layout.joined(coefficients[is_unpaired]) / 2
            coefficients[is_unpaired, ::2] = halves
            coefficients[is_unpaired, 1::2] = -1j * halves
        return coefficients

    def _periodic_values(self, points: Array, pool: Pool) -> Array:
        width = self.layout.width

        def sum_of_real_parts(task: slice) -> Array:
            block = points[task]
            total = np.zeros((len(block), width))
            for rows in blocks(len(self._terms), max(len(block), width // 16)):
                angles = self._terms[rows].angles(block)
                coefficients = self._coefficients(rows)
                # The copies are contiguous, as BLAS needs them to be.
                cosine_part = np.cos(angles).T @ coefficients.real.copy()
                sine_part = np.sin(angles).T @ coefficients.imag.copy()
                total += cosine_part - sine_part
            return total

        tasks = blocks(len(points), _DOUBLES_PER_POINT)
        return np.asarray(self._constant + 2 * np.concatenate(pool.map(sum_of_real_parts, tasks)))

    def _shifted_spectrum(self, shift: Array, pool: Pool) -> Array:
        """Return, for each frequency m, the sum of c_h exp(2 pi i h . shift) over h with the residue m."""
        n = self.problem.points
        has_unpaired = self._is_unpaired.any()
        # Paired indices with one residue share a coefficient, so only their phases need to be summed.
        phase_sums = np.zeros(n, complex)
        unpaired_sums = np.zeros((n if has_unpaired else 0, self.layout.width), complex)
        for rows in blocks(len(self._terms)):
            phases = np.exp(1j * self._terms[rows].angles(shift[None])[:, 0])
            is_unpaired = self._is_unpaired[rows]
            np.add.at(phase_sums, self._residues[rows], phases * ~is_unpaired)
            unpaired = rows.start + np.flatnonzero(is_unpaired)
            shifted_coefficients = phases[is_unpaired, None] * self._coefficients(unpaired)
            np.add.at(unpaired_sums, self._residues[unpaired], shifted_coefficients)

        # A stored h with the residue -m stands for -h too, which has the residue m and the conjugate wave.
        m = np.arange(len(self._spectrum))
        phase_of_zero = (m == 0) & self._has_zero
        response = phase_sums[m] + phase_sums[-m].conj() + phase_of_zero
        spectrum = self._spectrum * response[:, None]
        if has_unpaired:
            spectrum = spectrum + unpaired_sums[m] + unpaired_sums[-m].conj()
        return np.asarray(spectrum)

    def _residual_filter(self) -> Array:
        """Return 1 at the frequencies that no index has for its residue, and 0 at the others."""
        is_left_out = np.ones(len(self._spectrum))
        if self._has_zero:
            is_left_out[0] = 0
        is_left_out[up_to_sign(self._residues, self.problem.points)] = 0
        return is_left_out

    @property
    def mean(self) -> Any:
        return self._as_outputs(self._constant)

    @cached_property
    def _term_variances(self) -> TermVariances:
        """The variance 2 |c_h|^2 of each pair, with a row for each frequency and each unpaired index."""
        unpaired = np.flatnonzero(self._is_unpaired)
        rows = up_to_sign(self._residues, self.problem.points)
        rows[unpaired] = len(self._spectrum) + np.arange(len(unpaired))
        parts = (self._spectrum, self._coefficients(unpaired))
        table = np.concatenate([2 * (part.real**2 + part.imag**2) for part in parts])
        # An index that aliases with 0 takes the mean for its coefficient. A constant still has no variance.
        column_varies = table[1:].any(axis=0)
        table[0] *= column_varies
        return TermVariances(rows, table)

    @property
    def variance(self) -> Any:
        variances = self._term_variances
        terms_in_row = np.bincount(variances.rows, minlength=len(variances.table))
        return self._squares_as_outputs(terms_in_row @ variances.table)

    def _partial_variances(self) -> PartialVariances:
        return partial_variances(self._terms, self._term_variances, self.problem.dimension)

    def _pair_variances(self) -> PairVariances:
        return pair_variances(self._terms, self._term_variances)

    def summary(self, threads: int | None = None) -> dict[str, Any]:
        summary = {"variance": self.variance.tolist()}
        if self.M is not None:
            summary["M"] = self.M
        summary["index_count"] = self.index_count
        return summary

    def arrays(self) -> dict[str, Array]:
        arrays = {
            "spectrum": self._spectrum,
            "coordinates": self._terms.coordinates,
            "entries": self._terms.entries,
        }
        if self.M is None:
            arrays["unpaired"] = self._listed_unpaired
            arrays["has_zero"] = np.array(self._has_zero)
        else:
            arrays["M"] = np.array(self.M)
        return arrays

    def terms(self) -> Iterator[tuple[Array, Array]]:
        """Yield the index set in blocks: indices of shape (count, d), and their complex coefficients."""
        d = self.problem.dimension
        if self._has_zero:
            yield np.zeros((1, d), int), self._as_outputs(self._spectrum[:1])
        for rows in blocks(len(self._terms), max(d, self.outputs)):
            indices = self._terms[rows].to_rows(d)
            coefficients = self._coefficients(rows)
            yield indices, self._as_outputs(coefficients)
            is_paired = ~self._is_unpaired[rows]
            if is_paired.any():
                yield -indices[is_paired], self._as_outputs(coefficients[is_paired].conj())


def lattice_model(
    problem: Problem, z: tuple[int, ...], spectrum: Array, pairs: Pairs, layout: Outputs
) -> LatticeModel:
    """Return the model on the index set `pairs`, for samples with this spectrum."""
    return LatticeModel(
        problem,
        z,
        spectrum,
        M=pairs.threshold,
        coordinates=pairs.terms.coordinates,
        entries=pairs.terms.entries,
        layout=layout,
        unpaired=pairs.unpaired,
        has_zero=pairs.has_zero,
    )
