"""Rewriting a series in the basis that is orthonormal under the inputs' distributions.

In that basis the mean is the constant coefficient, and every variance is a sum of squared coefficients.

For one input, phi_k = sum over m <= k of R[m, k] psi_m, with orthonormal psi_m. Substituting this for all
factors at once would turn a term of degrees k_1..k_p into up to prod (k_j + 1) terms. Instead the first
factor of every term is substituted, then the second, and so on, and equal terms are merged after each step.
Each step is one sparse matrix. The matrices depend only on the terms, so they serve all columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.sparse import ragged_indices
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.bases import Basis


@dataclass(frozen=True)
class ChangeOfBasis:
    """A linear map from the coefficients of some terms to those of `new_terms`."""

    new_terms: Terms
    steps: tuple[Any, ...]  # sparse matrices, in the order in which they are applied

    def apply(self, coefficients: Array) -> Array:
        """Map coefficients of shape (terms, columns) to the shape (new terms, columns)."""
        for step in self.steps:
            coefficients = step @ coefficients
        return coefficients


def orthonormal_change(terms: Terms, bases: Sequence[Basis]) -> ChangeOfBasis:
    """Return the change from products of `bases`, one for each input, to orthonormal products."""
    from scipy.sparse import block_diag, csc_array

    degrees = terms.highest_degrees(len(bases))
    changes = {j: bases[j].to_orthonormal(degree) for j, degree in enumerate(degrees.tolist()) if degree}
    if all(change is None for change in changes.values()):
        return ChangeOfBasis(terms, ())
    triangles = [np.eye(degrees[j] + 1) if change is None else change for j, change in changes.items()]

    # One block diagonal matrix holds every R. Its column input_starts[j] + k expands the phi_k of input j,
    # and its column 0 leaves padding as it is.
    expansions = csc_array(block_diag([csc_array(block) for block in (np.ones((1, 1)), *triangles)]))
    block_sizes = np.where(degrees > 0, degrees + 1, 0)
    input_starts = 1 + np.cumsum(block_sizes) - block_sizes
    steps = []
    for slot in range(terms.slots):
        terms, step = _substitute_slot(terms, slot, expansions, input_starts)
        steps.append(step)
    return ChangeOfBasis(Terms(terms.coordinates, -terms.entries).packed(), tuple(steps))


def _substitute_slot(terms: Terms, slot: int, expansions: Any, input_starts: Array) -> tuple[Terms, Any]:
    """Expand the factor in one slot of each term, and return the new terms with the matrix that maps to them.

    The factor psi_m is written as the entry -m, so that it is not merged with a phi_m that is still to come.
    """
    from scipy.sparse import csc_array

    degrees = terms.entries[:, slot]
    block_starts = np.where(degrees != 0, input_starts[terms.coordinates[:, slot]], 0)
    columns = block_starts + degrees
    # Each nonzero entry in a term's column gives one new term.
    sources, offsets = ragged_indices(np.diff(expansions.indptr)[columns])
    stored_at = expansions.indptr[columns][sources] + offsets
    expanded = terms[sources]
    expanded.entries[:, slot] = -(expansions.indices[stored_at] - block_starts[sources])
    merged, targets = expanded.unique_with_inverse()
    step = csc_array((expansions.data[stored_at], (targets, sources)), (len(merged), len(terms)))
    return merged, step
