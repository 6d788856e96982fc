"""Kernel interpolation for analytic functions in the Chebyshev and cosine spaces.

The model is the series whose coefficients have nearly the least sum of r(h) c_h^2 among all that take the
sampled values. It has a few times as many terms as there are nodes, and its constant is free.

In these spaces a term of order p lies in up to 2^(p-1) classes (`series.aliasing`), so the classes cannot be
solved one by one as in the Korobov space. `leastnorm` solves them together. To estimate the error, it also
interpolates *probes*: made-up functions that have random coefficients in one of the `bands`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import CHEBYSHEV, Problem
from latgen.runtime.pool import open_pool
from latgen.runtime.resources import require_memory
from latgen.simulation.models.analytic.bands import ROUNDING, Bands
from latgen.simulation.models.analytic.indices import CostedTerms, cheapest_magnitudes, further_indices
from latgen.simulation.models.analytic.leastnorm import least_norm, weak_rows
from latgen.simulation.models.model import KERNEL, CrossValidation
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.bases import bases_of
from latgen.simulation.models.series.model import Series, SeriesModel
from latgen.simulation.models.series.moments import orthonormal_change
from latgen.simulation.models.series.tails import tail_errors
from latgen.simulation.sampling.samples import Samples

_TERMS_PER_NODE = 4
# A term of order p has 2^(p-1) entries in the design matrix. From order 6 on it counts as several terms.
_ROOM_BY_ORDER = np.maximum(1, 2.0 ** (np.arange(9) - 5))
# The moments of a Chebyshev series take a dense triangular matrix of this size for an input.
_HIGHEST_CHEBYSHEV_DEGREE = 2**12
_CHEAP_CHEBYSHEV_DEGREE = 2**9  # up to which that takes no time
_MOST_COMPLETIONS = 12
_BYTES_PER_TERM = 2000
_BYTES_PER_COEFFICIENT = 40
# Few nodes get several probes for each band, so that the nodes times those probes come to this.
_PROBED_NODES = 512
# The Taylor orders past the limits of unbounded inputs are chosen for at most this many columns.
_MOST_TAIL_COLUMNS = 8
# Columns are scaled to at most 1. A root mean square miss at the nodes above this gets a warning.
_NOTABLE_MISS = 1e-11


class Design(NamedTuple):
    """The terms of an interpolant, of which the constant is the first, and their design matrix."""

    indices: CostedTerms
    aliasing: Aliasing
    matrix: Any  # CSR, of shape (terms, nodes)


class _Probes(NamedTuple):
    """The coefficients of the probes and of their interpolants, both of shape (terms, bands, draws)."""

    true: Array
    fitted: Array


def _highest_degree(problem: Problem) -> int:
    if problem.space != CHEBYSHEV:
        return min(problem.points, 2**30)
    # A degree above n/2 takes the values of a lower one at all nodes, and serves only the error estimate.
    return min(max(_CHEAP_CHEBYSHEV_DEGREE, 5 * problem.points // 8), _HIGHEST_CHEBYSHEV_DEGREE)


def folded_design(problem: Problem, z: tuple[int, ...]) -> Design:
    """Return the cheapest terms, and as many more as it takes to match any values at the nodes."""
    aliasing = Aliasing(problem, z)
    room = _TERMS_PER_NODE * aliasing.size
    require_memory(_BYTES_PER_TERM * room, f"interpolation on {aliasing.size} runs", "Use fewer runs.")
    highest = _highest_degree(problem)
    cheapest = cheapest_magnitudes(problem, room, _ROOM_BY_ORDER, highest)
    indices = CostedTerms.concatenate([CostedTerms.constant(), cheapest])
    matrix = aliasing.matrix(indices.terms)
    for _ in range(_MOST_COMPLETIONS):
        further = further_indices(problem, z, indices, weak_rows(matrix))
        further = CostedTerms(further.terms.magnitudes(), further.costs)
        _, distinct = np.unique(further.terms.keys, return_index=True)
        further = further[distinct[further.terms.entries[distinct].max(axis=1) <= highest]]
        if not len(further):
            break
        indices = CostedTerms.concatenate([indices, further])
        matrix = aliasing.matrix(indices.terms)
    return Design(indices, aliasing, matrix)


def fit_folded(
    problem: Problem, z: tuple[int, ...], design: Design, runs: Samples, threads: int | None
) -> SeriesModel:
    """Return the interpolant of runs that have all succeeded, with its error estimate."""
    indices, aliasing, matrix = design
    width = runs.outputs.width
    require_memory(
        _BYTES_PER_COEFFICIENT * len(indices) * width,
        "the table of coefficients",
        "Fit fewer outputs at a time.",
    )
    magnitudes = np.abs(runs.columns).max(axis=0)
    scales = np.where(magnitudes > 0, magnitudes, 1)
    means = aliasing.scales**2 @ runs.columns
    rows = aliasing.to_rows((runs.columns - means) / scales * aliasing.scales[:, None])

    costs = np.append(-np.inf, indices.costs[1:])
    # The constant is free, so it counts as the cheapest term.
    least_cost = min(indices.costs[1:], default=0.0)
    bands = Bands(np.append(least_cost, indices.costs[1:]), aliasing.size)
    true_probes = _probe_coefficients(bands, math.ceil(_PROBED_NODES / aliasing.size))
    probe_rows = matrix.T @ true_probes.reshape(len(indices), -1)
    # The pool itself is not used. While it is open BLAS keeps to one thread, so the fit repeats exactly.
    with open_pool(threads):
        solution = least_norm(matrix, costs, np.hstack([rows, probe_rows]))
        coefficients = solution.coefficients[:, :width]
        probes = _Probes(true_probes, solution.coefficients[:, width:].reshape(true_probes.shape))
        is_kept = _significant_terms(coefficients)
        taylor_orders, squared_errors = _estimate(
            problem, indices.terms, is_kept, coefficients, bands, probes
        )

    squared_misses = ((rows - matrix.T @ coefficients) ** 2).sum(axis=0)
    squared_errors = (squared_errors + squared_misses + ROUNDING**2) * magnitudes**2
    kept_coefficients = coefficients[is_kept] * magnitudes
    kept_coefficients[0] += means + runs.offset
    series = Series(indices.terms[is_kept].packed(), kept_coefficients, taylor_orders, squared_errors)

    observed = runs.columns + runs.offset
    # Generalised cross-validation: a run's misfit over the mean share of itself that a misfit keeps.
    left_out = aliasing.to_runs(solution.misfit[:, :width]) / aliasing.scales[:, None] / solution.misfit_share
    predicted = observed - left_out * magnitudes
    validation = CrossValidation(
        np.arange(aliasing.size), runs.outputs.joined(observed), runs.outputs.joined(predicted)
    )
    model = SeriesModel(problem, z, runs.outputs, aliasing.size, series, validation, method=KERNEL)
    model.warnings = _miss_warnings(math.sqrt(squared_misses.max()))
    return model


def _probe_coefficients(bands: Bands, draws: int) -> Array:
    """Return coefficients of shape (terms, bands, draws), with unit energy over the draws for each band."""
    term_count = len(bands.of_term)
    signs = np.random.Generator(np.random.PCG64(0)).choice([-1.0, 1.0], (term_count, draws))
    coefficients = np.zeros((term_count, bands.count, draws))
    coefficients[np.arange(term_count), bands.of_term] = signs * np.sqrt(bands.spread / draws)[:, None]
    return coefficients


def _significant_terms(coefficients: Array) -> Array:
    """Return a mask of the constant and of all terms but the smallest, which together are below rounding."""
    squares = (coefficients**2).max(axis=1)
    smallest_first = np.argsort(squares, kind="stable")
    is_kept = np.ones(len(squares), bool)
    is_kept[smallest_first] = np.cumsum(squares[smallest_first]) > ROUNDING**2
    is_kept[0] = True
    return is_kept


def _estimate(
    problem: Problem, terms: Terms, is_kept: Array, coefficients: Array, bands: Bands, probes: _Probes
) -> tuple[Array, Array]:
    """Return each input's best Taylor order past its limits, and each column's squared error with those."""
    transfer = bands.sums((probes.fitted**2).sum(axis=2))
    energies = bands.true_energies(bands.sums(coefficients**2), transfer)
    errors = probes.fitted - probes.true
    kept_terms = terms[is_kept]
    kept_errors = errors[is_kept]
    taylor_orders, truncation = _continuation(
        problem, kept_terms, coefficients[is_kept], kept_errors, energies
    )

    # The error counts under the inputs' distributions, which need not be those of the nodes.
    change = orthonormal_change(kept_terms, bases_of(problem, taylor_orders.tolist()))
    losses = [(change.apply(kept_errors[:, band]) ** 2).sum() for band in range(bands.count)]
    return taylor_orders, (losses + (errors[~is_kept] ** 2).sum(axis=(0, 2))) @ energies + truncation


def _continuation(
    problem: Problem, terms: Terms, coefficients: Array, probe_errors: Array, energies: Array
) -> tuple[Array, Array]:
    """Return each input's best Taylor order, and each column's squared error due to the orders left out.

    Only a few columns are tested. Each of the others loses the same share of its variance as those near it.
    """
    variances = (coefficients[1:] ** 2).sum(axis=0)
    varying = np.flatnonzero(variances)
    if not len(varying):
        return np.zeros(problem.dimension, int), variances
    tested = varying[np.unique(np.linspace(0, len(varying) - 1, _MOST_TAIL_COLUMNS).astype(int))]
    tails = []
    for column in tested.tolist():
        error_draws = np.sqrt(energies[:, column] / variances[column]) @ probe_errors
        standardised = coefficients[:, [column]] / np.sqrt(variances[column])
        tails.append(tail_errors(problem, terms, standardised, error_draws))
    taylor_orders = np.sum([tail.truncation + tail.amplified for tail in tails], axis=0).argmin(axis=1)
    shares = [np.take_along_axis(tail.truncation, taylor_orders[:, None], axis=1).sum() for tail in tails]
    return taylor_orders, np.interp(np.arange(len(variances)), tested, shares) * variances


def _miss_warnings(miss: float) -> tuple[str, ...]:
    """Return a warning if `miss`, the error at the runs over an output's largest value, is notable."""
    if miss <= _NOTABLE_MISS:
        return ()
    return (
        f"the model misses the runs by {miss:.1e} of an output's largest value, in the root mean square. "
        f"Either runs at the same node differ, or it takes a degree above {_HIGHEST_CHEBYSHEV_DEGREE}. "
        "Use --method least-squares",
    )
