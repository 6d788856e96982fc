"""A model that is a sparse series in products of functions of one input each.

    model(x) = sum over the terms h of c_h prod_j phi_(h_j)(x_j)

To evaluate it, each phi that occurs is tabulated once at a block of points, and a term is a product of rows
of that table. One point costs O(terms * (order + columns)).

The mean, the variance and the Sobol' indices are exact for the model. They are read from its coefficients in
a basis that is orthonormal under the inputs' distributions (see `moments`).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.problem import Problem
from latgen.runtime.pool import Pool, blocks
from latgen.simulation.models.model import LATTICE, LEAST_SQUARES, CrossValidation, Model
from latgen.simulation.models.multiindices import (
    PairVariances,
    PartialVariances,
    Terms,
    TermVariances,
    pair_codes,
    pair_variances,
    partial_variances,
)
from latgen.simulation.models.series.bases import bases_of
from latgen.simulation.models.series.moments import ChangeOfBasis, orthonormal_change
from latgen.simulation.sampling.design import from_probabilities
from latgen.simulation.sampling.outputs import Outputs
from latgen.simulation.sampling.rows import shifted_blocks

# The table of basis functions has this many points at a time, which makes gathering its rows efficient.
_POINTS_PER_TASK = 256


@dataclass(frozen=True)
class Series:
    """The terms and coefficients of a series, with what the method that gave them has to add."""

    terms: Terms
    coefficients: Array  # (terms, columns)
    continued: Array  # (d,): the Taylor order of each input past its limits, as in ChebyshevBasis
    squared_errors: Array | None = None  # (columns,): an estimate, unless the lattice method gave the series
    threshold: float | None = None  # M, if the lattice method gave the series on A_d(M)


class _TableLayout(NamedTuple):
    """The layout of the table of basis functions. Row 0 is the constant, and the others follow by input."""

    entries_by_input: dict[int, Array]  # the k of the phi_k that occur, for each input that has any
    factor_rows: Array  # (terms, slots): the row of each factor, and 0 for padding


class _Moments(NamedTuple):
    mean: Array  # (columns,)
    variance: Array  # (columns,)
    partial_variances: PartialVariances


class SeriesModel(Model):
    """A series in polynomials, in cosines, or in cosines and sines, according to the space."""

    def __init__(
        self,
        problem: Problem,
        z: tuple[int, ...],
        layout: Outputs,
        runs_used: int,
        series: Series,
        validation: CrossValidation | None = None,
        method: str | None = None,
    ) -> None:
        super().__init__(problem, z, layout, runs_used)
        self.method = method or (LATTICE if series.squared_errors is None else LEAST_SQUARES)
        self._series = series
        self._validation = validation
        self._bases = bases_of(problem, series.continued.tolist())

    @property
    def index_count(self) -> int:
        """The number of terms."""
        return len(self._series.terms)

    @cached_property
    def _table_layout(self) -> _TableLayout:
        terms = self._series.terms
        is_factor = terms.entries != 0
        codes = pair_codes(terms.coordinates, terms.entries)  # these sort by input, and then by entry
        distinct_codes, first = np.unique(codes[is_factor], return_index=True)
        factor_rows = (np.searchsorted(distinct_codes, codes) + 1) * is_factor

        entries = terms.entries[is_factor][first].astype(np.int64)
        inputs, starts = np.unique(terms.coordinates[is_factor][first], return_index=True)
        entries_by_input = dict(zip(inputs.tolist(), np.split(entries, starts)[1:], strict=True))
        return _TableLayout(entries_by_input, factor_rows)

    def _values(self, points: Array, pool: Pool) -> Array:
        layout = self._table_layout  # computed here, before the threads need it
        tasks = [slice(start, start + _POINTS_PER_TASK) for start in range(0, len(points), _POINTS_PER_TASK)]
        return np.concatenate(pool.map(lambda task: self._sum_series(points[task], layout), tasks))

    def _sum_series(self, points: Array, layout: _TableLayout) -> Array:
        """Return the series at a few points, with shape (points, columns)."""
        parts = [
            self._bases[j].values(points[:, j], entries) for j, entries in layout.entries_by_input.items()
        ]
        table = np.vstack([np.ones(len(points)), *parts])
        coefficients = self._series.coefficients
        total = np.zeros((len(points), coefficients.shape[1]))
        for block in blocks(self.index_count, 2 * len(points)):
            first_slot, *later_slots = layout.factor_rows[block].T
            products = table[first_slot]
            for rows in later_slots:
                if rows.any():
                    products *= table[rows]
            total += products.T @ coefficients[block]
        return total

    def on_shifted_lattice(self, shift: ArrayLike, *, threads: int | None = None) -> Array:
        unit_shift = self._as_rows(shift, "the shift")[0] % 1
        values = [
            self.values_at(from_probabilities(self.problem, block), threads)
            for block in shifted_blocks(self.z, self.problem.points, unit_shift)
        ]
        return np.concatenate(values)

    def columns_at_nodes(self) -> Array:
        """Return the model at the nodes, with shape (nodes, columns). It takes one FFT for each column."""
        from latgen.simulation.models.series.aliasing import Aliasing  # which loads SciPy

        aliasing = Aliasing(self.problem, self.z)
        rows = aliasing.matrix(self._series.terms.packed()).T @ self._series.coefficients
        return np.asarray(aliasing.to_runs(rows) / aliasing.scales[:, None])

    @cached_property
    def _to_orthonormal(self) -> ChangeOfBasis:
        return orthonormal_change(self._series.terms, self._bases)

    def _orthonormal_coefficients(self) -> Iterator[Array]:
        """Yield the coefficients in the orthonormal basis for some columns at a time, to bound the memory."""
        change = self._to_orthonormal
        for columns in blocks(self.layout.width, len(change.new_terms) // 32 + 1):
            yield change.apply(self._series.coefficients[:, columns])

    @cached_property
    def _moments(self) -> _Moments:
        terms = self._to_orthonormal.new_terms
        means = []
        variances = []
        partials = []
        for coefficients in self._orthonormal_coefficients():
            squares = coefficients**2
            means.append(coefficients[terms.orders == 0].sum(axis=0))
            variances.append(squares[terms.orders > 0].sum(axis=0))
            term_variances = TermVariances(np.arange(len(terms)), squares)
            partials.append(partial_variances(terms, term_variances, self.problem.dimension))
        first_order = np.hstack([partial.first_order for partial in partials])
        total = np.hstack([partial.total for partial in partials])
        return _Moments(
            np.concatenate(means), np.concatenate(variances), PartialVariances(first_order, total)
        )

    @property
    def mean(self) -> Any:
        return self._as_outputs(self._moments.mean)

    @property
    def variance(self) -> Any:
        return self._squares_as_outputs(self._moments.variance)

    def _partial_variances(self) -> PartialVariances:
        return self._moments.partial_variances

    def _pair_variances(self) -> PairVariances:
        terms = self._to_orthonormal.new_terms
        parts = [
            pair_variances(terms, TermVariances(np.arange(len(terms)), coefficients**2))
            for coefficients in self._orthonormal_coefficients()
        ]
        # Every block of columns has the same pairs of inputs.
        return parts[0]._replace(variances=np.hstack([part.variances for part in parts]))

    @property
    def estimated_error_by_output(self) -> Any:
        squares = self._series.squared_errors
        return None if squares is None else np.sqrt(self._squares_as_outputs(squares))

    def cross_validation(self) -> CrossValidation | None:
        return self._validation

    def summary(self, threads: int | None = None) -> dict[str, Any]:
        summary = {"variance": self.variance.tolist(), "index_count": self.index_count}
        if self._series.threshold is not None:
            summary["M"] = self._series.threshold
        if self.estimated_error is not None:
            summary["estimated_error"] = self.estimated_error
        return summary

    def arrays(self) -> dict[str, Array]:
        series = self._series
        arrays = {
            "coordinates": series.terms.coordinates.astype(np.int32),
            "entries": series.terms.entries.astype(np.int32),
            "coefficients": series.coefficients,
            "continued": series.continued.astype(np.int32),
        }
        if series.squared_errors is not None:
            arrays["squared_errors"] = series.squared_errors
        if series.threshold is not None:
            arrays["M"] = np.asarray(series.threshold)
        return arrays

    def terms(self) -> Iterator[tuple[Array, Array]]:
        """Yield all terms in blocks: indices of shape (count, d), and their coefficients."""
        d = self.problem.dimension
        series = self._series
        for block in blocks(self.index_count, max(d, self.outputs)):
            yield series.terms[block].to_rows(d), self._as_outputs(series.coefficients[block])
