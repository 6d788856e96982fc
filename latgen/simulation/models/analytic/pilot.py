"""A least-squares fit of the runs, which tells how much energy lies at each magnitude of an index.

The DFT gives only the energy of each class, and the interpolant shares that out as its spec expects. Least
squares learns a prior from all classes together, and so finds which index of a class is likely to hold it.
That takes some seconds. The *energy* of an index is its squared coefficient.
"""

from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import Problem
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.series.model import SeriesModel
from latgen.simulation.models.sparsefit.leastsquares import fit_least_squares, require_memory_for_fit
from latgen.simulation.sampling.samples import checked_runs
from latgen.spec.parse import parse_spec

# More columns are replaced by this many random combinations. The expected energy of a term in a combination
# is the sum of its energies in the columns.
_MOST_COLUMNS = 4


class Pilot(NamedTuple):
    """What the fit found. Energies are shares of the variance, averaged over the columns."""

    magnitudes: Terms  # the distinct (|h_1|, ..., |h_d|) of its terms, other than 0
    energies: Array  # of each magnitude, summed over its signs
    squared_error: float  # as the fit estimates it
    runs: int


def fit_pilot(problem: Problem, z: tuple[int, ...], columns: Array) -> Pilot:
    """Fit `columns`, which have a row for each node. None of them may be constant."""
    columns = _standardised(columns)
    if columns.shape[1] > _MOST_COLUMNS:
        combinations = np.random.default_rng(0).standard_normal((columns.shape[1], _MOST_COLUMNS))
        columns = _standardised(columns @ combinations)
    plain = _without_inputs(problem)
    require_memory_for_fit(plain)
    runs = checked_runs(columns, skip_failed=False, names=None)
    model = fit_least_squares(plain, z, runs, threads=1, report=lambda share: None)
    squared_error = float(np.mean(model.estimated_error_by_output**2))
    return Pilot(*_energies_by_magnitude(model), squared_error, len(columns))


def _without_inputs(problem: Problem) -> Problem:
    """Return the same design on the unit cube, so that no input's distribution weights the error."""
    design = {"space": problem.space, "points": problem.points, "dimension": problem.dimension}
    # A spec needs these, but least squares learns its own prior.
    unused = {"alpha": 2, "weights": {"type": "product", "gamma": 1}}
    return parse_spec(design | unused)


def _energies_by_magnitude(model: SeriesModel) -> tuple[Terms, Array]:
    """Return the distinct magnitudes of the model's indices other than 0, and the energy of each."""
    blocks = [(Terms.from_rows(np.abs(indices)), coefficients) for indices, coefficients in model.terms()]
    magnitudes = Terms.concatenate([terms for terms, _ in blocks])
    by_term = np.concatenate([np.mean(coefficients**2, axis=1) for _, coefficients in blocks])

    varies = magnitudes.orders > 0
    magnitudes = magnitudes[varies]
    _, first_rows, magnitude_of_row = np.unique(magnitudes.keys, return_index=True, return_inverse=True)
    return magnitudes[first_rows], np.bincount(magnitude_of_row, by_term[varies])


def _standardised(columns: Array) -> Array:
    """Return the columns with mean 0 and variance 1."""
    scaled = columns / np.abs(columns).max(axis=0)  # so that no square underflows
    return np.asarray((scaled - scaled.mean(axis=0)) / scaled.std(axis=0))
