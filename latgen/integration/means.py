"""The mean under each shift, and the spread of those means."""

import math
from collections.abc import Sequence

import numpy as np

from latgen.approximation.outputs import Outputs
from latgen.approximation.points import Function, call, require_finite
from latgen.arithmetic.balls import Array
from latgen.arithmetic.primes import factors
from latgen.errors import InputError, quoted
from latgen.integration.shifts import ShiftedLattices
from latgen.problem import Problem

CONFIDENCE = 0.95
# Where a tolerance starts if the vector's own range is not known. Fewer points stop too often by chance.
FIRST_POINTS = 256
# The squares of the shifts' means must be finite.
_LARGEST_MEAN = 1e150


def half_width(shifts: int) -> float:
    """Half the interval, in standard errors: the quantile of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(shifts - 1, (1 + CONFIDENCE) / 2))


def standard_error(means: Array) -> Array:
    """Of the mean of the rows, for each column."""
    if not (np.abs(means) < _LARGEST_MEAN).all():
        raise InputError(f"the mean is larger than {_LARGEST_MEAN:g}. Rescale the function")
    deviations = means - means[0]
    scale = np.maximum(np.abs(deviations).max(axis=0), 1e-300)  # or the squares of tiny values vanish
    return np.asarray(scale * (deviations / scale).std(axis=0, ddof=1) / math.sqrt(len(means)))


def widest_reach(means: Array) -> float:
    """The largest distance from a column's mean to the ends of its interval."""
    return half_width(len(means)) * float(standard_error(means).max())


def _total(values: Array) -> Array:
    """The sum of the rows. Along the last axis numpy adds in pairs, which keeps the rounding small."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.ascontiguousarray(np.moveaxis(values, 0, -1)).sum(axis=-1))


def _sizes(problem: Problem) -> list[int]:
    """The rising n of a run to a tolerance. Each lattice holds the one before."""
    n, primes = problem.points, list(factors(problem.points))
    if len(primes) > 1 or primes[0] == n:
        raise InputError(
            f"a tolerance doubles n along an embedded vector, and n = {n} is no higher power of a prime. "
            'Construct a vector with points = "2^20" and embedded_from = "2^8", or leave the tolerance out'
        )
    sizes = [n]
    while sizes[0] // primes[0] >= (problem.embedded_from or FIRST_POINTS):
        sizes.insert(0, sizes[0] // primes[0])
    return sizes


def _sum_over(function: Function, lattices: ShiftedLattices, number: int, ks: range) -> Array:
    sums = []
    for points in lattices.blocks_of(number, ks):
        values = call(function, points.copy())  # which may write to its argument
        if not (finite := np.isfinite(values).reshape(len(values), -1).all(axis=1)).all():
            inputs = quoted(points[finite.argmin()].tolist(), 200)
            raise InputError(
                f"the function is not finite at {inputs}. Without that run the mean would be biased"
            )
        sums.append(_total(values))
    return _total(_stacked(sums))


def _stacked(sums: Sequence[Array]) -> Array:
    if len({each.shape for each in sums}) > 1:
        raise InputError("the function must return the same number of outputs at every point")
    return np.array(sums)


def function_means(
    function: Function, lattices: ShiftedLattices, tolerance: float | None
) -> tuple[Array, int]:
    """The mean under each shift, and the n at which the tolerance was met or the vector ended."""
    n, parts, step = lattices.problem.points, [], 0
    for size in [n] if tolerance is None else _sizes(lattices.problem):
        # The points of this size are the multiples of n / size, and the multiples of `step` are done.
        new = [range(start, n, step) for start in range(n // size, step, n // size)] or [
            range(0, n, n // size)
        ]
        for ks in new:
            parts.append(_stacked([_sum_over(function, lattices, r, ks) for r in range(lattices.shifts)]))
        means, step = _total(_stacked(parts)) / size, n // size
        # An interval of no width may only mean that a rare event has not been met yet.
        if tolerance is not None and 0 < widest_reach(Outputs.of(means, None).columns(means)) <= tolerance:
            break
    return means, size


def sample_means(values: Array, lattices: ShiftedLattices) -> Array:
    """The mean under each shift."""
    n = lattices.problem.points
    if len(values) != lattices.count:
        raise InputError(
            f"there are {len(values)} rows of samples for {lattices.shifts} shifts of {n} points. Give one "
            "for each row of `latgen points --shifts`, in that order"
        )
    require_finite(values, "the table of samples")
    return np.array([_total(values[start : start + n]) / n for start in range(0, len(values), n)])
