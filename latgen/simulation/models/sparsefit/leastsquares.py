"""Adaptive sparse least squares for all outputs, with the estimate of its error.

The model is a sum of products of basis functions. After one FFT of the results, a product of p of them
touches only 2^(p-1) rows, so the design matrix is sparse. Each coefficient has a normal prior, whose variance
is learned from the runs. The steps are:

1. Scale each column to mean 0 and variance 1, and split the columns into groups (`components`).
2. Fit each group (`groups`, `adaptive`). This is nearly all of the cost.
3. Merge the groups' series into one, without the negligible terms.
4. Choose the best Taylor order for each unbounded input past its limits (`series.tails`).

The estimate of the squared error is

    overconfidence * (the posterior's mean squared error under the inputs' distributions)
    + the truncation error past the limits
    + the variance that no term explains, less any noise that replicates have measured.

The overconfidence makes up for a prior that is learned from the same runs. It is 4 to 12, rising with d, as
chosen on the benchmark. With unbounded inputs the estimate is also at least the cross-validated error at the
nodes where those inputs are likely. It is not a bound.

In the Hermite space the design matrix is dense (`series.tabulated`, `ridge`), the series has a `penalty`
beyond the runs, and the overconfidence is 2.5.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import Problem
from latgen.runtime.pool import open_pool
from latgen.runtime.resources import require_memory
from latgen.simulation.models.model import CrossValidation
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.bases import bases_of
from latgen.simulation.models.series.model import Series, SeriesModel
from latgen.simulation.models.series.moments import orthonormal_change
from latgen.simulation.models.series.tabulated import design_of, is_tabulated, matrix_memory
from latgen.simulation.models.series.tails import node_weights, tail_errors
from latgen.simulation.models.sparsefit.adaptive import full_term_count
from latgen.simulation.models.sparsefit.groups import NEGLIGIBLE_COMPONENTS, FittedGroup, fit_groups
from latgen.simulation.models.sparsefit.search import AdaptiveFit
from latgen.simulation.sampling.design import node_count
from latgen.simulation.sampling.samples import Samples

_BYTES_PER_TERM = 8000
# Terms are left out while their squares add up to less than this share of the squared error.
_NEGLIGIBLE_TERMS = NEGLIGIBLE_COMPONENTS**2
# No error is estimated below this share of a column's largest value.
_ROUNDING = 2.0**-52
# A run that is left out of the solve has still shaped the prior, so its squared residual is too small by
# about this factor.
_CROSS_VALIDATION_OPTIMISM = 1.5
# The overconfidence in the Hermite space, where no term can hide behind an alias.
_TABULATED_OVERCONFIDENCE = 2.5


class _Standardised(NamedTuple):
    """The columns of the successful runs: the varying ones are mean + standard_deviations * values."""

    means: Array  # of all columns
    magnitudes: Array  # the largest absolute value in each of all columns
    varies: Array  # a mask of the columns that are not constant
    standard_deviations: Array  # of the varying columns
    values: Array  # (runs, varying columns)


def require_memory_for_fit(problem: Problem) -> None:
    """Refuse a fit that would not fit in memory."""
    runs = node_count(problem)
    needed = _BYTES_PER_TERM * full_term_count(runs, problem.dimension)
    remedy = "Use fewer runs, or --method lattice."
    if is_tabulated(problem):
        needed = matrix_memory(runs, problem.dimension)
        remedy = 'Use fewer runs, or space = "cosine".'
    require_memory(needed, f"least squares on {runs} runs", remedy)


def fit_least_squares(
    problem: Problem, z: tuple[int, ...], runs: Samples, threads: int | None, report: Callable[[float], None]
) -> SeriesModel:
    """Return the model of the successful runs, with its error estimate and cross-validated predictions.

    From time to time `report` gets the share of the work that is done.
    """
    standardised = _standardise(runs.columns[runs.succeeded])
    varies = standardised.varies
    deviations = standardised.standard_deviations
    # The pool itself is not used. While it is open BLAS keeps to one thread, so the fit repeats exactly.
    with open_pool(threads):
        design = design_of(problem, z)
        groups = fit_groups(design, problem.dimension, standardised.values, runs.succeeded, report)
        terms, standardised_coefficients = _merge_series(groups, len(deviations))
        taylor_orders, standardised_errors = _series_errors(problem, groups, len(deviations))

    coefficients = np.zeros((len(terms), runs.outputs.width))
    coefficients[:, varies] = standardised_coefficients * deviations
    coefficients[0] += standardised.means + runs.offset

    observed = runs.columns[runs.succeeded]
    observed += runs.offset
    predicted = observed.copy()
    noise = np.zeros(runs.outputs.width)
    for group in groups:
        predicted[:, varies] -= group.fit.leave_one_out_residuals @ group.loadings * deviations
        noise[varies] += group.fit.unexplained_variance * group.variance_shares * deviations**2

    squared_errors = (_ROUNDING * standardised.magnitudes) ** 2
    squared_errors[varies] += standardised_errors * deviations**2
    # Noise that replicates have measured is no error of the model.
    measured_noise = runs.scatter.variance * runs.scatter.share if runs.scatter else 0.0
    squared_errors += np.maximum(noise - measured_noise, 0)
    # The prior is the same all over the box, and misses an error that lies where the inputs mostly do.
    nodes = np.flatnonzero(runs.succeeded)
    weights = node_weights(problem, z, nodes)
    if weights is not None:
        beyond_noise = weights @ (observed - predicted) ** 2 - noise
        cross_validated = _CROSS_VALIDATION_OPTIMISM * beyond_noise + noise - measured_noise
        squared_errors = np.maximum(squared_errors, cross_validated)

    validation = CrossValidation(nodes, runs.outputs.joined(observed), runs.outputs.joined(predicted))
    series = Series(terms, coefficients, taylor_orders, squared_errors)
    model = SeriesModel(problem, z, runs.outputs, len(nodes), series, validation)
    model.noise = noise
    return model


def _standardise(columns: Array) -> _Standardised:
    """Scale the columns to mean 0 and variance 1. A constant column must be all zeros, as in `Samples`."""
    means = columns.mean(axis=0)
    magnitudes = np.abs(columns).max(axis=0)
    varies = magnitudes > 0
    centred = (columns - means)[:, varies]
    # Dividing by the magnitude first keeps the squares from underflow.
    deviations = magnitudes[varies] * (centred / magnitudes[varies]).std(axis=0)
    return _Standardised(means, magnitudes, varies, deviations, centred / deviations)


def _significant_terms(fit: AdaptiveFit) -> Array:
    """Return the rows of all terms but the smallest, which together are negligible beside the error."""
    squares = (fit.coefficients**2).mean(axis=1)
    smallest_first = np.argsort(squares, kind="stable")
    is_significant = np.cumsum(squares[smallest_first]) > _NEGLIGIBLE_TERMS * fit.squared_error
    return np.asarray(smallest_first[is_significant])


def _merge_series(groups: list[FittedGroup], width: int) -> tuple[Terms, Array]:
    """Return the terms that matter in any group, and their coefficients in the `width` standardised columns.

    The terms are sorted by order and then by falling size, so the constant is the first.
    """
    kept_rows = [_significant_terms(group.fit) for group in groups]
    kept_terms = [group.fit.terms[rows] for group, rows in zip(groups, kept_rows, strict=True)]
    terms, merged_rows = Terms.concatenate([Terms.constant(np.int32), *kept_terms]).unique_with_inverse()
    require_memory(24 * len(terms) * width, "the table of coefficients", "Fit fewer outputs at a time.")

    coefficients = np.zeros((len(terms), width))
    start = 1  # after the constant
    for group, rows in zip(groups, kept_rows, strict=True):
        stop = start + len(rows)
        coefficients[merged_rows[start:stop]] += group.fit.coefficients[rows] @ group.loadings
        start = stop
    ranking = np.lexsort((-(coefficients**2).sum(axis=1), terms.orders))
    return terms[ranking].packed(), coefficients[ranking]


def _overconfidence(problem: Problem) -> float:
    """Return the factor by which the posterior understates the squared error, as fitted to the benchmark.

    The prior is learned from the same runs, and more inputs give it more effects to learn.
    """
    if is_tabulated(problem):
        return _TABULATED_OVERCONFIDENCE
    return 4 * (1 + min(problem.dimension, 150) / 75)


def _series_errors(problem: Problem, groups: list[FittedGroup], width: int) -> tuple[Array, Array]:
    """Return the best Taylor order of each input, and the squared errors of the series with those orders.

    There is an error for each of the `width` standardised columns. It leaves out the unexplained variance.
    """
    overconfidence = _overconfidence(problem)
    truncation_errors = []
    error_by_order = np.zeros((problem.dimension, 1))  # it widens to (d, orders) with the first group
    for group in groups:
        # Scaled so that a sum over the group's columns is the mean for one column, like that over the draws.
        coefficients = group.fit.coefficients / np.sqrt(len(group.loadings))
        tails = tail_errors(problem, group.fit.terms, coefficients, group.fit.error_draws)
        truncation_errors.append(tails.truncation)
        group_errors = tails.truncation + overconfidence * tails.amplified
        error_by_order = error_by_order + group_errors * (group.loadings**2).sum()
    taylor_orders = error_by_order.argmin(axis=1)

    bases = bases_of(problem, taylor_orders.tolist())
    squared_errors = np.zeros(width)
    for group, truncation in zip(groups, truncation_errors, strict=True):
        change = orthonormal_change(group.fit.terms, bases)
        posterior_error = (change.apply(group.fit.error_draws) ** 2).sum()
        truncation_error = np.take_along_axis(truncation, taylor_orders[:, None], axis=1).sum()
        squared_errors += (overconfidence * posterior_error + truncation_error) * group.variance_shares
    return taylor_orders, squared_errors
