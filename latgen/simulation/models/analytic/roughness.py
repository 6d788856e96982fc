"""Finding, from the samples alone, that a function is much rougher than its spec says.

Both tests measure a *pace*, which is the fall of the log of the squared coefficients over the rise of the
cost. An analytic function with the right spec has a pace near 1, or down to 1/2 if its variables interact
strongly. A function with kinks has coefficients that fall like a power, so its pace tends to 0.

- The overall pace ranks the classes by their sums of 1 / r. It follows the energy beyond each rank, down to
  where that meets the level of the last classes, which may be rounding or noise.
- The pace along an axis reads the coefficient of k e_j from its class, for degrees far beyond those that the
  spec expects. It counts only the classes that stand out from what their other indices would explain.

That takes one FFT for each column. Of many columns, only the 16 that seem the roughest are tested.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import percentile_filter

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import up_to_sign
from latgen.phrases import listed
from latgen.problem import COSINE, Problem, inputs_of
from latgen.runtime.pool import blocks
from latgen.simulation.models.analytic.classes import SharedClasses, class_energies
from latgen.simulation.models.analytic.indices import step_costs
from latgen.simulation.sampling.samples import Samples

_SLOW_OVERALL_PACE = 0.38
# A pace below the first number is slow too, if it drops below the second on the way to the last classes.
_DOUBTFUL_PACE = 0.5
_SLOW_PACE_TO_THE_END = 0.45
_SLOW_AXIS_PACE = 0.5
# Either way, the squared coefficients must end up at least this many e-folds above the spec.
_LEAST_EXCESS = 5.0
# A smaller energy, beside the mean square of the samples, may be rounding. All such are given one low value.
_ROUNDING_ENERGY = 1e-26
# The overall pace ends where the energy that is left is this many times what the last classes extend to.
_ABOVE_PLATEAU = 2.0
# A class stands out if it has this many times the upper quartile of the energies of classes like it.
_STANDS_OUT = 20.0
# The ranges of degrees that are tested along an axis, and the share of a range that must stand out.
_DEGREE_RANGES = (range(3, 9), range(5, 13), range(9, 21), range(17, 37), range(33, 65))
_LEAST_STANDING_OUT = 0.4
# An axis with less than this share of the variance is not tested, as aliasing would swamp it.
_WEAK_AXIS = 1e-3
# These bound the cost of the test.
_MOST_COLUMNS = 16
_MOST_AXES = 8
_MOST_RANKS = 2**10

_LARGER_DECAY = "give a larger decay, or let --weights-out fit one"


class _Axis(NamedTuple):
    """The indices k e_j for k = 0, 1, ..."""

    j: int
    classes: Array
    is_own: Array  # whether no strong axis has a lower degree in the class


def roughness_warnings(
    problem: Problem, z: tuple[int, ...], indices: SharedClasses, runs: Samples
) -> tuple[str, ...]:
    """Return a warning if the coefficients of an output fall much more slowly than 1 / r(h)."""
    if not runs.columns.any() or not len(indices.pairs):
        return ()
    tested = _roughest_columns(indices, runs.columns, problem.points)
    energies = _scaled_energies(runs.columns[:, tested], problem.points)
    rounding = _ROUNDING_ENERGY * energies.sum(axis=0)
    energies = np.where(energies > rounding, energies, rounding / len(energies))
    energies /= energies[1:].sum(axis=0)

    slow_axes = _slow_axes(problem, z, indices, energies)
    is_slow = _is_slow_overall(indices, energies) | slow_axes.any(axis=0)
    if not is_slow.any():
        return ()
    names = runs.outputs.names
    outputs = listed([names[i] for i in np.unique(tested[is_slow] // runs.outputs.columns_per_output)])
    inputs = inputs_of(problem)
    directions = [inputs[j].name for j in np.flatnonzero(slow_axes.any(axis=1))]
    where = f", above all in {listed(directions)}" if directions else ""
    # The tent transform gives nearly every smooth function kinks, at the ends of the inputs.
    if_analytic = 'set space = "chebyshev"' if problem.space == COSINE else _LARGER_DECAY
    return (
        f"the coefficients of {outputs} fall much more slowly than the spec's decay and weights say{where}. "
        "If the function has kinks or jumps, give a finite alpha in place of decay. "
        f"If it is analytic, {if_analytic}",
    )


def _scaled_energies(columns: Array, n: int) -> Array:
    """Return the energy of each class, for columns that are scaled to a largest value of 1."""
    return class_energies(columns / np.abs(columns).max(axis=0), n)


def _roughest_columns(indices: SharedClasses, columns: Array, n: int) -> Array:
    """Return the few varying columns that have the largest share of their energy in the dearer classes."""
    varying = np.flatnonzero(columns.any(axis=0))
    if len(varying) <= _MOST_COLUMNS:
        return varying
    is_dear = indices.log_sums < np.median(indices.log_sums)
    shares = []
    for block in blocks(len(varying), n):
        energies = _scaled_energies(columns[:, varying[block]], n)
        dear_energies = energies[is_dear].sum(axis=0)
        is_rounding = dear_energies < _ROUNDING_ENERGY * energies.sum(axis=0)
        shares.append(np.where(is_rounding, 0, dear_energies) / (energies[1:].sum(axis=0) + _ROUNDING_ENERGY))
    return np.sort(varying[np.argsort(-np.concatenate(shares), kind="stable")[:_MOST_COLUMNS]])


def _is_slow_overall(indices: SharedClasses, energies: Array) -> Array:
    """Return for each column whether its overall pace is slow."""
    ranking = 1 + np.argsort(-indices.log_sums[1:], kind="stable")
    ranking = ranking[np.isfinite(indices.log_sums[ranking])]
    if not len(ranking):
        return np.zeros(energies.shape[1], bool)
    last_first = ranking[::-1]
    energy_left = np.cumsum(energies[last_first], axis=0)[::-1]
    log_expected_left = np.logaddexp.accumulate(indices.log_sums[last_first])[::-1]
    last_quarter = 3 * len(ranking) // 4
    plateau = len(ranking) * energies[ranking[last_quarter:]].mean(axis=0)
    above_plateau = np.maximum((energy_left > _ABOVE_PLATEAU * plateau).sum(axis=0) - 1, 0)

    def is_slower_than(pace: float, ranks: Array | int) -> Array:
        """Return for each column whether it has a lower pace up to its rank."""
        fall = np.log(energy_left[0] / energy_left[ranks, np.arange(energies.shape[1])])
        expected_fall = log_expected_left[0] - log_expected_left[ranks]
        return np.asarray((fall < pace * expected_fall) & (fall < expected_fall - _LEAST_EXCESS))

    is_slow = is_slower_than(_SLOW_OVERALL_PACE, above_plateau)
    is_doubtful = is_slower_than(_DOUBTFUL_PACE, above_plateau)
    ends_slowly = is_slower_than(_SLOW_PACE_TO_THE_END, last_quarter)
    return np.asarray(is_slow | (is_doubtful & ends_slowly))


class _Background:
    """The upper quartile of the energies of the classes whose cheapest index has about a given cost."""

    def __init__(self, least_costs: Array, energies: Array) -> None:
        stride = 1 + len(least_costs) // _MOST_RANKS
        ranking = np.argsort(least_costs, kind="stable")[::stride]
        self._costs = least_costs[ranking]
        self._levels = percentile_filter(energies[ranking], 75, size=(max(5, len(ranking) // 16), 1))

    def at(self, costs: Array) -> Array:
        """Return the level for each of these costs and each column."""
        ranks = np.minimum(np.searchsorted(self._costs, costs), len(self._costs) - 1)
        return np.asarray(self._levels[ranks])


def _least_costs(indices: SharedClasses, is_counted: Array | slice) -> Array:
    """Return the least cost in each class among the pairs that are counted, but -inf for that of the mean."""
    least = np.full(len(indices.log_sums), np.inf)
    np.minimum.at(least, indices.classes[is_counted], indices.pairs.costs[is_counted])
    least[0] = -np.inf
    return least


def _strong_axes(z: tuple[int, ...], n: int, energies: Array) -> list[_Axis]:
    """Return the axes that hold the most energy at the degrees 1 and 2 of some column."""
    components = np.array(z)
    strengths = np.maximum(energies[up_to_sign(components, n)], energies[up_to_sign(2 * components % n, n)])
    strengths = strengths.max(axis=1)
    strongest = np.argsort(-strengths, kind="stable")[:_MOST_AXES]
    strongest = strongest[strengths[strongest] > _WEAK_AXIS]

    # A class that lies on several axes, or twice on one, is put down to the lowest degree.
    degrees = np.arange(min(_DEGREE_RANGES[-1].stop, n // 2 + 1))
    classes = up_to_sign(components[strongest, None] * degrees % n, n)
    lowest_degrees = np.full(len(energies), n)
    np.minimum.at(lowest_degrees, classes, np.broadcast_to(degrees, classes.shape))
    return [
        _Axis(j, on_axis, lowest_degrees[on_axis] == degrees)
        for j, on_axis in zip(strongest.tolist(), classes, strict=True)
    ]


def _slow_axes(problem: Problem, z: tuple[int, ...], indices: SharedClasses, energies: Array) -> Array:
    """Return a mask of shape (d, columns) of the axes with a slow pace."""
    terms = indices.pairs.terms
    steps = step_costs(problem)
    background = _Background(_least_costs(indices, slice(None)), energies)
    is_slow = np.zeros((problem.dimension, energies.shape[1]), bool)
    for j, classes, is_own in _strong_axes(z, problem.points, energies):
        on_axis = energies[classes]
        first_energy = (on_axis * is_own[:, None])[1:3].max(axis=0)
        is_off_axis = (terms.orders > 1) | (terms.coordinates[:, 0] != j)
        explained = _STANDS_OUT * background.at(_least_costs(indices, is_off_axis)[classes])
        stands_out = (on_axis > explained) & is_own[:, None]
        stands_out &= first_energy > _WEAK_AXIS
        for degrees in (np.array(each) for each in _DEGREE_RANGES if each.stop <= len(classes)):
            falls = np.log(np.maximum(first_energy, _WEAK_AXIS) / on_axis[degrees])
            expected_falls = steps[j] * (degrees[:, None] - 1)
            are_slow = falls < np.minimum(_SLOW_AXIS_PACE * expected_falls, expected_falls - _LEAST_EXCESS)
            counted = stands_out[degrees].sum(axis=0)
            mostly_slow = 2 * (are_slow & stands_out[degrees]).sum(axis=0) > counted
            is_slow[j] |= mostly_slow & (counted >= _LEAST_STANDING_OUT * len(degrees))
    return is_slow
