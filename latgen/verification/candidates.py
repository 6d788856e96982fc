"""The candidates for a component: the units, narrowed by `extends`, `distinct` and the sampled search."""

import hashlib
from collections.abc import Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import SAMPLED, SearchKeys
from latgen.verification.lattice import folded


class Candidates:
    """The candidates of a search with n points. It is told each component, given or chosen."""

    def __init__(self, n: int, keys: SearchKeys, prefix: Sequence[int]) -> None:
        self._n, self._keys, self._prefix = n, keys, [z % n for z in prefix]
        self._used = np.zeros(n // 2 + 1, bool)  # by this round of `distinct`, up to their sign

    def _numbers(self, j: int) -> range:
        """The numbers, units or not, among which component j is looked for."""
        n, old = self._n, self._keys.old_points
        if old is None or j >= len(self._keys.old_z):
            return range(1, n // 2 + 1)
        return range(self._keys.old_z[j], n // 2 + 1 if old == 2 else n, old)

    def _units(self, j: int) -> Array:
        numbers = np.array(self._numbers(j))
        return np.asarray(numbers[np.gcd(numbers, self._n) == 1])

    def _left(self, j: int) -> list[int]:
        """The units for component j that this round has not used. If there is none, a new round begins."""
        units = self._units(j)
        if self._used[folded(units, self._n)].all():
            self._used[:] = False
        return list(units[~self._used[folded(units, self._n)]].tolist())

    def _drawn(self, j: int, allowed: set[int]) -> list[int]:
        numbers, kept = list(self._numbers(j)), list[int]()
        for i in range(len(numbers)):
            text = f"{self._keys.seed} {j + 1} {i}"
            other = i + int.from_bytes(hashlib.sha256(text.encode()).digest(), "big") % (len(numbers) - i)
            numbers[i], numbers[other] = numbers[other], numbers[i]
            kept += [numbers[i]] * (numbers[i] in allowed)
            if len(kept) == self._keys.candidates:
                break
        return sorted(kept)

    def of(self, j: int) -> list[int]:
        """The candidates for component j, rising."""
        if j < len(self._prefix):
            return [self._prefix[j]]
        if j == 0:
            return [self._keys.old_z[0] if self._keys.old_z else 1]
        left = self._left(j)
        return self._drawn(j, set(left)) if self._keys.search == SAMPLED else left

    def took(self, z: int) -> None:
        """Note the next component."""
        if self._keys.distinct:
            self._used[min(z, self._n - z)] = True
