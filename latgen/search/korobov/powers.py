"""The candidates of a Korobov search."""

from collections.abc import Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import Problem, keys_of
from latgen.search.candidates import Candidates


def powers(a: int, problem: Problem) -> list[int]:
    """The vector of `a`."""
    z = [1]
    for _ in range(problem.dimension - 1):
        z.append(z[-1] * a % problem.points)
    return z


class Powers:
    """The only filter of a Korobov search. `reconstruct` and `distinct` are asked of the whole vector."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def __call__(self, z: Sequence[int], candidates: Candidates) -> Candidates:
        n, keys = candidates.n, keys_of(self._problem)
        if len(z) > 1:
            return Candidates(n, np.array([z[-1] * z[1] % n]))
        if keys.reconstruct:
            from latgen.search.korobov.reconstruct import reconstructing

            candidates = reconstructing(self._problem, candidates)
        if keys.distinct and not (left := candidates.where(self._have_distinct_powers)).is_empty():
            return left
        return candidates

    def _have_distinct_powers(self, units: Array) -> Array:
        """Two powers agree up to their sign if and only if an earlier one is 1 or -1."""
        n, power, passed = self._problem.points, np.ones_like(units), np.ones(len(units), bool)
        for _ in range(self._problem.dimension - 1):
            power = power * units % n
            passed &= (power != 1) & (power != n - 1)
            if not passed.any():
                break
        return passed
