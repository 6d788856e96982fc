"""The mean of a function of the inputs, with an interval from the spread of the shifts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from latgen.approximation.outputs import Outputs
from latgen.approximation.points import Function, number_array
from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.integration.means import function_means, half_width, sample_means, standard_error, widest_reach
from latgen.integration.shifts import DEFAULT_SHIFTS, ShiftedLattices, shifts_in
from latgen.problem import Problem


@dataclass(frozen=True)
class Integral:
    """`mean` and `standard_error` are shaped as one result is, and `interval` has a last axis (low, high).

    For complex results the real and the imaginary parts of all three go together. `points` is the n that
    was reached. `tolerance_met` is None if no tolerance was given.
    """

    mean: Any
    standard_error: Any
    interval: Array
    points: int
    shifts: int
    seed: int
    tent: bool
    runs_used: int
    output_names: tuple[str, ...]
    tolerance_met: bool | None
    warnings: tuple[str, ...]


def _warnings(means: Array, size: int, tolerance: float | None) -> list[str]:
    found, widest = [], widest_reach(means)
    if tolerance is not None and widest > tolerance:
        found.append(
            f"the tolerance {tolerance:g} was not met: at n = {size}, the last, the interval is the mean "
            f"+- {widest:.2g}. Use a vector with more points, or more shifts"
        )
    if not widest:
        found.append(
            "every shift gave the same mean, so the interval has no width. That is right if the rule is "
            "exact for the function, but not if it has a rare event that no point met"
        )
    return found


def integrate(
    problem: Problem,
    z: Sequence[int],
    *,
    function: Function | None = None,
    samples: ArrayLike | None = None,
    shifts: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    tent: bool | None = None,
    output_names: Sequence[str] | None = None,
) -> Integral:
    """The mean under the inputs' distributions, from `shifts` randomly shifted copies of the lattice.

    Give a `function` from (m, d) arrays of inputs to m results, or `samples` at the `shifted_points`.
    `shifts` is by default 16, or as many as the samples hold. With a `tolerance` n rises from the problem's
    `embedded_from` until each interval is within that of its mean, and no point is run twice.
    """
    if (samples is None) == (function is None):
        raise InputError("give either samples or a function")
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError(f"the tolerance is {tolerance}: give a positive number, in the units of the results")
    values = None if samples is None else number_array(samples, "the table of samples")
    if shifts is None:
        shifts = DEFAULT_SHIFTS if values is None else shifts_in(len(values), problem)
    if (lattices := ShiftedLattices(problem, z, shifts, seed, tent)).shifts < 2:
        raise InputError(f"one shift gives no standard error. Take at least 2, and better {DEFAULT_SHIFTS}")
    if function is not None:
        means, size = function_means(function, lattices, tolerance)
    else:
        assert values is not None
        means, size = sample_means(values, lattices), problem.points
    layout = Outputs.of(means, output_names)
    columns = layout.columns(means)
    spread, centre = standard_error(columns), columns[0] + (columns - columns[0]).mean(axis=0)
    mean, error = (layout.shaped(layout.joined(each)) for each in (centre, spread))
    reach = half_width(lattices.shifts) * error
    return Integral(
        mean=mean,
        standard_error=error,
        interval=np.stack([mean - reach, mean + reach], axis=-1),
        points=size,
        shifts=lattices.shifts,
        seed=lattices.seed,
        tent=lattices.tent,
        runs_used=lattices.shifts * size,
        output_names=layout.names,
        tolerance_met=None if tolerance is None else widest_reach(columns) <= tolerance,
        warnings=tuple(_warnings(columns, size, tolerance)),
    )
