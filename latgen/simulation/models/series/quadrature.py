"""The lattice algorithm in the Chebyshev and cosine spaces.

Each coefficient is the inner product of the function with a term, computed by the lattice rule:

    c_h = (1/n) sum over k of f(x_k) phi_h(x_k),    where x_k is the node of the point k z / n.

The map from runs to rows in `aliasing` is orthogonal, so the same inner product can be taken there. It costs
one FFT for each column, and 2^(p-1) operations for a term of order p.
"""

import numpy as np

from latgen.problem import Problem
from latgen.runtime.resources import require_memory
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.periodic.pairs import Pairs
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.model import Series, SeriesModel
from latgen.simulation.sampling.samples import Samples

# The order of the Taylor polynomial past the limits of an unbounded input. This method has no estimate of
# its errors by which to justify a higher one.
_TAYLOR_ORDER = 2
# The memory that each choice of a term's signs takes while the design matrix is built.
_BYTES_PER_SIGN_CHOICE = 40


def fit_by_quadrature(problem: Problem, z: tuple[int, ...], runs: Samples, pairs: Pairs) -> SeriesModel:
    """Return the series whose terms are the constant and (|h_1|, ..., |h_d|) for each h in `pairs`."""
    magnitudes = pairs.terms.magnitudes().unique()
    terms = Terms.concatenate([Terms.constant(np.int64), magnitudes]).packed()
    aliasing = Aliasing(problem, z)
    matrix_bytes = _BYTES_PER_SIGN_CHOICE * np.exp2(terms.orders).sum()
    coefficient_bytes = 8 * len(terms) * runs.outputs.width
    require_memory(
        matrix_bytes + coefficient_bytes, "the index set with its changes of sign", "Use a smaller set."
    )

    coefficients = aliasing.matrix(terms) @ aliasing.to_rows(runs.columns * aliasing.scales[:, None])
    coefficients[0] += runs.offset
    taylor_orders = np.full(problem.dimension, _TAYLOR_ORDER)
    series = Series(terms, coefficients, taylor_orders, threshold=pairs.threshold)
    return SeriesModel(problem, z, runs.outputs, aliasing.size, series)
