"""The default threshold M of the lattice algorithm.

The M that minimises the worst-case bound keeps far too few indices for a typical function. The default is
chosen for a typical function instead: one whose Fourier coefficients are uncorrelated, with the mean squares
s(h) = r(h)^-POWER.

Leaving h out of the index set adds s(h) to the expected squared error. Keeping it adds the s(h') of all other
h' with the same residue h' . z mod n. So keeping h changes the error by

    (the sum of s over the residue class of h) - 2 s(h),

and the default is the M at which the sum of these changes over A_d(M) is least. The sum over a class is
infinite, and is cut off at a trial set, which grows until it is several times as large as the best set in it.
A trial set has at most about 16 n indices, and costs one sort of them.

docs/benchmarks.md compares this choice with others.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.indexsets.supports import TooMany
from latgen.indexsets.threshold import IndexSet, copies_in_class
from latgen.kernels.choice import power_law
from latgen.problem import Problem
from latgen.simulation.models.periodic.pairs import index_set, most_indices

POWER = 2

# The search stops once the trial set is this many times as large as the best set in it.
_LOOK_AHEAD = 3
# It also stops when the trial threshold cannot grow by more than this factor, or its square nears overflow.
_LEAST_GROWTH = 1.1
_LARGEST_THRESHOLD = 1e140
# Values of r(h) that are relatively closer than this count as equal, as M of six digits must separate two.
_LEAST_GAP = 1e-4


class _RankedPairs(NamedTuple):
    """The pairs h, -h of a trial set, by rising r(h)."""

    rho: Array  # 1 / r(h)
    error_changes: Array  # what keeping the pair adds to the squared error, up to a common factor


class _Cut(NamedTuple):
    """A threshold, and the number of pairs that it keeps."""

    threshold: float
    pair_count: int


def default_threshold(problem: Problem, z: Sequence[int], power: float = POWER) -> Fraction:
    """Return the M with the least expected error, for squared coefficients like r(h)^-power.

    It is a short decimal, at least 1, that lies between two values of r(h).
    """
    trial_set = index_set(problem, Fraction(1))
    most = min(16 * problem.points + 1000, most_indices())
    growth = 2.0 ** float(power_law(problem).alpha)  # which about doubles the degrees in the set
    best_threshold = 1.0
    while growth > _LEAST_GROWTH and trial_set.threshold * growth < _LARGEST_THRESHOLD:
        try:
            trial_set = trial_set.grown(growth, most)
        except TooMany:
            growth **= 0.5
            continue
        pairs = _ranked_pairs(trial_set, np.array(z), problem.points, power)
        if not len(pairs.rho):
            continue
        cut = _best_cut(pairs, float(trial_set.threshold))
        best_threshold = cut.threshold
        if _LOOK_AHEAD * cut.pair_count <= len(pairs.rho):
            break
    return max(Fraction(1), Fraction(f"{best_threshold:.6g}"))


def _ranked_pairs(trial_set: IndexSet, z: Array, n: int, power: float) -> _RankedPairs:
    """Return the pairs of the trial set, with the change of the error that keeping each would make."""
    class_parts = [np.zeros(0, int)]
    rho_parts = [np.zeros(0)]
    for chunk in trial_set.chunks():
        labels = chunk.labels(z, n)  # +-h . z mod n in 0..n/2, with a column for each choice of signs
        class_parts.append(labels.ravel())
        rho_parts.append(np.repeat(chunk.rho, labels.shape[1]))
    rho = np.concatenate(rho_parts)
    order = np.argsort(-rho, kind="stable")
    rho = rho[order]
    classes = np.concatenate(class_parts)[order]

    largest_rho = rho.max(initial=1.0)  # dividing by it prevents overflow
    mean_squares = (rho / largest_rho) ** power
    class_sums = np.bincount(classes, mean_squares * copies_in_class(classes, n), n // 2 + 1).astype(float)
    class_sums[0] += largest_rho**-power  # for h = 0, which has r(h) = 1
    return _RankedPairs(rho, class_sums[classes] - 2 * mean_squares)


def _best_cut(pairs: _RankedPairs, trial_threshold: float) -> _Cut:
    """Return the threshold whose pairs have the least sum of error changes."""
    rho = np.append(pairs.rho, 1 / trial_threshold)
    # A set can only end where r(h) steps up.
    steps_up = rho[1:] < rho[:-1] * (1 - _LEAST_GAP)
    possible_counts = np.flatnonzero(np.append(True, steps_up))
    # Maximise the sum over the pairs left out. Its terms are small, and the large ones that are kept would
    # swamp them in rounding.
    sums_left_out = np.append(np.cumsum(pairs.error_changes[::-1])[::-1], 0)
    count = int(possible_counts[sums_left_out[possible_counts].argmax()])
    if count == 0:
        return _Cut(0.5 / rho[0], 0)
    # The geometric mean of the last r(h) that is kept and the first that is not.
    return _Cut((rho[count - 1] * rho[count]) ** -0.5, count)
