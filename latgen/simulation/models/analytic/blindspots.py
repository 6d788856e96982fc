"""Warnings for specs under which an interpolant can be far off, while its estimated error is small."""

import numpy as np

from latgen.arithmetic.balls import precision
from latgen.phrases import listed
from latgen.problem import COSINE, Problem, inputs_of, weights_of


def cosine_warnings(problem: Problem) -> tuple[str, ...]:
    """Return a warning if the space is the cosine one and an input is unbounded.

    A function of such an input is mostly singular where its probability ends, which the estimate cannot see.
    """
    unbounded = [each.name for each in inputs_of(problem) if not np.isfinite(each.support).all()]
    if problem.space != COSINE or not unbounded:
        return ()
    return (
        f"in the cosine space a function of {listed(unbounded)} is seldom analytic, as the tails are "
        'long. The variance and the estimated error may be too low. Set space = "chebyshev"',
    )


def zero_weight_warnings(problem: Problem) -> tuple[str, ...]:
    """Return a warning if gamma_{j} = 0 for some input j.

    On the lattice, a wave in that input equals some wave in the others, to which the interpolant gives it.
    """
    weights = weights_of(problem)
    with precision(53):
        ignored = [each.name for j, each in enumerate(inputs_of(problem)) if weights.weight((j,)).is_zero()]
    if not ignored:
        return ()
    return (
        f"the weight of {listed(ignored)} is 0, so the interpolant puts any effect of that down to other "
        "inputs, and its estimated error does not show this. Unless there is no such effect, give a positive "
        "weight, or use --method least-squares",
    )
