"""The indices of a lattice's classes, with their shares, and the energy that samples have in each class.

Real samples have conjugate values in the classes m and -m, and r(-h) = r(h). So only the classes m = 0..n/2
are held, and one index of each pair h, -h.
"""

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import up_to_sign
from latgen.indexsets.threshold import copies_in_class
from latgen.problem import Problem
from latgen.runtime.resources import require_memory
from latgen.simulation.models.analytic.indices import (
    CostedTerms,
    cheapest_magnitudes,
    further_indices,
    with_all_signs,
)

_INDICES_PER_POINT = 4
_BYTES_PER_INDEX = 400


class SharedClasses:
    """One index of each pair h, -h other than 0, with its share of its class. The index 0 is implied.

    Attributes:
        pairs: The indices, with the sign that puts them in a class m <= n/2, and sorted by that class.
        classes: The class of each.
        log_sums: The log of the sum of 1 / r over each class m = 0..n/2. It is -inf for an empty class.
        shares: The share s_h of each, which is also that of -h.
        share_of_zero: The share of h = 0.
    """

    def __init__(self, pairs: CostedTerms, z: tuple[int, ...], n: int) -> None:
        residues = pairs.terms.residues(z, n)
        classes = up_to_sign(residues, n)
        by_class = np.argsort(classes, kind="stable")
        self.pairs = pairs.negated(2 * residues > n)[by_class]
        self.classes = classes[by_class]

        # Measuring from the cheapest index of each class keeps the shares accurate, however large the costs.
        least_costs = np.append(0, np.full(n // 2, np.inf))
        np.minimum.at(least_costs, self.classes, self.pairs.costs)
        weights = np.exp(least_costs[self.classes] - self.pairs.costs)
        weight_of_zero = np.exp(least_costs[0])
        sums = np.zeros(n // 2 + 1)
        np.add.at(sums, self.classes, weights * copies_in_class(self.classes, n))
        sums[0] += weight_of_zero
        self.shares = weights / sums[self.classes]
        self.share_of_zero = float(weight_of_zero / sums[0])
        self.log_sums = np.log(np.maximum(sums, 1)) - least_costs


def shared_classes(problem: Problem, z: tuple[int, ...]) -> SharedClasses:
    """Return the cheapest indices, and one more for each class that they miss."""
    n = problem.points
    room = _INDICES_PER_POINT * n
    require_memory(_BYTES_PER_INDEX * room, f"interpolation on {n} points", "Lower n.")
    sign_counts = 2 ** np.arange(room.bit_length())
    pairs = with_all_signs(cheapest_magnitudes(problem, room, sign_counts, highest=min(room, 2**30)))
    with_zero = CostedTerms.concatenate([CostedTerms.constant(), pairs])
    is_missed = np.ones(n // 2 + 1, bool)
    is_missed[up_to_sign(with_zero.terms.residues(z, n), n)] = False
    indices = CostedTerms.concatenate([with_zero, further_indices(problem, z, with_zero, is_missed)])
    if not len(pairs):
        # All weights are zero. Without a second index in each class, no error could be estimated.
        indices = CostedTerms.concatenate([indices, further_indices(problem, z, indices, is_missed)])
    return SharedClasses(indices[indices.terms.orders > 0], z, n)


def class_energies(values: Array, n: int) -> Array:
    """Return |Y_m|^2 for m = 0..n/2 and each column, where Y is the DFT of the n samples divided by n.

    `values` has a row for each node. In a folded space, node k stands for the points k and n - k.
    """
    at_points = values if len(values) == n else values[up_to_sign(np.arange(n), n)]
    spectrum = np.fft.rfft(at_points, axis=0, norm="forward")
    return np.asarray(spectrum.real**2 + spectrum.imag**2)
