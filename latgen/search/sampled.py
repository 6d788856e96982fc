"""The filter of `search = "sampled"`. docs/spec.md states its rule, which never changes."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import SAMPLED, Problem, keys_of
from latgen.search.candidates import Candidates, Filter

# So many numbers in the class of an old component are more than earlier components can use up.
_LISTED = 2**24


def shuffled(numbers: range, seed: int, component: int) -> Iterator[int]:
    """`numbers` in the order of a Fisher-Yates shuffle, which holds only the entries that it has moved."""
    moved: dict[int, int] = {}
    for i in range(len(numbers)):
        digest = hashlib.sha256(f"{seed} {component} {i}".encode()).digest()
        other = i + int.from_bytes(digest, "big") % (len(numbers) - i)
        yield numbers[moved.get(other, other)]
        moved[other] = moved.pop(i, i)


def _admitted(candidates: Candidates, numbers: Array) -> Array:
    """Those of `numbers` that are candidates, in their order."""
    if candidates.listed is not None:
        places = np.minimum(np.searchsorted(candidates.listed, numbers), len(candidates.listed) - 1)
        return np.asarray(numbers[candidates.listed[places] == numbers])
    listed = candidates.among(numbers).listed
    assert listed is not None
    return listed


@dataclass(eq=False, repr=False)
class Sampled:
    """Keeps the first `count` candidates of a shuffle. It comes last, and keeps to the old vector itself."""

    count: int
    seed: int
    old_points: int | None = None
    old_z: Sequence[int] = ()

    def __call__(self, z: Sequence[int], candidates: Candidates) -> Candidates:
        n, numbers = candidates.n, range(1, candidates.n // 2 + 1)
        if self.old_points is not None and len(z) < len(self.old_z):
            numbers = range(self.old_z[len(z)], n if self.old_points > 2 else n // 2 + 1, self.old_points)
        elif len(numbers) <= self.count:
            return candidates
        if candidates.listed is not None and len(candidates.listed) <= self.count:
            return candidates
        order, kept = shuffled(numbers, self.seed, len(z) + 1), np.zeros(0, np.int64)
        while len(kept) < self.count and (drawn := list(islice(order, self.count - len(kept) + 8))):
            kept = np.append(kept, _admitted(candidates, np.array(drawn)))
        return Candidates(n, np.sort(kept[: self.count]))


def sampling(problem: Problem, extends: bool) -> list[Filter]:
    """The filter, if the spec asks for it."""
    keys = keys_of(problem)
    sampled = Sampled(keys.candidates, keys.seed, keys.old_points if extends else None, keys.old_z)
    return [sampled] if keys.search == SAMPLED else []


def is_too_long(problem: Problem) -> bool:
    """Whether the numbers that extend an old component are only to be drawn from, and not listed."""
    keys = keys_of(problem)
    return keys.search == SAMPLED and problem.points // (keys.old_points or 1) > _LISTED
