"""Adaptive sparse least squares for all outputs."""

import numpy as np

from latgen.approximation.adaptive import adapt, term_count
from latgen.approximation.aliasing import Aliasing
from latgen.approximation.bases import continued_degrees
from latgen.approximation.design import node_count
from latgen.approximation.model import CrossValidation
from latgen.approximation.runs import Runs
from latgen.approximation.series import Series, SeriesModel
from latgen.approximation.terms import Terms
from latgen.arithmetic.pool import open_pool
from latgen.problem import Problem
from latgen.resources import require_memory

_BYTES_PER_TERM = 5000


def require_room(problem: Problem) -> None:
    """Refuse a fit that would not fit in memory."""
    runs = node_count(problem)
    needed = _BYTES_PER_TERM * term_count(runs, problem.dimension)
    require_memory(needed, f"least squares on {runs} runs", "Use fewer runs, or --method lattice.")


def fit_least_squares(problem: Problem, z: tuple[int, ...], runs: Runs, threads: int | None) -> SeriesModel:
    """The model, with its error estimate."""
    aliasing, used = Aliasing(problem, z), runs.succeeded
    centre, spread = runs.columns[used].mean(axis=0), runs.columns[used].std(axis=0)
    terms, coefficients = Terms(np.zeros((1, 1), int), np.zeros((1, 1), int)), np.zeros((1, len(centre)))
    residuals = np.zeros((used.sum(), len(centre)))
    if (varies := spread > 0).any():
        with open_pool(threads):
            found = adapt(
                aliasing, problem.dimension, (runs.columns - centre)[:, varies] / spread[varies], used
            )
        terms, coefficients = found.terms, np.zeros((len(found.terms), len(centre)))
        coefficients[:, varies] = found.coefficients * spread[varies]
        residuals[:, varies] = found.residuals * spread[varies]
    coefficients[terms.orders == 0] += centre + runs.offset
    series = Series(
        terms, coefficients, continued_degrees(problem, terms, coefficients), (residuals**2).mean(axis=0)
    )
    observed = runs.columns[used] + runs.offset
    validation = CrossValidation(
        np.flatnonzero(used), *map(runs.outputs.joined, (observed, observed - residuals))
    )
    return SeriesModel(problem, z, runs.outputs, len(observed), series, validation)
