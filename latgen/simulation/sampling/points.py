"""Points other than the nodes: which ones a model accepts, and those of the runs that check a model.

Check run i = 1, 2, ... is a draw from the inputs' distributions that depends on i and the inputs alone. So a
longer list begins with a shorter one. A table gives that run the number k = -i, which no design has.
"""

import operator
from collections.abc import Iterable, Iterator

import numpy as np

from latgen import limits
from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.problem import FOLDED, Problem, inputs_of
from latgen.simulation.inputs.base import Input
from latgen.simulation.sampling.design import from_probabilities
from latgen.simulation.sampling.rows import require_table_memory, shift

# The seeds of an integral's shifts are never negative, so no integral shares these draws.
_CHECK_SEED = -1
_BLOCK_ROWS = 1024
# A point may lie outside an input's range by this share of its width, as rounded points do.
_ALLOWED_OVERSHOOT = 0.01


def numbered_check_points(problem: Problem, numbers: Iterable[int]) -> Array:
    """Return the inputs of the check runs that have these numbers i, from 1, with a row for each."""
    draws = [shift(_CHECK_SEED, number, problem.dimension) for number in numbers]
    return from_probabilities(problem, np.array(draws))


def check_blocks(problem: Problem, start: int, stop: int) -> Iterator[Array]:
    """Yield the rows start..stop-1, counted from 0, of the table of check runs, in blocks."""
    for first in range(start, stop, _BLOCK_ROWS):
        yield numbered_check_points(problem, range(first + 1, min(first + _BLOCK_ROWS, stop) + 1))


def check_points(problem: Problem, runs: int) -> Array:
    """Return the inputs of so many runs with which to check a model, as an array of shape (runs, d).

    They are independent draws from the inputs' distributions, and every call gives the same.
    """
    if not isinstance(runs, int | np.integer) or not 1 <= runs <= limits.CHECK_RUNS:
        raise InputError(f"runs is {quoted(runs)}: give a whole number from 1 to {limits.CHECK_RUNS}")
    require_table_memory(runs, problem.dimension, "check runs")
    return np.concatenate(list(check_blocks(problem, 0, operator.index(runs))))


def refuse_impossible_points(problem: Problem, points: Array, name: str) -> None:
    """Refuse `points`, of shape (m, d), if an input cannot take its value. A message calls them `name`."""
    folded = problem.space in FOLDED
    if not folded and "inputs" not in problem.spec:
        return  # a periodic function is defined everywhere
    for variable, values in zip(inputs_of(problem), points.T, strict=True):
        if variable.logarithmic:
            _refuse_values(values <= 0, "positive", variable, values, name)
        if folded:
            low, high = variable.support
            _refuse_values(_out_of_range(variable, values), f"in [{low:g}, {high:g}]", variable, values, name)


def _out_of_range(variable: Input, values: Array) -> Array:
    """Return a mask of the values that lie outside the input's support by more than the allowed overshoot."""
    if variable.bounded:
        # The standard variable spans [-1, 1], and measures a log-uniform input by its logarithm.
        return np.asarray(np.abs(variable.standard(values)) > 1 + 2 * _ALLOWED_OVERSHOOT)
    low, high = variable.support
    margin = _ALLOWED_OVERSHOOT * (variable.limits[1] - variable.limits[0])
    return np.asarray((values < low - margin) | (values > high + margin))


def _refuse_values(wrong: Array, allowed: str, variable: Input, values: Array, name: str) -> None:
    """Raise an InputError for the first of the `values` that the mask `wrong` marks, if it marks any."""
    if wrong.any():
        row = wrong.argmax()
        raise InputError(
            f"{name}: row {row + 1} has {variable.name} = {values[row]:g}, which "
            f"must be {allowed}. Give the inputs in their own units, in the order of the spec"
        )
