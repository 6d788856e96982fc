"""When to follow a few contenders, and which."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import Array, upper
from latgen.search.candidates import Candidates
from latgen.search.lattice.grid import Grid
from latgen.search.product.contenders import Contenders
from latgen.search.product.precise import PreciseProduct
from latgen.search.scores import NEAR, Found, Scores

# Gathering contenders costs some passes for each, so they should last for this many components.
_LIFETIME = 24
# Their error should stay this many bits below the weight, which is about their distance from a tie.
_MARGIN = 10
# Doubles hold the rise of a sum to about this many bits.
_RISE_BITS = 43
# With more of them, or of their places in one block, old scores are the cheaper way.
_MOST_MEMBERS, _MOST_VALUES = 128, 2**24


class Following:
    """Gives the terms from contenders once components repeat, and gathers them anew as they wear out."""

    def __init__(
        self, grid: Grid, precise: PreciseProduct, scores: Callable[[Sequence[int], int], list[Scores]]
    ) -> None:
        self._grid, self._precise, self._scores = grid, precise, scores
        self._contenders: Contenders | None = None
        self._taken: set[int] = set()
        self._seen, self._last_repeat, self._not_before = 0, -_LIFETIME, 0

    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Found | None:
        """The terms, or None if this is not the way to them."""
        for j in range(self._seen, len(z)):
            self._last_repeat = j if z[j] in self._taken else self._last_repeat
            self._taken.add(z[j])
        self._seen = len(z)
        if candidates.tests:
            return None
        if (old := self._contenders) is None or not old.follow(z):
            self._contenders = None
            if (
                candidates.listed is None
                and self._last_repeat == len(z) - 1
                and len(z) >= self._not_before
                and self._would_last(z, bits)
            ):
                (scores,) = self._scores(z, bits)
                self._gather(z, bits, self._grid.orbits.candidates, scores, None)
        elif old.bits(z) < bits:
            self._contenders = None
            if (shortlist := old.scores(z)) and self._would_last(z, bits):
                self._gather(z, bits, *shortlist, old)
        if (contenders := self._contenders) is None or contenders.bits(z) < bits:
            return None
        if candidates.listed is not None:
            return contenders.enclose(z, candidates)
        if (shortlist := contenders.scores(z)) is None:
            self._contenders, self._not_before = None, len(z) + _LIFETIME // 4
        return shortlist

    def is_repeating(self, z: Sequence[int]) -> bool:
        """Whether one of the latest components was taken before."""
        return len(z) - self._last_repeat < _LIFETIME // 3

    def _would_last(self, z: Sequence[int], bits: int) -> bool:
        factors = self._precise.factors
        coming = [gamma for gamma in factors.doubles[len(z) : len(z) + _LIFETIME] if gamma] or [1.0]
        weight = factors.power * sum(coming)
        worn = weight * max(weight, 2.0**-_RISE_BITS)
        slow = weight * weight <= 2.0**-_MARGIN * min(coming[-1], 2.0**-bits)
        return slow and worn <= 2.0**-bits and (self._precise.is_settled() or len(coming) > _LIFETIME // 3)

    def _gather(
        self, z: Sequence[int], bits: int, candidates: Array, scores: Scores, old: Contenders | None
    ) -> None:
        """Keep the candidates that the best term can reach, as the picks fill them up to one level."""
        grid, factors, values = self._grid, self._precise.factors, scores.values
        frame, divisor, later = factors.frame(z), factors.divisors[len(z)], factors.doubles[len(z) :]
        count = min(_MOST_MEMBERS, _MOST_VALUES // grid.spans[-1].stop * len(grid.spans), len(values) - 1)
        order = np.argpartition(values, count)[: count + 1]
        order = order[np.argsort(values[order])]
        gaps, least = values[order] - values[order[0]], scores.term(int(order[0]))
        # A pick raises its own sum by gamma times that of omega^2 D, and omega^2 is at most 1/2 on average.
        mean = factors.future(0) / factors.future(len(z))
        poured = upper(frame.units[0] * mean / scores.unit) * grid.size * factors.power * sum(later) / 2
        level = ((poured + np.cumsum(gaps)) / np.arange(1, len(gaps) + 1)).min()
        reach = 1.25 * level + 4 * (NEAR * upper(least / scores.unit) + scores.error)
        kept = int(np.searchsorted(gaps, reach, side="right"))
        most = scores.term(int(values.argmax()))
        if not (old or most > 4 * least > 0) or (kept > count and (old is None or count < len(values) - 1)):
            self._not_before = len(z) + max(_LIFETIME // 3, len(z) // 8)
            return
        others, worst = old.floors if old else (arb("inf"), most.lower() / divisor)
        if kept <= count:
            others = others.min(scores.term(int(order[kept])).lower() / divisor)
        smallness = -math.frexp(factors.power * sum(later[:_LIFETIME]))[1]
        last = _MARGIN - math.frexp(min(filter(None, later), default=1.0))[1]
        wanted = max(bits, min(2 * smallness, smallness + _RISE_BITS, last))
        base, members = (
            self._precise.on_limbs(z, min(wanted + 1, limits.BITS)),
            np.sort(candidates[order[:kept]]),
        )
        self._contenders = Contenders(grid, self._precise.factors, base, members, (others, worst))
