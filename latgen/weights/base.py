"""What a weight family provides. Coordinates count from 0 here."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from flint import arb

from latgen.arithmetic.balls import ZERO, Array
from latgen.arithmetic.sparse import Sparse

# Gives nonnegative balls at the working precision. A ball is exactly zero or holds no zero.
Numbers = Callable[[], Array]

Future = TypeVar("Future")


@dataclass(frozen=True)
class Chain:
    """gamma_u peak^|u| = end . M_(d-1) ... M_0 start, with M_j = take_j for j in u and keep_j otherwise.

    `link(j)` gives (keep_j, take_j), of nonnegative balls, and `rank` is the longest state. A chain may
    leave out high orders: `dropped(j)` bounds the sum of gamma_u peak^|u| that is missing over the sets
    that hold j, and `dropped(None)` over all sets. No missing set that ends with j has more than
    `longest_dropped(j)` coordinates.
    """

    dimension: int
    rank: int
    start: Array
    end: Array
    link: Callable[[int], tuple[Sparse, Sparse]]
    dropped: Callable[[int | None], arb] = lambda j: ZERO
    orders: int = 0  # how many of the states are orders, all of which are coupled in G
    longest_dropped: Callable[[int], int] = lambda j: 0

    def futures(self, last: Future, back: Callable[[int, Future], Future]) -> Iterator[Future]:
        """F_0, ..., F_d for the backward recurrence F_d = `last`, F_j = back(j, F_(j+1)).

        Only about 2 sqrt(d) of them are held at a time: later stretches are computed twice.
        """
        stride = max(min(256, 2**20 // (self.orders + 1) ** 2), math.isqrt(self.dimension))
        marks, future = [], last
        for stop in range(self.dimension, stride, -stride):
            marks.append((stop, future))
            for j in range(stop - 1, stop - stride - 1, -1):
                future = back(j, future)
        marks.append((self.dimension - stride * len(marks), future))
        given = 0
        for stop, future in reversed(marks):
            stretch = [future]
            for j in range(stop - 1, given - 1, -1):
                stretch.append(back(j, stretch[-1]))
            while stretch:
                yield stretch.pop()
            given = stop + 1


class Weights(ABC):
    """A family of weights gamma_u, for the subsets u of `dimension` coordinates."""

    dimension: int

    # Whether `moments` is exact. If not, it is an upper bound, and only for powers up to 1.
    exact_moments = True

    # Whether all coordinates are known to weigh alike.
    symmetric = False

    @abstractmethod
    def chain(self, peak: arb, bits: int, empty: bool = True) -> Chain:
        """The chain, leaving out no more than about 2^-bits of it. The empty set weighs 1 or 0."""

    @abstractmethod
    def weight(self, u: Sequence[int]) -> arb:
        """gamma_u for a nonempty, sorted u."""

    @abstractmethod
    def numbers_of(self, count: int) -> list[arb]:
        """The gamma_j of the first `count` coordinates, or the listed weights of the sets that hold one."""

    @abstractmethod
    def moments(self, power: arb, x: arb) -> tuple[arb, arb]:
        """The sums of gamma_u^power x^|u| and of |u| gamma_u^power x^|u| over nonempty u."""

    def xi(self, power: arb, x: arb) -> arb | None:
        """The largest (gamma_(u+w) / gamma_u)^power x^|w| for w after u and after coordinate 0.

        None if it is infinite or cannot be computed for this family.
        """
        return None
