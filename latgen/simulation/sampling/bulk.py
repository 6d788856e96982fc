"""Whether a design has runs where its inputs usually are.

Chebyshev nodes crowd the ends of each range. With many inputs that seldom go there, nearly every run has
several of them far out at once. A model then extrapolates inwards, and cross-validation cannot show its
error.

The test takes the m inputs whose nodes are spread much more widely than their distributions. For a random
draw, the squares of their normal scores add up to a chi-squared variable with m degrees of freedom. So half
of the probability lies in the ball in which that sum is below its median, and the runs in that ball are
counted.
"""

from collections.abc import Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import CHEBYSHEV, HERMITE, Problem, components, inputs_of
from latgen.simulation.inputs.base import Input
from latgen.simulation.sampling.design import coordinate, node_count
from latgen.simulation.sampling.rows import scattered_indices

# The mean square of the Chebyshev nodes is 1.5 times the variance of a uniform input, and at least twice that
# of a normal one. An input counts from a ratio between the two.
_WIDE_SPREAD = 1.75
# From this many such inputs on, even a thousand runs may leave the ball empty. With fewer, only a small
# design does, and a smooth function is still fitted well. So it is left to the model to warn of that.
_FEWEST_INPUTS = 5
# The ball needs so many runs. One or two are there by chance, or because n has a small factor.
_FEWEST_RUNS = 3
# Of a larger design, only a sample of so many runs is examined.
_MOST_EXAMINED = 2**15
# Products of a run's number and a component fit in 64 bits up to this n. No model takes more points.
_MOST_POINTS = 2**31

BULK_WARNING = (
    "hardly any run lies in the central half of the inputs' distribution, as Chebyshev nodes crowd the ends "
    "of each range. The mean and the variance of a model can then be far off, and its estimated error far "
    f'too low. Set space = "{HERMITE}", whose nodes follow the distributions'
)


def _is_spread_widely(each: Input) -> bool:
    """Return whether the Chebyshev nodes of an input are much farther from its mean than its values are."""
    if each.bounded:
        return False
    standard, weights = each.quadrature(1)
    mean = weights @ standard
    low, high = each.ends
    mean_square_of_nodes = ((low + high) / 2 - mean) ** 2 + (high - low) ** 2 / 8
    return bool(mean_square_of_nodes > _WIDE_SPREAD * (weights @ (standard - mean) ** 2))


def misses_bulk(problem: Problem, z: Sequence[int], fewest_inputs: int = _FEWEST_INPUTS) -> bool:
    """Return whether hardly any run lies in the central half of the inputs' joint distribution.

    The answer is no if the nodes of fewer than `fewest_inputs` inputs are spread widely.
    """
    n = problem.points
    if problem.space != CHEBYSHEV or problem.dimension < fewest_inputs or n > _MOST_POINTS:
        return False
    inputs = inputs_of(problem)
    spread = [j for j, each in enumerate(inputs) if _is_spread_widely(each)]
    if len(spread) < fewest_inputs:
        return False

    from scipy.special import chdtri

    vector = components(problem, z)
    squared_radius = chdtri(len(spread), 0.5)
    k = scattered_indices(node_count(problem), _MOST_EXAMINED)
    squared_lengths: Array = np.zeros(len(k))
    for j in spread:
        values = coordinate(inputs[j], j, CHEBYSHEV, k * vector[j] % n, n)
        squared_lengths += inputs[j].scores(values) ** 2
        is_inside = squared_lengths < squared_radius  # the other runs need no further inputs
        k = k[is_inside]
        squared_lengths = squared_lengths[is_inside]
        if len(k) < _FEWEST_RUNS:
            return True
    return False


def bulk_warnings(problem: Problem, z: Sequence[int]) -> list[str]:
    """Return a warning if the design has hardly any run where its inputs usually are."""
    return [BULK_WARNING] if misses_bulk(problem, z) else []
