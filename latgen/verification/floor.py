"""The floor of the tie rule, which docs/rules.md defines for a spec with `decay`.

On the lattice of one point every component is 0, and the term of a coordinate is T_0, its summand at k = 0.
The rule sees no term below 2^-224 T_0, and no sum of terms below 2^-224 times the sum of their T_0. Any
smaller value is raised to that *floor*, so all candidates that reach it tie exactly.
"""

from collections.abc import Iterable

import numpy as np
from flint import arb

from latgen.problem import Problem
from latgen.verification.lattice import Lattice, SplitValues
from latgen.verification.spaces import FLOOR_BITS, has_floor
from latgen.verification.terms import Tables, Terms


class Floors:
    """The floors of a problem, which depend neither on n nor on the vector. `tables` is as for Terms."""

    def __init__(self, problem: Problem, tables: dict[int, Tables]) -> None:
        self._has_floor = has_floor(problem)
        self._one_point_terms = Terms(problem, tables, Lattice(1))
        self._zeros = [0] * problem.dimension

    def of(self, coordinates: Iterable[int]) -> arb:
        """Return the floor under the sum of the terms of `coordinates`. It is 0 if the rule has none."""
        if not self._has_floor:
            return arb(0)
        terms = self._one_point_terms.of(self._zeros)
        return sum((terms[j] for j in coordinates), arb(0)) * arb(2) ** -FLOOR_BITS


def raised(values: SplitValues, floor: arb) -> SplitValues:
    """Return max(value, floor) for each candidate. If all provably tie, each varying part is exactly 0."""
    if floor.is_zero():
        return values
    common, varying = values
    varying_at_floor = floor - common
    if all(part.is_zero() for part in varying):
        return SplitValues(common.max(floor), varying)
    if all(part <= varying_at_floor for part in varying):
        return SplitValues(floor, varying * 0)
    return SplitValues(common, np.array([part.max(varying_at_floor) for part in varying], dtype=object))
